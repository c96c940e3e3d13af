"""Whether a file holds the part that it was given as."""

import re
from collections.abc import Sequence

from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.water_cycle import PARTS, spoken
from lfi_grid.io.readers.source import InputFile

_OPPOSITES = {
    "groundwater": (
        "a depth below the ground",
        re.compile(r"\bwtd\b|water table depth|depth (below|(to|of) (the )?(ground|water table))"),
    ),
    "soil_moisture": ("a deficit", re.compile(r"\b(smd|deficit)\b")),
}
_ACTUAL = re.compile(r"\b(actual|aet|eta|evspsbl|water evapo(transpi)?ration flux)\b")
_POTENTIAL = re.compile(r"\b(pot|potential|reference)\b")


def quantity_of(source: InputFile, part: str, variable: Sequence[str]) -> Fact:
    """Refuse what may be another part, or this one's opposite, unless `variable` names it."""
    heading = source.variable or (source.names.heading if source.names else "")
    words = _words(heading, *variable)
    is_of_a_part = source.variable or source.left_out  # a lone column may be called after its place
    named = [n for n, own in PARTS.items() if is_of_a_part and {*words} & {*own.variables.split()}]
    if not variable and part not in named and (named or source.left_out):
        raise InputError(
            f"{source.path}: {heading!r} may not be the {spoken(part)}. Give other files, or name "
            "the right variable or column with input.variable."
        )
    said = " ".join([*words, *_words(source.description)])
    opposite, signs = _OPPOSITES.get(part, ("", None))
    is_opposite, doubt = signs is not None and signs.search(said), ""
    if is_opposite or (part == "groundwater" and "depth" in words):
        doubt = (
            f"{heading!r} seems to be {opposite}, which rises in a drought; but low values are "
            "read as one. Give the water that is there instead, such as a level"
        )
    if is_opposite and not variable:
        raise InputError(f"{source.path}: {doubt}. If it is that, name it with input.variable.")
    if part == "evapotranspiration" and _ACTUAL.search(said) and not _POTENTIAL.search(said):
        doubt = (
            f"{heading!r} seems to be the actual evaporation, which falls in a drought. The SPEI "
            "and Palmer's indices need the potential or reference one"
        )
    return Fact(Topic.QUANTITY, spoken(part), Origin.SET, "as it was given", doubt and f"{doubt}.")


def _words(*texts: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", " ".join(texts).lower())
