"""What quality control finds, and what the user has accepted all the same."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.index.classes import FaultKind

WHOLE_MAP = -1
"""In the place of a cell, for a fault that spoils the day for all rivers."""


class Fault(NamedTuple):
    """The days `first`..`last` of a river, or of the `WHOLE_MAP`.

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
        """From plain numbers, as the kernel gives them and the files keep them."""
        cell, kind, first, last, figure, *counts = row
        return cls(
            int(cell), FaultKind(int(kind)), int(first), int(last), figure, *map(int, counts)
        )

    @property
    def days(self) -> range:
        return range(self.first, self.last + 1)

    def within(self, first: int, last: int) -> Self:
        return self._replace(first=max(self.first, first), last=min(self.last, last))


def as_rows(faults: Iterable[Fault]) -> Array:
    """Plain numbers, for a file."""
    return np.array(list(faults), np.float64).reshape(-1, len(Fault._fields))


def days_of_whole_map(faults: Iterable[Fault]) -> list[int]:
    """The days that some faults spoil for all rivers."""
    return sorted({day for fault in faults if fault.cell == WHOLE_MAP for day in fault.days})


def kinds(faults: Iterable[Fault], cells: int) -> Array:
    """For each river the kind of its last fault, or its change of scale."""
    found = np.zeros(cells, np.float32)
    for fault in sorted(
        faults, key=lambda fault: (fault.kind == FaultKind.SCALE_CHANGE, fault.last)
    ):
        found[slice(None) if fault.cell == WHOLE_MAP else fault.cell] = fault.kind
    return found


def between(faults: Iterable[Fault], first: int, last: int) -> list[Fault]:
    """The parts of some faults that lie in a period."""
    return [f.within(first, last) for f in faults if f.first <= last and f.last >= first]


def bearing_on(faults: Sequence[Fault], first: int, last: int) -> list[Fault]:
    """As `between`, with all changes of scale: such a river has no usable day at all."""
    changes = [fault for fault in faults if fault.kind == FaultKind.SCALE_CHANGE]
    others = [fault for fault in faults if fault.kind != FaultKind.SCALE_CHANGE]
    return changes + between(others, first, last)


def join_faults(faults: Iterable[Fault]) -> list[Fault]:
    """By date, with the parts of a fault that goes on from one dekad to the next as one."""
    found: list[Fault] = []
    for fault in sorted(faults):
        before = found[-1] if found else None
        if before and before[:2] == fault[:2] and fault.first <= before.last + 1:
            found[-1] = before._replace(last=max(before.last, fault.last))
        else:
            found.append(fault)
    return sorted(found, key=lambda fault: (fault.first, fault.cell))


def in_cells(faults: Iterable[Fault], cells: Iterable[int]) -> list[Fault]:
    """The faults of some `cells`, which are numbered anew from 0, and those of the whole map."""
    places = {cell: place for place, cell in enumerate(cells)} | {WHOLE_MAP: WHOLE_MAP}
    return [fault._replace(cell=places[fault.cell]) for fault in faults if fault.cell in places]


def without(faults: Iterable[Fault], values: Array, first: int) -> Array:
    """Values ``(day, cell)`` from the day `first` on, with the faulty ones missing."""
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
    """The days on which values are real, whatever they look like: of all rivers, and `by_cell`.

    None in the place of a river's days stands for all of them.
    """

    days: Array = field(default_factory=lambda: np.empty(0, np.int64))
    by_cell: Mapping[int, Array | None] = field(default_factory=dict)

    def covers(self, cell: int, days: Iterable[int]) -> bool:
        """Whether any of some days of a river, or of the `WHOLE_MAP`, is accepted."""
        if (own := self.by_cell.get(cell, ())) is None:
            return True
        listed = np.append(self.days, own)
        return bool(len(listed) and np.isin(list(days), listed).any())

    def of_whole_map(self, first: int, length: int) -> Array:
        """Whether each of some days is accepted for all rivers."""
        mask = self.mask(first, length, range(WHOLE_MAP, 0))
        return np.zeros(length, bool) if mask is None else mask[:, 0]

    def mask(self, first: int, length: int, cells: range) -> Array | None:
        """``(day, cell)`` for a block; None if nothing in it is accepted."""
        days = first + np.arange(length)
        of_all, own = np.isin(days, self.days), [cell for cell in self.by_cell if cell in cells]
        if not (of_all.any() or own):
            return None
        mask = np.repeat(of_all[:, None], len(cells), axis=1)
        for cell in own:
            listed = self.by_cell[cell]
            mask[:, cell - cells.start] |= True if listed is None else np.isin(days, listed)
        return mask
