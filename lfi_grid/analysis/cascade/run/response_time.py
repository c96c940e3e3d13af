"""How many months of its basin's rain each river's flow follows."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from lfi_grid import analysis
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.plots import draw_response
from lfi_grid.analysis.cascade.run.basins import Upstream
from lfi_grid.analysis.cascade.run.computing import provenance
from lfi_grid.analysis.cascade.run.indices import require_enough_years
from lfi_grid.analysis.cascade.run.parts import Parts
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
from lfi_grid.core.errors import InputError
from lfi_grid.monitoring.reaches.network import network_to_draw
from lfi_grid.plotting import figures
from lfi_grid.plotting.cartography.scene import Scene

log = logging.getLogger(__name__)

_TITLE = "The months of rain that best explain the flow"


def run(
    request: AnalysisRequest, months: Sequence[int], max_missing_days: int, min_years: int
) -> AnalysisResult:
    parts, config = Parts(request.config), request.config
    require_enough_years(config, min_years)
    path, picture = request.paths("response_time.nc", MAP_SUFFIXES, ".png")
    rain = parts["precipitation"]
    rain.require_baseline()
    trial = trial_series().assign_attrs(units="mm")
    analysis.response_time(trial, trial, months, min_years=min_years)
    request = replace(request, period=_with_rain(request.period, *rain.record))
    with load_discharge(request, RequiredInputs(any_series=True, step="month")) as found:
        cells = found.source.cells
        first, last = min(found.first, found.usual[0]), max(found.last, found.usual[1])
        upstream = Upstream(parts, cells, max_missing_days)
        start = int(dekads.month_start(dekads.month_index(first) - max(months) + 1))
        span = max(start, rain.record[0]), min(last, rain.record[1])
        means = upstream.means(upstream.part(rain.name), "month", span, found.source.scheduler)
        results = analysis.response_time(
            means,
            found.whole,
            months,
            baseline=config.baseline.years,
            min_years=min_years,
            from_=dekads.iso(found.first),
            until=dekads.iso(found.last),
        )
        results = found.compute(results.assign_attrs(title=_TITLE), "Correlating")
        if not results["response_time"].count():
            log.warning("No river has a response time; response_time_status says why.")
        found.write(path, results.assign_attrs(provenance([rain], {rain.name: means})))
        if request.river.is_made:
            return found.result([path], results, answers.response_time)
        area = None if found.area is None else found.area.values
        network = network_to_draw(config, replace(cells, upstream_area=area))
        scene = Scene(network, config.map.borders, config.map.is_synthetic(results.attrs))
        heading = figures.full_title(figures.with_years(_TITLE, results), config.output.title)
        figures.save(draw_response(results, cells, scene, heading), picture, config.credit)
        return found.result([path, picture], results, answers.response_time)


def _with_rain(period: Period, first: int, last: int) -> Period:
    """The part of a period that lies between the first and the last day of the rain."""
    first = first if period.first is None else max(period.first, first)
    last = last if period.last is None else min(period.last, last)
    if first > last:
        raise InputError("The precipitation has no day of that period. Change --from and --until.")
    return Period(first, last)
