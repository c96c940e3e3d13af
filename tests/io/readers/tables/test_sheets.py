"""Workbooks, Parquet and rewritten tables as rows of cells."""

from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pytest
from pyarrow.parquet import write_table

from lfi_grid import InputError
from lfi_grid.io.readers import limits
from lfi_grid.io.readers.tables import parquet, sheet, workbook
from lfi_grid.io.readers.tables.sheet import BodyFormat, ParsedSheet, Row, RowBatch, RowSheet
from tests.io.readers.gauges.books import ods, xls, xlsx

ROWS = [Row(line, [f"a{line}", "b"]) for line in range(1, 7)]


def lines(rows):
    return [row.line for row in rows]


def test_a_batch_pads_and_cuts_its_rows_but_remembers_them():
    rows = [Row(3, ["a"]), Row(5, ["b", "c", "d"]), Row(6, ["e", "f"])]
    batch = RowBatch.of(rows, 2)
    assert [column.to_pylist() for column in batch.columns] == [["a", "b", "e"], ["", "c", "f"]]
    some = batch.select(np.array([False, True, True]))
    assert (some.lines.tolist(), some.row(0)) == ([5, 6], rows[1])
    plain = RowBatch(np.array([4]), [pa.array([" a "]), pa.array([None], pa.int64())])
    assert (plain.row(0), plain.texts(1).to_pylist()) == (Row(4, ["a", ""]), [""])


def test_a_sheet_begins_at_the_line_of_a_release_or_a_rewind():
    rows = RowSheet("a", ROWS)
    rows.release(4)
    assert lines(rows.head("", 2)) == [4, 5]
    rows.rewind(2)
    assert lines(rows.head("")) == [2, 3, 4, 5, 6]
    assert next(rows.batches(BodyFormat("", 5, 2))).lines.tolist() == [5, 6]


def test_a_signature_is_sought_in_the_first_200_rows():
    assert RowSheet("a", [Row(1, ["a", "b"])] * 201).opening().split("\n") == ["a\tb"] * 200


@pytest.mark.parametrize(("most", "shown"), [(1, [1]), (3, [1, 2, 3, 4]), (4, [1, 2, 3, 4])])
def test_a_rewritten_sheet_has_one_table_and_reads_only_its_start_ahead(monkeypatch, most, shown):
    monkeypatch.setattr(sheet, "HEAD_ROWS", most)
    batches = [RowBatch.of(ROWS[n : n + 2], 2) for n in (0, 2, 4)]
    parsed = ParsedSheet(RowSheet("a", []), ",", [Row(0, ["x"])], lambda: iter(batches))
    assert lines(parsed.head(",")) == [0, *shown]
    parsed.release(3)
    assert parsed.head(",") == []
    parsed.rewind(1)
    assert parsed.head(",", 1) == [Row(0, ["x"]), ROWS[0]]


def parquet_sheet(tmp_path, **columns):
    write_table(pa.table(columns), tmp_path / "a.parquet")
    return parquet.ParquetSheet(tmp_path / "a.parquet")


def test_parquets_names_are_a_row_above_its_first(tmp_path):
    found = parquet_sheet(
        tmp_path, __index_level_0__=[date(2003, 8, 11)], q=[1.5], n=[2], shape=[b"\xff"], xy=[[1]]
    )
    rows = [Row(0, ["", "q", "n", "shape", "xy"]), Row(1, ["2003-08-11", "1.5", "2", "?", "?"])]
    assert found.head("") == rows
    kinds = [column.type for column in next(found.batches(BodyFormat("", 1, 5))).columns]
    assert kinds[:3] == [pa.string(), pa.float64(), pa.int64()]
    found.release(2)
    assert found.head("") == []
    found.rewind(1)
    assert found.head("") == rows


@pytest.mark.parametrize(
    ("values", "head", "batches"), [(1, 40, [100, 100, 50]), (361, 120, [120, 120, 10])]
)
def test_wide_parquet_comes_in_fewer_rows_at_a_time(tmp_path, monkeypatch, values, head, batches):
    monkeypatch.setattr(parquet, "_HEAD_VALUES", values)
    monkeypatch.setattr(parquet, "_BATCH_VALUES", values)
    found = parquet_sheet(tmp_path, a=range(250), b=range(250), c=range(250))
    assert (found.head("")[-1].line, found.head("", 7)[-1].line) == (head, 7)
    numbers = [batch.lines for batch in found.batches(BodyFormat("", 1, 3))]
    assert [*map(len, numbers)] == batches
    assert np.concatenate(numbers).tolist() == [*range(1, 251)]


def test_the_dates_of_parquet_do_not_count_as_a_station(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "stations", 3)
    parquet_sheet(tmp_path, **{name: [1] for name in "abcd"})
    with pytest.raises(InputError, match="claims 4 stations"):
        parquet_sheet(tmp_path, **{name: [1] for name in "abcde"})


def book(tmp_path, content, decimal=None):
    (tmp_path / "a").write_bytes(content)
    return workbook.sheets(tmp_path / "a", decimal)["S"]


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (2.0, "2"),
        (2.05, "2.05"),
        (" Upper \n Aa ", "Upper Aa"),
        (datetime(2003, 8, 11, 23, 59, 59, 600_000), "2003-08-12"),
        (datetime(2003, 8, 11, 6, 0, 0, 400_000), "2003-08-11 06:00:00"),
    ],
    ids=str,
)
def test_a_workbooks_cell_keeps_its_place_and_is_rounded_to_the_second(tmp_path, cell, text):
    found = book(tmp_path, ods({"S": [[None], [" "], [None, cell]]}))
    assert found.rows == [Row(3, ["", text])]


@pytest.mark.parametrize(
    ("typed", "decimal", "mark"), [("1,5", None, ","), ("x", None, "."), ("1.5", ",", ",")]
)
def test_number_cells_get_the_mark_of_those_typed_as_text(tmp_path, typed, decimal, mark):
    found = book(tmp_path, ods({"S": [[typed, 2.5]]}), decimal)
    assert (found.decimal, found.rows[0].cells) == (mark, [typed, f"2{mark}5"])


@pytest.mark.parametrize("write", [xls, xlsx])
@pytest.mark.parametrize(("from_1904", "day"), [(False, "1899-12-30"), (True, "1904-01-01")])
def test_the_day_from_which_a_workbook_counts(tmp_path, write, from_1904, day):
    found = book(tmp_path, write({"S": [[1]]}, from_1904))
    assert str(np.datetime64(found.day_zero, "D")) == day


def test_a_sheet_with_too_many_cells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "values in one table", 14)
    with pytest.raises(InputError, match="claims 15 values"):
        book(tmp_path, ods({"S": [[1] * 4] * 6}))  # beside a header and a column of dates
