"""How a provider's format is described to the general reader of tables."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from lfi_grid.io.readers.tables.sheet import Sheet


@dataclass(frozen=True, eq=False)
class Provider:
    """The format of an agency's or a model's files.

    Attributes:
        signature: A pattern that identifies the format. It sees the file's name, then its lines.
        unit: The unit of the discharge, where the file states none.
        says: Patterns for the file's name and preamble, with groups named as in `TableMetadata`.
        in_station: A pattern for a `parameter` and a `unit` within the cell that names a station.
        listing: A pattern for each station's `id` and `name`, at the top of a file with several.
        header: The headings of a table that has none.
        body_after: The last line above the values, where lines before it have dates too.
        headings: Plain words for whole headings. Groups may be used, as in `re.sub`.
        parameters: Plain words for the codes in a column of parameters.
        missing_words, zero_words: Words in place of a number, separated by spaces.
        missing: Numbers that mean missing.
        void: A column, and the flags in it that forbid the use of a value.
        fallback_columns: For a heading, the column to use in rows where that one has nothing.
        hydrological_year: The month with which the table's years begin, in the year before.
        encoding: The encoding of files that are not Unicode, if the signature matches their name.
        likely_unit: The unit of the provider's downloads, for tables that may have been converted.
        stamps: Where in its step a stamp lies; "ask" if only the user can know.
        initial_state: A pattern for a first row that is a model's state before its first step.
        parser: Rewrites a layout that the general reader does not know as a plain table. It gives
            None for a sheet that turns out not to be in this format.
        refusal: Why a file in this format is not read, and what to do instead.
    """

    name: str
    signature: str
    unit: str = ""
    says: tuple[str, ...] = ()
    in_station: str = ""
    listing: str = ""
    header: tuple[str, ...] = ()
    body_after: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    missing_words: str = ""
    zero_words: str = ""
    missing: tuple[float, ...] = ()
    void: tuple[str, tuple[str, ...]] = ("", ())
    fallback_columns: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    decimal: str | None = None
    hydrological_year: int | None = None
    encoding: str = ""
    likely_unit: str = ""
    stamps: Literal["own day", "end", "likely end", "ask"] = "own day"
    initial_state: str = ""
    parser: Callable[[Sheet], Sheet | None] | None = None
    refusal: str = ""


UNKNOWN = Provider("", "")


def translate(text: str, meanings: Mapping[str, str]) -> str:
    """Return the plain words for a provider's heading or code, or else the text itself."""
    for pattern, meaning in meanings.items() if text else ():
        if match := re.fullmatch(pattern, text, re.IGNORECASE):
            return match.expand(meaning)
    return text
