"""The variables of a NetCDF or Zarr data set, and how their stored numbers unpack."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.io.limits import require_within

_DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": -2_147_483_647, "u4": 4_294_967_295}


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

    def text(self, key: str) -> str:
        """An attribute as text, empty if it is absent."""
        return str(self.attrs.get(key, "")).strip()


@dataclass(frozen=True)
class Header:
    """A data set's variables and attributes."""

    path: Path
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]

    def values(self, variable: Variable) -> Array:
        """A variable's unpacked values, with NaN for its fill."""
        require_within(f"{self.path}: {variable.name}", "cells", prod(variable.shape))
        return Packing.of(variable).unpack(variable.load())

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


@dataclass(frozen=True)
class Packing:
    """The declared fills, scale and offset of a variable."""

    fills: tuple[Any, ...]
    scale: float = 1.0
    offset: float = 0.0
    unsigned: bool = False

    @classmethod
    def of(cls, variable: Variable) -> "Packing":
        attrs, dtype = variable.attrs, variable.dtype
        declared = [attrs.get("_FillValue", _DEFAULT_FILLS.get(dtype.str[1:], []))]
        declared.append(attrs.get("missing_value", []))
        fills = []
        for value in (value for entry in declared for value in np.ravel(entry)):
            try:
                with np.errstate(over="ignore"):
                    fills.append(
                        dtype.type(float(value)) if dtype.kind == "f" else int(float(value))
                    )
            except (ValueError, OverflowError):
                continue  # such as "NA", or NaN for integers: nothing can equal it
        scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
        return cls(
            tuple(fill for fill in fills if fill == fill),
            float(str(np.ravel(scale)[0])),  # through text, so that float32's 0.01 is 0.01
            float(str(np.ravel(offset)[0])),
            variable.text("_Unsigned").lower() == "true" and dtype.kind == "i",
        )

    def unpack(self, stored: Array) -> Array:
        """Native floats, with NaN for a fill. Floats that need no work are not copied."""
        stored = np.asarray(stored)
        stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
        values = stored.view(stored.dtype.str.replace("i", "u")) if self.unsigned else stored
        if (self.scale, self.offset) != (1, 0):
            values = values.astype(np.float64) * self.scale + self.offset
        elif values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float32 if values.itemsize <= 2 else np.float64)
        for fill in self.fills:
            values = np.where(stored == fill, np.nan, values)
        return values
