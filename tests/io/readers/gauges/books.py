"""Workbooks in each format, from lists of rows."""

import io
import zipfile
from datetime import date
from xml.sax.saxutils import escape

import openpyxl
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904


def xlsx(sheets, from_1904=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(sheets, from_1904=False):
    book, dated = xlwt.Workbook(), [xlwt.easyxf(num_format_str="DD/MM/YYYY")]
    book.dates_1904 = from_1904
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(line, column, cell, *dated * isinstance(cell, date))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(sheets):
    def cell(value):
        if isinstance(value, date):
            attrs = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        elif isinstance(value, str):
            attrs = f'office:value-type="string" office:string-value="{escape(value)}"'
        else:
            attrs = "" if value is None else f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {attrs}/>"

    def table(name, rows):
        lines = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name}">{"".join(lines)}</table:table>'

    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table")
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as bundle:
        bundle.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        bundle.writestr("META-INF/manifest.xml", "<manifest/>")
        bundle.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            + "".join(table(*sheet) for sheet in sheets.items())
            + "</office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()
