"""Counts, lists of names and small tables in messages, and the level of detail in the log.

The log has three levels. A warning needs the user's attention. Info says what a command did and
found, in a line or two. Debug has the rest, and is what ``--verbose`` shows.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import SupportsFloat

log = logging.getLogger(__name__)

FEW = 5


def is_verbose() -> bool:
    return log.isEnabledFor(logging.DEBUG)


def plural(number: SupportsFloat, noun: str) -> str:
    """A count with its noun.

    >>> plural(1, "gauge"), plural(41823, "river cell"), plural(0, "reach")
    ('1 gauge', '41,823 river cells', '0 reaches')
    """
    ending = "es" if noun.endswith("ch") else "s"
    return f"{float(number):,.0f} {noun}{ending * (round(float(number)) != 1)}"


def first_few(names: Sequence[str], verbose: str = "--verbose", most: int = FEW) -> str:
    """Quote the first names, and say that `verbose` lists all. In a verbose log, quote all."""
    shown = names if is_verbose() else names[:most]
    quoted, rest = ", ".join(f'"{name}"' for name in shown), len(names) - len(shown)
    return f"{quoted} and {rest:,} more ({verbose} lists all)" if rest else quoted


def listed(words: Sequence[str]) -> str:
    """Join some words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def aligned(columns: Mapping[str, Sequence[str]], numbers: Sequence[str]) -> list[str]:
    """Set texts under their headings. The columns of `numbers` are aligned to the right."""
    padded = []
    for heading, texts in columns.items():
        width, pad = (
            max(map(len, [heading, *texts])),
            str.rjust if heading in numbers else str.ljust,
        )
        padded.append([pad(text, width) for text in (heading, *texts)])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
