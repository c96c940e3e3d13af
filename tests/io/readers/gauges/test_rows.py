"""Where a table's rows begin and end, what may stand between them, and which is the last."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers import limits
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.gauges import body, sources
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables import delimited
from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, BodyFormat


@pytest.fixture
def scanned(tmp_path):
    def files_of(text, name="a", end="\n", **keys):
        """Its lines are divided by bars, and its days written as D1 to D9."""
        lines = text.replace("|", "\n").replace("D", "2003-08-0")
        (path := tmp_path / f"{name}.csv").write_text(lines + end)
        found, problems = scan([str(path)], ReadOptions(**keys))
        if problems:
            raise problems[0]
        return found

    return files_of


def flows(files):
    record = DailyRecord.of(files, ReadOptions())
    values = record.read(*record.days[[0, -1]], np.arange(len(record.layout.names))).values
    return dict(zip(record.layout.names, np.nan_to_num(values, nan=-1).T.tolist(), strict=True))


def test_only_remarks_rules_totals_and_the_header_again_may_stand_between_values(scanned):
    for line in [
        "#3 gauges",
        "// note",
        "Total,3",
        "Mean,1",
        "===",
        "date,flow",
        "NA,NA",
        "Page 2",
    ]:
        assert flows(scanned(f"Page 1|date,flow|D1,1|{line}|D2,2|{line}|D3,3")) == {"a": [1, 2, 3]}
    for line in ["!x", "$x", "Ems", "Ems,7"]:
        with pytest.raises(InputError, match=r"line 4: .* is not a date"):
            scanned(f"date,flow|D1,1|D2,2|{line}|D3,3")
        assert flows(scanned(f"date,flow|D1,1|D2,2|{line}")) == {"a": [1, 2]}
    for line in ["2003-8,7", "2003-8", "-2003-8,7"]:
        with pytest.raises(InputError, match=r"line 4: .* is not a date"):
            scanned(f"date,flow|D1,1|D2,2|{line}")


def test_rows_of_numbers_without_a_date_are_noted_and_too_many_refused(scanned):
    def notes(count):
        return scanned("date,flow|D1,1|D2,2|End" + "|Ems,7" * count)[0].notes

    assert notes(0) == ()
    assert notes(1)[0].endswith("line 5: 'Ems 7' has no date and is left out.")
    assert notes(body._MOST_TOTALS)[0].endswith(f"as are {body._MOST_TOTALS - 1} more such rows.")
    for count in (body._MOST_TOTALS + 1, HEAD_ROWS + 1):
        with pytest.raises(InputError, match="line 5: 'Ems' is not a date"):
            notes(count)


def test_another_station_or_unit_between_values_begins_another_table(scanned):
    above = "Station: Ems|Unit: m3/s|date,flow|D1,1|D2,2"
    for between, expected in [
        ("Station: Ems", {"a": [1, 2, 3000]}),
        ("Station: Aa", {"Ems": [1, 2, -1], "Aa": [-1, -1, 3000]}),
        ("Station: Weser", {"Ems": [1, 2, -1], "Weser": [-1, -1, 3000]}),
        ("Station: Ems|Unit: l/s", {"Ems": [1, 2, 3]}),
    ]:
        assert flows(scanned(f"{above}|{between}|date,flow|D3,3000")) == expected


def test_texts_are_numbered_as_they_first_appear_over_several_batches():
    numbering, known = body._Numbering(), {}
    for texts in [[*"bbabc"], [*"cb"], [*"adeda"], [*map(str, range(300)), "e", "7", "f"]]:
        firsts = [texts.index(text) for text in dict.fromkeys(texts) if text not in known]
        numbers = [known.setdefault(text, len(known)) for text in texts]
        assert [own.tolist() for own in numbering.of(pa.array(texts))] == [numbers, firsts]


def test_the_limit_on_values_counts_stations_columns_and_dates(scanned, monkeypatch):
    text = "date,Aa,Ems,Weser" + "".join(f"|D{day},1,2,3" for day in range(1, 6))
    monkeypatch.setitem(limits.LIMITS, "values in one table", 15)
    assert len(flows(scanned(text))) == 3
    with pytest.raises(InputError, match="claims 18 values in one table; the limit is 15"):
        scanned(f"{text}|D6,1,2,3")


def test_the_first_word_among_numbers_is_named_and_a_column_of_words_left_out(scanned):
    for text, words in [
        ("date,Aa,Ems,Weser|D1,1,2,3|D2,1,2,3|D3,1,2,x|D4,1,y,3|D5,z,2,3", "line 4: 'x'"),
        ("date,Aa,Ems|D1,1,2|# remark|D2,1,2|D3,1,2|D4,1,x", "line 6: 'x'"),
        ("station,date,flow|x,D1,1|y,D1,2|x,D2,3|y,D2,p|x,D3,q", "line 5: 'p'"),
        ("station,date,flow|x,D1,1|# a|y,D1,2|x,D2,3|x,D2,4", "line 5: x has another"),
    ]:
        with pytest.raises(InputError, match=words):
            scanned(text)


def test_the_last_number_of_an_unended_line_is_that_of_its_station_and_day(scanned):
    for text, expected in [
        ("date,flow|D1,1|D2,2|D3,3", [(2, 0)]),
        ("date,flow|D3,1|D2,2|D1,3", [(2, 0)]),
        ("date,Aa,Ems,Weser|D1,1,2,3|D2,4,5,6", [(1, 2)]),
        ("station,date,flow|x,D1,1|y,D1,2|z,D1,2|y,D3,4|y,D2,4", [(1, 1)]),
        ("station,date,flow|x,D2,1|y,D1,2|x,D1,4", [(0, 0)]),
        ("date,Aa (l/s),Ems (l/s),Weser (cfs)|D1,1,2,3|D2,4,5,6", [(1, 1), (1, 0)]),
        ("station,date,flow,unit|x,D1,1,l/s|y,D1,2,cfs", [None, None]),
        ("station,unit,date,flow|x,l/s,D1,1|y,cfs,D1,2|z,cfs,D1,3", [None, (0, 1)]),
        ("station,unit,date,flow|x,l/s,D1,1|y,cfs,D1,2|x,l/s,D2,3", [(1, 0), None]),
        ("station,date,flow|KÖLN,D1,1|Aa,D1,2|Köln,D2,3", [(1, 0)]),
        ("station,date,flow|KÖLN,D1,1|Köln,D2,3|Aa,D1,2", [(0, 1)]),
    ]:
        assert [file.open_end for file in scanned(text, end="")] == expected, text


def test_nines_are_doubted_only_far_above_the_stations_other_values():
    def doubted(*values):
        found = sources._doubtful_codes(np.array(values, float).T, ReadOptions().rule())
        return [fact.value for fact in found]

    assert doubted([150, 999, 999]) == doubted([999, np.nan]) == ["999 is a flow"]
    assert doubted([1, 99], [1, 998], [500, 999], [999, 5000]) == []
    assert doubted([9999.9, 1], [5000, 1], [2, 99999]) == ["9999.9, 99999 is a flow"]


def test_a_folder_that_is_named_after_the_files_time_names_no_station():
    for folders, is_a_time in [
        ("08 month=12 2003 2004-08 year=2005 20030811 archive old_2003", True),
        ("13 2002 2006 120034 Ems Ems_2003", False),
    ]:
        for folder in folders.split():
            assert sources._is_a_time(folder, 2003, 2004) == is_a_time, folder


def test_months_are_told_from_days_by_their_rows(scanned):
    def table(heading, counts):
        rows = (f"2003,{m},{n + 1},5" for m, count in enumerate(counts, 1) for n in range(count))
        return "|".join([f"year,month,{heading},flow", *rows])

    assert len(flows(scanned(table("x", [31, 28, 31, 30])))["a"]) == 120
    assert len(flows(scanned(table("x", [3, 3, 3])))["a"]) == 62
    for counts in ([3, 3, 3, 3], [1, 3, 3, 2]):
        with pytest.raises(InputError, match="only months"):
            scanned(table("x", counts))


def test_a_word_of_a_header_goes_to_the_nearest_column():
    row = "2003-08-01       1.5       2.5"
    spans = delimited.column_extents([row, "2003-08-02      11.5       2.55", "short"], " ", 3)
    assert spans == ((0, 10), (16, 20), (27, 31))
    assert delimited.column_extents(["a bb", "aa b"], " ", 2) == ()
    for text, expected in [
        ("the day     Bad Ems    Alte Aa", ["the day", "Bad Ems", "Alte Aa"]),
        ("day        x         y   z", ["day x", "y", "z"]),
    ]:
        assert delimited.headings_over(text, spans) == expected
    frame = BodyFormat(" ", 1, 3, spans)
    assert delimited.split_spaced("2003-08-03                 2.5", frame) == [
        "2003-08-03",
        "",
        "2.5",
    ]
    assert delimited.split_spaced("2003-08-03         1", frame) == ["2003-08-03", "1", ""]
    assert delimited.split_spaced("2003-08-03          1", frame) == ["2003-08-03", "1"]


def test_a_station_of_a_wide_table_has_the_rows_of_its_own_hour(scanned):
    stamps = pd.date_range("2003-08-01", periods=8, freq="12h")
    for first, second, expected in [
        ("1 _ 1 _ _ _ 1 _", "_ 2 _ 2 _ 2 _ 2", [[0, 2, 4, 6], [1, 3, 5, 7]]),
        ("1 _ 1 _ _ _ _ _", "2 2 2 2 2 2 2 2", [[*range(8)]]),
        ("1 _ 1 _ 1 _ _ _", "2 2 2 2 2 2 2 2", [[0, 2, 4, 6], [*range(8)]]),
        ("1 _ _ _ _ _ _ _", "_ 2 _ 2 _ 2 _ 2", [[0, 2, 4, 6], [1, 3, 5, 7]]),
    ]:
        rows = zip(stamps.astype(str), first.split(), second.split(), strict=True)
        text = "|".join(["date,Aa,Ems", *map(",".join, rows)]).replace("_", "")
        found = [(file.steps.stamps - stamps[0].timestamp()) / 43_200 for file in scanned(text)]
        assert [own.tolist() for own in found] == expected


def test_a_column_for_each_day_or_month_is_no_column_for_each_station(scanned):
    def table(headings, dates=("2003-01-01", "2003-02-01")):
        rows = [",".join([date, *["1.5"] * len(headings)]) for date in dates]
        return flows(scanned("|".join([",".join(["date", *map(str, headings)]), *rows])))

    months = ["Jan", "Feb", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov"]
    assert len(table([*months[:2], "Aa"])) == 3
    with pytest.raises(InputError, match="a column for each month"):
        table(months)
    for numbers in (range(30, 0, -1), range(31, 1, -1), range(32, 0, -1)):
        assert len(table(numbers)) == len(numbers)
    for dates in (["2003-01-01"], ["2003-01-01", "2003-01-02"]):
        assert len(table(range(31, 0, -1), dates)) == 31
    with pytest.raises(InputError, match="a column for each day"):
        table(range(31, 0, -1))


def test_what_two_tables_that_disagree_are_told(scanned):
    files = [scanned(f"date,flow|D1,1|D2,{n}|D3,{n}", f"a_2003-0{n}")[0] for n in (1, 3, 2)]
    with pytest.raises(InputError, match=r"03\.csv and .*02\.csv give different .* 2003-08-02"):
        flows(files)
    with pytest.raises(InputError, match=r"a\.csv gives different values for 2003-08-03"):
        flows(scanned("date,flow|D1,1|D2,2|D3,3|D3,4"))


def test_an_error_in_the_last_line_says_whether_that_has_an_end(scanned):
    for text, end, is_blamed in [
        ("D2,2|D3,x", "", True),
        ("D2,2|D3,x", "\n ", False),
        ("D2,2|D3,x", "\n", False),
        ("D2,x|D3,3", "", False),
    ]:
        with pytest.raises(InputError, match="is no number") as caught:
            scanned(f"date,flow|D1,1|{text}", end=end)
        assert ("has no end" in str(caught.value)) == is_blamed


def test_the_facts_of_a_station_stand_above_its_table_or_in_its_rows(scanned):
    for text in [
        "Latitude: 50|Longitude: 7|Area: 864|Station: 12|date,flow|D1,1|D2,2",
        "station,lat,lon,area,date,flow|x,50,7,864,D1,1|x,50,7,864,D2,2",
        "date,Aa,Ems|Latitude,50,1|Longitude,7,2|Area,864,3|D1,1,2|D2,2,3",
    ]:
        station = next(iter(scanned(text)[0].layout))
        assert (station.lon, station.lat, station.area) == (7, 50, 864)


def test_each_station_keeps_its_best_kind_of_rows(scanned):
    def kept(*kinds):
        rows = [f"{kind},D{day},{n}" for day in (1, 2) for n, kind in enumerate(kinds, 1)]
        files = scanned("|".join(["station,parameter,unit,date,value", *rows]))
        return [(*file.layout.names, file.unit.name, file.store.values[0, 0]) for file in files]

    assert kept("x,runoff,mm/d", "x,flow,l/s", "x,level,m") == [("x", "l/s", 2)]
    assert kept("x,flow,l/s", "x,max flow,l/s", "y,xyz,", "z,level,m") == [("x", "l/s", 1)]
    assert kept("x,flow,l/s", "y,flow,cfs") == [("x", "l/s", 1), ("y", "cfs", 2)]
    assert kept("x,flow,l/s", "y,flow,") == [("x", "y", "l/s", 1)]
    for kinds, words in [
        (["x,abc,", "y,xyz,"], "rows of 'abc', 'xyz' in the column"),
        (["x,flow,l/s", "x,discharge,l/s"], "Which is the discharge"),
        (["x,level,m", "x,max flow,l/s"], "its rows are of 'level m', 'max flow l/s'"),
        (["x,flow,l/s", ",flow,l/s"], "line 3 names no station"),
    ]:
        with pytest.raises(InputError, match=words):
            kept(*kinds)


def test_a_month_between_spaces_may_end_with_its_last_day_and_has_no_later_values(scanned):
    def table(february, april=30, after=""):
        rows = [f"2003 {m}" + " 1.5" * n for m, n in [(1, 31), (2, february), (4, april)]]
        header = " ".join(["year month", *map(str, range(1, 32))])
        return flows(scanned("|".join([header, *rows]) + after))["a"]

    assert table(28) == table(31, 31) == [1.5] * 59 + [-1] * 31 + [1.5] * 30
    assert table(31, after=" -9") == table(28, after="|Measured at noon") == table(28)
    for february in (27, 29, 30, 32):
        with pytest.raises(InputError, match=f"line 3 has {february + 2} fields"):
            table(february)
    with pytest.raises(InputError, match="values such as 7 on days that their month lacks"):
        table(31, after=" 7")
    with pytest.raises(InputError, match="line 5: 'x y' is no month"):
        table(28, after="|x y" + " 1" * 31)


def test_a_text_is_cut_into_parts_only_outside_quotes():
    parts = ['a,"b"\nc,"d\n', 'e"\n"f","g\nh","i\n', 'j"\n']
    assert list(delimited._with_whole_cells(iter(parts))) == [
        'a,"b"\n',
        'c,"d\ne"\n',
        '"f","g\nh","i\nj"\n',
        "",
    ]


def test_the_last_lines_of_a_text_may_come_from_several_parts(tmp_path, monkeypatch):
    monkeypatch.setattr("lfi_grid.io.readers.text._FIRST_PART", 1)
    (path := tmp_path / "a.csv").write_text(text := "a,1\nb,2\nc,3\nd,4\ne,5")
    sheet = delimited.TextSheet(path, "utf_8")
    sheet.head(",")
    sheet.close()
    assert (sheet.tail, sheet.last_line) == (text.split("\n"), 5)
