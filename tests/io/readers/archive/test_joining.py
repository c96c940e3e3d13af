"""The days, the grid and the end of a record of several files."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.dates import dekads
from lfi_grid.io.readers import limits
from lfi_grid.io.readers.archive import joining
from lfi_grid.io.readers.archive.joining import DailyRecord, common_layout, until_last_arrival
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.made_up import (
    CELL,
    DAY,
    NAN,
    NEW_YEAR,
    a_file,
    a_grid,
    numbered,
    record,
    with_steps,
)


def test_the_limit_on_a_record_counts_its_whole_years(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "years", 1)
    assert len(record(a_file([0, 1, 729])).days) == 3
    with pytest.raises(InputError, match="claims 2 years"):
        record(a_file([0, 1, 730]))


def test_tables_take_their_values_two_copies_of_the_largest_and_their_steps_twice():
    found = record(a_file(range(10), stations="AB"), a_file(range(10), stations="C"))
    assert found.size == (3, 20, (160 + 80) + 2 * 160 + 2 * 20 * 24)
    assert found.between(0, 1).size == (3, 0, 0)


@pytest.mark.parametrize("last", range(7))
def test_the_absent_days_include_the_last_of_the_period(last):
    found = record(a_file([1, 2, 5])).absent(NEW_YEAR, NEW_YEAR + last)
    assert numbered(found) == [day for day in (0, 3, 4, 6) if day <= last]


@pytest.mark.parametrize("year", [2004, 2008])
def test_a_leap_day_is_skipped_only_after_a_file_whose_calendar_lacks_it(year):
    leap_day = dekads.to_day(f"{year}-02-29")

    def february(length, days):
        stamps = ((year - 1970) * length + np.array(days)) * DAY
        return with_steps(a_file(days), stamps=stamps, year_length=length)

    real = a_file(leap_day - NEW_YEAR + np.array([-2, -1]))
    for files, skipped in [
        ([february(365, [57, 58])], [leap_day]),
        ([february(365, [56, 57])], []),
        ([real], []),
        ([real, february(365, [59, 60])], []),
        ([february(366, [57, 58]), february(365, [59, 60])], []),
        ([february(360, [57, 56]), february(365, [57, 58])], [leap_day]),
    ]:
        assert record(*files).not_in_calendar(leap_day, leap_day + 1).tolist() == skipped


def test_leap_days_that_a_table_always_leaves_out_are_skipped_within_the_period():
    one, two = (dekads.to_day(f"{year}-02-29") for year in (2004, 2008))
    found = record(a_file(np.add.outer([one, two], [-2, -1, 1]).ravel() - NEW_YEAR))
    for first, last, days in [
        (one, two, [one, two]),
        (one - 1, two - 1, [one]),
        (one + 1, two + 1, [two]),
    ]:
        assert found.skipped(first, last).tolist() == days


def test_a_part_of_a_record_awaits_only_its_own_days():
    part = record(a_file(range(7))).until(NEW_YEAR + 2).between(NEW_YEAR + 1, NEW_YEAR + 4)
    assert (numbered(part.days), numbered(part.awaited)) == ([1, 2], [3, 4])


@pytest.mark.parametrize(
    ("first", "last", "length", "parts"),
    [
        (3, 3, 9, [[3, 3]]),
        (3, 4, 1, [[3, 3], [4, 4]]),
        (1, 9, 1, [[1, 3], [4, 7], [8, 9]]),
        (0, 8, 8, [[0, 7], [8, 8]]),
        (0, 8, 7, [[0, 3], [4, 8]]),
        (0, 9, 9, [[0, 7], [8, 9]]),
        (0, 6, 6, [[0, 3], [4, 6]]),
    ],
)
def test_periods_cover_each_day_once_and_keep_chunks_of_four_whole(first, last, length, parts):
    own = record(a_file(range(12), chunk=4))
    assert numbered(own.periods(NEW_YEAR + first, NEW_YEAR + last, length)) == parts


@pytest.mark.parametrize("last", [4, 5])
def test_a_rest_that_fits_is_not_cut_on_a_preferred_day(last):
    own, preferred = record(a_file(range(9))), [np.array([NEW_YEAR + 2])]
    assert numbered(own.periods(NEW_YEAR, NEW_YEAR + last, 9, preferred)) == [[0, last]]


@pytest.mark.parametrize("edges", [[1, 3, 4], [0, 1, 5], [2, 3, 5, 7]])
def test_parts_end_on_the_eve_of_the_next(edges):
    for source in a_file(range(8), range(8)), a_grid(range(8), np.arange(8).reshape(8, 1, 1)):
        parts = record(source).read_parts(NEW_YEAR + np.array(edges), CELL, slice(0))
        expected = [list(range(*pair)) for pair in pairwise(edges)]
        assert [part.values[:, 0].tolist() for part in parts] == expected


def test_stations_without_a_file_in_the_period_are_empty_and_hide_no_others():
    files = [a_file([n // 2], [n, NAN, NAN, 3][n], stations=name) for n, name in enumerate("ABCD")]
    found = record(*files).read(NEW_YEAR + 1, NEW_YEAR + 1, np.array([0, 3]))
    np.testing.assert_array_equal(found.values, [[NAN, 3]])
    assert found.seen.shape == (0, 4) and found.steady and not found.missing_counts.findings()
    found = record(*files).read(NEW_YEAR, NEW_YEAR + 1, np.arange(4))
    assert found.missing_counts.by_kind["empty or NaN"].tolist() == [0, 1, 1, 0]
    assert np.isnan(record(files[0]).read(NEW_YEAR + 1, NEW_YEAR + 1, CELL).values).all()


def test_a_member_with_some_of_the_stations_leaves_the_others_empty():
    own = replace(record(a_file([0], 5, stations="B")), layout=a_file([0], stations="AB").layout)
    np.testing.assert_array_equal(own.read(NEW_YEAR, NEW_YEAR, np.arange(2)).values, [[NAN, 5]])


def test_a_clash_of_stations_names_its_first_day_and_the_files_of_that_day():
    files = [
        a_file(range(6), 3, "other", stations="X"),
        *(a_file([day, day + 1], 3, f"a{day}") for day in (0, 2, 4)),
        a_file(range(6), [[3] * 6, [3, 3, 3, 3.5, 9, 3]], "b", stations="XA"),
    ]
    with pytest.raises(InputError, match=r"^a2 and b give different values for 2003-01-04"):
        record(*files).read(NEW_YEAR + 1, NEW_YEAR + 5, np.arange(2))


def test_a_gap_in_a_later_file_keeps_the_earlier_value():
    files = a_file([0, 1], [1, 2]), a_file([0, 1], [[NAN, 5], [0, 0]], stations="AB")
    found = record(*files, overlap="last").read(NEW_YEAR, NEW_YEAR + 1, CELL)
    assert found.values[:, 0].tolist() == [1, 5]


def test_a_grid_takes_the_first_crs_that_is_named_and_else_the_fallback():
    bare, named = (a_grid([0], np.ones((1, 2, 2)), crs=crs) for crs in (None, "EPSG:4326"))
    assert common_layout([bare, named], ReadOptions(), "EPSG:4258").crs == "EPSG:4326"
    assert common_layout([bare], ReadOptions(), "EPSG:4258").crs == "EPSG:4258"
    with pytest.raises(InputError, match="lon and lat, but no CRS"):
        record(bare)


@pytest.mark.parametrize("columns", [2, 4])
def test_a_smaller_or_larger_grid_is_refused_by_its_first_file(columns):
    first, other = (a_grid([0], np.ones((1, 2, n)), f"of{n}") for n in (3, columns))
    with pytest.raises(InputError, match=f"^of3 and of{columns} are on different grids"):
        record(first, other, replace(other, path=first.path))


def arrived(*files, cells=CELL):
    return numbered(until_last_arrival(record(*files), cells).days)


def test_without_cells_or_days_nothing_is_awaited():
    assert arrived(a_file([0, 1], NAN), cells=CELL[:0]) == [0, 1]
    assert arrived(a_file([0, 0.25])) == []


@pytest.mark.parametrize("broken", range(7))
def test_a_damaged_day_has_arrived_but_not_the_empty_ones_after_it(broken):
    assert arrived(a_grid(range(7), [[[NAN]]] * 7, broken=[broken])) == [*range(broken + 1)]


@pytest.fixture
def reads(monkeypatch):
    """The first and last day and the cells of each read."""
    calls, read = [], DailyRecord.read

    def noting(own, first, last, cells):
        calls.append((*numbered([first, last]), cells.tolist()))
        return read(own, first, last, cells)

    monkeypatch.setattr(DailyRecord, "read", noting)
    return calls


def test_a_complete_record_costs_one_value_of_the_middle_cell(reads):
    assert arrived(a_file(range(3), stations="ABCDEFG"), cells=np.arange(7)) == [0, 1, 2]
    assert reads == [(2, 2, [3])]


@pytest.mark.parametrize(("most", "lengths"), [(99, [1, 4, 16]), (13, [1, 4, 6]), (1, [1] * 7)])
def test_the_search_for_the_end_takes_ever_more_days_as_far_as_they_fit(
    monkeypatch, reads, most, lengths
):
    monkeypatch.setattr(joining, "_MOST_VALUES", most)
    source = a_file(range(9), [1] * 3 + [NAN] * 6, stations="AB")
    assert arrived(source, cells=np.arange(2)) == [0, 1, 2]
    assert [last - first + 1 for first, last, _ in reads[1:]] == lengths


@pytest.mark.parametrize("stored", range(4))
def test_steps_that_a_file_has_not_stored_are_not_searched(reads, stored):
    files = a_file([0, 1]), a_file([2, 3, 4, 5], [1] * stored + [NAN] * (4 - stored))
    files[1].store.stored_steps = lambda: stored
    assert arrived(*files) == [*range(2 + stored)]
    assert reads[1:] == [(1 + stored, 1 + stored, [0])]


def test_a_file_that_has_stored_nothing_has_no_day(reads):
    (source := a_file([0, 1], NAN)).store.stored_steps = lambda: 0
    assert arrived(source) == [] and len(reads) == 1
