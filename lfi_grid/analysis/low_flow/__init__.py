"""Indices of a river's low-flow regime."""
