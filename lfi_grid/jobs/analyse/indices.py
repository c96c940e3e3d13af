"""All low-flow indices, and with three cells or more their correlations."""

from pathlib import Path
from typing import Any

import numpy as np

from lfi_grid import analysis
from lfi_grid.dekads import Period
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, beside, stand_in, study, target
from lfi_grid.project.config import Config
from lfi_grid.writers.tables import write_table


def run(config: Config, period: Period, path: Path | None, options: dict[str, Any]) -> list[Path]:
    path = target(config, path, "indices.nc", MAP_SUFFIXES)
    methods = ("pearson", "spearman")
    tables = beside(config, path, *(f"_{method}.csv" for method in methods))
    analysis.low_flow_indices(stand_in(), **options)
    with study(config, period, path, with_baseline=False) as found:
        results = found.compute(analysis.low_flow_indices(found.discharge, **options), "Indices")
        found.write(path, results)
        if np.isfinite(results["mean_flow"]).sum() < 3:
            return [path]
        for method, table in zip(methods, tables, strict=True):
            write_table(table, analysis.correlation(results, method).reset_index())
    return [path, *tables]
