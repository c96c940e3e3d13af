"""Changes of scale that only whole years show: in flashy rivers, or where they spoil the limits."""

from collections.abc import Iterator

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.faults import Fault
from lfi_grid.quality.kernels.extremes import MONTH, Extremes

_MONTHS, _YEAR = 12, 12 * MONTH
_LEAST_STEP = np.log(8)
_TIMES_THE_SCATTER = 5  # dry rivers differ tenfold from year to year, and must pass
_FEWEST_YEARS = 2  # on each scale
_DAYS_COMPARED = 2 * MONTH  # before and after a day, to date a change


def scale_changes(flow: Array, first_day: int, monthly: Array) -> Iterator[Fault]:
    """The rivers of a block whose years lie on two levels, with one change or two between them."""
    levels = _yearly_levels(Extremes(*monthly))
    spread = np.fmax.reduce(levels, initial=-np.inf) - np.fmin.reduce(levels, initial=np.inf)
    for cell in np.flatnonzero(spread >= _LEAST_STEP).tolist():
        years = np.flatnonzero(~np.isnan(levels[:, cell]))
        if change := _first_change(levels[years, cell]):
            after, step = change
            rows = years[after - 1] * _YEAR, (years[after] + 1) * _YEAR
            day = first_day + _row_of_change(flow[:, cell], range(*rows), step)
            yield Fault(cell, FaultKind.SCALE_CHANGE, day, first_day + len(flow) - 1, np.exp(step))


def _yearly_levels(monthly: Extremes) -> Array:
    """The mean logarithm of the months' highs and lows. A year needs six months with flow."""
    years, cells = len(monthly.high) // _MONTHS, monthly.high.shape[1]
    high, low = (part[: years * _MONTHS].reshape(years, _MONTHS, cells) for part in monthly[:2])
    has_flow = high > 0
    with np.errstate(all="ignore"):
        total = np.log(np.where(has_flow, high * low, 1)).sum(axis=1)
    months = has_flow.sum(axis=1)
    return np.where(months >= _MONTHS // 2, ratio(total, 2 * months), np.nan)


def _first_change(levels: Array) -> tuple[int, float] | None:
    """The place of the first year on the other level, and the step to it."""
    is_high = levels > (levels.min() + levels.max()) / 2
    changes = np.flatnonzero(np.diff(is_high)) + 1
    if len(changes) > 2 or min(is_high.sum(), (~is_high).sum()) < _FEWEST_YEARS:
        return None
    high, low = np.median(levels[is_high]), np.median(levels[~is_high])
    off_level = np.sort(abs(levels - np.where(is_high, high, low)))
    scatter = np.sqrt(np.mean(off_level[: -len(changes)] ** 2))  # a year of change lies between
    if high - low < max(_LEAST_STEP, _TIMES_THE_SCATTER * scatter):
        return None
    return int(changes[0]), float(low - high if is_high[0] else high - low)


def _row_of_change(flow: Array, rows: range, step: float) -> int:
    """The day with the greatest change in the direction of `step`, by itself and for two months."""
    known = np.flatnonzero(flow > 0)
    signed = np.sign(step) * np.log(flow[known].astype(np.float64))
    total, places = np.append(0, np.cumsum(signed)), np.arange(len(known))
    start, stop = (np.clip(places + n, 0, len(known)) for n in (-_DAYS_COMPARED, _DAYS_COMPARED))
    after = ratio(total[stop] - total[places], stop - places)
    before = ratio(total[places] - total[start], places - start)
    score = np.nan_to_num(after - before) + np.diff(signed, prepend=signed[0])
    return int(
        known[np.argmax(np.where((rows.start <= known) & (known < rows.stop), score, -np.inf))]
    )
