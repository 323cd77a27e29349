"""From wind maps and power curves to the mean power of each cell and turbine type."""
