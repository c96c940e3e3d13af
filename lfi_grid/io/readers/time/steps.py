"""Work out the length and the calendar day of each step from a file's time stamps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import calendars
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.facts import Origin

Anchor = Literal["start", "end", "middle", "own day"]

CONTEXT = 4
"""A step's length is judged from this many gaps between stamps."""


class StampMeaning(NamedTuple):
    """Where in its step a stamp lies. The other fields say how that is known, as in `Fact`."""

    anchor: Anchor
    origin: Origin
    reason: str
    doubt: str = ""

    def unless_set(self, time_stamp: str) -> "StampMeaning":
        """Return this meaning, unless ``input.time_stamp`` overrides it."""
        if time_stamp == "auto":
            return self
        anchor: Anchor = "start" if time_stamp == "start" else "end"
        return StampMeaning(anchor, Origin.SET, "input.time_stamp")


def end_stamps_of(model: str) -> StampMeaning:
    return StampMeaning("end", Origin.STATED, f"{model} wrote the file")


ASK_TIME_STAMP = (
    'Set input.time_stamp to "end" if a stamp marks the end of the time that its value covers, '
    'or to "start" if the beginning.'
)
OWN_DAY = StampMeaning("own day", Origin.GUESSED, "nothing says otherwise")
LISFLOOD = end_stamps_of("LISFLOOD")
VALID_TIME = StampMeaning("end", Origin.STATED, "ECMWF's valid_time is the end")
VALIDITY = StampMeaning("end", Origin.STATED, "GRIB's validity time is the end")
CONVERTED_GRIB = OWN_DAY._replace(
    reason="the variable is ECMWF's, but has no valid_time",
    doubt="The variable comes from ECMWF's GRIB. CDO then stamps the end of each step, and other "
    "converters its start. Stamps are read on their own day, which may be a day late. "
    + ASK_TIME_STAMP,
)


@dataclass(frozen=True, eq=False)
class FileSteps:
    """A file's steps.

    Attributes:
        stamps: Seconds since 1970 in the file's calendar.
        lengths: Seconds per step, where the file tells.
        year_length: 360, 365 or 366 in a calendar whose years are all alike.
        initial_state: The stamp of a model's state before its first step, which is no flow.
    """

    stamps: Array
    meaning: StampMeaning
    lengths: Array | None = None
    year_length: int | None = None
    initial_state: int | None = None

    @property
    def anchor(self) -> Anchor:
        return self.meaning.anchor

    @property
    def reading(self) -> str:
        """How the stamps are interpreted, as recorded in outputs."""
        return "bounds" if self.anchor == "middle" else self.anchor

    @property
    def stamped_days(self) -> Array:
        """The real day of each stamp, whatever it marks."""
        return self.real_days(self.stamps // DAY)[1]

    def at(self, places: Array | slice) -> Self:
        lengths = None if self.lengths is None else self.lengths[places]
        return replace(self, stamps=self.stamps[places], lengths=lengths)

    def intervals(self, lengths: Array) -> tuple[Array, Array, Array]:
        """Return which steps exist on a real date, their days, and their starts in the day."""
        if self.anchor == "own day":
            starts = self.stamps // lengths * lengths
        else:
            starts = self.stamps - lengths * {"start": 0, "middle": 1, "end": 2}[self.anchor] // 2
        days = (starts + lengths // 2) // DAY
        exists, real_days = self.real_days(days)
        return exists & (self.stamps != self.initial_state), real_days, starts - days * DAY

    def real_days(self, days: Array) -> tuple[Array, Array]:
        """Return which days of the file's calendar exist in the real one, and as which days."""
        if self.year_length is None:
            return np.ones(len(days), bool), days
        return calendars.real_days(days, self.year_length)


def step_lengths(stamps: Array, anchor: Anchor) -> Array:
    """Return the most seconds that each step lasts, judged from the gaps between the stamps.

    A step fills the gap before its stamp if that marks its end, and else the gap after. A gap
    counts as a step only within a sequence of `CONTEXT` gaps that are as long. So an absent step
    is a hole, and never makes its neighbour look longer.
    """
    distinct, places = np.unique(stamps if anchor == "end" else -stamps, return_inverse=True)
    gaps = np.diff(distinct)
    if len(gaps) < CONTEXT:
        return np.full(len(stamps), gaps.min() if len(gaps) else DAY)
    shortest = np.pad(sliding_window_view(gaps, CONTEXT).min(axis=1), CONTEXT - 1)
    lengths = sliding_window_view(shortest, CONTEXT).max(axis=1)
    return np.asarray(lengths[np.maximum(places - 1, 0)])


def describe_length(seconds: float) -> str:
    if seconds > DAY:  # CDO's bounds of a month run from its first stamp to its last
        return "a month (monthly data)" if 27 <= seconds / DAY <= 31 else f"{seconds / DAY:g} days"
    return f"{seconds / 3600:g} h"


def station_runs(
    seconds: Array, present: Array, kinds: Sequence[object]
) -> Iterator[tuple[Array | slice, slice]]:
    """Yield the rows and columns of each run of stations with equal kind and times of day.

    Stations that are read at different hours must not share a time axis. `present` ``(stamp,
    station)`` says where a station has a step.
    """
    start = 0
    for _, run in groupby(zip(kinds, _times_of_day(seconds, present), strict=True)):
        columns = slice(start, start + len([*run]))
        rows, start = np.asarray(present[:, columns].any(axis=1)), columns.stop
        yield slice(None) if rows.all() or not rows.any() else rows, columns


def _times_of_day(seconds: Array, present: Array) -> list[bytes]:
    times, which = np.unique(seconds % DAY, return_inverse=True)
    if len(times) <= 1 or present.all():
        return [b""] * present.shape[1]
    order = np.argsort(which)
    starts = np.searchsorted(which[order], np.arange(len(times)))
    return [hours.tobytes() for hours in np.logical_or.reduceat(present[order], starts).T]
