"""Where the epidemic settles: equilibria, their stability and their bifurcations."""

__all__ = ["equilibria", "invariance", "persistence"]
