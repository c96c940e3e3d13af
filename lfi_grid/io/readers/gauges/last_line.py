"""A text without a final line end. It is an ordinary file, or a copy cut inside its last number."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.io.readers.tables.delimited import TextSheet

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
    """The guess that the last number is whole, if it is shorter than all above it."""
    if not may_be_cut(lines) or not (number := _last_number(lines[-1])):
        return ()
    above = [len(_last_number(line)) for line in lines[-_LINES_ABOVE - 1 : -1]]
    lacks_decimals = len(_ending(lines[-1])) < len(_usual_ending(lines))
    if not (lacks_decimals or (number.isdigit() and len(number) < min(above, default=0))):
        return ()
    doubt = (
        f"The last line, {lines[-1][-60:]!r}, has no line end, and a shorter number than those "
        "above. If the file was cut short, replace it; if not, end the line."
    )
    return (Fact(Topic.VALUES, "the last number is whole", Origin.GUESSED, "no line end", doubt),)


@contextmanager
def as_cause(sheet: TextSheet) -> Iterator[None]:
    """Let an error about the last line say that it has no end."""
    try:
        yield
    except InputError as error:
        if not sheet.tail[-1].strip() or not re.search(rf"\bline {sheet.last_line}\b", str(error)):
            raise
        raise InputError(f"{error} That line has no end: is the file still being copied?") from None


def _last_number(line: str) -> str:
    found = re.search(rf"[\d{_decimal_marks(line)}]*$", line[-40:])
    return found[0] if found else ""


def _decimal_marks(line: str) -> str:
    return ".," if re.search("[;\t|]", line) else "."


def _usual_ending(lines: Sequence[str]) -> str:
    above = [line for line in lines[-_LINES_ABOVE - 1 : -1] if line.strip()]
    endings = set(map(_ending, above))
    return endings.pop() if len(endings) == 1 and len(above) == _LINES_ABOVE else ""


def _ending(line: str) -> str:
    """The shape of a line's last number from its decimal mark on, like ``.99``."""
    found = re.search(rf"[{_decimal_marks(line)}]\d+(?:[eE][+-]?\d*)?$", line)
    return re.sub(r"\d", "9", found[0]).replace("-", "+") if found else ""
