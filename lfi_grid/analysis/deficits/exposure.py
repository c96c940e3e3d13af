"""The yearly rate of droughts, corrected for gaps in the record.

A gauge that closes each winter must not be taken to have had no winter droughts. So each event is
weighted by how often its time of year was observed.
"""

import numpy as np

from lfi_grid.analysis.deficits.detection import EventBlock
from lfi_grid.analysis.kernels import totals
from lfi_grid.analysis.periods import Season, in_season, steps_in_season
from lfi_grid.analysis.records import mean_of
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.index.threshold import rows_by_place

_YEAR = 365.25
_SELDOM = 0.25  # of the years in which the best known time of year was observed


def yearly_rate(
    block: EventBlock, season: Season | None, cell: Array, first: Array, last: Array
) -> dict[str, Array]:
    """Return the yearly `rate` of some events, and the `observed_share` of the year.

    An event adds 1 / n, where n is the number of years in which its best observed step is known. n
    is at least a quarter of the years, so that no single event sets the rate; times of year that
    were observed less often do not count towards the share. A record without gaps that covers every
    season simply gets its events divided by its length.
    """
    flow, steps = block.comparable_flow(), block.steps
    known, cells = ~np.isnan(flow), flow.shape[1]
    seen, year = _years_seen(known, steps), steps.year
    all_year = seen[year.places]
    relevant = all_year[steps_in_season(year, season)]
    least = _SELDOM * relevant.max(axis=0, initial=0)
    best = _most_within(seen, cell, steps.places[first], last - first + 1, steps.places[last])
    weights = ratio(1, np.maximum(best, least[cell]))
    is_even = _has_no_gap(known) & (all_year == seen[0] if season else all_year > 0).all(axis=0)
    days_a_year = 360 if len(year.every_day) == 360 else _YEAR
    overall = ratio(np.bincount(cell, minlength=cells) * days_a_year, mean_of(flow, steps)[1])
    is_observed = (relevant >= least) & (relevant > 0)
    return {
        "rate": np.where(is_even, overall, np.bincount(cell, weights, cells)),
        "observed_share": is_observed.sum(axis=0) / max(len(relevant), 1),
    }


def days_observed(block: EventBlock, season: Season | None) -> Array:
    """Count the known days. With a season, count only its days and scale to whole years."""
    steps = block.steps
    days = steps.count(in_season(steps.every_day, season)) * 1.0
    known = totals(block.comparable_flow(), days, np.array([0, len(steps)]))[1][0]
    return ratio(known * len(steps.every_day), days.sum()) if season else known


def _years_seen(known: Array, steps: StepAxis) -> Array:
    """Count the years in which each ``(step of the year, cell)`` is known."""
    rows = np.flatnonzero(~dekads.is_leap_day(steps.days))
    seen = np.zeros((steps.kind.per_year, known.shape[1]), np.int16)
    for year in rows_by_place(rows, steps.places[rows], steps.kind.per_year).T:
        seen += known[year] & (year >= 0)[:, None]
    return seen


def _most_within(seen: Array, cell: Array, first: Array, steps: Array, last: Array) -> Array:
    """Return the most years `seen` on any step of the year that each event covers."""
    two_years = np.tile(seen.T, 2).ravel()
    starts = 2 * len(seen) * cell + first
    stops = starts + np.where(steps < len(seen), (last - first) % len(seen) + 1, len(seen))
    return np.maximum.reduceat(two_years, np.ravel([starts, stops], order="F"))[::2]


def _has_no_gap(known: Array) -> Array:
    """Return which cells lack nothing between their first and their last value."""
    return np.asarray(known[0] + (known[1:] > known[:-1]).sum(axis=0, dtype=np.int32) <= 1)
