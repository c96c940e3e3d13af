"""How much of a region is in drought (Hisdal et al., section 5.7.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.spatial.frames import Maps, MapStep, frames_of, with_previous
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.rivers.regions import RegionMaps, Regions
from lfi_grid.index.classes import CLASS_NAMES


def regional_columns(regions: Regions, frame: MapStep) -> dict[str, Array]:
    """The columns of `regional_series` that one frame gives by itregions."""
    matrix, area, count = regions.matrix, regions.cells.area, len(regions.members)
    known, total = ~np.isnan(frame.index), np.diff(matrix.indptr)
    given, struck = matrix @ known, matrix @ frame.in_drought
    known_area, struck_area = matrix @ (area * known), matrix @ (area * frame.in_drought)
    unknown = np.where(given > 0, 0, np.nan)
    columns = {
        "region": np.array(list(regions.members), object),
        "time": dekads.to_dates(np.full(count, frame.first)),
        "last_day": dekads.to_dates(np.full(count, frame.last)),
        "cells_with_index": given.astype(np.int64),
        "cells_without_index": total - given.astype(np.int64),
        "cells_in_drought": struck.astype(np.int64),
        "rdi": ratio(struck, given),
        "area_km2": struck_area + (unknown if isinstance(regions.cells.layout, Grid) else np.nan),
        "area_share": ratio(struck_area, known_area),
    }
    if frame.classes is not None:
        for code, name in enumerate(CLASS_NAMES):
            columns[f"share_{name}"] = ratio(matrix @ (frame.classes == code), given)
    if frame.deficit is not None:
        deficit = np.where(frame.in_drought, frame.deficit, 0)
        largest = np.maximum.reduceat(deficit[matrix.indices], matrix.indptr[:-1])
        columns["largest_deficit"] = largest + unknown
        if regions.cells.upstream_area is not None:
            depth = (
                np.where(frame.in_drought, ratio(deficit, regions.cells.upstream_area), 0) / 1000
            )
            columns["deficit_mm"] = ratio(matrix @ (area * depth), known_area)
        if regions.outlets is not None:
            columns["outlet_deficit"] = np.where(known, deficit, np.nan)[regions.outlets]
    if frame.dry is not None and frame.understated is not None:
        columns["cells_dry"] = matrix @ frame.dry
        columns["cells_understated"] = matrix @ frame.understated
        columns["dry_share"] = ratio(columns["cells_dry"], total)
        columns["understated_share"] = ratio(columns["cells_understated"], given)
    return columns


class RegionalSeries:
    """Takes frames in order, and remembers the cells that went out of sight while in drought.

    They count until they are seen again, or their region's drought has ended for that reason.
    """

    def __init__(self, regions: Regions) -> None:
        self._regions = regions
        self._places = np.concatenate(list(regions.members.values()))
        self._sizes = [len(places) for places in regions.members.values()]
        self._were_struck = np.zeros(len(self._places), bool)

    def step(self, frame: MapStep, before: MapStep | None) -> dict[str, Array]:
        """The columns of `regional_series` for a frame, which follows `before`."""
        columns, places = regional_columns(self._regions, frame), self._places
        self._were_struck &= before is not None
        missing, dry = (unseen[places] & self._were_struck for unseen in frame.unseen)
        struck, known, gone = (
            frame.in_drought[places],
            ~np.isnan(frame.index)[places],
            missing | dry,
        )
        self._were_struck = struck | (
            gone & np.repeat(columns["cells_in_drought"] > 0, self._sizes)
        )
        area = self._regions.cells.area[places]
        possible = ratio(self._sums(area * (struck | gone)), self._sums(area * (known | gone)))
        return columns | {
            "cells_gone_missing": self._sums(missing.astype(np.int64)),
            "cells_gone_dry": self._sums(dry.astype(np.int64)),
            "possible_area_share": possible,
        }

    def _sums(self, values: Array) -> Array:
        return np.add.reduceat(values, np.cumsum([0, *self._sizes[:-1]]))


def as_table(parts: Sequence[Mapping[str, Array]]) -> pd.DataFrame:
    """Sets of columns, one below the other."""
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def regional_series(
    maps: Maps,
    regions: RegionMaps = None,
    *,
    min_class: int = defaults.MIN_CLASS,
    upstream_area: xr.DataArray | None = None,
) -> pd.DataFrame:
    """One row per region and time step: the cells and the area in drought.

    `rdi`, the Regional Deficiency Index, is the share of cells in drought among those with an
    index; `area_share` weighs them by their true area. Maps of the index add the share in each
    class and `largest_deficit` (m³). Deficits are never summed, since the same water is missing
    again at every cell downstream; with `upstream_area` (km²), `deficit_mm` is their mean depth.
    They also count the dry cells, which have no index, and the understated ones, which have.

    `cells_gone_missing` and `cells_gone_dry` were last seen in the drought under way, and are not
    known to have recovered. `possible_area_share` counts them as still in drought.

    Args:
        maps: From `monitor` or `open_maps`, in drought from `min_class` up; or any series that is
            true in drought and NaN where unknown.
        regions: None for the whole domain, a map of ids, or a mask for each name.

    >>> coords = {"time": [np.datetime64("2003-08-11")], "lat": [0.5], "lon": [0.5, 1.5, 2.5]}
    >>> regional_series(xr.DataArray([[[1, 0, np.nan]]], coords))["rdi"].tolist()
    [0.5]
    """
    cells, frames = frames_of(maps, min_class)
    if upstream_area is not None:
        cells = replace(cells, upstream_area=cells.take(in_unit(upstream_area, "km2")))
    found = RegionalSeries(Regions.of(cells, regions))
    return as_table([found.step(frame, before) for frame, before in with_previous(frames)])
