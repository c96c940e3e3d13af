"""The classes of the US Drought Monitor, on one index or on a blend."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import cast

import numpy as np
import xarray as xr
from scipy.special import ndtr

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.results import BOUND, Reason, by_limits, first_reason, with_status
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.distributions.samples import count, ranks_among, varies
from lfi_grid.core.errors import ConfigError, InputError

CLASSES = (
    "no_drought",
    "D0_abnormally_dry",
    "D1_moderate",
    "D2_severe",
    "D3_extreme",
    "D4_exceptional",
)
PERCENTILE = Output("percentile of the index", "percent", dim="time")
_ON_PALMERS_SCALE = ("pdsi", "phdi", "z_index", "swsi")


def usdm_class(index: xr.DataArray) -> xr.DataArray:
    """Return the class of the US Drought Monitor: 0 for no drought, and 1 to 5 for D0 to D4.

    D0 to D4 are the percentiles at or below 30, 20, 10, 5 and 2 (Hisdal et al., 5.6.2). Only the
    classes are the Monitor's. Its own maps are drawn by experts.

    Args:
        index: A normal score such as `spi`, or a percentile whose ``units`` are ``percent``. For an
            index on another scale, such as Palmer's, pass its `usdm_percentile`.

    >>> usdm_class(xr.DataArray([31, 30, 20, 10, 5, 2], attrs={"units": "%"})).values.tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]
    """
    if not isinstance(index, xr.DataArray):
        raise ConfigError("index must be an xarray.DataArray, such as spi returns.")
    if str(index.attrs.get("units", "")).lower() not in ("%", "percent", "percentile"):
        index = as_percentile(index)
    return by_limits(index, (30, 20, 10, 5, 2), CLASSES).rename("usdm_class")


def is_normal_score(index: xr.DataArray) -> bool:
    return not str(index.name).lower().endswith(_ON_PALMERS_SCALE)


def as_percentile(score: xr.DataArray) -> xr.DataArray:
    """Convert a normal score to a percentile."""
    if not is_normal_score(score):
        raise ConfigError(f"{score.name} is no normal score. Pass usdm_percentile([index]).")
    percent = xr.apply_ufunc(_percent, score, dask="parallelized", output_dtypes=[np.float32])
    return PERCENTILE.label(percent)


def _percent(scores: Array) -> Array:
    if (scores >= 3 * BOUND).any():
        raise InputError(
            f"The index reaches {np.nanmax(scores):g}, so it is no normal score. If it is a "
            'percentile, set index.attrs["units"] = "percent".'
        )
    return np.asarray(100 * ndtr(scores), np.float32)


def usdm_percentile(
    indices: Sequence[xr.DataArray],
    weights: Sequence[float] | None = None,
    *,
    baseline: Baseline = None,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the percentile of a weighted blend of `indices`, for use in `usdm_class`.

    Each index is first turned into 100 · rank / (N + 1) among its N values in the baseline. All
    seasons are ranked together, because the indices have no seasonal cycle. The weighted mean of
    these percentiles is then ranked in the same way, because a mean is less often extreme than its
    parts. The result is NaN where any index is NaN.

    Args:
        indices: Indices in which low values mean dry. All must be monthly, or all dekadal.
        weights: A positive number for each index; only their ratios matter. By default all are
            equal.
        baseline: The first and the last reference year. By default the whole record is used.
        min_years: The fewest years of values that the baseline must have.
    """
    return blend_indices(indices, weights, baseline, min_years)["usdm"].rename("usdm_percentile")


def blend_indices(
    indices: Sequence[xr.DataArray],
    weights: Sequence[float] | None,
    baseline: Baseline,
    min_years: int,
) -> xr.Dataset:
    """Return `usdm_percentile` as the variable ``usdm``, with its status."""
    is_several = isinstance(indices, Iterable) and not isinstance(indices, xr.DataArray)
    indices = list(indices) if is_several else [cast(xr.DataArray, indices)]
    try:
        shares = np.ones(len(indices)) if weights is None else np.array(weights, float)
    except (TypeError, ValueError):
        shares = np.empty(0)
    are_positive = ((shares > 0) & (shares < np.inf)).all()
    if not indices or shares.shape != (len(indices),) or not are_positive:
        raise ConfigError(f"weights is {weights!r}; give a positive number for each index.")
    inputs = Inputs.of_indices({f"index {n}": index for n, index in enumerate(indices, 1)})
    block = partial(_blend, weights=shares, calendar=inputs.calendar(baseline, min_years))
    return inputs.over_cells(block, with_status("usdm", PERCENTILE))


def _blend(blocks: Blocks, weights: Array, calendar: BlockRows) -> dict[str, Array]:
    def rank(values: Array) -> Array:
        return ranks_among(values.T, values[calendar.baseline].T).T

    parts = (weight * rank(index) for weight, index in zip(weights, blocks.values(), strict=True))
    blend = np.asarray(sum(parts) / weights.sum(), np.float32)
    sample = blend[calendar.baseline].T
    conditions = {
        Reason.MISSING_DATA: np.isnan(sum(blocks.values())),
        Reason.TOO_FEW_YEARS: count(sample) <= (calendar.min_years - 1) * calendar.per_year,
        Reason.CONSTANT: ~varies(sample),
    }
    status = first_reason(conditions)
    return {"usdm": np.where(status == 0, 100 * rank(blend), np.nan), "usdm_status": status}
