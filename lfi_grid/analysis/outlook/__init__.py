"""How good outlooks are."""
