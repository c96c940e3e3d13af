"""Parse numbers and words for "missing" as people and spreadsheets write them.

1,234 may be about one or about a thousand. One decimal mark holds for a whole table, so the reader
looks for a number that shows it, and has the table read again if it assumed the wrong one.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError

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
    """Return True if `text` is a number with either decimal mark."""
    return any(pattern.fullmatch(_plain(text)) for pattern in _NUMBER.values())


def is_missing(text: str) -> bool:
    """Return True if `text` is a usual way to write that there is no value."""
    if text[:1].isdigit():
        return False
    return _plain(text) in MISSING or _SPREADSHEET_ERROR.fullmatch(_plain(text)) is not None


def to_float(text: str, mark: str) -> float | None:
    """Parse `text` with this decimal mark, or return None if it is no number."""
    if not _NUMBER[mark].fullmatch(plain := _plain(text)):
        return None
    return float(re.sub(rf"[^-+\deinf{mark}]", "", plain).replace(",", "."))


def marks_of(text: str) -> str:
    """Return the decimal marks with which `text` is a number."""
    return "".join(mark for mark in _NUMBER if to_float(text, mark) is not None)


def mark_in(cells: Iterable[str]) -> str | None:
    """Return the decimal mark, if any of the cells shows it."""
    shown = (marks_of(cell) for cell in cells if "," in cell or "." in cell)
    return next((marks for marks in shown if len(marks) == 1), None)


@dataclass
class MarkFinder:
    """Looks for a number that shows the decimal mark. Some, like 1,234, read both ways.

    Attributes:
        usual: The marks that are taken as decimal if all numbers read both ways.
        assumed: The mark in the first such number, if there was one.
    """

    usual: str = "."
    assumed: str | None = None
    _question: str = ""
    _most_thousands: int = 0
    _least_whole: float = np.inf

    def shown_in(self, texts: pa.Array, where: Where) -> str | None:
        has_mark = pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, ","))
        for text in pc.unique(texts.filter(has_mark)).to_pylist():
            if len(marks := marks_of(text)) == 1:
                return marks
            if marks:
                thousands = int(re.sub(r"\D", "", re.split("[.,]", _plain(text))[0]))
                self._most_thousands = max(self._most_thousands, thousands)
            if marks and not self.assumed:
                self.assumed = "," if "," in text else "."
                self._question = (
                    f"{where(texts.index(text).as_py())}: is {self.assumed!r} in {text!r} the "
                    'decimal mark, or does it group thousands? Set input.decimal to "." or ",".'
                )
        whole = texts.filter(pc.match_substring_regex(texts, r"^[0-9]{1,3}$"))
        self.see_whole(whole.cast(pa.float64()).to_numpy())
        return "." if self.assumed == self.usual == "." else None

    def see_whole(self, numbers: Array) -> None:
        small = numbers[(numbers >= 0) & (numbers < 1000)]
        self._least_whole = small.min(initial=self._least_whole)

    def likeliest(self) -> str:
        """Choose the mark if no number showed it. Beside 950, 2,100 is rather two thousand."""
        like_thousands = self._most_thousands < self._least_whole < np.inf
        if self.assumed and (self.assumed not in self.usual or like_thousands):
            raise InputError(self._question)
        return self.assumed or "."


@dataclass
class NumberReader:
    """Reads the numbers of one table, batch by batch. One decimal `mark` holds for all of them.

    Attributes:
        mark: None until a number has shown it to the `finder`.
        words: What else may stand in place of a number, in lower case.
        errors: How often each of a spreadsheet's errors stood there.
    """

    mark: str | None
    finder: MarkFinder = field(default_factory=MarkFinder)
    words: Mapping[str, float] = field(default_factory=dict)
    errors: Counter[str] = field(default_factory=Counter)

    def read(self, cells: pa.Array, where: Where) -> tuple[Array, Array]:
        """Return floats with NaN for missing, and the indices of the cells that are neither."""
        if not pa.types.is_string(cells.type):
            floats = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            if not self.mark:
                self.finder.see_whole(floats)
            return floats, np.empty(0, np.int64)
        cells = pc.ascii_trim_whitespace(cells.fill_null(""))
        self.mark = self.mark or self.finder.shown_in(cells, where)
        values, is_plain = _plain_numbers(cells, self._mark_in_use)
        others = np.flatnonzero(~is_plain)
        spellings = cells.take(others).dictionary_encode()
        which, texts = spellings.indices.to_numpy(), spellings.dictionary.to_pylist()
        found = [self._value(*each) for each in zip(texts, np.bincount(which), strict=True)]
        values[others] = np.array(found, np.float64)[which]
        return values, others[np.array([value is None for value in found], bool)[which]]

    def settle(self) -> bool:
        """Decide on the mark after the last row. False if some rows were read with the other."""
        self.mark = self.mark or self.finder.likeliest()
        return self.finder.assumed in (None, self.mark)

    @property
    def _mark_in_use(self) -> str:
        return self.mark or self.finder.assumed or "."

    def _value(self, text: str, count: int) -> float | None:
        if (plain := _plain(text)) in self.words:
            return self.words[plain]
        if _SPREADSHEET_ERROR.fullmatch(plain):
            self.errors[text] += int(count)
        return np.nan if is_missing(text) else to_float(text, self._mark_in_use)

    def refusal(self, text: str, place: str) -> InputError:
        """Return the error for a cell that `read` could not parse."""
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
    """Parse the cells that Arrow reads quickly. Return the values, and a mask of those cells."""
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
