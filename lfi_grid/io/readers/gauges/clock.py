"""Interpret time stamps on a local clock.

With daylight saving, one day a year has 23 hours and one has 25. The timeline needs 24, so such a
day is replaced by 24 hours of its mean. Daily stamps may also be local midnight, written in UTC.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.tables.dates import NO_ZONE, Stamps
from lfi_grid.io.readers.time.steps import ASK_TIME_STAMP, OWN_DAY, StampMeaning

_HOUR = 3600
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_ENDS = StampMeaning("end", Origin.STATED, "a stamp is 24:00")
_MIDNIGHT = StampMeaning("start", Origin.STATED, "the stamps follow local midnight, in UTC")
_MAYBE_MIDNIGHT = StampMeaning(
    "start",
    Origin.GUESSED,
    "the stamps look like local midnight in UTC",
    "The daily stamps are late in the evening in UTC, which is midnight in Europe. They are read "
    f"as the start of the next day. {ASK_TIME_STAMP}",
)
_MAYBE_EAST = OWN_DAY._replace(
    doubt="The daily stamps are in the afternoon in UTC, which is midnight in Asia and Australia. "
    f"They are read on their own day, which may be a day early. {ASK_TIME_STAMP}"
)
_MAYBE_UTC = OWN_DAY._replace(
    doubt="The daily stamps are late in the evening. They are read on their own day, which is a "
    f"day early if they are Europe's midnight in UTC. {ASK_TIME_STAMP}"
)


def is_daily(seconds: Array) -> bool:
    """Return True if most stamps are about a day apart, or more."""
    gaps = np.diff(np.unique(seconds))
    return not len(gaps) or bool(np.percentile(gaps, 25) >= DAY - _HOUR)


def daily_lengths(seconds: Array) -> Array | None:
    """Return whole days for daily stamps whose hour changes, where gaps suggest a shorter step."""
    gaps = np.diff(np.unique(seconds))
    short = np.flatnonzero(gaps < DAY)
    is_odd = len(short) > 0 and (np.diff(short) > 1).all() and gaps.min() >= _HOUR
    return np.full(len(seconds), DAY) if is_odd and is_daily(seconds) else None


def meaning_of(stamps: Stamps) -> StampMeaning | None:
    """Infer from the stamps' hours where in its step a stamp lies, or return None."""
    if stamps.are_ends:
        return _ENDS
    hours = ((stamps.seconds - 1) % DAY + 1) / _HOUR  # midnight is 24
    earliest, latest = hours.min(), hours.max()
    is_utc, is_local = not stamps.zones.any(), (stamps.zones == NO_ZONE).all()
    if not 12 < earliest < 24 or not is_daily(stamps.seconds):
        return None
    if earliest < 21:
        return _MAYBE_EAST if is_utc else None
    if latest - earliest == 1 and _follows_summer_time(stamps.seconds, hours == earliest):
        return _MIDNIGHT if is_utc else _MAYBE_MIDNIGHT if is_local else None
    if is_local and earliest in (22, 23):
        return _MAYBE_UTC
    return _MAYBE_MIDNIGHT if is_utc and earliest % 1 == 0 else None


def _follows_summer_time(seconds: Array, is_earlier: Array) -> bool:
    months = _months(seconds // DAY)
    in_summer, in_winter = np.isin(months, (5, 6, 7, 8)), np.isin(months, (11, 12, 1, 2))
    return bool(is_earlier[in_summer].all() and not is_earlier[in_winter].any())


def may_repeat(stamps: Stamps) -> Array:
    """Mark the stamps without a zone that lie in a night when clocks may be put back."""
    seconds, zones, _ = stamps
    is_night = (zones == NO_ZONE) & (seconds % DAY <= 4 * _HOUR) & _may_change(seconds // DAY)
    return np.asarray(is_night & (not is_daily(seconds)))


def with_whole_days(
    stamps: Stamps, values: Array, are_ends: bool, is_missing: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Replace each day of 23 or 25 hours by 24 hours of its mean, or NaN if it lacks a step."""
    seconds, zones, _ = stamps
    if is_daily(seconds):
        return seconds, values
    kept, new_stamps, new_values = np.ones(len(seconds), bool), [], []
    for midnight, rows in _days_that_may_change(stamps, are_ends):
        times = seconds[rows] - midnight
        if step := _step_of_changed_day(times, zones[rows]):
            mean = np.where(is_missing(values[rows]), np.nan, values[rows]).mean(axis=0)
            times = times[0] % step + np.arange(DAY // step) * step
        elif _shows_a_change(times, zones[rows]):
            times, mean = np.unique(times), np.full(values.shape[1], np.nan)
        else:
            continue
        kept[rows] = False
        new_stamps.append(midnight + times)
        new_values.append(np.tile(mean, (len(times), 1)))
    if kept.all():
        return seconds, values
    return np.concatenate([*new_stamps, seconds[kept]]), np.concatenate([*new_values, values[kept]])


def _days_that_may_change(stamps: Stamps, are_ends: bool) -> Iterator[tuple[int, Array]]:
    """Yield each day on which the clock may change: its first second, and its rows by time."""
    order = np.argsort(stamps.seconds, kind="stable")
    days, starts = np.unique((stamps.seconds[order] - are_ends) // DAY, return_index=True)
    zones, stops = stamps.zones[order], np.append(starts[1:], len(order))
    rezoned = np.minimum.reduceat(zones, starts) != np.maximum.reduceat(zones, starts)
    for day in np.flatnonzero(rezoned | ((zones[starts] == NO_ZONE) & _may_change(days))):
        yield int(days[day]) * DAY + are_ends, order[starts[day] : stops[day]]


def _shows_a_change(times: Array, zones: Array) -> bool:
    """Return True if the clock changed, and the steps are short enough for that to matter."""
    gaps = np.diff(np.unique(times))
    if not len(gaps) or gaps.min() > _HOUR:
        return False
    twice = times[1:][np.diff(times) == 0]
    is_one_hour_twice = len(twice) > 0 and twice[-1] <= 4 * _HOUR and np.ptp(twice) < _HOUR
    return bool((zones != NO_ZONE).all() or is_one_hour_twice)


def _may_change(days: Array) -> Array:
    """Mark the Sundays in spring and autumn, on which clocks are changed."""
    return np.asarray((days % 7 == 3) & np.isin(_months(days), _MONTHS_OF_CHANGE))


def _months(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1


def _step_of_changed_day(times: Array, zones: Array) -> int:
    """Return the step if the sorted `times` fill a day on which the clock changed, else 0."""
    has_zones = (zones != NO_ZONE).all()
    gaps = np.diff(np.sort(times - zones) if has_zones else np.unique(times))
    step = int(gaps.min()) if len(gaps) else 0
    if not step or DAY % step or times[0] >= step or times[-1] < DAY - step:
        return 0
    if has_zones:
        return step if (gaps == step).all() else 0
    counts = np.bincount(times // step, minlength=DAY // step)
    odd = np.flatnonzero(counts != 1)
    if _HOUR % step or not len(odd) or odd[-1] * step > 4 * _HOUR or counts.max() > 2:
        return 0
    is_one_hour = (odd[-1] - odd[0] + 1) * step <= _HOUR
    is_skipped = len(odd) * step == _HOUR and not counts[odd].any()
    return step if is_one_hour and (is_skipped or counts[odd].all()) else 0
