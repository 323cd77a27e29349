"""The validated, frozen description of a study; scenarios as overrides; units."""
