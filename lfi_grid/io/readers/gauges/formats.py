"""Open gauges in text, a workbook or Parquet. Each ``from_`` function reads one file.

A text without a final line end may be an ordinary file, or a copy that was cut inside its last
number. That number is compared with those above it, and marked as the `open_end` if in doubt.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers.gauges import tss
from lfi_grid.io.readers.gauges.provider import UNKNOWN
from lfi_grid.io.readers.gauges.providers import provider_of
from lfi_grid.io.readers.gauges.sections import labels_in, tables_of
from lfi_grid.io.readers.gauges.sources import TableContext, sources_of
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, NoDischargeError, leaving_out, reading_errors
from lfi_grid.io.readers.tables.dates import is_date
from lfi_grid.io.readers.tables.delimited import TextSheet
from lfi_grid.io.readers.tables.sheet import RowSheet, Sheet
from lfi_grid.io.readers.text import WESTERN, encoding_of

ALL_SHEETS = "*"
_MOST_REMARKS = 100
_LINES_ABOVE = 20


def from_text(path: Path, reading: ReadOptions) -> list[InputFile]:
    with reading_errors(path):
        encoding = encoding_of(path, reading.encoding or provider_of(path.name, "").encoding)
        with closing(TextSheet(path, encoding)) as sheet, _blaming_last_line(sheet):
            is_tss = path.suffix.lower() == ".tss"
            if is_tss or sheet.opening().lstrip()[:11].lower() == "timeseries ":
                found = [tss.source_of(path, sheet.lines(), reading)]
            else:
                found = list(_sources(sheet, path, reading))
    is_open, doubts = _may_be_cut(sheet.tail), _last_line_doubts(sheet.tail)
    sources = []
    for source in found:
        guesses, notes = source.guesses + doubts, source.notes + _encoding_note(source, encoding)
        open_end = source.open_end if is_open else None
        sources.append(replace(source, guesses=guesses, notes=notes, open_end=open_end))
    return sources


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
    unread = [f"the sheet {name!r}" for name in book if name not in found and book[name].rows]
    return leaving_out(sources, unread)


def _is_prose(sheet: RowSheet) -> bool:
    return len(sheet.rows) < _MOST_REMARKS and not any(is_date(row.cells[0]) for row in sheet.rows)


def _choose_sheets(book: dict[str, RowSheet], path: Path, reading: ReadOptions) -> list[str]:
    """Find the sheets that ``input.sheet`` gives by name or number; by default all."""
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
    labels = labels_in(opening, provider)
    context = TableContext(path, provider, reading, labels, len(tables) > 1, name)
    for table in tables:
        for source in sources_of(table, context):
            yield source if table is tables[-1] else replace(source, open_end=None)


def _encoding_note(source: InputFile, encoding: str) -> tuple[str, ...]:
    assert isinstance(source.layout, Stations)
    if encoding not in WESTERN or "".join(source.layout.names).isascii():
        return ()
    return ("Station names were read as Windows-1252; input.encoding changes that.",)


def _may_be_cut(lines: Sequence[str]) -> bool:
    """Return True if more digits could follow: not if all numbers above have as many decimals.

    >>> [_may_be_cut(["1.25"] * 20 + [end]) for end in ("", "13.50", "13.5", "1", "1.25,ice")]
    [False, False, True, True, False]
    """
    if not re.search(r"[\d.,;\t|+-]$", lines[-1]):
        return False
    return _usual_ending(lines) not in {_ending(lines[-1])} - {""}


def _last_line_doubts(lines: Sequence[str]) -> tuple[Fact, ...]:
    """Record the guess that the last number is whole, if it is shorter than all above it."""
    if not _may_be_cut(lines) or not (number := _last_number(lines[-1])):
        return ()
    above = [len(_last_number(line)) for line in lines[-_LINES_ABOVE - 1 : -1]]
    lacks_decimals = len(_ending(lines[-1])) < len(_usual_ending(lines))
    if not (lacks_decimals or (number.isdigit() and len(number) < min(above, default=0))):
        return ()
    doubt = (
        f"The last line, {lines[-1][-60:]!r}, has no line end, and a shorter number than those "
        "above. If the file was cut short, replace it; if not, end the line."
    )
    return (Fact(Topic.VALUES, "the last number is whole", Origin.GUESSED, "no line end", doubt),)


@contextmanager
def _blaming_last_line(sheet: TextSheet) -> Iterator[None]:
    """Add to an error about the last line that this line has no end."""
    try:
        yield
    except InputError as error:
        if not sheet.tail[-1].strip() or not re.search(rf"\bline {sheet.last_line}\b", str(error)):
            raise
        raise InputError(f"{error} That line has no end: is the file still being copied?") from None


def _last_number(line: str) -> str:
    found = re.search(rf"[\d{_decimal_marks(line)}]*$", line[-40:])
    return found[0] if found else ""


def _decimal_marks(line: str) -> str:
    return ".," if re.search("[;\t|]", line) else "."


def _usual_ending(lines: Sequence[str]) -> str:
    above = [line for line in lines[-_LINES_ABOVE - 1 : -1] if line.strip()]
    endings = set(map(_ending, above))
    return endings.pop() if len(endings) == 1 and len(above) == _LINES_ABOVE else ""


def _ending(line: str) -> str:
    """Return the shape of a line's last number from its decimal mark on, like ``.99``."""
    found = re.search(rf"[{_decimal_marks(line)}]\d+(?:[eE][+-]?\d*)?$", line)
    return re.sub(r"\d", "9", found[0]).replace("-", "+") if found else ""
