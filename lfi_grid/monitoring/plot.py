"""Draw the published maps and the baseline."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.schedulers import progress
from lfi_grid.io.readers.results import map_name
from lfi_grid.io.readers.static.fields import Box
from lfi_grid.monitoring.maps.reading import maps_to_draw, on_one_series, open_published, select
from lfi_grid.monitoring.scene import configured_scene
from lfi_grid.plotting import figures
from lfi_grid.plotting.maps import MOST_PANELS, animate, draw_baseline, draw_maps
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import output_path

log = logging.getLogger(__name__)


class MapExtent(NamedTuple):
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


def picture_path(
    config: Config, path: Path | None, name: str, suffixes: tuple[str, ...] = figures.SUFFIXES
) -> Path:
    return output_path(config, path, f"plots/{name}", suffixes)


@on_one_series
def dekad_maps(config: Config, period: Period, path: Path | None, view: MapExtent) -> Path:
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
    path = picture_path(config, path, name, (*figures.SUFFIXES, ".gif"))
    scene, title = configured_scene(config, maps.calibration, *view), view.titled(config)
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
    """The baseline's events."""
    path = picture_path(config, path, f"baseline{view.ending}.png")
    calibration = open_published(config).calibration
    scene = configured_scene(config, calibration, *view)
    found = calibration.file.dataset(["n_events", "mean_duration", "status"], calibration.cells)
    figures.save(
        draw_baseline(calibration.cells.on_layout(found), scene, view.titled(config)),
        path,
        config.credit,
    )
    return path
