"""Which numbers are data, and which are codes for a missing value."""
