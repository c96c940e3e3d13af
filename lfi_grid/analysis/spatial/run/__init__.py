"""The commands on regions and clusters."""
