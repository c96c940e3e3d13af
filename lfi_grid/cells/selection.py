"""Some cells of a layout, usually the rivers: what the dimension `cell` stands for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid._typing import Array
from lfi_grid.cells.geometry import Place, cell_areas_km2, layout_of, pick
from lfi_grid.cells.layout import LAT, LON, Grid, Layout, Stations, dims_shape, size_of
from lfi_grid.errors import InputError


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells by their sorted `numbers` in a layout.

    Attributes:
        upstream_area: Theirs in km², if it is known.
        other_status: For the whole layout, the `status` of the cells not listed; -1 is none.
        latlon: Whether maps of a projected grid also get 2-D latitude and longitude.
    """

    layout: Layout
    numbers: Array
    upstream_area: Array | None = None
    other_status: Array | None = None
    latlon: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def area(self) -> Array:
        """Each cell's own km². Gauges have none, and weigh alike."""
        if not isinstance(self.layout, Grid):
            return np.ones(len(self.numbers))
        return np.asarray(cell_areas_km2(self.layout)[self.numbers // len(self.layout.x), 0])

    def take(self, array: xr.DataArray) -> Array:
        """The values of a map on these cells."""
        layout = layout_of(array)
        rows, columns = self.layout.locate(layout)
        if (columns < 0).any():
            raise InputError(f"'{array.name}' lacks some of the stations. Give a value for each.")
        values = array.transpose(*layout.dims).values.reshape(layout.shape)
        return np.asarray(values[np.ix_(rows, columns)].ravel()[self.numbers])

    def pick(self, at: tuple[float, float] | None = None, station: str | None = None) -> Place:
        """The station of that name, or the cell nearest to a longitude and latitude."""
        return pick(self.layout, self.numbers, at, station)

    @cached_property
    def places(self) -> dict[str, Array]:
        """The columns that say where each cell is."""
        layout, columns = self.layout, {}
        if isinstance(layout, Stations):
            columns["station"] = np.array(layout.names, object)[self.numbers]
        elif not layout.geographic:
            rows, across = np.divmod(self.numbers, len(layout.x))
            columns = {"x": layout.x[across], "y": layout.y[rows]}
        lon, lat = layout.lonlat(self.numbers)
        degrees = {"lon": lon.round(6), "lat": lat.round(6)}
        return columns | degrees if np.isfinite(lon).any() else columns

    def located(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with `places` instead of its column `cell`, which counts these cells."""
        rows = table["cell"].to_numpy()
        places = pd.DataFrame({name: at[rows] for name, at in self.places.items()}, table.index)
        return pd.concat([places, table.drop(columns="cell")], axis=1)

    @cached_property
    def layout_coords(self) -> dict[str, xr.Variable]:
        """The coordinates of whole maps."""
        coords = self.layout.coords()
        if self.latlon and isinstance(self.layout, Grid) and not self.layout.geographic:
            places = self.layout.lonlat(np.arange(size_of(self.layout)))
            for name, attrs, values in zip(("lon", "lat"), (LON, LAT), places, strict=True):
                data = values.reshape(dims_shape(self.layout)).astype(np.float32)
                coords[name] = xr.Variable(self.layout.dims, data, attrs)
        return coords

    def spread(self, name: str, values: Array, fill: Any, start: int, stop: int) -> Array:
        """The cells `start`..`stop` of the layout, from a variable's values ``(..., cell)``."""
        spread = np.full((*values.shape[:-1], stop - start), fill, values.dtype)
        if name == "status" and self.other_status is not None:
            others = self.other_status[start:stop]
            spread[...] = np.where(others < 0, fill, others)
        within = slice(*np.searchsorted(self.numbers, [start, stop]))
        spread[..., self.numbers[within] - start] = values[..., within]
        return spread

    def on_layout(self, found: xr.Dataset) -> xr.Dataset:
        """Variables on `cell` as the library's maps, which are NaN elsewhere."""
        layout, variables = self.layout, {}
        for name, variable in found.data_vars.items():
            values = self.spread(str(name), variable.values, np.nan, 0, size_of(layout))
            shape = variable.shape[:-1] + dims_shape(layout)
            variables[name] = (
                variable.dims[:-1] + layout.dims,
                values.reshape(shape),
                variable.attrs,
            )
        return xr.Dataset(variables, {**found.coords, **layout.coords()}, found.attrs)
