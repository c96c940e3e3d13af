"""What is amiss with a forecast that can still be used. Each doubt is a warning."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lfi_grid import dekads
from lfi_grid.cells.missing import code_facts
from lfi_grid.facts import Origin, doubts_of, was_made
from lfi_grid.index.outlook.horizon import Horizon
from lfi_grid.project.outlook.members import ReadMembers
from lfi_grid.readers.archive import summary
from lfi_grid.readers.forecast.joining import Forecast
from lfi_grid.readers.forecast.members import describe_members
from lfi_grid.readers.time.steps import ASK_TIME_STAMP

_STALE_DAYS = 7  # forecasts come daily, and reforecasts twice a week
_SEASONAL_DAYS, _STALE_SEASONAL_DAYS = 120, 45  # those come monthly, some days after their start
_FEWEST_PERENNIAL = 5


def of_files(forecast: Forecast, date: int, discharge: Mapping[str, Any]) -> list[str]:
    """From the headers. `discharge` are the attributes that say how the history was read."""
    found = summary.doubts(forecast.files, partial(was_made, attrs=discharge))
    meanings = [source.steps.meaning for source in forecast.files.sources]
    is_unmarked = any(m.anchor == "own day" and m.origin == Origin.GUESSED for m in meanings)
    if is_unmarked and discharge["time_stamp"] == "end":
        found.append(
            f"{forecast.name} is read by its stamps' own day, but the discharge's stamps are the "
            f"ends of their steps. If both are stamped alike it is a day late. {ASK_TIME_STAMP}"
        )
    if forecast.lacking:
        found.append(f"{forecast.name} {forecast.lacking}. The chances rest on those it has.")
    is_seasonal = forecast.days[-1] - forecast.first_day > _SEASONAL_DAYS
    if (age := date - forecast.first_day) > (_STALE_SEASONAL_DAYS if is_seasonal else _STALE_DAYS):
        found.append(
            f"{forecast.name} is stale: it is {age} days older than the outlook's date. Has the "
            "delivery of forecasts stopped?"
        )
    return found


def of_values(forecast: Forecast, read: ReadMembers, horizon: Horizon, perennial: int) -> list[str]:
    """From the maps. So many river cells never ran dry in the baseline."""
    names, found = np.array(list(forecast.members)), doubts_of(code_facts(read.findings))
    lasts = np.array([days.max(initial=horizon.observed) for days in read.days_by_member])
    if (is_short := lasts < min(lasts.max(), horizon.ends[-1] + 11)).any():
        found.append(
            f"{forecast.name} is not whole: it lacks all or the last days of "
            f"{describe_members(names[is_short].tolist())}. A member counts only in the dekads "
            "that it covers. Is a file cut short, or still being written?"
        )
    if perennial >= _FEWEST_PERENNIAL and (is_zero := read.is_all_zero).any():
        found.append(
            f"{forecast.name} is zero in all river cells on "
            f"{dekads.describe_days(read.days[is_zero.any(axis=0)])}, in "
            f"{describe_members(names[is_zero.any(axis=1)].tolist())}. If the model failed or "
            "those maps were never written, the outlook shows a drought that is none."
        )
    return found
