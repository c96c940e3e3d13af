"""The kinds of input: discharge, and the other parts of the water cycle."""

from typing import NamedTuple


class InputKind(NamedTuple):
    """The properties of one kind of input.

    Attributes:
        variables: What models and people call it, in lower case.
        usual_mm: For water that falls or evaporates, the range of believable means in mm a day.
            Such an input is summed over time, and the others are averaged.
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
"""The kinds that have a section in ``[cascade]``."""

STORES = ("groundwater", "snow", "reservoirs")

OPENED_RATE = "mm d-1"
"""The unit that the readers give a day's rain or evaporation, and any rate."""


def spoken(name: str) -> str:
    """The name of a kind of input, as it is written in a sentence."""
    return "fAPAR" if name == "fapar" else name.replace("_", " ")


def too_negative(name: str) -> str:
    """The message for an input that has too many negative values."""
    if PARTS[name].is_summed:
        return "Most values are negative, as ECMWF counts evaporation. Multiply them by −1."
    return f"Many values are negative, as in an anomaly. Give the {spoken(name)} itself."
