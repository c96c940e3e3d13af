"""The limits within which each river's values can be real, learnt from its own record.

They rest on what the river does in the most extreme twentieth of its months, so that a few faults
in the record do not widen them. The margins on top were chosen on the real rivers of
``scripts/quality_control.py``, so that floods, droughts, ice and regulation stay inside.
"""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.quality.kernels.extremes import Extremes
from lfi_grid.quality.kernels.faults import DROP, LEAP, Limits

_EXTREME_SHARE = 0.05
_FEWEST_MONTHS = 12  # with flow; a shorter record is searched only for codes
_FEWEST_MONTHS_FOR_SPELLS = 36  # a shorter one has not shown what a wet year is like
_LOWER_EXTREMES = ("low", "resolution")


def limits_of(monthly: Array) -> Limits:
    """Learn the limits from the `monthly_extremes` of a record."""
    has_flow = Extremes(*monthly).high > 0
    months = has_flow.sum(axis=0)
    passed_over = np.maximum((_EXTREME_SHARE * months).astype(np.int64), np.minimum(months // 6, 2))
    cells, is_empty, extremes = np.arange(len(months)), np.nonzero(~has_flow.T), []
    for name, values in zip(Extremes._fields, monthly, strict=True):
        sign = np.float32(1 if name in _LOWER_EXTREMES else -1)
        most_extreme_first = np.multiply(sign, values.T, order="C")
        most_extreme_first[is_empty] = np.inf
        most_extreme_first.sort()
        extreme = sign * most_extreme_first[cells, passed_over]
        extremes.append(np.where(months >= _FEWEST_MONTHS, extreme, np.nan))
    return _with_margins(Extremes(*extremes), months >= _FEWEST_MONTHS_FOR_SPELLS)


def limits_of_range(lowest: Array, highest: Array) -> Limits:
    """Wider limits, for a calibration that kept only each river's lowest and highest flow."""
    ones = np.ones_like(lowest)
    guessed = Extremes(
        high=highest,
        low=lowest,
        lasting_high=np.sqrt(np.maximum(lowest, highest / 1000) * highest),
        rise=2.5 * ones,
        fall=3.4 * ones,
        dries_from=np.where(lowest > 0, 0, highest / 300),
        same_days=ones,
        resolution=lowest / 100,
    )
    return _with_margins(guessed, np.zeros(len(ones), bool))


def _with_margins(river: Extremes, is_long: Array) -> Limits:
    high, low, lasting_high = river.high, river.low, river.lasting_high
    noise = 5 * river.resolution
    has_base_flow = lasting_high > 0  # without it, a river is all sudden floods
    keeps_flowing = has_base_flow & (river.dries_from == 0)
    is_perennial = keeps_flowing & (low > np.maximum(lasting_high / 30, noise))
    stays_wet = keeps_flowing & (low > 4 * noise)  # also with a long season of frost or no rain
    seldom_same = is_long & (river.same_days <= 4)
    well_fed = np.maximum.reduce([lasting_high / 2, 20 * river.dries_from, 4 * noise])
    dry_from = np.select([is_perennial, stays_wet], [np.maximum(low / 2, noise), low], well_fed)

    def only(rivers: Array, limit: Array) -> Array:
        return np.where(rivers, limit, np.nan)

    with np.errstate(over="ignore"):
        limits = Limits(
            high=high,
            low=low,
            lasting_high=lasting_high,
            trickle=np.maximum.reduce([low / 4, lasting_high / 50, noise]),
            far=only(has_base_flow, high * np.where(keeps_flowing, 20, 100)),
            far_after_gap=only(has_base_flow, high * np.where(is_perennial, 4, 100)),
            too_low=only(is_perennial, low / 10),
            dry_from=only(has_base_flow, dry_from),
            rise=only(has_base_flow, np.maximum(LEAP, river.rise**3.5)),
            any_rise=only(has_base_flow, np.maximum(LEAP, river.rise**6)),
            fall=only(keeps_flowing, np.maximum(DROP, river.fall**2.5)),
            watched=only(is_long & keeps_flowing, 5 * lasting_high),
            ceiling=only(is_long & keeps_flowing, 3 * np.sqrt(high * lasting_high)),
            stuck_from=only(seldom_same, np.maximum(1.2 * low, lasting_high / 2)),
            low_stuck_from=only(seldom_same, 1.2 * low),
            stuck_days=np.maximum(10, 5 * river.same_days),
            resolution=river.resolution,
        )
        return Limits(*np.array(limits, np.float32))
