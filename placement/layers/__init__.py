"""Readers: vector files, tables, rasters and OpenStreetMap, each within the window that the region needs."""
