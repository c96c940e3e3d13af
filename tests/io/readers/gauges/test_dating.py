"""Which columns make up a row's date, and the text that they give together."""

import pytest

from lfi_grid.io.readers.gauges import dating
from lfi_grid.io.readers.gauges.dating import Dating
from lfi_grid.io.readers.tables.sheet import Row

EXCEL = -25_569  # 30 December 1899


def row(text):
    return Row(1, text.split("|"))


def date(*columns, clock=()):
    return Dating("date" if len(columns) == 1 else "parts", columns, clock)


@pytest.mark.parametrize(
    ("form", "cells", "text"),
    [
        ("date", " 37844 ", "37844"),
        ("parts", "2003.0|8.0|11.0", "2003-8-11"),
        ("parts", "2003|9", "2003-009"),
        ("parts", "2003|", "2003"),
        ("parts", "2003-08|9", "2003-08-9"),
        ("parts", "||", ""),
        ("month", "2003-08", "2003-08-15"),
        ("month", "08/2003", "2003-08-15"),
        ("month", "Aug 2003", "2003-aug-15"),
        ("month", "200308", "2003-08-15"),
        ("month", "2003.0|8.0", "2003-8-15"),
        ("month", "August|2003", "2003-august-15"),
        ("month", "20038", "20038"),
        ("month", "2003081", "2003081"),
        ("month", "2003|", "2003"),
        ("month", "03-08", "03-08"),
        ("month", "2003-08-11", "2003-08-11"),
        ("month", "|", ""),
        ("number", "37844", "2003-08-11T00:00:00"),
        ("number", "37844,25", "2003-08-11T06:00:00"),
        ("number", "37844.0048", "2003-08-11T00:07:00"),
        ("number", "total", "total"),
    ],
)
def test_the_cells_of_a_day_are_joined(form, cells, text):
    columns = tuple(range(cells.count("|") + 1))
    assert Dating(form, columns, day_zero=EXCEL).of_row(row(cells)) == text


def test_a_hydrological_year_begins_in_the_year_before():
    for cells, text in [
        ("2003|10|31", "2003-10-31"),
        ("2003|11|1", "2002-11-1"),
        ("2003|12|1", "2002-12-1"),
        ("20030|11|1", "20030-11-1"),
        ("Year|11|1", "Year-11-1"),
    ]:
        assert date(0, 1, 2)._replace(first_month=11).of_row(row(cells)) == text


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        ("2003-08-11|9", "2003-08-11 9:00"),
        ("2003-08-11|12", "2003-08-11 12:00"),
        ("2003-08-11|930", "2003-08-11 9:30"),
        ("2003-08-11|1245", "2003-08-11 12:45"),
        ("2003-08-11|9|5", "2003-08-11 9:05"),
        ("2003-08-11|9|", "2003-08-11 9:00"),
        ("2003-08-11||5", "2003-08-11"),
        ("2003-08-11|--:--", "2003-08-11"),
        ("2003-08-11 00:00:00|06:15", "2003-08-11 06:15"),
        ("|06:15", ""),
    ],
)
def test_the_time_of_day_is_added(cells, text):
    assert date(0, clock=(1, 2)[: cells.count("|")]).of_row(row(cells)) == text


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("q|# date", "1|2003-08-11", date(1)),
        ("day|time|date", "2003-08-11|2003-08-11|2003-08-11", date(2)),
        ("export date|date", "2024-01-01|2003-08-11", date(1)),
        ("sample date|q", "2003-08-11|1", date(0)),
        ("sample date|q", "37844|1", None),
        ("opened|q", "2003-08-11|1", None),
        ("day|month|year", "11|8|2003", date(2, 1, 0)),
        ("year|month|day|year|month|day", "2003|8|11|2004|9|12", date(0, 1, 2)),
        ("year|doy", "2003|223", date(0, 1)),
        ("year|day", "2003|223", date(0, 1)),
        ("year|day|doy", "2003|11|223", date(0, 2)),
        ("month|day", "2003-08|11", date(0, 1)),
        ("year|month|day", "x|2003-08|11", None),
        ("year|q", "2003-08-11|1", None),
        ("month|q", "2003-08-11|1", None),
        ("doy|q", "2003-08-11|1", None),
        ("year|month", "2003|8", None),
        ("wy|water year|month|day", "2003|2003|8|11", date(0, 2, 3)),
        ("wy|year|month|day", "2003|2003|8|11", date(1, 2, 3)),
        ("YYYY|MM|DD", "2003|8|11", date(0, 1, 2)),
        ("year|month|day|mm", "2003|8|11|5", date(0, 1, 2)),
        ("date|q", "37844|1", Dating("number", (0,), day_zero=EXCEL)),
        ("date|q|time", "2003-08-11|1|06:00", date(0, clock=(2,))),
        ("date|x|q", "2003-08-11|06:00|1", date(0, clock=(1,))),
        ("q|x|date|y", "1|2|2003-08-11|06:00", date(2, clock=(3,))),
        ("date|q|x", "2003-08-11|1|06:00", date(0)),
        ("date|time", "2003-08-11 05:00|06:00", date(0)),
        ("date|time", "2003-08-11 00:00|06:00", date(0, clock=(1,))),
        ("date|time|hour", "2003-08-11|0600|6", date(0, clock=(2,))),
        ("date|hour|minute|minutes", "2003-08-11|6|5|5", date(0, clock=(1, 2))),
        ("date|hour|minute", "2003-08-11|noon|5", date(0)),
        ("year|month|day|hour", "2003|8|11|6", date(0, 1, 2, clock=(3,))),
    ],
)
def test_headings_name_the_columns_of_the_date(header, cells, expected):
    assert dating.by_headings(header.split("|"), row(cells), EXCEL) == expected


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("date|q", "2003-08|1", Dating("month", (0,))),
        ("q|month", "1|Aug 2003", Dating("month", (1,))),
        ("month|year", "8|2003", Dating("month", (1, 0))),
        ("year|q", "2003-08|1", None),
        ("year|month|day", "2003|8|11", date(0, 1, 2)),
        ("year|month|doy", "2003|8|223", date(0, 2)),
    ],
)
def test_rows_are_months_only_without_a_column_of_days(header, cells, expected):
    assert dating.by_headings(header.split("|"), row(cells), EXCEL, as_months=True) == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("A|2003-08-11|2003-08-12", date(1)),
        ("2003-08-11|20030812|1", date(0)),
        ("19990101|19990102|20030811|1", date(2)),
        ("20030811|06:00|1", date(0, clock=(1,))),
        ("2003|8|11|1", date(0, 1, 2)),
        ("11|Aug|2003|1", date(0, 1, 2)),
        ("19990101|2003|8|11|1", date(1, 2, 3)),
        ("a|2003|8|11|1", date(1, 2, 3)),
        ("a|b|2003|8|11|06:00|1", date(2, 3, 4, clock=(5,))),
        ("a|b|c|2003|8|11|1|2", None),
        ("2003|8|11", None),
        ("a|2003|8|11", None),
        ("11|8|03|1", None),
        ("2003|8|x|1", None),
        ("2003|8-11||1", None),
    ],
)
def test_without_headings_the_cells_show_the_date(cells, expected):
    assert dating.by_content(row(cells)) == expected


@pytest.mark.parametrize(
    ("width", "seen"), [(40, [38, 39]), (42, [38, 39, 40, 41]), (51, [38, 39, 48, 49, 50])]
)
def test_a_wide_table_has_its_date_in_the_first_forty_or_the_last_three_columns(width, seen):
    def has_date(column):
        return dating.by_content(row("x|" * column + "2003-08-11" + "|x" * (width - column - 1)))

    assert [column for column in range(38, width) if has_date(column)] == seen


@pytest.mark.parametrize(
    ("rows", "clock"),
    [
        ("1|0|7.5 1|12|7.5", (3,)),
        ("1|0|7.5 1|12|7.5 2|0|7.5 2|24|7.5", (3,)),
        ("1|0|7.5 1|12|7.5 1|18|7.5", (3,)),
        ("1|0|7.5 1|12|7.5 2|0|7.5", ()),
        ("1|0|7.5 1|12|7.5 2|0|7.5 2|12|7.5 3|0|7.5", ()),
        ("1|0|7.5 1|25|7.5", ()),
        ("1|6|7.5 1|6|8.5", ()),
        ("1|0|7.5 1|12", ()),
        ("1|0|30 1|12|45", (3,)),
        ("1|0|30|7.5 1|12|45|7.5", (3, 4)),
        ("1|0|30|7.5|A 1|12|45|7.5|A", (3, 4)),
        ("1|0|30|7.5 1|12|47|7.5", (3,)),
    ],
)
def test_unheaded_hours_show_in_several_rows_a_day_and_a_value_after_them(rows, clock):
    sample = [row(f"2003|8|{rest}") for rest in rows.split()]
    assert dating.with_hours(date(0, 1, 2), sample) == date(0, 1, 2, clock=clock)


def test_unheaded_hours_follow_only_a_date_in_parts_that_has_no_time():
    for own, start in [(date(0), "2003-08-11"), (date(1, 2, 3, clock=(0,)), "6:00|2003|8|11")]:
        assert dating.with_hours(own, [row(f"{start}|{hour}|7.5") for hour in (0, 12)]) == own
    sample = [row(f"A|2003|8|11|{hour}|30|7.5") for hour in (0, 12)]
    assert dating.with_hours(date(1, 2, 3), sample).clock == (4, 5)


def test_a_heading_may_tell_day_from_month():
    headings = "Date (dd/mm/yyyy)", "TT.MM.JJJJ", "MM/DD/YY", "yyyy-mm-dd", "date"
    assert [*map(dating.day_first_in, headings)] == [True, True, False, None, None]
