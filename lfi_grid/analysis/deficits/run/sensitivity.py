"""The paper's table 1 for the baseline; and Fleig's curves of a period, as maps and a picture."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.deficits.plots.sensitivity import plot_sensitivity
from lfi_grid.analysis.run.runner import AnalysisResult, beside, stand_in, study, target
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.index.threshold import thresholds
from lfi_grid.io.writers.tables import write_table
from lfi_grid.plotting import figures
from lfi_grid.project.config import Config


def run(
    config: Config,
    period: Period,
    river: RiverChoice,
    path: Path | None,
    exceedances: Sequence[float],
    curves: dict[str, Any],
) -> tuple[pd.DataFrame, AnalysisResult]:
    path = target(config, path, "sensitivity.csv", (".csv",))
    maps, picture = beside(config, path, ".nc", ".png")
    analysis.threshold_sensitivity(stand_in(), exceedances, (1970, 1970))
    analysis.pooling_sensitivity(stand_in(), 1, **curves)
    with study(config, period, river) as found:
        setting = config.baseline.years, config.method
        fits = analysis.threshold_sensitivity(found.baseline, exceedances, *setting)
        threshold = thresholds(found.baseline, *setting)
        pooled = analysis.pooling_sensitivity(found.discharge, threshold, **curves)
        results = found.compute(
            fits.assign(pooled), "Trying thresholds and poolings", found.baseline
        )
        results.attrs["title"] = "Sensitivity of drought events"
        table = analysis.sensitivity_table(results)
        write_table(path, table.assign(period=dekads.format_range(*config.baseline.days)))
        title = found.label if river.is_made else config.output.title
        figures.save(plot_sensitivity(results, title=title), picture, config.credit)
        paths = [path, found.write(maps, results), picture]
        return table, found.outcome(
            paths, results, answers.under_threshold(answers.sensitivity, threshold)
        )
