"""One module per command. No job imports another, and none prints."""
