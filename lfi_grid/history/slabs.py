"""The values in a piece: tiles of all its days and some cells, each with its checksum."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import deflate
import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.layout import as_slice
from lfi_grid.errors import InputError

WIDEST_TILE = 256
_CHECKED_BYTES = 4_000_000  # at a time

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
def opened(place: Place, path: Path) -> Iterator[BinaryIO]:
    """The bytes of the piece that is known as `path`."""
    try:
        with io.BytesIO(place) if isinstance(place, bytes) else place.open("rb") as file:
            yield file
    except OSError as error:
        raise PieceError(path, error.strerror or error) from error


def tile_width(days: int, cells: int) -> int:
    """The cells in a tile of some tens of kilobytes."""
    return max(min(WIDEST_TILE if days <= 31 else WIDEST_TILE // 4, cells), 1)


def as_tiles(values: Array, width: int, number: int) -> Array:
    """``(day, cell)`` as it is stored. `number` is that of the first of these tiles."""
    days, cells = values.shape
    tiles = np.empty((-(-cells // width), days * width + 1), "<u4")
    tiles[-1:] = 0
    for place, tile in enumerate(tiles):
        own = values[:, place * width : (place + 1) * width]
        tile[:-1].view("<f4").reshape(days, width)[:, : own.shape[1]] = own
        tile[-1] = deflate.crc32(tile[:-1].data, number + place)
    return tiles


@dataclass(frozen=True, eq=False)
class Slab:
    """What a worker needs to read the piece `path`: its tiles begin at the byte `start` of `place`.

    The file lasts as long as `keeper` does.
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
        """What is wrong, unless all values are whole."""
        step = max(_CHECKED_BYTES // self.tile_bytes, 1)
        try:
            with opened(self.place, self.path) as file:
                for first in range(0, self.tiles, step):
                    self._tiles(file, first, min(first + step, self.tiles))
        except PieceError as error:
            return error
        return None

    def read(self, positions: Array, out: Array) -> None:
        """Fill `out` ``(day, cell)`` with the cells at `positions`. Those at -1 are left alone."""
        with opened(self.place, self.path) as file:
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
        first = run.start // self.width
        for number, tile in enumerate(self._tiles(file, first, -(-run.stop // self.width)), first):
            left = number * self.width
            low, high = max(left, run.start), min(left + self.width, run.stop)
            out[:, low - run.start : high - run.start] = tile[:, low - left : high - left]

    def _tiles(self, file: BinaryIO, first: int, stop: int) -> Array:
        """``(tile, day, cell)``, checked."""
        tiles = np.empty((stop - first, self.tile_bytes // 4), "<u4")
        file.seek(self.start + first * self.tile_bytes)
        if file.readinto(tiles.data) != tiles.nbytes:  # type: ignore[attr-defined]
            raise OSError("it is cut short")
        for number, tile in enumerate(tiles, first):
            if deflate.crc32(tile[:-1].data, number) != tile[-1]:
                raise OSError("its checksum is wrong")
        return tiles[:, :-1].view("<f4").reshape(-1, self.days, self.width)
