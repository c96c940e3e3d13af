"""How cells become a map: the window, the land beneath, the rivers, and what labels it."""
