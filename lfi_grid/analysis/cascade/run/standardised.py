"""The command `analyse standardised`: the monthly standardised index and its classes."""

from typing import Any

from lfi_grid import analysis
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.run.indices import require_enough_years
from lfi_grid.analysis.cascade.run.summary import log_step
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
from lfi_grid.core.messages import plural


def standardised(request: AnalysisRequest, options: dict[str, Any]) -> AnalysisResult:
    (path,) = request.paths(f"standardised_{options['months']}.nc", MAP_SUFFIXES)
    analysis.standardised_index(trial_series(), **options)
    require_enough_years(request.config, options["min_years"])
    needs = RequiredInputs(any_series=True, step="month", lead_days=31 * options["months"])
    with load_discharge(request, needs) as run:
        results = index_with_status(run.whole, baseline=run.config.baseline.years, **options)
        results = results.sel(time=slice(dekads.iso(run.first)[:7], dekads.iso(run.last)))
        results["standardised_class"] = analysis.standardised_class(results["standardised_index"])
        ends = STEPS["month"].last_day(dekads.to_days(results["time"].values))
        results = with_bounds(results, ends).assign_attrs(title="Standardised index")
        names = "standardised_index", "standardised_class"
        results = results[[*names, "standardised_status", "time_bounds"]]
        results = run.compute(results, "Standardising")
        title = f"the standardised index over {plural(options['months'], 'month')}"
        paths = [run.write(path, results)]
        row = max(int((ends <= run.last).sum()) - 1, 0)  # a month that has only begun has no index
        newest = results[[names[1], "standardised_status", "time_bounds"]].isel(time=row)
        newest = newest.compute(scheduler="synchronous")
        log_step(run, title, newest, (names[1], "standardised_status"), run.source.cells.noun)
        return run.result(paths, results, lambda river: answers.index_in_time(river, title, *names))
