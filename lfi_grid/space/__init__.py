"""Where cells are on the Earth: grids, stations, reference systems, sizes and distances."""
