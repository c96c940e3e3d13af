"""Goodness of fit, sensitivity, standardised and low-flow indices."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfi_grid import analysis, dekads
from lfi_grid.cells.dates import with_bounds
from lfi_grid.errors import ConfigError, require_between
from lfi_grid.index.calibration import FIT, SIGNIFICANCE, calibrate
from lfi_grid.index.threshold import thresholds
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, beside, stand_in, study, target
from lfi_grid.project.config import Config
from lfi_grid.project.maps.selection import (
    Period,
    on_one_series,
    open_published,
    select,
    stack_like,
)
from lfi_grid.views import figures
from lfi_grid.views.charts import plot_sensitivity
from lfi_grid.writers.netcdf import write_netcdf
from lfi_grid.writers.tables import write_table

log = logging.getLogger(__name__)


def fit(config: Config, path: Path | None, confidence: float) -> list[Path]:
    """The exponential and gamma fits with their tests, and the interval of lambda."""
    path = target(config, path, "fit.nc", MAP_SUFFIXES)
    require_between("--confidence", confidence, 0, 1)
    with study(config, Period(), path) as found:
        calibration = calibrate(found.baseline, config.baseline.years, config.method)
        tests = analysis.goodness_of_fit(found.baseline, calibration).assign(calibration[list(FIT)])
        results = found.compute(tests, "Testing the fits")
        results = results.assign(analysis.lambda_interval(results, confidence)).assign_attrs(
            confidence=confidence
        )
        for name in ("exponential", "gamma"):
            p_value = results[f"{name}_p_value"]
            passing = int((p_value > SIGNIFICANCE).sum()), int(p_value.count())
            log.info("The %s fit passes at 5 %% in %d of %d cells.", name, *passing)
        return [found.write(path, results)]


@on_one_series
def interval(config: Config, day: int | None, path: Path | None, confidence: float) -> list[Path]:
    """The interval of the index in one published dekad; by default the newest."""
    maps = open_published(config)
    day, calibration = select(maps, Period(day, day), all_by_default=False)[0], maps.calibration
    path = target(config, path, f"interval_{dekads.iso(day).replace('-', '')}.nc", (".nc",))
    found = maps.load(day, ["lfi_class", "lfi", "deficit"])
    rates = calibration.file.dataset(["lambda", "n_events"], calibration.cells)
    results = analysis.index_interval(found, rates, confidence).assign(found[["lfi_class", "lfi"]])
    write_netcdf(path, stack_like(results, [day]), calibration.cells)
    return [path]


def sensitivity(
    config: Config, path: Path | None, exceedances: Sequence[float], curves: dict[str, Any]
) -> tuple[pd.DataFrame, list[Path]]:
    """The paper's table 1; and Fleig's curves for the index's threshold, as maps and a picture."""
    path = target(config, path, "sensitivity.csv", (".csv",))
    maps, picture = beside(config, path, ".nc", ".png")
    analysis.threshold_sensitivity(stand_in(), exceedances, (1970, 1970))
    analysis.pooling_sensitivity(stand_in(), 1, **curves)
    with study(config, Period(), path) as found:
        setting = config.baseline.years, config.method
        fits = analysis.threshold_sensitivity(found.baseline, exceedances, *setting)
        pooled = analysis.pooling_sensitivity(
            found.baseline, thresholds(found.baseline, *setting), **curves
        )
        results = found.compute(fits.assign(pooled), "Trying thresholds and poolings")
        results.attrs["title"] = "Sensitivity of drought events"
        table = analysis.sensitivity_table(results)
        write_table(path, table)
        figures.save(plot_sensitivity(results, title=config.output.title), picture)
        return table, [path, found.write(maps, results), picture]


def standardised(
    config: Config, period: Period, path: Path | None, options: dict[str, Any]
) -> list[Path]:
    """The monthly standardised index and its classes, against the baseline."""
    path = target(config, path, f"standardised_{options['months']}.nc", MAP_SUFFIXES)
    analysis.standardised_index(stand_in(), **options)
    first, last = config.baseline.years
    if last - first + 1 < options["min_years"]:
        raise ConfigError(
            f"The baseline has {last - first + 1} years, under --min-years {options['min_years']}, "
            "so every value would be missing. Lengthen the one or lower the other."
        )
    with study(config, period, path, levels=True, lead_days=31 * options["months"]) as found:
        values = found.whole.assign_attrs(quantity=config.input.quantity)
        index = analysis.standardised_index(values, baseline=(first, last), **options)
        index = index.sel(time=slice(dekads.iso(found.first)[:7], dekads.iso(found.last)))
        results = index.to_dataset().assign(standardised_class=analysis.standardised_class(index))
        ends = dekads.month_start(dekads.month_index(dekads.to_days(index["time"].values)) + 1) - 1
        results = with_bounds(results, ends).assign_attrs(title="Standardised index")
        return [found.write(path, found.compute(results, "Standardising"))]


def indices(
    config: Config, period: Period, path: Path | None, options: dict[str, Any]
) -> list[Path]:
    """All low-flow indices, and with three cells or more their correlations."""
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
