"""How a project's river cells join: by its flow directions, or else by their upstream areas."""

import logging

import numpy as np

from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Grid, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.io.readers.static.fields import Field, keypad_codes
from lfi_grid.monitoring.reaches.joining import Rivers
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_MOST_UNFIT = 0.05  # of the river cells


def configured_network(config: Config, cells: Cells, small: float = 0) -> RiverNetwork | None:
    """None for gauges, for a single cell, and where no upstream area tells rivers from land."""
    grid, area = cells.layout, cells.upstream_area
    if not isinstance(grid, Grid) or size_of(grid) == 1 or area is None:
        return None
    if (path := config.input.ldd) is None:
        return RiverNetwork.inferred(grid, cells.numbers, area, small)
    codes = keypad_codes(Field.read(path)).on(grid)[cells.numbers]
    network = RiverNetwork.of_directions(grid, cells.numbers, area, codes)
    is_uphill = (network.below >= 0) & (area[network.below] < area)
    if (unfit := (is_uphill | np.isnan(codes)).sum()) > _MOST_UNFIT * len(cells):
        raise InputError(
            f"{path} does not fit the upstream area: {unfit:,} of {len(cells):,} river cells have "
            "no direction, or drain into a smaller river. Give this model set-up's input.ldd."
        )
    if network.has_loops:
        raise InputError(f"{path} has loops. Repair it, e.g. with PCRaster's lddrepair.")
    return network


def network_to_draw(config: Config, cells: Cells) -> RiverNetwork | None:
    """A picture does not fail for its flow directions. It says that its links are inferred."""
    try:
        return configured_network(config, cells)
    except InputError as error:
        log.warning("The rivers' links are inferred from the upstream area instead. %s", error)
        assert isinstance(cells.layout, Grid) and cells.upstream_area is not None
        return RiverNetwork.inferred(cells.layout, cells.numbers, cells.upstream_area)


def rivers_of(calibration: StoredCalibration, network: RiverNetwork | None) -> Rivers:
    """Their size is the upstream area in km², or without one the highest flow in m³/s."""
    cells = calibration.cells
    area = cells.upstream_area
    return Rivers(cells, calibration.values("max_flow") if area is None else area, network)
