"""A study's rates and Jacobians at any state and parameters, and its steady states."""
