"""Charts of how rare droughts are, and of how events depend on their definition."""
