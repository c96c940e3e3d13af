"""The Low-Flow Index on any day. On a dekad's last day it is exactly that of the map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.index.classes import Status, classify
from lfi_grid.index.kernels import runs
from lfi_grid.index.monitoring import is_dry, status_of

COUNTED_DAYS = 11
"""The most days, up to and including a day, in which its missing days are counted."""

_DAYS_OF_A_DEKAD = 10


class Stretch(NamedTuple):
    """Days through which droughts are followed, from a `state` ``(6, cell)`` or from none."""

    first: int
    last: int
    state: Array | None


class DailyInputs(NamedTuple):
    """A block's `flow` ``(day, cell)`` from the day `first`, and its calibration.

    Attributes:
        rows: For each day, its row of `threshold`, or `runs.SKIPPED`.
        rate: Each cell's lambda.
        calibrated: Each cell's status in the calibration.
    """

    first: int
    flow: Array
    threshold: Array
    rows: Array
    rate: Array
    calibrated: Array


def daily_index(
    given: DailyInputs, stretches: Sequence[Stretch], rules: runs.RunRules, days: Array
) -> dict[str, Array]:
    """Return the threshold and a map's variables ``(day, cell)`` for `days` in the `stretches`.

    A day that ends no dekad has no index if over half of the ten days up to it are missing. So the
    flow must begin `COUNTED_DAYS` before the first of `days`.
    """
    rows = days - given.first
    rows = rows - (given.rows[rows] == runs.SKIPPED)  # a day outside the calendar changes nothing
    reported, repeats = np.unique(rows, return_inverse=True)
    results = [_follow(given, stretch, rules, reported) for stretch in stretches]
    lfi = np.concatenate([result.lfi for result in results])[repeats]
    states = np.concatenate([result.states for result in results], axis=1)[:, repeats]
    missing = _lacks_most_days(given, days) | runs.may_have_ended(states, rules)
    threshold = given.threshold[given.rows[rows]]
    dry = is_dry(given.flow[rows], threshold, lfi)
    status = status_of(given.calibrated, missing, dry)
    has_index = status == Status.INDEX_GIVEN
    lfi = np.where(has_index, lfi, np.nan).astype(np.float32)
    return {
        "threshold": threshold,
        "lfi": lfi,
        "lfi_class": classify(xr.DataArray(lfi)).values,
        "status": status,
        "understated": has_index & ~np.isnan(states[runs.LAST_MISSING]),
        "onset": states[runs.ONSET],
        "duration": states[runs.DURATION],
        "deficit": states[runs.DEFICIT],
    }


def _follow(
    given: DailyInputs, stretch: Stretch, rules: runs.RunRules, reported: Array
) -> runs.RunResult:
    start, stop = stretch.first - given.first, stretch.last + 1 - given.first
    own = reported[(start <= reported) & (reported < stop)] - start
    return runs.run(
        given.flow[start:stop],
        given.threshold,
        given.rows[start:stop],
        rules,
        first_day=stretch.first,
        state=stretch.state,
        rate=given.rate,
        periods=np.column_stack([own, own]),
    )


def _lacks_most_days(given: DailyInputs, days: Array) -> Array:
    starts = dekads.dekad_first(dekads.dekad_index(days))
    ends_a_dekad = dekads.dekad_index(days + 1) > dekads.dekad_index(days)
    lengths = np.where(ends_a_dekad, days + 1 - starts, _DAYS_OF_A_DEKAD)
    first = int(days.min()) - COUNTED_DAYS
    counted = slice(first - given.first, int(days.max()) + 1 - given.first)
    rows = given.rows[counted]
    is_missing = np.isnan(given.flow[counted] + given.threshold[rows])
    so_far = np.cumsum(is_missing & (rows != runs.SKIPPED)[:, None], axis=0, dtype=np.int32)
    missing = so_far[days - first] - so_far[days - first - lengths]
    return np.asarray(2 * missing > lengths[:, None])
