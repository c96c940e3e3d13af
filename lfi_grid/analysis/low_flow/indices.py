"""The whole set of low-flow indices in one pass, and how they relate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.intervals import Intervals
from lfi_grid.analysis.low_flow import hydrograph, minima, no_flow
from lfi_grid.analysis.low_flow.minima import GappyBlock, Minima
from lfi_grid.analysis.low_flow.percentiles import PERCENTILE, exceedance_axis
from lfi_grid.analysis.periods import Season, Years, steps_in_season
from lfi_grid.analysis.rarity import FittedModel
from lfi_grid.analysis.records import AnalysisSeries, mean_of, period_of
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, over_cells
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import mean
from lfi_grid.core.errors import ConfigError, require_between, require_choice
from lfi_grid.index.kernels.quantiles import sample_quantiles

_CURVE = (1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99)
_NO_INDICES = ("no_flow_onset", "no_flow_end", "_status", "_poor_fit", "_low", "_high")


class _Frequency(NamedTuple):
    """Computes the variables that come from one series of annual minima."""

    minima: Minima
    years: float
    model: FittedModel
    intervals: Intervals | None

    @property
    def outputs(self) -> dict[str, Output]:
        days, ending = self.minima.days, "_season" * bool(self.minima.season)
        name = f"q{days}_{self.years:g}".replace(".", "p") + ending
        level = self.minima.output(f"{self.years:g}-year ")
        outputs = {
            f"annual_minimum_{days}{ending}": self.minima.output(dim="year"),
            f"mam{days}{ending}": self.minima.output("mean "),
            name: level,
            **{f"{name}_{key}": minima.FIT[key] for key in ("fit_status", "poor_fit")},
        }
        for side in ("low", "high") if self.intervals else ():
            text = f"{side} end of the interval of the {level.long_name}"
            outputs[f"{name}_{side}"] = replace(level, long_name=text)
        return outputs

    def __call__(self, block: GappyBlock) -> dict[str, Array]:
        lowest = self.minima(block)
        fit = minima.fit_block(lowest, self.model)
        parameters = [fit[name] for name in ("rate", "location", "shape", "scale")]
        level = self.model.level(self.years, *parameters)
        results = [lowest, mean(lowest.T), level, fit["fit_status"], fit["poor_fit"]]
        if self.intervals:
            asked, size = np.array([self.years]), fit["n_years"]
            ends = self.intervals.ends(self.model, FittedModel.level, asked, size, *parameters)
            results += [end[:, 0] for end in ends]
        return dict(zip(self.outputs, results, strict=True))


class _IndexSettings(NamedTuple):
    """The settings for all blocks. Rows before `first_row` serve only the moving averages."""

    first_row: int
    calendar: Years
    season: Season | None
    curve: list[float]
    frequencies: list[_Frequency]

    def of_block(self, whole: Array, max_flow: Array) -> dict[str, Array]:
        flow, steps = whole[self.first_row :], self.calendar.steps
        sample = flow[steps_in_season(steps, self.season)] if self.season else flow
        flows = sample_quantiles(sample, self.curve, "linear")
        results = {"mean_flow": mean_of(flow, steps)[0], "flow_duration_curve": flows}
        results |= zip(map(_percentile_name, self.curve), flows, strict=True)
        block = GappyBlock(whole, self.first_row, self.calendar, bool(self.season))
        for frequency in self.frequencies:
            results |= frequency(block)
        results |= hydrograph.hydrograph_block(flow, steps, self.season, max_flow)
        return results | no_flow.no_flow_block(flow, self.calendar)


def low_flow_indices(
    discharge: xr.DataArray,
    *,
    exceedances: Sequence[float] = defaults.FLOW_EXCEEDANCES,
    days: Sequence[int] = defaults.MINIMA_DAYS,
    years: float = defaults.MINIMA_RETURN_PERIOD,
    season: Season | None = None,
    year_start_month: int = defaults.YEAR_START_MONTH,
    max_missing_days: int | None = None,
    distribution: str = defaults.MINIMA_DISTRIBUTION,
    estimator: str = defaults.ESTIMATOR,
    replicates: int = defaults.REPLICATES,
    confidence: float = defaults.CONFIDENCE,
    max_flow: float | str | None = defaults.RECESSION_MAX_FLOW,
    from_: Any = None,
) -> xr.Dataset:
    """Return all low-flow indices in one dataset. Each is the same as from its own function.

    The variables are:

    - `mean_flow`, `flow_duration_curve`, and a percentile such as `q95` for each of `exceedances`.
      With a `season`, the curve and the percentiles use only that season's days.
    - For each of `days`, minima such as `annual_minimum_7`, their mean `mam7`, and `q7_10` for the
      return period `years`. `q7_10_fit_status` and `q7_10_poor_fit` describe the fit.
    - `base_flow_index`, and the variables of `no_flow_indices`.
    - `recession_master`, `recession_segments` and `recession_below_mean`. Each is also given as a
      time, under a name that ends in `_days`.
    - With a `season`, that season's minima and base flow index, under names that end in `_season`.

    Args:
        max_missing_days: As in `annual_minima`. With None, the no-flow indices need complete years.
        distribution: As in `fit_minima`.
        estimator: As in `fit_minima`.
        replicates: The number of simulations for `q7_10_low` and `q7_10_high`; 0 leaves them out.
        max_flow: As in `recession_constant`, for `recession_master` and `recession_segments`.
        from_: The first day to analyse. Earlier days only complete the first year's moving means.
    """
    record, axis = AnalysisSeries.of_days(discharge), exceedance_axis([*_CURVE, *exceedances])
    require_between("The return period in years", years, 1, 1e9)
    first_day = dekads.given_day("from_", from_)
    first_row = 0 if first_day is None else int(np.searchsorted(record.steps.days, first_day))
    if first_row == len(record.steps):
        raise ConfigError(f"from_ is {from_!r}, after the last day of the discharge.")
    steps = record.steps.of_rows(slice(first_row, None))
    calendar = Years.of(steps, year_start_month, max_missing_days or 0)
    model, intervals = minima.model_of(distribution, estimator), Intervals(confidence, replicates)
    if replicates:
        intervals.check()
    frequencies = []
    for within in [None, season] if season else [None]:
        for width in days:
            lowest = Minima.of(steps, width, year_start_month, max_missing_days, within)
            frequencies.append(_Frequency(lowest, years, model, intervals if replicates else None))
    outputs = {"mean_flow": Output("mean flow", "m3 s-1"), "flow_duration_curve": PERCENTILE}
    for exceedance in exceedances:
        long_name = f"flow exceeded {exceedance:g} % of the time"
        outputs[_percentile_name(exceedance)] = Output(long_name, "m3 s-1")
    for frequency in frequencies:
        outputs |= frequency.outputs
    outputs |= hydrograph.OUTPUTS | (hydrograph.OF_SEASON if season else {}) | no_flow.OUTPUTS
    curve = axis["exceedance"][1].tolist()
    indices = _IndexSettings(first_row, calendar, season, curve, frequencies)
    limit, coords = hydrograph.flow_limit(record, max_flow), axis | calendar.coords
    result = over_cells(indices.of_block, record.series, outputs, others=[limit], coords=coords)
    attrs = {"distribution": distribution, "estimator": estimator, "period": period_of(steps)}
    attrs["recession_max_flow"] = str(max_flow).lower()
    attrs |= intervals._asdict() if replicates else {}
    season_text = "/".join(season or ["whole year"])
    return result.assign_attrs(title="Low-flow indices", season=season_text, **attrs)


def _percentile_name(exceedance: float) -> str:
    return f"q{exceedance:g}".replace(".", "p")


def correlation(indices: xr.Dataset, method: str = "pearson") -> pd.DataFrame:
    """Return the ``pearson`` or ``spearman`` correlation across cells for each pair of indices.

    `indices` comes from `low_flow_indices`. Each pair uses the cells that have both indices, and
    needs three. Dates, series, statuses and intervals are left out (Hisdal et al., section 5.9).

    >>> indices = xr.Dataset({"q95": ("station", [1, 2, 9]), "mam7": ("station", [2, 3, 4])})
    >>> float(correlation(indices, "spearman").loc["q95", "mam7"])
    1.0
    """
    require_choice("method", method, ("pearson", "spearman"))
    plain = indices.drop_dims(["year", "exceedance", "time"], errors="ignore")
    plain = plain.drop_vars([n for n in plain if str(n).endswith(_NO_INDICES)]).compute()
    table = pd.DataFrame({name: np.ravel(v) for name, v in xr.broadcast(plain)[0].items()})
    return table.corr(method=method, min_periods=3)
