"""Gauges in text, a workbook or Parquet. Each function gives the `InputFile`s of one file."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers.gauges import last_line, tss
from lfi_grid.io.readers.gauges.provider import UNKNOWN
from lfi_grid.io.readers.gauges.providers import provider_of
from lfi_grid.io.readers.gauges.sections import labels_in, tables_of
from lfi_grid.io.readers.gauges.sources import TableContext, sources_of
from lfi_grid.io.readers.source import (
    InputFile,
    NoDischargeError,
    ReadOptions,
    leaving_out,
    reading_errors,
)
from lfi_grid.io.readers.tables.dates import is_date
from lfi_grid.io.readers.tables.delimited import TextSheet
from lfi_grid.io.readers.tables.sheet import RowSheet, Sheet
from lfi_grid.io.readers.text import WESTERN, encoding_of

ALL_SHEETS = "*"
_MOST_REMARKS = 100


def from_text(path: Path, reading: ReadOptions) -> list[InputFile]:
    with reading_errors(path):
        encoding = encoding_of(path, reading.encoding or provider_of(path.name, "").encoding)
        with closing(TextSheet(path, encoding)) as sheet, last_line.as_cause(sheet):
            if (
                path.suffix.lower() == ".tss"
                or sheet.opening().lstrip()[:11].lower() == "timeseries "
            ):
                found = [tss.source_of(path, sheet.lines(), reading)]
            else:
                found = list(_sources(sheet, path, reading))
    is_open, doubts = last_line.may_be_cut(sheet.tail), last_line.doubts(sheet.tail)
    return [
        replace(
            source,
            guesses=source.guesses + doubts,
            notes=source.notes + _of_encoding(source, encoding),
            open_end=source.open_end if is_open else None,
        )
        for source in found
    ]


def from_parquet(path: Path, reading: ReadOptions) -> list[InputFile]:
    from lfi_grid.io.readers.tables.parquet import ParquetSheet

    return [replace(one, open_end=None) for one in _sources(ParquetSheet(path), path, reading)]


def from_workbook(path: Path, reading: ReadOptions) -> list[InputFile]:
    from lfi_grid.io.readers.tables.workbook import sheets

    book = sheets(path, reading.decimal)
    chosen, found, refusals = _choose_sheets(book, path, reading), {}, {}
    is_several = len(reading.sheet) > 1 or ALL_SHEETS in reading.sheet
    remarks = [row for sheet in book.values() if _is_prose(sheet) for row in sheet.rows]
    for name in chosen:
        book[name].remarks = remarks
        try:
            found[name] = list(_sources(book[name], path, reading, name * is_several))
        except InputError as error:
            refusals[name] = error
    faulty = {name: e for name, e in refusals.items() if not isinstance(e, NoDischargeError)}
    if not reading.sheet and len(candidates := [n for n in book if n in found | faulty]) > 1:
        raise InputError(
            f"{path} has tables in the sheets {', '.join(map(repr, candidates))}. Which is meant? "
            f'Set input.sheet to its name, to a list, or to "{ALL_SHEETS}" for all.'
        )
    if faulty or not found:
        raise next(iter((faulty or refusals).values()), NoDischargeError(f"{path} has no cells."))
    sources = [replace(source, open_end=None) for sheet in found.values() for source in sheet]
    return leaving_out(
        sources, [f"the sheet {n!r}" for n in book if n not in found and book[n].rows]
    )


def _is_prose(sheet: RowSheet) -> bool:
    return len(sheet.rows) < _MOST_REMARKS and not any(is_date(row.cells[0]) for row in sheet.rows)


def _choose_sheets(book: dict[str, RowSheet], path: Path, reading: ReadOptions) -> list[str]:
    """By name, or else by number."""
    if not reading.sheet or ALL_SHEETS in reading.sheet:
        return [name for name, sheet in book.items() if sheet.rows]
    known = {str(number): name for number, name in enumerate(book, 1) if len(name) and number < 100}
    known |= {name.strip().lower(): name for name in book}
    wanted = (name.strip().lower() for name in reading.sheet)
    if found := list(dict.fromkeys(known[name] for name in wanted if name in known)):
        return found
    raise InputError(
        f"{path} has no sheet {' or '.join(map(repr, reading.sheet))}; its sheets are "
        f"{', '.join(map(repr, book))}. Correct input.sheet."
    )


def _sources(sheet: Sheet, path: Path, reading: ReadOptions, name: str = "") -> Iterator[InputFile]:
    provider = provider_of(path.name, opening := sheet.opening())
    if provider.refusal:
        raise NoDischargeError(f"{sheet.name} {provider.refusal}")
    if provider.parser:
        parsed = provider.parser(sheet)
        sheet, provider = (parsed, provider) if parsed else (sheet, UNKNOWN)
    tables = tables_of(sheet, path, provider, reading)
    setting = TableContext(
        path, provider, reading, labels_in(opening, provider), len(tables) > 1, name
    )
    for table in tables:
        for source in sources_of(table, setting):
            yield source if table is tables[-1] else replace(source, open_end=None)


def _of_encoding(source: InputFile, encoding: str) -> tuple[str, ...]:
    assert isinstance(source.layout, Stations)
    if encoding not in WESTERN or "".join(source.layout.names).isascii():
        return ()
    return ("Station names were read as Windows-1252; input.encoding changes that.",)
