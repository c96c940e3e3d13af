"""The data for the bulletin's scripts: facts as JSON, and typed arrays, each compressed.

Northings are stretched so that both axes have one scale. Series are stored cell by cell, because
a cell changes little from dekad to dekad, so that they compress well.
"""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple, Self

import deflate
import numpy as np
import pandas as pd
import xarray as xr
from rasterio.features import shapes

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid
from lfi_grid.monitoring.reaches.network import Rivers
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography import rivers as river_lines
from lfi_grid.plotting.cartography.backdrop import Backdrop
from lfi_grid.plotting.cartography.geography import Geography
from lfi_grid.plotting.cartography.window import Window
from lfi_grid.plotting.figures import dekad_label

MOST_CELLS = 150_000
_PIXELS = 2500  # the detail of the ground
_UNKNOWN = 255  # per cent


class SliderStep(NamedTuple):
    """One dekad on the slider, of a map or of an outlook. The arrays are on the river cells.

    Attributes:
        layer: Each cell's position in the palette's layers.
        percent: The index, or the chance of drought.
        age: For cells in drought, the days from the onset to the dekad's end.
    """

    day: int
    is_outlook: bool
    layer: Array
    understated: Array
    percent: Array
    age: Array
    deficit: Array

    @classmethod
    def of_map(cls, day: int, dekad: xr.Dataset) -> Self:
        classes, end = dekad["lfi_class"].values, dekads.to_dates(dekads.dekad_end(day))
        age = (end - dekad["onset"].values) / np.timedelta64(1, "D")
        return cls(
            day,
            False,
            palette.layers(classes, dekad["status"].values),
            palette.understated_cells(dekad).values,
            _percent(dekad["lfi"].values),
            np.where(classes >= 1, np.nan_to_num(age), 0).clip(0, 65_535).astype(np.uint16),
            _three_digits(np.where(classes >= 1, dekad["deficit"].values, 0)),
        )

    @classmethod
    def of_outlook(cls, day: int, dekad: xr.Dataset) -> Self:
        chance, dry = dekad["drought_probability"].values, dekad["dry_probability"].values
        layer = palette.chance_layers(chance, dry, dekad["status"].values)
        none = np.zeros(len(chance), np.uint16), np.zeros(len(chance), np.float32)
        understated = palette.understated_cells(dekad).values
        return cls(day, True, layer, understated, _percent(chance), *none)


class ListedReach(NamedTuple):
    """A listed reach: its `cells`, and the hydrograph of the `lowest` of them."""

    name: str
    cells: Array
    lowest: int
    flow: Array | None
    threshold: Array | None


@dataclass(frozen=True, eq=False)
class Payload:
    """The map's data. `shown` are all river cells, or in a very large domain the largest."""

    rivers: Rivers
    backdrop: Backdrop | None
    shown: Array

    @classmethod
    def of(cls, rivers: Rivers, backdrop: Backdrop | None, listed: Sequence[ListedReach]) -> Self:
        largest = np.argsort(-rivers.size, kind="stable")[:MOST_CELLS]
        shown = np.unique(np.concatenate([largest, *(reach.cells for reach in listed)]))
        return cls(rivers, backdrop, shown)

    def pack(
        self,
        steps: Sequence[SliderStep],
        listed: Sequence[ListedReach],
        names: Sequence[str],
        facts: Mapping[str, Any],
    ) -> dict[str, Any]:
        """Encode everything. `names` has a name for each shown cell; `facts` are included."""
        window, arrays = self._places()
        cells, (codes, different) = self.rivers.cells, pd.factorize(np.array(names, object))
        arrays["lon"], arrays["lat"] = cells.layout.lonlat(cells.numbers[self.shown])
        arrays |= {"size": self.rivers.size[self.shown], "name": codes.astype(np.uint32)}
        for name in ("layer", "understated", "percent", "age", "deficit"):
            arrays[name] = np.column_stack([getattr(step, name)[self.shown] for step in steps])
        described = {
            **facts,
            **self._map_settings(window),
            "steps": [_describe_step(step) for step in steps],
            "hasUnplaced": bool(not self.backdrop or np.isnan(arrays["lon"]).any()),
            "names": different.tolist(),
            "reaches": [self._reach(reach) for reach in listed],
        }
        return {
            "facts": _gzip_base64(json.dumps(described, allow_nan=False).encode()),
            "arrays": {name: _typed_array(values) for name, values in arrays.items()},
        }

    def _map_settings(self, window: Window) -> dict[str, Any]:
        backdrop, network, stretch = self.backdrop, self.rivers.network, window.stretch
        box = [window.west, window.south * stretch, window.east, window.north * stretch]
        if backdrop is None:
            return {"kind": "points", "box": box, "towns": [], "palette": _palette([], "#ffffff")}
        ground = [palette.LAND] * bool(network) + backdrop.swatches
        settings = {
            "kind": "lines" if network else "cells" if backdrop.grid else "points",
            "box": box,
            "towns": [(town.name, town.x, town.y * stretch) for town in backdrop.towns],
            "palette": _palette(ground, palette.OUTSIDE.colour),
            "kmPerUnit": window.km_per_unit,
            "stretch": stretch if window.in_degrees else None,
            "isReal": not backdrop.scene.is_synthetic,
            "widthRule": river_lines.WIDTH_RULE._asdict(),
        }
        if grid := backdrop.grid:
            settings["cell"] = (np.abs(grid.spacing[::-1]) / window.unit * (1, stretch)).tolist()
            settings["isAtSea"] = backdrop.is_at_sea
        return settings

    def _places(self) -> tuple[Window, dict[str, Array]]:
        """Return the window, and the points of the cells, their lines' ends and the ground."""
        numbers, points = self.rivers.cells.numbers[self.shown], {}
        if backdrop := self.backdrop:
            window, centres = backdrop.window, np.column_stack(backdrop.places(numbers))
            points = _ground(backdrop)
        else:
            window, centres = Window(systems.LONLAT, 0, 6, 0, 0), np.full((len(numbers), 2), np.nan)
        if len(unplaced := np.flatnonzero(np.isnan(centres[:, 0]))):
            centres[unplaced] = _in_rows_below(window, len(unplaced))
        if network := self.rivers.network:
            points["end"] = river_lines.map_lines(network, window)[self.shown, 1]
        points["centre"] = centres
        return window, {name: xy * (1, window.stretch) for name, xy in points.items()}

    def _reach(self, reach: ListedReach) -> dict[str, Any]:
        series = {"flow": reach.flow, "threshold": reach.threshold}
        return {
            "name": reach.name,
            "cells": np.searchsorted(self.shown, reach.cells).tolist(),
            "lowest": int(np.searchsorted(self.shown, reach.lowest)),
            **{name: None if days is None else _as_list(days) for name, days in series.items()},
        }


def _in_rows_below(window: Window, count: int) -> Array:
    """Arrange gauges without a position in rows below the map, with room for their names."""
    across = max(2, ceil(count**0.5 / 2.5))
    rows, columns = np.divmod(np.arange(count), across)
    step = window.width / across
    down = step / 7 / window.stretch
    x, y = window.west + step * (columns + 0.1), window.south - down * (rows + 1.3)
    return np.column_stack([x, y])


def _ground(backdrop: Backdrop) -> dict[str, Array]:
    lines = {"land": _model_outline(backdrop, backdrop.grid)} if backdrop.grid else {}
    if not backdrop.scene.is_synthetic:
        world = Geography.of(backdrop.window, _PIXELS, backdrop.scene.borders)
        lines |= {"water": world.water, "shores": world.shores, "borders": world.borders}
        lines["graticule"] = backdrop.graticule.lines
    return lines


def _model_outline(backdrop: Backdrop, grid: Grid) -> Array:
    """The outlines of the model's cells, with a row of NaN after each."""
    window, step = backdrop.window, ceil(max(grid.shape) / _PIXELS)
    inside = backdrop.inside.reshape(grid.shape)[::step, ::step]
    spacing = np.array(grid.spacing[::-1]) / window.unit
    corner = np.array([grid.x[0], grid.y[0]]) / window.unit - spacing / 2
    turns, rings = window.turn(grid.x[::step] / window.unit), [np.empty((0, 2))]
    for turn in np.unique(turns):
        part = inside & (turns == turn)
        for polygon, _ in shapes(part.astype(np.uint8), part):
            for ring in polygon["coordinates"]:
                rings.append(corner + (turn, 0) + step * spacing * [*ring, (np.nan, np.nan)])
    return np.vstack(rings)


def _describe_step(step: SliderStep) -> dict[str, Any]:
    return {
        "label": dekad_label(step.day),
        "first": step.day,
        "last": dekads.dekad_end(step.day),
        "isOutlook": step.is_outlook,
    }


def _palette(ground: Sequence[palette.Swatch], outside: str) -> dict[str, Any]:
    return {
        "layers": palette.LAYERS,
        "outlookLayers": palette.OUTLOOK_LAYERS,
        "legend": [*palette.CLASSES, *palette.NO_INDEX, *ground],
        "outlookLegend": [*palette.CHANCES, *palette.OUTLOOK_LAYERS[3:6], *ground],
        "firstDrought": palette.LAYERS.index(palette.CLASSES[1]),
        "plain": palette.PLAIN,
        "mayBeDry": palette.MAY_BE_DRY.label,
        "dot": palette.UNDERSTATED,
        "outside": outside,
        "land": palette.LAND.colour,
        "sea": palette.SEA.colour,
        "shore": palette.SHORE,
        "border": palette.BORDER,
        "graticule": palette.GRATICULE,
        "edge": palette.EDGE,
    }


def _percent(shares: Array) -> Array:
    return np.asarray(np.nan_to_num(np.rint(100 * shares), nan=_UNKNOWN), np.uint8)


def _three_digits(values: Array) -> Array:
    power = 10 ** (np.floor(np.log10(np.where(values > 0, values, 1))) - 2)
    return np.asarray(np.rint(values / power) * power, np.float32)


def _as_list(values: Array) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values.tolist()]


def _typed_array(values: Array) -> tuple[str, str]:
    """Return the name of the matching JavaScript array type, and the encoded bytes."""
    kind = np.dtype({"f": "f4", "b": "u1"}.get(values.dtype.kind, values.dtype.str))
    data = np.ascontiguousarray(values, kind.newbyteorder("<")).tobytes()
    return f"{kind.name.capitalize()}Array", _gzip_base64(data)


def _gzip_base64(data: bytes) -> str:
    return base64.b64encode(deflate.gzip_compress(data, 6)).decode()
