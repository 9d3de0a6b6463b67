"""Fitting a study to data: likelihood, search, profiles and posterior."""
