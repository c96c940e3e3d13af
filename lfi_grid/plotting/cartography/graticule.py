"""Meridians and parallels, and where they meet the edges of a window."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from lfi_grid.core._typing import Array
from lfi_grid.plotting.cartography.geography import projected_lines
from lfi_grid.plotting.cartography.window import Window

_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
_MOST_LINES = 8


@dataclass(frozen=True, eq=False)
class Graticule:
    """Its `lines`, and labels by their place along the `bottom` and the `left` edge."""

    lines: Array
    bottom: dict[float, str]
    left: dict[float, str]

    @classmethod
    def of(cls, window: Window) -> Self:
        west, south, east, north = window.degrees
        x = np.linspace(window.west, window.east, 400)
        y = np.linspace(window.south, window.north, 400)
        along_bottom, along_left = window.lonlat(x, y[0])[0], window.lonlat(x[0], y)[1]
        meridians = _round_values(west, east, 1 if window.is_lonlat else 1.5)
        parallels = _round_values(south, north, 1)
        spare = (north - south) / 20
        low, high = max(south - spare, -90), min(north + spare, 90)
        lines = [[(lon, low), (lon, high)] for lon in meridians]
        lines += [[(west - spare, lat), (east + spare, lat)] for lat in parallels]
        return cls(
            projected_lines(shapely.linestrings(lines), window, 1000),
            {at: _label(lon, "E", "W") for at, lon in _crossings(x, along_bottom, meridians)},
            {at: _label(lat, "N", "S") for at, lat in _crossings(y, along_left, parallels)},
        )


def _round_values(low: float, high: float, density: float) -> Array:
    step = next((s for s in _STEPS if (high - low) / s <= density * _MOST_LINES), _STEPS[-1])
    return np.asarray(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)).round(6)


def _crossings(edge: Array, degrees: Array, values: Array) -> list[tuple[float, float]]:
    """Where along an `edge` its `degrees` pass each of some `values`."""
    found = []
    degrees = np.where(np.isfinite(degrees), degrees, np.nan)
    for value in values.tolist():
        off = (degrees - value + 180) % 360 - 180
        for at in np.flatnonzero(((off[:-1] < 0) != (off[1:] < 0)) & (abs(np.diff(off)) < 90)):
            share = off[at] / (off[at] - off[at + 1])
            found.append((float(edge[at] + share * (edge[at + 1] - edge[at])), value))
    return found


def _label(degrees: float, positive: str, negative: str) -> str:
    degrees = round((degrees + 180) % 360 - 180, 6)
    side = "" if degrees % 180 == 0 else f" {positive if degrees > 0 else negative}"
    return f"{abs(degrees):g}°{side}"
