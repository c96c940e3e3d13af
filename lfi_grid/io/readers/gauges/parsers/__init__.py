"""Small parsers, each of which rewrites one layout as a plain table with a row for each day."""
