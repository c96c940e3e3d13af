"""The plot jobs."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from lfi_grid import dekads
from lfi_grid.compute import progress
from lfi_grid.dekads import Period
from lfi_grid.errors import ConfigError
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.maps.reading import on_one_series, open_published, pictured, select
from lfi_grid.project.outlook.preparing import configured_forecasts, prepared
from lfi_grid.project.outlook.stored import PICTURED, chosen_outlook, load_outlook
from lfi_grid.project.outputs import require_output
from lfi_grid.project.river import river_record
from lfi_grid.project.scene import configured_scene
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
        figures.save(draw_maps(pictured(maps, days), scene, title), path, config.credit)
        return path
    with progress.track("Drawing dekads", len(days)) as advance:

        def one_by_one() -> Iterator[xr.Dataset]:
            for day in days:
                yield pictured(maps, [day])
                advance()

        figures.save_gif(animate(one_by_one(), scene, title), len(days), path, config.credit)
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
    figures.save(draw_outlook(maps, scene, min_class, view.titled(config)), path, config.credit)
    return path


def baseline(config: Config, path: Path | None, view: View) -> Path:
    """The baseline's events."""
    path = _target(config, path, f"baseline{view.ending}.png")
    calibration = open_published(config).calibration
    scene = configured_scene(config, calibration, *view)
    found = calibration.file.dataset(["n_events", "mean_duration", "status"], calibration.cells)
    figures.save(
        draw_baseline(calibration.cells.on_layout(found), scene, view.titled(config)),
        path,
        config.credit,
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
    fan = None
    if with_outlook:
        fan = _fan(Workspace(config, workspace.maps), period.last, place.position)
        observed = int(fan.days[0])
        before = dekads.dekad_start(observed - max(2 * len(fan.days), _DAYS_BEFORE_A_FAN))
        period = Period(before if period.first is None else period.first, observed)
    record = river_record(workspace, place, period, standardised_months)
    figures.save(
        draw_river(*record[:4], figures.titled(place.label, config.output.title), fan),
        path,
        config.credit,
    )
    return path


@on_one_series
def cascade(
    config: Config,
    period: Period,
    path: Path | None,
    at: tuple[float, float] | None,
    station: str | None,
    options: dict[str, int],
) -> Path:
    """One river, under the rain, soil and storage of its basin."""
    from lfi_grid.project.cascade.basins import above_river, stages  # the other plots do without
    from lfi_grid.project.cascade.indices import Indices
    from lfi_grid.project.cascade.parts import Parts

    path, parts = _target(config, path, "cascade.png"), Parts(config)
    indices = Indices(parts, None, options["max_missing_days"], options["min_years"])
    shown = stages(indices, options["months"], ("snow", "groundwater")) or [indices.spi(1)]
    workspace = Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(at, station)
    log.info("River cell: %s", place.label)
    record, rivers = river_record(workspace, place, period), workspace.calibration.cells
    above = above_river(parts, shown, rivers, place, record.span, indices.max_missing_days)
    title = figures.titled(f"From rain to river: {place.label}", config.output.title)
    figures.save(draw_river(*record[:4], title, cascade=above), path, config.credit)
    return path


def _fan(workspace: Workspace, last: int | None, position: int) -> Fan:
    """The outlook of the day after `last`. Files keep no members, so it is made anew."""
    workspace.prepare_for_new_maps()
    date = None if last is None else last + 1
    with prepared(workspace, date, configured_forecasts(workspace)) as ready:
        return Fan(*ready.river(position))
