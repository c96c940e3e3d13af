"""The event catalogue, return levels, and rivers that run dry."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid import analysis, dekads, units
from lfi_grid.analysis.deficits.catalogue import event_tables
from lfi_grid.analysis.deficits.detection import POOLINGS, EventRules, lfi_options
from lfi_grid.analysis.deficits.dry_rivers import dry_river_tables
from lfi_grid.analysis.periods import Years
from lfi_grid.errors import ConfigError, InputError, require_choice
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, Study, beside, stand_in, study, target
from lfi_grid.project.config import Config
from lfi_grid.project.maps.selection import Period
from lfi_grid.project.outputs import require_no_input
from lfi_grid.readers.static.fields import Field
from lfi_grid.views import figures
from lfi_grid.views.charts import plot_return_levels
from lfi_grid.writers.tables import TABLE_SUFFIXES

log = logging.getLogger(__name__)

_PERCENTILE_KEYS = ("exceedance", "window_days", "smooth_days", "leap_day", "quantile_method")


@dataclass(frozen=True)
class Definition:
    """What an event is: the options that were given, and for the rest those of ``[method]``.

    Attributes:
        threshold: ``day``, ``month``, ``season``, ``record``, a number of m³/s, or a map's path.
    """

    config: Config
    threshold: str
    given: dict[str, Any]

    @property
    def is_percentile(self) -> bool:
        return self.threshold in ("day", "month", "season", "record")

    @property
    def options(self) -> dict[str, Any]:
        """The options of `lfi_grid.analysis.events`."""
        given = {key: value for key, value in self.given.items() if key not in _PERCENTILE_KEYS}
        pooling = given.get("pooling", "time")
        require_choice("--pooling", pooling, POOLINGS)
        usable = (*POOLINGS[pooling].options, "min_duration_days")
        return {k: v for k, v in lfi_options(self.config.method).items() if k in usable} | given

    @property
    def level_options(self) -> dict[str, Any]:
        """The options of `lfi_grid.analysis.threshold_level`."""
        given = {key: value for key, value in self.given.items() if key in _PERCENTILE_KEYS}
        if not self.is_percentile:
            if given:
                raise ConfigError(
                    f"{', '.join(given)} makes no sense with a given threshold. Drop one."
                )
            return {}
        method = self.config.method
        usual = {"exceedance": method.exceedance, "quantile_method": method.quantile_method}
        own = {
            "day": {"window_days": method.window_days},
            "season": {"season": self.given.get("season")},
        }
        return {"period": self.threshold} | usual | own.get(self.threshold, {}) | given  # type: ignore[operator]

    @property
    def is_lfi(self) -> bool:
        """Whether these are the index's own events."""
        plain = Definition(self.config, "day", {})
        rules = replace(EventRules.of(self.options), year_start_month=1)
        return self.level_options == plain.level_options and rules == EventRules.of(plain.options)

    def check(self, outputs: Sequence[Path]) -> None:
        """Refuse wrong options before any discharge is read, by trying them on a lazy year."""
        EventRules.of(self.options)
        if options := self.level_options:
            analysis.threshold_level(stand_in(), **options)
        elif Path(self.threshold).is_file():
            require_no_input(self.config, outputs, [Path(self.threshold)])
        elif _number(self.threshold) is None:
            raise ConfigError(
                f"--threshold is {self.threshold!r}; give day, month, season, record, a number "
                "of m³/s, or the path of a map."
            )

    def level(self, found: Study) -> float | xr.DataArray:
        """The threshold of the staged cells."""
        log.info("Events: %s", self.describe())
        if self.is_percentile:
            return analysis.threshold_level(found.baseline, **self.level_options)
        if (number := _number(self.threshold)) is not None:
            return number
        field, cells = Field.read(Path(self.threshold)), found.stage.cells
        if units.is_blank(field.unit):
            log.warning(
                "%s names no unit, so it is read as m³/s. Give it a units attribute.", field.path
            )
        factor = 1.0 if units.is_blank(field.unit) else units.flow_factor(field.unit)
        if factor is None:
            raise InputError(f"{field.path} is in {field.unit!r}; a threshold is a discharge.")
        values = field.on(cells.layout)[cells.numbers] * factor
        return xr.DataArray(np.where(values >= 0, values, np.nan), dims="cell", name="threshold")

    def describe(self) -> str:
        level = self.level_options or {"threshold": self.threshold}
        return ", ".join(f"{key} = {value}" for key, value in (level | self.options).items())


def _number(text: str) -> float | None:
    try:
        return float(text) if float(text) >= 0 else None
    except ValueError:
        return None


def catalogue(
    definition: Definition, period: Period, path: Path | None, max_missing_days: int
) -> list[Path]:
    """The table of events, and maps of their summaries and annual maxima."""
    config = definition.config
    path = target(config, path, "events.csv", TABLE_SUFFIXES)
    (summary_path,) = beside(config, path, "_summary.nc")
    definition.check([path, summary_path])
    options = definition.options
    limits = {"min_events": config.method.min_events, "max_missing_days": max_missing_days}
    analysis.event_summary(stand_in(), 1, **limits)
    with study(config, period, path, with_baseline=definition.is_percentile) as found:
        level, rate = definition.level(found), None
        summary = analysis.event_summary(found.discharge, level, **limits, **options)
        summary = found.compute(summary, "Summing up events").assign_attrs(
            events=definition.describe()
        )
        if definition.is_lfi and (found.first, found.last) == config.baseline.days:
            rate = summary["lambda"]
        elif definition.is_lfi:
            rate = analysis.event_summary(found.baseline, level, **limits, **options)["lambda"]
        tables = event_tables(found.discharge, level, EventRules.of(options), rate)
        found.write_tables(path, tables, "Listing events")
        return [path, found.write(summary_path, summary)]


@dataclass(frozen=True)
class Rarity:
    """What to fit, what to ask of the fit, and where to picture it."""

    fit: dict[str, Any]
    years: Sequence[float]
    magnitude: float | None
    at: tuple[float, float] | None
    station: str | None


def return_levels(
    definition: Definition, period: Period, path: Path | None, rarity: Rarity
) -> list[Path]:
    """The fit and its return levels, and for one place a picture."""
    config = definition.config
    path = target(config, path, "return_levels.nc", MAP_SUFFIXES)
    (picture,) = beside(config, path, ".png")
    definition.check([path, picture])
    options = definition.options | rarity.fit
    analysis.return_level(analysis.fit_extremes(stand_in(), 1, **options), rarity.years)
    with study(config, period, path, with_baseline=definition.is_percentile) as found:
        cells, level = found.stage.cells, definition.level(found)
        pictured = rarity.at or rarity.station or len(cells) == 1
        place = cells.pick(rarity.at, rarity.station) if pictured else None
        fit = found.compute(analysis.fit_extremes(found.discharge, level, **options), "Fitting")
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
            there = level.isel(cell) if isinstance(level, xr.DataArray) else level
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
    discharge: xr.DataArray, level: float | xr.DataArray, options: dict[str, Any], rarity: Rarity
) -> xr.DataArray:
    """The largest event of each year that is at least 90 % there."""
    flow, days = discharge.compute(), dekads.to_days(discharge["time"].values)
    events, years = (
        analysis.events(flow, level, **options),
        Years.of(days, options.get("year_start_month", 1), 36),
    )
    column = "full_duration" if rarity.fit["variable"] == "duration" else "deficit"
    largest = events.groupby("year")[column].max().reindex(years.labels, fill_value=0)
    complete = years.complete(flow.values[:, None])[:, 0]
    return xr.DataArray(largest.to_numpy(float)[complete], dims="year")


def dry_rivers(
    config: Config, period: Period, path: Path | None, options: dict[str, Any], daily: bool
) -> list[Path]:
    """Dekadal maps, events, and if asked the daily percentile."""
    path = target(config, path, "dry_rivers.nc", MAP_SUFFIXES)
    events_path, *daily_path = beside(
        config, path, "_events.csv", *[f"_daily{path.suffix}"] * daily
    )
    analysis.drought_percentile(stand_in(), **options)
    with study(config, period, path) as found:
        options = options | {"baseline": config.baseline.years}
        within = slice(dekads.iso(found.first), dekads.iso(found.last))
        maps = found.compute(analysis.dry_river_dekads(found.whole, **options), "Percentiles")
        written = [found.write(path, maps.sel(time=within))]
        tables = [
            table[(table["last_day"] >= within.start) & (table["first_day"] <= within.stop)]
            for table in dry_river_tables(found.whole, **options)
        ]
        written.append(found.write_tables(events_path, tables, "Listing events"))
        if daily:
            series = analysis.drought_percentile(found.whole, **options).sel(time=within)
            series_maps = found.compute(
                series.to_dataset().assign_attrs(maps.attrs), "Daily percentiles"
            )
            written.append(found.write(daily_path[0], series_maps))
    return written
