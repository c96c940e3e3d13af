"""Which days have arrived. Models and people lay out a time axis before they fill it."""

from typing import TypeVar

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.archive.timeline import Timeline

A = TypeVar("A", bound=DailyRecord)

_MOST_VALUES = 8_000_000  # in one look


def until_last_arrival(archive: A, cells: Array) -> A:
    """The archive up to the last day on which any of `cells` has a value.

    A day that cannot be read has arrived: whoever needs it will be told what is wrong.
    """
    days = archive.days
    if not len(days) or not len(cells) or _seems_complete(archive, cells):
        return archive
    days, count = days[days <= max(map(_last_stored, archive.timelines))], 1
    while len(days):
        first, last = int(days[-1]) - count + 1, int(days[-1])
        try:
            filled = ~np.isnan(archive.read(first, last, cells).values).all(axis=1)
        except InputError:
            if count == 1:
                return archive.until(last)
            count = 1
            continue
        if filled.any():
            return archive.until(first + np.flatnonzero(filled)[-1])
        days, count = days[days < first], min(4 * count, max(_MOST_VALUES // len(cells), 1))
    return archive.until(-np.inf)


def _seems_complete(archive: DailyRecord, cells: Array) -> bool:
    """The usual case, which one stored chunk settles: a cell has a value on the last day."""
    last, cell = int(archive.days[-1]), cells[[len(cells) // 2]]
    try:
        return not np.isnan(archive.read(last, last, cell).values).all()
    except InputError:
        return True


def _last_stored(timeline: Timeline) -> float:
    """The last day for which a file has stored anything. Later ones need not be read."""
    delivered: dict[int, int] = {}
    for day, source, step in timeline.terms[["day", "source", "step"]][::-1]:
        if source not in delivered:
            delivered[source] = timeline.sources[source].store.delivered()
        if step < delivered[source]:
            return float(day)
    return -np.inf
