"""Indices that apply alike to rivers, groundwater and other stores."""
