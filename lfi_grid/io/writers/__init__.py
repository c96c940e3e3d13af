"""Files out, one module per format. Each appears whole or not at all."""
