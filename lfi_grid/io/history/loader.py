"""Make a long period available as pieces, for a job that reads it in blocks of cells.

Days that are cached are verified and linked into the run's own folder, so that no other run can
remove them meanwhile. The scheduler's tasks read the other days from the files into new pieces.
These go into the history if it may grow and has room, otherwise into scratch, and as a last resort
into memory.
"""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, StorageError, combine_errors
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.io.history.adding import lack_of_room, no_room_error, piece_bytes, stop_growing
from lfi_grid.io.history.cached_record import CachedRecord
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.choosing import PieceChoice, PieceSelection
from lfi_grid.io.history.folders import OwnFolder, RunFolders
from lfi_grid.io.history.pieces import SUFFIX, Piece, StoredCells
from lfi_grid.io.history.transposing import Transposer
from lfi_grid.io.history.writing import PieceDestination, WrittenPiece, cause_of

log = logging.getLogger(__name__)


@dataclass(eq=False)
class HistoryLoader:
    """Loads periods for one run. Where hard links work, no other run can remove its pieces."""

    archive: CachedRecord
    scheduler: Scheduler
    _whole: dict[Path, Piece] = field(default_factory=dict)
    _temporary: list[Piece] = field(default_factory=list)

    @cached_property
    def _folders(self) -> RunFolders:
        return RunFolders(self.archive.history.folders)

    @property
    def scratch(self) -> Path:
        """This run's folder for temporary pieces and results."""
        return self._folders.scratch().path

    @cached_property
    def _links(self) -> OwnFolder | None:
        try:
            return self._folders.links()
        except InputError as error:
            if self.archive.history.grows:
                stop_growing(self.archive.history, cause_of(error))
            return None

    def until_done(self) -> AbstractContextManager[None]:
        """Release all pieces after the block. If it fails, those in scratch are kept."""
        return self._folders.removed_after()

    def select(self, request: CellRequest, first: int, last: int) -> list[PieceSelection]:
        """Read the days of a period that are not cached, and return selections for all."""
        if obstacles := self.archive.obstacles(first, last):
            raise combine_errors(obstacles)
        self._resume()
        choice = self._verified_choice(request, first, last)
        if choice.lacking:
            days = dekads.describe_days(choice.lacking)
            log.warning("For %s the history lacks some stations whose files were moved away.", days)
        if choice.selections:
            present = self.archive.days[(first <= self.archive.days) & (self.archive.days <= last)]
            cached = dekads.describe_days(np.setdiff1d(present, choice.unread))
            log.debug("Loaded %s from the history.", cached)
        selections = [
            PieceSelection(self._whole[piece.path], mask) for piece, mask in choice.selections
        ]
        not_to_keep = np.union1d(choice.up_to_date, self.archive.history.days_not_to_keep())
        to_keep = np.setdiff1d(choice.unread, not_to_keep)
        for_now = np.intersect1d(choice.unread, not_to_keep)
        new = self._read(request, to_keep, for_now, [piece for piece, _ in selections])
        return selections + [
            PieceSelection(
                piece, request.signature(piece.header.contributions, piece.first, piece.last) != 0
            )
            for piece in new
        ]

    def fill(self, request: CellRequest, first: int, last: int) -> None:
        """Add the days of a period that the history lacks, if it may grow."""
        history = self.archive.history
        if not history.grows:
            return
        choice = self.archive.choose(request, first, last, exact=False)
        if len(days := np.setdiff1d(choice.unread, history.days_not_to_keep())):
            targets = self._history_target(len(days), len(request.cells))
            try:
                tasks = self._transposer(request).tasks(days, targets) if targets else []
                self._register(self._run(tasks), [])
            except StorageError as error:
                stop_growing(history, cause_of(error))

    def _resume(self) -> None:
        """Take over the pieces that a failed run has left in scratch."""
        if self._temporary or not any(self.archive.history.folders.scratch.glob("*")):
            return
        with suppress(InputError):
            for path in self.scratch.glob(f"*{SUFFIX}"):
                try:
                    self._temporary.append(Piece.open(path).at(path, self._folders))
                except InputError:
                    path.unlink()

    def _verified_choice(self, request: CellRequest, first: int, last: int) -> PieceChoice:
        """Choose pieces, link them and verify their checksums. Choose again if one is damaged."""
        while True:
            spare = [] if self.archive.history.grows else self._temporary  # else reread, to cache
            choice = self.archive.choose(request, first, last, True, spare)
            new = [piece for piece, _ in choice.selections if piece.path not in self._whole]
            held = [self._links.borrow(p) if self._links and p not in spare else p for p in new]
            with ThreadPoolExecutor(self.scheduler.threads) as pool:
                errors = list(pool.map(lambda piece: piece.slab.fault(), held))
            self._whole |= {p.path: p for p, error in zip(held, errors, strict=True) if not error}
            if not any(errors):
                return choice
            for error in filter(None, errors):
                self._temporary = [piece for piece in self._temporary if piece.path != error.path]
                self.archive.drop_piece(error)

    def _transposer(self, request: CellRequest) -> Transposer:
        stored = StoredCells(request.layout, self.archive.whole, request.cells)
        return Transposer(self.archive, stored, self.scheduler)

    def _read(
        self, request: CellRequest, to_keep: Array, for_now: Array, whole: list[Piece]
    ) -> list[Piece]:
        """Read the days `to_keep` into the history, and those `for_now` into temporary pieces."""
        tasks, cells, transposer = [], len(request.cells), self._transposer(request)
        if len(to_keep) or len(for_now):
            history = self._history_target(len(to_keep), cells) if len(to_keep) else []
            days = len(to_keep) + len(for_now)
            spare = self._spare_targets(days, cells, needed=len(for_now) > 0 or not history)
            tasks = transposer.tasks(to_keep, history + spare) + transposer.tasks(for_now, spare)
        return self._register(self._run(tasks), whole)

    def _run(
        self, tasks: Sequence[Callable[[], list[WrittenPiece]]]
    ) -> Sequence[list[WrittenPiece]]:
        return self.scheduler.call(f"Reading {self.archive.reading.subject}", tasks)

    def _register(self, results: Sequence[list[WrittenPiece]], whole: list[Piece]) -> list[Piece]:
        """Open the pieces that the tasks wrote, and commit those that went into the history."""
        history, written = self.archive.history, [own for task in results for own in task]
        pieces = [Piece.open(own.path, own.place).at(own.place, self._folders) for own in written]
        self._whole |= {piece.path: piece for piece in pieces}
        added = [piece for piece, own in zip(pieces, written, strict=True) if own.is_kept]
        self._temporary += [
            piece for piece, own in zip(pieces, written, strict=True) if not own.is_kept
        ]
        if history.grows:
            failure = next((own.failure for own in written if own.failure), "")
            try:
                history.commit(
                    added, [p for p in whole if p.path.parent == history.history_dir.folder]
                )
            except StorageError as error:
                failure = cause_of(error)
            if failure:
                stop_growing(history, failure)
        return pieces

    def _history_target(self, days: int, cells: int) -> list[PieceDestination]:
        """The history as a destination, or nothing if it cannot take so many values."""
        history = self.archive.history
        if history.grows and (why := lack_of_room(history.history_dir.folder, days, cells)):
            stop_growing(history, why)
        return (
            [PieceDestination(self._links.path, history.history_dir.folder)]
            if history.grows and self._links
            else []
        )

    def _spare_targets(self, days: int, cells: int, *, needed: bool) -> list[PieceDestination]:
        """The destinations with room for temporary pieces: first scratch, then memory."""
        folder, targets = self.archive.history.folders.scratch, []
        try:
            if not (why := lack_of_room(folder, days, cells)):
                targets.append(PieceDestination(self.scratch))
        except InputError as error:
            why = cause_of(error)
        if piece_bytes(days, cells) <= self.scheduler.budget.spare_bytes:
            targets.append(PieceDestination(None))
        if needed and not targets:
            raise no_room_error(folder, why)
        return targets
