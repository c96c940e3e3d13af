"""Recognise two spellings of one station's name."""

import unicodedata
from collections.abc import Iterable

from lfi_grid.core.facts import Fact, Origin, Topic


def fold_spelling(name: str) -> str:
    """Normalise a name's case, spaces and encoding of accents, for comparing it."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def respellings(names: Iterable[str]) -> dict[str, str]:
    """Map each later spelling of a name to the first.

    >>> respellings(["Köln", "Koln", "KÖLN"])
    {'KÖLN': 'Köln'}
    """
    firsts: dict[str, str] = {}
    pairs = ((name, firsts.setdefault(fold_spelling(name), name)) for name in dict.fromkeys(names))
    return {name: first for name, first in pairs if name != first}


def spelling_fact(other: str, name: str) -> Fact:
    """The guess that two spellings are one station."""
    doubt = (
        f"{other!r} and {name!r} are read as one station. Spell them alike, or if they are two, "
        "give them different names."
    )
    return Fact(Topic.POSITION, f"{other} is {name}", Origin.GUESSED, "another spelling", doubt)
