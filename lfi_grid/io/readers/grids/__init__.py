"""Gridded formats. Each `scan` gives `Source`s; `formats.format_of` tells them apart."""
