"""Which stations of different files are the same."""

from dataclasses import replace

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.archive.stations import KnownStations, in_one_spelling, in_spelling_of
from lfi_grid.io.readers.source import StationNames
from tests.io.readers.made_up import NAN, a_file, a_grid, record


def table(name, header="", former=(), **more):
    names = StationNames(name, "", header, "", "file", (2003, 2003), former)
    return a_file([0], name=name, names=names, **more)


def names_in(sources):
    return [source.station_names for source in sources]


def test_a_later_file_tells_only_what_the_first_does_not():
    files = a_file([0], stations="AB", areas=[NAN, 2]), a_file([1], stations="BA", areas=[3, 4])
    assert record(*files).layout.areas.tolist() == [4, 2]


def test_one_catchment_area_is_for_one_station():
    assert record(a_file([0]), a_file([1]), catchment_area_km2=5).layout.names == ("A",)
    for names in ("AB", "ABC"):
        with pytest.raises(InputError, match=f"there are {len(names)} stations"):
            record(a_file([0], stations=names), catchment_area_km2=5)


@pytest.mark.parametrize("headers", [("Ems", "Inn"), ("Inn", "Ems")])
def test_files_of_one_name_whose_headers_differ_are_a_question(headers):
    files = a_file([0], stations="Z"), *map(table, "ab", headers)
    with pytest.raises(InputError, match=r"^a and b .* 'A', .* say '{}' and '{}'".format(*headers)):
        record(*files)
    assert record(*files, station_from="file").layout.names == ("Z", "A")
    assert record(table("a", "Ems"), table("b", "EMS")).layout.names == ("A",)


def test_a_second_spelling_is_noted_as_a_guess_of_its_file_alone():
    files = a_file([0], 7, stations="Ab"), a_file([0], [[5], [7]], stations="cB"), a_file([0])
    found = in_one_spelling(files)
    assert names_in(found) == [("A", "b"), ("c", "b"), ("A",)]
    assert [[fact.value for fact in own.guesses] for own in found] == [[], ["B is b"], []]


def test_spellings_are_compared_by_their_own_columns_and_days():
    first = a_file([0, 1, 2], [[9, 9, 9], [1, 2, 4]], stations="xa")
    for values, name in [([2, 4], "a"), ([2, 4.5], "A"), ([1, 2], "A"), ([2, 8], "A")]:
        assert in_one_spelling([first, a_file([1, 2], values)])[1].station_names == (name,)


@pytest.mark.parametrize(
    "files",
    [
        pytest.param([a_file([0], stations="aA"), a_file([1])], id="one file has both"),
        pytest.param([a_file([0], stations="a"), a_file([1], chunk=1)], id="one is a model's"),
        pytest.param([a_file([0], stations="a"), a_file([1]), a_file([0], 2)], id="one differs"),
    ],
)
def test_two_spellings_stay_two_stations(files):
    assert names_in(in_one_spelling(files)) == names_in(files)


def test_a_known_spelling_is_taken_unless_the_file_would_then_have_it_twice():
    files = [a_file([0], stations=names) for names in ("ab", "aA", "AB")] + [a_grid([0], [[[1]]])]
    found = in_spelling_of(files, ["A", "B", "b"])
    assert names_in(found) == [("A", "b"), ("a", "A"), ("A", "B"), None]
    assert [len(source.guesses) for source in found] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("known", "name"), [("A", "A"), ("AY", "A"), ("Y", "Y"), ("YX", "X"), ("a", "a"), ("Z", "A")]
)
def test_a_table_takes_a_former_name_only_if_its_own_is_unknown(known, name):
    assert KnownStations(known).rename(table("a", former=("X", "Y"))).station_names == (name,)


def test_only_tables_are_renamed():
    known = KnownStations("a")
    assert known.rename(a_file([0])).station_names == ("a",)
    for source in a_file([0], chunk=1), replace(a_grid([0], [[[1]]]), store=a_file([0]).store):
        assert known.rename(source) is source
