"""The compiled loops that learn each river's limits and find its faults."""
