"""Serial numba loops on plain ``(time, cell)`` arrays. Dask owns all parallelism."""
