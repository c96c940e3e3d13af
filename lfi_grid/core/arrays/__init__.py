"""A caller's xarray objects as clean blocks of cells, and the results as xarray again."""
