"""Forecasts: files that the readers have understood, as starts and members."""
