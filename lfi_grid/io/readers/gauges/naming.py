"""What a table's only station is called, and what else says whose it is."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.io.readers.gauges.choice import is_like_a_name
from lfi_grid.io.readers.gauges.columns import Column
from lfi_grid.io.readers.gauges.headings import heading_of
from lfi_grid.io.readers.gauges.table import GaugeTable
from lfi_grid.io.readers.gauges.vocabulary import Role, words_of
from lfi_grid.io.readers.source import ReadOptions, StationNames

_NO_PLACE = re.compile(
    r"(19|20)\d\d|export|download|output|time|series|timeseries|old|new|archive|recent|latest"
    r"|hist(ory|oric|orical)?|current|incoming|updates?|delivery|deliveries|nrt"
)


def names_of(
    table: GaugeTable,
    path: Path,
    sheet: str,
    reading: ReadOptions,
    *,
    has_neighbours: bool,
    has_id: bool,
) -> StationNames:
    """`has_id` if a provider's format gives one. Neighbours are other tables of the same sheet."""
    about, (station, column, group) = table.about, table.series[0]
    seconds = table.stamps.seconds
    first, last = map(int, dekads.year_of(np.array([seconds.min(), seconds.max()]) // DAY))
    dates = re.compile(rf"((^|[-_ ])(?:{first}|{last})(?:[-_]?\d\d){{0,2}})+$")
    file = dates.sub("", sheet.strip()) or dates.sub("", path.stem) or path.stem
    header = group.id or about.id or about.name or (about.title if has_neighbours else "")
    former = () if table.has_plain_names else (file, column.name)
    names = StationNames(file, path.parent.name, header, column.name, "file", (first, last), former)
    if header and (station.name or has_neighbours or has_id):
        return names._replace(used="header")
    is_place = column.role == Role.PLACE or bool(column.heading.rest)
    is_place = is_place and not _is_a_parts_name(column, reading)
    return names._replace(used="heading") if is_place and column.name and not group.id else names


def _is_a_parts_name(column: Column, reading: ReadOptions) -> bool:
    """Such as SM, or pot.ET where it was asked for as the evapotranspiration."""
    if not (usual := set(reading.usual_variables)):
        return False
    is_chosen = bool(reading.variable) and not is_like_a_name(column.name)
    return is_chosen or set(column.heading.rest) <= usual


def clues(names: StationNames) -> Iterator[str]:
    """The parts of `names` that must agree between the files of one station."""
    if names.header:
        yield "header"
    elif names.used == "file" or not _names_a_place(names.heading, names.file):
        is_anonymous = all(map(_NO_PLACE.fullmatch, heading_of(names.file).rest))
        is_partition = "=" in names.folder  # as Parquet's station=17
        if names.used == "heading" and not is_anonymous:
            yield "file"
        if (is_anonymous or is_partition) and not _is_a_time(names.folder, *names.years):
            yield "folder"


def _names_a_place(text: str, file: str) -> bool:
    """Lobith and Q_Lobith do. Regulated flow and Lobith flow look alike, until the file says."""
    heading = heading_of(text)
    if not heading.is_of_values or all(word in file.lower() for word in heading.rest):
        return True
    opens_a_sentence = heading.rest == heading.words[:1] and heading.rest[0].isalpha()
    return is_like_a_name(text) and not opens_a_sentence


def _is_a_time(folder: str, first: int, last: int) -> bool:
    """As 2003-08 and archive are. 2044 is a station, unless its file is of about that year."""
    if re.fullmatch(r"(month=)?(0?\d|1[0-2])", folder):
        return True
    years = "|".join(map(str, range(first, last + 2)))
    words = words_of(re.sub(rf"(year=)?(?<!\d)({years})([-_]?\d\d){{0,2}}(?!\d)", "", folder))
    return all(word.isalpha() and _NO_PLACE.fullmatch(word) for word in words)
