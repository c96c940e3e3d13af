"""Stations in one file that are read at different hours must not share a time axis."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY


def runs(
    seconds: Array, present: Array, kinds: Sequence[object]
) -> Iterator[tuple[Array | slice, slice]]:
    """The rows and columns of each run of stations with the same kind and the same times of day.

    `present` ``(stamp, station)`` says where a station has a step.
    """
    start = 0
    for _, run in groupby(zip(kinds, _hours(seconds, present), strict=True)):
        columns = slice(start, start + len([*run]))
        rows, start = np.asarray(present[:, columns].any(axis=1)), columns.stop
        yield slice(None) if rows.all() or not rows.any() else rows, columns


def _hours(seconds: Array, present: Array) -> list[bytes]:
    times, which = np.unique(seconds % DAY, return_inverse=True)
    if len(times) <= 1 or present.all():
        return [b""] * present.shape[1]
    order = np.argsort(which)
    starts = np.searchsorted(which[order], np.arange(len(times)))
    return [hours.tobytes() for hours in np.logical_or.reduceat(present[order], starts).T]
