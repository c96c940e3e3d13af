"""The rules for a table's dates, clock and header, on a few rows at a time."""

import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid import InputError
from lfi_grid.io.readers.gauges import clock, dating, header
from lfi_grid.io.readers.gauges.dating import Dating
from lfi_grid.io.readers.gauges.preamble import TableMetadata
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.tables.dates import NO_ZONE, Stamps
from lfi_grid.io.readers.tables.sheet import Row

HOUR, DAY = 3600, 86_400
SPRING, AUTUMN = "2003-03-30", "2003-10-26"


def row(text, line=1):
    return Row(line, text.split(","))


def at(day, hours, zones=NO_ZONE):
    midnight = np.datetime64(day, "s").astype(np.int64)
    seconds = midnight + np.round(np.multiply(hours, HOUR)).astype(np.int64)
    return Stamps(seconds, np.broadcast_to(zones, seconds.shape))


def test_daily_stamps_may_be_an_hour_closer_now_and_then():
    for gaps, is_daily, has_whole_days in [
        ([], True, False),
        ([24] * 8, True, False),
        ([23] * 8, True, False),
        ([22.9] * 8, False, False),
        ([24, 23, 24, 25], True, True),
        ([1, 24, 24, 24, 24], True, True),
        ([0.9, 24, 24, 24, 24], True, False),
        ([12, 24, 12] + [24] * 6, True, True),
        ([12, 12] + [24] * 7, True, False),
        ([12, 24, 12, 24, 24], False, False),
    ]:
        seconds = at(SPRING, np.cumsum([0, *gaps])).seconds
        assert clock.is_daily(seconds) == is_daily, gaps
        np.testing.assert_equal(
            clock.daily_lengths(seconds), [DAY] * len(seconds) if has_whole_days else None
        )


@pytest.mark.parametrize(
    ("summer", "winter", "in_utc", "without_zone"),
    [
        (0, 0, None, None),
        (12, 12, None, None),
        (12.5, 12.5, "afternoon", None),
        (20.9, 20.9, "afternoon", None),
        (21, 21, "next day", None),
        (22, 22, "next day", "if they are Europe's"),
        (23, 23, "next day", "if they are Europe's"),
        (23.5, 23.5, None, None),
        (22, 23, "certain", "next day"),
        (23, 24, "certain", "next day"),
        (23, 22, "next day", "if they are Europe's"),
        (21, 23, "next day", None),
        (22, 22.5, "next day", "if they are Europe's"),
    ],
)
def test_what_the_hour_of_daily_stamps_suggests(summer, winter, in_utc, without_zone):
    days = pd.date_range("2003-01-01", "2003-12-31")
    hours = 24 * np.arange(365) + np.where((days >= SPRING) & (days < AUTUMN), summer, winter)
    for zone, words in [(0, in_utc), (NO_ZONE, without_zone), (HOUR, None)]:
        found = clock.meaning_of(at("2003-01-01", hours, zone))
        assert words in (found.doubt or "certain") if words else found is None


@pytest.mark.parametrize("month", range(1, 13))
def test_summer_time_is_certain_from_may_to_august_and_absent_from_november_to_february(month):
    months = pd.date_range("2003-01-01", "2003-12-31").month
    is_summer = months.isin(range(4, 10)) ^ (months == month)
    found = clock.meaning_of(at("2003-01-01", 24 * np.arange(365) + 23 - is_summer, 0))
    assert (not found.doubt) == (month in (3, 4, 9, 10))


def test_stamps_may_repeat_only_in_the_night_of_a_sunday_in_spring_or_autumn():
    stamps = at("2003-01-01", np.arange(365 * 24))
    time = pd.DatetimeIndex(stamps.seconds.astype("datetime64[s]"))
    expected = (time.day_of_week == 6) & time.month.isin([3, 4, 9, 10, 11]) & (time.hour <= 4)
    np.testing.assert_array_equal(clock.may_repeat(stamps), expected)
    assert not clock.may_repeat(at(AUTUMN, [1, 2], 0)).any()
    assert not clock.may_repeat(at(AUTUMN, [2, 26])).any()


def whole(stamps, are_ends=False):
    """The hours and values, which count from 0."""
    values = np.arange(len(stamps.seconds), dtype=float)[:, None]
    seconds, values = clock.with_whole_days(stamps, values, are_ends, np.isnan)
    return ((seconds - stamps.seconds.min() // DAY * DAY) / HOUR).tolist(), values[:, 0].tolist()


@pytest.mark.parametrize("step", [1, 0.25])
@pytest.mark.parametrize("hour", [1, 2, 3])
@pytest.mark.parametrize("are_ends", [False, True])
def test_a_day_of_23_or_25_hours_becomes_24_of_its_mean(step, hour, are_ends):
    day = np.arange(0, 24, step)
    is_changed = day // 1 == hour
    for date, hours in [(SPRING, day[~is_changed]), (AUTUMN, np.sort([*day, *day[is_changed]]))]:
        found = whole(at(date, hours + step * are_ends), are_ends)
        assert found == ((day + step * are_ends).tolist(), [(len(hours) - 1) / 2] * len(day))


def test_other_holes_and_days_are_left_as_they_are():
    day, quarters = np.arange(24.0), np.arange(0, 24, 0.25)
    for date, hours in [
        ("2003-03-29", np.delete(day, 2)),
        ("2003-06-29", np.delete(day, 2)),
        (SPRING, day),
        (SPRING, np.delete(day, 0)),
        (SPRING, np.delete(day, 5)),
        (SPRING, np.delete(day, [2, 3])),
        (SPRING, np.delete(day, [2, 23])),
        (SPRING, np.delete(quarters, [8, 9, 10])),
        (SPRING, np.delete(quarters, [8, 9, 10, 12])),
        (SPRING, np.delete(day[::2], 1)),
        (AUTUMN, np.sort([*day, 5])),
        (AUTUMN, np.sort([*day, 2, 3])),
        (AUTUMN, np.sort([*day[::2], 2])),
    ]:
        assert whole(at(date, hours)) == (hours.tolist(), [*range(len(hours))]), (date, hours)
    assert whole(at(SPRING, np.delete(day, 4)))[1] == [11] * 24


def test_zones_show_the_change_on_any_day_and_a_changed_day_with_a_hole_is_missing():
    hours, zones = np.sort([*range(24), 9]), np.repeat([2 * HOUR, HOUR], [10, 15])
    assert whole(at("2003-06-03", hours, zones)) == ([*range(24)], [12] * 24)
    for stamps in (
        *(at("2003-06-03", np.delete(hours, n), np.delete(zones, n)) for n in (0, 15, 24)),
        at(AUTUMN, np.sort([*range(23), 4])),
        at(AUTUMN, np.sort([*range(24), 2, 2])),
    ):
        found, values = whole(stamps)
        assert len(found) == len(set(stamps.seconds)) and np.isnan(values).all()


def test_the_cells_of_a_date_as_one_text():
    parts, date = Dating("parts", (0, 1, 2)), Dating("date", (0,), (1,))
    for own, cells, text in [
        (parts, "2003.0,8.0,1", "2003-8-1"),
        (parts, ",,", ""),
        (parts._replace(first_month=11), "2004,11,1", "2003-11-1"),
        (parts._replace(first_month=11), "2004,12,1", "2003-12-1"),
        (parts._replace(first_month=11), "2004,10,1", "2004-10-1"),
        (parts._replace(first_month=11), "20040,11,1", "20040-11-1"),
        (parts._replace(clock=(3, 4)), "2003,8,1,7,5", "2003-8-1 7:05"),
        (parts._replace(clock=(3, 4)), "2003,8,1,7,", "2003-8-1 7:00"),
        (Dating("parts", (0, 1)), "2003,7", "2003-007"),
        (Dating("parts", (0, 1)), "2003,", "2003"),
        (Dating("parts", (0, 1)), "2003-08,7", "2003-08-7"),
        (date, "2003-08-01 00:00,930", "2003-08-01 9:30"),
        (date, "2003-08-01,1245", "2003-08-01 12:45"),
        (date, "2003-08-01,12", "2003-08-01 12:00"),
        (date, "2003-08-01,--:--", "2003-08-01"),
        (date, ",12", ""),
        (Dating("number", (0,), day_zero=-25569), "37834.2923", "2003-08-01T07:01:00"),
        (Dating("month", (0,)), "200308", "2003-08-15"),
        (Dating("month", (0,)), "Aug 2003", "2003-aug-15"),
        (Dating("month", (0, 1)), "2003.0,8.0", "2003-8-15"),
        (Dating("month", (0,)), "2003-08-01", "2003-08-01"),
        (Dating("month", (0,)), "03-08", "03-08"),
    ]:
        assert own.of_row(row(cells)) == text, cells


def test_the_columns_that_headings_name():
    for headings, cells, expected in [
        ("q,year,month,day,hour,minute", "1,2003,8,1,7,5", ("parts", (1, 2, 3), (4, 5))),
        ("yyyy,mm,dd,q", "2003,8,1,1", ("parts", (0, 1, 2), ())),
        ("year,doy,q", "2003,200,1", ("parts", (0, 1), ())),
        ("year,day,q", "2003,200,1", ("parts", (0, 1), ())),
        ("month,day,q", "2003-08,2,1", ("parts", (0, 1), ())),
        ("date of approval,date,q", "2004-01-01,2003-08-01,1", ("date", (1,), ())),
        ("time,q,date", "07:00,1,2003-08-01", ("date", (2,), (0,))),
        ("date,x,q", "2003-08-01,07:00,1", ("date", (0,), (1,))),
        ("date,hour,q", "2003-08-01 06:00,7,1", ("date", (0,), ())),
        ("date,q", "37834,1", ("number", (0,), ())),
        ("a," * 50 + "date,b,c", "1," * 50 + "2003-08-01,1,1", ("date", (50,), ())),
        ("a," * 50 + "date,b,c,d", "1," * 50 + "2003-08-01,1,1,1", None),
        ("year,month,q", "2003,8,1", None),
    ]:
        found = dating.by_headings(headings.split(","), row(cells), -25569)
        assert (found and found[:3]) == expected, headings
    for headings, cells, columns in [
        ("year,month,q", "2003,8,1", (0, 1)),
        ("q,month", "1,2003-08", (1,)),
    ]:
        assert dating.by_headings(headings.split(","), row(cells), 0, True)[:2] == (
            "month",
            columns,
        )


def test_the_columns_that_look_like_a_date():
    for cells, expected in [
        ("20030801,2003-08-02,2003-08-03,1", ("date", (1,))),
        ("20030801,20030802,20030803,1", ("date", (2,))),
        ("2003,8,1,5", ("parts", (0, 1, 2))),
        ("a,b,1,Aug,2003,5", ("parts", (2, 3, 4))),
        ("a,b,c,2003,8,1,5", None),
        ("2003,8,1", None),
        ("1,8,12,5", None),
    ]:
        found = dating.by_content(row(cells))
        assert (found and found[:2]) == expected, cells


def test_hours_and_minutes_without_headings():
    for rows, columns in [
        ("1,0,5 1,12,5", (3,)),
        ("1,0,0,5 1,12,30,5", (3, 4)),
        ("1,0,7,5 1,12,30,5", (3,)),
        ("1,0,5 1,12,5 2,0,5 2,12,5", (3,)),
        ("1,0,5 1,12,5 2,0,5", ()),
        ("1,0 1,12", ()),
        ("1,7,5 1,7,5", ()),
        ("1,7,5 1,25,5", ()),
    ]:
        sample = [row(f"2003,8,{cells}") for cells in rows.split()]
        assert dating.with_hours(Dating("parts", (0, 1, 2)), sample).clock == columns, rows


def test_comments_rules_and_headers():
    cells = "# a", "#", "// a", "#3 Weir", "#N/A", "a"
    assert [*map(header.is_comment, cells)] == [True] * 3 + [False] * 3
    rules = "5s,15s,20d,14n,x", "---,,===", "5s,15s,20d,x", "--,--"
    assert [header.is_rule(row(text)) for text in rules] == [True, True, False, False]
    for text in ("date,q", "q,time", "year,day", "year,day,q", "a," * 9 + "date"):
        assert header.is_header(row(text)), text
    for text in ("date,", "date:,q", "year,q", "date,2003-08-01", "a," * 10 + "date"):
        assert not header.is_header(row(text)), text
    for text, is_header in [("date of the flow", True), ("date of the peak flow", False)]:
        assert header.is_header(Row(1, text.split(), text)) == is_header


@pytest.mark.parametrize(
    ("above", "values", "headings", "roles", "left"),
    [
        ("Title|date,a,b|# remark", "1,2", "date,a,b", [Role.DATE], 2),
        ("Title|#,date,a,b", "1,2", "date,a,b", [Role.DATE], 1),
        ("# date,a,b|,m3/s,l/s", "1,2", "date,a,b", [Role.UNIT, Role.DATE], 0),
        ("a,b", "1,2", ",a,b", [Role.DATE], 0),
        (",a", "1", ",a", [Role.DATE], 0),
        ("lat,50,51|date,a,b", "1,2", "date,a,b", [Role.DATE, Role.LAT], 0),
        ("lat,50,|date,a,b", "1,2", "date,a,b", [Role.DATE], 1),
        ("lat,50,51|date,a", "1", "date,a", [Role.DATE], 1),
        ("station,Aa", "1", "", [], 1),
        ("Source:,a,b", "1,2", "", [], 1),
        ("Title", "1", "", [], 1),
        ("date,a,,River: Aa", "1", "date,a", [Role.DATE], 1),
    ],
)
def test_which_rows_are_the_header(above, values, headings, roles, left):
    rows = [row(text, line) for line, text in enumerate(above.split("|"))]
    sample = [row(f"2003-08-0{day},{values}") for day in (1, 2)]
    found, taken = header.take_header(rows, sample, Dating("date", (0,)), ",")
    assert (",".join(found), list(taken), len(rows)) == (headings, roles, left)


@pytest.mark.parametrize(
    ("heading", "values", "headings"),
    [
        ("date flow m3/s", ["2003-08-01", "1"], ["date", "flow m3/s"]),
        ("date  Upper Aa  Lower Aa", ["2003-08-01", "1", "2"], ["date", "Upper Aa", "Lower Aa"]),
        ("date time flow", ["2003-08-01 06:00", "1"], ["date", "flow"]),
    ],
)
def test_headings_of_several_words_between_spaces(heading, values, headings):
    above, sample = [Row(1, heading.split(), heading)], [Row(2, values, " ".join(values))]
    assert header.take_header(above, sample, Dating("date", (0,)), " ")[0] == headings


@pytest.mark.parametrize(
    ("upper", "lowest", "expected"),
    [
        (
            ",Aa,,Ems,",
            "date,flow [l/s],level,flow,level",
            ("date,Aa,Aa level,Ems,Ems level", ",l/s,,,", ",,level,,level"),
        ),
        (",flow,,level", "date,Aa,Ems,Aa", ("date,Aa,Ems,Aa level", ",,,", ",,,level")),
        (",Aa,Ems", "date,Upper,Lower", None),
        (",Title,", "date,flow,level", None),
        (",A123,", "date,flow,level", ("date,A123,A123 level", ",,", ",,level")),
        (",140.00,100.00", "date,flow,level", None),
        (
            ",A123,",
            "date,flow [m3/s],flow [mm/d]",
            ("date,A123,A123 flow [mm/d]", ",m3/s,", ",,flow [mm/d]"),
        ),
    ],
)
def test_places_in_one_row_and_quantities_in_another(upper, lowest, expected):
    found = header.join_header_rows(lowest.split(","), [row(upper)], None, [0])
    assert (found and tuple(map(",".join, found))) == expected


def test_a_table_goes_on_with_the_unit_and_codes_of_the_one_above():
    above = TableMetadata(id="1", quantity="flow", units=("l/s",), missing=(-1,), title="Aa")
    below = TableMetadata(id="2", missing=(-2, -1))
    assert below.after(above) == TableMetadata(
        "2", quantity="flow", units=("l/s",), missing=(-1, -2), title="Aa"
    )
    own = TableMetadata(quantity="flow", units=("m3/s",), missing=(-1,), title="Ems")
    assert own.after(above) == own
    for quantity in ("depth", "level"):
        assert TableMetadata(quantity=quantity).after(above) == TableMetadata(quantity=quantity)


def opened(tmp_path, text, name="a.csv", **keys):
    (path := tmp_path / name).write_text(text)
    return lfi_grid.open_discharge(path, **keys)


def test_lisfloods_series(tmp_path):
    keys = {"name": "a.tss", "first_stamp": "2003-01-01T12:00:00", "step_hours": 12}
    rows = "".join(f"{step} {step}.5 {step}0\n" for step in range(3, 7))
    for head, names in [("title\n3\ntimestep\n17\n4\n", ["17", "4"]), ("", ["1", "2"])]:
        found = opened(tmp_path, head + rows, **keys)
        assert found.values.tolist() == [[4, 35], [6, 55]]
        assert found["station"].values.tolist() == names
        assert str(found["time"].values[0])[:10] == "2003-01-02"
    for text, words in [
        ("title\n1\ntimestep\n1 1\n", "second line should give"),
        ("title\n3\ntimestep\n17\n", "second line should give"),
        ("title\n2\ntimestep\n17\n", "has no values"),
        ("1\n2\n", "has no values"),
        ("1 1\n\n2 1 1\n", "line 3 should be a step number and 1 values"),
        ("1 1 1\n2 1\n", "line 2 should be a step number and 2 values"),
        ("1 1\n2.5 1\n", "line 2 should be"),
        ("1 1 1\n2 1 1\n3 1 x\n4 1 1\n", "line 3: 'x'"),
        ("1 100\n2 10\n3 10\n4 10\n5 1", "line 5 is cut short"),
        ("title\n3\ntimestep\n4\n4\n1 1 1\n", "same name"),
    ]:
        with pytest.raises(InputError, match=words):
            opened(tmp_path, text, **keys)
    uneven = "1 10\n2 10\n3 100\n4 1", "1 10\n2 100\n3 10\n4 1"
    for text in (
        "1 10\n2 10\n3 10\n4 1\n",
        "1 10\n2 10\n3 10\n4 10",
        "1 1\n2 10\n3 10\n4 1",
        *uneven,
    ):
        assert len(opened(tmp_path, text, **keys)) == 2
    with pytest.raises(InputError, match="step numbers, but no dates"):
        opened(tmp_path, rows, "a.tss", step_hours=12)
