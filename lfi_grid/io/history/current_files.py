"""Describe the input files as they are now, in the terms in which a piece records them.

Comparing this description with a piece's header shows whether the piece is still up to date.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.history.origins import Contribution, FileState, how_read
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.paths import is_same_file
from lfi_grid.io.readers.source import InputFile


@dataclass(eq=False)
class CurrentFiles:
    """The input files that the configuration finds. The mappings are by path, and may grow.

    Attributes:
        folder: The folder to which the file names in pieces are relative.
        marks: The `file_mark` of each file, taken before it was opened.
        sources: What the readers found in each file that has been opened.
        rank: Gives the position of the first configured pattern that matches a path, or None.
    """

    folder: Path
    marks: Mapping[str, list[int]]
    sources: Mapping[str, list[InputFile]]
    rank: Callable[[Path], int | None]
    _states: dict[str, FileState] = field(default_factory=dict)
    _ranks: dict[str, int | None] = field(default_factory=dict)
    _described: dict[InputFile, Contribution] = field(default_factory=dict)

    def name_of(self, path: str | Path) -> str:
        """The name of a file in a piece's header. It stays the same if the project is moved."""
        return os.path.normpath(str(path).removeprefix(self._prefix))

    @cached_property
    def _prefix(self) -> str:
        return f"{self.folder}{os.sep}"

    @cached_property
    def _paths(self) -> dict[str, str]:
        return {self.name_of(path): path for path in self.marks}

    def opened_files(self) -> Iterator[tuple[str, list[int]]]:
        """Yield the name and mark of each file that has been opened and has a time step."""
        for path, sources in self.sources.items():
            if any(len(source.steps.stamps) for source in sources):
                yield self.name_of(path), self.marks[path]

    def state_of(self, name: str) -> FileState:
        if name not in self._states:
            path = self._paths[name]
            self._states[name] = FileState.of(name, self.marks[path], self.sources[path])
        return self._states[name]

    def is_listed(self, name: str) -> bool:
        return name in self._paths

    def was_swapped(self, state: FileState) -> bool:
        """Whether a file was replaced by another one that has the same size and time."""
        mark = self.marks[self._paths[state.name]] if self.is_listed(state.name) else []
        return mark[:2] == state.mark[:2] and not is_same_file(mark, state.mark)

    def has_gone(self, name: str) -> bool:
        return name not in self._paths and not os.path.lexists(self.folder / name)

    def rank_of(self, name: str) -> int | None:
        if name not in self._ranks:
            self._ranks[name] = self.rank(self.folder / name)
        return self._ranks[name]

    def contributions(self, archive: DailyRecord, first: int, last: int) -> list[Contribution]:
        """List the days that each of the record's files gives, from `first` to `last`."""
        found = []
        for timeline in archive.between(first, last).timelines:
            terms = timeline.terms
            if archive.reading.overlap == "last":
                terms = terms[terms["version"] == 0]
            pairs = np.unique(terms["source"].astype(np.int64) << 32 | terms["day"] - first)
            numbers, starts = np.unique(pairs >> 32, return_index=True)
            days = np.split((pairs & 0xFFFFFFFF) + first, starts[1:])
            for number, own in zip(numbers, days, strict=False):
                known = self._describe(timeline.sources[number])
                found.append(Contribution(known.file, own, known.stations, known.how))
        return found

    def _describe(self, source: InputFile) -> Contribution:
        if source not in self._described:
            state = self.state_of(self.name_of(source.path))
            stations = list(source.layout) if isinstance(source.layout, Stations) else []
            known = Contribution(state, np.empty(0), stations, how_read(source))
            self._described[source] = known
        return self._described[source]
