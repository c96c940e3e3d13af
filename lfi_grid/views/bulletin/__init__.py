"""The bulletin: one HTML file that needs nothing else."""
