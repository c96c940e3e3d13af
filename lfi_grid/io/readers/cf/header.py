"""The variables of a NetCDF or Zarr data set, and how their stored numbers are unpacked."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
from netCDF4 import default_fillvals

from lfi_grid.core._typing import Array
from lfi_grid.core.missing_values.findings import ANY_VALUE
from lfi_grid.io.readers.limits import require_within

_LIMITS = {"valid_range": (-1, 1), "valid_min": (-1,), "valid_max": (1,)}  # and their sides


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
        """Return an attribute as text, which is empty if the attribute is absent."""
        return str(self.attrs.get(key, "")).strip()

    def without_file(self) -> Self:
        """Return a copy that does not refer to the open file, so that it can be pickled."""
        return replace(self, load=_raise_closed)


def _raise_closed() -> Array:
    raise ValueError("The file is closed.")


@dataclass(frozen=True)
class Header:
    path: Path
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]

    def values(self, variable: Variable) -> Array:
        """Return a variable's unpacked values, with NaN for its fill value."""
        require_within(f"{self.path}: {variable.name}", "cells", prod(variable.shape))
        packing = Packing.of(variable.attrs, variable.dtype)
        # Longitudes often lie outside the range that their file declares.
        return replace(packing, valid=ANY_VALUE).unpack(variable.load())

    def fields(self) -> list[Variable]:
        """Return the numeric variables that are neither coordinates nor bounds."""
        keys = ("coordinates", "bounds", "grid_mapping")
        aside = {name for v in self.variables.values() for k in keys for name in v.text(k).split()}
        numeric = (v for v in self.variables.values() if v.dims and v.dtype.kind in "fiub")
        return [v for v in numeric if v.name not in aside and v.name not in v.dims]


@dataclass(frozen=True)
class Packing:
    """A variable's scale and offset. `fills` and the `valid` range are unpacked values."""

    scale: float = 1.0
    offset: float = 0.0
    unsigned: bool = False
    fills: tuple[float, ...] = ()
    valid: tuple[float, float] = ANY_VALUE
    is_quantised: bool = False

    @classmethod
    def of(cls, attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> Self:
        packing = cls(
            _decimal(attrs.get("scale_factor", 1)),
            _decimal(attrs.get("add_offset", 0)),
            str(attrs.get("_Unsigned")).lower() == "true" and dtype.kind == "i",
        )
        # NetCDF's default fill marks what was never written. Bytes have no value to spare.
        default = default_fillvals.get(dtype.str[1:], ()) if dtype.itemsize > 1 else ()
        stored = _numbers(attrs.get("_FillValue", default)) + _numbers(attrs.get("missing_value"))
        packing = replace(packing, is_quantised=dtype.kind in "iu" and packing.scale not in (0, 1))
        fills = dict.fromkeys(packing._fill(number, dtype) for number in stored)
        return replace(packing, fills=tuple(fills), valid=packing._valid_range(attrs, dtype))

    def readings_of(self, code: float) -> list[float]:
        """Return what a user's code may be read as: rounded, or if negative also unpacked."""
        if not self.is_quantised:
            return [code]
        as_stored = code * self.scale + self.offset
        return [self._rounded(code), *[as_stored] * (as_stored < 0)]

    def _rounded(self, value: float) -> float:
        return float(np.round((value - self.offset) / self.scale) * self.scale + self.offset)

    def _fill(self, number: float, dtype: np.dtype[Any]) -> float:
        """Unpack a fill value. One with a fraction is no stored integer, so is unpacked already."""
        is_unpacked = self.is_quantised and number % 1 > 0
        return self._rounded(number) if is_unpacked else self._unpack_number(number, dtype)

    def _unpack_number(self, stored: float, dtype: np.dtype[Any]) -> float:
        """Unpack a number from an attribute exactly as `unpack` would."""
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                stored = float(dtype.type(stored))
        elif self.unsigned and stored < 0:
            stored += 256**dtype.itemsize
        return stored * self.scale + self.offset

    def _valid_range(self, attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> tuple[float, float]:
        """Return the unpacked limits. An empty range is taken for a mistake, and ignored."""
        low, high = ANY_VALUE
        are_unpacked = self._limits_are_unpacked(attrs, dtype)
        for key, sides in _LIMITS.items():
            limits = _numbers(attrs.get(key))
            for side, limit in zip(sides, limits, strict=True) if len(limits) == len(sides) else ():
                if are_unpacked:
                    limit += side * abs(self.scale) / 2  # packing may round a value past it
                else:
                    limit, side = self._unpack_number(limit, dtype), side * np.sign(self.scale)
                low, high = (max(low, limit), high) if side < 0 else (low, min(high, limit))
        return (low, high) if low < high else ANY_VALUE

    def _limits_are_unpacked(self, attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> bool:
        """Return True if the valid range was left over from before the file was packed.

        CF wants the limits packed, and in the packed type. Signs of a leftover are floats, integers
        too large for the type, or a zero that would rule out the flows below the offset.
        """
        if dtype.kind == "f" or (self.scale, self.offset) == (1, 0):
            return False
        given = [np.ravel(attrs[key]) for key in _LIMITS if key in attrs]
        foreign = [limits for limits in given if limits.dtype.str[1:] != dtype.str[1:]]
        if any(limits.dtype.kind == "f" for limits in foreign):
            return True
        numbers = [number for limits in foreign for number in _numbers(limits)]
        too_large = any(abs(number) >= 256**dtype.itemsize for number in numbers)
        return too_large or (0 in numbers and self.offset > 0)

    def without_masking(self) -> Self:
        """Return a packing that leaves fills and invalid values for the caller to find."""
        return replace(self, fills=(), valid=ANY_VALUE)

    def unpack(self, stored: Array) -> Array:
        """Return native floats, NaN where declared missing. Plain floats are not copied."""
        stored = np.asarray(stored)
        stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
        values = stored.view(stored.dtype.str.replace("i", "u")) if self.unsigned else stored
        if (self.scale, self.offset) != (1, 0):
            values = values.astype(np.float64) * self.scale + self.offset
        elif values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float32 if values.itemsize <= 2 else np.float64)
        for fill in self.fills:
            values = np.where(values == fill, np.nan, values)
        if self.valid != ANY_VALUE:
            values = np.where((values < self.valid[0]) | (values > self.valid[1]), np.nan, values)
        return values


def _decimal(attribute: Any) -> float:
    """Convert through text, so that float32's 0.01 stays 0.01."""
    return float(str(np.ravel(attribute)[0]))


def _numbers(attribute: Any) -> list[float]:
    """Return the numbers in an attribute, which may be text. "NA" and NaN are dropped."""
    parts = re.split(r"[\s,;]+", attribute) if isinstance(attribute, str) else np.ravel(attribute)
    numbers = []
    for part in parts:
        with suppress(ValueError, TypeError):
            numbers.append(float(part))
    return [number for number in numbers if not np.isnan(number)]
