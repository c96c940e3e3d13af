"""The monthly standardised index and its classes, against the baseline."""

from typing import Any

from lfi_grid import analysis
from lfi_grid.analysis import phrases
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.run.indices import require_enough_years
from lfi_grid.analysis.cascade.standardised import index_with_status
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    RequiredInputs,
    load_discharge,
    trial_series,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS
from lfi_grid.core.dates.time_axes import with_bounds


def run(request: AnalysisRequest, options: dict[str, Any]) -> AnalysisResult:
    (path,) = request.paths(f"standardised_{options['months']}.nc", MAP_SUFFIXES)
    analysis.standardised_index(trial_series(), **options)
    require_enough_years(request.config, options["min_years"])
    needs = RequiredInputs(any_series=True, step="month", lead_days=31 * options["months"])
    with load_discharge(request, needs) as found:
        results = index_with_status(found.whole, baseline=found.config.baseline.years, **options)
        results = results.sel(time=slice(dekads.iso(found.first)[:7], dekads.iso(found.last)))
        results["standardised_class"] = analysis.standardised_class(results["standardised_index"])
        ends = STEPS["month"].last_day(dekads.to_days(results["time"].values))
        results = with_bounds(results, ends).assign_attrs(title="Standardised index")
        results = results[
            ["standardised_index", "standardised_class", "standardised_status", "time_bounds"]
        ]
        results = found.compute(results, "Standardising")
        title = f"the standardised index over {phrases.plural(options['months'], 'month')}"
        names = "standardised_index", "standardised_class"
        return found.result(
            [found.write(path, results)],
            results,
            lambda one: answers.index_in_time(one, title, *names),
        )
