"""How a provider's format is described to the general reader of tables."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from lfi_grid.io.readers.tables.sheet import Sheet


@dataclass(frozen=True, eq=False)
class Provider:
    """A format.

    Attributes:
        signature: Found in the file's first lines, or in its name, which comes before them.
        unit: That of the discharge, where the file states none.
        says: Found above the table or in the file's name, with groups named as in `TableMetadata`.
        in_station: Finds a `parameter` and a `unit` within the cells of the column of stations.
        listing: Each station's `id` and `name`, at the top of a file with several.
        header: The headings of a table that has none.
        body_after: The last line above the values, where lines before it have dates too.
        headings: Plain words for whole headings. Groups may be used, as in `re.sub`.
        parameters: Plain words for the codes in a column of parameters.
        words: What stands in place of a number: "missing", or "zero".
        missing: Numbers that mean missing.
        void: A column, and the flags in it that forbid the use of a value.
        fallback_columns: For a heading, the column to use in rows where that one has nothing.
        hydrological_year: The month with which the table's years begin, in the year before.
        encoding: That of its files which are not Unicode, if their name is the signature.
        likely_unit: Its own downloads have this one, but the table may have been converted.
        stamps: Where in its step a stamp lies; "ask" if only the user can know.
        initial_state: Found in a first row that is a model's state before its first step.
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
    words: Mapping[Literal["missing", "zero"], str] = field(default_factory=dict)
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
    """The plain words for a provider's heading or code, or else the text itself."""
    for pattern, meaning in meanings.items() if text else ():
        if match := re.fullmatch(pattern, text, re.IGNORECASE):
            return match.expand(meaning)
    return text
