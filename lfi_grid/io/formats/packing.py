"""How the stored numbers of a CF variable unpack, and which of them it declares missing."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from netCDF4 import default_fillvals

from lfi_grid._typing import Array
from lfi_grid.missing import ANY_VALUE


@dataclass(frozen=True)
class Packing:
    """A variable's scale and offset. `fills` and the `valid` range are unpacked values."""

    scale: float = 1.0
    offset: float = 0.0
    unsigned: bool = False
    fills: tuple[float, ...] = ()
    valid: tuple[float, float] = ANY_VALUE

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
        fills = dict.fromkeys(packing._unpacked(fill, dtype) for fill in stored)
        return replace(packing, fills=tuple(fills), valid=packing._valid_range(attrs, dtype))

    def _unpacked(self, stored: float, dtype: np.dtype[Any]) -> float:
        """Exactly what `unpack` makes of a stored value that an attribute names."""
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                stored = float(dtype.type(stored))
        elif self.unsigned and stored < 0:
            stored += 256**dtype.itemsize
        return stored * self.scale + self.offset

    def _valid_range(self, attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> tuple[float, float]:
        """CF gives the limits packed. On packed integers, limits that are floats are unpacked."""
        low, high = ANY_VALUE
        packed = dtype.kind != "f" and (self.scale, self.offset) != (1, 0)
        for key, sides in (("valid_range", (-1, 1)), ("valid_min", (-1,)), ("valid_max", (1,))):
            limits = _numbers(attrs.get(key))
            for side, limit in zip(sides, limits, strict=True) if len(limits) == len(sides) else ():
                if packed and np.asarray(attrs[key]).dtype.kind == "f":
                    limit += side * abs(self.scale) / 10  # the limit itself may be rounded past
                else:
                    limit, side = self._unpacked(limit, dtype), side * np.sign(self.scale)
                low, high = (max(low, limit), high) if side < 0 else (low, min(high, limit))
        return low, high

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
