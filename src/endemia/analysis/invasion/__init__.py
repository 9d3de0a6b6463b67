"""Whether a small outbreak grows: R0, and all that goes with it."""

__all__ = [
    "assumptions",
    "caveats",
    "effective",
    "elasticities",
    "generation",
    "maps",
    "outbreak",
    "periodic",
    "routes",
    "thresholds",
    "wave",
]
