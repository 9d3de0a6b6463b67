"""Charts, maps and diagrams: how each is described, and how it is drawn for print."""

__all__ = [
    "analysis",
    "atlas",
    "charts",
    "diagram",
    "files",
    "fit",
    "geometry",
    "plotting",
    "quantities",
    "runs",
]
