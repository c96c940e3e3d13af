"""The rows of a long table: which are discharge, and of which station."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.source import NoDischargeError
from tests.io.readers.gauges.described import source, sources, values


def table(*kinds):
    """Two days of each "station,parameter,unit". The values of the second kind are 2.5."""
    rows = (f"{kind},@{day},{n}.5" for day in (1, 2) for n, kind in enumerate(kinds, 1))
    return " / ".join(["site,parameter,unit,date,value", *rows, ""])


@pytest.mark.parametrize(
    ("kinds", "keys", "taken", "left_out"),
    [
        ("A,level,cm A,Q,l/s", {}, {"A": 2}, "'level cm'"),
        ("A,Q,mm/d A,Q,l/s B,Q,mm/d", {}, {"A": 2, "B": 3}, ""),
        ("A,Q,mm/d A,flow,", {}, {"A": 2}, "'Q mm/d'"),
        ("A,K7, A,Q,mm/d", {}, {"A": 2}, "'K7'"),
        ("A,K7, B,Q,mm/d", {}, {"B": 2}, "'K7'"),
        ("A,K7, A,K8,l/s", {}, {"A": 2}, "'K7'"),
        ("A,K7, A,rain,", {}, {"A": 1}, "'rain'"),
        ("A,K7,cm A,K8,", {}, {"A": 2}, "'K7 cm'"),
        ("A,K7, B,K7,", {}, {"A": 1, "B": 2}, ""),
        ("A,Q,l/s B,flow,l/s", {}, {"A": 1, "B": 2}, ""),
        ("A,Q,mm/d B,flow,mm/d", {}, {"A": 1, "B": 2}, ""),
        ("A,max,l/s A,Q,l/s B,level,", {}, {"A": 2}, "'level', 'max l/s'"),
        ("A,level,cm A,level, B,Q,l/s", {}, {"B": 3}, "'level cm', 'level'"),
        ("A,Q,l/s A,K7,l/s", {"variable": "k7"}, {"A": 2}, "'Q l/s'"),
        ("A,Q,l/s A,max,l/s", {"variable": "MAX"}, {"A": 2}, "'Q l/s'"),
        ("A,Q,mm/d A,Q,l/s", {"variable": "Q"}, {"A": 2}, "'Q mm/d'"),
        ("A,Q,l/s A,level,cm", {"quantity": "level"}, {"A": 2}, "'Q l/s'"),
        ("A,max,cm A,K7,cm", {"quantity": "level"}, {"A": 2}, "'max cm'"),
    ],
)
def test_each_station_keeps_its_best_kind_of_row(tmp_path, kinds, keys, taken, left_out):
    found = sources(tmp_path, table(*kinds.split()), **keys)
    assert values(*found) == {name: [n + 0.5] * 2 for name, n in taken.items()}
    assert found[0].left_out == (f"the rows of {left_out}",) * bool(left_out)


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ("A,Q,l/s A,flow,l/s", "rows of 'Q', 'flow' in the column 'parameter'. Which is the disch"),
        ("A,Q,l/s A,flow,l/s A,qsim,l/s B,q,l/s", "rows of 'Q', 'flow', 'qsim' in"),
        ("A,K7, B,K8,", "rows of 'K7', 'K8' in"),
        ("A,level,cm B,rain,", "its rows are of 'level cm', 'rain'. "),
        ("A,Q,cm", "the column 'value' is in 'cm'|its unit is 'cm'"),
        ("A,Q,l/s ,Q,l/s", "line 3 names no station"),
    ],
)
def test_rows_that_leave_the_discharge_in_doubt_are_refused(tmp_path, kinds, message):
    with pytest.raises(InputError, match=message):
        sources(tmp_path, table(*kinds.split()))


@pytest.mark.parametrize(("count", "end"), [(19, "28'"), (20, "29'"), (21, "29', ...")])
def test_a_message_lists_twenty_kinds_of_rows(tmp_path, count, end):
    with pytest.raises(NoDischargeError) as refusal:
        sources(tmp_path, table(*(f"A,level {10 + n}," for n in range(count))))
    assert f"'level {end}. Download" in str(refusal.value)


@pytest.mark.parametrize("other", ["", "-", "NA", "cumecs"])
@pytest.mark.parametrize("parameter", ["Q", "K7"])
def test_a_row_without_its_unit_or_with_another_spelling_stays_in_its_series(
    tmp_path, parameter, other
):
    text = (
        f"site,parameter,unit,date,value / A,{parameter},m3/s,@1,1.5 / A,{parameter},{other},@2,2"
    )
    found = source(tmp_path, text)
    assert values(found) == {"A": [1.5, 2]} and found.unit.factor == 1


def test_a_unit_may_stand_in_the_parameter_and_may_change(tmp_path):
    found = sources(tmp_path, "site,date,parameter,value / A,@1,Q [l/s],1.5 / B,@1,Q [cfs],2.5")
    assert [(one.layout.names, one.unit.name) for one in found] == [
        (("A",), "l/s"),
        (("B",), "cfs"),
    ]
    found = sources(tmp_path, "site,date,value,unit / A,@1,1.5,l/s / A,@2,2.5,cfs")
    assert [(values(one), one.unit.name) for one in found] == [
        ({"A": [1.5]}, "l/s"),
        ({"A": [2.5]}, "cfs"),
    ]


def test_without_parameters_a_flow_in_no_unit_goes_before_a_depth(tmp_path):
    text = "site,date,value,unit / A,@1,1.5,mm/d / B,@1,2.5,cm / C,@1,3.5,l/s / C,@1,4.5,mm/d"
    assert values(*sources(tmp_path, text)) == {"A": [1.5], "C": [3.5]}


def test_columns_give_each_stations_name_position_and_area(tmp_path):
    rows = ["A,Aue,360,-90,86400", "B,B,360.5,90.5,", "C,,7.5,50.25,100"]
    text = " / ".join(["id,name,lon,lat,area (ha),date,q", *(f"{row},@1,1.5" for row in rows)])
    np.testing.assert_equal(
        [*source(tmp_path, text).layout],
        [("A", 360, -90, 864, "Aue"), ("B", *[np.nan] * 3, ""), ("C", 7.5, 50.25, 1, "")],
    )


@pytest.mark.parametrize(
    ("header", "rows", "names"),
    [
        ("name,code", "Aue,x1 Elz,x2", ("Aue", "Elz")),
        ("name,code", "Aue,x1 Aue,x2", ("x1", "x2")),
        ("name,code", "Aue,x1 ,x2", ("x1", "x2")),
        ("who", "Aue Elz", ("Aue", "Elz")),
        ("who", "Aue", ("rhine",)),
        ("site", "Aue", ("Aue",)),
        ("gewasser,pegel", "Aue,Mill Elz,Mill Inn,Mill", ("Aue Mill", "Elz Mill", "Inn Mill")),
        ("gewasser,pegel", "Aue,Mill Aue,Ort", ("Mill", "Ort")),
    ],
)
def test_stations_take_the_plainest_names_that_tell_them_apart(tmp_path, header, rows, names):
    lines = (f"{row},@{day},1.5" for day in (1, 2) for row in rows.split())
    assert source(tmp_path, " / ".join([f"{header},date,q", *lines])).layout.names == names


def test_a_river_that_only_some_rows_name_makes_no_second_station(tmp_path):
    text = "gewasser,pegel,date,q / Aue,Mill,@1,1.5 / ,Mill,@2,2.5"
    assert values(source(tmp_path, text)) == {"Mill": [1.5, 2.5]}
