"""What other commands must know of fetched data: the names of its files, and its holes."""
