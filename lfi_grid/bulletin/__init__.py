"""The bulletin: `run` gathers its sections, and `page` makes one HTML file of them."""
