"""Draw a stored outlook as maps."""

from pathlib import Path

from lfi_grid.monitoring.plot import MapExtent, configured_scene, picture_path
from lfi_grid.outlooks.plots.maps import draw_outlook
from lfi_grid.outlooks.run.stored import PICTURED, chosen_outlook, load_outlook
from lfi_grid.outlooks.run.summary import log_outlook
from lfi_grid.plotting import figures
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config


def outlook_maps(
    config: Config, date: int | None, min_class: int, path: Path | None, view: MapExtent
) -> Path:
    """Draw the chances of the stored outlook of `date`, by default of the newest."""
    calibration, stored = StoredCalibration.open(config), chosen_outlook(config.output, date)
    ending = f"_class_{min_class}" * (min_class > 1) + view.ending
    path = picture_path(config, path, f"{stored.stem}{ending}.png")
    scene = configured_scene(config, calibration, *view)
    names = [*PICTURED, "class_probability"] if min_class > 1 else PICTURED
    outlook = load_outlook(stored, calibration, names)
    maps = calibration.cells.on_layout(outlook.chunk(time=1))
    figures.save(draw_outlook(maps, scene, min_class, view.title_for(config)), path, config.credit)
    log_outlook(outlook, calibration.cells, stored)
    return path
