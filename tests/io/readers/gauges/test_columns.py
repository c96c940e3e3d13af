"""What a heading, a column's cells and the text around a table are taken to mean."""

import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid import InputError
from lfi_grid.io.readers.gauges import choice
from lfi_grid.io.readers.gauges.columns import Column, listing
from lfi_grid.io.readers.gauges.headings import heading_of
from lfi_grid.io.readers.gauges.parsers import month_rows
from lfi_grid.io.readers.gauges.preamble import TableMetadata
from lfi_grid.io.readers.gauges.provider import Provider
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables.delimited import TextSheet
from lfi_grid.io.readers.tables.sheet import BodyFormat, Row

FLOWS, NAN = "1.5 2.5 3.5 4.5 5.5", np.nan


def column(cells, text="", number=0):
    return Column(number, text, heading_of(text), heading_of(text).unit, cells.split())


def test_names_and_units_in_headings():
    for text, parts in {
        "Flow (cfs) mean": ("Flow mean", "cfs"),
        "Flow [daily, m3/s]": ("Flow", "m3/s"),
        "Flow (1000 m3/d)": ("Flow", "1000 m3/d"),
        "Flow (15 min)": ("Flow", ""),
        "Flow [-]": ("Flow", ""),
        "Flow [Lobith]": ("Flow", "Lobith"),
        "Flow (Lobith)": ("Flow (Lobith)", ""),
        "Flow (buckets)": ("Flow", "buckets"),
        "Level (M)": ("Level", "M"),
        "Aa (M)": ("Aa (M)", ""),
        "Aa (m)": ("Aa", "m"),
        "Aa_cfs": ("Aa", "cfs"),
        "Aa_m3s2": ("Aa_m3s2", ""),
        "Q_mm": ("Q", "mm"),
        "Weser mm": ("Weser", "mm"),
        "Main mm": ("Main mm", ""),
        "level_cm": ("level", "cm"),
        "year_mm": ("year_mm", ""),
        "flow_buckets/h": ("flow", "buckets/h"),
        "Qm3": ("Qm3", ""),
    }.items():
        assert heading_of(text)[:2] == parts, text


def test_the_roles_of_headings():
    for role, texts in {
        "DISCHARGE": ["Q", "mean flow"],
        "VALUE": ["value", "mean", ""],
        "PLACE": ["Aa", "Flag Creek", "Rain River", "Aa flow", "H Aa"],
        "LEVEL": ["level", "Aa level", "river level"],
        "WEATHER": ["rain", "reservoir volume"],
        "DATE": ["year month day", "date of observation"],
        "TIME": ["hh:mm"],
        "DAY_OF_YEAR": ["day of year"],
        "STATION": ["station", "flow station id"],
        "FLAG": ["flow code"],
        "OTHER": ["water year"],
    }.items():
        assert [heading_of(text).role.name for text in texts] == [role] * len(texts), texts


def counting(count, step=2):
    return " ".join(map(str, range(0, step * count, step)))


@pytest.mark.parametrize(
    ("name", "holds", "fails"),
    [
        (
            "is_measured",
            ["1.5 2 2", "1.5 1.5", counting(13)],
            ["1.5 1.5 1.5", "1.0 2.0", "a b", counting(12), counting(20, 1)],
        ),
        (
            "counts_rows",
            ["7 8 9", f"{'a' * 32} {'b' * 32}"],
            ["7 9", "8 7", "7 7", "1 2 x", f"{'a' * 32} {'a' * 32}", f"{10**11} {10**11 + 1}"],
        ),
        ("is_steady", ["a a a a b", "a"], ["a a a b", "b b a a a b b b"]),
        ("has_ids", ["101 NA 0102"], ["NA", "101 12", "999", "000", "101.5"]),
        ("has_dates", ["2003-08-01 NA"], ["20030801", "2003-08-01 x", "NA"]),
        ("has_only_words", ["a NA"], ["a 1", "NA"]),
    ],
)
def test_what_the_cells_of_a_column_show(name, holds, fails):
    assert [cells for cells in holds + fails if getattr(column(cells), name)] == holds


def test_columns_in_messages():
    columns = [column("", "a"), column("", number=3), column("", "b")]
    assert listing(columns, 3) == "'a', no. 4, 'b'" and listing(columns, 1) == "'a' and 2 more"
    assert listing([]) == "none" and columns[1].is_called("4") and not columns[0].is_called("1")


def chosen(headings, is_long=False, **keys):
    """Each is a heading, perhaps with its cells after an equals sign."""
    parts = [text.partition("=") for text in headings.split("|")]
    columns = [column(cells or FLOWS, text, n + 1) for n, (text, _, cells) in enumerate(parts)]
    return [
        own.number - 1 for own in choice.value_columns(columns, is_long, ReadOptions(**keys), "It")
    ]


@pytest.mark.parametrize(
    ("headings", "keys", "expected"),
    [
        ("flow [l/s]|flow [m3/s]|flow [ft3/s]", {}, [1]),
        ("flow [mm/d]|flow|flow [l/s]", {}, [2]),
        ("flow [mm/d]|flow", {}, [1]),
        ("runoff|flow", {}, [1]),
        ("flow [m]|flow [mm/d]", {}, [1]),
        ("flow [m]|runoff", {}, [1]),
        ("flow=a b|value", {}, [1]),
        ("flow|snowmelt_x|Aa [mm/d]|Ems=a b", {}, [0]),
        ("Aa|Ems|mean", {}, [0, 1]),
        ("Aa|Aa_flag=0 1|Aa max|H_Aa|Ems", {}, [0, 4]),
        ("Aa|Ems_flag=0 1", {}, [0]),
        ("Aa|Source|Flag=0 1", {}, [0, 1]),
        ("Aa|Rain=0 1.5 2.5 3.5 4.5", {}, [0, 1]),
        ("Aa|Rain=0 0 2.5 3.5 4.5", {}, [0]),
        ("Aa|Head=-0.5 1.5 2.5", {}, [0]),
        ("Aa|Head=-99 1.5 2.5", {}, [0, 1]),
        ("Aa|head", {}, [0]),
        ("Aa|Head|precipitation", {}, [0]),
        ("Aa|Ems [cm]", {}, [0]),
        ("Aa|Ems [cm]", {"units": "m3/s"}, [0, 1]),
        ("Q_101|Q_102|H_101|Ems=a b", {}, [0, 1, 3]),
        ("Outflow Geneva|Aa", {}, [0, 1]),
        ("=1 2 3|=5 3 4", {}, [1]),
        ("|".join("ABCDEFGHIJKLMNOP"), {}, [*range(16)]),
        ("flow|level|rain", {"quantity": "level"}, [1]),
        ("flow|rain", {"quantity": "level"}, [1]),
        ("Aa|Ems|Inn", {"variable": ["inn", "Aa"]}, [0, 2]),
        ("Aa|Ems=a b", {"is_long": True}, [0]),
        ("flow|Aa", {"is_long": True}, [0]),
    ],
)
def test_which_columns_are_discharge(headings, keys, expected):
    assert chosen(headings, **keys) == expected


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("flow|Aa", "'flow', 'Aa'. Which is the discharge"),
        ("flow|aa [l/s]", "Which is the discharge"),
        ("flow|x123", "Which is the discharge"),
        ("value|aa", "Which is the discharge"),
        ("flow|discharge", "Which is the discharge"),
        ("qsim [m3/s]|qobs", "Which is the discharge"),
        ("Q_101|Aa", "Are 'Aa' stations too"),
        ("H_Aa|H_Ems", "seems to hold a level"),
        ("|", "If the decimal mark is a comma"),
        ("=1 2 3|=2 3 4||", "It has no header that says"),
    ],
)
def test_columns_that_could_each_be_meant(headings, words):
    with pytest.raises(InputError, match=words):
        chosen(headings)


def about(text):
    rows = [Row(n, line.split(",")) for n, line in enumerate(text.split("|"))]
    return TableMetadata.of(rows, Provider("", ""))


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("Station: 17|Station: 18", "id", "17"),
        ("Station: Aa", "name", "Aa"),
        ("Station id: Aa", "id", "Aa"),
        ("Name: Aa", "name", "Aa"),
        ("Station,Name,Area|17,Aa,250", "area", 250),
        ("Station,Name,Area||17,Aa,250", "area", NAN),
        ("Area,12,5,km2", "area", 12.5),
        ("Area: 250,ha", "area", 2.5),
        ("Lat,50,5|Lon,179,25", "lon", 179.25),
        ("lat 50.5 lon 7.5", "lat", 50.5),
        ("Lat: 90.5|Lon: 7", "lat", NAN),
        ("Unit: [l/s]|Unit: l/s|Unit: -", "units", ("l/s",)),
        ("Missing: -1 or 9999|Missing days: 12", "missing", (-1, 9999)),
        ("Missing value: 0", "missing", (0,)),
        ("Water level", "quantity", "water level"),
        ("Water level|and discharge", "quantity", ""),
        ("Some remark|Upper Weser", "title", "Upper Weser"),
        ("Upper Weser|some remark", "title", ""),
    ],
)
def test_what_the_text_above_states(text, name, value):
    np.testing.assert_equal(getattr(about(text), name), value)


def sheet_of(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    return TextSheet(path, "utf-8")


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("first", [1, 2, 29_999, 30_000])
def test_a_long_text_gives_each_line_once_under_its_number(tmp_path, first, ending):
    lines = [f"{line},some text" for line in range(1, 30_001)]
    lines[-3] += ",more"
    sheet = sheet_of(tmp_path, "\n".join(lines) + ending)
    assert [row.line for row in sheet.head(",", 3)] == [1, 2, 3]
    for _ in range(2):
        sheet.rewind(first)
        pieces = list(sheet.batches(BodyFormat(",", first, 2)))
        for found in ([piece.lines for piece in pieces], [piece.texts(0) for piece in pieces]):
            np.testing.assert_array_equal(
                np.concatenate(found).astype(int), np.arange(first, 30_001)
            )
        assert (len(pieces) > 1) == (first < 100) and len(pieces) < 5
        assert (sheet.last_line, sheet.tail[-1]) == (
            (30_001, "") if ending else (30_000, lines[-1])
        )
    sheet.close()


def test_a_quoted_cell_may_have_lines_unless_they_are_rows(tmp_path):
    sheet = sheet_of(tmp_path, 'a, "b\nc"\n\nd,e\nf,"g\n2003-08-01,1"\n')
    assert sheet.head(",") == [Row(1, ["a", "b\nc"]), Row(4, ["d", "e"])]
    with pytest.raises(InputError, match="line 5: a cell runs on"):
        list(sheet.batches(BodyFormat(",", 1, 2)))
    sheet.close()


@pytest.mark.parametrize(
    ("before", "cells", "day", "expected"),
    [
        ("year,month", "2003,8", "{}", ("value", (0, 1), [])),
        (
            "month,station,days,x1,lat",
            "2003-08,Aa,31,a,50.5",
            "Q{:02} [l/s]",
            ("Q [l/s]", (0,), [1, 4]),
        ),
        ("station,month,type,no", "31,Aug 2003,1.5,31", "d{} [l/s]", ("value [l/s]", (1,), [0])),
        ("date", "2003-08-01", "{}", None),
        ("year,month,day", "2003,8,2", "{}", None),
        ("year,month", "2003,8", "flag{}", None),
    ],
)
def test_a_table_with_a_column_for_each_day(tmp_path, before, cells, day, expected):
    days = ",".join(map(day.format, range(1, 32)))
    sheet = sheet_of(tmp_path, f"Title\n{before},{days}\n{cells}{',1' * 31}\n")
    found = month_rows._find_layout(sheet, 2)
    assert (found and (found.quantity, found.month, found.labels)) == expected
    if found:
        assert found.above == [Row(1, ["Title"])]
        assert found.days == [before.count(",") + n for n in range(1, 32)]
    sheet.close()


def table(tmp_path, text, **keys):
    """Its days are written as D1 to D9."""
    (path := tmp_path / "a.csv").write_text(
        text.replace("|", "\n").replace("D", "2003-08-0") + "\n"
    )
    found = lfi_grid.open_discharge(path, units="m3/s", **keys)
    return dict(
        zip(found["station"].values.tolist(), found.fillna(-1).values.T.tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("river,name,date,flow|Aa,x,D1,1|Aa,y,D1,2", {"x": [1], "y": [2]}),
        ("name,station id,date,flow|x,17,D1,1|x,18,D1,2", {"17": [1], "18": [2]}),
        ("id,date,flow|1,D1,5|2,D2,6", {"a": [5, 6]}),
        ("xyz,date,flow|17,D1,1|20,D1,2|17,D2,3|20,D2,4", {"17": [1, 3], "20": [2, 4]}),
        ("date,xyz,flow|D1,x,1|D1,y,2|D2,y,3", {"x": [1, -1], "y": [2, 3]}),
        ("date,xyz,flow|D1,x,1|D2,y,2", {"a": [1, 2]}),
        ("date,type,value|D1,flow,1|D1,level,2|D2,flow,3", {"a": [1, 3]}),
        ("date,Gauge,River|D1,1.5,2.5|D2,3.5,4.5", {"Gauge": [1.5, 3.5], "River": [2.5, 4.5]}),
        ("station,date,flow|x,D1,1|x,D1,|#x,D2,7|x,D3,3|x,D1,1", {"x": [1, -1, 3]}),
        ("date,Aa,Ems|D1,1|D2,3|D3,5,6", {"Aa": [1, 3, 5], "Ems": [-1, -1, 6]}),
        ("date,Aa,Ems|D1,1,2|D2,3|D3,5,6", {"Aa": [1, 3, 5], "Ems": [2, -1, 6]}),
        ("date,flow|D1,1|# remark|-----|date,flow|D2,2|Mean,1.5", {"a": [1, 2]}),
    ],
)
def test_whose_values_the_rows_are(tmp_path, text, expected):
    assert table(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,Aa,Ems|D1,1,2|D2,3,4|D3,5", "line 4 has 2 fields, but the table has 3 columns"),
        ("date,flow|D1,1|D2,3,4|D3,5", "line 3 has 3 fields, but the table has 2 columns"),
        ("date,Aa,Ems|D1,1,2|D2,3,4|D3,5,x|D4,7,y", "line 4: 'x' is no number"),
        (
            "station,date,flow|x,D1,1|y,D1,2|y,D2,3|y,D2,4",
            "line 4: y has another value for 2003-08-02",
        ),
        ("date,Aa,date,Ems|D1,1,D2,2|D2,1,D3,2", "line 2 has the dates 2003-08-01 and 2003-08-02"),
        ("date,flow|2003-8,1|D2,2|D3,3", "line 2: '2003-8' is not a date"),
        ("date,flow|D1,1|2003-8,2|D3,3", "line 3: '2003-8' is not a date"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        table(tmp_path, text)


def test_each_station_has_the_hour_twice_that_the_clock_has_twice(tmp_path):
    hours = pd.Timestamp("2003-10-26") + pd.to_timedelta(sorted([*range(24), 2]), "h")
    rows = [
        f"{name},{hour},{n * k}" for name, k in (("x", 1), ("y", 2)) for n, hour in enumerate(hours)
    ]
    assert table(tmp_path, "|".join(["station,date,flow", *rows])) == {"x": [12], "y": [24]}
