"""Rain, soil and storage, which the readers take as a level."""
