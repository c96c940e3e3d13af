"""The parts of the water cycle that the cascade's indices take, by their one name."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from lfi_grid.core.errors import LfiError


class InputKind(NamedTuple):
    """What is known of a part before any file is opened.

    Attributes:
        variables: What models and people call it, in lower case.
        usual_mm: For water that falls or evaporates, the range of believable means in mm a day.
            Such a part is summed over time, and the others are averaged.
        most_negative: The share of negative values, which count as zero, beyond which they must
            mean something else. None keeps them.
    """

    variables: str
    usual_mm: tuple[float, float] | None = None
    most_negative: float | None = 1.0

    @property
    def is_summed(self) -> bool:
        return self.usual_mm is not None


PARTS = {
    "precipitation": InputKind(
        "pr pr6 tp rr p pre prec prcp precip precipitation rain rainfall", (0.1, 30)
    ),
    "evapotranspiration": InputKind(
        "et0 eto e0 pet pev evspsblpot evapotranspiration", (0.15, 15), most_negative=0.6
    ),
    "soil_moisture": InputKind("sm smi vsw swvl1 mrso mrsos soil soil_moisture", most_negative=0.1),
    "fapar": InputKind("fapar fpar", most_negative=0.1),
    "snow": InputKind("swe sd snw snow scov"),
    "groundwater": InputKind("lz gw groundwater", most_negative=None),
    "reservoirs": InputKind("rfil storage reservoirs"),
    "discharge": InputKind("dis q discharge"),
}
CONFIGURED = tuple(name for name in PARTS if name != "discharge")
"""Those that have a section in ``[cascade]``."""

OPENED_RATE = "mm d-1"
"""The unit that the readers give a day's rain or evaporation, and any rate."""

_DISCHARGE = re.compile(r"(?<![\w/\\.-])discharge(?![\w/\\-]|\.\w)")


def spoken(name: str) -> str:
    """A part's name in a sentence."""
    return "fAPAR" if name == "fapar" else name.replace("_", " ")


def about(name: str, text: str) -> str:
    """A message that was worded for discharge, said of another part. Paths stay as they are."""
    if name == "discharge":
        return text
    if name in PARTS and PARTS[name].is_summed:
        text = text.replace("Resample or interpolate it first", "Add the sums up to such steps")
    text = text.replace("open_discharge('dis_*.nc')", f"open_discharge({name!r}, files)")
    return _DISCHARGE.sub(spoken(name), text).replace("open_discharge", "open_cascade")


def too_negative(name: str) -> str:
    """Why a part's values cannot be what they are given as."""
    if PARTS[name].is_summed:
        return "Most values are negative, as ECMWF counts evaporation. Multiply them by −1."
    return f"Many values are negative, as in an anomaly. Give the {spoken(name)} itself."


@contextmanager
def reworded(words: Callable[[str], str]) -> Iterator[None]:
    """Put the errors of a block into other `words`."""
    try:
        yield
    except LfiError as error:
        error.args = tuple(words(part) if isinstance(part, str) else part for part in error.args)
        raise
