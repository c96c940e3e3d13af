"""The base of every feature: dates, units, grids, rivers, arrays, schedulers and errors."""
