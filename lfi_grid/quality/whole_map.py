"""Faults that spoil a day for all rivers.

Either many rivers have a fault of their own at once, or every value could be real but the map
cannot: it stands still, repeats earlier days, or is upside down. Those three show in a sample of
the rivers. Real values do recur when they are read to few digits, so each rule asks for more
coincidence than rounding explains.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.faults import WHOLE_MAP, Fault
from lfi_grid.quality.kernels.extremes import MONTH
from lfi_grid.quality.kernels.faults import DROP, LEAP, Limits

_SAMPLED_RIVERS = 128  # and as many across the grid from them
_FEWEST_RIVERS = 5  # that must show a fault together, unless they are half of the map
_MUCH_OF_THE_MAP = 0.2
_FEWEST_TO_FLIP = 10
_STEADY_DAYS = 15  # a river with a higher limit of `stuck_days` often keeps its value
_DAILY_CHANGE = 0.03  # a slow river's, as a share of its flow
_IN_ONE_STORM = 10  # so many neighbours, and a third of all rivers, may leap together in a flood
_SPREAD_OF_ONE_FACTOR = 0.7  # between the quartiles of the logarithms
_BEYOND_RANGE_SHARE = 0.02
_REPEATED_DAYS = 8
_RARE_SHARE = 0.001
_BITS = 26  # of coincidence, beyond which it is no chance


class CellSample(NamedTuple):
    """Some `cells` from all over the map, and the position of each one's north–south `mirror`."""

    cells: Array
    mirror: Array

    @classmethod
    def of(cls, rivers: Cells) -> Self:
        """Choose the sample. A cell is its own mirror if no river lies in the flipped row."""
        (rows, columns), itself = rivers.layout.shape, np.arange(len(rivers))
        row, column = np.divmod(rivers.numbers, columns)
        across = (rows - 1 - row) * columns + column
        images = np.searchsorted(rivers.numbers, across).clip(max=len(rivers) - 1)
        images = np.where(rivers.numbers[images] == across, images, itself)
        spread = np.linspace(0, len(rivers) - 1, min(len(rivers), _SAMPLED_RIVERS)).round()
        chosen = spread.astype(np.int64)
        cells = np.union1d(chosen, images[chosen])
        return cls(cells, np.searchsorted(cells, images[cells]))


def frozen_share(sample: Array, limits: Limits) -> float:
    """Learn the share of rivers that must keep their value for a day to count as frozen."""
    is_same, is_flowing = _kept_values(sample, limits)
    daily = is_same.sum(axis=1) / np.maximum(is_flowing.sum(axis=1), _FEWEST_RIVERS)
    monthly = np.maximum.reduceat(np.append(daily, 0), np.arange(0, len(sample), MONTH))
    return float(min(0.4 + 2 * np.quantile(monthly, 0.75), 1))


def _kept_values(sample: Array, limits: Limits) -> tuple[Array, Array]:
    """From the second day on, mark the rivers that keep their value, and those that are checked."""
    is_flowing = (sample[1:] > 0) & (sample[:-1] > 0) & (limits.stuck_days <= _STEADY_DAYS)
    return is_flowing & (sample[1:] == sample[:-1]), is_flowing


def frozen(sample: Array, first: int, limits: Limits, share: float) -> list[Fault]:
    """The days on which the map stands still. `sample` begins on the day before `first`."""
    is_same, is_flowing = _kept_values(sample, limits)
    same, flowing, faults = is_same.sum(axis=1), is_flowing.sum(axis=1), []
    rows = np.flatnonzero((same >= _FEWEST_RIVERS) & (same >= share * flowing))
    for start, end in dekads.consecutive(rows):
        changes = _DAILY_CHANGE * sample[start + 1 : end + 2] * is_same[start : end + 1]
        if np.log2(np.fmax(ratio(changes, limits.resolution), 1)).sum() >= _BITS:
            days = first + start, first + end
            faults.append(Fault(WHOLE_MAP, FaultKind.FROZEN, *days, 0, same[start], flowing[start]))
    return faults


def flipped_days(
    sample: Array, first: int, mirror: Array, is_accepted: Array, was_flipped: bool
) -> list[Fault]:
    """Find the periods in which the map is upside down.

    The map turns over when a day matches the mirror image of the day before better than that day
    itself. `sample` begins on the day before `first`, and `was_flipped` describes that day.
    """
    has_image = mirror != np.arange(len(mirror))
    if has_image.sum() < _FEWEST_TO_FLIP:
        return []
    logs = np.log(np.where((sample > 0) & (sample[:, mirror] > 0) & has_image, sample, np.nan))
    straight, mirrored = (_scatter(today - logs[:-1]) for today in (logs[1:], logs[1:, mirror]))
    days, is_flipped = [], was_flipped
    for row in range(len(straight)):
        limit = 0.75 if is_flipped else 0.5  # the way back must not be missed
        is_flipped ^= bool(straight[row] > 0.2 and mirrored[row] < limit * straight[row])
        is_flipped &= not is_accepted[row]
        days += [first + row] * is_flipped
    return [Fault(WHOLE_MAP, FaultKind.FLIPPED, *span) for span in dekads.consecutive(days)]


def _scatter(changes: Array) -> Array:
    """Each day's standard deviation over the rivers, if enough of them have a value."""
    count = (changes == changes).sum(axis=1)
    count = np.where(count >= _FEWEST_TO_FLIP, count, np.nan)
    deviations = changes - (np.nansum(changes, axis=1) / count)[:, None]
    return np.asarray(np.sqrt(np.nansum(deviations**2, axis=1) / count))


def joint_leaps(sample: Array, limits: Limits) -> Array:
    """For each day from the second on, whether much of the map changes by one great factor.

    Each flashy river alone might do so in a flood, or after one. But a flood changes each by
    another factor, and seldom takes some far beyond their usual range.
    """
    today, rises = sample[1:], ratio(sample[1:], sample[:-1])
    up = _by_one_factor(rises, LEAP, today > 2 * limits.high)
    return up | _by_one_factor(ratio(1, rises), DROP, today < limits.low / 2)


def _by_one_factor(factors: Array, least: float, is_beyond_range: Array) -> Array:
    is_leap = factors >= least
    is_joint = is_leap.sum(axis=1) >= _IN_ONE_STORM + (factors > 0).sum(axis=1) / 3
    for row in np.flatnonzero(is_joint):
        logs = np.log(factors[row, is_leap[row]])
        is_joint[row] = (
            len(np.unique(logs.round(3))) >= _FEWEST_RIVERS  # gauges in lockstep count as one
            and np.ptp(np.quantile(logs, [0.25, 0.75])) < _SPREAD_OF_ONE_FACTOR
            and is_beyond_range[row, is_leap[row]].mean() >= _BEYOND_RANGE_SHARE
        )
    return np.asarray(is_joint)


def digests_of(sample: Array, first: int) -> Array:
    """A row for each day: the day, and a hash of its values, which is 0 if no river flows."""
    flows = np.ascontiguousarray(np.fmax(sample, 0), "<f4")
    digests = (hashlib.blake2b(row.data, digest_size=4).digest() for row in flows)
    numbers = np.frombuffer(b"".join(digests), "<i4") * flows.any(axis=1)
    return np.column_stack([first + np.arange(len(sample)), numbers])


def repeated_days(sample: Array, digests: Array, was_repeating: bool) -> list[Fault]:
    """Find the days of `sample` that copy a sequence of earlier days.

    `digests` covers all days up to the sample's last. `was_repeating` says whether the day before
    the sample was such a copy.
    """
    days, numbers = digests.T
    start = len(days) - len(sample)
    weights = np.int64(1_000_003) ** np.arange(_REPEATED_DAYS)  # overflows, as a hash may
    sequences = np.convolve(numbers, weights)[: len(numbers)]  # by their last day
    seen: dict[int, int] = {}
    faults: list[Fault] = []
    for end in np.flatnonzero(np.isin(sequences, sequences[start:])).tolist():
        day = int(days[end])
        lag = day - seen.setdefault(sequences[end], day)
        if end < start or not lag or not numbers[end]:
            continue
        since = max(end + 1 - _REPEATED_DAYS, start)
        values = sample[since - start : end + 1 - start]
        goes_on = was_repeating and end == start
        if faults and faults[-1].last == day - 1:
            faults[-1] = faults[-1]._replace(last=day)
        elif goes_on or _is_no_chance(values, numbers[since : end + 1], numbers):
            faults.append(Fault(WHOLE_MAP, FaultKind.REPEATED, int(days[since]), day, lag))
    return faults


def _is_no_chance(values: Array, digests: Array, all_digests: Array) -> bool:
    """Whether days cannot recur by chance, as one river's rounded recession or constant flow does.

    Either a river zigzags without a tie. Or the values hardly occur on any other day, and are
    those of many rivers, or of one that both rises and falls.
    """
    if len(np.unique(digests)) < _REPEATED_DAYS - 1 or len(values) < _REPEATED_DAYS:
        return False
    flowing = values[:, (values > 0).all(axis=0)]
    changes = np.diff(flowing, axis=0)
    turns = np.minimum((changes > 0).sum(axis=0), (changes < 0).sum(axis=0))
    has_no_tie = (np.diff(np.sort(flowing, axis=0), axis=0) > 0).all(axis=0)
    if (has_no_tie & (turns >= 2)).any():
        return True
    other_days = (all_digests[:, None] == digests).sum(axis=0) - 2  # less the copy and the original
    are_rare = (other_days > _RARE_SHARE * len(all_digests)).sum() <= 1
    return bool(are_rare and (turns.any() or flowing.shape[1] >= _FEWEST_RIVERS))


def rivers_reporting(flow: Array) -> Array:
    """How many rivers have a value on each day."""
    has_value = np.packbits(flow == flow, axis=1)
    return np.asarray(np.bitwise_count(has_value).sum(axis=1, dtype=np.int64))


def widespread(faults: Sequence[Fault], first: int, reporting: Array, rivers: int) -> list[Fault]:
    """Find the periods in which many rivers have faults. Each gets the commonest kind.

    `reporting` counts the rivers with a value on each day from `first` on, out of all `rivers`.
    Missing-value codes do not count, since they cast no doubt on the other values.
    """
    doubtful = [fault for fault in faults if fault.kind != FaultKind.CODE]
    begins_and_ends = np.zeros(len(reporting) + 1, np.int64)
    np.add.at(begins_and_ends, [fault.first - first for fault in doubtful], 1)
    np.add.at(begins_and_ends, [fault.last + 1 - first for fault in doubtful], -1)
    count = np.minimum(np.cumsum(begins_and_ends)[:-1], reporting)
    is_much = (count >= _FEWEST_RIVERS) & (count >= _MUCH_OF_THE_MAP * reporting)
    is_much |= (count >= min(rivers, 2)) & (2 * count >= rivers) & (count > 0)
    of_map = []
    for start, end in dekads.consecutive(np.flatnonzero(is_much)):
        ongoing = [fault for fault in doubtful if fault.first <= first + start <= fault.last]
        kind = Counter(fault.kind for fault in ongoing).most_common(1)[0][0]
        figures = sorted(fault.figure for fault in ongoing if fault.kind == kind)
        period, counts = (first + start, first + end), (count[start], reporting[start])
        of_map.append(Fault(WHOLE_MAP, kind, *period, figures[len(figures) // 2], *counts))
    return of_map
