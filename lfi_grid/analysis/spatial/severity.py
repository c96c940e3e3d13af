"""The worst severity for each area and duration of a region's droughts."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.spatial.frames import Frame, Maps, frames_of, with_previous
from lfi_grid.analysis.spatial.regional import RegionMaps, Regions
from lfi_grid.errors import require_whole
from lfi_grid.kernels.distributions import ratio

AREA_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
DURATIONS = (1, 3, 9, 18)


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
                is_worse = np.nan_to_num(curve, nan=-1) > np.nan_to_num(self._worst[at], nan=-1)
                self._when[at][is_worse] = frame.last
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
