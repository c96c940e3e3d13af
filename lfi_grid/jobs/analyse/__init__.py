"""One module per command of ``lfi-grid analyse``. Each `run` returns the files that it wrote."""
