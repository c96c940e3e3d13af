"""Droughts as events below a threshold: finding them, and how rare they are."""
