"""Base flow and recession (Hisdal et al., sections 5.3.3 and 5.3.4)."""

from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.analysis.kernels import totals
from lfi_grid.analysis.low_flow import kernels
from lfi_grid.analysis.periods import Season, steps_in_season
from lfi_grid.analysis.records import AnalysisSeries, in_unit_of, mean_of
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Input, Output, over_cells
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.dates.time_axes import time_axis
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.errors import require_choice, require_whole

_RECESSIONS = {
    "recession_master": " of the master curve",
    "recession_segments": ", mean of segments",
    "recession_below_mean": " of the master curve below the mean flow",
}
OUTPUTS = {
    "base_flow_index": Output("base flow index", "1"),
    **{name: Output(f"daily recession constant{how}", "1") for name, how in _RECESSIONS.items()},
    **{f"{n}_days": Output(f"recession constant C{how}", "day") for n, how in _RECESSIONS.items()},
}
OF_SEASON = {"base_flow_index_season": Output("base flow index of the season", "1")}
_SKIP_DAYS, _MIN_DAYS = 2, 5
_MEAN_FLOW = -np.inf


def flow_limit(record: AnalysisSeries, max_flow: float | xr.DataArray | str | None) -> Input:
    """Return the highest flow of a recession in each cell. `_MEAN_FLOW` stands for its mean."""
    if isinstance(max_flow, str):
        require_choice("max_flow", max_flow, ["mean"])
        return xr.DataArray(_MEAN_FLOW), None
    if max_flow is None:
        return xr.DataArray(np.inf), None
    return in_unit_of(record, max_flow, "max_flow"), None


def _limits(max_flow: Array, mean_flow: Array | float) -> Array:
    return np.where(max_flow == _MEAN_FLOW, mean_flow, max_flow.astype(np.float32).astype(float))


def hydrograph_block(
    flow: Array, steps: StepAxis, season: Season | None, max_flow: Array
) -> dict[str, Array]:
    """The variables of `OUTPUTS` and `OF_SEASON`. `max_flow` comes from `flow_limit`."""
    histories, means = np.ascontiguousarray(flow.T), mean_of(flow, steps)[0]
    chosen = below_mean = kernels.recessions(histories, _SKIP_DAYS, _MIN_DAYS, means)
    if (max_flow != _MEAN_FLOW).any():
        chosen = kernels.recessions(histories, _SKIP_DAYS, _MIN_DAYS, _limits(max_flow, means))
    constants = dict(zip(_RECESSIONS, (*chosen, below_mean[0]), strict=True))
    results = constants | {f"{name}_days": _in_days(k) for name, k in constants.items()}
    base = kernels.base_flow(histories).T
    results["base_flow_index"] = _base_flow_index(flow, base, steps, None)
    if season:
        results["base_flow_index_season"] = _base_flow_index(flow, base, steps, season)
    return results


def _base_flow_index(flow: Array, base: Array, steps: StepAxis, season: Season | None) -> Array:
    weights, edges = steps_in_season(steps, season) * 1.0, np.array([0, len(flow)])
    separated = np.where(np.isnan(base), np.float32(np.nan), flow)
    return ratio(*(totals(values, weights, edges)[0][0] for values in (base, separated)))


def _in_days(k: Array) -> Array:
    return np.asarray(-1 / np.log(np.where((k > 0) & (k < 1), k, np.nan)))


def _base_flow(flow: Array) -> Array:
    return kernels.base_flow(np.ascontiguousarray(flow.T)).T


def base_flow(discharge: xr.DataArray) -> xr.DataArray:
    """Return the daily base flow (m³/s) by the smoothed minima method (Hisdal et al., example 5.3).

    The record is cut into blocks of five days. A block's minimum is a turning point if 0.9 times
    that minimum exceeds neither neighbouring minimum. The base flow follows straight lines between
    the turning points, but never exceeds the flow. It is NaN before the first turning point, after
    the last, and between two that have missing days between them.

    >>> flow = xr.DataArray(np.full(25, 2.0), {"time": xr.date_range("2001-01-01", periods=25)})
    >>> flow[12] = 9
    >>> float(base_flow(flow)[12])
    2.0
    """
    record = AnalysisSeries.of_days(discharge)
    steps = record.steps
    return over_cells(
        lambda flow: {"base_flow": steps.on_axis(_base_flow(flow))},
        record.series,
        {"base_flow": Output("base flow", "m3 s-1", dim="time")},
        coords={"time": time_axis(steps.axis)},
    )["base_flow"].assign_attrs(steps.axis_attrs)


def base_flow_index(discharge: xr.DataArray, *, season: Season | None = None) -> xr.DataArray:
    """Return the base flow index (BFI): the volume of `base_flow` divided by the total volume.

    Only the days that have a base flow count. With a `season`, such as ``("06-15", "09-30")``, only
    that season's days are summed. The base flow is still separated over the whole record, so that
    no days are lost at the ends of the season (Hisdal et al., section 5.3.3.1).
    """
    record, name = AnalysisSeries.of_days(discharge), "base_flow_index"
    steps_in_season(steps := record.steps, season)
    return over_cells(
        lambda flow: {name: _base_flow_index(flow, _base_flow(flow), steps, season)},
        record.series,
        {name: OUTPUTS[name]},
    )[name]


def recession_constant(
    discharge: xr.DataArray,
    *,
    method: str = "master",
    skip_days: int = _SKIP_DAYS,
    min_days: int = _MIN_DAYS,
    max_flow: float | xr.DataArray | str | None = defaults.RECESSION_MAX_FLOW,
) -> xr.DataArray:
    """Return the daily recession constant k in Q(t) = Q(0)·kᵗ. See also `recession_days`.

    k is estimated from segments, which are spells of falling, positive flow. The first `skip_days`
    of each spell, counted from its peak, are dropped. At least `min_days` must remain. k is NaN if
    there is no such segment.

    Args:
        method: ``master`` regresses Q(t+1) on Q(t) through the origin, over all segments.
            ``segments`` takes ln k as the mean of the segments' slopes of ln Q, weighted by length.
            ``whole`` is like ``master`` but uses all days, for one recession that you have cut out.
        max_flow: Higher flows are left out like missing days, so that floods do not dominate
            (Hisdal et al., section 5.3.4.1). Give ``mean`` for each cell's mean flow, a flow in
            m³/s, or None for no limit. ``whole`` ignores ``mean``, because one recession does not
            show the river's mean flow.

    >>> flow = xr.DataArray(0.9 ** np.arange(20), {"time": xr.date_range("2001-01-01", periods=20)})
    >>> round(float(recession_constant(flow, method="segments")), 3)
    0.9
    """
    require_choice("method", method, ("master", "segments", "whole"))
    require_whole("skip_days", skip_days, 0)
    require_whole("min_days", min_days, 2)
    record = AnalysisSeries.of_days(discharge)
    steps, limit = record.steps, flow_limit(record, max_flow)

    def block(flow: Array, limits: Array) -> dict[str, Array]:
        limits = _limits(limits, np.inf if method == "whole" else mean_of(flow, steps)[0])
        if method == "whole":
            today = np.where(flow[:-1] <= limits, flow[:-1].astype(np.float64), np.nan)
            squares = np.where(np.isnan(flow[1:]), 0, today**2)
            return {"k": ratio(np.nansum(today * flow[1:], axis=0), np.nansum(squares, axis=0))}
        histories = np.ascontiguousarray(flow.T)
        constants = kernels.recessions(histories, int(skip_days), int(min_days), limits)
        return {"k": constants[method == "segments"]}

    outputs = {"k": Output("recession constant", "1")}
    result = over_cells(block, record.series, outputs, others=[limit])
    return result["k"].rename("recession_constant")


def recession_days(discharge: xr.DataArray, **options: Any) -> xr.DataArray:
    """Return the days that a receding flow takes to fall to 37 %: C in Q(t) = Q(0)·exp(−t/C).

    C is −1 / ln k (Hisdal et al., equation 5.3), where k is the `recession_constant` with the same
    `options`. C is NaN where the flow does not fall.

    >>> flow = xr.DataArray(0.9 ** np.arange(20), {"time": xr.date_range("2001-01-01", periods=20)})
    >>> round(float(recession_days(flow)), 2)
    9.49
    """
    days = xr.apply_ufunc(_in_days, recession_constant(discharge, **options), dask="parallelized")
    return Output("recession constant C", "day").label(days).rename("recession_days")
