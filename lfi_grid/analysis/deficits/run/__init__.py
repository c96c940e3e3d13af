"""A module for each command on drought events."""
