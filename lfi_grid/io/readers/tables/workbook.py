"""The sheets of an xlsx, xls or ods file."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.source import damage_error, reading_errors
from lfi_grid.io.readers.tables.numbers import MarkFinder
from lfi_grid.io.readers.tables.sheet import Row, RowSheet

_DAY_ZERO_OF_1904 = -24_107
_TYPED_NUMBER = re.compile(r"[-+]?[\d.,]*\d[.,]\d+")


def sheets(path: Path, decimal: str | None) -> dict[str, RowSheet]:
    """Read the sheets, by name. `decimal` is the mark of numbers that were typed as text."""
    by_name = {}
    with _errors(path), path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                rows, columns = sheet.end or (0, 0)
                require_within(path, "values in one table", rows * columns)
                cells = sheet.to_python(skip_empty_area=False)
                by_name[about.name] = _sheet(f"{path}, sheet {about.name!r}", cells, decimal)
                by_name[about.name].title = about.name
        if _counts_from_1904(path):
            for row_sheet in by_name.values():
                row_sheet.day_zero = _DAY_ZERO_OF_1904
    return by_name


@contextmanager
def _errors(path: Path) -> Iterator[None]:
    try:
        with reading_errors(path, CalamineError, zipfile.BadZipFile, OverflowError, ValueError):
            yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported
            raise
        raise damage_error(path, error) from None


def _counts_from_1904(path: Path) -> bool:
    """Return True for an old Mac's calendar. calamine allows for it only in date cells."""
    if not zipfile.is_zipfile(path):
        return b"\x22\x00\x02\x00\x01\x00\x0e\x00" in path.read_bytes()  # xls: DATEMODE is 1
    with zipfile.ZipFile(path) as bundle:
        parts = {"xl/workbook.xml", "content.xml"} & set(bundle.namelist())
        text = b"".join(map(bundle.read, parts))
    return re.search(rb'date1904="(1|true)"|null-date table:date-value="1904', text) is not None


def _sheet(name: str, cells: list[list[Any]], decimal: str | None) -> RowSheet:
    rows = {line: row for line, row in enumerate(cells, 1) if row.count("") < len(row)}
    strings = (cell for row in rows.values() for cell in row if isinstance(cell, str))
    typed = list(filter(_TYPED_NUMBER.fullmatch, strings))
    finder = MarkFinder()
    mark = decimal or finder.shown_in(pa.array(typed, pa.string()), lambda _: name)
    mark = mark or finder.likeliest()
    texts = (Row(line, [_text(cell, mark) for cell in row]) for line, row in rows.items())
    sheet = RowSheet(name, [row for row in texts if any(row.cells)])
    sheet.decimal = mark
    return sheet


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    if isinstance(cell, datetime):  # a fraction of a day is seldom a whole second
        cell = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(cell.date() if cell.time() == time() else cell)
    return " ".join(str(cell).split())
