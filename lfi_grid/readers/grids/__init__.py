"""Gridded formats. Each `scan` gives a `Source`; `formats.format_of` tells them apart."""
