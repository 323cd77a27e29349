"""OpenStreetMap: PBF and XML through libosmium, and Geofabrik's shapefile zips."""
