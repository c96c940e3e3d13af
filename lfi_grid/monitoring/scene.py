"""What a project's maps show around its cells."""

from difflib import get_close_matches

from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.selection import Cells
from lfi_grid.io.readers.static.fields import Box
from lfi_grid.monitoring.reaches.network import network_to_draw
from lfi_grid.plotting.cartography.scene import Scene, Zoom
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config

_MARGIN = 0.08
_NAMES_SHOWN = 20


def configured_scene(
    config: Config,
    calibration: StoredCalibration,
    bbox: Box | None = None,
    region: str | None = None,
) -> Scene:
    """Of the whole domain, or zoomed to a box or to one of the configuration's regions."""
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
            f"--region is {name!r}, but no region of that name holds a river cell. Choose one of "
            f"{', '.join(nearest)}{', ...' * (len(members) > _NAMES_SHOWN)}"
        )
    name = name if name in members else alike[0]
    lon, lat = cells.layout.lonlat(cells.numbers[members[name]])
    return Zoom(f"--region {name}", lon, lat, _MARGIN, outline_of(config, name))
