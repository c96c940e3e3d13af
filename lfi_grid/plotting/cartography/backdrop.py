"""Where the cells of a layout lie in a window, and the world around them."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import shapely

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid, Layout, size_of
from lfi_grid.io.readers.static import shores, towns
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.geography import Graticule
from lfi_grid.plotting.cartography.labels import MapLabel, ranked_towns
from lfi_grid.plotting.cartography.scene import Scene, Zoom
from lfi_grid.plotting.cartography.window import Window

WITHOUT_EXTRA = 'For coasts, borders and towns: pip install ".[maps]" in lfi-grid\'s folder.'
_LEAST_DEGREES = 0.4  # around gauges


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The cells' place on the map. `inside` is a mask of the cells that belong to the model."""

    SYNTHETIC: ClassVar = "This is a synthetic basin, not a real place."

    layout: Layout
    inside: Array
    scene: Scene
    window: Window

    @classmethod
    def of(cls, layout: Layout, inside: Array, scene: Scene) -> Self | None:
        """Frame the cells, or the scene's zoom. None if most positions are unknown."""
        around = _around_grid(layout, inside) or _around_gauges(layout)
        if (zoom := scene.zoom) is None:
            return None if around is None else cls(layout, inside, scene, Window.around(*around))
        if around is None:
            raise ConfigError(f"{zoom.name} needs positions. Give them in input.stations.")
        x, y = Window(around.crs).project(zoom.lon, zoom.lat)
        if (placed := ~np.isnan(x)).any():
            least = around.least if zoom.margin else 0
            window = Window.around(around.crs, x[placed], y[placed], zoom.margin, least)
            backdrop = cls(layout, inside, scene, window)
            if window.holds(*backdrop.places(np.flatnonzero(inside))).any():
                return backdrop
        raise _empty_zoom_error(zoom, layout, inside)

    @property
    def grid(self) -> Grid | None:
        """The layout if it can be drawn as a raster, which gauges and a single cell cannot."""
        return self.layout if isinstance(self.layout, Grid) and size_of(self.layout) > 1 else None

    @property
    def has_water(self) -> bool:
        return not self.scene.is_synthetic and shores.folder() is not None

    def places(self, cells: Array) -> tuple[Array, Array]:
        """Return the cells' x and y in map units; NaN for gauges without a position."""
        if self.grid is None:
            return self.window.place(*self.layout.lonlat(cells))
        rows, columns = np.divmod(cells, len(self.grid.x))
        x, y = self.grid.x[columns] / self.window.unit, self.grid.y[rows] / self.window.unit
        return x + self.window.turn(x), y

    @cached_property
    def graticule(self) -> Graticule:
        return Graticule.of(self.window)

    @cached_property
    def towns(self) -> list[MapLabel]:
        return [] if self.scene.is_synthetic else ranked_towns(self.window, self._is_covered)

    def _is_covered(self, x: Array, y: Array) -> Array:
        """Which points lie on cells of the model."""
        if (grid := self.grid) is None:
            return np.ones(len(x), bool)
        (dy, dx), (height, width) = grid.spacing, grid.shape
        columns = (x * self.window.unit - grid.x[0]) / dx + 0.5
        columns = np.floor(columns % abs(360 / dx) if grid.geographic else columns)
        rows = np.floor((y * self.window.unit - grid.y[0]) / dy + 0.5)
        on_grid = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.asarray(on_grid & self.inside[((rows * width + columns) * on_grid).astype(int)])

    @cached_property
    def is_at_sea(self) -> bool:
        """Whether most cells lie outside the shores, as on small islands, where sea hides them."""
        if not self.has_water:
            return False
        world, (lon, lat) = shores.shores("l"), _some_places(self.layout, self.inside, 100)
        points = shapely.points((lon + 180) % 360 - 180, lat)
        ashore = shapely.STRtree(points).query(world.polygons[~world.is_water], "contains")[1]
        return 3 * len(set(ashore)) < len(points)

    @property
    def swatches(self) -> list[palette.Swatch]:
        """The legend of the ground. Without shores, the sea is outside the model too."""
        if self.grid:
            return [palette.OUTSIDE, *[palette.SEA] * self.has_water]
        return [palette.OUTSIDE._replace(label="Land"), palette.SEA] * self.has_water

    @property
    def credits(self) -> list[str]:
        """The sentences below a map: its sources, and how to get those that are lacking."""
        scene = self.scene
        is_inferred = scene.network is not None and scene.network.is_inferred
        links = ["River links inferred from upstream area."] * is_inferred
        if scene.is_synthetic:
            return [self.SYNTHETIC, *links]
        has_towns, drawn = towns.towns() is not None, " and borders" * (scene.borders is True)
        return [
            *[f"Projection: {systems.name_of(self.window.crs)}."] * (not self.window.is_lonlat),
            *links,
            *[f"Shores{drawn}: {shores.CREDIT}."] * self.has_water,
            *[f"Towns: {towns.CREDIT}."] * has_towns,
            *[WITHOUT_EXTRA] * (not (has_towns and self.has_water)),
        ]


class _WindowArguments(NamedTuple):
    """What `Window.around` takes."""

    crs: str
    x: Array
    y: Array
    margin: float
    least: float


def _around_grid(layout: Layout, inside: Array) -> _WindowArguments | None:
    if not isinstance(layout, Grid) or size_of(layout) == 1:
        return None
    assert layout.crs is not None
    unit, used = Window(layout.crs).unit, inside.reshape(layout.shape) | ~inside.any()
    x, y = layout.x[used.any(axis=0)] / unit, layout.y[used.any(axis=1)] / unit
    return _WindowArguments(layout.crs, x, y, 0.02, abs(layout.spacing[1]) / unit)


def _around_gauges(layout: Layout) -> _WindowArguments | None:
    lon, lat = layout.lonlat(np.arange(size_of(layout)))
    if 2 * (placed := ~np.isnan(lon + lat)).sum() <= len(lon):
        return None
    return _WindowArguments(systems.LONLAT, lon[placed], lat[placed], 0.12, _LEAST_DEGREES)


def _some_places(layout: Layout, inside: Array, most: int) -> tuple[Array, Array]:
    """Return the longitudes and latitudes of a repeatable random sample of the cells."""
    cells = np.flatnonzero(inside | ~inside.any())
    return layout.lonlat(np.random.default_rng(0).choice(cells, min(most, len(cells)), False))


def _empty_zoom_error(zoom: Zoom, layout: Layout, inside: Array) -> ConfigError:
    lon, lat = _some_places(layout, inside, 50_000)
    return ConfigError(
        f"{zoom.name} holds no {layout.noun}; they span longitude {np.nanmin(lon):.2f} to "
        f"{np.nanmax(lon):.2f} and latitude {np.nanmin(lat):.2f} to {np.nanmax(lat):.2f}. "
        "Give west, south, east and north in degrees."
    )
