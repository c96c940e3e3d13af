"""Compiled loops on the bytes of files: packed bits, and shuffled chunks."""
