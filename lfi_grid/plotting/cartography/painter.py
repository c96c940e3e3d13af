"""Draw a colour for each cell: of a grid, of gauges, or of a single river.

A map often has more cells than pixels, and a river is one cell wide. So colours are numbered by
importance, and where cells collide the higher number wins. The sea is drawn over the model's cells
to give a smooth coast, and droughts are drawn over the sea.
"""

from collections.abc import Iterable
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy import ndimage

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.geometry import describe_point
from lfi_grid.core.grids.layout import Grid, Layout, Stations, size_of
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography import labels
from lfi_grid.plotting.cartography.backdrop import Backdrop
from lfi_grid.plotting.cartography.geography import Geography, projected_lines
from lfi_grid.plotting.cartography.rivers import draw_rivers
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.cartography.window import Window
from lfi_grid.plotting.figures import DPI, dots, patches

_MOST_NAMES, _LETTERS = 40, 32
_ROW = 0.1  # of the height, for gauges without a position
_DOTS_APART = 4  # points


class Painter:
    """Draws maps that are `inches` wide, or a list of gauges if their positions are unknown.

    Each cell has a colour number: 0 is outside the model, 1 is land without a river. Dots get a
    white edge of `dot_edge` points.
    """

    def __init__(
        self, layout: Layout, inside: Array, scene: Scene, inches: float, dot_edge: float = 0
    ) -> None:
        self.layout, self.scene, self.inches, self.dot_edge = layout, scene, inches, dot_edge
        self.backdrop = Backdrop.of(layout, inside, scene)
        self.is_large, self._has_land = inches > 5, False
        frame = inches - (0.5 if self.is_large else 0.1)  # less the labels of the graticule
        self.points, self.pixels = 72 * frame, DPI * frame
        self.tallness = min(0.12 + 0.045 * size_of(layout), 1.6)
        if self.backdrop:
            self.tallness = self.backdrop.window.tallness

    def inches_for(self, across: int, down: int, more: float) -> tuple[float, float]:
        """Return the size of a figure of `across` × `down` maps, with `more` inches of height."""
        height = self.points / 72 * self.tallness + 0.27
        return max(across * self.inches, 7.6), down * height + more

    def draw(
        self, axes: Any, numbers: Array, colours: list[Any], understated: Array | None = None
    ) -> None:
        dotted = np.flatnonzero(np.zeros(0) if understated is None else understated)
        axes.spines[:].set(visible=True, color="#777", linewidth=0.5, zorder=10)
        self._has_land |= bool(self.scene.network or (numbers == 1).any())
        if (backdrop := self.backdrop) is None:
            self._draw_list(axes, numbers, colours, dotted)
            return
        window = backdrop.window
        self._draw_ground(axes, backdrop)
        if backdrop.grid:
            self._draw_grid(axes, backdrop, backdrop.grid, numbers, colours)
            self._draw_dots(axes, backdrop, backdrop.grid, dotted)
            most = 20 if self.is_large else 4 * (self.points > 200)
            candidates = backdrop.towns[: 12 * most]
            towns = labels.spread_out(candidates, window, self.points, most, apart=46)
            labels.draw_towns(axes, towns)
            labels.draw_scale(axes, window)
            axes.set_ylim(window.south, window.north)
        else:
            self._draw_gauges(axes, backdrop, numbers, colours, dotted)
        axes.set(xlim=(window.west, window.east), aspect=window.stretch)

    def finish(self, figure: Figure, swatches: Iterable[palette.Swatch]) -> None:
        """Put the legend under the maps, with the colours of the ground, and the credit below."""
        legend = [*swatches]
        land = (
            palette.LAND
            if isinstance(self.layout, Grid)
            else palette.LAND._replace(label="Left out")
        )
        legend += [land] * self._has_land
        if backdrop := self.backdrop:
            legend += backdrop.swatches
        handles, inches = patches(dict.fromkeys(legend)), figure.get_figwidth()
        widest = sorted((0.45 + 0.062 * len(h.get_label()) for h in handles), reverse=True)
        rows = ceil(len(handles) / max(int((np.cumsum(widest) < inches).sum()), 1))
        credit = _wrap_sentences(backdrop.credits if backdrop else [], int(19 * inches))
        below = 0.06 + 0.11 * len(credit)
        foot = below + 0.08 + 0.17 * rows
        figure.set_figheight(height := figure.get_figheight() + foot)
        figure.set_layout_engine("constrained", rect=(0, foot / height, 1, 1 - foot / height))
        small: Any = {"size": 6, "color": "#555", "ha": "center", "va": "bottom"}
        figure.text(0.5, 0.05 / height, "\n".join(credit), **small)
        figure.legend(
            handles=handles,
            loc="lower center",
            bbox_to_anchor=(0.5, below / height),
            borderaxespad=0,
            ncols=ceil(len(handles) / rows),
            columnspacing=1.2,
            handlelength=1.2,
            fontsize=8,
        )

    @cached_property
    def _geography(self) -> Geography | None:
        if self.backdrop is None or self.scene.is_synthetic:
            return None
        return Geography.of(self.backdrop.window, self.pixels, self.scene.borders)

    @property
    def _has_broad_cells(self) -> bool:
        """Whether shores and borders can run over the cells without hiding any."""
        if self.backdrop is None or (grid := self.backdrop.grid) is None or self.scene.network:
            return False
        window = self.backdrop.window
        return abs(grid.spacing[1]) / window.unit * self.pixels > 5 * window.width

    def _draw_ground(self, axes: Any, backdrop: Backdrop) -> None:
        axes.set(facecolor=palette.OUTSIDE.colour, xticks=[], yticks=[])
        if (zoom := self.scene.zoom) and zoom.outline is not None:
            outline = projected_lines(zoom.outline, backdrop.window, self.pixels)
            axes.plot(*outline.T, color=labels.INK, linewidth=0.9, linestyle=(0, (4, 2)), zorder=7)
        if (world := self._geography) is None:
            return
        if len(world.water):
            sea = PathPatch(_rings(world.water), color=palette.SEA.colour, lw=0, zorder=2)
            axes.add_artist(sea)
        graticule, thin = backdrop.graticule, 1 if self.is_large else 0.6
        axes.plot(*graticule.lines.T, color=palette.GRATICULE, linewidth=0.3 * thin, zorder=4)
        if self._has_broad_cells:  # to be seen on dark cells
            both = np.vstack([world.shores, [[np.nan] * 2], world.borders])
            axes.plot(*both.T, color="#ffffffa0", linewidth=1.1 * thin, zorder=4)
        axes.plot(*world.shores.T, color=palette.SHORE, linewidth=0.35 * thin, zorder=4)
        axes.plot(*world.borders.T, color=palette.BORDER, lw=0.5 * thin, zorder=4, label="Borders")
        if self.is_large:
            axes.set_xticks([*graticule.bottom], [*graticule.bottom.values()])
            axes.set_yticks([*graticule.left], [*graticule.left.values()])
            axes.tick_params(labelsize=7, length=2, width=0.5, color="#777", labelcolor="#444")

    def _draw_grid(
        self, axes: Any, backdrop: Backdrop, grid: Grid, numbers: Array, colours: list[Any]
    ) -> None:
        """Draw the ground's cells below the sea, and rivers or droughts above it."""
        window, cells = backdrop.window, numbers.reshape(grid.shape)
        network, low = self.scene.network, 2.5 if backdrop.is_at_sea else 1
        highest = 1 if network else None if self._has_broad_cells else palette.PLAIN
        _draw_cells(axes, window, grid, cells.clip(0, highest), colours, self.pixels, zorder=low)
        if network:
            draw_rivers(axes, window, network, numbers[network.numbers], colours, self.points)
        elif self._has_broad_cells:  # their middles stand out of the sea
            of_note = np.flatnonzero(numbers > palette.PLAIN)
            of_note = of_note[window.holds(*backdrop.places(of_note))]
            x, y = backdrop.places(of_note)
            side = abs(grid.spacing[1]) / window.unit * self.points / window.width
            fills = to_rgba_array(colours)[numbers[of_note]]
            axes.scatter(x, y, max(side / 3, 1.5) ** 2, fills, marker="s", linewidths=0, zorder=3)
        else:
            of_note = np.where(cells > palette.PLAIN, cells, 0)
            _draw_cells(axes, window, grid, of_note, colours, self.pixels, zorder=5)

    def _draw_dots(self, axes: Any, backdrop: Backdrop, grid: Grid, cells: Array) -> None:
        """Mark understated cells. Dots are thinned out where they would hide small cells."""
        places, scale = np.column_stack(backdrop.places(cells)), self.points / backdrop.window.width
        spaced = np.unique(np.floor(places * scale / _DOTS_APART), axis=0, return_index=True)[1]
        cell = abs(grid.spacing[1]) / backdrop.window.unit * scale
        side = float(np.clip(cell / 5, 1.2, 2.6)) + 4 * self.dot_edge
        dots(axes, places[spaced, 0], places[spaced, 1], side, self.dot_edge)

    def _draw_gauges(
        self, axes: Any, backdrop: Backdrop, numbers: Array, colours: list[Any], dotted: Array
    ) -> None:
        window, (x, y) = backdrop.window, backdrop.places(np.arange(len(numbers)))
        order = np.argsort(numbers, kind="stable")
        shown = order[window.holds(x, y)[order]][::-1]
        named = [labels.MapLabel(self._names[gauge], x[gauge], y[gauge]) for gauge in shown]
        marks = [label._replace(name="") for label in named]
        most_names = _MOST_NAMES if self.points > 200 else 0
        named = labels.spread_out(named, window, self.points, most_names, 0, marks)
        towns, most = backdrop.towns[:80], 8 * self.is_large
        towns = labels.spread_out(towns, window, self.points, most, 62, named + marks)
        labels.draw_towns(axes, towns, color="#555", style="italic")
        labels.draw_scale(axes, window)
        bottom, unplaced = window.south, np.flatnonzero(np.isnan(x + y))
        if len(unplaced):  # they must not vanish from a map, so they stand in a row below it
            bottom -= _ROW * window.height
            x, y = x.copy(), y.copy()
            x[unplaced] = np.linspace(window.west, window.east, len(unplaced) + 2)[1:-1]
            y[unplaced] = (bottom + window.south) / 2
            axes.axhspan(bottom, window.south, fc="white", ec="#777", lw=0.5, zorder=5)
            axes.text(0.01, 0.01, "Position unknown", transform=axes.transAxes, size=7, zorder=9)
            few = unplaced[: 8 * (self.is_large and len(unplaced) <= 8)]
            named += [labels.MapLabel(self._names[gauge], x[gauge], y[gauge]) for gauge in few]
        labels.draw_names(axes, named, 5)
        size = np.clip(self.points**2 / 40 / len(numbers), 9, 45)
        fills = to_rgba_array(colours)[numbers[order]]
        axes.scatter(x[order], y[order], size, fills, edgecolors="#333", linewidths=0.5, zorder=6)
        dots(axes, x[dotted], y[dotted], min(2.6, size**0.5 / 2.5) + self.dot_edge, self.dot_edge)
        axes.set_ylim(bottom, window.north)

    @cached_property
    def _names(self) -> tuple[str, ...]:
        if isinstance(self.layout, Stations):
            titles = self.layout.titles
            return tuple(t if len(t) <= _LETTERS else f"{t[: _LETTERS - 1]}…" for t in titles)
        return (describe_point(*np.ravel(self.layout.lonlat(np.zeros(1, int)))),)

    def _draw_list(self, axes: Any, numbers: Array, colours: list[Any], dotted: Array) -> None:
        options = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
        axes.pcolormesh(numbers[:, None], edgecolors="#999", linewidth=0.3, **options)
        dots(axes, np.full(len(dotted), 0.5), dotted + 0.5)
        step = ceil(len(numbers) / _MOST_NAMES)
        axes.set_yticks(np.arange(len(numbers))[::step] + 0.5, self._names[::step])
        axes.set(xticks=[], ylim=(len(numbers), 0), box_aspect=min(len(numbers), 20) / 4)


def in_rows(count: int) -> tuple[int, int, float]:
    """Arrange `count` maps. Return the columns, the rows, and each map's width in inches."""
    across = 2 if count == 4 else min(count, 3 if count <= 12 else 6)
    return across, ceil(count / across), 7.6 if count == 1 else 3.8 if across <= 3 else 2.4


def _wrap_sentences(sentences: list[str], letters: int) -> list[str]:
    lines = sentences[:1]
    for sentence in sentences[1:]:
        fits = len(lines[-1]) + len(sentence) < letters
        lines[-1:] = [f"{lines[-1]} {sentence}"] if fits else [lines[-1], sentence]
    return lines


def _rings(points: Array) -> Path:
    lifts = np.isnan(points[:, 0])
    codes = np.where(np.append(True, lifts[:-1]), Path.MOVETO, Path.LINETO)
    return Path(points[~lifts], codes[~lifts])


def flat(array: xr.DataArray, layout: Layout) -> Array:
    """A map's values, cell by cell."""
    return array.transpose(*(dim for dim in layout.dims if dim in array.dims)).values.ravel()


def _draw_cells(
    axes: Any,
    window: Window,
    grid: Grid,
    numbers: Array,
    colours: list[Any],
    pixels: float,
    zorder: float,
) -> None:
    """Draw colour numbers ``(row, column)`` as an image `pixels` wide. 0 is transparent.

    Cells under 1.5 pixels are widened to about 3, and where they overlap the larger number wins.
    """
    dy, dx = np.abs(grid.spacing) / window.unit
    y, cells_per_pixel = grid.y / window.unit, window.width / dx / pixels
    rows = _within(-y, -window.north - dy, -window.south + dy)
    for turn in (0, -360, 360) if window.in_degrees else (0,):
        x = grid.x / window.unit + turn
        columns = _within(x, window.west - dx / 2, window.east + dx / 2)
        if not len(rows) or not len(columns):
            continue
        image = numbers[np.ix_(rows, columns)]
        if 1.5 * cells_per_pixel > 1:
            image = ndimage.maximum_filter(image, 2 * ceil(1.2 * cells_per_pixel - 0.5) + 1)
        step = max(min(int(cells_per_pixel), *image.shape), 1)
        west, east, north, south = *x[columns[[0, -1]]], *y[rows[[0, -1]]]
        axes.imshow(
            image[step // 2 :: step, step // 2 :: step],
            ListedColormap(["#00000000", *colours[1:]]),
            vmin=-0.5,
            vmax=len(colours) - 0.5,
            extent=(west - dx / 2, east + dx / 2, south - dy / 2, north + dy / 2),
            interpolation="nearest",
            interpolation_stage="data",
            zorder=zorder,
        )


def _within(axis: Array, low: float, high: float) -> Array:
    """Return the positions of the coordinates between `low` and `high`, in rising order."""
    places = np.flatnonzero((low < axis) & (axis < high))
    return np.asarray(places[np.argsort(axis[places])])
