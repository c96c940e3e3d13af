"""How the stored numbers of a CF variable unpack, and which of them it declares missing."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from netCDF4 import default_fillvals

from lfi_grid.core._typing import Array
from lfi_grid.core.missing_values.findings import ANY_VALUE

_LIMITS = {"valid_range": (-1, 1), "valid_min": (-1,), "valid_max": (1,)}  # and their sides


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
        """What a user's code unpacks to: rounded by the packing, or if negative stored as it is."""
        if not self.is_quantised:
            return [code]
        as_stored = code * self.scale + self.offset
        return [self._rounded(code), *[as_stored] * (as_stored < 0)]

    def _rounded(self, value: float) -> float:
        return float(np.round((value - self.offset) / self.scale) * self.scale + self.offset)

    def _fill(self, number: float, dtype: np.dtype[Any]) -> float:
        """A fill with a fraction cannot be a stored integer, so it is an unpacked value."""
        is_unpacked = self.is_quantised and number % 1 > 0
        return self._rounded(number) if is_unpacked else self._unpacked(number, dtype)

    def _unpacked(self, stored: float, dtype: np.dtype[Any]) -> float:
        """Exactly what `unpack` makes of a stored value that an attribute names."""
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                stored = float(dtype.type(stored))
        elif self.unsigned and stored < 0:
            stored += 256**dtype.itemsize
        return stored * self.scale + self.offset

    def _valid_range(self, attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> tuple[float, float]:
        """The limits as unpacked values. A range that holds nothing was not meant."""
        low, high = ANY_VALUE
        are_unpacked = self._limits_are_unpacked(attrs, dtype)
        for key, sides in _LIMITS.items():
            limits = _numbers(attrs.get(key))
            for side, limit in zip(sides, limits, strict=True) if len(limits) == len(sides) else ():
                if are_unpacked:
                    limit += side * abs(self.scale) / 2  # packing may round a value past it
                else:
                    limit, side = self._unpacked(limit, dtype), side * np.sign(self.scale)
                low, high = (max(low, limit), high) if side < 0 else (low, min(high, limit))
        return (low, high) if low < high else ANY_VALUE

    def _limits_are_unpacked(self, attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> bool:
        """CF gives limits packed and in the packed type, but packing a file leaves them be.

        Floats are such leftovers. So are other integers that the type cannot hold, or a zero that
        would rule out the flows below the offset.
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

    def unmasked(self) -> Self:
        """The same, but leaving to the caller what is declared missing."""
        return replace(self, fills=(), valid=ANY_VALUE)

    def unpack(self, stored: Array) -> Array:
        """Native floats, NaN where declared missing. Floats that need no work are not copied."""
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
    """Through text, so that float32's 0.01 is 0.01."""
    return float(str(np.ravel(attribute)[0]))


def _numbers(attribute: Any) -> list[float]:
    """The numbers in an attribute, which may be text. Nothing can equal "NA" or NaN."""
    parts = re.split(r"[\s,;]+", attribute) if isinstance(attribute, str) else np.ravel(attribute)
    found = []
    for part in parts:
        with suppress(ValueError, TypeError):
            found.append(float(part))
    return [number for number in found if not np.isnan(number)]
