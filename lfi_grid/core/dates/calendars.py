"""The calendars of climate models, as real dates with some days skipped.

A skipped day is not missing: the model has no such day, so a drought runs on from the day before
it to the day after. `noleap` skips 29 February. `360_day` also skips the 30th of May, July, August,
October and December. Its other days take the remaining dates in turn, which moves none by more
than a day, and leaves every month its first and its last date.
"""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads

YEAR_LENGTHS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
"""The calendars whose years are all alike."""

_SKIPPED_PLACES = dekads.calendar_day(
    dekads.to_days([f"1970-{month:02}-30" for month in (5, 7, 8, 10, 12)])
)
_PLACES_OF_360 = np.setdiff1d(np.arange(365), _SKIPPED_PLACES)
_AFTER_FEBRUARY = 59  # days of the year


def real_days(days: Array, year_length: int) -> tuple[Array, Array]:
    """Map a model's days since 1970 to real days. Also mark which of them have a real date.

    >>> [dekads.iso(day) for day in real_days(np.array([30, 59, 359]), 360)[1]]
    ['1970-01-31', '1970-03-01', '1970-12-31']
    """
    years, place = np.divmod(days, year_length)
    if year_length == 360:
        place, year_length = _PLACES_OF_360[place], 365
    first = dekads.year_start(years + 1970)
    extra = dekads.year_start(years + 1971) - first - year_length
    exists = ~((extra < 0) & (place == _AFTER_FEBRUARY))
    return exists, first + place + extra * (place >= _AFTER_FEBRUARY)


def is_skipped(days: Array, year_length: int | None) -> Array:
    """Which real days a calendar does not have."""
    skipped = dekads.is_leap_day(days) & (year_length in (360, 365))
    if year_length == 360:
        skipped = skipped | np.isin(dekads.calendar_day(days), _SKIPPED_PLACES)
    return np.asarray(skipped)
