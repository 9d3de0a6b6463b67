"""The best fit, and how far each estimate can move from it."""

__all__ = ["descent", "intervals", "profiles", "walks"]
