"""How findings name a river, and how the configuration accepts what was found in it."""

from contextlib import suppress

import numpy as np

from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.layout import Grid, Layout
from lfi_grid.core.grids.selection import Cells
from lfi_grid.project.config import Config
from lfi_grid.quality.faults import WHOLE_MAP, Accepted


def river_name(rivers: Cells, place: int) -> str:
    """A gauge's name, or the coordinates "x,y" of a cell in its grid."""
    layout, number = rivers.layout, int(rivers.numbers[place])
    if not isinstance(layout, Grid):
        return layout.names[number]
    row, column = divmod(number, len(layout.x))
    return ",".join(f"{round(float(at), 4):.12g}" for at in (layout.x[column], layout.y[row]))


def accepted_values(config: Config, rivers: Cells) -> Accepted:
    """What ``monitor.accepted_days`` and ``quality.accepted`` declare to be real."""
    by_cell = {}
    for name, days in config.quality.accepted.items():
        for place in np.flatnonzero(rivers.numbers == _number_of(name, rivers.layout)).tolist():
            by_cell[place] = None if days is None else np.array(days, np.int64)
    if len(rivers) == 1 and by_cell:  # the only river is the whole map
        by_cell[WHOLE_MAP] = by_cell[0]
    return Accepted(np.array(config.monitor.accepted_days, np.int64), by_cell)


def _number_of(name: str, layout: Layout) -> int:
    with suppress(ValueError):
        if not isinstance(layout, Grid):
            return layout.names.index(name)
        x, y = map(float, name.split(","))
        row, column = abs(layout.y - y).argmin(), abs(layout.x - x).argmin()
        if np.allclose([layout.x[column], layout.y[row]], [x, y], rtol=0, atol=1e-4):
            return int(row * len(layout.x) + column)
    raise ConfigError(
        f"quality.accepted names the river {name!r}, which the discharge does not have. Write it "
        "as in the column river of quality_control.csv."
    )
