"""Text as rows of cells: line numbers, quotes, batches and columns that spaces align."""

import threading
from contextlib import ExitStack, closing

import pyarrow as pa
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers import limits, text
from lfi_grid.io.readers.tables import delimited
from lfi_grid.io.readers.tables.delimited import GAP, WIDE_GAP, TextSheet
from lfi_grid.io.readers.tables.sheet import BodyFormat


@pytest.fixture
def sheet_of(tmp_path, monkeypatch):
    """Open a text, which is read in parts of about `size` characters."""

    def opened(content, size=None):
        if size:
            monkeypatch.setattr(text, "_FIRST_PART", size)
            monkeypatch.setattr(text, "_LARGEST_PART", size)
        (path := tmp_path / "a.csv").write_bytes(content.encode())
        return stack.enter_context(closing(TextSheet(path, "utf_8")))

    with ExitStack() as stack:
        yield opened


def rows_of(sheet, *frame):
    batches = sheet.batches(BodyFormat(*frame))
    return [batch.row(n)[:2] for batch in batches for n in range(len(batch.lines))]


def numbered(first, last):
    return [(n, [str(n), "x"]) for n in range(first, last + 1)]


@pytest.mark.parametrize("end", ["", "\n"])
@pytest.mark.parametrize(("part", "batch"), [(1, 100), (9, 1), (17, 5), (100, 1), (100, 100)])
def test_each_row_comes_once_with_its_line_wherever_reading_begins(
    sheet_of, monkeypatch, part, batch, end
):
    monkeypatch.setattr(delimited, "_FIRST_BATCH", batch)
    sheet = sheet_of("\n".join(f"{n},x" for n in range(1, 8)) + end, part)
    for first in range(1, 10):
        sheet.rewind(first)
        assert [row[:2] for row in sheet.head(",")] == numbered(first, 7)
        assert rows_of(sheet, ",", first, 2) == numbered(first, 7)
    assert sheet.last_line == 7 + len(end)


def test_released_lines_are_gone_even_if_blank(sheet_of):
    content = "\n\na\n\n\nb\nc\n\nd"
    sheet = sheet_of(content)
    assert sheet.lines() == content.split("\n")
    for line in (2, 5, 7, 9):
        sheet.release(line)
        assert sheet.lines() == content.split("\n")[line - 1 :]


@pytest.mark.parametrize("size", [1, 10, 70, 1000])
def test_the_last_32_lines_are_kept(sheet_of, size):
    lines = [f"{n},x" for n in range(40)]
    sheet = sheet_of("\n".join(lines), size)
    assert sheet.lines() == lines
    assert (sheet.tail, sheet.last_line) == (lines[-32:], 40)


@pytest.mark.parametrize("size", [*range(5, 45, 3), 100])
def test_a_quoted_cell_of_two_lines_stays_whole(sheet_of, monkeypatch, size):
    content = '"1",x\n"2","a\nb"\n4,"x"\n"c\nd","e\nf"\n8,x\n'
    expected = [(1, ["1", "x"]), (2, ["2", "a\nb"]), (4, ["4", "x"]), (5, ["c\nd", "e\nf"])]
    monkeypatch.setattr(delimited, "_FIRST_BATCH", size)
    assert rows_of(sheet_of(content), ",", 1, 2) == [*expected, (8, ["8", "x"])]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        (['"a"\n', "b\n"], ['"a"\n', "b\n", ""]),
        (['a\nb,"c\n', 'd"\n'], ["a\n", 'b,"c\nd"\n', ""]),
        (['"a"\n"b","c\n', 'd"\n'], ['"a"\n', '"b","c\nd"\n', ""]),
        (['a\n"b\nc","d\ne\n', 'f"\n'], ["a\n", '"b\nc","d\ne\nf"\n', ""]),
        (['\n"a","b","c\n'], ["\n", '"a","b","c\n']),
        (['5" pipe\n', "b\n"], ['5" pipe\n', "b\n", ""]),
    ],
)
def test_a_row_with_an_open_quote_waits_for_the_next_part(parts, expected):
    assert list(delimited._with_whole_cells(iter(parts))) == expected


def test_an_unclosed_quote_is_refused_at_its_line(sheet_of):
    sheet = sheet_of('a,b\nc,d\ne,"f\n2003-08-11,1\n')
    assert [row.line for row in sheet.head(",")] == [1, 2]
    with pytest.raises(InputError, match=r"line 3: .*unclosed quote"):
        rows_of(sheet, ",", 1, 2)
    with pytest.raises(InputError, match="line 2: a cell runs on"):
        rows_of(sheet_of('a,b\ne,"f\n2003-08-11,1'), ",", 1, 2)


def test_a_quote_may_follow_a_space_but_not_after_a_tab(sheet_of):
    assert rows_of(sheet_of('a, "b"\n'), ",", 1, 2) == [(1, ["a", "b"])]
    assert rows_of(sheet_of('a\t "b"\n'), "\t", 1, 2) == [(1, ["a", '"b"'])]


@pytest.mark.parametrize(
    ("content", "mark", "kind", "values"),
    [
        ("a;1\nb;NA\n", None, pa.int64(), [1, None]),
        ('"a";1\nb;2', None, pa.int64(), [1, 2]),
        ("a;1.5\nb;2\n", None, pa.string(), ["1.5", "2"]),
        ("a;1,5\nb;2\n", ",", pa.float64(), [1.5, 2]),
        ("a;1.5\nb;2\n", ",", pa.string(), ["1.5", "2"]),
    ],
)
def test_regular_rows_become_numbers_only_with_a_known_mark(sheet_of, content, mark, kind, values):
    (batch,) = sheet_of(content).batches(BodyFormat(";", 1, 2, (), frozenset({1}), lambda: mark))
    assert (batch.columns[1].type, batch.columns[1].to_pylist()) == (kind, values)
    assert not batch.rows


def test_batches_grow_fourfold_since_another_table_may_begin_soon(sheet_of, monkeypatch):
    monkeypatch.setattr(delimited, "_FIRST_BATCH", 7)
    batches = sheet_of("1,x\n" * 45).batches(BodyFormat(",", 1, 2))
    assert [len(batch.lines) for batch in batches] == [2, 8, 29, 6]


@pytest.mark.parametrize("size", [1, 30, 10_000])
@pytest.mark.parametrize(
    ("first", "characters", "least", "most"),
    [("abc", 10, 40, 99), ("abc", 240, 60, 61), ("abcdefgh", 10, 40, 99), ("", 10, 40, 99)],
)
def test_the_head_has_enough_lines_and_characters(
    sheet_of, monkeypatch, size, first, characters, least, most
):
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", characters)
    content = f"{first}\n" + "1,x\n" * 98
    sheet = sheet_of(content, size)
    assert sheet.opening() == content[:characters]
    rows = sheet.head(",")
    assert least <= rows[-1].line <= most and rows[-1].cells == ["1", "x"]


def test_the_head_of_a_long_file_ends_after_40_lines(sheet_of, monkeypatch):
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 10)
    assert len(sheet_of("ab,c\n" + "1,x\n" * 99, 10_000).head(",")) == 40
    assert len(sheet_of("1,x\n" * 99, 1).head(",")) == 40
    assert len(sheet_of("a,heading\n" + "1,x\n" * 200, 10_000).head(",")) == 89


@pytest.mark.parametrize("between", [",", " "])
def test_a_very_long_line_with_too_many_columns_is_refused_unparsed(sheet_of, monkeypatch, between):
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 5)
    monkeypatch.setitem(limits.LIMITS, "stations", 4)
    assert sheet_of(f"a\n{between.join(['abc'] * 5)}\n").opening()
    with pytest.raises(InputError, match="claims 5 stations"):
        sheet_of(f"a\n{between.join(['abc'] * 6)}\n").opening()


@pytest.mark.parametrize(
    ("line", "spans", "cells"),
    [
        ("aa    cc", True, "aa||cc"),
        ("   bb cc", True, "|bb|cc"),
        ("aa", True, "aa||"),
        ("a bbbb", True, "a|bbbb|"),  # touches both neighbours
        ("a  bbbb", True, "a||bbbb"),  # overlaps one, so single spaces decide
        ("aaaa   c", True, "aaaa|c"),
        ("      c d", True, "c|d"),
        ("a b     ", False, "a|b"),
        ("a b c d", True, "a|b|c|d"),
        ("a b c", True, "a|b|c"),
        ("a  c", False, "a||c"),
        ("a b ", False, "a|b|"),
        (" a b", False, "a|b"),
        ("a b", False, "a|b"),
        ("", True, ""),
    ],
)
def test_a_short_row_gets_empty_cells_where_its_spaces_show_them(line, spans, cells):
    frame = BodyFormat(GAP, 1, 3, ((0, 2), (3, 5), (6, 8)) * spans)
    assert "|".join(delimited.split_spaced(line, frame)) == cells


@pytest.mark.parametrize(
    ("lines", "extents"),
    [
        (["a    b", " aa bb", "aaaaaaaa", "a b c"], ((0, 3), (4, 6))),
        (["aaa  b", "a  b"], ()),
        (["aaaa b", "a  b"], ()),
        (["a"], ()),
    ],
)
def test_columns_are_aligned_only_if_a_space_runs_between_them(lines, extents):
    assert delimited.column_extents(lines, GAP, 2) == extents


def test_words_belong_to_the_nearest_column():
    spans = (2, 4), (12, 14), (22, 24)
    assert delimited.headings_over("a      b c      d e        f", spans) == ["a b", "c d", "e f"]
    assert delimited.split_spaced("a b  c", BodyFormat(WIDE_GAP, 1, 2)) == ["a b", "c"]


def test_batches_that_an_error_left_unfinished_end_without_waiting_for_a_thread(
    sheet_of, monkeypatch
):
    """The collector may end them while Python starts another thread, when a join would hang."""
    batches = sheet_of("1,x\n2,x\n").batches(BodyFormat(",", 1, 2))
    assert len(next(batches).lines) == 2
    joined = []
    monkeypatch.setattr(threading.Thread, "join", lambda thread, *_: joined.append(thread))
    batches.close()
    assert joined == []
