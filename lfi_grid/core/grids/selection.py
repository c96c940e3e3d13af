"""A selection of a layout's cells, usually the rivers. The dimension `cell` runs over them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.geometry import (
    PickedCell,
    Place,
    cell_areas_km2,
    describe_point,
    layout_of,
    pick,
)
from lfi_grid.core.grids.layout import LAT, LON, Grid, Layout, Stations, dims_shape, size_of
from lfi_grid.core.messages import first_few

_POSITIONS_NAMED = 2
_MAP_VALUES = 8_000_000  # in a chunk of lazy maps


class RiverChoice(NamedTuple):
    """The river that a user has named by a place or as a station, if any."""

    at: Place | None = None
    station: str | None = None

    @property
    def is_made(self) -> bool:
        return self.at is not None or self.station is not None


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells by their sorted `numbers` in a layout.

    Attributes:
        upstream_area: Each cell's upstream area in km², if it is known.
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

    @property
    def noun(self) -> str:
        """What a message calls one of these: a gauge, or a river cell."""
        return self.layout.river_noun

    def name_some(self, chosen: Array, on_grid: str, verbose: str = "--verbose") -> str:
        """Name the first few of the `chosen` cells, and say where to find the rest.

        Gauges go by name, and the `verbose` command lists all. A grid's cells go by position, and
        `on_grid` says which variable of which file shows all.
        """
        numbers = self.numbers[chosen]
        if isinstance(self.layout, Stations):
            return first_few([self.layout.names[number] for number in numbers], verbose)
        lon, lat = self.layout.lonlat(numbers[:_POSITIONS_NAMED])
        positions, rest = "; ".join(map(describe_point, lon, lat)), len(numbers) - len(lon)
        return f"{positions}; and {rest:,} more (see {on_grid})" if rest else positions

    @cached_property
    def area(self) -> Array:
        """Each cell's own area in km². Gauges all get 1, so that they weigh alike."""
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

    def pick(self, at: Place | None = None, station: str | None = None) -> PickedCell:
        """The station of that name, or the cell at a place."""
        return pick(self.layout, self.numbers, at, station, self.upstream_area)

    def only(self, position: int) -> Self:
        """Select the cell at `position`, and keep the layout."""
        area = None if self.upstream_area is None else self.upstream_area[[position]]
        return type(self)(self.layout, self.numbers[[position]], area, None, self.latlon)

    def in_own_layout(self) -> Self:
        """Shrink the layout of a single cell to a grid of one cell or a list of one station."""
        layout, (number,) = self.layout, self.numbers
        if isinstance(layout, Stations):
            layout = Stations.of([list(layout)[number]])
        else:
            row, column = divmod(number, len(layout.x))
            layout = replace(layout, y=layout.y[[row]], x=layout.x[[column]], mapping=None)
        return replace(self, layout=layout, numbers=np.zeros(1, np.int64))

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

    def with_places(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace a table's column `cell`, a position among these cells, by the `places`."""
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
        """Scatter `values` ``(..., cell)`` onto the layout's cells `start`..`stop`."""
        spread = np.full((*values.shape[:-1], stop - start), fill, values.dtype)
        if name == "status" and self.other_status is not None:
            others = self.other_status[start:stop]
            spread[...] = np.where(others < 0, fill, others)
        within = slice(*np.searchsorted(self.numbers, [start, stop]))
        spread[..., self.numbers[within] - start] = values[..., within]
        return spread

    @property
    def labels(self) -> dict[str, xr.Variable]:
        """Coordinates for the dimension `cell`: the numbers, and where each cell lies."""
        layout, numbers = self.layout, self.numbers
        if isinstance(layout, Grid):
            layout = replace(layout, scalar=False)
        rows_and_columns = np.divmod(numbers, layout.shape[1])[-len(layout.dims) :]
        at = {d: xr.Variable("cell", i) for d, i in zip(layout.dims, rows_and_columns, strict=True)}
        labels = {name: c.isel(at, missing_dims="ignore") for name, c in layout.coords().items()}
        if isinstance(layout, Grid) and not layout.geographic:
            lon, lat = layout.lonlat(numbers)
            labels |= {"lon": xr.Variable("cell", lon, LON), "lat": xr.Variable("cell", lat, LAT)}
        return {"cell": xr.Variable("cell", numbers), **labels}

    def on_layout(self, data: xr.Dataset) -> xr.Dataset:
        """Turn variables along `cell` into maps that are NaN elsewhere. Lazy data stays lazy."""
        coords = self.layout.coords()
        mapped = data.drop_dims("cell").drop_vars(coords, errors="ignore").assign_coords(coords)
        for name, array in data.data_vars.items():
            if "cell" in array.dims:
                mapped[name] = self._as_map(str(name), array.variable)
        return mapped

    def _as_map(self, name: str, variable: xr.Variable) -> xr.Variable:
        layout, size = self.layout, size_of(self.layout)
        if isinstance(variable.dtype, pd.api.extensions.ExtensionDtype):  # categories, or Int64
            variable = variable.copy(data=np.asarray(variable.data))
        dtype = _with_room_for_missing(variable.dtype)
        fill = np.array("NaT", dtype) if dtype.kind in "mM" else np.nan

        def whole(values: Array) -> Array:
            spread = self.spread(name, values.astype(dtype, copy=False), fill, 0, size)
            return spread.reshape(values.shape[:-1] + dims_shape(layout))

        if variable.chunks and variable.ndim > 1:
            steps, other = max(_MAP_VALUES // size, 1), [d for d in variable.dims if d != "cell"]
            steps = min(steps, max(variable.chunksizes[other[0]]))
            variable = variable.chunk({**dict.fromkeys(other, 1), other[0]: steps, "cell": -1})
        sizes = dict(zip(layout.dims, dims_shape(layout), strict=True))
        mapped: xr.Variable = xr.apply_ufunc(
            whole,
            variable,
            input_core_dims=[["cell"]],
            output_core_dims=[layout.dims],
            output_dtypes=[dtype],
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": variable.ndim == 1},
        )
        mapped.attrs, mapped.encoding = dict(variable.attrs), dict(variable.encoding)
        if dtype != variable.dtype:
            mapped.encoding = {}
        if isinstance(layout, Grid):
            mapped.encoding["grid_mapping"] = "spatial_ref"
        return mapped


def _with_room_for_missing(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind in "biu":
        return np.result_type(dtype, np.float32)
    return np.dtype(object) if dtype.kind in "SUT" else dtype
