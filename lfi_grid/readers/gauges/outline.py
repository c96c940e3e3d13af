"""Find the table in a sheet: its delimiter, its header, and where its rows of values begin."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from lfi_grid import units
from lfi_grid.readers.gauges import dating as datings
from lfi_grid.readers.gauges.dating import Dating
from lfi_grid.readers.gauges.headings import heading_of, is_unit
from lfi_grid.readers.gauges.preamble import key_of, line_of, stated
from lfi_grid.readers.gauges.providers import Provider, translated
from lfi_grid.readers.gauges.vocabulary import Role, role_of
from lfi_grid.readers.source import NoDischargeError
from lfi_grid.readers.tables import spaced
from lfi_grid.readers.tables.dates import is_date, not_a_date
from lfi_grid.readers.tables.numbers import is_missing, is_number, mark_in
from lfi_grid.readers.tables.sheet import HEAD_ROWS, Frame, Row, Sheet

_FIRST_LOOK, _SAMPLE_ROWS, _SAMPLE_CELLS = 300, 1000, 40_000
_ROWS_OF_HEADINGS = 8
_COLUMN_WIDTH = re.compile(r"\d+[sdn]|-{3,}|={3,}")  # USGS gives it; others draw a rule
_DESCRIBING = (Role.UNIT, Role.LON, Role.LAT, Role.AREA, Role.NAME, Role.RIVER, Role.STATION)


@dataclass(frozen=True)
class Outline:
    """A table as its first rows show it.

    Attributes:
        header: A heading for each column, which may be empty.
        described: Further rows of the header, by what they give for each column.
        sample: The first rows that have a date.
        preamble: The rows above the header.
    """

    frame: Frame
    dating: Dating
    header: list[str]
    sample: list[Row]
    preamble: list[Row]
    described: dict[Role, Row] = field(default_factory=dict)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if the first rows show it."""
        return mark_in(cell for row in self.sample for cell in row.cells)


def is_comment(cell: str) -> bool:
    """Whether a row that begins so is a comment. #3 Weir is a station."""
    return cell.startswith(("#", "//")) and not cell[1:2].isdigit() and not is_missing(cell)


def is_header(row: Row) -> bool:
    """Whether a row without a date could be that of a table."""
    roles = {heading_of(text).role for text in row.cells[:10] if ":" not in text[-1:]}
    is_named = Role.DATE in roles or Role.TIME in roles or {Role.YEAR, Role.DAY} <= roles
    is_sentence = bool(row.text) and len(row.cells) > 4 and Role.FILLER in map(role_of, row.cells)
    return (
        is_named
        and sum(map(bool, row.cells)) > 1
        and not (is_sentence or any(map(is_date, row.cells)))
    )


def outline_of(sheet: Sheet, provider: Provider) -> Outline:
    """The first table of a sheet."""
    for most in (_FIRST_LOOK, HEAD_ROWS):
        found = [
            (_score(rows, *start), mark, start)
            for mark in sheet.delimiters()
            if (start := _start(rows := sheet.head(mark, most), provider, sheet.day_zero))
        ]
        if found:
            _, delimiter, (first, dating) = max(found, key=lambda option: option[0])
            rows = sheet.head(delimiter, first + _SAMPLE_ROWS)
            dating = dating._replace(first_month=provider.hydrological_year)
            return _outline(sheet, provider, delimiter, rows[:first], rows[first:], dating)
    raise NoDischargeError(
        f"{sheet.name} has no rows with a date and a value. Expected a header such as "
        "'date,discharge', then rows such as '2003-08-11,1139.0'."
    )


def _start(rows: list[Row], provider: Provider, day_zero: int) -> tuple[int, Dating] | None:
    """The first row of values, and its date's columns."""
    marked = [n for n, row in enumerate(rows) if _is_last_above(row, provider)]
    for place in range(marked[0] + 1 if marked else 0, len(rows)):
        row = rows[place]
        if len(row.cells) < 2 or is_comment(row.cells[0]) or not re.search(r"\d", line_of(row)):
            continue
        if provider.header and (found := datings.by_headings(provider.header, row, day_zero)):
            return place, found
        for above in _headers_above(rows, place, row):
            header = [translated(text, provider.headings) for text in above.cells[:100]]
            found = datings.by_headings(header + above.cells[100:], row, day_zero)
            if found and (found.form != "number" or _goes_on(rows, place, found)):
                return place, found
        if (found := datings.by_content(row)) and _goes_on(rows, place, found):
            others = [cell for n, cell in enumerate(row.cells) if n not in found.columns]
            if any(map(is_number, others)) or (found.day[0] == 0 and all(map(is_missing, others))):
                return place, found
            if place and len(row.cells) == len(rows[place - 1].cells) > 2 and _is_run(rows, place):
                return place, found
    return None


def _is_last_above(row: Row, provider: Provider) -> bool:
    return bool(provider.body_after and re.fullmatch(provider.body_after, line_of(row), re.I))


def _headers_above(rows: list[Row], place: int, row: Row) -> list[Row]:
    """The nearest rows that could name the columns of `row`."""
    near = rows[max(place - _ROWS_OF_HEADINGS, 0) : place][::-1]
    keys = (above for above in near if len(above.cells) > 1 and ":" not in above.cells[0][-1:])
    return [above for above in keys if not any(map(is_date, above.cells[:3]))][:3]


def _goes_on(rows: list[Row], place: int, dating: Dating) -> bool:
    following = [row for row in rows[place + 1 : place + 20] if not is_comment(row.cells[0])]
    return not following or is_date(dating.of_row(following[0]))


def _is_run(rows: list[Row], place: int) -> bool:
    return all(map(datings.by_content, rows[place : place + 6]))


def _score(rows: list[Row], first: int, dating: Dating) -> int:
    """How many rows a delimiter splits into a date and something more."""
    body = (row for row in rows[first:] if len(row.cells) > len(dating.columns))
    return sum(is_date(dating.of_row(row)) and not _hides_cells(row, dating) for row in body)


def _hides_cells(row: Row, dating: Dating) -> bool:
    """Whether single spaces separate cells too, in a row that was split at wider gaps."""
    others = (cell for n, cell in enumerate(row.cells) if n not in dating.columns)
    return bool(row.text) and any(re.match(r"-?[\d.,]+ ", cell) for cell in others)


def _outline(
    sheet: Sheet,
    provider: Provider,
    delimiter: str,
    above: list[Row],
    body: list[Row],
    dating: Dating,
) -> Outline:
    most = max(_SAMPLE_CELLS // len(body[0].cells), 40)
    sample = _first_run(body[:most], dating)
    width = max(len(row.cells) for row in sample)
    above = [row for row in above if not _is_rule(row)]
    described: dict[Role, Row] = {}
    if provider.header:
        layout = stated(provider, "\n".join(map(line_of, above))).get("header", "").rstrip(",)")
        header = re.split(r"[,\t]", layout) if layout else list(provider.header)
        width = max(width, len(header) if layout else 0)
    else:
        _require_no_lost_row(sheet, above, dating)
        header, described = _take_header(above, sample, dating, delimiter)
        width = len(header) or width
    width = max(width, max(dating.columns) + 1)
    header = [*header[:width], *[""] * (width - len(header))]
    spans: tuple[spaced.Span, ...] = ()
    if sample[0].text:
        spans = spaced.aligned([row.text for row in sample], delimiter, width)
        if not spans and (titles := described.get(Role.DATE)):
            spans = spaced.aligned([titles.text], delimiter, width)
    frame = Frame(delimiter, sample[0].line, width, spans)
    if spans:
        sample = [row._replace(cells=spaced.split(row.text, frame)) for row in sample]
    return Outline(frame, dating, header, sample, above, described)


def _is_rule(row: Row) -> bool:
    return all(map(_COLUMN_WIDTH.fullmatch, [*filter(None, row.cells)][:4]))


def _first_run(body: list[Row], dating: Dating) -> list[Row]:
    """The dated rows before any that could begin another table."""
    sample = []
    for row in body:
        if is_date(dating.of_row(row)) and not is_comment(row.cells[0]):
            sample.append(row)
        elif len(row.cells) > 1 and not any(map(is_number, row.cells)):
            break
    return sample or body[:1]


def _require_no_lost_row(sheet: Sheet, above: list[Row], dating: Dating) -> None:
    """A first row of values with a faulty date must not pass for a header or a title."""
    for row in above[-1:]:
        text = dating.of_row(row)
        is_like_values = re.search(r"\d", text) and any(map(is_number, row.cells[1:]))
        if is_like_values and not is_comment(row.cells[0]) and not row.text[:1].isalpha():
            raise not_a_date(text, sheet.place(row.line))


def _take_header(
    above: list[Row], sample: list[Row], dating: Dating, delimiter: str
) -> tuple[list[str], dict[Role, Row]]:
    """Remove the header's rows from those `above`, and leave in them what only looks like one."""
    width = max(len(row.cells) for row in sample)
    taken: dict[Role, Row] = {}
    while len(above) > 1 and is_comment(above[-1].cells[0]) and not _names_date(above[-1], dating):
        nearest = next((row for row in reversed(above) if not is_comment(row.cells[0])), None)
        if nearest is None or not _names_date(nearest, dating):
            break
        above.insert(0, above.pop())  # a comment between the header and the values
    while above and (role := _label(above[-1], dating, width, bool(taken))) and role not in taken:
        taken[role] = above.pop()
    titles = next((taken[r] for r in (Role.DATE, Role.STATION, Role.NAME) if r in taken), None)
    if titles is None:
        return [""] * width * bool(taken), taken
    header = _fitted(titles, sample, dating, delimiter, width)
    extra = [cell for cell in header[width:] if cell]
    if any(re.match(r"[^:]+: ?\S", cell) for cell in extra):  # facts beside the headings
        above.extend(Row(titles.line, [cell]) for cell in extra)
        header = header[:width]
    own = [text for column, text in enumerate(header) if column not in dating.columns and text]
    if (names := taken.get(Role.STATION, taken.get(Role.NAME))) and len(set(own)) < max(
        len(own), 1
    ):
        if units_row := _units_of(titles):
            taken.setdefault(Role.UNIT, units_row)
        header = names.cells
    return header, taken


def _names_date(row: Row, dating: Dating) -> bool:
    cells = row.cells[1:] if row.cells[0] == "#" else row.cells
    heading = heading_of(Row(0, cells).cell(dating.day[0]).lstrip("# "))
    return Role.DAY_OF_YEAR.value <= heading.hint.value <= Role.DAY.value and len(cells) > 1


def _label(row: Row, dating: Dating, width: int, is_higher: bool) -> Role | None:
    """What a row above the values gives for each column; `DATE` stands for the headings."""
    label = row.cell(dating.day[0])
    others = [
        text for column, text in enumerate(row.cells) if text and column not in dating.columns
    ]
    are_units = all(is_unit(text.strip("[]()")) or text.strip("[]()") == "-" for text in others)
    is_headed = _names_date(row, dating) and heading_of(label).words[:1] != ("yyyy",)
    if others and are_units and not is_headed:
        return Role.UNIT
    if _names_date(row, dating) and not label.endswith(":"):
        return Role.DATE
    role = Role.STATION if key_of(label) == Role.ID else key_of(label)
    if role in _DESCRIBING and width > 2 and len(others) > 1 and not row.text:
        return role
    is_key = ":" in label or is_comment(row.cells[0]) or (role in _DESCRIBING and width == 2)
    fits = len(row.cells) in (width, width - 1) or not row.text
    if is_higher and (len(others) < width - len(dating.columns) or is_key or label):
        return None
    return (
        Role.DATE if (others or len(row.cells) == width - 1 > 1) and fits and not is_key else None
    )


def _units_of(titles: Row) -> Row | None:
    found = [heading_of(text).unit for text in titles.cells]
    return Row(titles.line, found) if any(found) else None


def _fitted(
    titles: Row, sample: list[Row], dating: Dating, delimiter: str, width: int
) -> list[str]:
    """One heading for each column, where the header has a cell more or less than the rows."""
    header = titles.cells[1:] if titles.cells[0] == "#" else list(titles.cells)
    if not re.match(r"#\d", header[0]):
        header[0] = header[0].lstrip("# ")
    if titles.text and len(header) > width:
        roles = [heading_of(text).role for text in header[: dating.day[0] + 2]]
        if roles[-1] in (Role.TIME, Role.HOUR) and ":" in sample[0].cell(dating.day[0]):
            del header[dating.day[0] + 1]  # the rows' date and time are one cell
    if titles.text and len(header) > width:
        header = _joined_words(header, titles.text, sample, delimiter, width)
    has_row_names = len(header) == width - 1 and all(len(row.cells) == width for row in sample)
    counts = all(a.cells[0].isdecimal() and a.cells[0] != b.cells[0] for a, b in pairwise(sample))
    is_shifted = not _names_date(Row(0, header), dating) and (dating.day == (0,) or counts)
    return ["", *header] if has_row_names and is_shifted else header


def _joined_words(
    header: list[str], text: str, sample: Sequence[Row], delimiter: str, width: int
) -> list[str]:
    """Headings of several words, in a table that spaces separate."""
    by_gaps = spaced.split(text.lstrip("# "), Frame(spaced.WIDE_GAP, 0, 0))
    if len(by_gaps) >= width:
        return by_gaps
    if units.conversion(header[-1]) and len(header) == width + 1:
        return [*header[:-2], " ".join(header[-2:])]
    spans = spaced.aligned([row.text for row in sample], delimiter, width)
    placed = spaced.headings_over(text, spans) if spans else []
    return placed if placed and all(placed) and (width == 2 or "  " in text) else header
