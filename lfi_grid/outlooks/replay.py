"""Replay outlooks in a block of cells, and add up their scores."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.index.classes import CLASS_LIMITS, CLASS_NAMES
from lfi_grid.index.monitoring import monitor_block
from lfi_grid.outlooks.chances import chances
from lfi_grid.outlooks.initial_state import ObservedBlock
from lfi_grid.outlooks.members import Ensemble, Members, Traces, log_offset

BINS = 10
SCORED = ("outlook", "climatology", "persistence")
_WORSE = np.arange(1, len(CLASS_NAMES))


class Replay(NamedTuple):
    """One past outlook.

    Attributes:
        leads: Under which lead, from 0, each of its dekads is scored.
        load: Gives a forecast's values for a slice of all cells.
    """

    kind: Traces | Ensemble
    leads: Array
    load: Callable[[slice], Array] | None = None


def scores(
    record: ObservedBlock,
    baseline: tuple[int, int],
    replays: Sequence[Replay],
    leads: int,
    left: int,
) -> dict[str, Array]:
    """Sums over the `replays`, which are in order: ``(lead, cell)``, and ``(lead × bin, cell)``.

    Among all cells, the block's first has the number `left`.
    """
    ends, classes = _published_classes(record)
    first, last = dekads.year_span(baseline)
    usual = classes[(first <= ends) & (ends <= last)]
    with np.errstate(invalid="ignore"):
        climatology = _at_least(usual).sum(axis=1) / (~np.isnan(usual)).sum(axis=0)
    totals, walk = _Totals(leads, record.flow.shape[1]), _StateCarrier(record, (first, last), left)
    for replay in replays:
        horizon = replay.kind.horizon
        places = np.searchsorted(ends, horizon.ends)
        happened, before = classes[places], classes[places[0] - 1]
        ahead = record.flow[horizon.days - record.first]
        is_fair = ~(np.isnan(ahead).any(axis=0) | np.isnan(before) | np.isnan(climatology[0]))
        if is_fair.any():
            found = walk.outlook(replay)
            stated = np.cumsum([found[name] for name in CLASS_NAMES[:0:-1]], axis=0)[::-1]
            references = climatology[:, None], _at_least(before)[:, None]
            totals.add(replay.leads, np.where(is_fair, happened, np.nan), stated, *references)
    return totals.sums


def _published_classes(record: ObservedBlock) -> tuple[Array, Array]:
    """The last days of the dekads, and the classes ``(dekad, cell)`` that maps give them."""
    first = record.first
    periods = np.column_stack(dekads.complete_dekads(first, first + len(record.flow) - 1))
    known = record.flow, record.threshold, record.rate, record.calibrated
    found = monitor_block(
        *known, first_day=first, rows=record.rows, periods=periods - first, rules=record.rules
    )
    lfi = found["lfi"].astype(np.float32)
    return periods[:, 1], np.where(np.isnan(lfi), np.nan, np.searchsorted(CLASS_LIMITS, lfi))


def _at_least(classes: Array) -> Array:
    """For each of the classes 1 to 4, whether it is that or worse."""
    return np.less_equal.outer(_WORSE, classes).astype(np.float64)


class _StateCarrier:
    """Carries the state through a record, from one outlook to the next."""

    def __init__(self, record: ObservedBlock, baseline_days: tuple[int, int], left: int) -> None:
        first, last = (day - record.first for day in baseline_days)
        self._record, self._cells = record, slice(left, left + record.flow.shape[1])
        self._baseline = record.flow[first : last + 1]
        self._offset = log_offset(self._baseline)
        self._since = record.first
        self._state: Array | None = None

    def outlook(self, replay: Replay) -> dict[str, Array]:
        kind, horizon = replay.kind, replay.kind.horizon
        initial_state = self._record.initial_state(horizon, self._since, self._state)
        self._since, self._state = horizon.observed + 1, initial_state.state
        values = replay.load(self._cells) if replay.load else None
        members = partial(self._members, kind, values, initial_state.flow)
        return chances(initial_state, horizon, self._record.rules, kind.count, members)

    def _members(
        self, kind: Traces | Ensemble, values: Array | None, now: Array, cells: slice
    ) -> Members:
        if isinstance(kind, Traces):
            return kind.members(self._baseline[:, cells], now[cells], self._offset[cells])
        assert values is not None
        return kind.members(values[:, cells], now[cells])


class _Totals:
    def __init__(self, leads: int, cells: int) -> None:
        self.sums = {name: np.zeros((leads, cells)) for name in ("cases", *SCORED)}
        self.sums |= {
            name: np.zeros((leads * BINS, cells)) for name in ("binned", "stated", "came")
        }

    def add(self, leads: Array, happened: Array, *stated: Array) -> None:
        """`stated` are the chances ``(class or worse, dekad, cell)`` of each of `SCORED`."""
        truth = _at_least(happened)
        dekad, cell = np.nonzero(~np.isnan(happened + stated[0][0]))
        np.add.at(self.sums["cases"], (leads[dekad], cell), 1)
        for name, own in zip(SCORED, stated, strict=True):
            score = np.square(own - truth).sum(axis=0)
            np.add.at(self.sums[name], (leads[dekad], cell), score[dekad, cell])
        drought = stated[0][0, dekad, cell]
        bins = leads[dekad] * BINS + np.minimum((drought * BINS + 1e-9).astype(np.int64), BINS - 1)
        for name, values in (("binned", 1), ("stated", drought), ("came", truth[0, dekad, cell])):
            np.add.at(self.sums[name], (bins, cell), values)
