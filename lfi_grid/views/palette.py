"""The paper's colours. The classes darken in turn, and what is unknown is blue, for any eye."""

from typing import NamedTuple

import numpy as np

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
STATUSES = (Swatch("Index given", "#ffffff"), LAND, NO_FIT, MISSING)

LAYERS = (OUTSIDE, LAND, CLASSES[0], NO_FIT, MISSING, *CLASSES[1:])
"""What a picture can show, from bottom to top: where cells share a pixel, the later one wins."""


def layers(classes: Array, status: Array) -> Array:
    """Each cell's place in `LAYERS`."""
    found = np.zeros(status.shape, np.uint8)
    for code, swatch in enumerate(STATUSES):
        if swatch in LAYERS:
            found[status == code] = LAYERS.index(swatch)
    for code, swatch in enumerate(CLASSES):
        found[classes == code] = LAYERS.index(swatch)
    return found
