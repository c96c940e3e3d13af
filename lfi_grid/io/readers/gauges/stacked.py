"""A header of several rows, with the places in one and the quantities in others."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress
from typing import NamedTuple

from lfi_grid.core import units
from lfi_grid.io.readers.gauges.headings import OTHER_QUANTITIES, heading_of
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.tables.sheet import Row

_MEASURED = {Role.VALUE, Role.STATISTIC, *OTHER_QUANTITIES}
_CODE = re.compile(r"\d+\.\d+")  # Hydstra's number for a quantity


class JoinedHeader(NamedTuple):
    """For each column its heading, its unit, and what it holds if that is not the discharge."""

    headings: list[str]
    units: list[str]
    others: list[str]


def join_header_rows(
    header: list[str], upper: Sequence[Row], labelled: Row | None, dates: Collection[int]
) -> JoinedHeader | None:
    """None if the lowest row says all. `labelled` is a row that calls itself that of stations."""
    columns = [column for column in range(len(header)) if column not in dates]
    own = [header[column] for column in columns]
    higher = [_spread(row, columns) for row in upper]
    quantities = [cells for cells in higher if _are_quantities(cells)]
    places = [cells for cells in higher if cells not in quantities and _are_places(cells)]
    places += [_spread(labelled, columns)] if labelled else []
    if not (places or quantities):
        return None
    if _are_quantities(own) or (places and not _are_distinct(own)):
        names, quantities = places[-1] if places else [""] * len(own), [*quantities, own]
    elif quantities:
        names = own
    else:
        return None
    meanings = [" ".join(filter(None, parts)) for parts in zip(*quantities, strict=True)]
    are_flows = _are_flows(names, meanings)
    counts = Counter(compress(names, are_flows))
    found = JoinedHeader(list(header), [""] * len(header), [""] * len(header))
    for column, name, meaning, is_flow in zip(columns, names, meanings, are_flows, strict=True):
        if is_flow and name and counts[name] == 1:
            found.headings[column] = name
            if heading_of(name).role not in OTHER_QUANTITIES:  # Level, beyond a merged cell's end
                found.units[column] = heading_of(meaning).unit
        elif meaning:
            found.headings[column] = f"{name} {meaning}".strip()
            found.others[column] = "" if is_flow else meaning
    return found


def _are_flows(names: Sequence[str], meanings: Sequence[str]) -> list[bool]:
    """Of a place's flow and depth, only the flow counts."""
    headings = [heading_of(meaning) for meaning in meanings]
    hints = {heading.hint for heading in headings}
    wanted = {Role.DISCHARGE} & hints or {Role.VALUE, Role.FILLER}
    pairs = list(zip(names, headings, strict=True))
    with_rate = {name for name, heading in pairs if units.flow_factor(heading.unit)}
    return [
        heading.hint in wanted and not (name in with_rate and units.is_depth(heading.unit))
        for name, heading in pairs
    ]


def _spread(row: Row, columns: Sequence[int]) -> list[str]:
    """A merged cell holds for the empty ones to its right."""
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
    """A single text is rather a title, unless it is an id."""
    texts = set(cells) - {""}
    if any(map(_CODE.fullmatch, texts)):
        return False
    return len(texts) > 1 or any(re.fullmatch(r"\w*\d{3}\w*", text) for text in texts)


def _are_distinct(cells: Sequence[str]) -> bool:
    texts = [cell for cell in cells if cell]
    return len(set(texts)) == len(texts) > 0
