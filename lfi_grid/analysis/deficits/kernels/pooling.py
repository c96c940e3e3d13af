"""Loops that pool runs into events, find sequent peaks, and measure events.

A row is a day or a longer step, and ``threshold[rows[day]]`` goes with ``flow[day]``.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_ROUNDING = 1e-9


class EventSpans(NamedTuple):
    """Events by cell and time. `settled` is the day on which each is known to be over."""

    cell: Array
    first: Array
    last: Array
    settled: Array


class Scales(NamedTuple):
    """`edges` counts the days before each row. `weights` is a row's deficit per unit short."""

    edges: Array
    weights: Array


class GapLimits(NamedTuple):
    """The most observed days, and the most missing days, over which runs are pooled."""

    observed_days: int
    missing_days: int


class EventSums(NamedTuple):
    """The measures of each event. `unknown` means that a missing day may have cut it."""

    duration: Array
    steps: Array
    deficit: Array
    surplus: Array
    runs: Array
    min_flow: Array
    min_day: Array
    unknown: Array


@kernel
def _lack(flow: Array, threshold: Array, rows: Array, day: int, cell: int) -> float:
    """The threshold less the flow: negative for a surplus, NaN if unknown."""
    return float(np.float64(threshold[rows[day], cell]) - np.float64(flow[day, cell]))


@kernel
def gap_ends(
    flow: Array, threshold: Array, rows: Array, scales: Scales, runs: EventSpans, limits: GapLimits
) -> Array:
    """Return the row on which the gap after each run passes a limit, or the number of rows."""
    ends = np.full(len(runs.cell), len(flow))
    for i, cell in enumerate(runs.cell):
        observed_days = missing_days = 0
        for day in range(runs.last[i] + 1, len(flow)):
            length = scales.edges[day + 1] - scales.edges[day]
            if np.isnan(_lack(flow, threshold, rows, day, cell)):
                missing_days += length
            else:
                observed_days += length
            if observed_days > limits.observed_days or missing_days > limits.missing_days:
                ends[i] = day
                break
    return ends


@kernel
def pool_runs(
    flow: Array, threshold: Array, rows: Array, scales: Scales, runs: EventSpans, max_ratio: float
) -> Array:
    """Mark the runs that begin an event (Hisdal et al., box 5.2).

    A run joins the event before it if it begins before that is settled, and the gap's surplus is
    under `max_ratio` of that event's deficit so far, from which it is then subtracted.
    """
    weights, begins = scales.weights, np.ones(len(runs.cell), np.bool_)
    pooled = 0.0
    for i, cell in enumerate(runs.cell):
        deficit = surplus = 0.0
        for day in range(runs.first[i], runs.last[i] + 1):
            deficit += _lack(flow, threshold, rows, day, cell) * weights[day]
        if i and cell == runs.cell[i - 1] and runs.first[i] <= runs.settled[i - 1]:
            for day in range(runs.last[i - 1] + 1, runs.first[i]):
                lack = _lack(flow, threshold, rows, day, cell) * weights[day]
                surplus -= lack if lack < 0 else 0.0
            begins[i] = not (np.isinf(max_ratio) or surplus < max_ratio * pooled)
        pooled = deficit if begins[i] else pooled + deficit - surplus
    return begins


def sequent_peaks(flow: Array, threshold: Array, rows: Array, scales: Scales) -> EventSpans:
    """Find events from the start of a positive storage to its peak. A missing day ends one."""
    found = np.empty((flow.shape[1] * (len(flow) // 2 + 1), 4), np.int32)
    count = _sequent_peaks(flow, threshold, rows, scales.weights / scales.weights[0], found)
    by_cell = found[np.argsort(found[:count, 0], kind="stable")]
    return EventSpans(*by_cell.T.astype(np.int64, order="C"))


@kernel
def _sequent_peaks(flow: Array, threshold: Array, rows: Array, weights: Array, found: Array) -> int:
    cells, count = flow.shape[1], 0
    storage, peak = np.zeros(cells), np.zeros(cells)
    first, last = np.zeros(cells, np.int64), np.zeros(cells, np.int64)
    for day in range(len(flow) + 1):
        for cell in range(cells):
            level = np.nan
            if day < len(flow):
                lack = np.float64(threshold[rows[day], cell]) - np.float64(flow[day, cell])
                level = storage[cell] + lack * weights[day]
            if level > 0:
                if storage[cell] == 0:
                    first[cell], peak[cell] = day, 0.0
                if level > peak[cell]:
                    last[cell], peak[cell] = day, level
                storage[cell] = level
            elif storage[cell] > 0:
                found[count, 0], found[count, 1] = cell, first[cell]
                found[count, 2], found[count, 3] = last[cell], day
                count += 1
                storage[cell] = 0.0
    return count


@kernel
def may_continue_earlier(
    flow: Array, threshold: Array, rows: Array, scales: Scales, spans: EventSpans, largest: Array
) -> tuple[Array, Array]:
    """Which sequent peaks may continue a drought from before the record, or from before a gap.

    Two more storages are run: one that starts at each cell's `largest`, and one that a missing day
    does not empty. An event that begins while either is still in deficit may belong to an earlier.
    """
    before_record, before_gap = np.zeros((2, len(spans.cell)), np.bool_)
    day, from_largest, across_gaps = 0, 0.0, 0.0
    for i, cell in enumerate(spans.cell):
        if i == 0 or cell != spans.cell[i - 1]:
            day, from_largest, across_gaps = 0, largest[cell], 0.0
        while day < spans.first[i]:
            lack = _lack(flow, threshold, rows, day, cell) * scales.weights[day]
            if not np.isnan(lack):
                from_largest = max(from_largest + lack, 0.0) if from_largest else 0.0
                across_gaps = max(across_gaps + lack, 0.0)
            day += 1
        before_record[i], before_gap[i] = from_largest > 0, across_gaps > _ROUNDING * largest[cell]
    return before_record, before_gap


@kernel
def unseen_ends(
    flow: Array, threshold: Array, rows: Array, spans: EventSpans
) -> tuple[Array, Array]:
    """Flag events whose closing gap had a missing day, or a dry day at a threshold of 0."""
    missing, dry = np.zeros(len(spans.cell), np.bool_), np.zeros(len(spans.cell), np.bool_)
    for i, cell in enumerate(spans.cell):
        for day in range(spans.last[i] + 1, min(spans.settled[i] + 1, len(flow))):
            missing[i] |= np.isnan(_lack(flow, threshold, rows, day, cell))
            dry[i] |= flow[day, cell] == 0 and threshold[rows[day], cell] == 0
    return missing, dry


@kernel
def describe(
    flow: Array,
    threshold: Array,
    rows: Array,
    scales: Scales,
    spans: EventSpans,
    opened: Array,
    inclusive: bool,
) -> EventSums:
    """Sum each event's days in order. Missing days count from the day on which it `opened`."""
    (edges, weights), count = scales, len(spans.cell)
    duration, steps, runs = np.zeros((3, count), np.int64)
    deficit, surplus = np.zeros(count), np.zeros(count)
    min_flow, min_day = np.full(count, np.inf), np.zeros(count, np.int64)
    unknown = np.zeros(count, np.bool_)
    for i in range(count):
        cell, was_below = spans.cell[i], False
        for day in range(max(opened[i], 0), min(spans.settled[i] + 1, len(flow))):
            lack = _lack(flow, threshold, rows, day, cell) * weights[day]
            unknown[i] |= np.isnan(lack)
            if not spans.first[i] <= day <= spans.last[i]:
                continue
            below = lack > 0 or (inclusive and lack == 0)
            duration[i] += below * (edges[day + 1] - edges[day])
            steps[i] += below
            runs[i] += below and not was_below
            deficit[i] += lack if below else 0.0
            surplus[i] -= lack if lack < 0 else 0.0
            if flow[day, cell] < min_flow[i]:
                min_flow[i], min_day[i] = flow[day, cell], day
            was_below = below
    return EventSums(duration, steps, deficit, surplus, runs, min_flow, min_day, unknown)


@kernel
def days_to_make_up(
    flow: Array, threshold: Array, rows: Array, scales: Scales, spans: EventSpans, owed: Array
) -> Array:
    """Count the days after each event until the surplus reaches `owed`; NaN if not seen."""
    (edges, weights), days = scales, np.full(len(owed), np.nan)
    for i, cell in enumerate(spans.cell):
        surplus = 0.0
        for day in range(spans.last[i] + 1, len(flow)):
            lack = _lack(flow, threshold, rows, day, cell)
            if np.isnan(lack):
                break
            surplus -= min(lack, 0.0) * weights[day]
            if surplus >= owed[i]:
                days[i] = edges[day + 1] - edges[spans.last[i] + 1]
                break
    return days
