"""The grid, the region, and the rules that remove cells."""
