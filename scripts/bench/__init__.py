"""The benchmark: lfi-grid beside its peers, on synthetic discharge, in one run."""
