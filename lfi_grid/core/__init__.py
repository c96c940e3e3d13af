"""What every feature stands on: dates, units, grids, rivers, arrays, schedulers and errors."""
