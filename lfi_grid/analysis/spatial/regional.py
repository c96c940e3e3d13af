"""How much of a region is in drought (Hisdal et al., section 5.7.1 and box 5.5)."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis import endings
from lfi_grid.analysis.spatial.frames import Frame, Maps, frames_of, with_previous
from lfi_grid.cells.layout import Grid
from lfi_grid.cells.pairing import in_unit
from lfi_grid.cells.selection import Cells
from lfi_grid.errors import InputError, require_between, require_whole
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.kernels.distributions import ratio

RegionMaps = xr.DataArray | Mapping[str, xr.DataArray] | None
AREA_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
DURATIONS = (1, 3, 9, 18)


@dataclass(frozen=True, eq=False)
class Regions:
    """Each region's places among `cells`; regions may overlap. A basin also has an outlet."""

    cells: Cells
    members: Mapping[str, Array]
    outlets: Array | None = None

    @classmethod
    def of(cls, cells: Cells, regions: RegionMaps) -> Self:
        """The whole domain, a map of ids in which 0 is none, or a mask per name."""
        if regions is None:
            return cls(cells, {"all": np.arange(len(cells))})
        if isinstance(regions, xr.DataArray):
            members = by_id(cells.take(regions))
        else:
            members = {
                name: np.flatnonzero(cells.take(mask) == 1) for name, mask in regions.items()
            }
        if not any(map(len, members.values())):
            raise InputError("No region holds a river cell. Check that they lie on the maps.")
        return cls(cells, {name: places for name, places in members.items() if len(places)})

    @cached_property
    def _matrix(self) -> Any:
        places = np.concatenate(list(self.members.values()))
        starts = np.cumsum([0, *map(len, self.members.values())])
        shape = len(self.members), len(self.cells)
        return sparse.csr_array((np.ones(len(places)), places, starts), shape)

    def step(self, frame: Frame) -> dict[str, Array]:
        """The columns of `regional_series` that one frame gives by itself."""
        matrix, area, count = self._matrix, self.cells.area, len(self.members)
        known, total = ~np.isnan(frame.index), np.diff(matrix.indptr)
        given, struck = matrix @ known, matrix @ frame.in_drought
        known_area, struck_area = matrix @ (area * known), matrix @ (area * frame.in_drought)
        unknown = np.where(given > 0, 0, np.nan)
        columns = {
            "region": np.array(list(self.members), object),
            "time": dekads.to_dates(np.full(count, frame.first)),
            "last_day": dekads.to_dates(np.full(count, frame.last)),
            "cells_with_index": given.astype(np.int64),
            "cells_without_index": total - given.astype(np.int64),
            "cells_in_drought": struck.astype(np.int64),
            "rdi": ratio(struck, given),
            "area_km2": struck_area + (unknown if isinstance(self.cells.layout, Grid) else np.nan),
            "area_share": ratio(struck_area, known_area),
        }
        if frame.classes is not None:
            for code, name in enumerate(CLASS_NAMES):
                columns[f"share_{name}"] = ratio(matrix @ (frame.classes == code), given)
        if frame.deficit is not None:
            deficit = np.where(frame.in_drought, frame.deficit, 0)
            largest = np.maximum.reduceat(deficit[matrix.indices], matrix.indptr[:-1])
            columns["largest_deficit"] = largest + unknown
            if self.cells.upstream_area is not None:
                depth = (
                    np.where(frame.in_drought, ratio(deficit, self.cells.upstream_area), 0) / 1000
                )
                columns["deficit_mm"] = ratio(matrix @ (area * depth), known_area)
            if self.outlets is not None:
                columns["outlet_deficit"] = np.where(known, deficit, np.nan)[self.outlets]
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

    def step(self, frame: Frame, before: Frame | None) -> dict[str, Array]:
        """The columns of `regional_series` for a frame, which follows `before`."""
        columns, places = self._regions.step(frame), self._places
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


def by_id(ids: Array) -> dict[str, Array]:
    """The places of each id but 0 and NaN."""
    return {f"{value:.15g}": np.flatnonzero(ids == value) for value in np.unique(ids[abs(ids) > 0])}


def as_table(parts: Sequence[Mapping[str, Array]]) -> pd.DataFrame:
    """Sets of columns, one below the other."""
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def regional_series(
    maps: Maps,
    regions: RegionMaps = None,
    *,
    min_class: int = 1,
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


class RegionalEvents:
    """Follows the rows of `regional_series` through time, holding only the open events."""

    _MEANS = ("area_share", "area_km2", "deficit_mm", "largest_deficit", "outlet_deficit")

    def __init__(self, min_area_share: float) -> None:
        if min_area_share not in (0, 1):
            require_between("min_area_share", min_area_share, 0, 1)
        self._least = min_area_share
        self._open: dict[str, dict[str, Any]] = {}
        self._known_until: dict[str, Any] = {}
        self._closed: list[dict[str, Any]] = []

    def add(self, row: Mapping[Any, Any]) -> None:
        region, share = row["region"], row["area_share"]
        follows = self._known_until.get(region) == row["time"] - np.timedelta64(1, "D")
        struck = self._is_drought(share)
        if region in self._open and not (follows and struck):
            self._close(region, self._ending(row) if follows else endings.HOLE)
        self._known_until[region] = None if np.isnan(share) else row["last_day"]
        if struck:
            start = {"region": region, "first_day": row["time"], "cut": not follows, "steps": 0}
            event = self._open.setdefault(region, start)
            event |= {"last_day": row["last_day"], "steps": event["steps"] + 1}
            event["max_area_share"] = max(event.get("max_area_share", 0), share)
            for name in (name for name in self._MEANS if name in row):
                before = event.get(f"mean_{name}", 0)
                event[f"mean_{name}"] = before + (row[name] - before) / event["steps"]

    def table(self) -> pd.DataFrame:
        for region in list(self._open):
            self._close(region, endings.END_OF_RECORD)
        leading = ["region", "first_day", "last_day", "duration", "steps", "max_area_share"]
        means = [
            f"mean_{name}"
            for name in self._MEANS
            if any(f"mean_{name}" in e for e in self._closed[:1])
        ]
        table = pd.DataFrame(self._closed, columns=[*leading, *means, "cut", "ended_by"])
        return table.sort_values(["region", "first_day"], ignore_index=True)

    def _is_drought(self, share: float) -> bool:
        return share > 0 and share >= self._least

    def _ending(self, row: Mapping[Any, Any]) -> str:
        """Why the drought of the step before is not in `row`."""
        if self._is_drought(row.get("possible_area_share", 0)):
            return endings.MISSING_DATA if row["cells_gone_missing"] else endings.DRY
        return endings.MISSING_DATA if np.isnan(row["area_share"]) else endings.RECOVERY

    def _close(self, region: str, ended_by: str) -> None:
        event = self._open.pop(region)
        days = round((event["last_day"] - event["first_day"]) / np.timedelta64(1, "D")) + 1
        cut = bool(event["cut"]) or ended_by != endings.RECOVERY
        self._closed.append(event | {"cut": cut, "duration": days, "ended_by": ended_by})


def regional_events(series: pd.DataFrame, min_area_share: float = 0) -> pd.DataFrame:
    """Unbroken spells in which at least `min_area_share` of a region is in drought (box 5.5).

    Each has its `duration` in days and the means of the area and deficits of `regional_series`.
    `ended_by` is ``recovery`` only if the spell is over whatever became of the cells that went
    ``missing_data`` or ``dry``; else it is one of those, ``hole`` or ``end_of_record``. `cut` marks
    those too, and a spell that starts at the record's edge, a hole, or a step without any index.
    """
    found = RegionalEvents(min_area_share)
    for row in series.sort_values("time", kind="stable").to_dict("records"):
        found.add(row)
    return found.table()


class SeverityCurves:
    """The envelope of severity against area for some durations, from a window of frames."""

    def __init__(self, regions: Regions, durations: Sequence[int]) -> None:
        for steps in durations:
            require_whole("A duration in steps", steps, 1, 1000)
        self._regions, self._durations = regions, sorted(set(durations))
        self._window: deque[Array] = deque(maxlen=max(durations))
        shape = len(regions.members), len(self._durations), len(AREA_SHARES)
        self._worst, self._when = np.full(shape, np.nan), np.full(shape, np.nan)

    def add(self, frame: Frame, before: Frame | None) -> None:
        if before is None:
            self._window.clear()
        self._window.appendleft(frame.index * frame.in_drought)
        total = np.zeros(len(frame.index))
        for steps, severity in enumerate(self._window, 1):
            total += severity
            if steps not in self._durations:
                continue
            for region, places in enumerate(self._regions.members.values()):
                curve = self._curve(total[places] / steps, self._regions.cells.area[places])
                at = region, self._durations.index(steps)
                self._when[at][
                    np.nan_to_num(curve, nan=-1) > np.nan_to_num(self._worst[at], nan=-1)
                ] = frame.last
                self._worst[at] = np.fmax(self._worst[at], curve)

    @staticmethod
    def _curve(severity: Array, area: Array) -> Array:
        struck = np.flatnonzero(severity > 0)
        struck = struck[np.argsort(-severity[struck])]
        wanted = np.array(AREA_SHARES) * area[~np.isnan(severity)].sum()
        covered, summed = (
            np.append(0, np.cumsum(v)) for v in (area[struck], area[struck] * severity[struck])
        )
        return ratio(np.interp(wanted, covered, summed), wanted)

    def table(self) -> pd.DataFrame:
        keys = [list(self._regions.members), self._durations, AREA_SHARES]
        index = pd.MultiIndex.from_product(keys, names=["region", "steps", "area_share"])
        columns = {"severity": self._worst.ravel(), "last_day": dekads.to_dates(self._when.ravel())}
        return pd.DataFrame(columns, index).reset_index()


def severity_area_duration(
    maps: Maps,
    regions: RegionMaps = None,
    *,
    durations: Sequence[int] = DURATIONS,
    min_class: int = 1,
) -> pd.DataFrame:
    """The record's worst `severity` over each share of a region's area, for each duration in steps.

    A cell's severity is its mean index over the duration, with 0 out of drought; for a plain
    series of flags, its share of the time in drought. The most severe cells are taken first,
    whether or not they touch. `last_day` is when the worst spell ended.
    """
    cells, frames = frames_of(maps, min_class)
    curves = SeverityCurves(Regions.of(cells, regions), durations)
    for frame, before in with_previous(frames):
        curves.add(frame, before)
    return curves.table()
