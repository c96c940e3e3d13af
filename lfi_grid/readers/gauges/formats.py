"""Tell the format of a text file of gauges, and make a `Source` of its table."""

import re
from pathlib import Path

from lfi_grid.cells.producers import has_ecmwf_name
from lfi_grid.facts import Origin
from lfi_grid.readers.gauges import csv_table, grdc, last_line, tss
from lfi_grid.readers.source import Reading, Source, TableStore, Unit
from lfi_grid.readers.text import WESTERN, read_text
from lfi_grid.readers.time.steps import CONVERTED_GRIB, LISFLOOD, OWN_DAY, Steps


def scan(path: Path, reading: Reading) -> Source:
    """Read a text file of gauges whole."""
    text, encoding = read_text(path, reading.encoding)
    lines = text.split("\n")
    is_tss = path.suffix.lower() == ".tss" or text.lstrip().lower().startswith("timeseries ")
    with last_line.as_cause(lines):
        if is_tss:
            table = tss.parse(path, lines, reading)
        elif re.search(r"(?im)^#\s*GRDC-No", text[:10_000]):
            table = grdc.parse(path, lines, reading)
        else:
            table = csv_table.parse(path, text, reading)
    step, station = table.last_place
    meaning = (
        LISFLOOD if is_tss else CONVERTED_GRIB if has_ecmwf_name(table.variable, {}) else OWN_DAY
    )
    notes = []
    if encoding == WESTERN and not "".join(table.stations.names).isascii():
        notes.append("Station names were read as Windows-1252; input.encoding changes that.")
    unnamed = not (table.unit or reading.units) and reading.quantity == "discharge"
    return Source(
        path,
        table.variable,
        Unit("m3/s", 1.0, Origin.GUESSED) if unnamed else reading.unit(table.unit, path),
        table.stations,
        Steps(table.stamps, meaning.unless_set(reading.time_stamp)),
        TableStore(table.values),
        reading.rule(table.declared, gauge=not is_tss),
        guesses=last_line.doubts(lines),
        notes=tuple(notes),
        open_end=(step % len(table.stamps), station) if last_line.may_be_cut(lines) else None,
    )
