"""Percentiles of the flow duration curve (Hisdal et al., section 5.3.1)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.analysis.periods import Season, steps_in_season
from lfi_grid.analysis.records import AnalysisSeries
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, over_cells
from lfi_grid.core.errors import require_between, require_choice
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.index.method import QUANTILE_METHODS

PERCENTILE = Output("flow exceeded a given share of the time", "m3 s-1", "float64", "exceedance")


def exceedance_axis(exceedances: Sequence[float]) -> dict[str, Any]:
    """Check exceedances, and return them as a sorted coordinate."""
    for exceedance in exceedances:
        require_between("exceedance", exceedance, 0, 100)
    attrs = {"long_name": "share of the time that the flow is exceeded", "units": "percent"}
    return {"exceedance": ("exceedance", np.unique(np.array(exceedances, np.float64)), attrs)}


def flow_percentile(
    discharge: xr.DataArray,
    exceedance: float | Sequence[float],
    *,
    season: Season | None = None,
    quantile_method: str = "linear",
    step: str | None = None,
) -> xr.DataArray:
    """Return the flow (m³/s) that is exceeded `exceedance` % of the time.

    Several exceedances give the flow duration curve. Missing days are left out, and zeros count
    (Hisdal et al., section 5.3.1). `discharge` and `step` are as in `events`. A quantity other than
    discharge keeps its own unit.

    >>> flow = xr.DataArray(np.arange(101.0), {"time": xr.date_range("2001-01-01", periods=101)})
    >>> float(flow_percentile(flow, 95))
    5.0
    """
    require_choice("quantile_method", quantile_method, QUANTILE_METHODS)
    record = AnalysisSeries.of(discharge, step)
    axis = exceedance_axis(np.ravel(exceedance).tolist())
    chosen, wanted = steps_in_season(record.steps, season), axis["exceedance"][1].tolist()

    def block(flow: Array) -> dict[str, Array]:
        sample = flow if season is None else flow[chosen]
        return {"flow_percentile": sample_quantiles(sample, wanted, quantile_method)}

    output = replace(PERCENTILE, units=record.quantity.unit)
    result = over_cells(block, record.series, {"flow_percentile": output}, coords=axis)
    return result["flow_percentile"].sel(exceedance=exceedance, drop=np.ndim(exceedance) == 0)
