"""Palmer's (1965) indices, and the self-calibrating form of Wells, Goddard and Hayes (2004)."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade import kernels
from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.kernels import Balance, DurationFactors, Spells
from lfi_grid.analysis.cascade.results import Reason, by_limits, first_reason, with_status
from lfi_grid.analysis.kernels import moving_sum, totals
from lfi_grid.core import defaults, units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags
from lfi_grid.core.distributions.samples import count, ratio
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.index.classes import CLASS_NAMES

_MM_IN_INCH = 25.4
_MOST_DOUBT = 0.085  # which Palmer's own pace reaches a year after one missing month
_SPELL_LENGTHS = np.array([3, 6, 9, 12, 18, 24, 30, 36, 42, 48])
_EXTREME = 4.0
_NO_DEPARTURE = 1e-6  # inches


def palmer(
    rain: xr.DataArray,
    pet: xr.DataArray,
    capacity: float | xr.DataArray,
    *,
    baseline: Baseline = None,
    self_calibrating: bool = False,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
) -> xr.Dataset:
    """Return Palmer's monthly indices `z_index`, `pdsi` and `phdi` (Hisdal et al., box 5.4).

    The soil has two layers and starts full. The top layer holds one inch of water. For each
    calendar month, the baseline gives the ratios of actual to potential evaporation, recharge,
    runoff and loss. These ratios give the rain that would be normal. Z is the departure from that
    rain, times Palmer's weight K.

    During a wet or dry spell, the index X follows from the previous month's index X₋₁:

        X = 0.897·X₋₁ + Z / 3

    The drought classes begin at −1, −2, −3 and −4. The PDSI is revised once the end of a spell is
    certain. Until then `provisional` is 1. The PHDI is never revised.

    A month with a missing input has no index, and neither have the next twelve months. More months
    are lost after a long gap, or where spells fade slowly. `pdsi_status` gives the reason.

    Args:
        rain: Precipitation, as in `spi`.
        pet: Reference evapotranspiration, as in `spei`.
        capacity: The soil's available water capacity: a number in mm, or a map with its ``units``.
        baseline: As in `spi`. The same goes for `max_missing_days` and `min_years`.
        self_calibrating: If True, the 0.897 and the 3 are fitted to each cell's extreme spells. Z
            is scaled so that the index is below −4 in 2 % of the baseline, and above 4 in 2 %.
    """
    parts = {"precipitation": rain, "evapotranspiration": pet}
    inputs = Inputs.of(parts, "month", max_missing_days)
    kind = "self-calibrating " * bool(self_calibrating)
    outputs = {
        "z_index": Output(f"{kind}Palmer Z index", "1", dim="time"),
        **with_status("pdsi", Output(f"{kind}Palmer Drought Severity Index", "1", dim="time")),
        "phdi": Output(f"{kind}Palmer Hydrological Drought Index", "1", dim="time"),
        "provisional": flags("whether pdsi may yet be revised", ("final", "provisional"), "time"),
    }
    calendar = inputs.calendar(baseline, min_years)
    block = partial(_of_blocks, calendar=calendar, self_calibrating=self_calibrating)
    return inputs.over_cells(block, outputs, [in_inches(capacity)])


def palmer_class(index: xr.DataArray) -> xr.DataArray:
    return by_limits(index, (-1, -2, -3, -4), CLASS_NAMES)


def in_inches(capacity: Any) -> xr.DataArray:
    if not isinstance(capacity, xr.DataArray):
        is_number = not np.ndim(capacity) and hasattr(capacity, "__float__")
        if not is_number or not _MM_IN_INCH <= capacity < np.inf:
            raise ConfigError(
                f"The soil's capacity is {capacity!r}; give it in mm, such as 150, and at least "
                "the top layer's 25.4. For another unit give a map that states it."
            )
        capacity = xr.DataArray(float(capacity), attrs={"units": "mm"})
    depth = units.depth(unit := str(capacity.attrs.get("units", "")))
    if depth is None or depth.per != "step":
        said = "states no unit" if units.is_blank(unit) else f"is in {unit!r}"
        raise InputError(f"The soil's capacity {said}. Give it the units mm, m or in.")
    inches: xr.DataArray = capacity.astype(np.float64) * (depth.mm / _MM_IN_INCH)
    return inches.where((inches > 0) & (inches < np.inf)).rename("capacity")


def _of_blocks(
    blocks: Blocks, capacity: Array, calendar: BlockRows, self_calibrating: bool
) -> dict[str, Array]:
    rain, demand = (
        np.divide(blocks[name], _MM_IN_INCH, dtype=np.float64, order="C")
        for name in ("precipitation", "evapotranspiration")
    )
    soil = kernels.water_balance(rain, demand, np.array(capacity))
    is_lacking = np.isnan(soil.loss)
    rain[is_lacking] = demand[is_lacking] = np.nan
    z, is_still = _moisture_anomaly(rain, demand, soil, calendar, self_calibrating)
    z = np.ascontiguousarray(z.T)
    if self_calibrating:
        z, spells, carry = _self_calibrate(z, calendar.baseline)
    else:
        pace = DurationFactors(*np.outer([0.897, 1 / 3, 0.897, 0.15], np.ones(len(z))))
        spells, carry = kernels.spells(z, pace, pace, onset=1.0), pace.carry
    years = np.min([count(rain[sampled].T) for _, sampled in calendar.seasons()], axis=0)
    conditions = {
        Reason.MISSING_DATA: is_lacking,
        Reason.TOO_FEW_YEARS: years < calendar.min_years,
        Reason.ALWAYS_DRY: is_still & (rain == 0),
        Reason.CONSTANT: is_still,
        Reason.FIT_FAILED: np.isnan(spells.revised).T,
        Reason.FOLLOWS_MISSING_DATA: _follows_a_gap(is_lacking, carry),
    }
    status = first_reason(conditions)
    mask = np.where(status == 0, np.float32(1), np.float32(np.nan))
    series = zip(("z_index", "pdsi", "phdi", "provisional"), (z, *spells), strict=True)
    results = {name: values.astype(np.float32).T * mask for name, values in series}
    return results | {"pdsi_status": status}


def _follows_a_gap(is_lacking: Array, carry: Array) -> Array:
    """Return the months whose index still depends too much on an earlier missing month.

    Each missing month puts a third of the index in doubt, and the doubt fades as a spell does.
    Months before a cell's first value are not a gap.
    """
    is_gap = is_lacking & (np.arange(len(is_lacking))[:, None] > is_lacking.argmin(axis=0))
    follows, doubt = np.zeros_like(is_gap), np.zeros(is_gap.shape[1])
    for month, is_missing in enumerate(is_gap if is_gap.any() else ()):
        doubt = np.minimum(carry * doubt + is_missing / 3, 1)
        follows[month] = doubt > _MOST_DOUBT
    return np.asarray(follows)


def _moisture_anomaly(
    rain: Array, demand: Array, soil: Balance, calendar: BlockRows, is_local: bool
) -> tuple[Array, Array]:
    """Z, and the months in which the baseline never departs from what is normal.

    Unless `is_local`, the weights are scaled to those of Palmer's nine American climates.
    """
    z, is_still = rain.copy(), np.empty(rain.shape, bool)
    weighted = np.zeros(rain.shape[1])
    terms = (
        (soil.evaporation, demand, 1),
        (soil.recharge, soil.potential_recharge, 1),
        (soil.runoff, soil.potential_runoff, 1),
        (soil.loss, soil.potential_loss, -1),
    )
    for rows, sampled in calendar.seasons():
        for actual, potential, sign in terms:
            share = ratio(_mean_of_years(actual[sampled]), _mean_of_years(potential[sampled]))
            share[np.isnan(share)] = sign > 0  # Palmer's choice where nothing could happen
            z[rows] -= sign * share * potential[rows]
        departure = _mean_of_years(abs(z[sampled]))
        is_still[rows] = still = departure < _NO_DEPARTURE
        needs = _mean_of_years(demand[sampled] + soil.recharge[sampled] + soil.runoff[sampled])
        supply = _mean_of_years(rain[sampled] + soil.loss[sampled])
        weight = 1.5 * np.log10(ratio(ratio(needs, supply) + 2.8, departure)) + 0.5
        weight = np.where(still, 0, np.where(weight > 0, weight, np.nan))  # or wet would be dry
        z[rows] *= weight
        weighted += departure * weight
    z *= np.where(np.isnan(weighted), np.nan, 1) if is_local else ratio(17.67, weighted)
    return z, is_still


def _mean_of_years(years: Array) -> Array:
    weights, edges = np.ones(len(years)), np.array([0, len(years)])
    sums, known = totals(np.ascontiguousarray(years), weights, edges)
    return ratio(sums[0], known[0])


def _self_calibrate(z: Array, baseline: slice) -> tuple[Array, Spells, Array]:
    """Return the scaled Z, its spells and the larger carry. Details follow Wells' program."""
    wet_slope, wet_base = _duration_factors(z[:, baseline], 1)
    dry_slope, dry_base = _duration_factors(z[:, baseline], -1)
    wet_gain, dry_gain = 1 / (wet_slope + wet_base), 1 / (dry_slope + dry_base)
    wet = DurationFactors(wet_base * wet_gain, wet_gain, wet_base * wet_gain, wet_slope / 2)
    # The program lets a drought begin at a pace that mixes in the wet spells' factor.
    early_carry = wet_base / (dry_slope + wet_base)
    dry = DurationFactors(dry_base * dry_gain, dry_gain, early_carry, dry_slope / 2)
    z = np.where(np.isnan(wet_gain + dry_gain)[:, None], np.nan, z)
    spells = kernels.spells(z, wet, dry, onset=0.5)
    for _ in range(3):
        low, high = _percentiles(spells.revised[:, baseline], 0.02, 0.98)
        is_spread = ((low < 0) & (high > 0))[:, None]
        extreme = np.where(z < 0, -low[:, None], high[:, None])
        z = z * _EXTREME / np.where(is_spread, extreme, np.nan)
        spells = kernels.spells(z, wet, dry, onset=0.5)
    return z, spells, np.maximum(wet.carry, dry.carry)


def _percentiles(samples: Array, *shares: float) -> list[Array]:
    """Return, for each share, the value at that share of each sample's ranks, rounded down."""
    rising, cells, sizes = np.sort(samples), np.arange(len(samples)), count(samples)
    return [rising[cells, np.maximum((share * sizes).astype(int) - 1, 0)] for share in shares]


def _duration_factors(z: Array, sign: int) -> tuple[Array, Array]:
    """m and b of ΣZ = (m·t + b)·X: the line over the extreme sums of t months, which are X = ±4.

    The longest spells are left out until the rest correlate by 0.85, or four are left.
    """
    by_month = np.ascontiguousarray(sign * z.T)
    sums = np.array([_extreme(moving_sum(by_month, n).T, sign > 0) for n in _SPELL_LENGTHS])
    slope, base = np.full((2, len(z)), np.nan)
    for kept in range(4, len(_SPELL_LENGTHS) + 1):
        lengths, extremes = _SPELL_LENGTHS[:kept, None], sums[:kept]
        across, up = lengths - lengths.mean(), extremes - extremes.mean(axis=0)
        rise = (across * up).sum(axis=0) / (across**2).sum()
        correlation = ratio(rise * lengths.std(), extremes.std(axis=0))
        is_taken = (correlation >= 0.85) | (kept == 4)
        slope = np.where(is_taken, rise, slope)
        base = np.where(is_taken, (extremes - rise * lengths).max(axis=0), base)
    is_sound = (slope > 0) & (base > 0)
    return np.where(is_sound, slope, np.nan) / _EXTREME, base / _EXTREME


def _extreme(sums: Array, without_freaks: bool) -> Array:
    """Return the largest sum. Freaks are sums of 1.25 times the 98th percentile or more."""
    if without_freaks:
        sums = np.where(sums < 1.25 * _percentiles(sums, 0.98)[0][:, None], sums, np.nan)
    return np.asarray(np.fmax.reduce(sums, axis=1), np.float64)
