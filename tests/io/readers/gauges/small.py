"""Small tables written on one line: | ends a row, and @3 stands for 2003-08-03."""

import re
from contextlib import closing

from lfi_grid.io.readers.gauges.provider import UNKNOWN
from lfi_grid.io.readers.gauges.sections import tables_of
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables.delimited import TextSheet
from lfi_grid.io.readers.tables.sheet import Row, RowSheet


def spelled(text):
    return re.sub(r"@(\d+)", lambda day: f"2003-08-{day[1]:0>2}", text).replace("|", "\n")


def rows(text, spaced=False):
    lines = [(n, line) for n, line in enumerate(spelled(text).split("\n"), 1) if line]
    return [Row(n, line.split(), line) if spaced else Row(n, line.split(",")) for n, line in lines]


def sheet(text):
    return RowSheet("a", rows(text))


def text_sheet(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(spelled(text) + "\n", encoding="utf-8")
    return closing(TextSheet(path, "utf_8"))


def tables(tmp_path, text, provider=UNKNOWN, **keys):
    with text_sheet(tmp_path, text) as found:
        return tables_of(found, tmp_path / "a.csv", provider, ReadOptions(**keys))


def values(found):
    """The rows of each table, with None where a value is missing."""
    return [
        [[value if value == value else None for value in row] for row in table.values.tolist()]
        for table in found
    ]
