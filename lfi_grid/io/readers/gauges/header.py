"""Find the header among the rows above a table's values.

A header may have several rows: headings, units, positions, or places in one row and quantities in
another. They are taken from the bottom up, until a row does not fit. Rows of places and of
quantities are then joined into one heading for each column.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

from lfi_grid.core import units
from lfi_grid.io.readers.gauges.dating import Dating
from lfi_grid.io.readers.gauges.headings import FACTS, OTHER_QUANTITIES, heading_of, is_unit
from lfi_grid.io.readers.gauges.preamble import key_of
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of
from lfi_grid.io.readers.tables.dates import is_date
from lfi_grid.io.readers.tables.delimited import (
    WIDE_GAP,
    column_extents,
    headings_over,
    split_spaced,
)
from lfi_grid.io.readers.tables.numbers import is_missing
from lfi_grid.io.readers.tables.sheet import BodyFormat, Row

_COLUMN_WIDTH = re.compile(r"\d+[sdn]|-{3,}|={3,}")  # USGS gives it; others draw a rule
_OF_THE_DAY = (Role.DAY_OF_YEAR, Role.DATE, Role.TIME, Role.YEAR, Role.MONTH, Role.DAY)
_DESCRIBING = (Role.UNIT, *FACTS, Role.NAME, Role.RIVER, Role.STATION, Role.PARAMETER)
_MEASURED = {Role.VALUE, Role.STATISTIC, *OTHER_QUANTITIES}
_CODE = re.compile(r"\d+\.\d+")  # Hydstra's number for a quantity


def is_comment(cell: str) -> bool:
    """Return True if a row that begins with `cell` is a comment. "#3 Weir" is a station."""
    return cell.startswith(("#", "//")) and not cell[1:2].isdigit() and not is_missing(cell)


def is_rule(row: Row) -> bool:
    """Return True if a row only underlines the header."""
    return all(map(_COLUMN_WIDTH.fullmatch, [*filter(None, row.cells)][:4]))


def is_header(row: Row) -> bool:
    """Return True if a row without a date could be a table's header."""
    roles = {heading_of(text).role for text in row.cells[:10] if ":" not in text[-1:]}
    is_named = Role.DATE in roles or Role.TIME in roles or {Role.YEAR, Role.DAY} <= roles
    is_sentence = bool(row.text) and len(row.cells) > 4 and Role.FILLER in map(role_of, row.cells)
    has_several = sum(map(bool, row.cells)) > 1
    return is_named and has_several and not (is_sentence or any(map(is_date, row.cells)))


def take_header(
    above: list[Row], sample: list[Row], dating: Dating, delimiter: str
) -> tuple[list[str], dict[Role, Row]]:
    """Remove the header from the rows `above`. Return the headings, and its rows by role."""
    width = max(len(row.cells) for row in sample)
    taken: dict[Role, Row] = {}
    while len(above) > 1 and is_comment(above[-1].cells[0]) and not _names_date(above[-1], dating):
        nearest = next((row for row in reversed(above) if not is_comment(row.cells[0])), None)
        if nearest is None or not _names_date(nearest, dating):
            break
        above.insert(0, above.pop())  # a comment between the header and the values
    while (
        above
        and (role := _role_of_row(above[-1], dating, width, bool(taken)))
        and role not in taken
    ):
        taken[role] = above.pop()
    titles = next((taken[r] for r in (Role.DATE, Role.STATION, Role.NAME) if r in taken), None)
    if titles is None:
        return [""] * width * bool(taken), taken
    header = _fit_header_to_rows(titles, sample, dating, delimiter, width)
    extra = [cell for cell in header[width:] if cell]
    if any(re.match(r"[^:]+: ?\S", cell) for cell in extra):  # facts beside the headings
        above.extend(Row(titles.line, [cell]) for cell in extra)
        header = header[:width]
    names = taken.get(Role.STATION, taken.get(Role.NAME))
    upper = [*_upper_rows(above, taken, dating), *filter(None, [taken.get(Role.PARAMETER)])]
    if joined := join_header_rows(header, upper, names, dating.columns):
        header, taken[Role.OTHER] = joined.headings, Row(titles.line, joined.others)
        if any(joined.units):
            taken.setdefault(Role.UNIT, Row(titles.line, joined.units))
    return header, taken


def _names_date(row: Row, dating: Dating) -> bool:
    cells = row.cells[1:] if row.cells[0] == "#" else row.cells
    heading = heading_of(Row(0, cells).cell(dating.day[0]).lstrip("# "))
    return heading.hint in _OF_THE_DAY and len(cells) > 1


def _role_of_row(row: Row, dating: Dating, width: int, is_higher: bool) -> Role | None:
    """Return what a row above the values gives for each column. `DATE` means the headings."""
    label = row.cell(dating.day[0])
    others = [text for n, text in enumerate(row.cells) if text and n not in dating.columns]
    is_headed = _names_date(row, dating) and heading_of(label).words[:1] != ("yyyy",)
    if others and all(map(_is_only_a_unit, others)) and not is_headed:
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
    has_headings = others or len(row.cells) == width - 1 > 1
    return Role.DATE if has_headings and fits and not is_key else None


def _is_only_a_unit(text: str) -> bool:
    heading, bare = heading_of(text), text.strip("[]()")
    return bare == "-" or (is_unit(bare) and not (heading.unit and heading.name))


def _upper_rows(above: list[Row], taken: dict[Role, Row], dating: Dating) -> list[Row]:
    """Return the rows just above the header whose corner is empty or part of "Time and Date"."""
    rows: list[Row] = []
    line = min(row.line for row in taken.values())
    for row in reversed(above[-3:]):
        corner = row.cell(dating.day[0])
        is_free = corner.lower() in ("", "and") or heading_of(corner).role in _OF_THE_DAY
        has_keys = any(":" in cell for cell in row.cells)
        if row.text or row.line != line - 1 or has_keys or not is_free:
            break
        rows, line = [row, *rows], row.line
    return rows


def _fit_header_to_rows(
    titles: Row, sample: list[Row], dating: Dating, delimiter: str, width: int
) -> list[str]:
    """Return one heading per column, where the header has a cell more or less than the rows."""
    header = titles.cells[1:] if titles.cells[0] == "#" else list(titles.cells)
    if not re.match(r"#\d", header[0]):
        header[0] = header[0].lstrip("# ")
    if titles.text and len(header) > width:
        roles = [heading_of(text).role for text in header[: dating.day[0] + 2]]
        if roles[-1] in (Role.TIME, Role.HOUR) and ":" in sample[0].cell(dating.day[0]):
            del header[dating.day[0] + 1]  # the rows' date and time are one cell
    if titles.text and len(header) > width:
        header = _rejoin_words(header, titles.text, sample, delimiter, width)
    has_row_names = len(header) == width - 1 and all(len(row.cells) == width for row in sample)
    counts = all(a.cells[0].isdecimal() and a.cells[0] != b.cells[0] for a, b in pairwise(sample))
    is_shifted = not _names_date(Row(0, header), dating) and (dating.day == (0,) or counts)
    return ["", *header] if has_row_names and is_shifted else header


def _rejoin_words(
    header: list[str], text: str, sample: Sequence[Row], delimiter: str, width: int
) -> list[str]:
    """Rejoin headings of several words, in a table that spaces separate."""
    by_gaps = split_spaced(text.lstrip("# "), BodyFormat(WIDE_GAP, 0, 0))
    if len(by_gaps) >= width:
        return by_gaps
    if units.conversion(header[-1]) and len(header) == width + 1:
        return [*header[:-2], " ".join(header[-2:])]
    spans = column_extents([row.text for row in sample], delimiter, width)
    placed = headings_over(text, spans) if spans else []
    return placed if placed and all(placed) and (width == 2 or "  " in text) else header


class JoinedHeader(NamedTuple):
    """For each column its heading, its unit, and what it holds if that is not the discharge."""

    headings: list[str]
    units: list[str]
    others: list[str]


def join_header_rows(
    header: list[str], upper: Sequence[Row], labelled: Row | None, dates: Collection[int]
) -> JoinedHeader | None:
    """Join rows of places and of quantities, or return None if the lowest row says all.

    `labelled` is a row whose corner says that it lists the stations.
    """
    columns = [column for column in range(len(header)) if column not in dates]
    lowest = [header[column] for column in columns]
    higher = [_fill_merged_cells(row, columns) for row in upper]
    quantities = [cells for cells in higher if _are_quantities(cells)]
    places = [cells for cells in higher if cells not in quantities and _are_places(cells)]
    places += [_fill_merged_cells(labelled, columns)] if labelled else []
    if not (places or quantities):
        return None
    if _are_quantities(lowest) or (places and not _are_distinct(lowest)):
        names, quantities = places[-1] if places else [""] * len(lowest), [*quantities, lowest]
    elif quantities:
        names = lowest
    else:
        return None
    meanings = [" ".join(filter(None, parts)) for parts in zip(*quantities, strict=True)]
    are_flows = _are_flows(names, meanings)
    counts = Counter(compress(names, are_flows))
    joined = JoinedHeader(list(header), [""] * len(header), [""] * len(header))
    for column, name, meaning, is_flow in zip(columns, names, meanings, are_flows, strict=True):
        if is_flow and name and counts[name] == 1:
            joined.headings[column] = name
            if heading_of(name).role not in OTHER_QUANTITIES:  # Level, beyond a merged cell's end
                joined.units[column] = heading_of(meaning).unit
        elif meaning:
            joined.headings[column] = f"{name} {meaning}".strip()
            joined.others[column] = "" if is_flow else meaning
    return joined


def _are_flows(names: Sequence[str], meanings: Sequence[str]) -> list[bool]:
    """Mark the columns of discharge. If a place has a flow and a depth, only the flow counts."""
    headings = [heading_of(meaning) for meaning in meanings]
    hints = {heading.hint for heading in headings}
    wanted = {Role.DISCHARGE} & hints or {Role.VALUE, Role.FILLER}
    pairs = list(zip(names, headings, strict=True))
    with_rate = {name for name, heading in pairs if units.flow_factor(heading.unit)}
    return [
        heading.hint in wanted and not (name in with_rate and units.is_depth(heading.unit))
        for name, heading in pairs
    ]


def _fill_merged_cells(row: Row, columns: Sequence[int]) -> list[str]:
    """Fill empty cells from the left, as a merged cell covers those to its right."""
    cells = [row.cell(column) for column in columns]
    for place in range(1, len(cells)):
        cells[place] = cells[place] or cells[place - 1]
    return cells


def _are_quantities(cells: Sequence[str]) -> bool:
    headings = [heading_of(cell) for cell in cells if cell]
    known = [heading.role for heading in headings if not heading.rest]
    are_all_known = len(known) == len(headings) and Role.PLACE not in known
    return Role.DISCHARGE in known or (are_all_known and not _MEASURED.isdisjoint(known))


def _are_places(cells: Sequence[str]) -> bool:
    """Return True if the cells name places. A single text is rather a title, unless an id."""
    texts = set(cells) - {""}
    if any(map(_CODE.fullmatch, texts)):
        return False
    return len(texts) > 1 or any(re.fullmatch(r"\w*\d{3}\w*", text) for text in texts)


def _are_distinct(cells: Sequence[str]) -> bool:
    texts = [cell for cell in cells if cell]
    return len(set(texts)) == len(texts) > 0
