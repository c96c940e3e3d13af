"""Gridded formats. Each `scan` gives `InputFile`s; `formats.format_of` tells them apart."""
