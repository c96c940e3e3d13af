"""The stored format of a piece: some days of one month or year, in a file that never changes.

The file has a line with its format version, the tiles of values (see `slabs`), five gzip sections,
and a footer. The footer has the sections' lengths and a CRC-32 of the line, the sections and the
lengths. The sections are:

1. JSON: the days, the settings for reading, and each input file's `Contribution`.
2. JSON: the grid or the stations, and the same before any cropping.
3. Bits: the cells whose values are stored.
4. Bits, row by row: the data mask, which marks the cells that had any discharge.
5. int32 ``(kind, cell)``: the missing-value counts, of the steps that were not plain data.
"""

import io
import json
import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self
from uuid import uuid4

import deflate
import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.files import formats
from lfi_grid.core.grids.layout import Grid, Layout, Station, Stations, size_of
from lfi_grid.core.missing_values.findings import MissingCounts
from lfi_grid.io.history.origins import Contribution, FileState, days_in
from lfi_grid.io.history.slabs import (
    PieceError,
    Place,
    Slab,
    as_stored,
    open_piece_bytes,
    tile_width,
)
from lfi_grid.io.readers.archive.daily import DailyValues

SUFFIX = ".piece"
_TITLE = b"lfi-grid history, format_version "
_LENGTHS = struct.Struct("<5Q")
_FOOTER_BYTES = _LENGTHS.size + 4


@dataclass(frozen=True, eq=False)
class StoredCells:
    """The `cells` of a `layout` that a piece stores. `whole` is the grid before ``input.bbox``."""

    layout: Layout
    whole: Layout
    cells: Array

    @cached_property
    def sections(self) -> tuple[bytes, bytes]:
        is_stored = np.zeros(size_of(self.layout), bool)
        is_stored[self.cells] = True
        layouts = [_plain(self.layout), _plain(self.whole)]
        return _compress(json.dumps(layouts).encode()), _compress(np.packbits(is_stored).data)

    def __reduce__(self) -> tuple[Any, ...]:
        return _stored_cells, self.sections


@lru_cache(maxsize=16)  # so that many pieces share one
def _stored_cells(layouts: bytes, cells: bytes) -> StoredCells:
    layout, whole = map(_layout, json.loads(deflate.gzip_decompress(layouts)))
    return StoredCells(layout, whole, np.flatnonzero(np.unpackbits(_decompress(cells, "u1"))))


def _plain(layout: Layout) -> dict[str, Any]:
    if isinstance(layout, Stations):
        return {"stations": layout.names}
    names = {"y_name": layout.y_name, "x_name": layout.x_name}
    axes = {"y": layout.y.tolist(), "x": layout.x.tolist()}
    return names | axes | {"crs": layout.crs, "scalar": layout.scalar}


def _layout(plain: dict[str, Any]) -> Layout:
    if "stations" in plain:
        return Stations.named(plain["stations"])
    y, x = np.array(plain["y"]), np.array(plain["x"])
    return Grid(plain["y_name"], plain["x_name"], y, x, plain["crs"], plain["scalar"])


def _compress(data: bytes | memoryview) -> bytes:
    return bytes(deflate.gzip_compress(data, 1))


def _decompress(section: bytes, dtype: str) -> Array:
    return np.frombuffer(deflate.gzip_decompress(section), dtype)


@lru_cache(maxsize=16)
def _intern(section: bytes) -> bytes:
    """Return one shared copy of a section, since most pieces have the same data mask."""
    return section


class PieceHeader(NamedTuple):
    """What a piece holds, and how it was read.

    Attributes:
        keys: The settings for reading that differed from the defaults.
        read_at: When the files were read, in nanoseconds after 1970.
        edition: The edition of the readers, which is raised when they give other values.
        is_trimmed: Days were taken out, which the data mask and missing-value counts still cover.
    """

    stored: StoredCells
    contributions: Sequence[Contribution]
    keys: Mapping[str, Any]
    read_at: int
    edition: int = formats.READING_EDITION
    is_trimmed: bool = False

    @property
    def days(self) -> Array:
        return np.unique(np.concatenate([own.days for own in self.contributions]))

    def only(self, days: Array, *, is_uniform: bool) -> Self:
        """The header of a copy of the piece that has only these days."""
        contributions = [own.only(days) for own in self.contributions]
        return self._replace(
            contributions=[own for own in contributions if len(own.days)], is_trimmed=not is_uniform
        )


@dataclass(frozen=True, eq=False)
class Piece:
    """An opened piece, with the days from `first` to `last`.

    If it `is_uniform`, the same cells had data on all days and no missing value was counted. Then
    its data mask and its counts also hold for any part of it.
    """

    first: int
    last: int
    header: PieceHeader
    slab: Slab
    is_uniform: bool
    mask_section: bytes = field(repr=False)
    _kinds: Sequence[str]
    _counts_section: bytes = field(repr=False)

    @classmethod
    def open(cls, path: Path, place: Place | None = None) -> Self:
        """Read everything but the values, from `place` if given. Raise `PieceError` if damaged."""
        place = place or path
        version, start, stop, (about, layouts, cells, has_data, missing_counts) = _sections(
            path, place
        )
        meta, stored = json.loads(deflate.gzip_decompress(about)), _stored_cells(layouts, cells)
        meta = formats.PIECE.migrate(meta, version, {2: _drop_release_from_edition})
        files = [FileState(**state) for state in meta["files"]]
        contributions = [
            Contribution(
                files[file], days_in(days), [Station(*s) for s in stations], meta["how"][n]
            )
            for file, days, stations, n in meta["given"]
        ]
        header = PieceHeader(
            stored, contributions, meta["keys"], meta["read_at"], meta["edition"], meta["trimmed"]
        )
        first, last = map(dekads.to_day, meta["days"])
        slab = Slab(path, place, start, last - first + 1, len(stored.cells), meta["tile_width"])
        if start + slab.tiles * slab.tile_bytes != stop:
            raise PieceError(path, "it has another length than it should")
        return cls(
            first,
            last,
            header,
            slab,
            meta["uniform"],
            _intern(has_data),
            meta["kinds"],
            missing_counts,
        )

    @property
    def path(self) -> Path:
        return self.slab.path

    @property
    def has_data(self) -> Array:
        """The mask ``(row, column)`` of the cells that had any discharge."""
        rows, columns = self.header.stored.layout.shape
        bits = _decompress(self.mask_section, "u1").reshape(rows, -1)
        return np.unpackbits(bits, axis=1, count=columns).view(bool)

    @property
    def missing_counts(self) -> MissingCounts:
        if not self._kinds:
            return MissingCounts()
        counts = _decompress(self._counts_section, "<i4").reshape(len(self._kinds), -1)
        return MissingCounts(dict(zip(self._kinds, counts, strict=True)))

    def at(self, place: Place, keeper: object) -> Self:
        """The same piece, read from another link. Holding `keeper` preserves that link."""
        return replace(self, slab=replace(self.slab, place=place, keeper=keeper))


def _drop_release_from_edition(meta: dict[str, Any]) -> dict[str, Any]:
    """Format 2 put the package's version before the readers' edition, as in "0.1.0/1"."""
    return meta | {"edition": int(meta["edition"].rpartition("/")[2])}


def _sections(path: Path, place: Place) -> tuple[int, int, int, list[bytes]]:
    """The format version, where the tiles begin and end, and the sections after them."""
    with open_piece_bytes(place, path) as file:
        line, size = file.readline(80), file.seek(0, io.SEEK_END)
        if not (version := re.fullmatch(re.escape(_TITLE) + rb"(\d+)\n", line)):
            raise OSError("it does not begin as a piece does")
        formats.PIECE.require_known(int(version[1]), path)
        file.seek(max(size - _FOOTER_BYTES, 0))
        footer = file.read().ljust(_FOOTER_BYTES, b"\xff")
        lengths = _LENGTHS.unpack_from(footer)
        if (stop := size - _FOOTER_BYTES - sum(lengths)) < len(line):
            raise OSError("it is cut short")
        file.seek(stop)
        sections = [file.read(length) for length in lengths]
        if _footer(line, sections) != footer:
            raise OSError("its checksum is wrong")
    return int(version[1]), len(line), stop, sections


def _footer(line: bytes, sections: Sequence[bytes]) -> bytes:
    lengths = _LENGTHS.pack(*map(len, sections))
    return lengths + struct.pack("<I", deflate.crc32(b"".join([line, *sections, lengths])))


def span_in_name(name: str) -> tuple[int, int] | None:
    """The first and last day of a piece, as its name gives them."""
    found = re.match(r"(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)_\w{12}\.piece$", name)
    try:
        return (dekads.to_day(found[1]), dekads.to_day(found[2])) if found else None
    except ValueError:
        return None


class Encoder:
    """Encodes a new piece a band of cells at a time, so that it need not fit into memory."""

    def __init__(self, first: int, last: int, header: PieceHeader) -> None:
        self.name = f"{dekads.iso(first)}_{dekads.iso(last)}_{uuid4().hex[:12]}{SUFFIX}"
        self._span, self._header = (first, last), header
        self._width = tile_width(last - first + 1, len(header.stored.cells))
        self._line = _TITLE + b"%d\n" % formats.PIECE.version
        self._done, self._is_steady, self._missing_counts = (
            0,
            not header.is_trimmed,
            MissingCounts(),
        )
        self._has_data: list[Array] = []

    def band(self, days: DailyValues) -> Iterable[bytes | memoryview]:
        """Encode the next cells, and note their rows of the data mask.

        Every band but the last must be a whole number of tiles wide.
        """
        stored, start = self._header.stored, self._done
        self._done += days.values.shape[1]
        self._missing_counts.add(days.missing_counts, slice(start, self._done), len(stored.cells))
        self._is_steady &= days.steady
        seen = days.seen
        if not len(seen) and isinstance(stored.layout, Stations):
            seen = np.zeros(stored.layout.shape, bool)
            seen[0, stored.cells] = ~np.isnan(days.values).all(axis=0)
        beginning = [] if self._has_data else [self._line]
        self._has_data.append(np.packbits(seen, axis=1))
        return chain(beginning, as_stored(days.values, self._width, start // self._width))

    def ending(self) -> Iterable[bytes]:
        """Encode the sections and the footer, after the last band."""
        counts = np.array([*self._missing_counts.by_kind.values()], "<i4")
        sections = [
            _compress(json.dumps(self._meta()).encode()),
            *self._header.stored.sections,
            _compress(np.concatenate(self._has_data).tobytes()),
            _compress(counts.tobytes()),
        ]
        return [*sections, _footer(self._line, sections)]

    def _meta(self) -> dict[str, Any]:
        header = self._header
        files: dict[FileState, int] = {}
        ways: dict[str, int] = {}
        contributions = [
            [
                files.setdefault(own.file, len(files)),
                dekads.consecutive(own.days),
                own.stations,
                ways.setdefault(json.dumps(own.how), len(ways)),
            ]
            for own in header.contributions
        ]
        return {
            "days": [*map(dekads.iso, self._span)],
            "edition": header.edition,
            "read_at": header.read_at,
            "keys": header.keys,
            "tile_width": self._width,
            "uniform": self._is_steady and not self._missing_counts.by_kind,
            "trimmed": header.is_trimmed,
            "kinds": [*self._missing_counts.by_kind],
            "files": [vars(file) for file in files],
            "how": [*map(json.loads, ways)],
            "given": contributions,
        }
