"""A text without a final line end. It is an ordinary file, or a copy cut inside its last number."""

import re
from collections.abc import Sequence

from lfi_grid.facts import Fact, Origin, Topic

_LINES_ABOVE = 20


def may_be_cut(lines: Sequence[str]) -> bool:
    """Whether more digits could follow. Not so if all numbers above have as many decimals.

    >>> [may_be_cut(["1.25"] * 20 + [end]) for end in ("", "13.50", "13.5", "1", "1.25,ice")]
    [False, False, True, True, False]
    """
    if not re.search(r"[\d.,;\t|+-]$", lines[-1]):
        return False
    return _usual_ending(lines) not in {_ending(lines[-1])} - {""}


def doubts(lines: Sequence[str]) -> tuple[Fact, ...]:
    """The guess that the last number is whole, if it has fewer decimals than all above it."""
    usual, own = _usual_ending(lines), _ending(lines[-1])
    if not may_be_cut(lines) or len(own) >= len(usual) or not lines[-1][-1:].strip(",;\t|"):
        return ()
    doubt = (
        f"The last line, {lines[-1][-60:]!r}, has no line end, and fewer decimals than those "
        "above. If the file was cut short, replace it; if not, end the line."
    )
    return (Fact(Topic.VALUES, "the last number is whole", Origin.GUESSED, "no line end", doubt),)


def _usual_ending(lines: Sequence[str]) -> str:
    above = [line for line in lines[-_LINES_ABOVE - 1 : -1] if line.strip()]
    endings = set(map(_ending, above))
    return endings.pop() if len(endings) == 1 and len(above) == _LINES_ABOVE else ""


def _ending(line: str) -> str:
    """The shape of a line's last number from its decimal mark on, like ``.99``."""
    marks = ".," if re.search("[;\t|]", line) else "."
    found = re.search(rf"[{marks}]\d+(?:[eE][+-]?\d*)?$", line)
    return re.sub(r"\d", "9", found[0]).replace("-", "+") if found else ""
