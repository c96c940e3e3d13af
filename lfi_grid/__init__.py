"""The Low-Flow Index and other streamflow drought methods, on grids and gauges.

The public names are those of ``__all__`` here and in `lfi_grid.analysis`. Those here are listed in
``__init__.pyi``. They load on first use, so that the command line starts without NumPy and xarray.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
