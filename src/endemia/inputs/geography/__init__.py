"""Named regions, from GeoJSON and shapefiles."""
