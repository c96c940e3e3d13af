"""The made-up basin of the demo and the benchmark. It is not a real place."""
