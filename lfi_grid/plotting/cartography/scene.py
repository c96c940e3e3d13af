"""What a map shows beside the colours of its cells, and where it looks."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.facts import is_synthetic
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError, size_of
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.index.classes import Status

Borders = bool | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Zoom:
    """The points, in degrees, that a map must include, and a `margin` as a share of its size.

    Attributes:
        name: What the user asked for, for messages.
        outline: Lines in degrees to draw.
    """

    name: str
    lon: Array
    lat: Array
    margin: float = 0
    outline: Array | None = None

    @classmethod
    def to_box(cls, box: Sequence[float], option: str) -> Self:
        """Zoom to west, south, east and north. If west is the larger, the box crosses 180°."""
        try:
            west, south, east, north = map(float, box)
        except (TypeError, ValueError):
            west = south = east = north = np.nan
        if not (-90 <= south < north <= 90 and abs(west) <= 360 >= abs(east) and west != east):
            raise ConfigError(
                f"{option} is {box!r}; give west, south, east and north in degrees, "
                "such as 6.5 44 12.5 46.5."
            )
        if 0 < west - east < 90:  # nobody means nearly the whole way round
            raise ConfigError(
                f"{option} has its west, {west:g}, east of its east, {east:g}. Swap them."
            )
        lon = west + np.linspace(0, (east - west) % 360 or 360, 41)
        lon, lat = np.meshgrid(lon - 360 * (west >= 180), np.linspace(south, north, 41))
        return cls(f"{option} {west:g} {south:g} {east:g} {north:g}", lon.ravel(), lat.ravel())


@dataclass(frozen=True, eq=False)
class Scene:
    """The options of a map. With a `network`, rivers are drawn as lines; otherwise as cells.

    Attributes:
        borders: Whether to draw the borders of countries, or a file with the user's own.
        is_synthetic: The cells are of no real place, so no coasts or towns are drawn.
    """

    network: RiverNetwork | None = None
    borders: bool | Path = True
    is_synthetic: bool = False
    zoom: Zoom | None = None

    @classmethod
    def of(
        cls,
        shown: xr.Dataset,
        calibration: xr.Dataset | None,
        bbox: Sequence[float] | None,
        borders: Borders,
    ) -> Self:
        """Build a scene from the arguments of a public function such as `plot_map`."""
        if not isinstance(borders, bool | str | os.PathLike):
            raise ConfigError(f"borders is {borders!r}; give True, False or the path of a file.")
        attrs: Mapping[Any, Any] = {} if calibration is None else calibration.attrs
        return cls(
            None if calibration is None else _network(layout_of(shown), calibration),
            borders if isinstance(borders, bool) else Path(borders),
            is_synthetic(shown.attrs) or is_synthetic(attrs),
            None if bbox is None else Zoom.to_box(bbox, "bbox"),
        )


def _network(layout: Layout, calibration: xr.Dataset) -> RiverNetwork | None:
    if "upstream_area" not in calibration or not isinstance(layout, Grid) or size_of(layout) == 1:
        return None
    calibrated = layout_of(calibration)
    try:
        cells = np.ix_(*layout.locate(calibrated))
    except MismatchError as error:
        raise InputError(f"The calibration is of other cells: {error}. Pass their own.") from error
    status, area = (
        calibration[name].transpose(*calibrated.dims).values[cells].ravel()
        for name in ("status", "upstream_area")
    )
    rivers = np.flatnonzero(np.isin(status, [Status.INDEX_GIVEN, Status.NO_FIT]))
    return RiverNetwork.inferred(layout, rivers, area[rivers]) if len(rivers) else None
