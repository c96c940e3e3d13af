"""The monthly standardised index and its classes, against the baseline."""

from pathlib import Path
from typing import Any

from lfi_grid import analysis
from lfi_grid.analysis import phrases
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.standardised import index_with_status
from lfi_grid.analysis.run.runner import (
    MAP_SUFFIXES,
    AnalysisResult,
    RequiredInputs,
    stand_in,
    study,
    target,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import STEPS
from lfi_grid.core.dates.time_axes import with_bounds
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.project.config import Config


def run(
    config: Config, period: Period, river: RiverChoice, path: Path | None, options: dict[str, Any]
) -> AnalysisResult:
    path = target(config, path, f"standardised_{options['months']}.nc", MAP_SUFFIXES)
    analysis.standardised_index(stand_in(), **options)
    first, last = config.baseline.years
    if last - first + 1 < options["min_years"]:
        raise ConfigError(
            f"The baseline has {last - first + 1} years, under --min-years {options['min_years']}, "
            "so every value would be missing. Lengthen the one or lower the other."
        )
    needs = RequiredInputs(any_series=True, step="month", lead_days=31 * options["months"])
    with study(config, period, river, needs) as found:
        results = index_with_status(found.whole, baseline=(first, last), **options)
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
        return found.outcome(
            [found.write(path, results)],
            results,
            lambda one: answers.index_in_time(one, title, *names),
        )
