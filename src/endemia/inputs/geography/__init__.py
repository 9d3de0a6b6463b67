"""Named regions, from GeoJSON and shapefiles."""

__all__ = ["feature_names", "regions"]
