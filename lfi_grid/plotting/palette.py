"""The paper's colours. Worse classes are darker and unknowns are blue, to suit colour blindness."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.index.classes import Status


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
# From no drought to dry, each of these is darker than the last, so that they differ in grey too.
SEA = Swatch("Sea or lake", "#d6e9f7")
OUTSIDE = Swatch("Outside the model", "#d2d0cb")
LAND = Swatch("No river cell", "#b3afa2")
MISSING = Swatch("Missing data", "#5f80f0")
NO_FIT = Swatch("No fit", "#45448f")
DRY = Swatch("Dry", "#0e0b3d")
NO_INDEX = (NO_FIT, MISSING, DRY)
STATUSES = (Swatch("Index given", "#ffffff"), LAND, *NO_INDEX)
UNDERSTATED = Swatch("May be understated", "#000000")
"""Drawn as a dot on the colour of the class."""

LAYERS = (OUTSIDE, LAND, CLASSES[0], *NO_INDEX, *CLASSES[1:], UNDERSTATED)
"""What a picture can show, from bottom to top: where cells share a pixel, the later one wins."""

PLAIN = 2
"""The position of rivers without drought in every list of layers. Higher layers are emphasised."""

SHORE, BORDER, GRATICULE, EDGE = "#7d93a5", "#4d4640", "#5b6b7a66", "#4a3c1c"


def understated_cells(maps: xr.Dataset) -> xr.DataArray:
    """Which cells get a dot. Maps without the variable have none."""
    return maps.get("understated", xr.zeros_like(maps["status"])) == 1


def legend(shown: Iterable[Swatch]) -> list[Swatch]:
    """The classes, the usual reasons for having none, and the rarer layers that are `shown`."""
    rare = set(shown)
    return [*CLASSES, NO_FIT, MISSING, *(s for s in (DRY, UNDERSTATED) if s in rare)]


def layers(classes: Array, status: Array) -> Array:
    """Return each cell's position in `LAYERS`."""
    positions = np.zeros(status.shape, np.uint8)
    for code, swatch in enumerate(STATUSES):
        if swatch in LAYERS:
            positions[status == code] = LAYERS.index(swatch)
    for code, swatch in enumerate(CLASSES):
        positions[classes == code] = LAYERS.index(swatch)
    return positions


CHANCE_LIMITS = (0.1, 0.3, 0.5, 0.7, 0.9)
CHANCES = (
    Swatch("Under 10 %", "#ffffff"),
    Swatch("10–30 %", "#fde5d0"),
    Swatch("30–50 %", "#f9ad9b"),
    Swatch("50–70 %", "#ec6590"),
    Swatch("70–90 %", "#b5207e"),
    Swatch("90 % or more", "#5c0748"),
)
"""These differ from the colours of the classes, so that a chance is never taken for a class."""

NO_OUTLOOK = MISSING._replace(label="No data or too few members")
MAY_BE_DRY = Swatch("May be dry", "#14665c")
OUTLOOK_STATUSES = (
    Swatch("Outlook given", "#ffffff"),
    *STATUSES[1:],
    Swatch("No last observation", "#2aa5c9"),
    Swatch("Too few members", "#b6a6e8"),
)
OUTLOOK_LAYERS = (OUTSIDE, LAND, CHANCES[0], NO_FIT, NO_OUTLOOK, MAY_BE_DRY, *CHANCES[1:])

BEGINS, LASTS = Swatch("Drought begins", "#f08c00"), Swatch("Drought lasts", "#5c0748")
ENDS, STAYS_CLEAR = Swatch("Drought ends", "#9be3b0"), Swatch("No drought now or then", "#ffffff")
NOT_KNOWN = MISSING._replace(label="Not known")
OPEN = Swatch("Could go either way", "#f3d9a4")
TURN_LAYERS = (OUTSIDE, LAND, STAYS_CLEAR, NO_FIT, NOT_KNOWN, MAY_BE_DRY, ENDS, OPEN, BEGINS, LASTS)

NO_DATA = Swatch("No data", "#8c8c8c")
CATEGORIES = (
    Swatch("Low (under 10)", "#d1491f"),
    Swatch("Below normal (10–25)", "#f5b25c"),
    Swatch("Normal (25–75)", "#dff0c8"),
    Swatch("Above normal (75–90)", "#7fbce0"),
    Swatch("High (over 90)", "#2166ac"),
    Swatch("Not ranked", "#6b6b6b"),
    NO_DATA,
)
"""The categories of flow from dry to wet, and then those that are not known."""

RECORD_LOW, BELOW_LIMIT = Swatch("Record low", "#7a1606"), Swatch("Below a limit", "#000000")
FLOW_LAYERS = (OUTSIDE, LAND, *(CATEGORIES[code] for code in (2, 6, 5, 3, 4, 1, 0)), RECORD_LOW)


def chance_layers(chance: Array, dry: Array, status: Array) -> Array:
    """Return each cell's position in `OUTLOOK_LAYERS`. Being dry is shown where it is likelier."""
    limits = np.array(CHANCE_LIMITS, np.float32)
    steps = np.searchsorted(limits, chance.astype(np.float32), side="right")
    by_chance = np.array([OUTLOOK_LAYERS.index(swatch) for swatch in CHANCES])[steps]
    rules = {
        OUTSIDE: np.isnan(status),
        LAND: status == Status.NO_RIVER_CELL,
        NO_FIT: status == Status.NO_FIT,
        NO_OUTLOOK: np.isnan(chance),
        MAY_BE_DRY: (dry > chance) & (dry >= limits[0]),
    }
    places = [OUTLOOK_LAYERS.index(swatch) for swatch in rules]
    return np.select([*rules.values()], places, by_chance).astype(np.uint8)
