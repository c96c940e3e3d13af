"""Cells in drought, joined into reaches."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.geometry import in_space
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.labelling import label, links_of
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.index.classes import CLASS_NAMES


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
        """Equal numbers for the cells `among` that are one reach.

        That is an unbranched stretch of river; without a network, cells that touch; or one gauge.
        """
        if self.network:
            return self.network.stretches(among)
        return label(among, links_of(self.cells), 1) if self.unit else np.arange(len(among))


@dataclass(frozen=True, eq=False)
class Reaches:
    """Reaches, each from its `top` to its `bottom`, which is its largest cell.

    Attributes:
        members: The places of their cells among the rivers'; small cells come first.
        owners: The reach of each of those.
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
        _, firsts, owners = np.unique(
            rivers.groups(among)[members], return_index=True, return_inverse=True
        )
        bottom = pd.Series(members).groupby(owners).last().to_numpy()
        if rivers.unit == "km2":  # a patch has no source, so its far end stands in
            points, ends = (
                in_space(*rivers.cells.layout.lonlat(rivers.cells.numbers[places]))
                for places in (members, bottom[owners])
            )
            away = pd.Series(np.linalg.norm(points - ends, axis=1)).fillna(0)
            firsts = away.groupby(owners).idxmax().to_numpy(np.int64)
        return cls(rivers, members, owners, members[firsts], bottom)

    def __len__(self) -> int:
        return len(self.bottom)

    def cells_of(self, reach: int) -> Array:
        return np.asarray(self.members[self.owners == reach])

    def table(self, dekad: xr.Dataset) -> pd.DataFrame:
        """What a map on the river cells says of each: the longest first, then the worst.

        The index numbers the reaches.
        """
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
