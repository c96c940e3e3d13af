"""How long a step is, on which day it lies, and which steps make up a day."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.dates import dekads
from lfi_grid.io.readers import cascade
from lfi_grid.io.readers.archive.stations import in_spelling_of
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import StationNames
from lfi_grid.io.readers.time.steps import LISFLOOD, OWN_DAY, FileSteps, station_runs, step_lengths
from tests.io.readers.made_up import CELL, DAY, NAN, NEW_YEAR, a_file, numbered, record

HOUR = 3600


def test_a_step_fills_its_gap_only_among_others_as_long():
    for gaps, lengths in [
        ([], [24]),
        ([6], [6, 6]),
        ([12, 6, 12], [6] * 4),
        ([6, 6, 12, 6, 6], [6] * 6),
        ([6] * 4 + [24] * 3, [6] * 8),
        ([6] * 4 + [24] * 4, [6] * 5 + [24] * 4),
        ([24] * 4 + [6] * 4, [24] * 5 + [6] * 4),
        ([6] + [24] * 4, [6] * 2 + [24] * 4),
    ]:
        stamps = np.cumsum([0, *gaps]) * HOUR
        assert (step_lengths(stamps, "end") / HOUR).tolist() == lengths
        assert (step_lengths(-stamps, "start") / HOUR).tolist() == lengths


def test_a_step_belongs_to_the_day_of_its_middle():
    for anchor, hour, length, day, start in [
        ("own day", 23, 24, 0, 0),
        ("own day", 31, 6, 1, 6),
        ("start", 11, 24, 0, 11),
        ("start", 12, 24, 1, -12),
        ("middle", 12, 24, 0, 0),
        ("middle", 27, 6, 1, 0),
        ("end", 24, 6, 0, 18),
        ("end", 35, 24, 0, 11),
        ("end", 36, 24, 1, -12),
    ]:
        steps = FileSteps(np.array([hour * HOUR]), OWN_DAY._replace(anchor=anchor))
        found = steps.intervals(np.array([length * HOUR]))
        assert np.ravel(found).tolist() == [True, day, start * HOUR]
        assert steps.reading == anchor.replace("middle", "bounds")


def test_only_stations_of_one_kind_that_are_read_at_the_same_hours_share_their_steps():
    seconds = np.array([7, 9, 31, 33]) * HOUR
    present = np.array([[1, 0, 1, 0], [0, 0, 1, 0], [0, 1, 0, 1], [0, 1, 0, 0], [0] * 4], bool).T
    found = station_runs(seconds, present, "aaabb")
    assert [(np.arange(4)[rows].tolist(), [*range(5)][columns]) for rows, columns in found] == [
        ([0, 2], [0, 1]),
        ([1, 3], [2]),
        ([1], [3]),
        ([0, 1, 2, 3], [4]),
    ]


def test_a_timeline_of_known_days_can_be_cut():
    late, early = a_file([0]), a_file([0])
    line = Timeline.of_days({late: np.array([7, 8]), early: np.array([3, 5, 6])})
    assert line.terms[["day", "source"]].tolist() == [(3, 1), (5, 1), (6, 1), (7, 0), (8, 0)]
    assert (line.terms["length"] == DAY).all() and not len(line.partial)
    assert line.between(4, 6).sources == [early]
    assert line.between(6, 7).terms["day"].tolist() == [6, 7]


def test_a_day_may_begin_in_a_chunk_that_only_its_eve_shares():
    for chunk, inside in [(2, []), (3, [1, 4]), (4, [1, 3, 5]), (6, [1, 2, 4, 5])]:
        (line,) = record(a_file(np.arange(12) / 2, chunk=chunk)).timelines
        assert numbered(line.inside_chunks()) == inside


def test_overlapping_steps_give_each_way_to_fill_a_day_the_last_file_first():
    quarters, halves = a_file(np.arange(8) / 4), a_file([0.5, 1, 1.5], name="b")
    (line,) = record(quarters, halves).timelines
    terms = line.terms[["version", "source", "step"]]
    assert terms[line.terms["day"] == NEW_YEAR].tolist() == [
        *[(0, 0, 0), (0, 0, 1), (0, 1, 0)],
        *[(1, 0, step) for step in range(4)],
    ]
    assert terms[line.terms["day"] > NEW_YEAR].tolist() == [
        *[(0, 1, 1), (0, 1, 2)],
        *[(1, 0, step) for step in range(4, 8)],
    ]
    assert not len(record(a_file([0, 0.25]), a_file([0.25, 0.5])).days)


def test_files_of_one_step_take_its_length_from_their_neighbours():
    stamps = [0.5, 1, 1.5, 2, 3, 4, 5, 6]
    (line,) = record(*(a_file([day], meaning=LISFLOOD) for day in stamps)).timelines
    assert (line.terms["length"] / HOUR).tolist() == [12] * 4 + [24] * 4
    assert numbered(record(a_file([0, 0.25, 1]), step_hours=6).timelines[0].partial) == [0, 1]
    with pytest.raises(InputError, match="steps of 9 h, which do not divide a day"):
        record(a_file([0, 0.375, 0.75]))


def test_a_days_mean_weighs_its_steps_by_their_lengths():
    files = (
        a_file([0.25, 0.5], [1, 3], meaning=LISFLOOD),
        a_file([1, 1.5, 2], [6, 1, 2], meaning=LISFLOOD),
    )
    assert record(*files).read(NEW_YEAR, NEW_YEAR + 2, CELL).values[:2, 0].tolist() == [4, 1.5]


def test_a_number_that_may_be_cut_is_left_out_and_so_is_its_step_if_that_is_the_newest():
    for days, expected in [([0, 1], [[1, 1], [NAN, NAN]]), ([1, 0], [[1, 1], [1, NAN]])]:
        source = a_file(days, stations="AB", open_end=(1, 1))
        np.testing.assert_array_equal(source.without_open_end().store.values, expected)


def checked(kind, variable="", unit="mm", days=range(3), named=(), chunk=1, **more):
    source = a_file(days, chunk=chunk, **more)
    source = replace(source, variable=variable, unit=source.unit._replace(name=unit))
    return cascade.check_kind(source, ReadOptions(variable=named).for_reading(kind))


def test_a_variable_of_another_kind_is_taken_only_if_it_is_named():
    def doubt(*given, **more):
        return checked(*given, **more).guesses[0].doubt

    for variable, more in [("pet", {}), ("x", {"left_out": ("y",)})]:
        with pytest.raises(InputError, match="may not be the precipitation"):
            checked("precipitation", variable, **more)
        assert not doubt("precipitation", variable, named=variable, **more)
    assert not doubt("precipitation", "rain", left_out=("y",)) and not doubt("snow", "x")
    assert "rises in a drought" in doubt("groundwater", "depth") and not doubt("snow", "depth")
    assert not doubt("groundwater", "level") and not doubt("soil_moisture", "depth")
    with pytest.raises(InputError, match="rises in a drought"):
        checked("soil_moisture", "deficit")
    assert "rises in a drought" in doubt("soil_moisture", "deficit", named="deficit")
    assert "actual" in doubt("evapotranspiration", "aet")
    assert not doubt("evapotranspiration", "aet", description="potential")
    assert not doubt("evapotranspiration", "x") and not doubt("snow", "aet")


def test_rain_needs_a_depth_and_soil_no_suction():
    def headed(heading):
        return StationNames("a", "", "", heading, "file", (2003, 2003), ())

    for unit, more, expected in [
        ("m", {}, (1000, True)),
        ("mm/day", {}, (1, False)),
        ("", {"chunk": 0}, (1, True)),
        ("", {"chunk": 0, "names": headed("rain")}, (1, True)),
        ("", {"chunk": 0, "names": headed("rain_in")}, (25.4, True)),
        ("cm", {"chunk": 0, "names": headed("rain_in")}, (10, True)),
    ]:
        found = checked("precipitation", unit=unit, **more).unit
        assert (found.factor, found.per_step) == expected
    for kind, unit, words in [
        ("precipitation", "", "states no unit"),
        ("precipitation", "K", "is in 'K', but"),
        ("soil_moisture", "kPa", "a suction"),
    ]:
        with pytest.raises(InputError, match=words):
            checked(kind, unit=unit)
    assert {checked(kind, unit="kPa").unit.name for kind in ("snow", "groundwater")} == {"kPa"}


def test_the_files_of_one_input_must_agree_in_their_unit_and_sums_in_their_step():
    def attrs(kind, *given):
        files = [
            checked(kind, unit=unit, days=days, stations=name)
            for name, (unit, days) in zip("AB", given, strict=False)
        ]
        joined = record(*files, quantity="level")
        found = cascade.attrs_of_kind(replace(joined, reading=ReadOptions().for_reading(kind)))
        return [*found.values()][1:]

    days, months = [0, 1], [0, 31, 59, 90]
    assert attrs("precipitation", ("mm", days), ("mm/day", days)) == ["mm d-1"]
    assert attrs("precipitation", ("m", months), ("mm", [0])) == ["mm", "month"]
    assert attrs("precipitation", ("mm/day", months)) == ["mm d-1", "month"]
    assert attrs("snow", ("mm", days), ("kg m-2", months)) == ["kg m-2", "month"]
    for kind, other, words in [
        ("precipitation", ("mm", days), "by day and by month"),
        ("precipitation", ("mm/day", months), "mix sums and rates"),
        ("snow", ("m", months), "in 'm' and in 'mm'"),
    ]:
        with pytest.raises(InputError, match=words):
            attrs(kind, ("mm", months), other)


def test_two_spellings_are_one_station_if_their_common_days_agree():
    first = a_file([0, 1, 2], [1, 2, 3], stations=["Köln"])
    for values, count in [([2, 3, 9], 1), ([NAN, 3, 9], 1), ([2, 3.5, 9], 2), ([1.5, 3, 9], 2)]:
        assert (
            len(record(first, a_file([1, 2, 3], values, stations=["KÖLN"])).layout.names) == count
        )
    for known, name in [(["Aa", "KÖLN"], "KÖLN"), ([], "Köln")]:
        assert in_spelling_of([first], known)[0].layout.names == (name,)


def test_a_day_that_the_calendar_lacks_is_not_absent_even_at_the_end_of_a_period():
    leap_day, source = dekads.to_day("2004-02-29"), a_file(range(3))
    stamps = (34 * 365 + np.array([58, 59, 61])) * DAY  # 28 February, 1 and 3 March
    found = record(replace(source, steps=FileSteps(stamps, OWN_DAY, year_length=365)))
    for first, last in combinations_with_replacement(range(leap_day - 1, leap_day + 4), 2):
        period = set(range(first, last + 1))
        assert {*found.absent(first, last)} == period & {leap_day + 2}
        assert (
            {*found.not_in_calendar(first, last)}
            == {*found.skipped(first, last)}
            == period & {leap_day}
        )
