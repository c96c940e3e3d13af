"""What the index and the analyses stand on: daily series, blocks of cells, grids and stations."""
