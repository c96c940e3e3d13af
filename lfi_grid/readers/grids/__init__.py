"""Gridded formats. Each `scan` gives a `Source`; `files.format_of` tells them apart."""
