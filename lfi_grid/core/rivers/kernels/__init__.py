"""Compiled loops over river networks."""
