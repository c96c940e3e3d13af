"""Choose, place and draw the names of towns and gauges, and the scale bar."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patheffects import withStroke

from lfi_grid.core._typing import Array
from lfi_grid.io.readers.static.towns import towns
from lfi_grid.plotting.cartography.window import Window

INK = "#22272e"
FONT_SIZE = 7
_HALO = [withStroke(linewidth=1.8, foreground="#ffffffd0")]
_LETTER = 0.6 * FONT_SIZE  # points
_CAPITAL, _ON_THE_MAP = 3, 4  # how much more such a town counts
_MARK = 4  # points kept free around a place
_CANDIDATES = 3000


class MapLabel(NamedTuple):
    name: str
    x: float
    y: float
    is_left: bool = False


def ranked_towns(window: Window, is_covered: Callable[[Array, Array], Array]) -> list[MapLabel]:
    """Return the window's towns, best first: large ones, capitals, and those on model cells."""
    if (world := towns()) is None:
        return []
    x, y = window.place(world.lon, world.lat)
    inside = np.flatnonzero(window.holds(x, y))
    weight = world.people[inside] * np.where(world.is_capital[inside], _CAPITAL, 1)
    weight *= np.where(is_covered(x[inside], y[inside]), _ON_THE_MAP, 1)
    best = inside[np.argsort(-weight, kind="stable")[:_CANDIDATES]]
    return [MapLabel(world.names[town], x[town], y[town]) for town in best]


def spread_out(
    labels: list[MapLabel],
    window: Window,
    points: float,
    most: int,
    apart: float,
    beside: Sequence[MapLabel] = (),
) -> list[MapLabel]:
    """Choose the first labels that fit: `apart` points from each other, and overlapping nothing.

    The window is `points` wide. The labels `beside` are on the map already; one without a name
    takes up only its mark.
    """
    scale = points / window.width * np.array([1, window.stretch])
    size = scale * (window.width, window.height)

    def box_of(label: MapLabel) -> Array:
        x, y = scale * (label.x - window.west, label.y - window.south)
        length = 8 + _LETTER * len(label.name)
        left, right = (x - length, x - _MARK) if label.is_left else (x + _MARK, x + length)
        return np.array([left, y, right, y + FONT_SIZE + 4])

    def mark_of(label: MapLabel) -> Array:
        x, y = scale * (label.x - window.west, label.y - window.south)
        return np.array([x - 3.5, y - 3.5, x + 3.5, y + 3.5])

    named = [label for label in beside if label.name]
    taken = np.array([(0, 0, 0.25 * points, 24), *map(box_of, named), *map(mark_of, beside)])
    places, chosen = np.empty((0, 2)), list[MapLabel]()
    for label in labels:
        if len(chosen) == most:
            break
        if (np.hypot(*(scale * (places - (label.x, label.y))).T) < apart).any():
            continue
        for turned in (label, label._replace(is_left=True)):
            box = box_of(turned)
            overlaps = (taken[:, :2] < box[2:]).all(axis=1) & (box[:2] < taken[:, 2:]).all(axis=1)
            if (box[:2] > 0).all() and (box[2:] < size).all() and not overlaps.any():
                taken = np.vstack([taken, box, mark_of(label)])
                places = np.vstack([places, (label.x, label.y)])
                chosen.append(turned)
                break
    return chosen


def draw_names(axes: Any, labels: list[MapLabel], away: float, **style: Any) -> None:
    """Write each name `away` points from its place."""
    style = {"color": INK, "fontsize": FONT_SIZE, "path_effects": _HALO, "zorder": 9} | style
    for name, x, y, is_left in labels:
        offset = -away if is_left else away, away - 1
        side = "right" if is_left else "left"
        axes.annotate(
            name, (x, y), offset, textcoords="offset points", ha=side, in_layout=False, **style
        )


def draw_towns(axes: Any, labels: list[MapLabel], **style: Any) -> None:
    """Draw towns as rings, so that none is taken for a gauge or for an understated cell's dot."""
    x, y = [label.x for label in labels], [label.y for label in labels]
    for colour, width in (("#ffffffd0", 1.5), (INK, 0.7)):
        axes.plot(x, y, "o", markersize=3, fillstyle="none", color=colour, mew=width, zorder=8)
    draw_names(axes, labels, 3, **style)


def draw_scale(axes: Any, window: Window) -> None:
    """Draw a scale bar of a round length, up to a sixth of the map's width."""
    most = window.width * window.km_per_unit / 6
    power = 10 ** np.floor(np.log10(most))
    km = power * max(step for step in (1, 2, 5) if step * power <= most)
    text = f"{km:,g} km"
    if window.is_lonlat and window.height > 10:
        latitude = round(window.true_y)
        text += f" at {abs(latitude)}° {'NS'[latitude < 0]}" if latitude else " at the equator"
    start = window.west + 0.025 * window.width, window.south + 0.03 * window.height
    ends = [start[0], start[0] + km / window.km_per_unit], [start[1]] * 2
    axes.plot(*ends, "|-", color=INK, linewidth=1, markersize=4, zorder=9, label="Scale")
    draw_names(axes, [MapLabel(text, *start)], 4)
