"""The plot jobs."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.cascade.standardised import standardised_index
from lfi_grid.compute import progress
from lfi_grid.dekads import Period
from lfi_grid.errors import ConfigError, InputError, combined
from lfi_grid.index.monitoring import monitor
from lfi_grid.project import format_1
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import EVER, ArrivedDischarge
from lfi_grid.project.maps.omissions import rejected_days
from lfi_grid.project.maps.reading import on_one_series, open_published, pictured, select
from lfi_grid.project.outlook.preparing import configured_forecasts, prepared
from lfi_grid.project.outlook.stored import PICTURED, chosen_outlook, load_outlook
from lfi_grid.project.outputs import require_output
from lfi_grid.project.scene import configured_scene
from lfi_grid.project.start import start_at
from lfi_grid.project.workspace import Workspace
from lfi_grid.readers.results import map_name
from lfi_grid.readers.static.fields import Box
from lfi_grid.views import figures
from lfi_grid.views.fan import Fan
from lfi_grid.views.maps import MOST_PANELS, animate, draw_baseline, draw_maps
from lfi_grid.views.outlook import draw_outlook
from lfi_grid.views.river import draw_river

log = logging.getLogger(__name__)

_DAYS_BEFORE_A_FAN = 90


class View(NamedTuple):
    """Where ``--bbox`` or ``--region`` say to look."""

    bbox: Box | None = None
    region: str | None = None

    def titled(self, config: Config) -> str:
        """What goes before a picture's own title."""
        return ", ".join(filter(None, [config.output.title, self.region]))

    @property
    def ending(self) -> str:
        """For a file's name, so that a part does not replace the whole."""
        words = self.region or " ".join(f"{degrees:g}" for degrees in self.bbox or ())
        return "_" + re.sub(r"[^\w.-]+", "_", words)[:60] if words else ""


def _target(
    config: Config, path: Path | None, name: str, suffixes: tuple[str, ...] = figures.SUFFIXES
) -> Path:
    path = path or config.output.directory / "plots" / name
    require_output(config, path, suffixes)
    return path


@on_one_series
def dekad_maps(config: Config, period: Period, path: Path | None, view: View) -> Path:
    """The newest dekad, or a period as a panel. A GIF is by default of the last year."""
    maps, is_gif = open_published(config), bool(path and path.suffix.lower() == ".gif")
    days = select(maps, period, all_by_default=is_gif)
    days = days[-MOST_PANELS:] if period == Period() else days
    if len(days) > MOST_PANELS and not is_gif:
        raise ConfigError(
            f"{len(days)} dekads are over {MOST_PANELS}. Narrow --from and --until, or animate "
            "them with -o FILE.gif."
        )
    name = map_name(days[0], f"_{len(days)}_dekads" * (len(days) > 1) + f"{view.ending}.png")
    path = _target(config, path, name, (*figures.SUFFIXES, ".gif"))
    scene, title = configured_scene(config, maps.calibration, *view), view.titled(config)
    if not is_gif:
        figures.save(draw_maps(pictured(maps, days), scene, title), path)
        return path
    with progress.track("Drawing dekads", len(days)) as advance:

        def one_by_one() -> Iterator[xr.Dataset]:
            for day in days:
                yield pictured(maps, [day])
                advance()

        figures.save_gif(animate(one_by_one(), scene, title), len(days), path)
    return path


def outlook_maps(
    config: Config, date: int | None, min_class: int, path: Path | None, view: View
) -> Path:
    """The chances of a stored outlook; by default the newest."""
    calibration, stored = StoredCalibration.open(config), chosen_outlook(config.output, date)
    ending = f"_class_{min_class}" * (min_class > 1) + view.ending
    path = _target(config, path, f"{stored.stem}{ending}.png")
    scene = configured_scene(config, calibration, *view)
    found = load_outlook(stored, calibration, [*PICTURED, *["class_probability"] * (min_class > 1)])
    maps = calibration.cells.on_layout(found.chunk(time=1))
    figures.save(draw_outlook(maps, scene, min_class, view.titled(config)), path)
    return path


def baseline(config: Config, path: Path | None, view: View) -> Path:
    """The baseline's events."""
    path = _target(config, path, f"baseline{view.ending}.png")
    calibration = open_published(config).calibration
    scene = configured_scene(config, calibration, *view)
    found = calibration.file.dataset(["n_events", "mean_duration", "status"], calibration.cells)
    figures.save(
        draw_baseline(calibration.cells.on_layout(found), scene, view.titled(config)), path
    )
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
