"""The one rule on which numbers are data, and the loops that apply it.

The rule looks at one value alone, in the file's unit, so no split of the input changes a result.
Nearly all values lie in the rule's `plain` range, and the loops look no further at those.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

EMPTY, DECLARED, LISTED, HUGE, NEGATIVE, CODE, RAISED, DATA = range(8)
"""The kinds of value. Those up to `CODE` are missing; `RAISED` is a negative that becomes zero."""

MODEL, GAUGE, LEVEL, STATION = range(4)
"""The source of a value, which decides what a negative means. A `STATION` is a model or a gauge."""

LOWEST_NOISE = -10.0
"""At a station, a lower value is rather a converted code: −999 ft³/s is −28.3 m³/s."""

HAS_DATA, LACKS_DATA = 1, 2
"""Bit flags: whether a cell had a value, and whether it lacked one, in any of some steps."""

LARGEST = 1e10
NAMED_CODES = 16


class MissingValueRule(NamedTuple):
    """What is known of a file's values.

    Attributes:
        declared: The values that the file calls missing.
        listed: The values that the user calls missing, as float32.
        valid: The lowest and highest value that the file calls valid.
        plain: A range in which everything is `DATA`.
    """

    owner: int
    declared: Array
    listed: Array
    valid: tuple[float, float]
    plain: tuple[float, float]


class ValueCounts(NamedTuple):
    """Counts ``(row, cell)``: a row for each kind before `DATA`, then for each of the `codes`."""

    cells: Array
    codes: Array


def new_counts(cells: int) -> ValueCounts:
    """Allocate counts of zero. Rows that stay untouched cost no memory."""
    rows = np.zeros((DATA + NAMED_CODES, cells), np.int32)
    return ValueCounts(rows, np.zeros(NAMED_CODES, np.float32))


@kernel
def kind_of(value: float, rule: MissingValueRule) -> int:
    """Classify one value as `DATA`, or as one of the other kinds."""
    if np.isnan(value):
        return EMPTY
    for declared in rule.declared:
        if value == declared:
            return DECLARED
    if not rule.valid[0] <= value <= rule.valid[1]:
        return DECLARED
    single = np.float32(value)  # so that -99.9 is the same number however it was stored
    for listed in rule.listed:
        if single == listed:
            return LISTED
    if abs(value) > LARGEST:
        return HUGE
    if value >= 0:
        return DATA
    if rule.owner == LEVEL:
        return CODE if single in (-999, -9999, -99_999, -999_999) else DATA
    if _is_code(float(-single)):
        return CODE
    is_no_flow = rule.owner == GAUGE or (rule.owner == STATION and value < LOWEST_NOISE)
    return NEGATIVE if is_no_flow else RAISED


@kernel
def _is_code(size: float) -> bool:
    """Whether a float32 is whole, or two nines or more such as 99.9 and 0.99."""
    if size == np.floor(size):
        return size > 0
    above = np.ceil(size)
    if above not in (1.0, 10.0, 100.0, 1e3, 1e4, 1e5, 1e6):
        return False
    for shortfall in (0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6):
        if size == np.float32(above - shortfall):
            return size > 0.95
    return False


@kernel
def _replace_and_count(
    value: float, rule: MissingValueRule, counts: ValueCounts, cell: int
) -> float:
    """Count an unusual value by its kind, and return what replaces it: NaN, zero or itself."""
    row = kind = kind_of(value, rule)
    if kind == DATA:
        return value
    if kind == CODE:
        for place in range(len(counts.codes)):
            if counts.codes[place] == 0 or counts.codes[place] == np.float32(value):
                counts.codes[place], row = value, DATA + place
                break
    counts.cells[row, cell] += 1
    return 0.0 if kind == RAISED else np.nan


@kernel
def clean(
    values: Array, factor: float, rule: MissingValueRule, counts: ValueCounts, out: Array
) -> None:
    """Put ``factor * values`` ``(step, cell)`` in `out`; missing is NaN. NaN is not counted."""
    low, high = rule.plain
    for step in range(values.shape[0]):
        unusual = False
        for cell in range(values.shape[1]):  # no branches, so that it vectorises
            value: float = np.float64(values[step, cell])
            out[step, cell] = value * factor + 0.0  # the sum turns -0 into 0
            unusual |= (value < low) | (value > high)
        for cell in range(values.shape[1] if unusual else 0):
            value = np.float64(values[step, cell])
            if value < low or value > high:
                out[step, cell] = factor * _replace_and_count(value, rule, counts, cell)


class SumTerms(NamedTuple):
    """``weights * values[steps, cells]`` belongs to ``totals[rows, columns]``."""

    steps: Array
    cells: Array
    weights: Array
    rows: Array
    columns: Array


@kernel
def accumulate(
    values: Array, terms: SumTerms, rule: MissingValueRule, counts: ValueCounts, totals: Array
) -> None:
    """Add the terms to `totals`; a missing value makes NaN."""
    steps, cells, weights, rows, columns = terms
    low, high = rule.plain
    are_runs = is_run(cells) and is_run(columns)
    for term in range(len(steps)):
        source, total, weight = values[steps[term]], totals[rows[term]], weights[term]
        if are_runs:
            run = source[cells[0] : cells[-1] + 1]
            if _add_plain(run, weight, rule, total[columns[0] :]):
                continue
        for place in range(len(cells)):
            value = float(source[cells[place]])
            if not low <= value <= high:
                value = _replace_and_count(np.float64(value), rule, counts, columns[place])
            total[columns[place]] += weight * value


@kernel
def is_run(places: Array) -> bool:
    """Whether the positions are consecutive, and there is at least one."""
    follows = len(places) > 0
    for at in range(len(places) - 1):  # no branches, so that it vectorises
        follows &= places[at + 1] == places[at] + 1
    return follows


@kernel
def _add_plain(values: Array, weight: float, rule: MissingValueRule, totals: Array) -> bool:
    """Add the values in vector operations if all are plain, and return whether they are."""
    (low, high), are_plain = rule.plain, True
    for at in range(len(values)):
        are_plain &= (low <= values[at]) & (values[at] <= high)
    for at in range(len(values) if are_plain else 0):
        totals[at] += weight * values[at]
    return are_plain


@kernel
def mark_data(values: Array, steps: Array, rule: MissingValueRule, seen: Array, left: int) -> None:
    """Mark which cells have or lack data in some `steps`, in `seen` from its column `left` on."""
    sea = np.nan  # the last value found missing: most of a map repeats it
    for step in steps:
        for y in range(values.shape[1]):
            row = values[step, y]
            place = mark_row(row, rule, seen[y, left : left + len(row)], sea)
            sea = sea if place < 0 else np.float64(row[place])


@kernel
def mark_row(row: Array, rule: MissingValueRule, seen: Array, sea: float) -> int:
    """Set `HAS_DATA` or `LACKS_DATA`. Return where a missing value other than `sea` is, or -1."""
    low, high = rule.plain
    unusual, missing = False, -1
    for x in range(len(row)):  # no branches, so that it vectorises
        value = np.float64(row[x])
        is_plain, is_sea = (low <= value) & (value <= high), (value == sea) | (value != value)
        seen[x] |= HAS_DATA * is_plain + LACKS_DATA * is_sea
        unusual |= not (is_plain | is_sea)
    for x in range(len(row) if unusual else 0):
        value = np.float64(row[x])
        if (value < low or value > high) and value != sea:
            is_data = kind_of(value, rule) > CODE
            seen[x] |= HAS_DATA if is_data else LACKS_DATA
            missing = missing if is_data else x
    return missing
