"""All low-flow indices, and with three cells or more their correlations."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lfi_grid import analysis
from lfi_grid.analysis.low_flow import answers
from lfi_grid.analysis.rarity import warn_of_poor_fits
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
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.io.writers.tables import write_table
from lfi_grid.project.config import Config


def run(
    config: Config, period: Period, river: RiverChoice, path: Path | None, options: dict[str, Any]
) -> AnalysisResult:
    path = target(config, path, "indices.nc", MAP_SUFFIXES)
    methods = ("pearson", "spearman")
    tables = beside(config, path, *(f"_{method}.csv" for method in methods))
    analysis.low_flow_indices(stand_in(), **options)
    needs = RequiredInputs(baseline=False, lead_days=max(options["days"]) - 1)
    with study(config, period, river, needs) as found:
        lazy = analysis.low_flow_indices(found.whole, from_=dekads.iso(found.first), **options)
        results = found.compute(lazy, "Indices", found.discharge)
        for name in (str(name) for name in results if str(name).endswith("_poor_fit")):
            warn_of_poor_fits(results[name], name.removesuffix("_poor_fit"))
        found.write(path, results)
        if np.isfinite(results["mean_flow"]).sum() < 3:
            answer = partial(answers.indices, days=options["days"], years=options["years"])
            return found.outcome([path], results, answer)
        for method, table in zip(methods, tables, strict=True):
            write_table(table, analysis.correlation(results, method).reset_index())
    return AnalysisResult([path, *tables])
