"""Case data, in whatever shape a health service exports them."""

__all__ = ["columns", "counts", "tallies"]
