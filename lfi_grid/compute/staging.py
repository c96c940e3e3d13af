"""Turn maps into histories: read each map once into scratch, then hand out blocks of cells.

A piece is some days of some cells, in one file that appears by rename. Within it cells are grouped
into tiles, so a block of cells is one contiguous read from each piece. A piece is named by a digest
of everything that went into it, so a later run reuses exactly those that it would write again.
"""

import hashlib
import io
import logging
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

import deflate
import numpy as np
import xarray as xr
from dask.utils import format_bytes

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid._version import __version__
from lfi_grid.cells.layout import Grid
from lfi_grid.cells.lazy import edges_of, lazy_array
from lfi_grid.cells.missing import Tally
from lfi_grid.compute.scheduler import Scheduler
from lfi_grid.errors import InputError, storage_errors
from lfi_grid.readers.archive.joining import Archive
from lfi_grid.readers.paths import fingerprint
from lfi_grid.writers.atomic import publishing

log = logging.getLogger(__name__)
_TILE = 64
_PIECE_FORMAT = 2  # raise it when the same files would give another piece
_LONGEST_PIECE_DAYS = 128  # so that there are pieces for many workers


@dataclass(frozen=True)
class Piece:
    """The days `first`..`last` of the staged cells `start`..`stop`, which lie on `rows`."""

    path: Path
    first: int
    last: int
    start: int
    stop: int
    rows: tuple[int, int]
    keeper: object = field(default=None, compare=False)  # the file lasts as long as this does

    @property
    def shape(self) -> tuple[int, int, int]:
        return -(-(self.stop - self.start) // _TILE), self.last - self.first + 1, _TILE

    @property
    def size(self) -> int:
        return 4 * int(np.prod(self.shape))


@dataclass(frozen=True, eq=False)
class Staging:
    """Pieces on disk. `land` marks the layout's cells with discharge; `tally` is of the staged."""

    pieces: list[Piece]
    land: Array
    tally: Tally


def scratch_bytes(days: int, cells: int) -> int:
    """The space for the staged discharge and a calibration's thresholds."""
    return 4 * (days + 365) * (cells + _TILE)


def require_space(folder: Path, needed: int) -> None:
    """Refuse to start what will not fit."""
    with storage_errors(folder):
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    if needed > free:
        raise InputError(
            f"Staging needs {format_bytes(needed)} in {folder}, but only {format_bytes(free)} are "
            "free. Set compute.scratch to a larger disk, or use fewer cells."
        )


def _plan(
    archive: Archive, first: int, last: int, cells: Array, folder: Path, block_bytes: int
) -> list[Piece]:
    """Pieces of about a block's size. Files chunked along time get long, narrow ones."""
    height, width = archive.layout.shape
    common = hashlib.sha256(
        repr((__version__, _PIECE_FORMAT, archive.reading, archive.layout.key)).encode()
    )
    common.update(cells.tobytes())
    length = min(max(block_bytes // (4 * len(cells) or 1), 1), _LONGEST_PIECE_DAYS)
    pieces = []
    for start, end in archive.periods(first, last, length):
        digest = common.copy()
        for timeline in archive.between(start, end).timelines:
            marks = [(source.path, fingerprint(source.path)) for source in timeline.sources]
            digest.update(repr(marks).encode() + timeline.terms.tobytes())
        wide = max(2 * block_bytes // (4 * (end - start + 1) * _TILE), 1) * _TILE
        edges = edges_of(len(cells), wide) if len(cells) else [0, 0]
        tops = [0, *(int(cells[edge]) // width for edge in edges[1:-1]), height]
        for (low, high), (top, bottom) in zip(pairwise(edges), pairwise(tops), strict=True):
            name = f"{dekads.iso(start)}_{dekads.iso(end)}_{low}_{high}_{digest.hexdigest()[:24]}"
            pieces.append(Piece(folder / name, start, end, low, high, (top, bottom)))
    return pieces


def stage(
    archive: Archive, first: int, last: int, cells: Array, folder: Path, scheduler: Scheduler
) -> Staging:
    """Bring the days `first`..`last` of `cells` into `folder`, and clear it of all else."""
    pieces = _plan(archive, first, last, cells, folder, scheduler.budget.block_bytes)
    wanted = {piece.path for piece in pieces}
    with storage_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for stale in set(folder.iterdir()) - wanted:
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()
    kept = [piece for piece in pieces if piece.path.exists()]
    if kept:
        log.info("Resuming: %d of %d pieces are already staged.", len(kept), len(pieces))
    needed = scratch_bytes(last - first + 1, len(cells)) - sum(piece.size for piece in kept)
    require_space(folder, needed)
    tasks = [
        partial(
            _ensure,
            piece,
            archive.between(piece.first, piece.last),
            cells[piece.start : piece.stop],
        )
        for piece in pieces
    ]
    land = np.zeros(archive.layout.shape, bool)
    tally = Tally()
    for piece, trailer in zip(pieces, scheduler.call("Reading discharge", tasks), strict=True):
        found = dict(np.load(io.BytesIO(deflate.gzip_decompress(trailer))))
        band = land[slice(*piece.rows)]
        band |= np.unpackbits(found.pop("seen"), count=band.size).view(bool).reshape(band.shape)
        tally.add(Tally(found), slice(piece.start, piece.stop), len(cells))
    return Staging(pieces, land.ravel(), tally)


def _ensure(piece: Piece, archive: Archive, cells: Array) -> bytes:
    """Write a piece unless it is there and whole, and return its trailer.

    The trailer follows the values, and holds the cells with discharge and the tally. Last comes a
    checksum, which spares a sync of every piece.
    """
    with suppress(OSError):
        stored = memoryview(piece.path.read_bytes())
        if len(stored) > piece.size and _checksum(stored[:-4]) == stored[-4:]:
            return bytes(stored[piece.size : -4])
    on_grid = isinstance(archive.layout, Grid)
    days = archive.read(piece.first, piece.last, cells, slice(*piece.rows) if on_grid else slice(0))
    seen = days.seen
    if not on_grid:
        seen = np.zeros(archive.layout.shape, bool)
        seen[0, cells] = ~np.isnan(days.values).all(axis=0)
    tiles = np.zeros(piece.shape, np.float32)
    _copy_tiles(days.values, tiles, into_tiles=True)
    arrays = io.BytesIO()
    np.savez(arrays, seen=np.packbits(seen), **days.tally.by_kind)  # type: ignore[arg-type]
    trailer = bytes(deflate.gzip_compress(arrays.getbuffer(), 1))
    with publishing(piece.path, durable=False) as partial_path, partial_path.open("wb") as file:
        file.writelines([tiles.data, trailer, _checksum(tiles.data, trailer)])
    return trailer


def _checksum(*parts: bytes | memoryview) -> bytes:
    value = 0
    for part in parts:
        value = deflate.crc32(part, value)
    return value.to_bytes(4)


def _copy_tiles(values: Array, tiles: Array, *, into_tiles: bool) -> None:
    """Copy between ``(day, cell)`` and ``(tile, day, cell)``; the last tile may be part full."""
    full, rest = divmod(values.shape[1], _TILE)
    pairs = [
        (values[:, : full * _TILE].reshape(len(values), full, _TILE), tiles[:full].swapaxes(0, 1))
    ]
    if rest:
        pairs.append((values[:, full * _TILE :], tiles[full, :, :rest]))
    for plain, tiled in pairs:
        np.copyto(*((tiled, plain) if into_tiles else (plain, tiled)))


def in_blocks(pieces: Sequence[Piece], scheduler: Scheduler) -> xr.DataArray:
    """Staged pieces as lazy ``(time, cell)``, in blocks of cells."""
    first, last, cells = pieces[0].first, pieces[-1].last, pieces[-1].stop
    days = last - first + 1
    width = min(
        scheduler.budget.block_bytes // (4 * days), max(cells // (4 * scheduler.slots), 512)
    )
    edges = [[0, days], edges_of(cells, max(width // _TILE, 1) * _TILE)]

    def task(_: slice, block: slice) -> partial[Array]:
        own = [piece for piece in pieces if piece.start < block.stop and block.start < piece.stop]
        return partial(_load_block, own, block)

    coords = {"time": dekads.to_dates(np.arange(first, last + 1))}
    return xr.DataArray(lazy_array("staged", task, edges, np.float32), coords, ("time", "cell"))


def _load_block(pieces: Sequence[Piece], block: slice) -> Array:
    first = pieces[0].first
    out = np.empty((pieces[-1].last - first + 1, block.stop - block.start), np.float32)
    for piece in pieces:
        low, high = max(block.start, piece.start), min(block.stop, piece.stop)
        tiles = np.empty((-(-(high - low) // _TILE), *piece.shape[1:]), np.float32)
        try:
            with piece.path.open("rb") as file:
                file.seek((low - piece.start) // _TILE * tiles[0].nbytes)
                if file.readinto(tiles.data) != tiles.nbytes:
                    raise OSError("it is cut short")
        except OSError as error:
            raise InputError(
                f"The staged piece {piece.path} cannot be read ({error}). compute.scratch must be "
                "shared by all workers, and left alone during a run. Run again."
            ) from error
        days = slice(piece.first - first, piece.last - first + 1)
        _copy_tiles(out[days, low - block.start : high - block.start], tiles, into_tiles=False)
    return out
