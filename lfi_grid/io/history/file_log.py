"""Remember how each input file was last seen, which days it has dropped, and when it went.

A day can disappear from a file for two reasons. A rolling download, such as the last 40 days, has
moved on, and the cached value is still good. Or the provider has withdrawn the day, and the cached
value must not be used. The log tells them apart by comparing each state of a file with the one
before.
"""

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
    """A file as it was last seen.

    Attributes:
        left: The days that it has moved on from, as a rolling download does. Any other day that it
            no longer has was withdrawn.
        gone_at: When a run first found that the file had been removed, or None if it exists.
    """

    state: FileState
    left: Ranges = ()
    gone_at: int | None = None

    def left_by(self, state: FileState) -> Ranges:
        """The days that the file has moved on from, once it has been seen in a new `state`.

        It has moved on if it now covers a wholly different period, or if both its start and its end
        are later. A file that has moved on before only needs a later start.
        """
        (first, last), (was_first, was_last) = state.span, self.state.span
        is_other_period = first > was_last or last < was_first
        is_rolling = first > was_first and (last > was_last or len(self.left) > 0)
        before = days_in(self.state.days)
        left = before if is_other_period else before[(before < first) & is_rolling]
        left = np.setdiff1d(np.union1d(days_in(self.left), left), days_in(state.days))
        return dekads.consecutive(left)

    @property
    def days_not_there(self) -> Array:
        """The days that the file has moved on from; all its days too if it was removed."""
        return days_in([*self.left, *(self.state.days if self.gone_at else ())])


class InputFileLog:
    """The `LoggedFile` of each file name.

    `known` holds them as plain values, which a run stores for the next. If they are lost, most can
    be rebuilt from the headers of the pieces.
    """

    def __init__(self, known: Mapping[str, Any], current_files: CurrentFiles, now: int) -> None:
        self.known, self._current_files, self._now = dict(known), current_files, now
        for name, seen in known.items():
            if seen["gone_at"] is None and current_files.has_gone(name):
                self.known[name] = seen | {"gone_at": now}
            elif seen["gone_at"] and current_files.is_listed(name):
                self.known[name] = seen | {"gone_at": None}

    def update(self, pieces: Iterable[Piece] = ()) -> None:
        """Record the newer states of files: first from `pieces`, then from the opened files."""
        for piece in sorted(pieces, key=lambda piece: piece.header.read_at):
            for state in {own.file for own in piece.header.contributions}:
                if self._is_new(state.name, state.mark, piece.header.read_at):
                    self._note(state, piece.header.read_at)
        for name, mark in self._current_files.opened_files():
            if self._is_new(name, mark, np.inf):
                self._note(self._current_files.state_of(name), self._now)

    def _is_new(self, name: str, mark: Sequence[int], time: float) -> bool:
        known = self.known.get(name)
        return known is None or (not is_same_file(known["mark"], mark) and known["seen_at"] < time)

    def knows(self, pieces: Iterable[Piece]) -> bool:
        """Whether the log has an entry for every file that these pieces were read from."""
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
        """The days of all removed files, and the days that other files have moved on from."""
        names = [name for name, known in self.known.items() if known["left"] or known["gone_at"]]
        return np.concatenate([days_in([]), *(self[name].days_not_there for name in names)])
