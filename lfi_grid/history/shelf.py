"""The folder of the history.

Pieces only appear, by one link, and go. So any number of runs may read and add at once, without a
lock. A piece goes only when it is asked to, or when newer ones hold all of it from the same files.
"""

import logging
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.errors import storage_errors
from lfi_grid.history.pieces import SUFFIX, Encoder, Piece, span_in_name
from lfi_grid.history.slabs import PieceError
from lfi_grid.history.wanted import Wanted
from lfi_grid.readers.archive.daily import Days
from lfi_grid.writers.atomic import clear_leftovers, publishing, sync

log = logging.getLogger(__name__)

_SET_ASIDE = ".damaged"
_ALL = -(2**31), 2**31


class Entry(NamedTuple):
    """A file of the history, and its days."""

    path: Path
    first: int
    last: int


@dataclass
class Shelf:
    """The pieces in a `folder`, each opened once. Those found `damaged` are left out."""

    folder: Path
    damaged: dict[Path, PieceError] = field(default_factory=dict)
    _entries: list[Entry] | None = None
    _opened: dict[Path, Piece] = field(default_factory=dict)

    def entries(self, first: int = _ALL[0], last: int = _ALL[1]) -> list[Entry]:
        """The files with days in a period, by their names alone."""
        if self._entries is None:
            self._entries = []
            with suppress(FileNotFoundError, NotADirectoryError):
                spans = ((path, span_in_name(path.name)) for path in self.folder.iterdir())
                self._entries = sorted(Entry(path, *span) for path, span in spans if span)
        return [entry for entry in self._entries if entry.first <= last and entry.last >= first]

    def look_again(self) -> None:
        """Take note of what this run and others have added or removed."""
        self._entries = None

    def pieces(self, first: int = _ALL[0], last: int = _ALL[1]) -> list[Piece]:
        """Those with days in a period."""
        paths = [entry.path for entry in self.entries(first, last) if entry.path.suffix == SUFFIX]
        for path in paths:
            try:
                if path not in self._opened and path not in self.damaged:
                    self._opened[path] = Piece.open(path)
            except PieceError as error:
                self.failed(error)
                if path not in self.damaged:
                    return self.pieces(first, last)
        return [self._opened[path] for path in paths if path not in self.damaged]

    def failed(self, error: PieceError) -> None:
        """Leave a piece out that is damaged, or that another run has removed."""
        if os.path.lexists(error.path):
            self.damaged[error.path] = error
            log.warning("%s is damaged (%s), and is not used.", error.path, error.cause)
        else:
            self.look_again()

    def size(self) -> int:
        """The bytes of all files."""
        total = 0
        for entry in self.entries():
            with suppress(OSError):
                total += entry.path.stat().st_size
        return total

    def settle(self, added: Collection[Piece], whole: Collection[Piece] = ()) -> None:
        """Sync the `added` pieces; then remove what they and other `whole` ones replace."""
        self.look_again()
        if not (newer := [*added, *whole]):
            return
        with suppress(OSError):  # without the sync, nothing may go
            for path in [*(piece.path for piece in added), self.folder] if added else ():
                sync(path)
            span = min(piece.first for piece in newer), max(piece.last for piece in newer)
            self.pieces(*span)
            for entry in self.entries(*span):
                near = [p for p in newer if p.first <= entry.last and p.last >= entry.first]
                if (old := self._opened.get(entry.path)) and _is_replaced(old, near):
                    entry.path.unlink(missing_ok=True)
                elif not old and entry.path in self.damaged and near:  # what it held is unknown
                    entry.path.replace(entry.path.with_suffix(_SET_ASIDE))
        self.look_again()

    def clear(self, first: int | None, last: int | None) -> None:
        """Remove the days of a period, which may be open at either end."""
        first, last = _ALL[0] if first is None else first, _ALL[1] if last is None else last
        with storage_errors(self.folder):
            for entry in self.entries(first, last):
                if not first <= entry.first <= entry.last <= last:
                    self._clear_within(entry, first, last)
                entry.path.unlink(missing_ok=True)
            clear_leftovers(self.folder)
        self.look_again()

    def _clear_within(self, entry: Entry, first: int, last: int) -> None:
        with suppress(PieceError):  # a damaged piece goes whole
            days = np.arange(max(first, entry.first), min(last, entry.last) + 1)
            self.remove_days(Piece.open(entry.path), days)

    def remove_days(self, piece: Piece, days: Array) -> None:
        """Replace a piece by one without these days."""
        if len(others := np.setdiff1d(piece.label.days, days)):
            self._write_only(piece, others)
        piece.path.unlink(missing_ok=True)
        self.look_again()

    def _write_only(self, piece: Piece, days: Array) -> None:
        values = np.empty((piece.slab.days, piece.slab.cells), np.float32)
        piece.slab.read(np.arange(piece.slab.cells), values)
        values[~np.isin(np.arange(piece.first, piece.last + 1), days)] = np.nan
        given = [own for own in (own.only(days) for own in piece.label.given) if len(own.days)]
        label = piece.label._replace(given=given, is_trimmed=not piece.is_uniform)
        encoder = Encoder(int(days[0]), int(days[-1]), label)
        values = values[days[0] - piece.first : days[-1] - piece.first + 1]
        with publishing(self.folder / encoder.name) as partial, partial.open("wb") as file:
            file.writelines(encoder.band(Days(values, piece.tally, piece.land, True)))
            file.writelines(encoder.ending())


def _is_replaced(old: Piece, others: Iterable[Piece]) -> bool:
    """Whether later reads of the same files have given every value of a piece."""
    if not (newer := [piece for piece in others if piece.label.read_at > old.label.read_at]):
        return False
    scope, span = old.label.scope, (old.first, old.last)
    wanted = Wanted(scope.layout, scope.cells)
    names = wanted.signature(old.label.given, *span, of_names=True)
    replaced = names == 0
    for piece in newer:
        same = wanted.signature(piece.label.given, *span, of_names=True) == names
        replaced |= same & wanted.held_by(piece)
    return bool(replaced.all())
