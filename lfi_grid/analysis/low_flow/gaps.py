"""How low a river may have fallen in a gap, judged by how fast it falls elsewhere in its record.

This decides whether a year with missing days still shows its minimum. A week that is missing in a
wet spring hides nothing. The same week at the end of a dry summer may hide the minimum itself.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfi_grid.analysis.periods import Years
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.distributions.samples import mean
from lfi_grid.index.kernels.quantiles import sample_quantiles

_GENTLER_FALLS = 90  # per cent of the record's falls are gentler than the one that is assumed
_EVERY = 5  # days between the falls that are sampled, since neighbours say nearly the same
_MOST_DOUBLINGS = 9  # 512 days: a longer gap is assumed to fall no further


class FilledGaps(NamedTuple):
    """The `flow` of the `cells` with gaps. From `first_row` on, its `steps` are whole years."""

    cells: Array
    flow: Array
    first_row: int
    steps: StepAxis


@dataclass(frozen=True, eq=False)
class GappyBlock:
    """Flow ``(day, cell)``, whose rows before `first_row` lead up to the `years`.

    Its gaps are filled when the first of the minima needs that, and then serve all the others.
    """

    flow: Array
    first_row: int
    years: Years
    has_season: bool

    @cached_property
    def filled(self) -> FilledGaps:
        """The days that the first and the last year lack are gaps too."""
        own, labels = self.years.steps.every_day, self.years.labels
        further = 2 if self.has_season else 1  # a season may run on into the next year
        first, stop = dekads.year_start([labels[0], labels[-1] + further], self.years.start_month)
        before, after = np.arange(first, own[0]), np.arange(own[-1] + 1, stop)
        flow, first_row = (
            (self.flow[self.first_row :], 0) if len(before) else (self.flow, self.first_row)
        )
        is_missing = np.isnan(flow)
        has_gaps = is_missing.any(axis=0) | bool(len(before) + len(after))
        (cells,) = np.nonzero(has_gaps & ~is_missing.all(axis=0))
        padded = np.pad(
            flow.take(cells, axis=1), ((len(before), len(after)), (0, 0)), constant_values=np.nan
        )
        steps = StepAxis("day", np.concatenate([before, own, after]))
        return FilledGaps(cells, with_lowest_gaps(padded), first_row, steps)


def with_lowest_gaps(flow: Array) -> Array:
    """Flow ``(day, cell)`` whose gaps are filled with the lowest values that are likely.

    From the last value before a gap, the river falls as steeply as it does in one case out of ten.
    A flood passes quickly, so the fall starts at the mean flow or lower. No value of the gap is
    above the first one after it. Before the record's first value the river may have been dry.
    """
    is_missing, rows = np.isnan(flow), np.arange(len(flow), dtype=np.int32)[:, None]
    day, cell = np.nonzero(is_missing)
    before = np.maximum.accumulate(np.where(is_missing, -1, rows))[day, cell]
    after = np.minimum.accumulate(np.where(is_missing, len(flow) - 1, rows)[::-1])[::-1][day, cell]
    doublings = np.ceil(np.log2(day - before)).astype(np.int64).clip(max=_MOST_DOUBLINGS)
    mean_flow = mean(flow.T)
    shares = _shares_left(flow, mean_flow, doublings.max(initial=0))
    fallen = np.minimum(flow[before, cell], mean_flow[cell]) * shares[doublings, cell]
    filled = flow.copy()
    filled[day, cell] = np.fmin(np.where(before < 0, 0, np.nan_to_num(fallen)), flow[after, cell])
    return filled


def _shares_left(flow: Array, mean_flow: Array, doublings: int) -> Array:
    """The share of a low flow that a steep fall leaves within 1, 2, 4, ... days, for each cell."""
    starts = flow[::_EVERY]
    starts = np.where((starts > 0) & (starts <= mean_flow), starts, np.float32(np.nan))
    lowest_ahead, shares = flow[1:], []
    for days in 2 ** np.arange(doublings + 1):
        ends = lowest_ahead[::_EVERY]
        shares.append(sample_quantiles(ends / starts[: len(ends)], [_GENTLER_FALLS], "linear")[0])
        lowest_ahead = np.minimum(lowest_ahead[:-days], lowest_ahead[days:])
    return np.minimum.accumulate(np.minimum(shares, 1))
