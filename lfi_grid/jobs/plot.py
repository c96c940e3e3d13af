"""The plot jobs."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.cascade.standardised import standardised_index
from lfi_grid.dekads import Period
from lfi_grid.errors import ConfigError, InputError, combined
from lfi_grid.index.monitoring import monitor
from lfi_grid.project import format_1
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import EVER, ArrivedDischarge
from lfi_grid.project.maps.omissions import rejected_days
from lfi_grid.project.maps.other_formats import write_picture
from lfi_grid.project.maps.reading import on_one_series, open_published, select
from lfi_grid.project.outlook.preparing import configured_forecasts, prepared
from lfi_grid.project.outlook.stored import PICTURED, chosen_outlook, load_outlook
from lfi_grid.project.outputs import require_output
from lfi_grid.project.start import start_at
from lfi_grid.project.workspace import Workspace
from lfi_grid.readers.results import map_name
from lfi_grid.views import figures
from lfi_grid.views.fan import Fan
from lfi_grid.views.maps import MOST_PANELS, plot_baseline
from lfi_grid.views.outlook import plot_outlook
from lfi_grid.views.river import draw_river

log = logging.getLogger(__name__)

_DAYS_BEFORE_A_FAN = 90


def _target(config: Config, path: Path | None, name: str) -> Path:
    path = path or config.output.directory / "plots" / name
    require_output(config, path, figures.SUFFIXES)
    return path


@on_one_series
def dekad_maps(config: Config, period: Period, path: Path | None) -> Path:
    """The newest dekad, or a panel of a period."""
    maps = open_published(config)
    days = select(maps, period, all_by_default=False)
    if len(days) > MOST_PANELS:
        raise ConfigError(f"{len(days)} dekads are over {MOST_PANELS}. Narrow --from and --until.")
    path = _target(
        config, path, map_name(days[0], f"_{len(days)}_dekads" * (len(days) > 1) + ".png")
    )
    write_picture(maps, days, path, config.output.title)
    return path


def outlook_maps(config: Config, date: int | None, min_class: int, path: Path | None) -> Path:
    """The chances of a stored outlook; by default the newest."""
    calibration, stored = StoredCalibration.open(config), chosen_outlook(config.output, date)
    ending = f"_class_{min_class}" * (min_class > 1)
    path = _target(config, path, f"{stored.stem}{ending}.png")
    found = load_outlook(stored, calibration, [*PICTURED, *["class_probability"] * (min_class > 1)])
    maps = calibration.cells.on_layout(found.chunk(time=1))
    figures.save(plot_outlook(maps, min_class=min_class, title=config.output.title), path)
    return path


def baseline(config: Config, path: Path | None) -> Path:
    """The baseline's events."""
    path, calibration = _target(config, path, "baseline.png"), open_published(config).calibration
    found = calibration.file.dataset(["n_events", "mean_duration", "status"], calibration.cells)
    figures.save(plot_baseline(calibration.cells.on_layout(found), title=config.output.title), path)
    return path


@on_one_series
def river(
    config: Config,
    period: Period,
    path: Path | None,
    at: tuple[float, float] | None,
    station: str | None,
    standardised_months: int | None,
    with_outlook: bool = False,
) -> Path:
    """One river; by default its last two years. The classes need not have been published."""
    path, workspace = _target(config, path, "river.png"), Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(at, station)
    log.info("River cell: %s", place.label)
    discharge, fan = workspace.discharge(EVER), None
    if with_outlook:
        fan = _fan(Workspace(config, workspace.maps), period.last, place.position)
        observed = int(fan.days[0])
        before = dekads.dekad_start(observed - max(2 * len(fan.days), _DAYS_BEFORE_A_FAN))
        period = Period(before if period.first is None else period.first, observed)
    first, last = _shown_days(discharge, workspace.files.problems, period)
    start = start_at(workspace, dekads.dekad_start(first))
    needed = [first, last, start.first, *(config.baseline.days if standardised_months else ())]
    days = np.arange(min(needed), max(needed) + 1)
    values = _river_values(discharge, place.cell, min(needed), max(needed))
    values[np.isin(days, rejected_days(config.output))] = np.nan  # as in the maps
    flow = xr.DataArray(values, {"time": dekads.to_dates(days)}, attrs={"units": "m3 s-1"})

    fit = workspace.calibration.for_days(0, 364).isel(cell=place.position)
    state = format_1.completed_state(workspace, start.previous)
    classes = monitor(flow[days >= start.first], fit, state and state.isel(cell=place.position))
    classes = classes.sel(time=slice(dekads.iso(dekads.dekad_start(first)), dekads.iso(last)))
    if len(lacking := discharge.lacking(start.first, first - 1)):
        log.warning("The state is carried across absent days: %s.", dekads.describe_days(lacking))
    index = None
    if standardised_months:
        index = standardised_index(flow, standardised_months, baseline=config.baseline.years)
    shown, title = flow[(first <= days) & (days <= last)], config.output.title
    figure = draw_river(
        shown, fit["threshold"], classes, index, figures.titled(place.label, title), fan
    )
    figures.save(figure, path)
    return path


def _fan(workspace: Workspace, last: int | None, position: int) -> Fan:
    """The outlook of the day after `last`. Files keep no members, so it is made anew."""
    workspace.prepare_for_new_maps()
    date = None if last is None else last + 1
    with prepared(workspace, date, configured_forecasts(workspace)) as ready:
        return Fan(*ready.river(position))


def _river_values(discharge: ArrivedDischarge, cell: int, first: int, last: int) -> Array:
    assert discharge.archive is not None
    if obstacles := discharge.archive.obstacles(first, last):
        raise combined(obstacles)
    for remark in discharge.archive.remarks(first, last):
        log.warning("%s", remark)
    discharge.fill(first, last)
    return discharge.values(first, last, np.array([cell]))[:, 0]


def _shown_days(
    discharge: ArrivedDischarge, problems: list[InputError], period: Period
) -> tuple[int, int]:
    if problems or discharge.archive is None or not len(days := discharge.archive.days):
        raise combined([*problems, InputError("The picture needs the discharge.")])
    last = int(min(days[-1], np.inf if period.last is None else period.last))
    first = max(dekads.dekad_start(last - 720) if period.first is None else period.first, days[0])
    if first > last:
        span = dekads.describe_days(days)
        raise InputError(f"The discharge covers {span}. Choose --from and --until within that.")
    return int(first), last
