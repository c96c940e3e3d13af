"""The picture of one river."""
