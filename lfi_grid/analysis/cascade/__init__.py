"""From rain to rivers: the indices of each part of the water cycle, and of several together."""
