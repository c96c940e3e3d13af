"""Plot the published maps and the baseline, and build the scene that every map is drawn on."""

import logging
import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.schedulers import progress
from lfi_grid.index.classes import Status
from lfi_grid.io.readers.results import map_name
from lfi_grid.io.readers.static.fields import Box
from lfi_grid.monitoring.maps.reading import maps_to_draw, on_one_series, open_published, select
from lfi_grid.monitoring.maps.summary import log_drought
from lfi_grid.monitoring.reaches.network import network_to_draw
from lfi_grid.plotting import figures
from lfi_grid.plotting.cartography.scene import Scene, Zoom
from lfi_grid.plotting.maps import MOST_PANELS, animate, draw_baseline, draw_maps
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import output_path

log = logging.getLogger(__name__)

_MARGIN = 0.08
_NAMES_SHOWN = 20


class MapExtent(NamedTuple):
    """Where ``--bbox`` or ``--region`` say to look."""

    bbox: Box | None = None
    region: str | None = None

    def title_for(self, config: Config) -> str:
        """The project's title and the region, which go before a picture's own title."""
        return ", ".join(filter(None, [config.output.title, self.region]))

    @property
    def ending(self) -> str:
        """The end of a file's name, so that a zoomed picture does not replace the whole one."""
        words = self.region or " ".join(f"{degrees:g}" for degrees in self.bbox or ())
        return "_" + re.sub(r"[^\w.-]+", "_", words)[:60] if words else ""


def picture_path(
    config: Config, path: Path | None, name: str, suffixes: tuple[str, ...] = figures.SUFFIXES
) -> Path:
    return output_path(config, path, f"plots/{name}", suffixes)


@on_one_series
def dekad_maps(config: Config, period: Period, path: Path | None, view: MapExtent) -> Path:
    """Plot the newest dekad, or a period as panels. A GIF shows the last year by default."""
    maps, is_gif = open_published(config), bool(path and path.suffix.lower() == ".gif")
    days = select(maps, period, all_by_default=is_gif)
    days = days[-MOST_PANELS:] if period == Period() else days
    if len(days) > MOST_PANELS and not is_gif:
        raise ConfigError(
            f"{len(days)} dekads are over {MOST_PANELS}. Narrow --from and --until, or animate "
            "them with -o FILE.gif."
        )
    name = map_name(days[0], f"_{len(days)}_dekads" * (len(days) > 1) + f"{view.ending}.png")
    path = picture_path(config, path, name, (*figures.SUFFIXES, ".gif"))
    scene, title = configured_scene(config, maps.calibration, *view), view.title_for(config)
    log_drought(maps, days[-1])
    if not is_gif:
        figures.save(draw_maps(maps_to_draw(maps, days), scene, title), path, config.credit)
        return path
    with progress.track("Drawing dekads", len(days)) as advance:

        def one_by_one() -> Iterator[xr.Dataset]:
            for day in days:
                yield maps_to_draw(maps, [day])
                advance()

        figures.save_gif(animate(one_by_one(), scene, title), len(days), path, config.credit)
    return path


def baseline(config: Config, path: Path | None, view: MapExtent) -> Path:
    """Plot the number and the mean duration of the baseline's droughts."""
    path = picture_path(config, path, f"baseline{view.ending}.png")
    calibration = open_published(config).calibration
    scene = configured_scene(config, calibration, *view)
    found = calibration.file.dataset(["n_events", "mean_duration", "status"], calibration.cells)
    figure = draw_baseline(calibration.cells.on_layout(found), scene, view.title_for(config))
    figures.save(figure, path, config.credit)
    cells, is_unfitted = calibration.cells, found["status"].values == Status.NO_FIT
    counts = found["n_events"][~is_unfitted]
    rivers, events = plural(len(counts), cells.noun), plural(counts.sum(), "drought")
    log.info("The baseline has %s at the %s with a fit.", events, rivers)
    if is_unfitted.any():
        names = cells.name_some(is_unfitted, "status in calibration.nc")
        log.info("No fit at %s: %s.", plural(is_unfitted.sum(), cells.noun), names)
    return path


def configured_scene(
    config: Config,
    calibration: StoredCalibration,
    bbox: Box | None = None,
    region: str | None = None,
) -> Scene:
    """Build the scene of the whole domain, or zoomed to a box or to a configured region."""
    if bbox and region is not None:
        raise ConfigError("--bbox and --region both say where to look. Give either.")
    zoom = Zoom.to_box(bbox, "--bbox") if bbox else None
    if region is not None:
        zoom = _to_region(config, calibration.cells, region)
    network = network_to_draw(config, calibration.cells)
    return Scene(network, config.map.borders, config.map.is_synthetic(calibration.file.attrs), zoom)


def _to_region(config: Config, cells: Cells, name: str) -> Zoom:
    from lfi_grid.project.regions import configured_regions, outline_of  # a plain map does without

    if not config.regions.file and not config.regions.outlets:
        raise ConfigError("--region needs regions.file or regions.outlets. Or give --bbox.")
    members = configured_regions(config, cells, warn_of_empty=False).members
    alike = [known for known in members if known.casefold() == name.casefold()]
    if name not in members and len(alike) != 1:
        nearest = get_close_matches(name, members, _NAMES_SHOWN, cutoff=0)
        raise ConfigError(
            f"--region is {name!r}, but no region of that name holds a {cells.noun}. Choose one of "
            f"{', '.join(nearest)}{', ...' * (len(members) > _NAMES_SHOWN)}"
        )
    name = name if name in members else alike[0]
    lon, lat = cells.layout.lonlat(cells.numbers[members[name]])
    return Zoom(f"--region {name}", lon, lat, _MARGIN, outline_of(config, name))
