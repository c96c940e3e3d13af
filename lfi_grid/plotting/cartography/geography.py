"""Sea, lakes, shores and borders in a window, as points in its map units.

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


@dataclass(frozen=True, eq=False)
class Geography:
    """`water` is a ring around everything, and the rings of land and lakes in it, by turns."""

    water: Array
    shores: Array
    borders: Array

    @classmethod
    def of(cls, window: Window, pixels: float, borders: bool | Path) -> Self:
        """At the detail that so many `pixels` across can show. Without data there is no water."""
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
    """Lines in degrees, as far as they are in the window."""
    degrees, line = shapely.get_coordinates(
        _cut_out(lines, window, pixels, dimensions=1)[0], return_index=True
    )
    points = np.column_stack(window.project(*degrees.T))
    jumps = abs(np.diff(points[:, 0])) > window.width / 2 * (1 if not window.is_lonlat else np.inf)
    return _with_lifts(points, (np.diff(line) != 0) | jumps)


def _cut_out(shapes: Array, window: Window, pixels: float, dimensions: int) -> tuple[Array, Array]:
    """The parts of shapes in and just around the window, and which shape each is of."""
    west, south, east, north = window.degrees
    spare = (north - south) / 20
    beside = 0 if east - west >= 360 and not window.is_lonlat else (east - west) / 20
    bounds, found, owners = shapely.bounds(shapes), [], []
    for turn in (-360, 0, 360):
        box = np.array([west - beside - turn, south - spare, east + beside - turn, north + spare])
        near = np.flatnonzero((bounds[:, 2:] > box[:2]).all(1) & (bounds[:, :2] < box[2:]).all(1))
        cut = shapes[near]
        crosses = (bounds[near, :2] < box[:2]).any(1) | (bounds[near, 2:] > box[2:]).any(1)
        cut[crosses] = shapely.intersection(shapely.make_valid(cut[crosses]), shapely.box(*box))
        parts, whose = shapely.get_parts(cut, return_index=True)
        kept = (shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)
        found.append(shapely.transform(parts[kept], lambda xy, t=turn: xy + np.array([t, 0])))
        owners.append(near[whose[kept]])
    parts = np.concatenate(found)
    if len(parts) and shapely.get_num_coordinates(parts).sum() > 50 * pixels:
        parts = shapely.simplify(parts, (north - south) / pixels / 3)
    if not window.is_lonlat:  # straight lines bend
        parts = shapely.segmentize(parts, (north - south) / 50)
    return parts, np.concatenate(owners)


def _is_seam(degrees: Array) -> Array:
    """Which steps from point to point are only where the data was cut."""
    lon, lat = degrees.T
    on_cut = (lon % 360 == 180) | (lat == -90) | ((lon % 360 == 0) & (lat < -60))
    return np.asarray(on_cut[1:] & on_cut[:-1])


def _with_lifts(points: Array, lifts: Array) -> Array:
    return np.insert(points, np.flatnonzero(lifts) + 1, np.nan, axis=0)


def _frame(window: Window) -> Array:
    """Anticlockwise, as lakes run."""
    w = window
    corners = [(w.west, w.south), (w.east, w.south), (w.east, w.north), (w.west, w.north)]
    return np.array([*corners, corners[0]])
