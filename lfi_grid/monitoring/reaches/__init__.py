"""River cells in drought, joined into reaches and given names."""
