"""How much of a region is in drought, and for how long (Hisdal et al., section 5.7.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis import endings
from lfi_grid.analysis.spatial.frames import Maps, MapStep, frames_of, with_previous
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.dates import dekads, steps
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.errors import require_between
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.rivers.regions import RegionMaps, Regions
from lfi_grid.index.classes import CLASS_NAMES


def regional_columns(regions: Regions, frame: MapStep) -> dict[str, Array]:
    """Return the columns of `regional_series` that need only one frame."""
    matrix, area, count = regions.matrix, regions.cells.area, len(regions.members)
    known, total = ~np.isnan(frame.index), np.diff(matrix.indptr)
    with_index, in_drought = matrix @ known, matrix @ frame.in_drought
    known_area, drought_area = matrix @ (area * known), matrix @ (area * frame.in_drought)
    unknown = np.where(with_index > 0, 0, np.nan)
    is_grid = isinstance(regions.cells.layout, Grid)
    columns = {
        "region": np.array(list(regions.members), object),
        "time": dekads.to_dates(np.full(count, frame.first)),
        "last_day": dekads.to_dates(np.full(count, frame.last)),
        "cells_with_index": with_index.astype(np.int64),
        "cells_without_index": total - with_index.astype(np.int64),
        "cells_in_drought": in_drought.astype(np.int64),
        "rdi": ratio(in_drought, with_index),
        "area_km2": drought_area + (unknown if is_grid else np.nan),
        "area_share": ratio(drought_area, known_area),
    }
    if frame.classes is not None:
        for code, name in enumerate(CLASS_NAMES):
            columns[f"share_{name}"] = ratio(matrix @ (frame.classes == code), with_index)
    if frame.deficit is not None:
        deficit = np.where(frame.in_drought, frame.deficit, 0)
        largest = np.maximum.reduceat(deficit[matrix.indices], matrix.indptr[:-1])
        columns["largest_deficit"] = largest + unknown
        if (upstream_area := regions.cells.upstream_area) is not None:
            depth = np.where(frame.in_drought, ratio(deficit, upstream_area), 0) / 1000
            columns["deficit_mm"] = ratio(matrix @ (area * depth), known_area)
        if regions.outlets is not None:
            columns["outlet_deficit"] = np.where(known, deficit, np.nan)[regions.outlets]
    if frame.dry is not None and frame.understated is not None:
        columns["cells_dry"] = matrix @ frame.dry
        columns["cells_understated"] = matrix @ frame.understated
        columns["dry_share"] = ratio(columns["cells_dry"], total)
        columns["understated_share"] = ratio(columns["cells_understated"], with_index)
    return columns


class RegionalSeries:
    """Takes frames in order, and remembers the cells that lost their index while in drought.

    Such a cell counts as gone until it has an index again, or no cell of its region is in drought.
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
        struck, known = frame.in_drought[places], ~np.isnan(frame.index)[places]
        gone = missing | dry
        region_in_drought = np.repeat(columns["cells_in_drought"] > 0, self._sizes)
        self._were_struck = struck | (gone & region_in_drought)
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
    """Stack sets of columns into one table."""
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def regional_series(
    maps: Maps,
    regions: RegionMaps = None,
    *,
    min_class: int = defaults.MIN_CLASS,
    upstream_area: xr.DataArray | None = None,
) -> pd.DataFrame:
    """Return a table of the cells and the area in drought, with a row per region and time step.

    `rdi`, the Regional Deficiency Index, is the share of cells in drought among the cells with an
    index. `area_share` is the same share, weighted by each cell's true area.

    Maps of the index also give the share in each class and the `largest_deficit` (m³). They give
    counts of the dry cells, which have no index, and of the understated cells, which have one.
    Deficits are never summed, because the same water is missing again in every cell downstream. If
    you give `upstream_area` (km²), `deficit_mm` is the mean of the cells' deficits, each as a depth
    over its upstream area.

    `cells_gone_missing` and `cells_gone_dry` count cells that lost their index during the current
    drought. They are not known to have recovered, so `possible_area_share` counts them as in
    drought.

    Args:
        maps: The result of `monitor` or `open_maps`, in which `min_class` or worse is a drought. It
            can also be any array that is True in drought and NaN where unknown.
        regions: A map of region numbers, or a mask for each region's name. None is the whole
            domain.

    >>> coords = {"time": [np.datetime64("2003-08-11")], "lat": [0.5], "lon": [0.5, 1.5, 2.5]}
    >>> regional_series(xr.DataArray([[[1, 0, np.nan]]], coords))["rdi"].tolist()
    [0.5]
    """
    cells, frames = frames_of(maps, min_class)
    if upstream_area is not None:
        cells = replace(cells, upstream_area=cells.take(in_unit(upstream_area, "km2")))
    series = RegionalSeries(Regions.of(cells, regions))
    return as_table([series.step(frame, before) for frame, before in with_previous(frames)])


class RegionalEvents:
    """Follows the rows of `regional_series` through time, holding only the open events."""

    _MEANS = ("area_share", "area_km2", "deficit_mm", "largest_deficit", "outlet_deficit")

    def __init__(self, min_area_share: float) -> None:
        require_between("min_area_share", min_area_share, 0, 1, including=(0, 1))
        self._least = min_area_share
        self._open: dict[str, dict[str, Any]] = {}
        self._known_until: dict[str, Any] = {}
        self._closed: list[dict[str, Any]] = []

    def add(self, row: Mapping[Any, Any]) -> None:
        region, share = row["region"], row["area_share"]
        first, last = (dekads.to_day(row[name]) for name in ("time", "last_day"))
        before = self._known_until.get(region)
        follows = before is not None and steps.follows(first, before)
        struck = self._is_drought(share)
        if region in self._open and not (follows and struck):
            self._close(region, self._ending(row) if follows else endings.HOLE)
        self._known_until[region] = None if np.isnan(share) else last
        if struck:
            start = {"region": region, "first_day": row["time"], "cut": not follows, "steps": 0}
            event = self._open.setdefault(region, start)
            event |= {"last_day": row["last_day"], "steps": event["steps"] + 1}
            event["duration"] = event.get("duration", 0) + last - first + 1
            event["max_area_share"] = max(event.get("max_area_share", 0), share)
            for name in (name for name in self._MEANS if name in row):
                so_far = event.get(f"mean_{name}", 0)
                event[f"mean_{name}"] = so_far + (row[name] - so_far) / event["steps"]

    def table(self) -> pd.DataFrame:
        for region in list(self._open):
            self._close(region, endings.END_OF_RECORD)
        leading = ["region", "first_day", "last_day", "duration", "steps", "max_area_share"]
        first_event = self._closed[0] if self._closed else {}
        means = [f"mean_{name}" for name in self._MEANS if f"mean_{name}" in first_event]
        table = pd.DataFrame(self._closed, columns=[*leading, *means, "cut", "ended_by"])
        return table.sort_values(["region", "first_day"], ignore_index=True)

    def _is_drought(self, share: float) -> bool:
        return share > 0 and share >= self._least

    def _ending(self, row: Mapping[Any, Any]) -> str:
        """Return why the drought of the previous step does not continue in `row`."""
        if self._is_drought(row.get("possible_area_share", 0)):
            return endings.MISSING_DATA if row["cells_gone_missing"] else endings.DRY
        return endings.MISSING_DATA if np.isnan(row["area_share"]) else endings.RECOVERY

    def _close(self, region: str, ended_by: str) -> None:
        event = self._open.pop(region)
        cut = bool(event["cut"]) or ended_by != endings.RECOVERY
        self._closed.append(event | {"cut": cut, "ended_by": ended_by})


def regional_events(
    series: pd.DataFrame, min_area_share: float = defaults.MIN_AREA_SHARE
) -> pd.DataFrame:
    """Return a table of regional droughts from `regional_series` (Hisdal et al., box 5.5).

    An event is an unbroken spell in which at least `min_area_share` of the region is in drought.
    With a share of 0, one cell in drought is enough. Each row has its `duration` in days, and its
    mean area and deficits.

    `ended_by` is ``recovery`` only if the event is certainly over. For this test, cells that went
    missing or dry are assumed to be still in drought. Otherwise `ended_by` is ``missing_data``,
    ``dry``, ``end_of_record``, or ``hole`` for a gap in the series. `cut` marks every event that
    did not end in recovery. It also marks one that begins with the record, after a hole, or after a
    step without any index.
    """
    events = RegionalEvents(min_area_share)
    for row in series.sort_values("time", kind="stable").to_dict("records"):
        events.add(row)
    return events.table()
