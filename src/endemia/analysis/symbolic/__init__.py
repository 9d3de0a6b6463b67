"""Formulas and proofs. Only `runner` and `problem` are imported by the calling process; the rest
runs, with SymPy, in a process of its own that is stopped at its limits."""

__all__ = ["formulas", "runner"]
