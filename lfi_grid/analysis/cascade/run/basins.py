"""Average rain, soil and storage over river basins, for hydrographs and the response time."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from lfi_grid import analysis
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.basins import Basins
from lfi_grid.analysis.cascade.inputs import by_step
from lfi_grid.analysis.cascade.plots import draw_response
from lfi_grid.analysis.cascade.run.computing import needed_days, provenance
from lfi_grid.analysis.cascade.run.indices import (
    CascadeIndex,
    IndexBuilder,
    LoadedInputs,
    require_enough_years,
)
from lfi_grid.analysis.cascade.run.parts import Parts, on_layout
from lfi_grid.analysis.cascade.run.summary import name_by_reason
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    RequiredInputs,
    load_discharge,
    trial_series,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.layout import Grid, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.core.water_cycle import spoken
from lfi_grid.monitoring.reaches.network import configured_network, network_to_draw
from lfi_grid.plotting import figures
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.project.discharge.domain import upstream_area
from lfi_grid.project.discharge.loading import load_period
from lfi_grid.project.discharge.series import OpenInput

log = logging.getLogger(__name__)

_SMALL_CELLS = 40  # in a basin whose area says little of where it drains
_TITLE = "The months of rain that best explain the flow"


@dataclass(frozen=True, eq=False)
class Upstream:
    """Averages inputs over the basins of `rivers`. A gauge's own series is used as it is."""

    parts: Parts
    rivers: Cells
    max_missing_days: int = 0

    @cached_property
    def _land(self) -> Cells:
        layout, keys = self.rivers.layout, self.parts.config.input
        if not isinstance(layout, Grid) or size_of(layout) == 1:
            return Cells(layout, np.arange(size_of(layout)))
        if not (keys.upstream_area or keys.ldd):
            raise ConfigError("A river's basin needs input.ldd, or input.upstream_area. Add one.")
        area = upstream_area(keys, layout)
        numbers = np.union1d(np.flatnonzero(area > 0), self.rivers.numbers)
        return Cells(layout, numbers, area[numbers])

    @cached_property
    def _basins(self) -> Basins | None:
        small = _SMALL_CELLS * float(np.median(self._land.area))
        network = configured_network(self.parts.config, self._land, small)
        if network and network.is_inferred:
            log.warning(
                "The basins are inferred from the upstream area, so about a tenth of each is "
                "wrong. input.ldd makes them exact."
            )
        return Basins(network, self._land.area) if network else None

    def part(self, name: str) -> OpenInput:
        return on_layout(self.parts[name], self.rivers.layout, "the discharge")

    def means(
        self, part: OpenInput, step: str, span: tuple[int, int], scheduler: Scheduler | None = None
    ) -> xr.DataArray:
        """Return the basins' means ``(time, cell)``; NaN where a tenth of a basin lacks a value."""
        outlets, basins = np.searchsorted(self._land.numbers, self.rivers.numbers), self._basins
        places = np.flatnonzero(basins.above(outlets)) if basins else outlets
        land = Cells(part.domain.layout, self._land.numbers)
        with load_period(part.domain, *span, land, scheduler) as source:
            days = source.discharge.isel(cell=places).assign_attrs(part.attrs)
            steps = by_step(part.name, days, step, self.max_missing_days).to_dataset()
            label = f"Averaging the {spoken(part.name)}"
            local = compute_results(steps, source.scheduler, source.results, label)[part.name]
            blocks = (block.compute(scheduler="synchronous") for block in local.data.blocks)
            if basins:
                areas = basins.network.area[outlets]
                blocks = (basins.means(block, places, outlets, areas) for block in blocks)
            means = np.concatenate(list(blocks))
        if basins and (lacking := np.isnan(means).all(axis=0)).any():
            log.warning(
                "The %s covers too little of the basins of %s of %s: %s. A basin may reach "
                "beyond its files, or beyond input.bbox.",
                *(spoken(part.name), f"{lacking.sum():,}", plural(len(outlets), self.rivers.noun)),
                self.rivers.name_some(lacking, "response_time_status in the results"),
            )
        return xr.DataArray(means, local.coords, local.dims, attrs=days.attrs | local.attrs)


def above_river(
    parts: Parts,
    indices: Sequence[CascadeIndex],
    rivers: Cells,
    place: PickedCell,
    span: tuple[int, int],
    max_missing_days: int = 0,
) -> list[xr.DataArray]:
    """Compute indices from the means over one river's basin. Each is named by its label."""
    river = Cells(rivers.layout, np.array([place.cell]))
    upstream = Upstream(parts, river, max_missing_days)
    opened = {name: upstream.part(name) for index in indices for name in index.parts}
    needs = [(index, [opened[name] for name in index.parts]) for index in indices]
    spans = [needed_days(parts.config, index, inputs, *span) for index, inputs in needs]
    loaded = min(start for start, _ in spans), max(end for _, end in spans)
    means = {
        name: upstream.means(part, "month" if part.step == "month" else "dekad", loaded)
        for name, part in opened.items()
    }
    series = []
    for index, inputs in needs:
        results = index.compute(LoadedInputs(means, inputs, river, index.step_for(inputs)))
        series.append(results[index.name].rename(index.label).isel(cell=0))
    return series


def stages(indices: IndexBuilder, months: int, stores: Sequence[str]) -> list[CascadeIndex]:
    """The indices of the configured parts, in the order in which a drought reaches them."""
    has = indices.parts.__contains__
    chosen = [indices.spi(months)] if has("precipitation") else []
    chosen += [indices.anomaly(part) for part in ("soil_moisture", "fapar") if has(part)]
    chosen += [indices.storage(part) for part in stores if has(part)]
    return chosen + ([indices.cdi()] if has("precipitation") and has("soil_moisture") else [])


def response_time(
    request: AnalysisRequest, months: Sequence[int], max_missing_days: int, min_years: int
) -> AnalysisResult:
    """Write how many months of its basin's rain each river's flow follows."""
    parts, config = Parts(request.config), request.config
    require_enough_years(config, min_years)
    path, picture = request.paths("response_time.nc", MAP_SUFFIXES, ".png")
    rain = parts["precipitation"]
    rain.require_baseline()
    trial = trial_series().assign_attrs(units="mm")
    analysis.response_time(trial, trial, months, min_years=min_years)
    request = replace(request, period=_with_rain(request.period, *rain.record))
    with load_discharge(request, RequiredInputs(any_series=True, step="month")) as run:
        cells = run.source.cells
        first, last = min(run.first, run.reference[0]), max(run.last, run.reference[1])
        upstream = Upstream(parts, cells, max_missing_days)
        start = int(dekads.month_start(dekads.month_index(first) - max(months) + 1))
        span = max(start, rain.record[0]), min(last, rain.record[1])
        means = upstream.means(upstream.part(rain.name), "month", span, run.source.scheduler)
        results = analysis.response_time(
            means,
            run.whole,
            months,
            baseline=config.baseline.years,
            min_years=min_years,
            from_=dekads.iso(run.first),
            until=dekads.iso(run.last),
        )
        results = run.compute(results.assign_attrs(title=_TITLE), "Correlating")
        if (times := results["response_time"]).count():
            run.log_result(
                f"Found a response time at {run.count(times.notnull())}. The median river follows "
                f"the rain of the last {plural(times.median(), 'month')}."
            )
        else:
            log.warning("No river has a response time; response_time_status says why.")
        name_by_reason(run, "No response time", results["response_time_status"], cells.noun)
        run.write(path, results.assign_attrs(provenance([rain], {rain.name: means})))
        if request.river.is_made:
            return run.result([path], results, answers.response_time)
        area = None if run.area is None else run.area.values
        network = network_to_draw(config, replace(cells, upstream_area=area))
        scene = Scene(network, config.map.borders, config.map.is_synthetic(results.attrs))
        heading = figures.full_title(figures.with_years(_TITLE, results), config.output.title)
        figures.save(draw_response(results, cells, scene, heading), picture, config.credit)
        return run.result([path, picture], results, answers.response_time)


def _with_rain(period: Period, first: int, last: int) -> Period:
    """The part of a period that lies between the first and the last day of the rain."""
    first = first if period.first is None else max(period.first, first)
    last = last if period.last is None else min(period.last, last)
    if first > last:
        raise InputError("The precipitation has no day of that period. Change --from and --until.")
    return Period(first, last)
