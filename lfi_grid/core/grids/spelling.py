"""One station's name in two spellings."""

import unicodedata
from collections.abc import Iterable

from lfi_grid.core.facts import Fact, Origin, Topic


def fold_spelling(name: str) -> str:
    """Equal for names that differ only in case, spaces, or how an accent is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def respellings(names: Iterable[str]) -> dict[str, str]:
    """For each later spelling, the first.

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
