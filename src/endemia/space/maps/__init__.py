"""Continuous regions: their meshes, and the operators for dispersal and drift on them."""

__all__ = ["coast", "galerkin", "mesh", "meshing", "outline", "projection", "transport"]
