"""Turn a caller's xarray objects into clean blocks of cells, and the results back into xarray."""
