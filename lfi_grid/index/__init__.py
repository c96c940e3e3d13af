"""The Low-Flow Index: xarray in, xarray out, lazy on dask input."""
