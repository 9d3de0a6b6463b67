"""Runs with whole individuals and chance."""

__all__ = ["abreast", "checks", "solve"]
