"""A project's outlooks: their inputs, and the commands that make, export, draw and score them."""
