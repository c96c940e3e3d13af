"""The fit of the events' magnitudes, its return levels, and for one place a picture."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from lfi_grid import analysis, dekads
from lfi_grid.analysis.periods import Years
from lfi_grid.dekads import Period
from lfi_grid.errors import InputError
from lfi_grid.jobs.analyse._event_definition import Definition
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, beside, stand_in, study, target
from lfi_grid.project.config import Config
from lfi_grid.views import figures
from lfi_grid.views.charts import plot_return_levels

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rarity:
    """What to fit, what to ask of the fit, and where to picture it."""

    fit: dict[str, Any]
    years: Sequence[float]
    magnitude: float | None
    at: tuple[float, float] | None
    station: str | None


def run(
    config: Config, given: dict[str, Any], period: Period, path: Path | None, rarity: Rarity
) -> list[Path]:
    definition = Definition.of(config, given)
    path = target(config, path, "return_levels.nc", MAP_SUFFIXES)
    (picture,) = beside(config, path, ".png")
    definition.check([path, picture])
    options = definition.options | rarity.fit
    analysis.return_level(analysis.fit_extremes(stand_in(), 1, **options), rarity.years)
    with study(config, period, path, with_baseline=definition.is_percentile) as found:
        cells, threshold = found.source.cells, definition.of_cells(found)
        pictured = rarity.at or rarity.station or len(cells) == 1
        place = cells.pick(rarity.at, rarity.station) if pictured else None
        fit = found.compute(analysis.fit_extremes(found.discharge, threshold, **options), "Fitting")
        results = fit.assign(return_level=analysis.return_level(fit, sorted(set(rarity.years))))
        results.attrs["events"] = definition.describe()
        if rarity.magnitude is not None:
            results["event_return_period"] = analysis.return_period(fit, rarity.magnitude)
            results.attrs["magnitude"] = rarity.magnitude
        counts = [int((fit["fit_status"] == code).sum()) for code in range(3)]
        log.info("Fitted: %d cells; too few events: %d; failed: %d.", *counts)
        written = [found.write(path, results)]
        if place:
            log.info("River cell: %s", place.label)
            cell = {"cell": place.position}
            there = threshold.isel(cell) if isinstance(threshold, xr.DataArray) else threshold
            maxima = _annual_maxima(found.discharge.isel(cell), there, definition.options, rarity)
            try:
                figure = plot_return_levels(fit.isel(cell), maxima, title=place.label)
            except InputError as error:
                log.warning("%s", error)
            else:
                figures.save(figure, picture)
                written.append(picture)
    return written


def _annual_maxima(
    discharge: xr.DataArray,
    threshold: float | xr.DataArray,
    options: dict[str, Any],
    rarity: Rarity,
) -> xr.DataArray:
    """The largest event of each year that is at least 90 % there."""
    flow, days = discharge.compute(), dekads.to_days(discharge["time"].values)
    events = analysis.events(flow, threshold, **options)
    years = Years.of(days, options.get("year_start_month", 1), max_missing_days=36)
    column = "full_duration" if rarity.fit["variable"] == "duration" else "deficit"
    largest = events.groupby("year")[column].max().reindex(years.labels, fill_value=0)
    complete = years.complete(flow.values[:, None])[:, 0]
    return xr.DataArray(largest.to_numpy(float)[complete], dims="year")
