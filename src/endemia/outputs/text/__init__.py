"""Accounts for the terminal, for notebooks and for a thesis."""
