"""One reader per file format. Each turns a path into a `Source` without reading the grids."""
