"""Which tables of a sheet hold discharge, and what the text around them adds."""

from pathlib import Path

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.gauges.sections import labels_in, tables_of
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.gauges.small import rows, sheet, tables, values

AGENCY = Provider("P", "", says=(r"(?P<rows>\d+) lines",))
LEVEL = "Parameter: level|"


def read(text, provider=UNKNOWN, title="", remarks="", **keys):
    own = sheet(text)
    own.title, own.remarks = title, rows(remarks)
    return tables_of(own, Path("a"), provider, ReadOptions(**keys))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("date,level|@1,1|date,rain|@1,1", {}, "its columns are 'level'\\."),
        ("date" + ",level" * 19 + ",stage,rain|@1" + ",1" * 21, {}, "'level', 'stage'\\. "),
        ("date,lat|@1,50", {}, "has dates, but no column of values"),
        ("station,date,x|Aa,@1,1.5|Ems,@2,2.5", {}, "one row for each station"),
        (f"{LEVEL}date,value|@1,1", {}, "it is about 'level'"),
        (f"{LEVEL}date,value|@1,1", {"title": "Rainfall"}, "it is about 'level'"),
        (f"{LEVEL}date,value|@1,1", {"provider": AGENCY}, "it is about 'level'"),
        ("Parameter: elevation|date,value|@1,1", {}, "it is about 'elevation'"),
        ("date,value|@1,1", {"title": "Prcp"}, "it is about 'Prcp'"),
        ("date,value|@1,1", {"title": "Level"}, "it is about 'Level'"),
        ("Parameter: maximum|date,value|@1,1", {"provider": AGENCY}, "holds maxima or minima"),
        ("3 lines||date,flow|@1,1|@2,2", {"provider": AGENCY}, "has 2 of 3 data lines"),
        ("@1,1|@2,2|date,flow|@3,3", {}, "row 1 begins rows .* header comes further down"),
    ],
)
def test_tables_that_are_refused(text, keys, words):
    with pytest.raises(InputError, match=words):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"{LEVEL}date,flow|@1,1", {}),
        (f"{LEVEL}date,Aa [l/s]|@1,1", {}),
        (f"{LEVEL}date,value|@1,1", {"quantity": "level"}),
        (f"{LEVEL}date,value|@1,1", {"variable": "value"}),
        (f"{LEVEL}date,value,unit|@1,1,l/s", {}),
        (f"{LEVEL}date,value,parameter|@1,1,Q", {}),
        ("Parameter: maximum|date,value|@1,1", {}),
        ("station,date,x|Aa,@1,1.5", {}),
        ("station,date,x|Aa,@1,1.5|Ems,@1,1.5|Aa,@2,2.5", {}),
        ("station,date,value|Aa,@1,1.5|Ems,@2,2.5", {}),
        ("2 lines||date,flow|@1,1|@2,2", {"provider": AGENCY}),
        ("1 lines||date,flow|@1,1|@2,2", {"provider": AGENCY}),
        ("month,flow|2003-01,1|2003-02,2", {"monthly": True}),
        ("month,level|2003-01,1|2003-02,2", {"quantity": "level"}),
        *(("date,value|@1,1", {"title": title}) for title in ("Head", "Ppt", "Lobith")),
    ],
)
def test_tables_that_are_read(text, keys):
    assert len(read(text, **keys)) == 1


def test_tables_of_other_quantities_are_listed_by_their_first_row():
    found = read("date,level|@1,9|date,flow|@1,1|date,rain|@1,9|date,Ems|@1,2")
    assert values(found) == [[[1]], [[2]]]
    left_out = ["the table from row 2", "the table from row 6"]
    assert [table.left_out for table in found] == [left_out, []]


def test_tables_without_any_header_follow_one_another():
    assert values(read("Station: 1|@1,1|@2,2|Station: 2|@1,3|@2,4")) == [[[1], [2]], [[3], [4]]]


@pytest.mark.parametrize(
    ("text", "keys", "stated", "mentioned"),
    [
        ("date,Aa|@1,1|All flows are in l/s", {}, ("l/s",), {"l/s"}),
        ("Unit: cfs|date,Aa|@1,1|All flows are in l/s", {}, ("cfs",), set()),
        ("date,Aa|@1,1|All flows are in l/s", {"provider": Provider("P", "", "cfs")}, (), set()),
        ("date,Aa|@1,1|The pump takes 5 l/s at night", {}, (), {"l/s"}),
        ("date,Aa|@1,1", {"title": "Flow (cfs)"}, ("cfs",), {"cfs"}),
        ("date,Aa|@1,1", {"remarks": "Unit: cfs"}, ("cfs",), {"cfs"}),
        ("date / flow in cfs,Aa|@1,1", {}, ("cfs",), {"cfs"}),
    ],
)
def test_where_a_unit_may_stand_if_none_is_above(text, keys, stated, mentioned):
    (found,) = read(text, **keys)
    assert (found.about.units, set(found.about.mentioned_units)) == (stated, mentioned)


def test_a_comma_is_taken_as_decimal_between_semicolons_or_from_such_a_provider(tmp_path):
    for text, provider in [("@1;1,234", UNKNOWN), ("@1\t1,234", Provider("P", "", decimal=","))]:
        assert values(tables(tmp_path, text, provider)) == [[[1.234]]]
    assert values(tables(tmp_path, "@1;1,234", decimal=".")) == [[[1234]]]


def test_a_provider_may_list_its_stations_at_the_top():
    provider = Provider("P", "", listing=r"^# (?P<id>\d+)(?P<name>.*)")
    assert labels_in("# 1 Aa\n# 2 Ems ", provider) == {"1": "Aa", "2": "Ems"}
    assert labels_in("# 1 Aa", UNKNOWN) == {}
