"""A project's published maps."""
