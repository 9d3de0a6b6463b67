"""Studies as SBML documents."""

__all__ = ["document"]
