"""What is said of how a record was read."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from lfi_grid.core.facts import SYNTHETIC, Fact, Origin, Topic
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.time.steps import LISFLOOD, OWN_DAY
from tests.io.readers.made_up import NAN, NEW_YEAR, a_file, a_grid, record, with_unit

DOUBTFUL = OWN_DAY._replace(doubt="Why?")


def lines(*files, **keys):
    return summary.describe_reading(record(*files, **keys))


@pytest.mark.parametrize(
    ("origin", "variable", "keys", "words"),
    [
        (Origin.STATED, "", {"quantity": "level"}, "level (set: input.quantity)"),
        (Origin.SET, "", {}, "discharge (set: input.units)"),
        (Origin.STATED, "", {}, "discharge (stated: its unit is a flow)"),
        (Origin.GUESSED, "flow", {}, "discharge (stated: its heading)"),
        (Origin.GUESSED, "", {}, "discharge (guessed: nothing says otherwise)"),
    ],
)
def test_how_the_quantity_is_known(origin, variable, keys, words):
    source = replace(with_unit(a_file([0]), origin=origin), variable=variable)
    found = lines(source, **keys)
    assert (found["Quantity"], found["Variable"]) == (words, variable or "not named")
    assert len(summary.doubts(record(source, **keys))) == (origin == Origin.GUESSED)


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        ({}, "m3/s (stated: in the file)"),
        ({"name": ""}, "none (stated: in the file)"),
        ({"name": "l/s", "factor": 0.001}, "l/s (stated: in the file, converted to m³/s)"),
        (
            {"name": "m/s", "factor": 1e6, "per_area": True},
            "m/s (stated: in the file, converted to m³/s with the catchment area)",
        ),
    ],
)
def test_a_unit_is_named_with_its_conversion(unit, words):
    assert lines(with_unit(a_file([0]), **unit))["Unit"] == words


def test_a_readers_own_fact_on_the_unit_replaces_the_usual_one():
    for topic in Topic:
        found = lines(a_file([0], guesses=(Fact(topic, "own", Origin.GUESSED, "why"),)))
        assert ("m3/s" in found["Unit"]) == (topic != Topic.UNIT)
        assert found["Position"].startswith("names only")


def test_how_the_position_of_stations_is_known():
    placed = replace(a_file([0], stations="AB"), layout=Stations.named("AB", [NAN, 5], [NAN, 50]))
    assert lines(placed)["Position"] == "longitude and latitude (stated: in the file)"
    assert lines(a_file([0]), stations="s.csv")["Position"] == "names only (set: input.stations)"


def test_how_the_crs_is_known():
    def origins(*files, **keys):
        return [part.rpartition("(")[2] for part in lines(*files, **keys)["CRS"].split("; ")]

    named, bare = (a_grid([0], np.ones((1, 2, 2)), crs=crs) for crs in ("EPSG:4326", None))
    stated = "stated: in the file)"
    assert origins(named, crs="EPSG:4326") == ["set: input.crs)"]
    assert origins(named, crs="EPSG:4258") == origins(named, crs="EPSG:4617") == [stated]
    assert origins(named, bare) == [stated, "guessed: another file has it)"]
    assert origins(replace(named, guesses=(SYNTHETIC,))) == [stated, "stated: its title)"]
    for topic in Topic:
        guess = Fact(topic, "own", Origin.GUESSED, "why")
        assert (stated in origins(replace(named, guesses=(guess,)))) == (topic != Topic.POSITION)


def test_missing_values_are_listed_without_the_huge_ones():
    def listed(*rule, **keys):
        return lines(replace(a_file([0]), rule=ReadOptions().rule(*rule)), **keys)["Missing values"]

    assert (
        listed([-99, 1e10, 2e10, -1e20]) == "empty or fill, -99, 10000000000 (stated: in the file)"
    )
    assert listed([], (0, 5.5)).startswith("empty or fill, below 0, above 5.5 (")
    assert listed([], (-np.inf, 7)).startswith("empty or fill, above 7 (")
    assert listed(missing_values=[-9, "Ice"]).endswith("; -9, ice (set: input.missing_values)")


def test_formats_and_parts_left_out_are_listed_once():
    files = [a_file([n], provider=name, left_out=("x", *name)) for n, name in enumerate(["P", ""])]
    found = lines(*files, a_file([2], provider="P"))
    assert (found["Format"], found["Left out"], found["Files"]) == ("P", "x; P", "1")
    assert "Left out" not in lines(a_file([0])) and "Stations" in found and "Grid" not in found


def test_one_known_area_among_two_stations_is_counted():
    found = lines(a_file([0], stations="AB", areas=[NAN, 20]))
    assert found["Catchment area"] == "20 to 20 km², known for 1 of 2 stations"
    assert "Catchment area" not in lines(a_file([0], stations="AB"))


@pytest.mark.parametrize(
    ("days", "step", "holes"),
    [
        ([0], "24 h", "none"),
        ([0, 1, 3], "1.5 days", "none"),
        ([0, 60], "60 days", "1 months without a step"),
        ([0, 31, 59, 151], "a month (monthly data)", "2 months without a step"),
    ],
)
def test_the_step_and_holes_of_levels(days, step, holes):
    found = lines(a_file(days), quantity="level")
    assert (found["Step"], found["Holes"]) == (step, holes)


def test_a_record_without_a_whole_day_has_no_span():
    found = lines(a_file([0, 0.25]))
    assert "Span" not in found and found["Days that lack a step"] == "2003-01-01"


def test_the_hint_at_end_stamps_needs_four_weeks_and_no_file_that_tells():
    assert "run from 2003-02-02 to 2003-03-01," in lines(a_file(range(32, 60)))["Note"]
    assert "Note" not in lines(a_file([32, *range(34, 60)]))
    assert "Note" not in lines(a_file(range(32, 60)), a_file([40, 41], meaning=LISFLOOD))


def test_a_known_guess_is_not_doubted_again():
    own = record(a_file([0], meaning=DOUBTFUL))
    assert summary.doubts(own, lambda fact: fact.topic == Topic.TIME_STAMP) == []
    assert summary.doubts(own, lambda fact: fact.topic == Topic.UNIT) == ["a: Why?"]


@pytest.mark.parametrize("first", [0, 1])
def test_only_the_first_of_the_late_files_is_warned_of(first):
    ends = a_file([first + 1], meaning=LISFLOOD)
    late = [a_file([first + n, first + n + 1], name=f"late{n}") for n in (2, 5)]
    own = record(ends, *late, step_hours=24)
    assert [*summary.files_a_day_late(own).values()] == [NEW_YEAR + first + n for n in (1, 4)]
    assert [doubt.split()[0] for doubt in summary.doubts(own)] == ["late2"]


def test_a_hole_between_files_of_one_kind_is_no_sign_of_lateness():
    for meaning in (LISFLOOD, OWN_DAY, OWN_DAY._replace(anchor="start")):
        files = [a_file(days, meaning=meaning) for days in ([0, 1], [3, 4])]
        assert summary.files_a_day_late(record(*files)) == {}


def test_the_log_has_what_is_not_none_each_note_once_and_the_warnings(caplog):
    def logged(*warnings):
        caplog.clear()
        summary.log_reading(own, *warnings)
        return [entry.message for entry in caplog.records if entry.levelno == logging.WARNING]

    caplog.set_level("DEBUG")
    own = record(*(a_file([n], meaning=DOUBTFUL, notes=("A note.",)) for n in (0, 1)))
    assert logged([]) == [] and logged(["Mine."]) == ["Mine."] and logged() == ["a: Why?"]
    assert caplog.messages.count("A note.") == 1
    assert {"Files: 1", "Step: 24 h", "Variable: flow"} <= {*caplog.messages}
    assert "Holes" not in caplog.text
