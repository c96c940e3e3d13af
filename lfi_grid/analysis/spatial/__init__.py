"""Drought in space: regions, clusters and tracks of a series of maps."""
