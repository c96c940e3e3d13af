"""The paper's colours. The classes darken in turn, and what is unknown is blue, for any eye."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid._typing import Array


class Swatch(NamedTuple):
    label: str
    colour: str

    @property
    def rgb(self) -> tuple[int, int, int]:
        red, green, blue = bytes.fromhex(self.colour[1:])
        return red, green, blue


CLASSES = (
    Swatch("No drought", "#ffffff"),
    Swatch("Mild", "#ffff00"),
    Swatch("Moderate", "#ffa500"),
    Swatch("Severe", "#ff0000"),
    Swatch("Extreme", "#800000"),
)
OUTSIDE = Swatch("Outside", "#e4ebf1")
LAND = Swatch("No river cell", "#a0a0a0")
NO_FIT = Swatch("No fit", "#4f659c")
MISSING = Swatch("Missing data", "#6fd6f2")
DRY = Swatch("Dry", "#1b1464")
NO_INDEX = (NO_FIT, MISSING, DRY)
STATUSES = (Swatch("Index given", "#ffffff"), LAND, *NO_INDEX)
UNDERSTATED = Swatch("May be understated", "#000000")
"""Drawn as a dot on the colour of the class."""

LAYERS = (OUTSIDE, LAND, CLASSES[0], *NO_INDEX, *CLASSES[1:], UNDERSTATED)
"""What a picture can show, from bottom to top: where cells share a pixel, the later one wins."""


def understated(maps: xr.Dataset) -> xr.DataArray:
    """Which cells get a dot. Maps without the variable have none."""
    return maps.get("understated", xr.zeros_like(maps["status"])) == 1


def legend(shown: Iterable[Swatch]) -> list[Swatch]:
    """The classes, the usual reasons for having none, and the rarer layers that are `shown`."""
    rare = set(shown)
    return [*CLASSES, NO_FIT, MISSING, *(s for s in (DRY, UNDERSTATED, LAND) if s in rare)]


def layers(classes: Array, status: Array) -> Array:
    """Each cell's place in `LAYERS`."""
    found = np.zeros(status.shape, np.uint8)
    for code, swatch in enumerate(STATUSES):
        if swatch in LAYERS:
            found[status == code] = LAYERS.index(swatch)
    for code, swatch in enumerate(CLASSES):
        found[classes == code] = LAYERS.index(swatch)
    return found
