"""Named groups of river cells, such as countries or basins."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import sparse

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.selection import Cells

RegionMaps = xr.DataArray | Mapping[str, xr.DataArray] | None


@dataclass(frozen=True, eq=False)
class Regions:
    """Each region's places among `cells`; regions may overlap. A basin also has an outlet."""

    cells: Cells
    members: Mapping[str, Array]
    outlets: Array | None = None

    @classmethod
    def of(cls, cells: Cells, regions: RegionMaps) -> Self:
        """Make regions from a map of ids (0 is none) or from named masks. None gives one region."""
        if regions is None:
            return cls(cells, {"all": np.arange(len(cells))})
        if isinstance(regions, xr.DataArray):
            members = by_id(cells.take(regions))
        else:
            members = {name: np.flatnonzero(cells.take(m) == 1) for name, m in regions.items()}
        if not any(map(len, members.values())):
            raise InputError("No region holds a river cell. Check that they lie on the maps.")
        return cls(cells, {name: places for name, places in members.items() if len(places)})

    @cached_property
    def matrix(self) -> Any:
        """Sparse ones ``(region, cell)``, whose product with a map gives each region's sum."""
        places = np.concatenate(list(self.members.values()))
        starts = np.cumsum([0, *map(len, self.members.values())])
        shape = len(self.members), len(self.cells)
        return sparse.csr_array((np.ones(len(places)), places, starts), shape)


def by_id(ids: Array) -> dict[str, Array]:
    """Group positions by their id, leaving out 0 and NaN."""
    return {f"{value:.15g}": np.flatnonzero(ids == value) for value in np.unique(ids[abs(ids) > 0])}
