"""The report as one HTML file, and the map that it shares with the service's page."""
