"""Distributions, their estimators and their tests, on many small samples at once."""
