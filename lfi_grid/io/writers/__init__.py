"""Writers, one module per format. Each file appears whole or not at all."""
