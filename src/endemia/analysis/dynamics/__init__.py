"""A study's rates and Jacobians at any state and parameters, and its steady states."""

__all__ = [
    "bordered",
    "conserved",
    "disease_free",
    "importation",
    "layout",
    "moment",
    "parameters",
    "perron",
    "rates",
    "steady",
]
