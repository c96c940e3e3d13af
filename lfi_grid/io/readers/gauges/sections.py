"""Read each table of a sheet in turn. Agencies put one station's table below another's."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lfi_grid.core import units
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.body import TableBody, UndatedRows
from lfi_grid.io.readers.gauges.choice import no_discharge
from lfi_grid.io.readers.gauges.headings import OTHER_QUANTITIES, heading_of
from lfi_grid.io.readers.gauges.outline import TableLayout, find_table
from lfi_grid.io.readers.gauges.plan import ColumnPlan
from lfi_grid.io.readers.gauges.preamble import (
    TableMetadata,
    is_about_the_values,
    line_of,
    units_in,
)
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.gauges.table import GaugeTable, table_of
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import NoDischargeError, damage_error
from lfi_grid.io.readers.tables.numbers import MarkFinder, NumberReader
from lfi_grid.io.readers.tables.sheet import Row, Sheet


def tables_of(
    sheet: Sheet, path: Path, provider: Provider, reading: ReadOptions
) -> list[GaugeTable]:
    """Return the tables of discharge. The others are listed as left out."""
    tables, refusals, left_out = [], [], []
    takes_months = reading.monthly or reading.quantity == "level"
    outline: TableLayout | None = find_table(sheet, provider, takes_months)
    about = TableMetadata()
    while outline:
        about = TableMetadata.of(outline.preamble, provider, path.name, outline.mark).after(about)
        body = _read_body(sheet, outline, about, provider, reading)
        about = _complete_metadata(about, body)
        try:
            _require_discharge(body, about, reading)
            if body.rows < about.rows:
                raise damage_error(path, f"it has {body.rows} of {about.rows} data lines")
            tables.append(table_of(body, about, reading))
        except NoDischargeError as error:
            refusals.append(error)
            left_out.append(f"the table from {sheet.row_word} {outline.frame.first_line}")
        outline = _next_table(sheet, provider, outline) if body.gaps.is_another_table else None
    if not tables:
        raise refusals[0]
    tables[0].left_out.extend(left_out)
    return tables


def _read_body(
    sheet: Sheet,
    outline: TableLayout,
    about: TableMetadata,
    provider: Provider,
    reading: ReadOptions,
) -> TableBody:
    """Read as the first rows suggest, and again if later rows show that to be wrong."""
    usual_marks = provider.decimal or (".," if outline.frame.delimiter == ";" else ".")
    words = dict.fromkeys(provider.missing_words.split(), np.nan)
    words |= dict.fromkeys(provider.zero_words.split(), 0.0) | reading.missing_words

    def read(plan: ColumnPlan, mark: str | None) -> TableBody:
        gaps = UndatedRows(sheet, outline, about, partial(TableMetadata.of, provider=provider))
        numbers = NumberReader(mark, MarkFinder(usual_marks), words)
        body = TableBody(sheet, outline, plan, provider, numbers, gaps)
        body.read()
        return body

    plan = ColumnPlan.of(outline, provider, reading, sheet.name, {})
    body = read(plan, sheet.decimal or reading.decimal)
    if any(body.later_cells.values()):
        plan = ColumnPlan.of(outline, provider, reading, sheet.name, body.later_cells)
    if plan.jobs != body.plan.jobs:
        body.blocks.clear()
        sheet.rewind(outline.frame.first_line)
        body = read(plan, sheet.decimal or reading.decimal)
    if not body.numbers.settle():
        body.blocks.clear()
        sheet.rewind(outline.frame.first_line)
        body = read(plan, body.numbers.mark)
    return body


def _complete_metadata(about: TableMetadata, body: TableBody) -> TableMetadata:
    """Add a quantity or unit from the header's corner, the footer or the sheet's name."""
    sheet, outline = body.sheet, body.outline
    title = heading_of(sheet.title)
    if title.role in OTHER_QUANTITIES and not title.may_be_a_name and len(title.name) > 3:
        about = replace(about, quantity=about.quantity or title.name)
    if about.units or body.provider.unit:
        return about
    labels = [Row(0, [text]) for text in (outline.header[outline.dating.day[0]], sheet.title)]
    rows = [*labels, *body.gaps.footer, *sheet.remarks]
    told = TableMetadata.of([row for row in rows if is_about_the_values(line_of(row))], UNKNOWN)
    stated, mentioned = units_in([*map(line_of, rows)])
    others = [*about.mentioned_units, *mentioned, *filter(units.flow_factor, stated)]
    return replace(about, units=told.units, mentioned_units=tuple(others))


def _next_table(sheet: Sheet, provider: Provider, before: TableLayout) -> TableLayout | None:
    """Find the next table, which inherits the header if it has none of its own."""
    try:
        outline = find_table(sheet, provider)
    except NoDischargeError:  # a legend
        return None
    if outline.frame.first_line <= before.frame.first_line:
        return None
    if any(outline.header) and not any(before.header):
        raise InputError(
            f"{sheet.place(before.frame.first_line)} begins rows with a date and a number, but "
            "the header comes further down. Remove these rows, or move the header above them."
        )
    if not any(outline.header) and outline.dating == before.dating:
        frame = outline.frame._replace(width=before.frame.width)
        return replace(outline, frame=frame, header=before.header, described=before.described)
    return outline


def _require_discharge(body: TableBody, about: TableMetadata, reading: ReadOptions) -> None:
    """Refuse a table whose columns, or the text above them, show that it holds no discharge."""
    plan, where = body.plan, body.sheet.name
    if not plan.values and not plan.left_out:
        raise NoDischargeError(f"{where} has dates, but no column of values. Export it again.")
    if not plan.values:
        titles = ", ".join(column.title for column in plan.left_out[:20])
        raise no_discharge(where, f"its columns are {titles}", reading)
    is_told = any(column.heading.hint == Role.DISCHARGE or column.unit for column in plan.values)
    if reading.quantity == "level" or reading.variable or is_told or plan.parameters or plan.unit:
        return
    if len(body.keys) == body.rows > 1 and plan.values[0].role == Role.PLACE:
        raise no_discharge(where, "it has one row for each station", reading)
    hint = heading_of(about.quantity).hint
    if hint == Role.STATISTIC and body.provider is not UNKNOWN:
        raise NoDischargeError(
            f"{where} holds maxima or minima, not a discharge by daily mean: it is about "
            f"{about.quantity!r}. Download the means instead."
        )
    if hint in (*OTHER_QUANTITIES, Role.OTHER):
        raise no_discharge(where, f"it is about {about.quantity!r}", reading)


def labels_in(opening: str, provider: Provider) -> dict[str, str]:
    """Return the names, by id, of the stations that a provider lists at the top of a file."""
    found = re.finditer(provider.listing, opening, re.MULTILINE) if provider.listing else ()
    return {match["id"]: match["name"].strip() for match in found}
