"""The outlook: the present state, carried through many futures by the run kernel."""
