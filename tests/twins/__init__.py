"""Slow, obvious twins of the methods, mostly for one cell. They share no code with the package."""
