"""The jobs of ``lfi-grid analyse``. Each returns the files that it wrote."""
