"""Store and read the values of a piece.

The values are uncompressed float32, in tiles of all the piece's days and up to 256 cells. So a
block of cells is read without touching the others. Each tile ends in a CRC-32 that is seeded with
the tile's number, which also detects a tile in the wrong place.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import deflate
import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import as_slice

WIDEST_TILE = 256
_BYTES_AT_ONCE = 2_000_000  # to write or check, so that they stay in the processor's cache

Place = Path | bytes
"""A file; or its content, where no disk has room."""


class PieceError(InputError):
    """A piece is damaged, or has gone since it was listed."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path} of the history cannot be read ({self.cause}). Run again."


@contextmanager
def open_piece_bytes(place: Place, path: Path) -> Iterator[BinaryIO]:
    """Open the bytes at `place`. A failure is raised as a `PieceError` that names `path`."""
    try:
        with io.BytesIO(place) if isinstance(place, bytes) else place.open("rb") as file:
            yield file
    except OSError as error:
        raise PieceError(path, error.strerror or error) from error


def tile_width(days: int, cells: int) -> int:
    """The number of cells in a tile, chosen so that it has some tens of kilobytes."""
    return max(min(WIDEST_TILE if days <= 31 else WIDEST_TILE // 4, cells), 1)


def as_stored(values: Array, width: int, number: int) -> Iterator[memoryview]:
    """Encode values ``(day, cell)`` as tiles, the first of which has this `number`."""
    step = max(_BYTES_AT_ONCE // (4 * len(values) * width), 1) * width
    for left in range(0, values.shape[1], step):
        yield _as_tiles(values[:, left : left + step], width, number + left // width).data


def _as_tiles(values: Array, width: int, number: int) -> Array:
    days, cells = values.shape
    tiles = np.empty((-(-cells // width), days * width + 1), "<u4")
    inner = tiles[:, :-1].view("<f4").reshape(len(tiles), days, width)
    whole, rest = divmod(cells, width)
    inner[:whole] = values[:, : cells - rest].reshape(days, whole, width).transpose(1, 0, 2)
    inner[whole:] = 0
    inner[whole:, :, :rest] = values[:, cells - rest :]
    tiles[:, -1] = _checksums(tiles, number)
    return tiles


def _checksums(tiles: Array, number: int) -> list[int]:
    return [deflate.crc32(tile.data, own) for own, tile in enumerate(tiles[:, :-1], number)]


@dataclass(frozen=True, eq=False)
class Slab:
    """The values of the piece `path`, as a small object that can be sent to a worker.

    The tiles begin at the byte `start` of `place`. Holding `keeper` keeps the folder of `place`
    from being removed.
    """

    path: Path
    place: Place = field(repr=False)
    start: int
    days: int
    cells: int
    width: int
    keeper: object = None

    @property
    def tiles(self) -> int:
        return -(-self.cells // self.width)

    @property
    def tile_bytes(self) -> int:
        return 4 * (self.days * self.width + 1)

    def fault(self) -> PieceError | None:
        """Verify all checksums. Return the error, or None if the values are intact."""
        step = max(_BYTES_AT_ONCE // self.tile_bytes, 1)
        try:
            with open_piece_bytes(self.place, self.path) as file:
                for first in range(0, self.tiles, step):
                    self._tiles(file, first, min(first + step, self.tiles))
        except PieceError as error:
            return error
        return None

    def read(self, positions: Array, out: Array) -> None:
        """Fill `out` ``(day, cell)`` with the cells at `positions`. Those at -1 are left alone."""
        with open_piece_bytes(self.place, self.path) as file:
            if isinstance(run := as_slice(positions), slice):
                self._read_run(file, run, out)
                return
            numbers, columns = np.divmod(positions, self.width)
            for first, last in dekads.consecutive(np.unique(numbers[numbers >= 0])):
                at = np.flatnonzero((first <= numbers) & (numbers <= last))
                out[:, at] = self._tiles(file, first, last + 1)[
                    numbers[at] - first, :, columns[at]
                ].T

    def _read_run(self, file: BinaryIO, run: slice, out: Array) -> None:
        first, left = divmod(run.start, self.width)
        tiles = self._tiles(file, first, -(-run.stop // self.width))
        by_day = tiles.transpose(1, 0, 2)
        if by_day.size == out.size and out.flags.c_contiguous:  # whole tiles need only one copy
            out.reshape(by_day.shape)[:] = by_day
        else:
            out[:] = by_day.reshape(self.days, -1)[:, left : left + out.shape[1]]

    def _tiles(self, file: BinaryIO, first: int, stop: int) -> Array:
        """Read some tiles as ``(tile, day, cell)``, and verify their checksums."""
        tiles = np.empty((stop - first, self.tile_bytes // 4), "<u4")
        file.seek(self.start + first * self.tile_bytes)
        if file.readinto(tiles.data) != tiles.nbytes:  # type: ignore[attr-defined]
            raise OSError("it is cut short")
        if _checksums(tiles, first) != tiles[:, -1].tolist():
            raise OSError("its checksum is wrong")
        return tiles[:, :-1].view("<f4").reshape(-1, self.days, self.width)
