"""How far the exponential fit behind the index can be trusted."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import gammaincinv

from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, over_cells
from lfi_grid.core.arrays.pairing import in_unit, on_known_cells
from lfi_grid.core.arrays.series import daily, flow_beside
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.families import Fit
from lfi_grid.core.distributions.goodness import lilliefors
from lfi_grid.core.distributions.samples import count
from lfi_grid.core.errors import require_between
from lfi_grid.index.classes import classify
from lfi_grid.index.kernels import runs
from lfi_grid.index.method import Method, method_from
from lfi_grid.index.state import baseline_of, rules_of

_TESTED = ("exponential", "gamma")
_OUTPUTS = {
    "gamma_shape": Output("shape of the gamma distribution of deficits", "1", "float64"),
    "gamma_scale": Output("scale of the gamma distribution of deficits", "m3", "float64"),
    **{f"{n}_statistic": Output(f"Kolmogorov-Smirnov distance, {n} fit", "1") for n in _TESTED},
    **{f"{n}_p_value": Output(f"p-value of Lilliefors' test, {n} fit", "1") for n in _TESTED},
}


def goodness_of_fit(discharge: xr.DataArray, calibration: xr.Dataset) -> xr.Dataset:
    """Return exponential and gamma fits to the baseline's deficits, with a test of each fit.

    The fits are by maximum likelihood. The test is Lilliefors', which allows for parameters that
    were estimated from the same sample (Cammalleri et al. 2017, section 2). Its p-values come from
    seeded simulations, and one under 0.05 rejects the fit. Cells with fewer than `min_events` are
    NaN.
    """
    series = daily(discharge).of_baseline(baseline_of(calibration))
    block = partial(_test_block, days=series.days, method=method_from(calibration.attrs))
    threshold = flow_beside(series, calibration["threshold"])
    result = over_cells(block, series, _OUTPUTS, others=[(threshold, "dayofyear")])
    return result.assign_attrs(calibration.attrs, title="Goodness of fit of the Low-Flow Index")


def _test_block(flow: Array, threshold: Array, days: Array, method: Method) -> dict[str, Array]:
    events = runs.run(flow, threshold, dekads.calendar_day(days), rules_of(method)).events
    deficits = runs.by_cell(events.cell, events.deficit, flow.shape[1])
    deficits[count(deficits) < method.min_events] = np.nan
    results: dict[str, Array] = {}
    for name in _TESTED:
        fit = Fit.of(deficits, name)
        statistic, p_value = lilliefors(deficits, fit)
        parts = {"shape": fit.shape, "scale": fit.scale, "statistic": statistic, "p_value": p_value}
        results |= {f"{name}_{key}": values for key, values in parts.items()}
    return results


def lambda_interval(calibration: xr.Dataset, confidence: float = defaults.CONFIDENCE) -> xr.Dataset:
    """Return the exact confidence interval of `lambda`, as `lambda_low` and `lambda_high`.

    For n events, each end is λ·χ²(p, 2n) / 2n, where p = (1 ± `confidence`) / 2.

    >>> fit = xr.Dataset({"lambda": 1.0, "n_events": 10})
    >>> [round(float(bound), 2) for bound in lambda_interval(fit).values()]
    [0.48, 1.71]
    """
    require_between("confidence", confidence, 0, 1)
    number, bounds = calibration["n_events"].astype(np.float64), {}
    for side, p in (("low", (1 - confidence) / 2), ("high", (1 + confidence) / 2)):
        quantile = xr.apply_ufunc(gammaincinv, number, p, dask="parallelized")
        factor = quantile / number.where(number > 0)
        output = Output(f"{side} end of the confidence interval of lambda", "m-3", "float64")
        bounds[f"lambda_{side}"] = output.label(in_unit(calibration["lambda"], "m-3") * factor)
    return xr.Dataset(bounds, attrs={"confidence": confidence})


def index_interval(
    maps: xr.Dataset, calibration: xr.Dataset, confidence: float = defaults.CONFIDENCE
) -> xr.Dataset:
    """Return the confidence interval of the index, as `lfi_low`, `lfi_high` and their classes.

    The index is computed at both ends of `lambda_interval`. The threshold is assumed to be exact.
    An index of 0 stays 0, and a missing index stays missing.

    >>> fit = xr.Dataset({"lambda": 1.0, "n_events": 10})
    >>> interval = index_interval(xr.Dataset({"lfi": 0.632, "deficit": 1.0}), fit)
    >>> int(interval["lfi_class_low"]), int(interval["lfi_class_high"])
    (2, 4)
    """
    fit = on_known_cells(maps["lfi"], calibration[["lambda", "n_events"]])
    rates, deficit = lambda_interval(fit, confidence), in_unit(maps["deficit"], "m3")
    bounds = {}
    for side in ("low", "high"):
        index = -xr.ufuncs.expm1(-deficit * rates[f"lambda_{side}"])
        index = index.where(maps["lfi"] > 0, maps["lfi"]).astype(np.float32)
        bounds[f"lfi_{side}"] = Output(f"{side} end of the interval of the index", "1").label(index)
        bounds[f"lfi_class_{side}"] = classify(index)
    attrs = {"title": "Confidence interval of the Low-Flow Index", "confidence": confidence}
    return xr.Dataset(bounds, attrs=maps.attrs | attrs)
