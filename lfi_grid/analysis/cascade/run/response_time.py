"""How many months of its basin's rain each river's flow follows."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lfi_grid import analysis
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.plots import draw_response
from lfi_grid.analysis.cascade.run.basins import Upstream
from lfi_grid.analysis.cascade.run.computing import provenance
from lfi_grid.analysis.cascade.run.indices import IndexBuilder
from lfi_grid.analysis.run.runner import (
    MAP_SUFFIXES,
    AnalysisResult,
    RequiredInputs,
    beside,
    stand_in,
    study,
    target,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import is_synthetic
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.monitoring.reaches.network import network_to_draw
from lfi_grid.plotting import figures
from lfi_grid.plotting.cartography.scene import Scene

log = logging.getLogger(__name__)

_TITLE = "The months of rain that best explain the flow"


def run(
    options: IndexBuilder,
    months: Sequence[int],
    period: Period,
    river: RiverChoice,
    path: Path | None,
) -> AnalysisResult:
    parts, config = options.parts, options.parts.config
    path = target(config, path, "response_time.nc", MAP_SUFFIXES)
    (picture,) = beside(config, path, ".png")
    rain = parts["precipitation"]
    rain.require_baseline()
    nothing, min_years = stand_in().assign_attrs(units="mm"), options.min_years
    analysis.response_time(nothing, nothing, months, min_years=min_years)
    with study(
        config,
        _with_rain(period, *rain.record),
        river,
        RequiredInputs(any_series=True, step="month"),
    ) as found:
        cells = found.source.cells
        first, last = min(found.first, found.usual[0]), max(found.last, found.usual[1])
        upstream = Upstream(parts, cells, options.max_missing_days)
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
        found.write(path, results.assign_attrs(provenance(config, [rain], [means])))
        if river.is_made:
            return found.outcome([path], results, answers.response_time)
        area = None if found.area is None else found.area.values
        network = network_to_draw(config, replace(cells, upstream_area=area))
        synthetic = config.map.synthetic
        synthetic = is_synthetic(results.attrs) if synthetic is None else synthetic
        scene, title = Scene(network, config.map.borders, synthetic), config.output.title
        heading = figures.full_title(figures.with_years(_TITLE, results), title)
        figures.save(draw_response(results, cells, scene, heading), picture, config.credit)
        return found.outcome([path, picture], results, answers.response_time)


def _with_rain(period: Period, first: int, last: int) -> Period:
    """The part of a period that lies between the first and the last day of the rain."""
    first = first if period.first is None else max(period.first, first)
    last = last if period.last is None else min(period.last, last)
    if first > last:
        raise InputError("The precipitation has no day of that period. Change --from and --until.")
    return Period(first, last)
