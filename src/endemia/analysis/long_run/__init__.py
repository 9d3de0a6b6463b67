"""Where the epidemic settles: equilibria, their stability and their bifurcations."""
