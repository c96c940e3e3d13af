"""The steps, the unit and the name that a table's stations get."""

import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.gauges.sources import clues
from lfi_grid.io.readers.limits import LIMITS
from lfi_grid.io.readers.source import StationNames
from tests.io.readers.gauges.described import source, sources, values

ROWS = " / @1,1.5 / @2,2.5 / "


def wide(*stations, empty=()):
    """Each station has a value at its hours from New Year on. The `empty` rows have none."""
    lines = ["date," + ",".join(["Aue", "Elz", "Inn"][: len(stations)])]
    for hour in sorted({*empty}.union(*stations)):
        cells = ("1.5" * (hour in own) for own in stations)
        lines.append(",".join([f"@{1 + hour // 24} {hour % 24:02}:00", *cells]))
    return " / ".join([*lines, ""])


SIX_HOURLY = [*range(0, 72, 6)]


@pytest.mark.parametrize(
    ("stations", "empty", "steps"),
    [
        ([[7], [9]], [], [[7], [9]]),
        ([[7, 31], [9, 33]], [], [[7, 31], [9, 33]]),
        ([[7, 31], [9, 33]], [8], [[7, 8, 9, 31, 33]] * 2),
        ([[7, 31, 55], [9]], [8], [[7, 31, 55], [9]]),
        ([[7, 31, 55, 79], [9]], [8], [[7, 31, 55, 79], [9]]),
        ([[7, 55, 79], [9, 33]], [31], [[7, 31, 55, 79], [9, 33]]),
        ([[7, 56, 79], [9, 33]], [31], [[7, 56, 79], [9, 33]]),
        ([[9], [7, 31, 55], []], [], [[9], [7, 31, 55], [7, 31, 55]]),
        ([SIX_HOURLY, [6, 30]], [], [SIX_HOURLY] * 2),
        ([SIX_HOURLY, [6, 30, 54]], [], [SIX_HOURLY, [6, 30, 54]]),
        ([SIX_HOURLY, [6, 12, 18]], [], [SIX_HOURLY] * 2),
        ([[*range(48)], [0, 23, 46]], [], [[*range(48)], [0, 23, 46]]),
        ([[0, 48, 72], [24]], [], [[0, 24, 48, 72]] * 2),
    ],
)
def test_the_hours_of_other_stations_are_no_gaps_in_a_daily_one(tmp_path, stations, empty, steps):
    found = sources(tmp_path, wide(*stations, empty=empty))
    new_year = 12_053 * 24
    hours = [(one.steps.stamps // 3600 - new_year).tolist() for one in found for _ in one.layout]
    assert hours == steps


def test_in_a_long_table_a_row_without_a_value_is_its_stations_step(tmp_path):
    text = "site,date,q / A,@1 07:00,1 / A,@1 19:00, / A,@2 07:00,2 / A,@3 07:00,3"
    assert values(source(tmp_path, text)) == {"A": [1, None, 2, 3]}


@pytest.mark.parametrize(
    ("keys", "filled"),
    [
        ({}, [None, None, 1, None, None, None]),
        ({"step_hours": 6}, [None, 1, 1, 1, None, None]),
        ({"step_hours": 6, "time_stamp": "start"}, [None, 1, 1, 1, None, None]),
        ({"step_hours": 6, "time_stamp": "end"}, [None, None, 1, 1, 1, None]),
    ],
)
def test_an_empty_row_takes_the_value_of_another_in_its_step(tmp_path, keys, filled):
    cells = "05:59:59, 06:00:00, 06:00:01,1 11:59:59, 12:00:00, 12:00:01,"
    text = " / ".join(["site,date,q", *(f"A,@1 {cell}" for cell in cells.split())])
    assert values(source(tmp_path, text, **keys)) == {"A": filled}


def test_the_limit_on_years_counts_whole_ones(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "years", 1)
    assert source(tmp_path, "date,q / 2001-01-01,1 / 2002-12-31,2")
    with pytest.raises(InputError, match="claims 2 years"):
        source(tmp_path, "date,q / 2001-01-01,1 / 2003-01-01,2")


@pytest.mark.parametrize(
    ("header", "variable"),
    [("flow", "flow"), ("Aue", ""), ("Aue flow", ""), ("Outlet", ""), ("Source,Aue", "")],
)
def test_the_variable_is_a_heading_that_names_no_place(tmp_path, header, variable):
    more = ",3.5" * header.count(",")
    assert source(tmp_path, f"date,{header} / @1,1.5{more} / @2,2.5{more}").variable == variable


def test_the_stamps_of_ecmwfs_variables_are_in_doubt(tmp_path):
    assert "GRIB" in source(tmp_path, "date,dis24" + ROWS).steps.meaning.doubt
    assert not source(tmp_path, "date,dis" + ROWS).steps.meaning.doubt


@pytest.mark.parametrize(
    ("peak", "other", "is_doubted"),
    [
        ("99", "1", False),
        ("999", "199.5", True),
        ("999", "199.8", False),
        ("999", "300", False),
        ("999", "999", True),
        ("999.9", "", True),
        ("9999.999", "1", True),
        ("9" * 10, "1", True),
        ("998", "1", False),
    ],
)
def test_a_peak_of_nines_five_times_the_rest_may_be_a_code(tmp_path, peak, other, is_doubted):
    text = f"date,Aue,Elz / @1,500.5,{other} / @2,600.5,{peak} / "
    doubts = [fact.doubt.rpartition(" = ")[2] for fact in source(tmp_path, text).guesses]
    assert doubts == [f"[{peak}]."] * is_doubted
    assert not source(tmp_path, text, missing_values=[peak]).guesses


def test_a_sum_for_each_step_needs_daily_steps(tmp_path):
    hourly, monthly = " / @1 01:00,1.5 / @1 02:00,2.5", " / 2003-01,1.5 / 2003-02,2.5"
    assert source(tmp_path, "date,q [ML]" + ROWS).unit.factor == pytest.approx(1 / 86.4)
    assert source(tmp_path, "date,q [ML/d]" + hourly)
    assert source(tmp_path, "date,q [ML/d]" + monthly, monthly=True)
    assert source(tmp_path, "date,level [mm]" + hourly, quantity="level").unit.name == "mm"
    with pytest.raises(InputError, match=r'several values a day.*"ML/h" or "ML/d"'):
        source(tmp_path, "date,q [ML]" + hourly)
    with pytest.raises(InputError, match="steps, which differ in length"):
        source(tmp_path, "date,q [ML]" + monthly, monthly=True)


@pytest.mark.parametrize(
    ("head", "name", "keys", "unit", "reason"),
    [
        ("date,q [cfs]", "a", {"units": "mm/d"}, "mm/d", "input.units"),
        ("Unit: cfs / date,q [mm/d]", "a", {}, "mm/d", "in the file"),
        ("Unit: l/s / date,q", "flow_cfs", {}, "l/s", "in the file"),
        ("Unit: cm / Unit: l/s / date,q", "a", {}, "l/s", "in the file"),
        ("Unit: cumecs / Unit: m3/s / date,q", "a", {}, "cumecs", "in the file"),
        ("Unit: cm / Unit: m / date,level", "a", {"quantity": "level"}, "cm", "in the file"),
        ("date,level", "a", {"quantity": "level"}, "", "in the file"),
        ("date,q", "flow_cfs", {}, "cfs", "in the file's name"),
        ("date,q", "aue_cfs", {}, "cfs", "in the file's name"),
        ("date,q", "aue_cumecs", {}, "cumecs", "in the file's name"),
        ("date,q", "flow_mm", {}, "mm", "in the file's name"),
        ("date,q", "oberau_mm", {}, "m3/s", "the text names none"),
        ("date,q", "cfs", {}, "m3/s", "the text names none"),
        ("date,q", "flow_cm", {}, "m3/s", "the text names none"),
        ("date,q", "levels", {}, "m3/s", "the text names none"),
        ("date,Aue", "levels", {}, "m3/s", "the text names none"),
        ("date,value", "head", {}, "m3/s", "the text names none"),
        ("date,value", "levels", {"variable": "value"}, "m3/s", "the text names none"),
        ("# A flood of 500 m3/s / date,q", "a", {}, "m3/s", "the text names none"),
        ("date,q", "camels_dk_1", {}, "m3/s", "the format of CAMELS"),
    ],
)
def test_the_first_source_of_a_unit_decides(tmp_path, head, name, keys, unit, reason):
    head = head.replace(",q", ",Q") if "camels" in name else head
    found = source(tmp_path, head + ROWS, f"{name}.csv", **keys).unit
    assert (found.name, found.reason) == (unit, reason)
    assert (found.origin == Origin.GUESSED) == (reason == "the text names none")


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("Unit: l/s / Unit: cfs / date,q" + ROWS, "a", "names the units l/s and cfs"),
        ("Unit: cm / Unit: m / date,value" + ROWS, "a", "not a discharge: its unit is 'cm'"),
        ("Unit: cm / date,q" + ROWS, "a", "the column 'q' is in 'cm'"),
        ("Unit: barrels / date,value" + ROWS, "a", "the column 'value' is in 'barrels'"),
        ("date,qspec" + ROWS, "a", "'qspec' is a discharge per area"),
        ("date,value" + ROWS, "levels", "its name says so"),
        ("# A flood of 500 cfs / date,q" + ROWS, "a", "speaks of 'cfs'"),
        ("# A flood of 5 kcfs / date,q" + ROWS, "a", "speaks of 'kcfs'"),
        ("date,Aue [l/s],Elz / @1,1,2", "a", "no unit for 'Elz', but l/s for other"),
        ("date,Aue,Elz [kcfs] / @1,1,2", "a", "no unit for 'Aue', but kcfs for other"),
    ],
)
def test_a_unit_in_doubt_is_not_guessed(tmp_path, text, name, message):
    with pytest.raises(InputError, match=message):
        sources(tmp_path, text, f"{name}.csv")


def test_a_station_without_a_unit_may_stand_beside_one_in_cubic_metres(tmp_path):
    found = sources(tmp_path, "date,Aue [m3/s],Elz / @1,1,2")
    assert [one.unit.origin for one in found] == [Origin.STATED, Origin.GUESSED]


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("aue_2003", "aue"),
        ("aue 2004-12-31", "aue"),
        ("aue_20030101-20041231", "aue"),
        ("aue_2002", "aue_2002"),
        ("aue_2005", "aue_2005"),
        ("aue2003", "aue2003"),
        ("2003", "2003"),
    ],
)
def test_a_files_name_loses_the_years_that_it_covers(tmp_path, stem, name):
    found = source(tmp_path, "date,q / 2004-12-31,1 / 2003-01-01,2", f"x/{stem}.csv")
    assert found.names == (name, "x", "", "q", "file", (2003, 2004), (name, "q"))


@pytest.mark.parametrize(
    ("text", "header", "used", "label"),
    [
        ("Station: 17 / Name: Oberau / date,q" + ROWS, "17", "file", "Oberau"),
        ("Name: rhine / date,q" + ROWS, "rhine", "file", ""),
        ("Name: upper / date,Aue" + ROWS, "upper", "heading", "upper"),
        ("Oberau / date,q" + ROWS, "", "file", ""),
        ("date,Outlet" + ROWS, "", "heading", ""),
        ("date,Aue flow" + ROWS, "", "heading", ""),
        ("Station: 17 / site,date,Aue / A,@1,1.5", "A", "header", ""),
        ("#station_no,17 / #Timestamp,Value" + ROWS, "17", "header", ""),
        ("#station_name,Aue / #Timestamp,Value" + ROWS, "Aue", "file", "Aue"),
        ("who,date,x1 / A,@1,1.5 / A,@2,2.5", "A", "file", ""),
        ("@1,1.5 / @2,2.5", "", "file", ""),
    ],
)
def test_what_a_tables_only_station_is_called_after(tmp_path, text, header, used, label):
    found = source(tmp_path, text)
    assert (found.names.header, found.names.used, *found.layout.labels) == (header, used, label)
    assert found.layout.names == (found.names.name,)
    assert bool(found.names.former) == ("site" not in text)


def test_the_text_above_describes_no_station_of_several(tmp_path):
    found = source(tmp_path, "Name: Oberau / date,Aue,Elz / @1,1,2")
    assert found.names is None and found.layout.labels == ("", "")


@pytest.mark.parametrize(
    ("heading", "variable", "name"),
    [
        ("rr", (), "rhine"),
        ("aue", (), "aue"),
        ("aue rr", (), "aue rr"),
        ("nied", "nied", "rhine"),
        ("Aue", "Aue", "Aue"),
    ],
)
def test_a_short_name_for_rain_is_no_station(tmp_path, heading, variable, name):
    found = source(tmp_path, f"date,{heading}" + ROWS, kind="precipitation", variable=variable)
    assert found.layout.names == (name,)


@pytest.mark.parametrize(
    ("path", "heading", "expected"),
    [
        ("x/aue", "", []),
        ("x/flow", "", ["folder"]),
        ("x/export_2003", "", ["folder"]),
        ("id=1/aue", "", ["folder"]),
        ("x/flow", "Lobith", []),
        ("x/flow", "Q_Lobith", []),
        ("x/flow", "101 flow", []),
        ("x/flow", "Upper Aue flow", []),
        ("x/flow", "Lobith flow", ["folder"]),
        ("x/flow", "flow_x", ["folder"]),
        ("x/aue", "Lobith flow", ["file"]),
        ("id=1/aue", "Lobith flow", ["file", "folder"]),
        ("x/Lobith_a", "Lobith flow", []),
    ],
)
def test_files_must_agree_in_more_than_a_name_that_is_no_place(path, heading, expected):
    folder, file = path.split("/")
    names = StationNames(file, folder, "", heading, "heading" if heading else "file", (0, 0), ())
    assert [*clues(names)] == expected
    assert [*clues(names._replace(header="17"))] == ["header"]


def test_a_folder_is_no_clue_if_it_is_a_time_of_the_file_or_of_its_delivery():
    def is_a_clue(folder):
        return bool([*clues(StationNames("q", folder, "", "q", "file", (2003, 2005), ()))])

    times = ["2003", "2006", "2004-08", "year=2005", "08", "month=12", "archive", "old_2003"]
    assert not any(map(is_a_clue, times))
    assert all(map(is_a_clue, ["2002", "2007", "13", "12003", "aue_2003", "old_aue"]))
