"""Check a forecast, for an outlook or for the command `check`.

What is only suspicious, such as a stale or an incomplete forecast, gives a warning that is stored
with the outlook. What cannot be real, such as zero flow in all rivers, is an error.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import CheckResult, Origin, doubts_of, was_made
from lfi_grid.core.messages import plural
from lfi_grid.core.missing_values.findings import code_facts
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.io.readers.forecast.joining import Forecast, describe_members
from lfi_grid.io.readers.forecast.starts import describe_start
from lfi_grid.io.readers.time.steps import ASK_TIME_STAMP
from lfi_grid.outlooks.agreement import COMPARED_DAYS, FEWEST_CELLS, disagreement
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.outlooks.run.members import ReadMembers
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain

_STALE_DAYS = 7  # forecasts come daily, and reforecasts twice a week
_SEASONAL_DAYS = 120  # a longer forecast is seasonal
_STALE_SEASONAL_DAYS = 45  # seasonal forecasts come monthly, some days after their start
_FAR_SHARE = 1 / 3


def _file_warnings(forecast: Forecast, date: int, discharge: Mapping[str, Any]) -> list[str]:
    """Warn of what the files' headers show. `discharge` says how the observations were read."""
    warnings = [
        *forecast.doubts,
        *summary.doubts(forecast.files, partial(was_made, attrs=discharge)),
    ]
    meanings = [source.steps.meaning for source in forecast.files.sources]
    is_unmarked = any(m.anchor == "own day" and m.origin == Origin.GUESSED for m in meanings)
    if is_unmarked and discharge["time_stamp"] == "end":
        warnings.append(
            f"{forecast.name} is read by its stamps' own day, but the discharge's stamps are the "
            f"ends of their steps. If both are stamped alike it is a day late. {ASK_TIME_STAMP}"
        )
    is_seasonal = forecast.days[-1] - forecast.first_day > _SEASONAL_DAYS
    if (age := date - forecast.first_day) > (_STALE_SEASONAL_DAYS if is_seasonal else _STALE_DAYS):
        warnings.append(
            f"{forecast.name} is stale: it is {age} days older than the outlook's date. Has the "
            "delivery of forecasts stopped?"
        )
    return warnings


def days_to_read(forecast: Forecast, horizon: Horizon, max_bridge_days: int) -> Array:
    """Return the horizon's days, the first few for comparison, and those that may end a gap."""
    days = forecast.days
    is_ahead = (horizon.observed < days) & (days <= horizon.ends[-1] + max_bridge_days)
    return np.union1d(forecast.own_days[:COMPARED_DAYS], days[is_ahead])


def check_forecast(
    forecast: Forecast,
    read: ReadMembers,
    horizon: Horizon,
    date: int,
    attrs: Mapping[str, Any],
    observed_on: Callable[[int], Array],
) -> list[str]:
    """Return all warnings. `attrs` are the calibration's; `observed_on` gives a day's flows."""
    days, last = np.intersect1d(read.days, forecast.own_days), horizon.observed
    noun = forecast.files.layout.noun
    mismatch = disagreement(forecast.name, days, read.on_day, last, observed_on, noun)
    return [
        *filter(None, [mismatch]),
        *_map_warnings(forecast, read, last),
        *_file_warnings(forecast, date, attrs),
        *doubts_of(code_facts(read.findings)),
    ]


def _map_warnings(forecast: Forecast, read: ReadMembers, last_observed: int) -> Iterator[str]:
    is_used = read.days >= max(last_observed + 1, forecast.first_day)

    def describe(is_faulty: Array) -> str:
        """Name the days and members in a mask ``(member, day)``; "" if none of them is used."""
        is_faulty = is_faulty & is_used
        days = dekads.describe_days(read.days[is_faulty.any(axis=0)])
        names = np.array(list(forecast.members))[is_faulty.any(axis=1)].tolist()
        return days and f"on {days}, in {describe_members(names)}"

    filled, perennial, zero, far = read.counts
    if failed := describe((perennial >= FEWEST_CELLS) & (zero == perennial)):
        raise InputError(
            f"{forecast.name} is zero in all rivers that should flow {failed}. Has the model "
            "failed, or were those maps never written? Replace it, or wait until it is whole."
        )
    if odd := describe((far > 0) & (far >= _FAR_SHARE * filled)):
        yield (
            f"{forecast.name} lies far outside all flows of the baseline {odd}. If the model "
            "failed or the unit changed, the outlook is wrong."
        )
    if empty := describe(filled == 0):
        yield (
            f"{forecast.name} is not whole: it has no values {empty}. Is a file cut short, or "
            "still being written? A member counts only in the dekads that it covers."
        )


def review_forecast(config: Config, domain: Domain) -> CheckResult:
    """Describe the newest forecast for `check`, reading only its first day. Mismatches warn."""
    files = ForecastFiles(config, domain.layout)
    forecast, last = files.newest(None), int(domain.archive.days[-1])
    first_start = f"; the first of {describe_start(files.starts[0])}" * (len(files.starts) > 1)
    facts = {"Forecasts": f"{len(files.starts):,}{first_start}"}
    facts |= {f"Forecast's {_lower(name)}": fact for name, fact in forecast.facts().items()}
    date = max(last + 1, forecast.first_day)
    warnings = summary.notes(forecast.files)
    warnings += _file_warnings(forecast, date, attrs_of(domain.archive))
    days = [member.days for member in forecast.members.values()]
    try:
        horizon = Horizon.after(last, config.outlook.dekads)
        count = len(horizon.covered_by(days, config.outlook.max_bridge_days, forecast.name).ends)
        warnings += filter(None, [_first_day_warning(forecast, domain, last)])
        facts["Outlook"] = f"{plural(count, 'dekad')} from this forecast"
    except InputError as error:
        warnings.append(str(error))
    return CheckResult(facts, warnings)


def _lower(name: str) -> str:
    return name if name.isupper() else name.lower()


def _first_day_warning(forecast: Forecast, domain: Domain, last: int) -> str:
    cells = np.flatnonzero(domain.eligible)

    def members_on(day: int) -> Array:
        return np.vstack([maps.read(cells).values for maps in forecast.groups(np.array([day]))])

    def observed_on(day: int) -> Array:
        return np.asarray(domain.archive.read(day, day, cells).values[0])

    noun = domain.layout.noun
    return disagreement(forecast.name, forecast.own_days, members_on, last, observed_on, noun)
