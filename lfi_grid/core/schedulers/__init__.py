"""Memory, schedulers, scratch and progress. It takes numbers and paths, never the configuration."""
