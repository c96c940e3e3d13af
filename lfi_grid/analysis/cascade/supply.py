"""Indices of all the water at hand: the Surface Water Supply and the Aggregate Dryness Index."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.results import Reason, first_reason, with_status
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.distributions.samples import count, deviation, mean, ranks_among, ratio, varies
from lfi_grid.core.errors import ConfigError, require_choice
from lfi_grid.core.water_cycle import PARTS

Weights = Mapping[str, float | Sequence[float]]

SUPPLIES = ("precipitation", "snow", "discharge", "reservoirs")
_NOT_WATER = ("evapotranspiration", "fapar")
_ROUNDING = 5e-7  # of float32, within which sums are equal whatever their unit was
_TIED = 1e-6  # the relative distance of two eigenvalues, or a sum of loadings, that counts as none


def swsi(
    parts: Mapping[str, xr.DataArray],
    weights: Weights,
    *,
    baseline: Baseline = None,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the monthly Surface Water Supply Index (Hisdal et al., 5.6.1).

    The index is (Σ weight × P − 50) / 12. A part's percentile P is 100 · rank / (N + 1) among the
    baseline's values for that calendar month. Tied values share their mean rank. The drought
    classes begin at −1, −2, −3 and −4.

    If a cell's ``reservoirs`` are missing or constant in the baseline, the cell is taken to have no
    reservoirs. Its other weights are then scaled up.

    Args:
        parts: The series by name: any of ``precipitation``, ``snow``, ``discharge``,
            ``reservoirs``.
        weights: For each part, one number or twelve, from January on. The weights must add up to 1
            in each month. A part may be missing in a month in which its weight is 0.
        baseline: As in `spi`. The same goes for `max_missing_days` and `min_years`.

    >>> time = xr.date_range("2001-01-01", "2011-12-01", freq="MS")
    >>> snow = xr.DataArray(time.year.values - 2000.0, {"time": time})
    >>> index = swsi({"snow": snow, "reservoirs": 20 - snow}, {"snow": 0.8, "reservoirs": 0.2})
    >>> round(float(index[0]), 2)  # (0.8 × 100/12 + 0.2 × 1100/12 − 50) / 12
    -2.08
    """
    inputs = Inputs.of(in_order(parts, SUPPLIES, 1), "month", max_missing_days)
    return supply(inputs, weights, baseline, min_years)["swsi"]


def adi(
    parts: Mapping[str, xr.DataArray],
    *,
    baseline: Baseline = None,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the monthly Aggregate Dryness Index of Keyantash and Dracup (Hisdal et al., 5.6.1).

    The index is the first principal component of the parts, divided by its standard deviation (with
    N − 1). Each calendar month has its own component, from the correlations in the baseline. Wet is
    positive: the sign is chosen so that the loadings of the water parts have a positive sum.

    A part is left out of a calendar month if three quarters of its baseline values tie at the
    minimum or the maximum. Rare snow does so at zero. As in `swsi`, ``reservoirs`` are left out in
    a cell that has none.

    Args:
        parts: Two or more series, by name. The water parts are ``precipitation``,
            ``soil_moisture``, ``snow``, ``groundwater``, ``discharge`` and ``reservoirs``. The
            others are ``evapotranspiration`` and ``fapar``.
        baseline: As in `spi`. The same goes for `max_missing_days` and `min_years`.
    """
    inputs = Inputs.of(in_order(parts, PARTS, 2), "month", max_missing_days)
    return dryness(inputs, baseline, min_years)["adi"]


def in_order(parts: Any, known: Collection[str], fewest: int) -> dict[str, Any]:
    """Check the parts and sort them. Reservoirs come last, so that they never set the cells."""
    if not isinstance(parts, Mapping) or len(parts) < fewest:
        raise ConfigError(f"This needs {fewest} or more of {', '.join(known)}, each by its name.")
    for name in parts:
        require_choice("A part", name, known)
    return {name: parts[name] for name in sorted(known, key="reservoirs".__eq__) if name in parts}


def supply(inputs: Inputs, weights: Weights, baseline: Baseline, min_years: int) -> xr.Dataset:
    """Return `swsi` with its status."""
    table = monthly_weights(weights, list(inputs.series))
    by_row = np.roll(table, -inputs.steps.places[0], axis=0)
    block = partial(_supply, weights=by_row, calendar=inputs.calendar(baseline, min_years))
    listed = "; ".join(
        f"{name} {' '.join(f'{weight:g}' for weight in monthly)}"
        for name, monthly in zip(inputs.series, table.T, strict=True)
    )
    index = Output("Surface Water Supply Index", "1", dim="time", attrs={"weights": listed})
    return inputs.over_cells(block, with_status("swsi", index))


def monthly_weights(weights: Weights, names: list[str]) -> Array:
    """Check the weights, and return them as a table ``(month, part)``."""
    if not isinstance(weights, Mapping) or set(weights) != set(names):
        raise ConfigError(f"weights is {weights!r}; give one to each of {', '.join(names)}.")
    try:
        table = np.array([np.broadcast_to(np.array(weights[n], float), 12) for n in names]).T
    except (TypeError, ValueError):
        table = np.full((12, 1), np.nan)
    if not (table >= 0).all():
        raise ConfigError("Each of the weights must be a number from 0 to 1, or twelve of them.")
    sums = table.sum(axis=1, keepdims=True)
    if len(wrong := np.flatnonzero(abs(sums - 1) > 0.011)):
        raise ConfigError(
            f"The weights add up to {sums[wrong[0], 0]:g} in month {wrong[0] + 1}. Make that 1."
        )
    return np.asarray(table / sums)


def _applies(blocks: Blocks, calendar: BlockRows) -> Array:
    """Return which ``(part, cell)`` count. Reservoirs count only where their storage varies."""
    baseline = calendar.baseline
    return np.array([varies(b[baseline].T) | (name != "reservoirs") for name, b in blocks.items()])


def _supply(blocks: Blocks, weights: Array, calendar: BlockRows) -> dict[str, Array]:
    values, applies = np.stack([*blocks.values()]), _applies(blocks, calendar)
    index, status = np.full((2, *values.shape[1:]), np.nan)
    for (rows, sampled), month_weights in zip(calendar.seasons(), weights, strict=True):
        now, samples = values[:, rows], values[:, sampled].transpose(0, 2, 1)
        shares = month_weights[:, None] * applies
        counts, shares = shares > 0, ratio(shares, shares.sum(axis=0))
        pairs = zip(now, samples, strict=True)
        chances = np.array([ranks_among(part.T, sample, _ROUNDING).T for part, sample in pairs])
        lacks_a_part = (np.isnan(now) & counts[:, None]).any(axis=0)
        conditions = {
            Reason.MISSING_DATA: lacks_a_part | ~counts.any(axis=0),
            Reason.TOO_FEW_YEARS: (counts & (count(samples) < calendar.min_years)).any(axis=0),
            Reason.CONSTANT: ~(counts & varies(samples)).any(axis=0),
        }
        status[rows] = first_reason(conditions)
        index[rows] = (100 * np.nansum(shares[:, None] * chances, axis=0) - 50) / 12
    return {"swsi": np.where(status == 0, index, np.nan), "swsi_status": status}


def dryness(inputs: Inputs, baseline: Baseline, min_years: int) -> xr.Dataset:
    """Return `adi` with its status."""
    attrs = {"parts": " ".join(inputs.series)}
    index = Output("Aggregate Dryness Index", "1", dim="time", attrs=attrs)
    block = partial(_dryness, calendar=inputs.calendar(baseline, min_years))
    return inputs.over_cells(block, with_status("adi", index))


def _dryness(blocks: Blocks, calendar: BlockRows) -> dict[str, Array]:
    applies = _applies(blocks, calendar).T[:, :, None]
    values = np.where(applies, np.stack([block.T for block in blocks.values()], axis=1), 0)
    is_water = np.array([name not in _NOT_WATER for name in blocks])
    index, status = np.full((2, values.shape[2], len(values)), np.nan)
    for rows, sampled in calendar.seasons():
        now, samples = values[..., rows], values[..., sampled].astype(np.float64)
        samples = np.where(np.isnan(samples).any(axis=1, keepdims=True), np.nan, samples)
        years, does_vary = count(samples[:, 0]), _often_differs(samples)
        centre = mean(samples)[..., None]
        spread = np.where(does_vary, deviation(samples), np.inf)[..., None]
        loadings = _first_component(np.nan_to_num((samples - centre) / spread), years, is_water)
        component = np.einsum("cp,cpy->yc", loadings, (now - centre) / spread)
        conditions = {
            Reason.MISSING_DATA: np.isnan(now).any(axis=1).T,
            Reason.TOO_FEW_YEARS: years < calendar.min_years,
            Reason.CONSTANT: ~does_vary.any(axis=1),
            Reason.FIT_FAILED: np.isnan(component),
        }
        index[rows], status[rows] = component, first_reason(conditions)
    return {"adi": np.where(status == 0, index, np.nan), "adi_status": status}


def _often_differs(samples: Array) -> Array:
    """Return where over a quarter of a sample differs from its minimum, and from its maximum."""
    extremes = (f.reduce(samples, axis=-1, initial=np.nan) for f in (np.fmin, np.fmax))
    tied = np.maximum(*((samples == extreme[..., None]).sum(axis=-1) for extreme in extremes))
    return np.asarray(4 * tied < 3 * count(samples))


def _first_component(scores: Array, years: Array, is_water: Array) -> Array:
    """Return the loadings ``(cell, part)`` for a variance of 1; NaN if they are ambiguous."""
    correlations = scores @ scores.transpose(0, 2, 1) / np.maximum(years - 1, 1)[:, None, None]
    variances, vectors = np.linalg.eigh(correlations)
    largest, loadings = variances[:, -1], vectors[..., -1]
    wetness = loadings[:, is_water].sum(axis=1)
    is_clear = (abs(wetness) > _TIED) & (largest - variances[:, -2] > _TIED)
    scale = np.sign(wetness) / np.sqrt(np.where(is_clear, largest, np.nan))
    return np.asarray(loadings * scale[:, None])
