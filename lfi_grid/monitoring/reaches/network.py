"""Work out how a project's river cells join, and group the cells in drought into reaches."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.geometry import in_space
from lfi_grid.core.grids.layout import Grid, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.labelling import label, links_of
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.io.readers.static.fields import Field, keypad_codes
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_MOST_UNFIT = 0.05  # of the river cells


@dataclass(frozen=True, eq=False)
class Rivers:
    """The river cells, how large each is, and how they join if that is known."""

    cells: Cells
    size: Array
    network: RiverNetwork | None

    @property
    def unit(self) -> str:
        """What reaches are measured in: ``km`` on a network, ``km2`` on other grids, or nothing."""
        is_grid = isinstance(self.cells.layout, Grid) and self.cells.layout.shape != (1, 1)
        return "km" if self.network else "km2" * is_grid

    @property
    def extent(self) -> Array:
        """Each cell's share of a reach, in the `unit`."""
        if self.network:
            return self.network.km
        return self.cells.area if self.unit else np.ones(len(self.cells))

    def groups(self, among: Array) -> Array:
        """Number the reaches that the cells marked in `among` form.

        A reach is an unbranched stretch of river, cells that touch without a network, or a gauge.
        """
        if self.network:
            return self.network.stretches(among)
        return label(among, links_of(self.cells), 1) if self.unit else np.arange(len(among))


@dataclass(frozen=True, eq=False)
class Reaches:
    """Reaches, each from its `top` to its `bottom`, which is its largest cell.

    Attributes:
        members: The positions of all reaches' cells among the river cells, the smallest first.
        owners: The reach of each member.
    """

    rivers: Rivers
    members: Array
    owners: Array
    top: Array
    bottom: Array

    @classmethod
    def of(cls, rivers: Rivers, among: Array) -> Self:
        members = np.flatnonzero(among)
        members = members[np.argsort(rivers.size[members], kind="stable")]
        groups = rivers.groups(among)[members]
        _, firsts, owners = np.unique(groups, return_index=True, return_inverse=True)
        bottom = pd.Series(members).groupby(owners).last().to_numpy()
        if rivers.unit == "km2":  # a patch has no source, so its far end stands in
            points = in_space(*rivers.cells.layout.lonlat(rivers.cells.numbers[members]))
            ends = in_space(*rivers.cells.layout.lonlat(rivers.cells.numbers[bottom[owners]]))
            away = pd.Series(np.linalg.norm(points - ends, axis=1)).fillna(0)
            firsts = away.groupby(owners).idxmax().to_numpy(np.int64)
        return cls(rivers, members, owners, members[firsts], bottom)

    def __len__(self) -> int:
        return len(self.bottom)

    def cells_of(self, reach: int) -> Array:
        return np.asarray(self.members[self.owners == reach])

    def table(self, dekad: xr.Dataset) -> pd.DataFrame:
        """A row for each reach from a map's values, indexed by reach. The longest comes first."""
        names, unit = ["lfi_class", "lfi", "onset", "understated"], self.rivers.unit
        cells = pd.DataFrame({name: dekad[name].values[self.members] for name in names})
        cells["extent"] = self.rivers.extent[self.members]
        for code, name in enumerate(CLASS_NAMES[1:], 1):
            cells[name] = cells["extent"] * (cells["lfi_class"] == code)
        grouped = cells.groupby(self.owners)
        table = grouped[["extent", *CLASS_NAMES[1:]]].sum()
        table["lfi_class"] = grouped["lfi_class"].max().astype(np.int64)
        table["lfi"], table["understated"] = grouped["lfi"].max(), grouped["understated"].max()
        table["cells"], table["onset"] = grouped.size(), grouped["onset"].min()
        table["size"] = self.rivers.size[self.bottom]
        for name in ("deficit", "duration"):
            table[name] = dekad[name].values[self.bottom]
        ranks = ["extent"] * bool(unit) + ["lfi_class", "size"]
        return table.sort_values(ranks, ascending=False, kind="stable")


def configured_network(config: Config, cells: Cells, small: float = 0) -> RiverNetwork | None:
    """Link the cells by ``input.ldd``, or else by area. None without a grid of upstream areas."""
    grid, area = cells.layout, cells.upstream_area
    if not isinstance(grid, Grid) or size_of(grid) == 1 or area is None:
        return None
    if (path := config.input.ldd) is None:
        return RiverNetwork.inferred(grid, cells.numbers, area, small)
    codes = keypad_codes(Field.read(path)).on(grid)[cells.numbers]
    network = RiverNetwork.of_directions(grid, cells.numbers, area, codes)
    is_uphill = (network.below >= 0) & (area[network.below] < area)
    if (unfit := (is_uphill | np.isnan(codes)).sum()) > _MOST_UNFIT * len(cells):
        raise InputError(
            f"{path} does not fit the upstream area: {unfit:,} of {len(cells):,} river cells have "
            "no direction, or drain into a smaller river. Give this model set-up's input.ldd."
        )
    if network.has_loops:
        raise InputError(f"{path} has loops. Repair it, e.g. with PCRaster's lddrepair.")
    return network


def network_to_draw(config: Config, cells: Cells) -> RiverNetwork | None:
    """Like `configured_network`, but infer the links with a warning if ``input.ldd`` is bad."""
    try:
        return configured_network(config, cells)
    except InputError as error:
        log.warning("The rivers' links are inferred from the upstream area instead. %s", error)
        assert isinstance(cells.layout, Grid) and cells.upstream_area is not None
        return RiverNetwork.inferred(cells.layout, cells.numbers, cells.upstream_area)


def rivers_of(calibration: StoredCalibration, network: RiverNetwork | None) -> Rivers:
    """The calibration's rivers, sized by upstream area in km², or else by highest flow in m³/s."""
    cells = calibration.cells
    area = cells.upstream_area
    return Rivers(cells, calibration.values("max_flow") if area is None else area, network)
