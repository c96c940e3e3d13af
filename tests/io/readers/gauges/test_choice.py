"""Which columns hold the discharge. In "Aue,Flag=codes", Flag has the cells `CELLS["codes"]`."""

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges.choice import is_like_a_name, no_discharge, value_columns
from lfi_grid.io.readers.gauges.columns import Column
from lfi_grid.io.readers.gauges.headings import heading_of
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import NoDischargeError

CELLS = {
    "flows": ["1.5", "2.5", "0.5", "4.5", "5.5"],
    "wholes": [str(7 * n) for n in range(1, 20)],
    "codes": ["1", "2", "1", "1", "2"],
    "count": ["1", "2", "3", "4", "5"],
    "words": ["ice"] * 5,
    "dates": ["2003-01-01"] * 5,
    "empty": [""] * 5,
}
PLAIN, LEVELS = ReadOptions(), ReadOptions(quantity="level")
RAIN = PLAIN.for_reading("precipitation")


def chosen(header, reading=PLAIN, is_long=False, **more):
    """The headings of the chosen columns, or their numbers. The date is no. 1."""
    columns = []
    for number, part in enumerate(header.split(","), 1):
        text, _, kind = part.partition("=")
        heading = heading_of(text)
        columns.append(Column(number, text, heading, heading.unit, (CELLS | more)[kind or "flows"]))
    return ",".join(c.text or c.title for c in value_columns(columns, is_long, reading, "It"))


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Aue,=empty", "Aue"),
        ("Aue,Elz=empty", "Aue,Elz"),
        ("Aue,=flows", "Aue,no. 3"),
        ("Aue,Elz=dates", "Aue"),
        ("=empty,=empty", "no. 2"),
        ("=count,Aue", "Aue"),
        ("Aue=count,Elz", "Aue,Elz"),
        ("=count,=count,=count", "no. 4"),
        ("=words,=flows", "no. 3"),
        ("Aue,Elz [cm]", "Aue"),
        ("value [cm]", ""),
        ("q [cm]", "q [cm]"),
        ("Aue,Elz,mean", "Aue,Elz"),
        ("Aue,Elz,Inn,mean", "Aue,Elz,Inn"),
    ],
)
def test_blanks_dates_counters_levels_and_the_mean_of_all_are_no_stations(header, expected):
    assert chosen(header) == expected


@pytest.mark.parametrize(
    ("header", "is_station"),
    [
        ("Rhine,Rhine_flag", False),
        ("Rhine,H_Rhine", False),
        ("Rhine,Rhine max", False),
        ("Rhine,Rhine Max", False),
        ("Rhine,Rhine Total", False),
        ("Rhine,Rhine Error", False),
        ("Rhine,Rhine Unit", False),
        ("Rhine,Rhine Head", True),
        ("Rhine,Rhine Source", True),
        ("Rhine,Rhine source", False),
        ("Rhine,Rhine Source=codes", False),
        ("Main,Rhine_flag=codes", False),
        ("Main,Rhine_flag", True),
        ("Main,Rhine flag=codes", True),
        ("Main,Rhine_max=codes", True),
        ("Main,H_Rhine", True),
        ("Aue,level", False),
        ("Aue,level [m3/s]", True),
        ("Aue,max [m3/s]", False),
        ("Aue,Source", True),
        ("Aue,Source=wholes", True),
        ("Aue,Source=codes", False),
        ("Aue,Error", False),
        ("Aue,Day", True),
        ("Aue,Day=wholes", False),
        ("Aue,Year", False),
        ("Aue,Head", True),
        ("Aue,head", False),
        ("Aue,Level", False),
        ("Aue,Depth", False),
        ("q,Source", False),
        ("Q_101,Q_102", True),
        ("Q_101,P_1", False),
        ("Q_101,P_1 [m3/s]", True),
        ("Q_101,Aue [m3/s]", True),
        ("Q_101,Aue=words", True),
        ("Outflow Geneva,Aue", True),
        ("Aue flow,Elz", True),
    ],
)
def test_whether_the_second_column_is_a_station_too(header, is_station):
    names = header.partition("=")[0]
    assert chosen(header) == (names if is_station else names.partition(",")[0])


@pytest.mark.parametrize(
    ("cells", "is_station"),
    [
        ("0 1 2 3 4", True),
        ("0 1 2 3", False),
        ("0.0 1.5 2 3", False),
        ("0,0 1,5 2 3", False),
        ("0 0 1 1 1 2 2 2 3 3", True),
        ("0 0 1 1 1 2 2 2 3 3 3", True),
        ("0 0 1 1 1 2 2 2 3", False),
        ("NA NA 0.5 0,5", True),
        ("-0.5 1 2", False),
        ("-0,5 1 2", False),
        ("-89.5 1 2", False),
        ("-90 -90 2", True),
        ("-999 1 2", True),
    ],
)
def test_rain_is_a_river_if_seldom_zero_and_negative_only_by_a_code(cells, is_station):
    assert chosen("Aue,Rain=own", own=cells.split()) == "Aue" + ",Rain" * is_station


def test_head_is_a_level_when_alone_or_beside_other_quantities():
    assert chosen("Head") == ""
    assert chosen("Aue,Head,humidity") == "Aue"


@pytest.mark.parametrize(
    ("name", "is_kept"), [("Source", True), ("Day", True), ("head", True), ("level", False)]
)
def test_a_calibrated_station_is_kept_though_its_new_days_look_like_flags(name, is_kept):
    assert chosen(f"Aue,{name}=codes", PLAIN.expecting([name])) == "Aue" + f",{name}" * is_kept
    assert chosen(f"Aue,{name}=codes", PLAIN.expecting(["Aue"])) == "Aue"


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("A,B,H", "A,B,H"),
        ("A,B,C,H,P", "A,B,C,H,P"),
        ("A,B,C,H,P,T", "A,B,C"),
        ("A,B,H,P", "A,B"),
        ("A,H,P", "A"),
        ("AA,BB,H", "AA,BB,H"),
        ("AAA,B,H", "AAA,B"),
        ("A,H,=flows", "A,no. 4"),
        ("A,B,H,Aue,Elz", "A,B,H,Aue,Elz"),
        ("A,B,H,Aue,Elz,Inn", "A,B,Aue,Elz,Inn"),
        ("A,B,H,Aue,Elz,Inn,Ems", "A,B,Aue,Elz,Inn,Ems"),
    ],
)
def test_h_and_p_are_stations_if_most_columns_are_other_letters(header, expected):
    assert chosen(header) == expected


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        ("q=words", "value"),
        ("q [l/s]", "q [m3/s]"),
        ("q [kcfs]", "q [m3/s]"),
        ("q", "q [l/s]"),
        ("q [mm/d]", "q"),
        ("runoff", "q"),
        ("qspec", "q"),
        ("q [barrel/d]", "q [mm/d]"),
        ("q [barrel/d]", "runoff"),
        ("aue", "q"),
        ("Aue=words", "q"),
        ("Aue [mm/d]", "q"),
        ("Aue [barrel/d]", "q"),
        ("Aue max", "q"),
        ("Aue max", "value"),
        ("Aue max [l/s]", "q"),
    ],
)
def test_the_best_column_of_discharge_is_taken_wherever_it_stands(worse, better):
    assert chosen(f"{worse},{better}") == chosen(f"{better},{worse}") == better


@pytest.mark.parametrize(("one", "two"), [("q [l/s]", "q [cfs]"), ("runoff", "q [mm/d]")])
def test_of_equally_good_units_the_first_is_taken(one, two):
    assert (chosen(f"{one},{two}"), chosen(f"{two},{one}")) == (one, two)


@pytest.mark.parametrize(
    "header",
    [
        "q,flow",
        "q,flow,discharge",
        "q [m3/s],qsim",
        "Aue,q",
        "q,x101",
        "q,aue flow",
        "q,aue [l/s]",
        "value,aue",
        "Aue,mean",
        "Aue,[m3/s]",
    ],
)
def test_the_user_is_asked_if_another_column_may_be_meant(header):
    with pytest.raises(InputError) as refusal:
        chosen(header)
    assert str(refusal.value) == (
        f"It has values in the columns {', '.join(map(repr, header.split(',')))}. "
        "Which is the discharge? Set input.variable."
    )


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("=flows,=flows", "no. 2, no. 3. If the decimal mark is a comma"),
        ("=words,=words", "no. 2, no. 3. If the decimal mark is a comma"),
        ("=empty,=flows,=flows", "no. 3, no. 4. If the decimal mark is a comma"),
        ("=empty,=empty,=flows,=flows", "no. 4, no. 5. It has no header"),
        ("=empty,=empty,q,=flows", "'q', no. 5. If the decimal mark is a comma"),
        ("Q_101,Aue", "discharge in the columns 'Q_101'. Are 'Aue' stations too"),
        ("A,B,Q", "discharge in the columns 'Q'. Are 'A', 'B' stations too"),
    ],
)
def test_the_remedy_fits_the_columns_in_doubt(header, message):
    with pytest.raises(InputError, match=message):
        chosen(header)


def test_a_long_table_has_one_column_of_values():
    for header, expected in [
        ("Aue,q", "q"),
        ("Aue,Elz,mean", "mean"),
        ("Aue,Elz=words", "Aue"),
        ("Aue,Source", "Aue"),
    ]:
        assert chosen(header, is_long=True) == expected
    both = ReadOptions(variable=["Aue", "Elz"])
    assert chosen("Aue,q,Elz", both) == "Aue,Elz" and chosen("q,Elz", both, True) == "Elz"
    for header, reading in [("Aue,q,Elz", both), ("Aue,Elz", PLAIN), ("Q_101,Elz", PLAIN)]:
        with pytest.raises(InputError, match=r"'Elz'. Which is the discharge"):
            chosen(header, reading, is_long=True)


def test_headings_like_levels_are_stations_only_if_a_unit_or_a_key_says_so():
    with pytest.raises(NoDischargeError, match=r"its columns are 'H_Rhine', 'H_Main'. Only if"):
        chosen("H_Rhine,H_Main")
    assert chosen("H_Rhine [l/s]") == "H_Rhine [l/s]"
    for reading in (LEVELS, ReadOptions(units="l/s")):
        assert chosen("H_Rhine,H_Main", reading) == "H_Rhine,H_Main"
        assert chosen("Aue,Elz [cm]", reading) == "Aue,Elz [cm]"


@pytest.mark.parametrize(
    ("header", "reading", "expected"),
    [
        ("q,rain,level", LEVELS, "level"),
        ("q,rain", LEVELS, "rain"),
        ("q", LEVELS, "q"),
        ("Aue,Aue level", LEVELS, "Aue,Aue level"),
        ("Q_101,Aue level", LEVELS, "Q_101,Aue level"),
        ("Aue level,rain [l/s]", LEVELS, "Aue level"),
        ("rr,temp", RAIN, "rr"),
        ("q,rr", RAIN, "rr"),
        ("rr,Aue", RAIN, "rr,Aue"),
        ("rain,Aue=words", RAIN, "rain"),
        ("A,B,C,H,P", RAIN, "P"),
        ("A,B,C,DD,H,P", RAIN, "P"),
        ("A,B,C,D,H,P", RAIN, "A,B,C,D,H,P"),
        ("A,B,C,D,E,H,P", RAIN, "A,B,C,D,E,H,P"),
    ],
)
def test_the_column_of_a_level_or_of_rain(header, reading, expected):
    assert chosen(header, reading) == expected


def test_a_table_of_another_quantity_is_refused_in_terms_of_what_was_sought():
    assert "It has no column of levels: so." in str(no_discharge("It", "so", LEVELS))
    assert "not a discharge: so." in str(no_discharge("It", "so", PLAIN))


def test_a_name_has_a_capital_or_three_digits_and_is_no_phrase_of_known_words():
    assert all(map(is_like_a_name, ["Flow", "Aue flow", "q 101"]))
    assert not any(map(is_like_a_name, ["flow", "Mean Flow", "aue flow", "q 10", ""]))
