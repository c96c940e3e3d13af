"""Work on a chunk of floats while it is still shuffled.

Few of a map's cells are rivers, so only their values are put together. Of the others it is enough
to know whether they are data. For nearly all, the two highest bytes show that, or they repeat the
sea's bytes.
"""

from typing import Any, NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel
from lfi_grid.core.missing_values.kernels import (
    HAS_DATA,
    LACKS_DATA,
    MissingValueRule,
    is_run,
    mark_row,
)
from lfi_grid.io.kernels.shuffle import interleave

_RUN = 64  # so many neighbours, as most land cells have, are put together in vector operations


class Shuffled(NamedTuple):
    """The `part` ``(step, row, column)`` of a chunk of `shape`. It begins at a corner of a map."""

    data: bytes | bytearray
    dtype: np.dtype[Any]
    shape: tuple[int, int, int]
    part: tuple[slice, slice, slice]

    def pick_values(self, steps: Array, cells: Array) -> Array:
        """The values ``(step, cell)``; both count within the part."""
        width, stored_width = self.part[2].stop, self.shape[2]
        if width != stored_width:
            cells = cells // width * stored_width + cells % width
        words = np.empty((len(steps), len(cells)), f"<u{self.dtype.itemsize}")
        _pick(self._planes(), self._starts(steps), cells.astype(np.uint32, copy=False), words)
        return words.view(self.dtype)

    def mark(self, steps: Array, rule: MissingValueRule, seen: Array, left: int) -> None:
        """Do what `mark_data` does."""
        row = np.empty(self.part[2].stop, self.dtype)
        starts = self._starts(steps)[:, None] + self.shape[2] * np.arange(self.part[1].stop)
        scratch = row, row.view(f"<u{self.dtype.itemsize}")
        _mark(self._planes(), starts, rule, self._surely_plain(rule), scratch, seen, left)

    def _planes(self) -> tuple[Array, ...]:
        return tuple(np.frombuffer(self.data, np.uint8).reshape(self.dtype.itemsize, -1))

    def _starts(self, steps: Array) -> Array:
        return np.asarray((self.part[0].start + steps) * self.shape[1] * self.shape[2])

    def _surely_plain(self, rule: MissingValueRule) -> tuple[np.uint16, np.uint16]:
        """The lowest two top bytes of values that are all plain, and how many such follow."""
        low, high = rule.plain
        if not low < high:
            return np.uint16(0), np.uint16(0)
        first, stop = np.array([abs(low), high], self.dtype).view("<u2").reshape(2, -1)[:, -1]
        first += low > 0
        return np.uint16(first), np.uint16(max(int(stop) - int(first), 0))


@kernel
def _pick(planes: tuple[Array, ...], starts: Array, cells: Array, words: Array) -> None:
    for step in range(len(starts)):
        for first in range(0, len(cells), _RUN):
            own, out = cells[first : first + _RUN], words[step][first : first + _RUN]
            if is_run(own):
                interleave(planes, starts[step] + own[0], out)
                continue
            for place in range(len(own)):
                word, at = np.uint64(0), np.uint64(starts[step] + own[place])
                for byte in range(len(planes)):
                    word |= np.uint64(planes[byte][at]) << np.uint64(8 * byte)
                out[place] = word


@kernel
def _mark(
    planes: tuple[Array, ...],
    starts: Array,
    rule: MissingValueRule,
    plain: tuple[np.uint16, np.uint16],
    scratch: tuple[Array, Array],
    seen: Array,
    left: int,
) -> None:
    row, words = scratch
    sea, sea_bytes = np.nan, np.uint64(2**64 - 1)
    for step in range(starts.shape[0]):
        for y in range(starts.shape[1]):
            own = seen[y, left : left + len(row)]
            if _mark_usual(planes, starts[step, y], plain, sea_bytes, own):
                continue
            interleave(planes, starts[step, y], words)
            place = mark_row(row, rule, own, sea)
            for x in range(len(row) if place < 0 else 0):
                place = x if np.isnan(row[x]) else place
            if place >= 0:
                sea, sea_bytes = np.float64(row[place]), np.uint64(words[place])


@kernel
def _mark_usual(
    planes: tuple[Array, ...],
    start: int,
    plain: tuple[np.uint16, np.uint16],
    sea_bytes: np.uint64,
    seen: Array,
) -> bool:
    """Mark what is surely plain or sea; return whether that was all. Narrow types vectorise."""
    least = np.uint8(HAS_DATA)
    for x in range(len(seen)):
        at, differing = np.uint64(start + x), np.uint8(0)
        for byte in range(len(planes)):
            expected = np.uint8(sea_bytes >> np.uint64(8 * byte))
            differing = np.uint8(differing | planes[byte][at] ^ expected)
        top = np.uint16(np.uint16(planes[-1][at]) << 8 | planes[-2][at])
        is_plain = np.uint16(top - plain[0]) < plain[1]
        otherwise = np.uint8(0) if differing else np.uint8(LACKS_DATA)
        found = np.uint8(HAS_DATA) if is_plain else otherwise
        seen[x] |= found
        least = min(least, found)
    return bool(least)
