"""What has become of each file: its last state, the days that it left behind, and when it went."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.io.history.current_files import CurrentFiles
from lfi_grid.io.history.origins import FileState, Ranges, days_in
from lfi_grid.io.history.pieces import Piece
from lfi_grid.io.readers.paths import is_same_file


@dataclass(frozen=True)
class LoggedFile:
    """A file as it was last seen, and when a run first found that it had gone.

    Attributes:
        left: Days that it has moved on from, as a rolling download does. Others that it no longer
            has were withdrawn.
    """

    state: FileState
    left: Ranges = ()
    gone_at: int | None = None

    def left_by(self, state: FileState) -> Ranges:
        """What `left` is once the file has been seen in this `state`."""
        (first, last), (was_first, was_last) = state.span, self.state.span
        is_other_period = first > was_last or last < was_first
        is_rolling = first > was_first and (last > was_last or len(self.left) > 0)
        before = days_in(self.state.days)
        left = before if is_other_period else before[(before < first) & is_rolling]
        left = np.setdiff1d(np.union1d(days_in(self.left), left), days_in(state.days))
        return dekads.consecutive(left)

    @property
    def days_not_there(self) -> Array:
        return days_in([*self.left, *(self.state.days if self.gone_at else ())])


class InputFileLog:
    """By name, in plain values that a run can keep for the next. Pieces tell most of it again."""

    def __init__(self, known: Mapping[str, Any], current_files: CurrentFiles, now: int) -> None:
        self.known, self._current_files, self._now = dict(known), current_files, now
        for name, seen in known.items():
            if seen["gone_at"] is None and current_files.has_gone(name):
                self.known[name] = seen | {"gone_at": now}
            elif seen["gone_at"] and current_files.is_listed(name):
                self.known[name] = seen | {"gone_at": None}

    def update(self, pieces: Iterable[Piece] = ()) -> None:
        """Take note of later states than are known: those in `pieces`, and of the opened files."""
        for piece in sorted(pieces, key=lambda piece: piece.header.read_at):
            for state in {own.file for own in piece.header.contributions}:
                if self._is_new(state.name, state.mark, piece.header.read_at):
                    self._note(state, piece.header.read_at)
        for name, mark in self._current_files.opened():
            if self._is_new(name, mark, np.inf):
                self._note(self._current_files.state_of(name), self._now)

    def _is_new(self, name: str, mark: Sequence[int], time: float) -> bool:
        known = self.known.get(name)
        return known is None or (not is_same_file(known["mark"], mark) and known["seen_at"] < time)

    def knows(self, pieces: Iterable[Piece]) -> bool:
        return all(
            own.file.name in self.known for piece in pieces for own in piece.header.contributions
        )

    def __getitem__(self, name: str) -> LoggedFile:
        known = self.known[name]
        state = FileState(name, known["mark"], known["span"], known["days"], known["stations"])
        return LoggedFile(state, known["left"], known["gone_at"])

    def _note(self, state: FileState, time: int) -> None:
        before = self[state.name] if state.name in self.known else LoggedFile(state)
        has_gone = self._current_files.has_gone(state.name)
        self.known[state.name] = {
            "mark": state.mark,
            "span": state.span,
            "days": [*map(list, state.days)],
            "stations": state.stations,
            "left": [*map(list, before.left_by(state))],
            "seen_at": time,
            "gone_at": (before.gone_at or self._now) if has_gone else None,
        }

    def days_not_there(self) -> Array:
        """Those of all files that have gone or moved on."""
        names = [name for name, known in self.known.items() if known["left"] or known["gone_at"]]
        return np.concatenate([days_in([]), *(self[name].days_not_there for name in names)])
