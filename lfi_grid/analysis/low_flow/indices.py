"""The whole set of low-flow indices in one pass, and how they relate."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid._typing import Array
from lfi_grid.analysis.low_flow import hydrograph, minima, no_flow
from lfi_grid.analysis.low_flow.percentiles import PERCENTILE, exceedance_axis
from lfi_grid.analysis.periods import Season, Years, in_season
from lfi_grid.cells.blocks import Output, over_cells
from lfi_grid.cells.series import daily
from lfi_grid.errors import require_choice
from lfi_grid.kernels.distributions import mean
from lfi_grid.kernels.quantiles import sample_quantiles

_CURVE = (1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99)
_CIRCULAR = ("no_flow_onset", "no_flow_end")


def low_flow_indices(
    discharge: xr.DataArray,
    *,
    exceedances: Sequence[float] = (50, 70, 90, 95),
    days: Sequence[int] = (1, 7, 30),
    years: float = 10,
    season: Season | None = None,
    year_start_month: int = 1,
    max_missing_days: int = 0,
) -> xr.Dataset:
    """Every low-flow index of this package, as its own function gives it.

    The variables are `mean_flow`; `flow_duration_curve` and `q95` and so on, within `season` if one
    is given; `annual_minimum_7`, `mam7` and `q7_10` for each of `days`; `base_flow_index`;
    `recession_master` and `recession_segments`; and those of `no_flow_indices`.
    """
    series, axis = daily(discharge).gapless(), exceedance_axis([*_CURVE, *exceedances])
    calendar = Years.of(series.days, year_start_month, max_missing_days)
    outputs = {"mean_flow": Output("mean flow", "m3 s-1"), "flow_duration_curve": PERCENTILE}
    for exceedance in exceedances:
        outputs[_q(exceedance)] = Output(f"flow exceeded {exceedance:g} % of the time", "m3 s-1")
    for width in days:
        minima.require_options(width, years, "weibull")
        outputs |= zip(
            _minima_names(width, years), minima.outputs(width, years).values(), strict=True
        )
    curve, chosen = axis["exceedance"][1].tolist(), in_season(series.days, season)
    block = partial(_block, calendar=calendar, curve=curve, chosen=chosen, days=days, years=years)
    outputs |= hydrograph.OUTPUTS | no_flow.OUTPUTS
    result = over_cells(block, series, outputs, coords=axis | calendar.coords)
    return result.assign_attrs(title="Low-flow indices", season="/".join(season or ["whole year"]))


def _q(exceedance: float) -> str:
    return f"q{exceedance:g}".replace(".", "p")


def _minima_names(days: int, years: float) -> tuple[str, ...]:
    return f"annual_minimum_{days}", f"mam{days}", f"q{days}_{years:g}".replace(".", "p")


def _block(
    flow: Array,
    calendar: Years,
    curve: list[float],
    chosen: Array,
    days: Sequence[int],
    years: float,
) -> dict[str, Array]:
    flows = sample_quantiles(flow if chosen.all() else flow[chosen], curve, "linear")
    found = {"mean_flow": mean(flow.T), "flow_duration_curve": flows}
    found |= zip(map(_q, curve), flows, strict=True)
    for width in days:
        results = minima.minima_block(flow, calendar, width, years).values()
        found |= zip(_minima_names(width, years), results, strict=True)
    return found | hydrograph.hydrograph_block(flow) | no_flow.no_flow_block(flow, calendar)


def correlation(indices: xr.Dataset, method: str = "pearson") -> pd.DataFrame:
    """The ``pearson`` or ``spearman`` correlation across cells between all pairs of indices.

    Each pair uses the cells that have both. Dates and series are left out (Hisdal et al., 5.9).

    >>> indices = xr.Dataset({"q95": ("station", [1, 2, 9]), "mam7": ("station", [2, 3, 4])})
    >>> float(correlation(indices, "spearman").loc["q95", "mam7"])
    1.0
    """
    require_choice("method", method, ("pearson", "spearman"))
    plain = indices.drop_dims(["year", "exceedance", "time"], errors="ignore")
    plain = plain.drop_vars(_CIRCULAR, errors="ignore").compute()
    table = pd.DataFrame({name: np.ravel(v) for name, v in xr.broadcast(plain)[0].items()})
    return table.corr(method=method, min_periods=3)
