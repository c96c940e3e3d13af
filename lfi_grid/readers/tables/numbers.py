"""Numbers and "missing" as people and spreadsheets write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lfi_grid._typing import Array
from lfi_grid.errors import InputError

Where = Callable[[int], str]
"""The file and line of an entry, for messages."""

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "nd"}
MISSING |= {"nodata", "no data", "-", "--", "---", "–", "—", "?", ".", "#na", "<na>", "\\n"}
MISSING |= {"n.d.", "n/d", "s/d", "k.a.", "lücke", "#nv", "#n/b", "#n/d", "...", "----", "***"}

_SPREADSHEET_ERROR = re.compile(r"#¡?¿?[^\W\d_]+(/0)?[!?]|err:\d+|#error")
_PATTERNS = {
    mark: rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    r"(?:e[-+]?\d+)?|[-+]?inf"
    for mark, group in (".,", ",.")
}
_NUMBER = {mark: re.compile(pattern, re.ASCII) for mark, pattern in _PATTERNS.items()}


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("−", "-")
    return text.removeprefix("'").removeprefix("=").strip('"')  # how a spreadsheet keeps text


@lru_cache(maxsize=65_536)
def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(pattern.fullmatch(_plain(text)) for pattern in _NUMBER.values())


def is_missing(text: str) -> bool:
    """Whether `text` is a usual way to write that there is no value."""
    if text[:1].isdigit():
        return False
    return _plain(text) in MISSING or _SPREADSHEET_ERROR.fullmatch(_plain(text)) is not None


def to_float(text: str, mark: str) -> float | None:
    """The number that `text` is with this decimal mark."""
    if not _NUMBER[mark].fullmatch(plain := _plain(text)):
        return None
    return float(re.sub(rf"[^-+\deinf{mark}]", "", plain).replace(",", "."))


def decimal_mark(texts: pa.Array, usual: str, where: Where) -> str | None:
    """The mark that some numbers show, or None if they have none.

    `usual` lists the marks that are taken as decimal if all numbers read both ways, like 1,234.
    """
    marked = []
    has_mark = pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, ","))
    for text in pc.unique(texts.filter(has_mark)).to_pylist():
        marks = [mark for mark in _NUMBER if to_float(text, mark) is not None]
        if len(marks) == 1:
            return marks[0]
        marked += [text] * bool(marks)
    if not marked:
        return None
    mark = "," if "," in marked[0] else "."
    whole = texts.filter(pc.match_substring_regex(texts, r"^[0-9]{1,3}$")).cast(pa.int64())
    leading = max(int(re.sub(r"\D", "", re.split("[.,]", _plain(text))[0])) for text in marked)
    like_thousands = usual != "." and len(whole) and pc.min(whole).as_py() > leading
    if mark not in usual or like_thousands:
        raise InputError(
            f"{where(texts.index(marked[0]).as_py())}: is {mark!r} in {marked[0]!r} the decimal "
            'mark, or does it group thousands? Set input.decimal to "." or ",".'
        )
    return mark


@dataclass
class NumberReader:
    """Reads the numbers of one table, piece by piece. One decimal `mark` holds for all of them.

    Attributes:
        usual: As for `decimal_mark`.
        words: What else may stand in place of a number, in lower case.
        errors: How often each of a spreadsheet's errors stood there.
    """

    mark: str | None
    usual: str = "."
    words: Mapping[str, float] = field(default_factory=dict)
    errors: Counter[str] = field(default_factory=Counter)

    def read(self, cells: pa.Array, where: Where) -> tuple[Array, Array]:
        """Floats with NaN for missing, and the places of the cells that are neither."""
        if not pa.types.is_string(cells.type):
            floats = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return floats, np.empty(0, np.int64)
        cells = pc.ascii_trim_whitespace(cells.fill_null(""))
        self.mark = self.mark or decimal_mark(cells, self.usual, where)
        values, is_plain = _plain_numbers(cells, self.mark or ".")
        others = np.flatnonzero(~is_plain)
        spellings = cells.take(others).dictionary_encode()
        which, texts = spellings.indices.to_numpy(), spellings.dictionary.to_pylist()
        found = [self._value(*each) for each in zip(texts, np.bincount(which), strict=True)]
        values[others] = np.array(found, np.float64)[which]
        return values, others[np.array([value is None for value in found], bool)[which]]

    def _value(self, text: str, count: int) -> float | None:
        if (plain := _plain(text)) in self.words:
            return self.words[plain]
        if _SPREADSHEET_ERROR.fullmatch(plain):
            self.errors[text] += int(count)
        return np.nan if is_missing(text) else to_float(text, self.mark or ".")

    def refusal(self, text: str, place: str) -> InputError:
        """The error for a cell that `read` could not take."""
        if is_number(text):
            return InputError(
                f"{place}: {text!r} is not a number with {self.mark!r} as the decimal mark, which "
                "the others have. Correct it."
            )
        remedy = "Correct it, or list it in input.missing_values if it stands for a missing value."
        if re.search(r"\d", text):
            remedy = "Leave only the number in the cell, or empty it if the value is not known."
        return InputError(f"{place}: {text!r} is no number. {remedy}")


def _plain_numbers(cells: pa.Array, mark: str) -> tuple[Array, Array]:
    """What Arrow can read at speed, and which cells these are."""
    if mark == ",":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
    last_byte = pc.binary_slice(cells.view(pa.binary()), -1).view(pa.string())
    is_plain = pc.ascii_is_decimal(last_byte)
    try:
        numbers = cells.filter(is_plain).cast(pa.float64())
    except pa.ArrowInvalid:
        is_plain = pc.match_substring_regex(cells, r"^-?[0-9]+(\.[0-9]*)?$")
        numbers = cells.filter(is_plain).cast(pa.float64())
    values, mask = np.empty(len(cells)), is_plain.to_numpy(zero_copy_only=False)
    values[mask] = numbers.to_numpy()
    return values, mask
