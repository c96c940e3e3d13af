"""How a row for each month is rewritten as a row for each day."""

from calendar import monthrange

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges.parsers import month_rows
from lfi_grid.io.readers.tables.sheet import RowSheet
from tests.io.readers.gauges.small import rows


def days(pattern="{}", last=31, first=1):
    return ",".join(map(pattern.format, range(first, last + 1)))


HEAD, FULL, SHORT = days(), days("{}.5"), days("{}.5", 28)


def parsed(text, spaced=False, parse=month_rows.parse_strictly, **keys):
    return parse(RowSheet("a", rows(text.replace(",", " ") if spaced else text, spaced)), **keys)


def cells(text, **keys):
    return [row.cells for row in parsed(text, **keys).head("")]


@pytest.mark.parametrize(
    ("text", "month"),
    [
        *((text, "2003-08") for text in ("2003-08", "Aug 2003", "200308", "2003.0 8.0")),
        *((text, "2003-08") for text in ("2003-08-01 00:00", "01/08/2003", "08/01/2003")),
        ("2003-01-01", "2003-01"),
        ("01.01.2003", "2003-01"),
        ("1601-12", "1601-12"),
        ("2299-01", "2299-01"),
    ],
)
def test_ways_to_write_a_month(text, month):
    found = cells(f"month,{HEAD}|{text},{FULL}")
    assert found[1:] == [[f"{month}-{day:02}", f"{day}.5"] for day in range(1, 32)]


@pytest.mark.parametrize(
    "text",
    [
        *("2003-00", "2003-13", "1600-08", "2300-08", "Foo 2003", "2003", "170008", "200308 1"),
        *("2003-08-02", "2003-01-02", "2003-08-00", "02/08/2003", "1 1 8 2003", "2003 8 1 1"),
    ],
)
def test_texts_that_are_no_month(text):
    with pytest.raises(InputError, match="has no daily values"):
        parsed(f"month,{HEAD}|{text},{FULL}")


@pytest.mark.parametrize(
    ("headings", "firsts", "is_by_month"),
    [
        ("date", "2003-07-01 2003-08-01", True),
        ("date", "2003-08-01", False),
        ("date", "2003-07-01 2003-08-01 2003-08-02", False),
        ("date", "2003-08", True),
        ("station", "200308", False),
        ("year,month", "2003,8", True),
        ("month,year,year", "8,2003,x", True),
        ("year,month,day", "2003,8,1", False),
        ("year,x", "2003,8", False),
        ("x,month", "2003,8", False),
        ("date,x", "2003-08-02,2003-08", True),
    ],
)
def test_which_rows_are_months_and_not_days_at_31_stations(headings, firsts, is_by_month):
    text = "|".join([f"{headings},{HEAD}", *(f"{first},{FULL}" for first in firsts.split())])
    assert (parsed(text, parse=month_rows.parse) is not None) == is_by_month


def test_year_and_month_go_before_a_number_that_looks_like_a_month():
    assert cells(f"x,year,month,{HEAD}|199901,2003,8,{FULL}")[1] == ["199901", "2003-08-01", "1.5"]


def test_a_row_shows_its_month_with_three_values():
    assert parsed(f"month,{HEAD}|2003-08,1,2,3", parse=month_rows.parse)
    assert not parsed(f"month,{HEAD}|2003-08,1,2", parse=month_rows.parse)


@pytest.mark.parametrize(
    ("headings", "quantity"),
    [
        (days("d{}"), "value"),
        (days("d{} [l/s]"), "value [l/s]"),
        (days("Q{} [l/s]"), "Q [l/s]"),
        (days("level{}"), "level"),
        (days("max{}"), "max"),
        (f"{days('Q{}')},{days('level{}')}", "Q"),
        (f"{days('d{}')},{days('flag{}')}", "value"),
        (f"{days('d{}')},{days('x{}')}", None),
        (days("flag{}"), None),
        (days(last=30), None),
        (days(last=32), None),
        (days(first=0), None),
    ],
    ids=lambda text: str(text)[-12:],
)
def test_one_series_of_headings_must_count_to_31(headings, quantity):
    found = parsed(f"month,{headings}|2003-08,{days('{}.5', 30)}", parse=month_rows.parse)
    assert (found and found.head("")[0].cells[-1]) == quantity


@pytest.mark.parametrize(
    ("heading", "cell", "is_kept"),
    [
        *(("lat", "30", True), ("station", "30", True), ("id", "30", False), ("id", "7", True)),
        *(("unit", "l/s", True), ("x", "Aa", True), ("x", "101", True), ("x", "1.5", False)),
        *(("", "Aa", False), ("x2", "Aa", False), ("mean", "101", False), ("name", "31", False)),
    ],
)
def test_only_columns_that_identify_a_series_are_repeated(heading, cell, is_kept):
    found = cells(f"{heading},month,{HEAD}|{cell},2003-08,{FULL}")
    assert found[0] == [heading] * is_kept + ["date", "value"]
    assert found[-1] == [cell] * is_kept + ["2003-08-31", "31.5"]


@pytest.mark.parametrize("batch", [1, 2, 3, 5000])
def test_each_month_has_its_own_days_values_and_line(monkeypatch, batch):
    monkeypatch.setattr(month_rows, "_MONTHS_IN_A_BATCH", batch)
    lengths = {month: monthrange(2004, month)[1] for month in range(1, 6)}
    lines = (f"2004-{month},{days(f'{month}.{{}}', last)}" for month, last in lengths.items())
    title, _, *found = parsed(f"Title|month,{HEAD}|{'|'.join(lines)}", spaced=True).head("")
    assert title.cells == ["Title"]
    assert [row[:2] for row in found] == [
        (month + 2, [f"2004-{month:02}-{day:02}", f"{month}.{day}"])
        for month, last in lengths.items()
        for day in range(1, last + 1)
    ]


def test_comments_means_and_text_below_become_remarks():
    text = f"month,{HEAD}|2003-01,{FULL}|# a|month,{HEAD}|,|Mean,1|2003-03,{FULL}|b,,c"
    remarks = [(3, ["# a"]), (6, ["Mean", "1"]), (8, ["b", "c"])]
    assert [row[:2] for row in parsed(text).remarks] == remarks


@pytest.mark.parametrize(
    ("rest", "spaced", "words"),
    [
        (f"Ems|2003-03,{FULL}", False, "row 3: 'Ems' is no month"),
        (f"2003-03,{FULL}|Ems|2003-05,{FULL}", False, "row 4: 'Ems' is no month"),
        ("Ems,1", False, "row 3: 'Ems' is no month"),
        (f"2003-03,{FULL},1", False, "row 3 has 33 fields, but the table has 32 columns"),
        (f"2003-03,{days(last=30)}", True, "row 3 has 31 fields"),
        (f"2003-02,{days(last=27)}", True, "row 3 has 28 fields"),
        (f"2003-02,{days(last=29)}", True, "row 3 has 30 fields"),
        (f"Mean,{days(last=16)}", True, "row 3 has 17 fields"),
        (f"2003-02,{SHORT},7,8", False, "values such as 8 on days"),
        (f"2003-02,{SHORT},7,8,9", False, "values such as 9 on days"),
        (f"2003-02,{SHORT},7|2003-04,{days(last=30)},8", False, "values such as 8 on days"),
    ],
    ids=lambda text: str(text)[-16:],
)
def test_rows_that_are_refused(rest, spaced, words):
    with pytest.raises(InputError, match=words):
        parsed(f"month,{HEAD}|2003-01,{FULL}|{rest}", spaced)


@pytest.mark.parametrize(
    ("rest", "spaced"),
    [
        (f"2003-02,{SHORT},0,0, 0", False),
        (f"2003-02,{SHORT},-1,-2,0", False),
        (f"2003-02,{SHORT},x,y,0", False),
        (f"2003-02,{SHORT},,,,", False),
        ("2003-02,1", False),
        (f"2003-02,{SHORT},NA,NA,NA", True),
        (f"2003-02,{SHORT}|Mean,{days(last=15)}", True),
    ],
    ids=lambda text: str(text)[-16:],
)
def test_ways_to_end_february(rest, spaced):
    assert cells(f"month,{HEAD}|2003-01,{FULL}|{rest}", spaced=spaced)[-1][0] == "2003-02-28"


def test_between_spaces_a_short_month_may_not_end_before_further_columns():
    with pytest.raises(InputError, match="row 2 has 29 fields, but the table has 33"):
        parsed(f"month,{HEAD},mean|2003-02,{SHORT}", spaced=True)


def test_the_highest_rank_wins_for_each_station_and_month():
    ranked = ["Aa,1,2003-01", "Aa,2,2003-01", "Aa,1,2003-03", "Ems,1,2003-01"]
    text = "|".join([f"unit,station,Rank,month,{HEAD}", *(f"l/s,{row},{FULL}" for row in ranked)])
    found = parsed(text, highest=("other", "rank")).head("")
    assert {row.line for row in found[1:]} == {3, 4, 5}
