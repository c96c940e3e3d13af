"""The fit of the events' magnitudes, its return levels, and pictures."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from lfi_grid import analysis
from lfi_grid.analysis.deficits.extremes import annual_maxima
from lfi_grid.analysis.rarity import Bootstrap, warn_of_poor_fits
from lfi_grid.cells.geometry import Place
from lfi_grid.dekads import Period
from lfi_grid.errors import InputError
from lfi_grid.jobs.analyse._event_definition import Definition
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, Study, beside, stand_in, target
from lfi_grid.project.config import Config
from lfi_grid.views import figures
from lfi_grid.views.rarity import (
    PICTURED_PERIODS,
    plot_l_moments,
    plot_mean_excess,
    plot_return_levels,
)

log = logging.getLogger(__name__)

_MISSING_DAYS = 36  # that a pictured year of a partial series may lack
_CELLS_PER_TASK = 64  # of the bootstrap

Pictures = dict[str, Callable[[], Figure]]
"""What draws each, by the ending of its name."""


@dataclass(frozen=True)
class Rarity:
    """What to fit, what to ask of the fit, and where to picture it."""

    fit: dict[str, Any]
    years: Sequence[float]
    magnitude: float | None
    bootstrap: Bootstrap | None
    diagrams: bool
    at: tuple[float, float] | None
    station: str | None


def run(
    config: Config, given: dict[str, Any], period: Period, path: Path | None, rarity: Rarity
) -> list[Path]:
    definition = Definition.of(config, given)
    path = target(config, path, "return_levels.nc", MAP_SUFFIXES)
    endings = [".png", "_l_moments.png", "_mean_excess.png"] if rarity.diagrams else [".png"]
    paths = dict(zip(endings, beside(config, path, *endings), strict=True))
    definition.check([path, *paths.values()])
    tried = analysis.fit_extremes(
        stand_in(), 1, upstream_area=1, **definition.options, **rarity.fit
    )
    analysis.return_level_interval(tried, rarity.years, *rarity.bootstrap or ())
    with definition.study(period, path) as found:
        cells = found.source.cells
        pictured = rarity.at or rarity.station or len(cells) == 1
        place = cells.pick(rarity.at, rarity.station) if pictured else None
        events = definition.options | definition.sizes(found)._asdict()
        events["threshold"] = definition.of_cells(found)
        fit = _fitted(found, events, rarity)
        results = _with_levels(found, fit, rarity).assign_attrs(events=definition.describe())
        written = [found.write(path, results)]
        pictures: Pictures = {
            "_l_moments.png": partial(plot_l_moments, fit, title=config.output.title)
        }
        if place:
            pictures |= _pictures_at(place, found, fit, events, rarity)
        for ending, picture in paths.items():
            if ending in pictures and _saved(pictures[ending], picture):
                written.append(picture)
    return written


def _fitted(found: Study, events: dict[str, Any], rarity: Rarity) -> xr.Dataset:
    lazy = analysis.fit_extremes(found.discharge, **events, **rarity.fit)
    if rarity.diagrams:
        variable = rarity.fit["variable"]
        lazy = lazy.assign(analysis.mean_excess(found.discharge, variable=variable, **events))
    _report(fit := found.compute(lazy, "Fitting", found.discharge))
    return fit


def _report(fit: xr.Dataset) -> None:
    counts = [int((fit["fit_status"] == code).sum()) for code in range(3)]
    log.info("Fitted: %d cells; too few events: %d; failed: %d.", *counts)
    if fit.attrs["variable"] != "duration":  # whole days tie, which the test takes for a misfit
        warn_of_poor_fits(fit["poor_fit"], "the deficits", "another, and compare by --diagrams")
    if "n_multi_year" in fit and (lasting := int((fit["n_multi_year"] > 0).sum())):
        log.warning(
            "In %d cells events of a year or more are left out, so their return levels may be far "
            "too low (see n_multi_year). --series annual keeps them.",
            lasting,
        )
    if "observed_share" in fit and (partly := int((fit["observed_share"] < 1).sum())):
        log.warning(
            "In %d cells a part of the year was seldom or never observed, so their return levels "
            "leave out its droughts (see observed_share). Name what was observed with --season.",
            partly,
        )


def _with_levels(found: Study, fit: xr.Dataset, rarity: Rarity) -> xr.Dataset:
    years = sorted(set(rarity.years))
    results = fit.assign(return_level=analysis.return_level(fit, years))
    if rarity.magnitude is not None:
        results["event_return_period"] = analysis.return_period(fit, rarity.magnitude)
        results.attrs["magnitude"] = rarity.magnitude
    if rarity.bootstrap:
        in_parts = fit.drop_dims("events_above", errors="ignore").chunk(cell=_CELLS_PER_TASK)
        lazy = analysis.return_level_interval(in_parts, years, *rarity.bootstrap)
        results = results.assign(found.compute(lazy, "Bootstrap"))
        results.attrs |= rarity.bootstrap._asdict()
    return results


def _pictures_at(
    place: Place, found: Study, fit: xr.Dataset, events: dict[str, Any], rarity: Rarity
) -> Pictures:
    log.info("River cell: %s", place.label)
    cell, is_annual = {"cell": place.position}, rarity.fit["series"] == "annual"
    fit, band = fit.isel(cell), None
    seen = annual_maxima(
        found.discharge.isel(cell),
        variable=rarity.fit["variable"],
        max_missing_days=rarity.fit["max_missing_days"] if is_annual else _MISSING_DAYS,
        **{k: v.isel(cell) if isinstance(v, xr.DataArray) else v for k, v in events.items()},
    )
    if rarity.bootstrap:
        band = analysis.return_level_interval(fit, PICTURED_PERIODS, *rarity.bootstrap)
    return {
        ".png": partial(plot_return_levels, fit, seen.compute(), title=place.label, interval=band),
        "_mean_excess.png": partial(plot_mean_excess, fit, title=place.label),
    }


def _saved(draw: Callable[[], Figure], path: Path) -> bool:
    """A place without a fit has no picture."""
    try:
        figure = draw()
    except InputError as error:
        log.warning("%s", error)
        return False
    figures.save(figure, path)
    return True
