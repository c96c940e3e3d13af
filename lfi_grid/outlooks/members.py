"""The two kinds of members: traces of the river's own history, and an ensemble forecast."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.outlooks import kernels
from lfi_grid.outlooks.horizon import Horizon

HISTORY, FORECAST = "history", "forecast"
FEWEST_TRACES = 20

_SHIFTS = (-10, -5, 0, 5, 10)
_NEAR_DAYS = 180  # a trace that starts nearer to today would contain the days to be predicted
_OFFSET_SHARE = 0.01


class Members(NamedTuple):
    """Flows ``(day, member, cell)``, which are NaN from where a member ends.

    Attributes:
        needed: The fewest members that make an outlook.
        interpolated: For each cell, the most days that one member lacked.
    """

    flows: Array
    needed: float
    interpolated: Array


def log_offset(baseline: Array) -> Array:
    """Return ε, a small share of each cell's mean flow, so that zero flow has a logarithm."""
    total, count = baseline.sum(axis=0, dtype=np.float64), np.full(baseline.shape[1], len(baseline))
    if (gappy := np.isnan(total)).any():
        total[gappy] = np.nansum(baseline[:, gappy], axis=0, dtype=np.float64)
        count[gappy] -= np.isnan(baseline[:, gappy]).sum(axis=0)
    return np.asarray(_OFFSET_SHARE * total / np.maximum(count, 1))


@dataclass(frozen=True, eq=False)
class Traces:
    """Members from the same season in the `baseline` years of the river's own history."""

    horizon: Horizon
    baseline: tuple[int, int]

    @cached_property
    def rows(self) -> Array:
        """Positions ``(trace, day)`` in the baseline: each trace's origin and its next days."""
        (first, last), today = dekads.year_span(self.baseline), self.horizon.observed
        new_years = dekads.year_start(np.arange(self.baseline[0], self.baseline[1] + 2))
        place = dekads.calendar_day(today)
        same_day = new_years[:-1] + place + ((np.diff(new_years) == 366) & (place >= 59))
        origins, length = np.add.outer(same_day, _SHIFTS).ravel(), len(self.horizon.days)
        is_inside = (first <= origins) & (origins + length <= last)
        kept = origins[is_inside & (abs(origins - today) > _NEAR_DAYS)]
        return np.asarray(kept[:, None] - first + np.arange(length + 1))

    @property
    def count(self) -> int:
        return len(self.rows)

    def members(self, baseline: Array, now: Array, offset: Array | None = None) -> Members:
        """Make members from the `baseline` flows ``(day, cell)`` and the last observed flow."""
        offset = log_offset(baseline) if offset is None else offset
        flows = kernels.resample(baseline, self.rows, now, offset)
        return Members(flows, FEWEST_TRACES, np.zeros(len(now)))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A forecast of `count` members, which has values on the sorted `days`."""

    horizon: Horizon
    count: int
    days: Array
    max_bridge_days: int

    def members(self, forecast: Array, now: Array) -> Members:
        """Make members from the `forecast` ``(member × day, cell)`` and the last observed flow."""
        length, cells = len(self.horizon.days), forecast.shape[1]
        rows = self.days - self.horizon.observed - 1
        is_used = (rows >= 0) & (rows < length + self.max_bridge_days)
        shape = max(length, rows[is_used].max(initial=0) + 1), self.count, cells
        flows = np.full(shape, np.nan, np.float32)
        by_day = forecast.reshape(self.count, len(self.days), cells).swapaxes(0, 1)
        for row, values in zip(rows[is_used], compress(by_day, is_used), strict=True):
            flows[row] = values
        interpolated = kernels.bridge(flows, np.array(now), self.max_bridge_days, length)
        return Members(flows[:length], self.count / 2, interpolated)
