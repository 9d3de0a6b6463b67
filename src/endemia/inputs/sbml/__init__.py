"""SBML models as study files."""

__all__ = ["conventions", "study_text"]
