"""Rain and soil over a river's basin, and how long the river takes to answer the rain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr
from scipy.special import ndtri

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.rain import standardise_sums
from lfi_grid.analysis.cascade.results import Reason, first_reason, with_status
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.arrays.series import Cleaner
from lfi_grid.core.dates.dekads import Date, Period
from lfi_grid.core.distributions.samples import count, mean, ranks_among, ratio, varies
from lfi_grid.core.errors import ConfigError, InputError, require_whole
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.grids.layout import Grid, MismatchError, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.missing_values.kernels import LEVEL
from lfi_grid.core.rivers.directions import checked_codes
from lfi_grid.core.rivers.kernels import accumulate_downstream, upstream_order
from lfi_grid.core.rivers.network import RiverNetwork

LEAST_COVERAGE = 0.9
_WEAKEST = 0.3


@dataclass(frozen=True, eq=False)
class Basins:
    """The basins of a `network` of all land cells. `cell_area` is each cell's own area in km²."""

    network: RiverNetwork
    cell_area: Array

    @cached_property
    def _order(self) -> tuple[Array, Array]:
        return upstream_order(self.network.below)

    @cached_property
    def _downwards(self) -> Array:
        return np.argsort(-self._order[0])

    def above(self, places: Array) -> Array:
        """Return which cells drain to any of the `places` of the network."""
        rank, size = self._order
        marks = np.zeros(len(rank) + 1, np.int64)
        np.add.at(marks, rank[places], 1)
        np.add.at(marks, rank[places] + size[places], -1)
        return np.asarray(marks.cumsum()[rank] > 0)

    def upstream_sum(self, values: Array) -> Array:
        """Sum the values over each cell and all cells that drain to it."""
        sums = np.array(values, np.float64)
        accumulate_downstream(sums, self._downwards, self.network.below)
        return sums

    def means(self, values: Array, places: Array, outlets: Array, areas: Array) -> Array:
        """The basins' means ``(step, outlet)`` of `values` that lie on some `places`.

        A mean needs values on nine tenths of the basin's true area, which `areas` gives.
        """
        means = np.empty((len(values), len(outlets)), np.float32)
        spread = np.zeros(len(self.cell_area))
        for row, step in enumerate(values):
            is_known = ~np.isnan(step)
            spread[places] = is_known * self.cell_area[places]
            covered = self.upstream_sum(spread)[outlets]
            spread[places] *= np.where(is_known, step, 0)
            covered[covered < LEAST_COVERAGE * areas] = np.nan
            means[row] = ratio(self.upstream_sum(spread)[outlets], covered)
        return means


def upstream_mean(values: xr.DataArray, ldd: xr.DataArray) -> xr.DataArray:
    """Return the area-weighted mean of `values` over each cell's basin.

    The mean is NaN if less than 90 % of the basin has a value, as when the basin reaches beyond the
    map. Codes such as −999 and −9999 count as missing, but other negative values are used. The
    result is lazy if `values` is a dask array.

    Args:
        ldd: Flow directions in PCRaster's codes. The grid must be the same, but may extend further.
    """
    grid = layout_of(values)
    borrows_crs = not ldd.rio.crs and values.rio.crs
    whole = layout_of(ldd.rio.write_crs(values.rio.crs) if borrows_crs else ldd)
    if not isinstance(grid, Grid) or not isinstance(whole, Grid) or grid.scalar:
        raise ConfigError("upstream_mean needs maps of the values and of the flow directions.")
    try:
        rows, columns = grid.locate(whole)
    except MismatchError as error:
        raise InputError(f"The ldd is of another grid: {error}. Regrid the values.") from error
    codes = checked_codes(ldd.transpose(*whole.dims).values, "ldd").ravel()
    land = Cells(whole, np.flatnonzero(~np.isnan(codes)))
    network = RiverNetwork.of_directions(whole, land.numbers, land.area, codes[land.numbers])
    if network.has_loops:
        raise InputError("The ldd has loops. Repair it, e.g. with PCRaster's lddrepair.")
    places = np.full(size_of(whole), -1)
    places[land.numbers] = np.arange(len(land))
    places = places[(rows[:, None] * len(whole.x) + columns).ravel()]
    basins, clean = Basins(network, land.area), Cleaner(owner=LEVEL)
    means = partial(_upstream_means, basins=basins, places=places, clean=clean)
    maps = values.chunk(dict.fromkeys(grid.dims, -1)) if values.chunks else values
    options = {"dask": "parallelized", "output_dtypes": [np.float32], "keep_attrs": True}
    dims = {"input_core_dims": [grid.dims], "output_core_dims": [grid.dims]}
    result: xr.DataArray = xr.apply_ufunc(means, maps, **dims, **options)  # type: ignore[arg-type]
    return result.transpose(*values.dims)


def _upstream_means(maps: Array, basins: Basins, places: Array, clean: Cleaner) -> Array:
    flat, is_land = clean(maps.reshape(-1, len(places))), places >= 0
    means, land = np.full(flat.shape, np.nan, np.float32), places[is_land]
    areas = basins.upstream_sum(basins.cell_area)[land]
    means[:, is_land] = basins.means(flat[:, is_land], land, land, areas)
    return means.reshape(maps.shape)


def response_time(
    rain: xr.DataArray,
    discharge: xr.DataArray,
    months: Sequence[int] = defaults.RESPONSE_MONTHS,
    *,
    baseline: Baseline = None,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
    from_: Date | None = None,
    until: Date | None = None,
) -> xr.Dataset:
    """Return the number of months of rain whose `spi` best explains each river's flow.

    `correlation` is Pearson's correlation of each SPI with the empirical `standardised_index` of
    one month's flow. Both are standardised against the `baseline`. Only the months between `from_`
    and `until` in which the flow and every SPI are known are compared.

    `response_correlation` is the highest correlation, and `response_time` is the length of that
    SPI. If the correlation is under 0.3, the time is NaN and `response_time_status` says why.

    Args:
        rain: The rain over each river's basin, such as its `upstream_mean`.
        months: The lengths of SPI to try, in months.
        baseline: As in `spi`. The same goes for `max_missing_days` and `min_years`.
    """
    months = sorted(set(np.ravel(months).tolist()))
    for length in months or [0]:
        require_whole("Each of months", length, 1, 1200)
    parts = {"discharge": discharge, "precipitation": rain}
    inputs = Inputs.of(parts, "month", max_missing_days, period_of="precipitation")
    outputs = {
        **with_status("response_time", Output("months of rain that best explain the flow", "1")),
        "response_correlation": Output("correlation at the response time", "1"),
        "correlation": Output("correlation of the SPI with standardised flow", "1", dim="months"),
    }
    calendar = inputs.calendar(baseline, min_years)
    is_compared = Period.of(from_, until).holds(inputs.steps.days)
    block = partial(_response, months=months, calendar=calendar, is_compared=is_compared)
    attrs = {"long_name": "months of the SPI", "units": "1"}
    coords = {"months": ("months", np.array(months, np.int32), attrs)}
    return inputs.over_cells(block, outputs, coords=coords)


def _response(
    blocks: Blocks, months: Sequence[int], calendar: BlockRows, is_compared: Array
) -> dict[str, Array]:
    rain = blocks["precipitation"]
    rains = [standardise_sums(rain, n, calendar, has_status=False)[0].T for n in months]
    flow = _standardise_flow(blocks["discharge"], calendar).T
    flow[np.isnan(sum(rains)) | ~is_compared] = np.nan
    correlations = np.array([_correlation(flow, spi) for spi in rains])
    best = np.fmax.reduce(correlations)
    conditions = {
        Reason.MISSING_DATA: np.any([count(block.T) == 0 for block in blocks.values()], axis=0),
        Reason.CONSTANT: ~varies(blocks["discharge"][calendar.baseline].T),
        Reason.TOO_FEW_YEARS: count(flow) < calendar.min_years * calendar.per_year / 2,
        Reason.FIT_FAILED: np.isnan(best),
        Reason.WEAK_RELATION: best < _WEAKEST,
    }
    status = first_reason(conditions)
    is_measured = np.isin(status, (Reason.INDEX_GIVEN, Reason.WEAK_RELATION))
    peak = np.array(months)[np.nan_to_num(correlations, nan=-1).argmax(axis=0)]
    return {
        "response_time": np.where(status == 0, peak, np.nan),
        "response_time_status": status,
        "response_correlation": np.where(is_measured, best, np.nan),
        "correlation": np.where(is_measured, correlations, np.nan),
    }


def _standardise_flow(flow: Array, calendar: BlockRows) -> Array:
    years, sample = calendar.by_year(flow)
    is_enough = count(sample.T) >= calendar.min_years
    chances = np.where(is_enough, ranks_among(years.T, sample.T).T, np.nan)
    return calendar.by_step(ndtri(chances), len(flow))


def _correlation(flow: Array, rain: Array) -> Array:
    rain = np.where(np.isnan(flow), np.nan, rain)
    one, other = flow - mean(flow)[:, None], rain - mean(rain)[:, None]
    return ratio(mean(one * other), np.sqrt(mean(one**2) * mean(other**2)))
