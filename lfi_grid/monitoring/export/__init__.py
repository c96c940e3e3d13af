"""The published maps in other formats."""
