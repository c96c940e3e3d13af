"""The faults that quality control finds, and the values that the user has accepted as real."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.index.classes import FaultKind

WHOLE_MAP = -1
"""In the place of a cell, for a fault that spoils the day for all rivers."""


class Fault(NamedTuple):
    """A fault on the days `first`..`last`, in one river or in the `WHOLE_MAP`.

    Attributes:
        figure: The code, the value or the factor; for repeated days, how many days back they were.
        rivers: For the whole map, how many show the fault on its first day, `among` how many.
    """

    cell: int
    kind: FaultKind
    first: int
    last: int
    figure: float = 0
    rivers: int = 0
    among: int = 0

    @classmethod
    def of(cls, row: Iterable[float]) -> Self:
        """Build a fault from a row of numbers, as the kernel returns it and files store it."""
        cell, kind, first, last, figure, *counts = row
        days = int(first), int(last)
        return cls(int(cell), FaultKind(int(kind)), *days, figure, *map(int, counts))

    @property
    def days(self) -> range:
        return range(self.first, self.last + 1)

    def within(self, first: int, last: int) -> Self:
        return self._replace(first=max(self.first, first), last=min(self.last, last))


def as_rows(faults: Iterable[Fault]) -> Array:
    """Convert faults to rows of numbers, for storing them."""
    return np.array(list(faults), np.float64).reshape(-1, len(Fault._fields))


def days_of_whole_map(faults: Iterable[Fault]) -> list[int]:
    """The days that some faults spoil for all rivers."""
    return sorted({day for fault in faults if fault.cell == WHOLE_MAP for day in fault.days})


def kinds(faults: Iterable[Fault], cells: int) -> Array:
    """For each river, the kind of its last fault. A change of scale takes precedence."""
    kind_of_river = np.zeros(cells, np.float32)
    by_precedence = sorted(faults, key=lambda f: (f.kind == FaultKind.SCALE_CHANGE, f.last))
    for fault in by_precedence:
        kind_of_river[slice(None) if fault.cell == WHOLE_MAP else fault.cell] = fault.kind
    return kind_of_river


def between(faults: Iterable[Fault], first: int, last: int) -> list[Fault]:
    """The parts of some faults that lie in a period."""
    return [f.within(first, last) for f in faults if f.first <= last and f.last >= first]


def bearing_on(faults: Sequence[Fault], first: int, last: int) -> list[Fault]:
    """The faults that affect a period. A change of scale affects every day of its river."""
    changes = [fault for fault in faults if fault.kind == FaultKind.SCALE_CHANGE]
    others = [fault for fault in faults if fault.kind != FaultKind.SCALE_CHANGE]
    return changes + between(others, first, last)


def join_faults(faults: Iterable[Fault]) -> list[Fault]:
    """Join faults of one river and kind that touch or overlap, and sort them by date."""
    joined: list[Fault] = []
    for fault in sorted(faults):
        before = joined[-1] if joined else None
        if before and before[:2] == fault[:2] and fault.first <= before.last + 1:
            joined[-1] = before._replace(last=max(before.last, fault.last))
        else:
            joined.append(fault)
    return sorted(joined, key=lambda fault: (fault.first, fault.cell))


def in_cells(faults: Iterable[Fault], cells: Iterable[int]) -> list[Fault]:
    """The faults of some `cells`, which are numbered anew from 0, and those of the whole map."""
    places = {cell: place for place, cell in enumerate(cells)} | {WHOLE_MAP: WHOLE_MAP}
    return [fault._replace(cell=places[fault.cell]) for fault in faults if fault.cell in places]


def without(faults: Iterable[Fault], values: Array, first: int) -> Array:
    """Return `values` ``(day, cell)``, which begin on `first`, with the faulty ones as NaN."""
    cleaned = values
    for fault in faults:
        changes_scale = fault.kind == FaultKind.SCALE_CHANGE  # nobody knows which part is right
        start = 0 if changes_scale else max(fault.first - first, 0)
        stop = len(values) if changes_scale else min(fault.last + 1 - first, len(values))
        if start < stop:
            cleaned = values.copy() if cleaned is values else cleaned
            cleaned[start:stop, slice(None) if fault.cell == WHOLE_MAP else fault.cell] = np.nan
    return cleaned


@dataclass(frozen=True, eq=False)
class Accepted:
    """The days whose values the user has declared real: `days` for all rivers, and `by_cell`.

    In `by_cell`, None stands for all days of a river.
    """

    days: Array = field(default_factory=lambda: np.empty(0, np.int64))
    by_cell: Mapping[int, Array | None] = field(default_factory=dict)

    def covers(self, cell: int, days: Iterable[int]) -> bool:
        """Whether any of some days of a river, or of the `WHOLE_MAP`, is accepted."""
        if (of_river := self.by_cell.get(cell, ())) is None:
            return True
        listed = np.append(self.days, of_river)
        return bool(len(listed) and np.isin(list(days), listed).any())

    def of_whole_map(self, first: int, length: int) -> Array:
        """Whether each of some days is accepted for all rivers."""
        mask = self.mask(first, length, range(WHOLE_MAP, 0))
        return np.zeros(length, bool) if mask is None else mask[:, 0]

    def mask(self, first: int, length: int, cells: range) -> Array | None:
        """Mark the accepted values ``(day, cell)`` of a block. Return None if there are none."""
        days = first + np.arange(length)
        of_all, listed_cells = (
            np.isin(days, self.days),
            [cell for cell in self.by_cell if cell in cells],
        )
        if not (of_all.any() or listed_cells):
            return None
        mask = np.repeat(of_all[:, None], len(cells), axis=1)
        for cell in listed_cells:
            listed = self.by_cell[cell]
            mask[:, cell - cells.start] |= True if listed is None else np.isin(days, listed)
        return mask
