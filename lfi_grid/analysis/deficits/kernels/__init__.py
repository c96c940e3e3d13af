"""The compiled loops that pool events, count dry days and rank flows."""
