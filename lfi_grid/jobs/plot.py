"""The plot jobs."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid.analysis.cascade.standardised import standardised_index
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.index.monitoring import monitor
from lfi_grid.jobs.update.plan import start_at
from lfi_grid.project import format_1
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import Feed
from lfi_grid.project.discharge.files import Inbox
from lfi_grid.project.maps.omissions import Gaps
from lfi_grid.project.maps.published import Shelf
from lfi_grid.project.maps.selection import (
    Period,
    on_one_series,
    open_shelf,
    pictured,
    select,
)
from lfi_grid.project.outputs import require_output
from lfi_grid.readers import files
from lfi_grid.readers.results import map_name
from lfi_grid.views import figures
from lfi_grid.views.maps import MOST_PANELS, plot_baseline, plot_map
from lfi_grid.views.river import draw_river

log = logging.getLogger(__name__)


def _target(config: Config, path: Path | None, name: str) -> Path:
    path = path or config.output.directory / "plots" / name
    require_output(config, path, figures.SUFFIXES)
    return path


def write_map(config: Config, shelf: Shelf, days: Sequence[int], path: Path) -> None:
    """A picture of some published dekads."""
    figures.save(plot_map(pictured(shelf, days), title=config.output.title), path)


@on_one_series
def dekad_maps(config: Config, period: Period, path: Path | None) -> Path:
    """The newest dekad, or a panel of a period."""
    shelf = open_shelf(config)
    days = select(shelf, period, all_by_default=False)
    if len(days) > MOST_PANELS:
        raise ConfigError(f"{len(days)} dekads are over {MOST_PANELS}. Narrow --from and --until.")
    path = _target(
        config, path, map_name(days[0], f"_{len(days)}_dekads" * (len(days) > 1) + ".png")
    )
    write_map(config, shelf, days, path)
    return path


def baseline(config: Config, path: Path | None) -> Path:
    """The baseline's events."""
    path, calibrated = _target(config, path, "baseline.png"), open_shelf(config).calibrated
    found = calibrated.product.dataset(["n_events", "mean_duration", "status"], calibrated.cells)
    figures.save(plot_baseline(calibrated.cells.on_layout(found), title=config.output.title), path)
    return path


@on_one_series
def river(
    config: Config,
    period: Period,
    path: Path | None,
    at: tuple[float, float] | None,
    station: str | None,
    standardised_months: int | None,
) -> Path:
    """One river; by default its last two years. The classes need not have been published."""
    path, shelf, inbox = _target(config, path, "river.png"), open_shelf(config), Inbox(config)
    calibrated = shelf.calibrated
    place = calibrated.cells.pick(at, station)
    log.info("River cell: %s", place.label)
    feed = Feed.open(config, calibrated, inbox, -(10**6))
    if inbox.problems or feed.archive is None or not len(feed.archive.days):
        raise files.combined([*inbox.problems, InputError("The picture needs the discharge.")])
    last = int(min(feed.newest, np.inf if period.last is None else period.last))
    first = dekads.dekad_start(last - 720) if period.first is None else period.first
    first = max(first, int(feed.archive.days[0]))
    if first > last:
        span = dekads.describe_days(feed.archive.days)
        raise InputError(f"The discharge covers {span}. Choose --from and --until within that.")
    start = start_at(config, shelf, dekads.dekad_start(first))
    earliest = min(first, start.first, config.baseline.days[0] if standardised_months else first)
    latest = max(last, start.first, config.baseline.days[1] if standardised_months else last)
    time = dekads.to_dates(np.arange(earliest, latest + 1))
    values = feed.read(earliest, latest, np.array([place.cell]))[0][:, 0]
    rejected = Gaps(config, shelf, inbox).rejected_days()
    values[np.isin(np.arange(earliest, latest + 1), rejected)] = np.nan  # as in the maps
    flow = xr.DataArray(values, {"time": time}, attrs={"units": "m3 s-1"})
    cell = {"cell": place.position}
    calibration = calibrated.for_days(0, 364).isel(cell)
    state = format_1.completed_state(config, calibrated, inbox, start.previous)
    maps = monitor(flow[start.first - earliest :], calibration, state and state.isel(cell))
    if len(lacking := feed.lacking(start.first, first - 1)):
        log.warning("The state is carried across absent days: %s.", dekads.describe_days(lacking))
    index = None
    if standardised_months:
        index = standardised_index(flow, standardised_months, baseline=config.baseline.years)
    shown, title = (
        flow[first - earliest : last - earliest + 1],
        figures.titled(place.label, config.output.title),
    )
    maps = maps.sel(time=slice(dekads.iso(dekads.dekad_start(first)), dekads.iso(last)))
    figures.save(draw_river(shown, calibration["threshold"], maps, index, title), path)
    return path
