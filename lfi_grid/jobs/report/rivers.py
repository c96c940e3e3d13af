"""The largest rivers among some cells, for the bulletin's lists."""

from typing import NamedTuple, Self

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.analysis.spatial.clustering import links_of
from lfi_grid.analysis.spatial.labelling import label
from lfi_grid.cells.geometry import describe_point
from lfi_grid.cells.layout import Grid, Stations
from lfi_grid.cells.selection import Cells
from lfi_grid.project.calibration import StoredCalibration


class Rivers(NamedTuple):
    """The river cells, how large each is, and what that `size` measures."""

    cells: Cells
    size: Array
    heading: str

    @classmethod
    def of(cls, calibration: StoredCalibration) -> Self:
        if (area := calibration.cells.upstream_area) is not None:
            return cls(calibration.cells, area, "Upstream area (km²)")
        return cls(
            calibration.cells, calibration.values("max_flow"), "Highest baseline flow (m³/s)"
        )

    def largest(self, among: Array, most: int) -> list[tuple[int, str]]:
        """The largest cell of each connected stretch, and what to call it; the largest first."""
        cells, layout = self.cells, self.cells.layout
        stretch = (
            label(among, links_of(cells), 1) if isinstance(layout, Grid) else np.arange(len(cells))
        )
        by_size = np.flatnonzero(among)[np.argsort(-self.size[among], kind="stable")]
        chosen = by_size[np.sort(np.unique(stretch[by_size], return_index=True)[1])][:most]
        if isinstance(layout, Stations):
            names = [layout.titles[cell] for cell in cells.numbers[chosen]]
        else:
            names = list(map(describe_point, *layout.lonlat(cells.numbers[chosen])))
        return list(zip(chosen.tolist(), names, strict=True))


def number(value: float) -> str:
    """With three digits or more."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
