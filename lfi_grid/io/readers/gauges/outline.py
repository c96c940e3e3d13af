"""Find the table in a sheet: its delimiter, its header, and where its rows of values begin.

Any amount of text may stand above a table. So each delimiter is tried on the first rows, to find
the first row with a date and a value, and the delimiter that gives the most dates wins.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lfi_grid.io.readers.gauges import dating as datings
from lfi_grid.io.readers.gauges.dating import Dating
from lfi_grid.io.readers.gauges.header import is_comment, is_rule, take_header
from lfi_grid.io.readers.gauges.preamble import find_stated, line_of
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.source import LongStepsError, NoDischargeError
from lfi_grid.io.readers.tables.dates import is_date, not_a_date
from lfi_grid.io.readers.tables.delimited import Span, column_extents, split_spaced
from lfi_grid.io.readers.tables.numbers import is_missing, is_number, mark_in
from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, BodyFormat, Row, Sheet

_FIRST_LOOK, _SAMPLE_ROWS, _SAMPLE_CELLS = 300, 1000, 40_000
_ROWS_OF_HEADINGS = 8


@dataclass(frozen=True)
class TableLayout:
    """A table as its first rows show it.

    Attributes:
        header: A heading for each column, which may be empty.
        described: Further rows of the header, by what they give for each column.
        sample: The first rows that have a date.
        preamble: The rows above the header.
    """

    frame: BodyFormat
    dating: Dating
    header: list[str]
    sample: list[Row]
    preamble: list[Row]
    described: dict[Role, Row] = field(default_factory=dict)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if the first rows show it."""
        return mark_in(cell for row in self.sample for cell in row.cells)


class _MonthlyTableError(NoDischargeError, LongStepsError):
    """A table has monthly values. Beside daily tables, it is left out as a summary."""


class _TableStart(NamedTuple):
    delimiter: str
    first: int
    dating: Dating


def find_table(sheet: Sheet, provider: Provider, takes_months: bool = False) -> TableLayout:
    """Find a sheet's first table. Rows of months are taken only if no rows have days."""
    start = _best_start(sheet, provider, _FIRST_LOOK) or _best_start(sheet, provider, HEAD_ROWS)
    if start is None or start.dating.form == "parts":
        start = _months_instead(sheet, provider, start) or start
    if start and start.dating.form == "month" and not takes_months:
        raise _MonthlyTableError(
            f"{sheet.name} has no rows with a date and a value, but only months. Daily values are "
            "needed, with dates like 2003-08-11. Some analyses take monthly means; see "
            "input.monthly."
        )
    if start:
        delimiter, first, dating = start
        rows = sheet.head(delimiter, first + _SAMPLE_ROWS)
        dating = dating._replace(first_month=provider.hydrological_year)
        above, body = rows[:first], rows[first:]
        if provider.initial_state and re.search(provider.initial_state, line_of(body[0])):
            body = body[1:]
        if body and is_date(dating.of_row(body[0])):
            return _layout(sheet, provider, start._replace(dating=dating), above, body)
    raise NoDischargeError(
        f"{sheet.name} has no rows with a date and a value. Expected a header such as "
        "'date,value', then rows such as '2003-08-11,1139.0'. A list of stations belongs in "
        "input.stations."
    )


def _best_start(
    sheet: Sheet, provider: Provider, most: int, as_months: bool = False
) -> _TableStart | None:
    """Find the table's start, with the delimiter that gives the `most` first rows most dates."""
    found = []
    for delimiter in sheet.delimiters():
        rows = sheet.head(delimiter, most)
        if start := _find_start(rows, provider, sheet.day_zero, as_months):
            found.append((_score(rows, *start), _TableStart(delimiter, *start)))
    return max(found, key=lambda option: option[0])[1] if found else None


def _months_instead(
    sheet: Sheet, provider: Provider, by_day: _TableStart | None
) -> _TableStart | None:
    """Find a table whose headings name months but no day, or return None.

    A small number beside the month may have passed for a day. It is rather a station's number if
    every month has equally many rows.
    """
    found = _best_start(sheet, provider, _FIRST_LOOK, as_months=True)
    if found is None or found.dating.form != "month":
        return None
    rows = sheet.head(found.delimiter, found.first + _SAMPLE_ROWS)[found.first :]
    sizes = [len(list(own)) for _, own in groupby(rows, found.dating.of_row)][1:-1]
    if by_day is None:
        return None if len(set(sizes)) > 1 and 28 <= np.median(sizes) <= 31 else found
    is_same_table = set(found.dating.day) < set(by_day.dating.day)
    return found if is_same_table and len(sizes) > 1 and len(set(sizes)) == 1 else None


def _find_start(
    rows: list[Row], provider: Provider, day_zero: int, as_months: bool
) -> tuple[int, Dating] | None:
    """Find the first row of values, and the columns of its date."""
    marked = [n for n, row in enumerate(rows) if _is_last_above(row, provider)]
    for place in range(marked[0] + 1 if marked else 0, len(rows)):
        row = rows[place]
        if len(row.cells) < 2 or is_comment(row.cells[0]) or not re.search(r"\d", line_of(row)):
            continue
        if provider.header and (dating := datings.by_headings(provider.header, row, day_zero)):
            return place, dating
        for above in _headers_above(rows, place):
            header = [translate(text, provider.headings) for text in above.cells[:100]]
            dating = datings.by_headings(header + above.cells[100:], row, day_zero, as_months)
            if dating and (dating.form != "number" or _next_row_has_date(rows, place, dating)):
                return place, dating
        if (dating := datings.by_content(row)) and _next_row_has_date(rows, place, dating):
            others = [cell for n, cell in enumerate(row.cells) if n not in dating.columns]
            if any(map(is_number, others)) or (dating.day[0] == 0 and all(map(is_missing, others))):
                return place, dating
            run = map(datings.by_content, rows[place : place + 6])
            if place and len(row.cells) == len(rows[place - 1].cells) > 2 and all(run):
                return place, dating
    return None


def _is_last_above(row: Row, provider: Provider) -> bool:
    return bool(provider.body_after and re.fullmatch(provider.body_after, line_of(row), re.I))


def _headers_above(rows: list[Row], place: int) -> list[Row]:
    """Return the nearest rows above `place` that could be a header."""
    near = rows[max(place - _ROWS_OF_HEADINGS, 0) : place][::-1]
    keys = (above for above in near if len(above.cells) > 1 and ":" not in above.cells[0][-1:])
    return [above for above in keys if not any(map(is_date, above.cells[:3]))][:3]


def _next_row_has_date(rows: list[Row], place: int, dating: Dating) -> bool:
    following = [row for row in rows[place + 1 : place + 20] if not is_comment(row.cells[0])]
    return not following or is_date(dating.of_row(following[0]))


def _score(rows: list[Row], first: int, dating: Dating) -> int:
    """Count the rows that a delimiter splits into a date and something more."""
    body = (row for row in rows[first:] if len(row.cells) > len(dating.columns))
    return sum(is_date(dating.of_row(row)) and not _hides_cells(row, dating) for row in body)


def _hides_cells(row: Row, dating: Dating) -> bool:
    """Return True if single spaces separate cells too, in a row that was split at wider gaps."""
    others = (cell for n, cell in enumerate(row.cells) if n not in dating.columns)
    return bool(row.text) and any(re.match(r"-?[\d.,]+ ", cell) for cell in others)


def _layout(
    sheet: Sheet, provider: Provider, start: _TableStart, above: list[Row], body: list[Row]
) -> TableLayout:
    delimiter, _, dating = start
    most = max(_SAMPLE_CELLS // len(body[0].cells), 40)
    sample = _first_run(body[:most], dating)
    width = max(len(row.cells) for row in sample)
    above = [row for row in above if not is_rule(row)]
    described: dict[Role, Row] = {}
    if provider.header:
        stated = find_stated(provider, "\n".join(map(line_of, above)))
        layout = stated.get("header", "").rstrip(",)")
        header = re.split(r"[,\t]", layout) if layout else list(provider.header)
        width = max(width, len(header) if layout else 0)
    else:
        _require_no_lost_row(sheet, above, dating)
        header, described = take_header(above, sample, dating, delimiter)
        width = len(header) or width
    width = max(width, max(dating.columns) + 1)
    header = [*header[:width], *[""] * (width - len(header))]
    spans: tuple[Span, ...] = ()
    if sample[0].text:
        spans = column_extents([row.text for row in sample], delimiter, width)
        if not spans and (titles := described.get(Role.DATE)):
            spans = column_extents([titles.text], delimiter, width)
    frame = BodyFormat(delimiter, sample[0].line, width, spans)
    if spans:
        sample = [row._replace(cells=split_spaced(row.text, frame)) for row in sample]
    if not any(header):
        dating = datings.with_hours(dating, sample)
    return TableLayout(frame, dating, header, sample, above, described)


def _first_run(body: list[Row], dating: Dating) -> list[Row]:
    """Return the dated rows before any row that could begin another table."""
    sample = []
    for row in body:
        if is_date(dating.of_row(row)) and not is_comment(row.cells[0]):
            sample.append(row)
        elif len(row.cells) > 1 and not any(map(is_number, row.cells)):
            break
    return sample or body[:1]


def _require_no_lost_row(sheet: Sheet, above: list[Row], dating: Dating) -> None:
    """Refuse a first row of values with a faulty date, which would pass for a header."""
    for row in above[-1:]:
        text = dating.of_row(row)
        is_like_values = re.search(r"\d", text) and any(map(is_number, row.cells[1:]))
        if is_like_values and not is_comment(row.cells[0]) and not row.text[:1].isalpha():
            raise not_a_date(text, sheet.place(row.line))
