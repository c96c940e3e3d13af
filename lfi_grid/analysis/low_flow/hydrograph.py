"""Base flow and recession (Hisdal et al., sections 5.3.3 and 5.3.4)."""

import numpy as np
import xarray as xr

from lfi_grid._typing import Array
from lfi_grid.cells.blocks import Output, over_cells
from lfi_grid.cells.dates import time_axis
from lfi_grid.cells.series import daily
from lfi_grid.errors import require_choice, require_whole
from lfi_grid.kernels import hydrograph as kernels
from lfi_grid.kernels.distributions import ratio

OUTPUTS = {
    "base_flow_index": Output("base flow index", "1"),
    "recession_master": Output("daily recession constant of the master curve", "1"),
    "recession_segments": Output("daily recession constant, mean of segments", "1"),
}
_SKIP_DAYS, _MIN_DAYS = 2, 5


def hydrograph_block(flow: Array) -> dict[str, Array]:
    """The variables of `OUTPUTS`, with default options."""
    histories = np.ascontiguousarray(flow.T)
    constants = kernels.recessions(histories, _SKIP_DAYS, _MIN_DAYS)
    return dict(zip(OUTPUTS, (_index(histories), *constants), strict=True))


def _index(histories: Array) -> Array:
    base = kernels.base_flow(histories)
    known = ~np.isnan(base)
    return ratio(*(np.where(known, v, 0).sum(axis=1, dtype=np.float64) for v in (base, histories)))


def base_flow(discharge: xr.DataArray) -> xr.DataArray:
    """Daily base flow (m³/s) by smoothed minima (Hisdal et al., example 5.3).

    The minimum of a block of five days is a turning point if 0.9 of it is at most both its
    neighbours. Lines join the turning points, capped by the flow. Before the first, after the
    last, and across missing days the base flow is NaN.

    >>> flow = xr.DataArray(np.full(25, 2.0), {"time": xr.date_range("2001-01-01", periods=25)})
    >>> flow[12] = 9
    >>> float(base_flow(flow)[12])
    2.0
    """
    series = daily(discharge).gapless()
    return over_cells(
        lambda flow: {"base_flow": kernels.base_flow(np.ascontiguousarray(flow.T)).T},
        series,
        {"base_flow": Output("base flow", "m3 s-1", dim="time")},
        coords={"time": time_axis(series.days)},
    )["base_flow"]


def base_flow_index(discharge: xr.DataArray) -> xr.DataArray:
    """BFI: the volume of `base_flow` over that of the flow, on the days that have both."""
    name = "base_flow_index"
    return over_cells(
        lambda flow: {name: _index(np.ascontiguousarray(flow.T))},
        daily(discharge).gapless(),
        {name: OUTPUTS[name]},
    )[name]


def recession_constant(
    discharge: xr.DataArray,
    *,
    method: str = "master",
    skip_days: int = _SKIP_DAYS,
    min_days: int = _MIN_DAYS,
) -> xr.DataArray:
    """k in Q(t) = Q(0)·kᵗ, per day; the recession time is −1 / ln k days.

    A segment is a spell of falling, positive flow, less `skip_days` from its peak on, with at least
    `min_days` left. Without a segment k is NaN.

    Args:
        method: ``master``: the slope of Q(t+1) on Q(t) through the origin, over all segments.
            ``segments``: the mean slope of ln Q in each segment, weighted by its length.
            ``whole``: as ``master`` over all days, for one recession that you have cut out.

    >>> flow = xr.DataArray(0.9 ** np.arange(20), {"time": xr.date_range("2001-01-01", periods=20)})
    >>> round(float(recession_constant(flow, method="segments")), 3)
    0.9
    """
    require_choice("method", method, ("master", "segments", "whole"))
    require_whole("skip_days", skip_days, 0)
    require_whole("min_days", min_days, 2)

    def block(flow: Array) -> dict[str, Array]:
        if method == "whole":
            pairs = flow[:-1].astype(np.float64) * flow[1:]
            squares = np.where(np.isnan(pairs), 0, flow[:-1].astype(np.float64) ** 2)
            return {"k": ratio(np.nansum(pairs, axis=0), squares.sum(axis=0))}
        constants = kernels.recessions(np.ascontiguousarray(flow.T), int(skip_days), int(min_days))
        return {"k": constants[method == "segments"]}

    result = over_cells(block, daily(discharge).gapless(), {"k": Output("recession constant", "1")})
    return result["k"].rename("recession_constant")
