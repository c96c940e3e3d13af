"""The compiled loops of the index: thresholds in a sliding window, and the run of each day."""
