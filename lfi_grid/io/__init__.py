"""Files in, files out, and the history of the daily values that were read."""
