"""A synthetic river network and its discharge, written as LISFLOOD writes it.

Runoff is log-normal with a season, and with anomalies that are smooth in space and persistent in
time. It is summed down the network. No part of it is a simulation of a real place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, Self

import netCDF4
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import LAT, LON, Grid
from lfi_grid.core.rivers.kernels import accumulate_downstream

FILL = -9999.0
TITLE = "Synthetic data made by lfi-grid"


class Drought(NamedTuple):
    """A dry spell whose centre is at fractions of the grid's height and width."""

    peak: str
    days: float
    row: float
    column: float
    depth: float


def european_grid(rows: int, columns: int, left: float, top: float) -> Grid:
    """Part of a 5 km grid in EPSG:3035."""
    y, x = top - 5000 * (np.arange(rows) + 0.5), left + 5000 * (np.arange(columns) + 0.5)
    return Grid("y", "x", y, x, "EPSG:3035")


def _spread(length: int, knots: int) -> Array:
    """A matrix that turns independent values at `knots` into a smooth line of unit variance."""
    weights = np.exp(-((np.linspace(0, knots - 1, length)[:, None] - np.arange(knots)) ** 2))
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def smooth(shape: tuple[int, int], cells_per_knot: int, random: np.random.Generator) -> Array:
    """A random map of unit variance."""
    down, across = (_spread(n, n // cells_per_knot + 2) for n in shape)
    return np.asarray(down @ random.standard_normal((down.shape[1], across.shape[1])) @ across.T)


@dataclass(frozen=True, eq=False)
class SyntheticNetwork:
    """A river network: each cell's `downstream` cell, or a negative number at an outlet.

    `order` lists the land cells from the sources down.
    """

    grid: Grid
    downstream: Array
    order: Array

    @classmethod
    def island(cls, grid: Grid, land_share: float, outlets: int, seed: int = 0) -> Self:
        """Make an island whose rivers are the cheapest paths to a few points of its coast."""
        random, shape = np.random.default_rng(seed), grid.shape
        rows, columns = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
        height = 0.15 * smooth(shape, shape[1] // 7, random) - rows**2 - columns**2
        land = height >= np.quantile(height, 1 - land_share)
        cost = np.exp(0.8 * smooth(shape, 5, random) + random.standard_normal(shape)).ravel()
        number = np.where(land, np.arange(land.size).reshape(shape), -1)
        number = np.pad(number, 1, constant_values=-1)
        starts, ends, lengths = [], [], []
        for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
            other = np.roll(number, (-down, -across), (0, 1))
            both = (number >= 0) & (other >= 0)
            starts.append(number[both])
            ends.append(other[both])
            lengths.append(np.hypot(down, across) * (cost[number[both]] + cost[other[both]]))
        links = np.concatenate(lengths), (np.concatenate(starts), np.concatenate(ends))
        coast = np.argsort(np.where(land, height, np.inf), axis=None)[: sum(shape)]
        distance, downstream, _ = csgraph.dijkstra(
            sparse.csr_array(links, shape=(land.size, land.size)),
            directed=False,
            indices=random.choice(coast, outlets, replace=False),
            return_predecessors=True,
            min_only=True,
        )
        order = np.argsort(-distance)
        return cls(grid, downstream.astype(np.int64), order[np.isfinite(distance[order])])

    def accumulate(self, local: Array) -> Array:
        """Sum `local` over each cell and all cells upstream. The sea gets the fill value."""
        values = np.full(local.size, FILL)
        values[self.order] = local.ravel()[self.order]
        accumulate_downstream(values, self.order, self.downstream)
        return values.reshape(self.grid.shape)

    def discharge(
        self, first: int, droughts: Sequence[Drought] = (), seed: int = 0
    ) -> Iterator[Array]:
        """Daily maps in m³/s from the day `first` on, without end."""
        return (
            self.accumulate(usual * share) for usual, share in self.runoff(first, droughts, seed)
        )

    def runoff(
        self, first: int, droughts: Sequence[Drought] = (), seed: int = 0
    ) -> Iterator[tuple[Array, Array]]:
        """Yield, for each day, the cells' usual runoff and the factor by which the day differs."""
        random, shape = np.random.default_rng(seed), self.grid.shape
        down, across = (_spread(n, min(n // 20 + 2, 16)) for n in shape)
        knots = (np.linspace(0, 1, weights.shape[1]) for weights in (down, across))
        rows, columns = np.meshgrid(*knots, indexing="ij")
        wetness = 0.3 * np.exp(0.3 * smooth(shape, 12, random))
        slow, quick = random.standard_normal(rows.shape), np.zeros(rows.shape)
        for day in count(first):
            slow = 0.98 * slow + 0.2 * random.standard_normal(rows.shape)
            storm = random.exponential(size=rows.shape) * (random.random() < 0.15)
            quick = 0.8 * quick + 0.25 * storm
            season = np.cos(2 * np.pi * (day / 365.25 - 0.1 - 0.1 * rows))
            anomaly = 0.3 * slow + quick + 0.3 * season
            for drought in droughts:
                away = (rows - drought.row) ** 2 + (columns - drought.column) ** 2
                lapse = (day - dekads.to_day(drought.peak)) / drought.days
                anomaly -= drought.depth * np.exp(-(lapse**2) - away / 0.15)
            yield wetness, np.exp(down @ anomaly @ across.T)


def create_lisflood_file(
    path: Path,
    grid: Grid,
    name: str,
    days: Array | None = None,
    dtype: str = "f8",
    unit: str = "m3/s",
) -> Any:
    """Create and return an open file with an empty variable, compressed map by map."""
    assert grid.crs is not None
    file = netCDF4.Dataset(path, "w")
    file.setncatts({"title": TITLE, "source": "Lisflood output maps (layout only)"})
    axes = {grid.y_name: grid.y, grid.x_name: grid.x}
    axes = axes if days is None else {"time": days - days[0]} | axes
    for axis, values in axes.items():
        file.createDimension(axis, len(values))
        file.createVariable(axis, "f8", (axis,))[:] = values
        in_metres = {"standard_name": f"projection_{axis}_coordinate", "units": "Meter"}
        file[axis].setncatts({"lon": LON, "lat": LAT}.get(axis, in_metres))
    if days is not None:  # a day's step is stamped at its end, 06:00 on the next day
        units = f"days since {dekads.iso(days[0] + 1)} 06:00:00.0"
        attrs = {"standard_name": "time", "units": units, "calendar": "proleptic_gregorian"}
        file["time"].setncatts(attrs)
    chunks = (1, *grid.shape)[-len(axes) :]
    variable = file.createVariable(
        name, dtype, tuple(axes), zlib=True, chunksizes=chunks, fill_value=FILL
    )
    variable.units = unit
    variable.esri_pe_string = systems.parse(grid.crs).to_wkt("WKT1_ESRI")
    return file


def write_upstream_area(path: Path, network: SyntheticNetwork) -> None:
    """Write the network's upstream area in m²."""
    with create_lisflood_file(path, network.grid, "upArea", unit="m2") as file:
        file["upArea"][:] = network.accumulate(np.full(network.grid.shape, 25e6))


def write_flow_directions(path: Path, network: SyntheticNetwork) -> None:
    """Write the network's links in PCRaster's keypad codes."""
    cells, below, width = network.order, network.downstream[network.order], len(network.grid.x)
    down, across = np.subtract(np.divmod(below, width), np.divmod(cells, width))
    codes = np.full(network.downstream.shape, FILL)
    codes[cells] = np.where(below < 0, 5, 5 - 3 * down + across)
    with create_lisflood_file(path, network.grid, "ldd", unit="1") as file:
        file["ldd"][:] = codes.reshape(network.grid.shape)
