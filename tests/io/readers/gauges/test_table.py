"""How rows become values by stamp and station, and what is said of those that do not."""

import numpy as np
import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.books import xlsx
from tests.io.readers.gauges.described import source, sources, times, values
from tests.io.readers.gauges.samples import read

LONG = "site,date,q / "
NIGHT = "2021-10-31 0"  # on which the clock was put back


def test_rows_in_any_order_are_arranged_by_stamp_and_station(tmp_path):
    found = source(tmp_path, LONG + "B,@3,1 / A,@1,2 / C,@2,3 / B,@1,4 / A,@3,5 / ")
    assert values(found) == {"B": [4, None, 1], "A": [2, None, 5], "C": [None, 3, None]}


def test_further_rows_of_the_header_describe_each_column(tmp_path):
    text = "date,A1,B2,C3 / name,Aue,B2,1 Mill / lon,360,360.5,7 / lat,-90,90.5,50 / "
    found = source(tmp_path, text + "area (ha),86400,,100 / @1,1.5,2.5,3.5 / @2,1.5,2.5,3.5")
    np.testing.assert_equal(
        [*found.layout],
        [("A1", 360, -90, 864, "Aue"), ("B2", *[np.nan] * 3, ""), ("C3", 7, 50, 1, "1 Mill")],
    )
    found = source(tmp_path, "date,A1 / lon,7 / lat,50 / @1,1.5 / @2,2.5")
    assert (found.layout.lon, found.layout.lat) == (7, 50)


@pytest.mark.parametrize(
    ("text", "stations", "left_out"),
    [
        ("date,q / @1,1", ["rhine"], []),
        ("date,q,level / @1,1,2", ["rhine"], ["the column 'level'"]),
        ("date,q,level,rain / @1,1,2,3", ["rhine"], ["the columns 'level', 'rain'"]),
        ("date,Aue,Elz,Inn / @1,1,ice,3 / @2,1,ice,4", ["Aue", "Inn"], ["the column 'Elz'"]),
        ("date,Aue,Elz,Inn / @1,1,ice,ice / @2,2,ice,", ["Aue"], ["the columns 'Elz', 'Inn'"]),
    ],
)
def test_columns_that_are_left_out_are_listed(tmp_path, text, stations, left_out):
    found = source(tmp_path, text)
    assert ([*found.layout.names], [*found.left_out]) == (stations, left_out)


def test_a_word_in_rows_that_are_left_out_does_no_harm(tmp_path):
    text = "site,date,parameter,value / A,@1,Q,1.5 / A,@1,level,dry / A,@2,Q,2.5"
    assert values(source(tmp_path, text)) == {"A": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,Aue,Elz / @1,1,2 / @2,1,wet / @3,icy,2", "line 3.*'wet'"),
        ("date,Aue,Elz / @1,1,ice / @2,wet,ice", "line 3.*'wet'"),
        ("date,q / @1,icy / @2,icy", "line 2.*'icy'"),
        (LONG + "A,@1,1 / B,@1,wet", "line 3.*'wet'"),
        ("date,Aue,Aue / @1,1,2", "same name or with none: 'Aue', 'Aue'"),
        ("date,Aue,,Elz / @1,1.5,2.5,3.5", "same name or with none: 'Aue', no. 3, 'Elz'"),
    ],
)
def test_a_word_among_numbers_or_a_column_without_its_own_name_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sources(tmp_path, text)


@pytest.mark.parametrize(
    ("number", "day"), [(12_000, "1932-11-07"), (25_568, "1969-12-31"), (25_569, None)]
)
def test_day_numbers_before_1970_may_be_those_of_r(tmp_path, number, day):
    found = source(tmp_path, f"q,date / 1.5,{number} / 2.5,{number + 1} / ")
    doubt = f"The date {number} is read as a spreadsheet's number for {day}"
    assert [fact.doubt.partition(". R")[0] for fact in found.guesses] == [doubt] * bool(day)


def test_early_dates_and_a_workbooks_day_numbers_raise_no_doubt(tmp_path, caplog):
    assert not source(tmp_path, "date,q / 1932-11-07,1.5 / ").guesses
    read(tmp_path, xlsx({"Aue": [["date", "q [l/s]"], [12_000, 1.5], [12_001, 2]]}), "a.xlsx")
    assert not caplog.text


@pytest.mark.parametrize(
    ("totals", "note"),
    [
        ("Total,4", "'Total 4' has no date and is left out."),
        ("Total,4 / Mean,2", "'Total 4' has no date and is left out, as are 1 more such rows."),
        ("Total,4" + " / Max,2" * 4, "'Total 4' has no date and is left out, as are 4 more such"),
        ("Total " + "x" * 60 + ",4", f"'Total {'x' * 54}' has no date"),
    ],
)
def test_totals_that_are_left_out_are_counted(tmp_path, totals, note):
    (found,) = source(tmp_path, f"date,q / @1,1.5 / @2,2.5 / {totals} / ").notes
    assert f"line 4: {note}" in found


def test_errors_of_a_spreadsheet_are_counted(tmp_path):
    (note,) = source(tmp_path, "date,q / @1,1.5 / @2,#DIV/0! / @3,#DIV/0! / ").notes
    assert note.endswith("count as missing: 2 × #DIV/0!.")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("Aue,@1,1 / AUE,@2,2", {"Aue": [1, 2]}),
        ("Aue,@1,1 / AUE,@1,1 / AUE,@2,2 / Elz,@2,3", {"Aue": [1, 2], "Elz": [None, 3]}),
        ("Aue,@1,1 / AUE,@1,1.5", {"Aue": [1], "AUE": [1.5]}),
        ("Aue,@1,1.5 / AUE,@1,1", {"Aue": [1.5], "AUE": [1]}),
        ("Aue,@1 07:00,1 / AUE,@2 08:00,2 / Elz,@1 09:00,3", {"Aue": [1, 2], "Elz": [3]}),
        ("Aue,@1 07:00,1 / AUE,@1 07:00,1 / Elz,@1 09:00,3", {"Aue": [1], "Elz": [3]}),
    ],
)
def test_two_spellings_are_joined_unless_a_day_differs(tmp_path, rows, expected):
    found = sources(tmp_path, f"{LONG}{rows} / ")
    assert values(*found) == expected
    assert [fact.value for fact in found[0].guesses] == ["AUE is Aue"] * ("AUE" not in expected)


@pytest.mark.parametrize(
    "text",
    [
        "date,Aue,AUE / @1,1,1",
        "site,date,value,unit / Aue,@1,1,l/s / AUE,@2,2,cfs",
        "site,date,value,unit / Aue,@1,1,cfs / AUE,@2,2,l/s",
    ],
)
def test_spellings_in_other_columns_or_units_are_not_joined_within_the_table(tmp_path, text):
    assert [*values(*sources(tmp_path, text))] == ["Aue", "AUE"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LONG + "A,@1,1 / A,@1,1 / B,@1,2", {"A": [1], "B": [2]}),
        (LONG + "A,@1,1 / A,@1, / B,@1, / B,@1,2", {"A": [1], "B": [2]}),
        (LONG + "A,@1, / A,@1, / A,@2,1", {"A": [None, 1]}),
        ("date,Aue,Elz / @1,1, / @1,,2", {"Aue": [1], "Elz": [2]}),
        ("date,Aue,Elz / @1,1, / @1,,2 / @2,3,4", {"Aue": [1, 1, 3], "Elz": [2, 2, 4]}),
    ],
)
def test_an_empty_cell_in_a_repeated_row_replaces_no_value(tmp_path, text, expected):
    assert values(source(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "start", "asks_for_stations"),
    [
        (LONG + "A,@1,1 / B,@2,2 / A,@1,1 / B,@2,3", "line 3: B has another value for @2", False),
        (LONG + "A,@1,5 / B,@1,2 / A,@1,1 / B,@1,3", "line 2: A has another value for @1", False),
        ("site,date,q,flag / A,@1,1,x / A,@1,2,y", "line 2: A has another value for @1", True),
        (
            "date,q / @1,1 / @2,2 / @1,1 / @2,3",
            "line 3: the station has another value for @2",
            True,
        ),
        ("date,q,flag / @1,1,x / @2,2,x / @3,2,x / @3,4,x", "line 4: the station has", True),
        (
            "site,date,parameter,value / A,@1,level,7 / A,@1,Q,1 / A,@1,Q,2",
            "line 3: A has another value for @1",
            False,
        ),
    ],
)
def test_a_row_that_a_later_one_contradicts_is_named(tmp_path, text, start, asks_for_stations):
    with pytest.raises(InputError, match=start.replace("@", "2003-01-0")) as refusal:
        sources(tmp_path, text)
    assert ("input.station_column" in str(refusal.value)) == asks_for_stations
    assert sources(tmp_path, text, overlap="last")


def test_the_later_row_may_correct_the_earlier(tmp_path):
    found = source(tmp_path, LONG + "A,@1,1 / A,@1,2 / A,@1,", overlap="last")
    assert values(found) == {"A": [2]}


def test_the_hour_that_the_clock_repeats_keeps_both_values_of_each_station(tmp_path):
    rows = ["A,1,1", "B,1,2", "A,2,3", "B,2,4", "A,2,5", "B,2,6", "A,3,7", "B,3,8"]
    day = [f"{name},2021-10-31 {hour:02}:00,9" for name in "AB" for hour in (0, *range(4, 24))]
    night = [f"{row[0]},{NIGHT}{row[2]}:00,{row[4]}" for row in rows]
    text = LONG + " / ".join(day + night)
    assert values(source(tmp_path, text)) == {"A": [205 / 25] * 24, "B": [209 / 25] * 24}
    for gap in ("2:00,3", "2:00,5"):
        found = source(tmp_path, text.replace(gap, "2:00,"))
        assert values(found) == {"A": [None] * 24, "B": [209 / 25] * 24}


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("date,q / @1,1 / @2,2 / @3,3", [(2, 0)]),
        ("date,q / @3,1 / @2,2 / @1,3", [(2, 0)]),
        ("date,q / @1,1 / @2,2 / @3,3 / @4,4 / @1,1", [(4, 0)]),
        ("date,Aue,Elz,Inn / @1,1,2,3 / @2,1,2,3", [(1, 2)]),
        ("date,Aue,Elz,Inn / @1,1,ice,3 / @2,2,ice,4", [(1, 1)]),
        ("date,Aue,Elz,Inn / @1,1,3,ice / @2,2,4,", [None]),
        ("date,Aue [l/s],Elz [l/s],Inn [cfs] / @1,1,2,3 / @2,1,2,3", [(1, 1), (1, 0)]),
        (LONG + "A,@1,1 / B,@3,1 / C,@4,1 / B,@2,1", [(1, 1)]),
        (LONG + "A,@1,1 / B,@3,1 / A,@2,1", [(1, 0)]),
        (LONG + "Aue,@1,1 / Elz,@1,1 / AUE,@2,1", [(1, 0)]),
        (LONG + "Aue,@1,1 / AUE,@2,1 / Elz,@1,1", [(0, 1)]),
        (LONG + "Elz,@1,1 / Aue,@1,1 / AUE,@2,1 / Elz,@2,1", [(1, 0)]),
        (LONG + "A,@1 07:00,1 / B,@1 09:00,1 / A,@2 07:00,1", [(1, 0), None]),
        (LONG + "A,@1 07:00,1 / B,@1 09:00,1 / B,@2 09:00,1", [None, (1, 0)]),
        (LONG + "A,@1 07:00,1 / B,@1 09:00,1 / C,@1 09:00,1", [None, (0, 1)]),
        (LONG + "A,@1 07:00,1 / B,@1 09:00,1 / C,@1 11:00,1", [None, None, (0, 0)]),
        ("site,date,parameter,value / A,@1,Q,1 / A,@2,Q,1 / A,@2,level,2", [None]),
        ("site,date,parameter,value / A,@1,Q,1 / A,@2,level,1 / A,@2,Q,2", [(1, 0)]),
    ],
)
def test_the_number_that_ends_a_text_without_a_line_end_is_traced(tmp_path, text, places):
    assert [one.open_end for one in sources(tmp_path, text)] == places


def test_the_last_number_is_traced_past_a_repeated_hour(tmp_path):
    rows = [f"A,{NIGHT}{hour}:00,{n}" for n, hour in enumerate((1, 2, 2, 3))]
    found = source(tmp_path, LONG + " / ".join([*rows, "A,2021-11-01 00:00,7"]))
    assert found.store.values[found.open_end] == 7


@pytest.mark.parametrize(
    ("header", "keys", "day"),
    [
        ("dd/mm/yyyy,q", {}, "2003-02-01"),
        ("q,mm/dd/yyyy", {}, "2003-01-02"),
        ("mm/dd/yyyy,q", {"day_first": True}, "2003-02-01"),
    ],
)
def test_the_heading_tells_day_from_month_unless_the_key_does(tmp_path, header, keys, day):
    row = "1.5,01/02/2003" if header.startswith("q") else "01/02/2003,1.5"
    assert times(source(tmp_path, f"{header} / {row}", **keys)) == [f"{day}T00:00"]
