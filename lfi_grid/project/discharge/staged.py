"""Turn maps into histories: read each map once into scratch, then hand out blocks of cells.

A piece is some days of some cells, in one file that appears by rename. Within it cells are grouped
into tiles, so a block of cells is one contiguous read from each piece. A piece is named by a digest
of everything that went into it, so a later run reuses exactly those that it would write again.
"""

import hashlib
import io
import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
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
from lfi_grid.cells.missing import Findings, Tally, code_facts
from lfi_grid.compute import scheduler as engines
from lfi_grid.compute.scheduler import Engine
from lfi_grid.errors import InputError, storage_errors
from lfi_grid.facts import doubts_of
from lfi_grid.index.classes import Status
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain, budget_for, no_river_cell, with_discharge
from lfi_grid.project.lock import locked
from lfi_grid.readers import files
from lfi_grid.readers.archive.joining import Archive
from lfi_grid.readers.archive.origins import attrs_of
from lfi_grid.writers.atomic import publishing
from lfi_grid.writers.netcdf import Canvas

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

    @property
    def shape(self) -> tuple[int, int, int]:
        return -(-(self.stop - self.start) // _TILE), self.last - self.first + 1, _TILE

    @property
    def size(self) -> int:
        return 4 * int(np.prod(self.shape))


@dataclass(frozen=True, eq=False)
class Staged:
    """Staged discharge, and what a job needs to work on it.

    Attributes:
        discharge: Lazy ``(time, cell)`` in blocks of cells.
        canvas: Where those cells lie. Its background for `status` marks the other land.
        findings: What was not plain data, in the cells that have any discharge.
        results: A scratch folder for this job alone.
    """

    domain: Domain
    engine: Engine
    discharge: xr.DataArray
    canvas: Canvas
    findings: Findings
    results: Path


def scratch_folder(config: Config) -> Path:
    """The folder that belongs to this output directory alone, in ``compute.scratch``."""
    if config.compute.scratch is None:
        return config.output.private / "scratch"
    owner = hashlib.sha256(bytes(config.output.directory.resolve())).hexdigest()[:12]
    return config.compute.scratch / f"lfi-grid-{owner}"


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


@contextmanager
def staged(config: Config, domain: Domain, first: int, last: int) -> Iterator[Staged]:
    """Stage a period. Scratch is removed when the body succeeds, and else kept for resuming."""
    folder, eligible = scratch_folder(config), domain.eligible
    if domain.area is None:  # nothing else tells land from sea
        eligible = eligible & with_discharge(domain.archive, first, last)
    budget = budget_for(config, domain.archive, int(eligible.sum()))
    with (
        locked(config.output.private / "scratch.lock", folder),
        engines.configured(config, budget) as engine,
    ):
        while True:
            cells = np.flatnonzero(eligible)
            pieces = _plan(domain.archive, first, last, cells, folder, budget.block_bytes)
            land, tally = _stage(domain.archive, cells, pieces, folder, engine)
            if not (land & domain.eligible & ~eligible).any():
                break
            log.info("More cells have discharge than the first look showed; reading again.")
            eligible = land & domain.eligible
        if not (land & eligible).any():
            shutil.rmtree(folder, ignore_errors=True)
            raise no_river_cell(config, domain.area)
        background = np.where(land & domain.inside, Status.NO_RIVER_CELL, -1).astype(np.int8)
        canvas = Canvas(domain.layout, cells, {"status": background}, config.output.latlon)
        discharge = _lazy(pieces, first, last, len(cells), engine)
        findings = tally.findings(land[cells])
        codes = code_facts(findings)
        for doubt in doubts_of(codes):
            log.warning("%s", doubt)
        discharge.attrs = attrs_of(domain.archive.between(first, last), codes)
        if config.input.quantity == "discharge":
            discharge.attrs["units"] = "m3 s-1"
        try:
            yield Staged(domain, engine, discharge, canvas, findings, folder / "results")
        finally:
            shutil.rmtree(folder / "results", ignore_errors=True)
        if not config.compute.keep_staging:
            shutil.rmtree(folder, ignore_errors=True)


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
            marks = [(source.path, files.fingerprint(source.path)) for source in timeline.sources]
            digest.update(repr(marks).encode() + timeline.terms.tobytes())
        wide = max(2 * block_bytes // (4 * (end - start + 1) * _TILE), 1) * _TILE
        edges = edges_of(len(cells), wide) if len(cells) else [0, 0]
        tops = [0, *(int(cells[edge]) // width for edge in edges[1:-1]), height]
        for (low, high), (top, bottom) in zip(pairwise(edges), pairwise(tops), strict=True):
            name = f"{dekads.iso(start)}_{dekads.iso(end)}_{low}_{high}_{digest.hexdigest()[:24]}"
            pieces.append(Piece(folder / name, start, end, low, high, (top, bottom)))
    return pieces


def _stage(
    archive: Archive, cells: Array, pieces: list[Piece], folder: Path, engine: Engine
) -> tuple[Array, Tally]:
    """Write the pieces that are not there; return the cells with discharge, and the tally."""
    wanted = {piece.path for piece in pieces}
    with storage_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for stale in set(folder.iterdir()) - wanted:
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()
    kept = [piece for piece in pieces if piece.path.exists()]
    if kept:
        log.info("Resuming: %d of %d pieces are already staged.", len(kept), len(pieces))
    days = pieces[-1].last - pieces[0].first + 1
    require_space(folder, scratch_bytes(days, len(cells)) - sum(piece.size for piece in kept))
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
    for piece, trailer in zip(pieces, engine.call("Reading discharge", tasks), strict=True):
        found = dict(np.load(io.BytesIO(deflate.gzip_decompress(trailer))))
        band = land[slice(*piece.rows)]
        band |= np.unpackbits(found.pop("seen"), count=band.size).view(bool).reshape(band.shape)
        tally.add(Tally(found), slice(piece.start, piece.stop), len(cells))
    return land.ravel(), tally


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


def _lazy(pieces: list[Piece], first: int, last: int, cells: int, engine: Engine) -> xr.DataArray:
    days = last - first + 1
    width = min(engine.budget.block_bytes // (4 * days), max(cells // (4 * engine.slots), 512))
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
