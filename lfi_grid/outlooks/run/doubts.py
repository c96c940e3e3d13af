"""What is amiss with a forecast. A doubt is a warning; what cannot be real is an error."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Origin, doubts_of, was_made
from lfi_grid.core.missing_values.findings import code_facts
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.forecast.joining import Forecast, describe_members
from lfi_grid.io.readers.time.steps import ASK_TIME_STAMP
from lfi_grid.outlooks.agreement import COMPARED_DAYS, FEWEST_CELLS, disagreement
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.run.members import ReadMembers

_STALE_DAYS = 7  # forecasts come daily, and reforecasts twice a week
_SEASONAL_DAYS, _STALE_SEASONAL_DAYS = 120, 45  # those come monthly, some days after their start
_FAR_SHARE = 1 / 3


def of_files(forecast: Forecast, date: int, discharge: Mapping[str, Any]) -> list[str]:
    """From the headers. `discharge` are the attributes that say how the history was read."""
    found = [*forecast.doubts, *summary.doubts(forecast.files, partial(was_made, attrs=discharge))]
    meanings = [source.steps.meaning for source in forecast.files.sources]
    is_unmarked = any(m.anchor == "own day" and m.origin == Origin.GUESSED for m in meanings)
    if is_unmarked and discharge["time_stamp"] == "end":
        found.append(
            f"{forecast.name} is read by its stamps' own day, but the discharge's stamps are the "
            f"ends of their steps. If both are stamped alike it is a day late. {ASK_TIME_STAMP}"
        )
    is_seasonal = forecast.days[-1] - forecast.first_day > _SEASONAL_DAYS
    if (age := date - forecast.first_day) > (_STALE_SEASONAL_DAYS if is_seasonal else _STALE_DAYS):
        found.append(
            f"{forecast.name} is stale: it is {age} days older than the outlook's date. Has the "
            "delivery of forecasts stopped?"
        )
    return found


def days_to_read(forecast: Forecast, horizon: Horizon, max_bridge_days: int) -> Array:
    """Its first, to compare; those of the horizon; and those to which a hole may lead."""
    days = forecast.days
    is_ahead = (horizon.observed < days) & (days <= horizon.ends[-1] + max_bridge_days)
    return np.union1d(forecast.own_days[:COMPARED_DAYS], days[is_ahead])


@dataclass(frozen=True, eq=False)
class ForecastChecker:
    """Judges forecasts that have been read.

    Attributes:
        attrs: The calibration's.
        observed_on: Gives a day's discharge of the river cells.
    """

    attrs: Mapping[str, Any]
    observed_on: Callable[[int], Array]

    def doubts(
        self, forecast: Forecast, read: ReadMembers, horizon: Horizon, date: int
    ) -> list[str]:
        own, last = np.intersect1d(read.days, forecast.own_days), horizon.observed
        foreign = disagreement(forecast.name, own, read.on_day, last, self.observed_on)
        return [
            *filter(None, [foreign]),
            *_of_maps(forecast, read, last),
            *of_files(forecast, date, self.attrs),
            *doubts_of(code_facts(read.findings)),
        ]


def _of_maps(forecast: Forecast, read: ReadMembers, last_observed: int) -> Iterator[str]:
    is_used = read.days >= max(last_observed + 1, forecast.first_day)

    def which(is_struck: Array) -> str:
        """Of those ``(member, day)`` that are used; empty if none."""
        is_struck = is_struck & is_used
        days = dekads.describe_days(read.days[is_struck.any(axis=0)])
        names = np.array(list(forecast.members))[is_struck.any(axis=1)].tolist()
        return days and f"on {days}, in {describe_members(names)}"

    filled, perennial, zero, far = read.counts
    if failed := which((perennial >= FEWEST_CELLS) & (zero == perennial)):
        raise InputError(
            f"{forecast.name} is zero in all rivers that should flow {failed}. Has the model "
            "failed, or were those maps never written? Replace it, or wait until it is whole."
        )
    if odd := which((far > 0) & (far >= _FAR_SHARE * filled)):
        yield (
            f"{forecast.name} lies far outside all flows of the baseline {odd}. If the model "
            "failed or the unit changed, the outlook is wrong."
        )
    if empty := which(filled == 0):
        yield (
            f"{forecast.name} is not whole: it has no values {empty}. Is a file cut short, or "
            "still being written? A member counts only in the dekads that it covers."
        )
