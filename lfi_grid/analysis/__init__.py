"""The other drought methods: xarray in, xarray or pandas out.

Discharge is daily m³/s with a `time` dimension; any other dimensions are cells. Some methods also
take levels, runoff and indices, and values by dekad or month. The cascade's take rain, soil and
storage. Results in xarray are lazy on dask input. Tables are computed at once.

The public names are listed in ``__init__.pyi``, and load on first use.
"""

from importlib import import_module
from typing import Any

import lazy_loader

_OF_OUTLOOKS = ("outlook_skill", "skill_table")  # public here, but they live with the outlooks
_load, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted([*_names, *_OF_OUTLOOKS])


def __getattr__(name: str) -> Any:
    if name in _OF_OUTLOOKS:
        return getattr(import_module("lfi_grid.outlooks.skill"), name)
    return _load(name)


def __dir__() -> list[str]:
    return __all__
