"""A header of several rows, with the places in one and the quantities in others."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from lfi_grid.readers.gauges.headings import heading_of
from lfi_grid.readers.gauges.vocabulary import Role
from lfi_grid.readers.tables.sheet import Row

_CODE = re.compile(r"\d+\.\d+")  # Hydstra's number for a quantity


class Joined(NamedTuple):
    """For each column its heading, its unit, and what it holds if that is not the discharge."""

    headings: list[str]
    units: list[str]
    others: list[str]


def joined(
    header: list[str], upper: Sequence[Row], labelled: Row | None, dates: Collection[int]
) -> Joined | None:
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
    hints = [heading_of(meaning).hint for meaning in meanings]
    wanted = {Role.DISCHARGE} & set(hints) or {Role.VALUE, Role.FILLER} & set(hints)
    found = Joined(list(header), [""] * len(header), [""] * len(header))
    for column, name, meaning, hint in zip(columns, names, meanings, hints, strict=True):
        if hint in wanted:
            found.headings[column], found.units[column] = name or meaning, heading_of(meaning).unit
        else:
            found.headings[column] = f"{name} {meaning}".strip()
            found.others[column] = meaning
    return found


def _spread(row: Row, columns: Sequence[int]) -> list[str]:
    """A merged cell holds for the empty ones to its right."""
    cells = [row.cell(column) for column in columns]
    for place in range(1, len(cells)):
        cells[place] = cells[place] or cells[place - 1]
    return cells


def _are_quantities(cells: Sequence[str]) -> bool:
    headings = [heading_of(cell) for cell in cells if cell]
    known = [heading.role for heading in headings if not heading.rest]
    return Role.DISCHARGE in known or (len(known) == len(headings) > 0 and Role.PLACE not in known)


def _are_places(cells: Sequence[str]) -> bool:
    """A single text is rather a title, unless it is an id."""
    texts = set(cells) - {""}
    if any(map(_CODE.fullmatch, texts)):
        return False
    return len(texts) > 1 or any(re.fullmatch(r"\w*\d{3}\w*", text) for text in texts)


def _are_distinct(cells: Sequence[str]) -> bool:
    texts = [cell for cell in cells if cell]
    return len(set(texts)) == len(texts) > 0
