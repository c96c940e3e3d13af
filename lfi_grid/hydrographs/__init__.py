"""One river through time, with its classes, its outlook, and the rain and soil above it."""
