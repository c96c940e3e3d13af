"""The deficit of a group of river cells, in which no water is counted twice."""

import logging
from typing import Self

import numpy as np

from lfi_grid.analysis.spatial.frames import MapStep
from lfi_grid.core._typing import Array
from lfi_grid.core.rivers.kernels.drainage import largest_sums, upstream_order
from lfi_grid.core.rivers.network import RiverNetwork

log = logging.getLogger(__name__)


class Catchments:
    """Cells in an order in which all those upstream of one follow it, up to its `end`."""

    def __init__(self, below: Array) -> None:
        self.rank, size = upstream_order(below)
        self._ends = np.empty_like(self.rank)
        self._ends[self.rank] = self.rank + size

    @classmethod
    def of(cls, network: RiverNetwork | None) -> Self | None:
        if network is not None and network.has_loops:
            log.warning("The flow directions have loops, so clusters and tracks get no deficit.")
            return None
        return None if network is None else cls(network.below)

    def keys(self, groups: Array, places: Array) -> Array:
        """One number for a group and a cell, which sorts by both."""
        return np.asarray(groups.astype(np.int64) * len(self.rank) + self.rank[places])

    def deficits(self, keys: Array, volumes: Array) -> tuple[Array, Array]:
        """The groups, and for each the largest sum over cells of which none is below another.

        That is the sum at its outlets, unless a cell further up lacks more than its outlet.
        """
        order = np.argsort(keys)
        groups, ranks = np.divmod(keys[order], len(self.rank))
        found, firsts = np.unique(groups, return_index=True)
        edges = np.append(firsts, len(groups))
        return found, largest_sums(ranks, self._ends[ranks], volumes[order], edges)


class TrackDeficits:
    """What each cell has brought to each open track.

    A map's deficit is the sum since its event's onset. So a cell gives its track only what no
    earlier map has counted, and each m³ of a cell goes to one track.
    """

    def __init__(self, catchments: Catchments) -> None:
        self._catchments, cells = catchments, len(catchments.rank)
        self._counted, self._onsets = np.zeros(cells), np.zeros(cells, np.int64)
        self._keys: Array = np.empty(0, np.int64)
        self._volumes: Array = np.empty(0)

    def add(self, frame: MapStep, places: Array, tracks: Array) -> None:
        """The cells at `places` are in these `tracks`."""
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
        """The deficits of tracks that have ended."""
        ended = np.isin(self._keys // len(self._counted), tracks)
        found, sums = self._catchments.deficits(self._keys[ended], self._volumes[ended])
        self._keys, self._volumes = self._keys[~ended], self._volumes[~ended]
        return dict(zip(found.tolist(), sums.tolist(), strict=True))
