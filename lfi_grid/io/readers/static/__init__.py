"""Maps and polygons that do not change with time."""
