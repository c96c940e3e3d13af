"""Stored files: their format versions, their locks, and how each appears whole or not at all."""
