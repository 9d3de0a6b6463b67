"""Turns a study into a System: a graph of its rates, states, events and outputs."""

__all__ = ["build", "channels", "functions", "names", "parameters", "start"]
