"""How cells become a map: the window, the geography beneath, the rivers, and the labels."""
