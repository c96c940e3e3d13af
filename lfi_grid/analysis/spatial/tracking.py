"""Link clusters through time by their overlap (after Diaz et al. 2020, in Hisdal et al. 5.7.3)."""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lfi_grid.analysis import endings
from lfi_grid.analysis.spatial.frames import MapStep
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import require_whole
from lfi_grid.core.grids.geometry import EARTH
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.kernels import largest_sums, upstream_order
from lfi_grid.core.rivers.labelling import label
from lfi_grid.core.rivers.network import RiverNetwork

_STRAIGHT = 0.01  # of the squared length; a half circle encloses 0.16
_COMPASS = np.array(["N", "NE", "E", "SE", "S", "SW", "W", "NW"], object)
log = logging.getLogger(__name__)


@dataclass(slots=True)
class Track:
    """A cluster followed through time. `peak` is its largest area, its cells then, and the day."""

    number: int
    onset: int
    split_from: int | None
    end: int = 0
    path: list[tuple[float, float]] = field(default_factory=list)
    peak: tuple[float, int, int] = (0.0, 0, 0)
    ended_by: str = endings.RECOVERY
    merged_into: int | None = None
    deficit: float = np.nan


class Tracker:
    """Takes frames in order, and holds only the last frame's clusters and the open tracks.

    Overlapping clusters of two steps are paired, the largest shared area first, and each pair
    continues a track. A new cluster without a partner starts a track, split from the track that it
    overlaps most. An old track without a partner ends, merged into the one that it overlaps most.
    """

    def __init__(
        self, cells: Cells, links: Array, min_cells: int, network: RiverNetwork | None = None
    ) -> None:
        require_whole("min_cells", min_cells, 1, 10**9)
        self._area, self._links, self._min_cells = cells.area, links, min_cells
        lon, lat = np.radians(cells.layout.lonlat(cells.numbers))
        self._vectors = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        self._labels = np.zeros(len(cells), np.int32)
        self._last_seen_in = self._labels  # also for cells that went out of sight in an open track
        self._open: list[Track] = []
        self._started = 0
        if network is not None and network.has_loops:
            log.warning("The flow directions have loops, so clusters and tracks get no deficit.")
            network = None
        self._catchments = None if network is None else Catchments(network.below)
        self._deficits = self._catchments and TrackDeficits(self._catchments)
        self.finished: list[Track] = []

    def step(self, frame: MapStep, before: MapStep | None) -> tuple[Array, dict[str, Array]]:
        """The frame's labels, and a row for each of its clusters."""
        if before is None:
            self.close(endings.HOLE)
        labels = label(frame.in_drought, self._links, self._min_cells)
        columns = self._describe(frame, labels)
        self._open = self._link(labels, frame)
        self._labels = labels
        described = (columns[name].tolist() for name in ("lon", "lat", "area_km2", "cells"))
        rows = zip(*described, strict=True)
        for track, (lon, lat, area, size) in zip(self._open, rows, strict=True):
            track.end = frame.last
            track.path.append((lon, lat))
            if area > track.peak[0]:
                track.peak = area, size, frame.first
        columns["track"] = np.array([track.number for track in self._open], np.int64)
        return labels, columns | self._water(frame, labels, columns["track"])

    def _water(self, frame: MapStep, labels: Array, tracks: Array) -> dict[str, Array]:
        """Return the clusters' deficits. Their sum needs a network, or water would count twice."""
        if frame.deficit is None:
            return {}
        places = np.flatnonzero(labels)
        groups, volumes = labels[places] - 1, frame.deficit[places].astype(np.float64)
        largest, sums = np.zeros(len(tracks)), np.full(len(tracks), np.nan)
        np.fmax.at(largest, groups, volumes)
        if self._catchments and self._deficits:
            sums = self._catchments.deficits(self._catchments.keys(groups, places), volumes)[1]
            self._deficits.add(frame, places, tracks[groups])
        return {"deficit": sums, "largest_deficit": largest}

    def _finish(self, tracks: list[Track]) -> None:
        sums = self._deficits.take([track.number for track in tracks]) if self._deficits else {}
        for track in tracks:
            track.deficit = sums.get(track.number, np.nan)
        self.finished += tracks

    def close(self, reason: str) -> None:
        """End all open tracks."""
        for track in self._open:
            track.ended_by = reason
        self._finish(self._open)
        self._open, self._labels = [], np.zeros_like(self._labels)
        self._last_seen_in = self._labels

    def _describe(self, frame: MapStep, labels: Array) -> dict[str, Array]:
        places = np.flatnonzero(labels)
        groups, area = labels[places] - 1, self._area[places]
        size = np.bincount(groups)
        # The centroid is taken on the sphere, so the date line is no edge.
        x, y, z = (np.bincount(groups, area * axis[places]) for axis in self._vectors)
        return {
            "time": dekads.to_dates(np.full(len(size), frame.first)),
            "cluster": np.arange(1, len(size) + 1),
            "cells": size,
            "area_km2": np.bincount(groups, area).astype(np.float64),
            "lon": np.degrees(np.arctan2(y, x)).round(5),
            "lat": np.degrees(np.arctan2(z, np.hypot(x, y))).round(5),
            "mean_index": np.bincount(groups, frame.index[places]) / size,
        }

    def _link(self, labels: Array, frame: MapStep) -> list[Track]:
        """Return the track of each new cluster, and finish the tracks that do not continue."""
        count = int(labels.max(initial=0))
        shared = np.flatnonzero((labels > 0) & (self._labels > 0))
        keys = (self._labels[shared].astype(np.int64) - 1) * count + labels[shared] - 1
        pairs, which = np.unique(keys, return_inverse=True)
        order = np.argsort(-np.bincount(which, self._area[shared]), kind="stable")
        heirs: dict[int, Track] = {}
        parents: dict[int, int] = {}
        children: dict[int, int] = {}
        continued = set()
        for old, new in (divmod(pair, count) for pair in pairs[order].tolist()):
            parents.setdefault(new, self._open[old].number)
            children.setdefault(old, new)
            if new not in heirs and old not in continued:
                heirs[new] = self._open[old]
                continued.add(old)
        for new in range(count):
            if new not in heirs:
                self._started += 1
                heirs[new] = Track(self._started, frame.first, parents.get(new))
        reasons, unseen = self._endings(frame), np.logical_or(*frame.unseen)
        successors = np.array([0, *(children.get(old, -1) + 1 for old in range(len(self._open)))])
        self._last_seen_in = np.where(unseen, successors[self._last_seen_in], labels)
        for old, track in enumerate(self._open):
            if old not in continued:
                track.ended_by = reasons[old]
                if old in children:
                    track.ended_by, track.merged_into = endings.MERGE, heirs[children[old]].number
        self._finish([track for old, track in enumerate(self._open) if old not in continued])
        return [heirs[new] for new in range(count)]

    def _endings(self, frame: MapStep) -> list[str]:
        """Return why each open track would end if no cluster continued it.

        It has recovered only if its unseen cells are too few to have kept a cluster going.
        """
        missing, dry, struck = (
            np.bincount(self._last_seen_in[cells], minlength=len(self._open) + 1)[1:]
            for cells in (*frame.unseen, frame.in_drought)
        )
        may_last = missing + dry + struck >= self._min_cells
        unsure = [may_last & (missing > 0), may_last & (dry > 0)]
        reasons = np.select(unsure, [endings.MISSING_DATA, endings.DRY], endings.RECOVERY)
        return list(reasons.tolist())


def track_table(tracks: list[Track]) -> pd.DataFrame:
    """One row per track. `path` holds its centroids as longitude and latitude."""

    def column(name: str) -> list[Any]:
        return [getattr(track, name) for track in tracks]

    start, end = (np.array([t.path[i] for t in tracks]).reshape(-1, 2).T for i in (0, -1))
    peak = np.array(column("peak")).reshape(-1, 3).T
    bearing, _, moved = map(np.array, EARTH.inv(*start.tolist(), *end.tolist()))
    bearing = np.where(moved > 1, bearing % 360, np.nan)
    points = _COMPASS[np.round(np.nan_to_num(bearing) / 45).astype(int) % 8]
    lengths = [
        EARTH.line_length(*np.transpose(t.path).tolist()) if t.path[1:] else 0 for t in tracks
    ]
    return pd.DataFrame(
        {
            "track": np.array(column("number"), np.int64),
            "onset": dekads.to_dates(np.array(column("onset"), np.int64)),
            "end": dekads.to_dates(np.array(column("end"), np.int64)),
            "steps": np.array([len(track.path) for track in tracks], np.int64),
            **{"onset_lon": start[0], "onset_lat": start[1], "end_lon": end[0], "end_lat": end[1]},
            "path_km": np.array(lengths) / 1000,
            "bearing": bearing,
            "direction": pd.array(np.where(np.isnan(bearing), "", points), "string"),
            "peak_area_km2": peak[0],
            "peak_cells": peak[1].astype(np.int64),
            "peak_time": dekads.to_dates(peak[2]),
            "split_from": pd.array(column("split_from"), "Int64"),
            "merged_into": pd.array(column("merged_into"), "Int64"),
            "ended_by": pd.array(column("ended_by"), "string"),
            "path": pd.Series(column("path"), dtype=object),
            "deficit": np.array(column("deficit"), np.float64),
            "rotation": pd.array([*map(_rotation, column("path"), lengths)], "string"),
        }
    )


def _rotation(path: list[tuple[float, float]], metres: float) -> str:
    """Tell the sense of rotation from the sign of the area between a path and its chord."""
    area = EARTH.polygon_area_perimeter(*np.transpose(path).tolist())[0] if path[2:] else 0
    if abs(area) <= _STRAIGHT * metres**2:
        return ""
    return "counter_clockwise" if area > 0 else "clockwise"


class Catchments:
    """Sums the deficits of groups of river cells without counting any water twice.

    The cells are ranked so that all cells upstream of a cell directly follow it.
    """

    def __init__(self, below: Array) -> None:
        self.rank, size = upstream_order(below)
        self._ends = np.empty_like(self.rank)
        self._ends[self.rank] = self.rank + size

    def keys(self, groups: Array, places: Array) -> Array:
        """Combine a group and a cell into one number, which sorts by group and then by rank."""
        return np.asarray(groups.astype(np.int64) * len(self.rank) + self.rank[places])

    def deficits(self, keys: Array, volumes: Array) -> tuple[Array, Array]:
        """The groups, and for each the largest sum over cells of which none is below another.

        That is the sum at its outlets, unless a cell further up lacks more than its outlet.
        """
        order = np.argsort(keys)
        groups, ranks = np.divmod(keys[order], len(self.rank))
        numbers, firsts = np.unique(groups, return_index=True)
        edges = np.append(firsts, len(groups))
        return numbers, largest_sums(ranks, self._ends[ranks], volumes[order], edges)


class TrackDeficits:
    """The deficit that each cell has added to each open track.

    A map's deficit is the sum since its event's onset. So a cell gives its track only what no
    earlier map has counted, and each m³ of a cell goes to one track.
    """

    def __init__(self, catchments: Catchments) -> None:
        self._catchments, cells = catchments, len(catchments.rank)
        self._counted, self._onsets = np.zeros(cells), np.zeros(cells, np.int64)
        self._keys: Array = np.empty(0, np.int64)
        self._volumes: Array = np.empty(0)

    def add(self, frame: MapStep, places: Array, tracks: Array) -> None:
        """Add the new deficits of the cells at `places` to their `tracks`."""
        assert frame.deficit is not None
        deficit, counted = frame.deficit[places], self._counted[places]
        goes_on = deficit >= counted
        if frame.onset is None:  # then only a fall shows that another event has begun
            self._counted[frame.deficit < self._counted] = 0
        else:
            onsets = frame.onset[places].astype(np.int64)  # from days, or from dates
            goes_on &= onsets == self._onsets[places]
            self._onsets[places] = onsets
        self._counted[places] = deficit
        keys = np.append(self._keys, self._catchments.keys(tracks, places))
        self._keys, which = np.unique(keys, return_inverse=True)
        self._volumes = np.bincount(which, np.append(self._volumes, deficit - counted * goes_on))

    def take(self, tracks: list[int]) -> dict[int, float]:
        """Remove tracks that have ended, and return their deficits."""
        ended = np.isin(self._keys // len(self._counted), tracks)
        numbers, sums = self._catchments.deficits(self._keys[ended], self._volumes[ended])
        self._keys, self._volumes = self._keys[~ended], self._volumes[~ended]
        return dict(zip(numbers.tolist(), sums.tolist(), strict=True))
