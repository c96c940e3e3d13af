"""List, replace and remove the pieces in the history's directory.

A piece appears in one atomic step and never changes, so any number of runs may read and add pieces
at once without a lock. Days are taken out by writing a copy without them. A piece is removed once
files of the same names have been read again for all its days and cells.
"""

import logging
import os
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, storage_errors
from lfi_grid.core.files.atomic import clear_leftovers, publishing, sync
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.origins import days_in
from lfi_grid.io.history.pieces import Encoder, Piece, span_in_name
from lfi_grid.io.history.slabs import PieceError
from lfi_grid.io.readers.archive.daily import DailyValues

log = logging.getLogger(__name__)

_ALL = -(2**31), 2**31


class PieceFile(NamedTuple):
    """The path of a piece, and the first and last day that its name gives."""

    path: Path
    first: int
    last: int


@dataclass
class HistoryDirectory:
    """The pieces in `folder`, each opened only once. `damaged` pieces are left out."""

    folder: Path
    damaged: dict[Path, PieceError] = field(default_factory=dict)
    _entries: list[PieceFile] | None = None
    _opened: dict[Path, Piece] = field(default_factory=dict)

    def entries(self, first: int = _ALL[0], last: int = _ALL[1]) -> list[PieceFile]:
        """List the pieces that overlap a period, without opening them."""
        if self._entries is None:
            self._entries = []
            with suppress(FileNotFoundError, NotADirectoryError):
                spans = ((path, span_in_name(path.name)) for path in self.folder.iterdir())
                self._entries = sorted(PieceFile(path, *span) for path, span in spans if span)
        return [entry for entry in self._entries if entry.first <= last and entry.last >= first]

    def refresh(self) -> None:
        """List the directory again at the next use, as pieces may have been added or removed."""
        self._entries = None

    def pieces(self, first: int = _ALL[0], last: int = _ALL[1]) -> list[Piece]:
        """Open the pieces that overlap a period."""
        paths = [entry.path for entry in self.entries(first, last)]
        for path in paths:
            try:
                if path not in self._opened and path not in self.damaged:
                    self._opened[path] = Piece.open(path)
            except PieceError as error:
                self.note_damage(error)
                if path not in self.damaged:
                    return self.pieces(first, last)
        return [self._opened[path] for path in paths if path not in self.damaged]

    def note_damage(self, error: PieceError) -> None:
        """Stop using a piece that is damaged, or that another run has just removed."""
        if os.path.lexists(error.path):
            self.damaged[error.path] = error
            log.warning("%s is damaged (%s), and is not used.", error.path, error.cause)
        else:
            self.refresh()

    def size(self) -> int:
        """The size of all pieces, in bytes."""
        total = 0
        for entry in self.entries():
            with suppress(OSError):
                total += entry.path.stat().st_size
        return total

    def commit(
        self, added: Collection[Piece], whole: Collection[Piece], gone: Callable[[], Array]
    ) -> None:
        """Flush the `added` pieces to disk, then remove the older pieces that are now redundant.

        Only the `added` pieces and the `whole` ones, whose checksums this run has verified, can
        replace an older piece. A damaged piece cannot tell which files it came from. It is kept if
        any of its days is among those that `gone` returns: the days of removed input files.
        """
        self.refresh()
        if not (newer := [*added, *whole]):
            return
        with storage_errors(self.folder):
            for path in [*(piece.path for piece in added), self.folder] if added else ():
                with suppress(FileNotFoundError):  # another run has replaced it
                    sync(path)
        span = min(piece.first for piece in newer), max(piece.last for piece in newer)
        self.pieces(*span)
        for entry in self.entries(*span):
            near = [p for p in newer if p.first <= entry.last and p.last >= entry.first]
            old = self._opened.get(entry.path)
            if _is_replaced(old, near) if old else _is_read_again(entry, near, gone()):
                with suppress(OSError):
                    entry.path.unlink()
        self.refresh()

    def clear(self, first: int | None, last: int | None) -> None:
        """Remove the days of a period, which may be open at either end."""
        first, last = _ALL[0] if first is None else first, _ALL[1] if last is None else last
        with storage_errors(self.folder):
            for entry in self.entries(first, last):
                if not first <= entry.first <= entry.last <= last:
                    self._clear_within(entry, first, last)
                entry.path.unlink(missing_ok=True)
            clear_leftovers(self.folder)
        self.refresh()

    def _clear_within(self, entry: PieceFile, first: int, last: int) -> None:
        days = np.arange(max(first, entry.first), min(last, entry.last) + 1)
        try:
            self.remove_days(Piece.open(entry.path), days)
        except PieceError as error:
            raise InputError(
                f"{entry.path} is damaged ({error.cause}), so it can only be cleared whole: from "
                f"{dekads.iso(entry.first)} until {dekads.iso(entry.last)}."
            ) from error

    def remove_days(self, piece: Piece, days: Array) -> None:
        """Replace a piece by one without these days."""
        if len(others := np.setdiff1d(piece.header.days, days)):
            self._write_only(piece, others)
        piece.path.unlink(missing_ok=True)
        self.refresh()

    def _write_only(self, piece: Piece, days: Array) -> None:
        """Write a copy of a piece that has only these days."""
        values = np.empty((piece.slab.days, piece.slab.cells), np.float32)
        piece.slab.read(np.arange(piece.slab.cells), values)
        values[~np.isin(np.arange(piece.first, piece.last + 1), days)] = np.nan
        header = piece.header.only(days, is_uniform=piece.is_uniform)
        encoder = Encoder(int(days[0]), int(days[-1]), header)
        values = values[days[0] - piece.first : days[-1] - piece.first + 1]
        with publishing(self.folder / encoder.name) as partial, partial.open("wb") as file:
            file.writelines(
                encoder.band(DailyValues(values, piece.missing_counts, piece.has_data, True))
            )
            file.writelines(encoder.ending())


def _is_read_again(entry: PieceFile, newer: Iterable[Piece], gone: Array) -> bool:
    """Whether `newer` pieces cover all days of a damaged piece, and none is of a removed file."""
    days = np.arange(entry.first, entry.last + 1)
    covered = days_in([(piece.first, piece.last) for piece in newer])
    return bool(np.isin(days, covered).all() and not np.isin(days, gone).any())


def _is_replaced(old: Piece, others: Iterable[Piece]) -> bool:
    """Whether newer pieces hold every value of the `old` one, from files of the same names."""
    if not (newer := [piece for piece in others if piece.header.read_at > old.header.read_at]):
        return False
    stored, span = old.header.stored, (old.first, old.last)
    request = CellRequest(stored.layout, stored.cells)
    names = request.signature(old.header.contributions, *span, of_names=True)
    replaced = names == 0
    for piece in newer:
        same = request.signature(piece.header.contributions, *span, of_names=True) == names
        replaced |= same & request.held_by(piece)
    return bool(replaced.all())
