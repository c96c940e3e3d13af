"""Readers of all formats. Each gives daily float32 ``(time, cell)``, whatever the format."""
