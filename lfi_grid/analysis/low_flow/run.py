"""The command `analyse indices`: all low-flow indices, and their correlations across cells."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid import analysis
from lfi_grid.analysis.low_flow import answers
from lfi_grid.analysis.rarity import warn_of_poor_fits
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    AnalysisRun,
    RequiredInputs,
    load_discharge,
    trial_series,
)
from lfi_grid.core.dates import dekads
from lfi_grid.io.writers.tables import write_table


def indices(request: AnalysisRequest, options: dict[str, Any]) -> AnalysisResult:
    methods = ("pearson", "spearman")
    path, *tables = request.paths("indices.nc", MAP_SUFFIXES, *(f"_{m}.csv" for m in methods))
    analysis.low_flow_indices(trial_series(), **options)
    needs = RequiredInputs(baseline=False, lead_days=max(options["days"]) - 1)
    with load_discharge(request, needs) as run:
        lazy = analysis.low_flow_indices(run.whole, from_=dekads.iso(run.first), **options)
        results = run.compute(lazy, "Indices", run.discharge)
        _report(run, results)
        run.write(path, results)
        if np.isfinite(results["mean_flow"]).sum() < 3:
            answer = partial(answers.indices, days=options["days"], years=options["years"])
            return run.result([path], results, answer)
        for method, table in zip(methods, tables, strict=True):
            write_table(table, analysis.correlation(results, method).reset_index())
    return AnalysisResult([path, *tables])


def _report(run: AnalysisRun, results: xr.Dataset) -> None:
    run.log_result(f"Computed low-flow statistics at {run.count(results['mean_flow'].notnull())}.")
    fits = [str(n).removesuffix("_poor_fit") for n in results if str(n).endswith("_poor_fit")]
    is_unfitted = (
        (results[[f"{name}_fit_status" for name in fits]] > 0).to_dataarray().any("variable")
    )
    sentence = "Rare low flows are missing at {}, where the annual minima cannot be fitted"
    run.name_left_out(sentence, results, is_unfitted, "the variables that end in fit_status")
    for name in fits:  # such as q7_10, or q7_10_season
        minima = f"the {name[1:].partition('_')[0]}-day minima" + " of the season" * (
            "season" in name
        )
        warn_of_poor_fits(results[f"{name}_poor_fit"], minima, run.source.cells)
