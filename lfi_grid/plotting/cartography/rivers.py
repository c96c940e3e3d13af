"""Rivers as lines: the larger the wider, and the higher colour number on top."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from lfi_grid.core._typing import Array
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.window import Window

_WIDTHS_PER_DOUBLING = 4
_MOST_IN_A_PATH = 20_000  # Agg refuses paths that cover too many pixels


class WidthRule(NamedTuple):
    """Line widths in points: on a page of Europe, 1/3 for 1000 km² and 2 for the Danube."""

    points: float = 0.9
    size_power: float = 0.28
    scale_power: float = 0.45
    thinnest: float = 0.15
    added_of_note: float = 0.55
    widest: float = 6

    def widths(self, area: Array, km_per_point: float, is_of_note: Array) -> Array:
        width = self.points * (area / 1000) ** self.size_power / km_per_point**self.scale_power
        return np.asarray(width.clip(self.thinnest, self.widest) + self.added_of_note * is_of_note)


WIDTH_RULE = WidthRule()


def map_lines(network: RiverNetwork, window: Window) -> Array:
    """The network's lines in map units."""
    lines = network.lines / window.unit
    lines[..., 0] += window.turn(lines[:, :1, 0])
    return lines


def draw_rivers(
    axes: Any,
    window: Window,
    network: RiverNetwork,
    numbers: Array,
    colours: list[Any],
    points: float,
) -> None:
    """Draw the network's cells by their colour `numbers`, in a window that is `points` wide.

    Rivers above the plain layer are widened, and light ones get a dark edge. For speed, all lines
    of one colour and of nearly one width are joined into one path.
    """
    lines, cell = map_lines(network, window), abs(network.grid.spacing[1]) / window.unit
    is_in_window = window.holds(lines[:, 0, 0], lines[:, 0, 1], 2 * cell)
    shown = np.flatnonzero(is_in_window & (numbers >= palette.PLAIN))
    if cell < (speck := window.width / points / 4):
        shown = _largest_per_speck(shown, lines[shown, 0] / speck, numbers, network.area)
    lines, numbers = lines[shown], numbers[shown].astype(np.int64)
    km_per_point = window.width * window.km_per_unit / points
    width = WIDTH_RULE.widths(network.area[shown], km_per_point, numbers > palette.PLAIN)
    steps = np.rint(_WIDTHS_PER_DOUBLING * np.log2(width)).astype(np.int64)
    order = np.lexsort((network.area[shown], network.stems[shown], steps, numbers))
    is_first = (np.diff(numbers[order]) != 0) | (np.diff(steps[order]) != 0)
    is_first[_MOST_IN_A_PATH::_MOST_IN_A_PATH] = True
    plain, edges, of_note = (list[tuple[Path, Any, float]]() for _ in range(3))
    for group in filter(len, np.split(order, np.flatnonzero(is_first) + 1)):
        path = _join_lines(lines[group])
        number, stroke = numbers[group[0]], 2 ** (steps[group[0]] / _WIDTHS_PER_DOUBLING)
        (of_note if number > palette.PLAIN else plain).append((path, colours[number], stroke))
        if number > palette.PLAIN and to_rgb(colours[number])[1] > 0.6:
            edges.append((path, palette.EDGE, stroke + 0.35))
    if strokes := plain + edges + of_note:
        paths, edgecolors, linewidths = zip(*strokes, strict=True)
        style: Any = {"facecolors": "none", "capstyle": "round", "joinstyle": "round"}
        collection = PathCollection(paths, edgecolors=edgecolors, linewidths=linewidths, **style)
        collection.set(offset_transform=IdentityTransform(), transform=axes.transData)
        collection.set(snap=False, zorder=5)
        axes.add_collection(collection, autolim=False)


def _join_lines(lines: Array) -> Path:
    """Join lines into a path. For speed, the pen stays down where one continues the last."""
    is_needed = np.ones((len(lines), 2), bool)
    is_needed[1:, 0] = (lines[1:, 0] != lines[:-1, 1]).any(axis=1)
    codes = np.where([True, False], Path.MOVETO, Path.LINETO)[np.nonzero(is_needed)[1]]
    return Path(lines[is_needed], codes)


def _largest_per_speck(shown: Array, places: Array, numbers: Array, area: Array) -> Array:
    """Of the cells that share half a pixel, keep only the largest river of each colour."""
    x, y = (places - places.min(axis=0, initial=0)).astype(np.int64).T
    keys = (x * (y.max(initial=0) + 1) + y) * 256 + numbers[shown]
    by_size = np.argsort(-area[shown], kind="stable")
    return np.asarray(shown[by_size[np.unique(keys[by_size], return_index=True)[1]]])
