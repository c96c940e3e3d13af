"""Sea, lakes, shores, borders and the graticule in a window, as points in its map units.

Lines are one array ``(point, 2)``, with a row of NaN wherever the pen lifts.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from lfi_grid.core._typing import Array
from lfi_grid.io.readers.static import shores
from lfi_grid.io.readers.static.vectors import Layer
from lfi_grid.plotting.cartography.window import Window

_NO_LINES = np.empty((0, 2))
_SMALLEST_PIXELS = 4  # of an island or a lake
_DEGREES_APART = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
_MOST_LINES = 8  # of the graticule, in each direction


@dataclass(frozen=True, eq=False)
class Geography:
    """`water` is one polygon: the window's frame, with holes for land, and lakes within those."""

    water: Array
    shores: Array
    borders: Array

    @classmethod
    def of(cls, window: Window, pixels: float, borders: bool | Path) -> Self:
        """Cut out the world in the detail that `pixels` across can show. Water needs the extra."""
        km = window.width * window.km_per_unit / pixels
        detail: shores.Detail = "i" if km < 3 else "l" if km < 50 else "c"
        lines = _NO_LINES
        if isinstance(borders, Path):
            lines = projected_lines(Layer.read(borders, "borders").lines()[0], window, pixels)
        if shores.folder() is None:
            return cls(_NO_LINES, _NO_LINES, lines)
        if borders is True:
            lines = projected_lines(shores.borders(detail), window, pixels)
        world = shores.shores(detail)
        shown = abs(world.km2) >= _SMALLEST_PIXELS * km**2
        polygons, owners = _cut_out(world.polygons[shown], window, pixels, dimensions=2)
        rings = shapely.get_exterior_ring(polygons)
        is_turned = shapely.is_ccw(rings) != world.is_water[shown][owners]
        rings[is_turned] = shapely.reverse(rings[is_turned])
        degrees, ring = shapely.get_coordinates(rings, return_index=True)
        points, is_new = np.column_stack(window.project(*degrees.T)), np.diff(ring) != 0
        is_whole = ~np.isin(ring, ring[np.isnan(points[:, 0])])
        islands = _with_lifts(points[is_whole], np.diff(ring[is_whole]) != 0)
        coast = _with_lifts(points, is_new | _is_seam(degrees))
        return cls(np.vstack([_frame(window), [[np.nan] * 2], islands]), coast, lines)


def projected_lines(lines: Array, window: Window, pixels: float) -> Array:
    """Clip lines in degrees to the window, and project them to its map units."""
    parts, _ = _cut_out(lines, window, pixels, dimensions=1)
    degrees, line = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(window.project(*degrees.T))
    jumps = abs(np.diff(points[:, 0])) > window.width / 2 * (1 if not window.is_lonlat else np.inf)
    return _with_lifts(points, (np.diff(line) != 0) | jumps)


def _cut_out(shapes: Array, window: Window, pixels: float, dimensions: int) -> tuple[Array, Array]:
    """Clip shapes to just around the window. Return the parts, and the shape of each part."""
    west, south, east, north = window.degrees
    spare = (north - south) / 20
    beside = 0 if east - west >= 360 and not window.is_lonlat else (east - west) / 20
    bounds, pieces, owners = shapely.bounds(shapes), [], []
    for turn in (-360, 0, 360):
        box = np.array([west - beside - turn, south - spare, east + beside - turn, north + spare])
        near = np.flatnonzero((bounds[:, 2:] > box[:2]).all(1) & (bounds[:, :2] < box[2:]).all(1))
        cut = shapes[near]
        crosses = (bounds[near, :2] < box[:2]).any(1) | (bounds[near, 2:] > box[2:]).any(1)
        cut[crosses] = shapely.intersection(shapely.make_valid(cut[crosses]), shapely.box(*box))
        parts, whose = shapely.get_parts(cut, return_index=True)
        kept = (shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)
        pieces.append(shapely.transform(parts[kept], lambda xy, t=turn: xy + np.array([t, 0])))
        owners.append(near[whose[kept]])
    parts = np.concatenate(pieces)
    if len(parts) and shapely.get_num_coordinates(parts).sum() > 50 * pixels:
        parts = shapely.simplify(parts, (north - south) / pixels / 3)
    if not window.is_lonlat:  # straight lines bend
        parts = shapely.segmentize(parts, (north - south) / 50)
    return parts, np.concatenate(owners)


def _is_seam(degrees: Array) -> Array:
    """Return a mask of the segments that are no coast, but only where the data set was cut."""
    lon, lat = degrees.T
    on_cut = (lon % 360 == 180) | (lat == -90) | ((lon % 360 == 0) & (lat < -60))
    return np.asarray(on_cut[1:] & on_cut[:-1])


def _with_lifts(points: Array, lifts: Array) -> Array:
    return np.insert(points, np.flatnonzero(lifts) + 1, np.nan, axis=0)


def _frame(window: Window) -> Array:
    """Return the window's outline. It runs anticlockwise, like the rings of lakes."""
    w = window
    corners = [(w.west, w.south), (w.east, w.south), (w.east, w.north), (w.west, w.north)]
    return np.array([*corners, corners[0]])


@dataclass(frozen=True, eq=False)
class Graticule:
    """Meridians and parallels, with labels by position along the `bottom` and `left` edges."""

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
            {
                at: _degree_label(lon, "E", "W")
                for at, lon in _crossings(x, along_bottom, meridians)
            },
            {at: _degree_label(lat, "N", "S") for at, lat in _crossings(y, along_left, parallels)},
        )


def _round_values(low: float, high: float, density: float) -> Array:
    fitting = (step for step in _DEGREES_APART if (high - low) / step <= density * _MOST_LINES)
    step = next(fitting, _DEGREES_APART[-1])
    return np.asarray(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)).round(6)


def _crossings(edge: Array, degrees: Array, values: Array) -> list[tuple[float, float]]:
    """Find where the `degrees` along an `edge` pass each of the `values`."""
    crossings = []
    degrees = np.where(np.isfinite(degrees), degrees, np.nan)
    for value in values.tolist():
        off = (degrees - value + 180) % 360 - 180
        for at in np.flatnonzero(((off[:-1] < 0) != (off[1:] < 0)) & (abs(np.diff(off)) < 90)):
            share = off[at] / (off[at] - off[at + 1])
            crossings.append((float(edge[at] + share * (edge[at + 1] - edge[at])), value))
    return crossings


def _degree_label(degrees: float, positive: str, negative: str) -> str:
    degrees = round((degrees + 180) % 360 - 180, 6)
    side = "" if degrees % 180 == 0 else f" {positive if degrees > 0 else negative}"
    return f"{abs(degrees):g}°{side}"
