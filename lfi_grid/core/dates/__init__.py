"""Days, dekads and months, in the real calendar and in those of climate models."""
