"""The variables of a NetCDF or Zarr data set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.missing_values.findings import ANY_VALUE
from lfi_grid.io.readers.cf.packing import Packing
from lfi_grid.io.readers.limits import require_within


@dataclass(frozen=True)
class Variable:
    """A variable's header. `load` gives its stored values while the file is open."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]
    chunks: tuple[int, ...] | None
    load: Callable[[], Array]
    is_prefilled: bool = True
    """Whether what was never written is known to read as the fill value."""

    def text(self, key: str) -> str:
        """An attribute as text, empty if it is absent."""
        return str(self.attrs.get(key, "")).strip()

    def detached(self) -> Self:
        """Without its hold on the file, so that it can be sent to another process."""
        return replace(self, load=_raise_closed)


def _raise_closed() -> Array:
    raise ValueError("The file is closed.")


@dataclass(frozen=True)
class Header:
    """A data set's variables and attributes."""

    path: Path
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]

    def values(self, variable: Variable) -> Array:
        """A variable's unpacked values, with NaN for its fill."""
        require_within(f"{self.path}: {variable.name}", "cells", prod(variable.shape))
        packing = Packing.of(variable.attrs, variable.dtype)
        # Longitudes often lie outside the range that their file declares.
        return replace(packing, valid=ANY_VALUE).unpack(variable.load())

    def fields(self) -> list[Variable]:
        """The numeric variables that are neither coordinates nor bounds."""
        keys = ("coordinates", "bounds", "grid_mapping")
        aside = {name for v in self.variables.values() for k in keys for name in v.text(k).split()}
        return [
            variable
            for name, variable in self.variables.items()
            if variable.dims
            and variable.dtype.kind in "fiub"
            and name not in aside
            and name not in variable.dims
        ]
