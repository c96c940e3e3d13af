"""The Early Warning Data Store of Copernicus: what it offers, and how to talk to it."""
