"""Daily means of steps, files that disagree, and which cells have data."""

from dataclasses import replace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.archive.daily import disagreement
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import StationNames
from lfi_grid.io.readers.time.steps import LISFLOOD
from tests.io.readers.made_up import (
    CELL,
    NAN,
    NEW_YEAR,
    a_file,
    a_grid,
    record,
    with_steps,
    with_unit,
)


def means(*files, days=2, **keys):
    return record(*files, **keys).read(NEW_YEAR, NEW_YEAR + days - 1, CELL).values[:, 0].tolist()


def test_a_day_of_one_step_and_a_day_of_two_are_both_means():
    found = means(a_file([0, 1], [3, 5]), a_file([2, 2.5], [1, 6]), days=4)
    np.testing.assert_array_equal(found, [3, 5, 3.5, NAN])


def test_two_steps_are_added_before_they_are_rounded():
    assert means(a_file([0, 0.5], [2**24 + 1, 1]), days=1) == [2**23 + 1]


def test_sums_of_steps_are_added_and_rates_averaged():
    source = with_unit(a_file(np.arange(4) / 4, [1, 2, 3, 6]), factor=10)
    assert means(source, days=1) == [30]
    assert means(with_unit(source, per_step=True), days=1) == [120]
    uneven = with_steps(a_file([0, 0.5, 0.75], [1, 2, 4]), lengths=np.array([12, 6, 6]) * 3600)
    assert means(with_unit(uneven, per_step=True), days=1) == [7]


def test_a_depth_is_multiplied_by_its_own_stations_area():
    flows = a_file([0], [[7], [8]], stations="AB", areas=[3, 5])
    depths = with_unit(a_file([1], [[2], [4]], stations="AB", areas=[3, 5]), per_area=True)
    found = record(flows, depths).read(NEW_YEAR, NEW_YEAR + 1, np.array([1, 0]))
    assert found.values.tolist() == [[8, 7], [20, 6]]


def test_overlaps_that_agree_even_in_their_gaps_are_read_once():
    files = [a_file([0, 1, 2], [1, NAN, 3]) for _ in range(3)]
    np.testing.assert_array_equal(means(*files, days=3), [1, NAN, 3])


@pytest.mark.parametrize(("odd", "names"), [(0, "a and c"), (1, "b and c"), (2, "b and c")])
@pytest.mark.parametrize("day", range(3))
def test_the_file_that_disagrees_with_the_last_is_named_with_the_day(odd, names, day):
    values = np.ones((3, 3))
    values[odd, day] = 2
    files = [a_file(range(3), own, name) for own, name in zip(values, "abc", strict=True)]
    with pytest.raises(InputError, match=f"^{names} give different values for 2003-01-0{day + 1}"):
        means(*files, days=3)
    assert means(*files, days=3, overlap="last") == values[2].tolist()


def test_a_file_that_shares_only_some_steps_of_a_day_is_the_one_named():
    files = a_file([0, 0.5], 1), a_file([0.5, 1], 1, "b"), a_file([0.5, 1], 2, "c")
    with pytest.raises(InputError, match=r"^b and c give"):
        means(*files)


def test_a_file_can_disagree_with_itself():
    with pytest.raises(InputError, match=r"^a gives different values for 2003-01-02"):
        means(a_file([0, 1, 1], [1, 2, 3]), step_hours=24)


def test_a_disagreement_is_explained_by_what_the_files_are():
    def said(*pair, reading=None):
        return str(disagreement(pair, NEW_YEAR, reading or ReadOptions()))

    def table(file, folder, used="heading"):
        return a_file([0], names=StationNames(file, folder, "", "", used, (2003, 2003), ()))

    ends, plain = a_file([0], meaning=LISFLOOD), a_file([0], name="b")
    assert said(ends, plain).startswith("b lacks the attributes")
    assert said(ends, ends).endswith("win.") and said(plain, plain).endswith("win.")
    assert "its own number" in said(plain, plain, reading=ReadOptions().of_forecasts())
    for one, other, ending in [
        (table("a", "x"), table("b", "y"), '= "file".'),
        (table("b", "x", "file"), table("a", "x"), '= "file".'),
        (table("a", "x"), table("a", "y"), '= "folder".'),
        (table("a", "x"), table("a", "x"), "win."),
        (table("a", "x", "header"), table("b", "y"), "win."),
        (table("a", "x"), plain, "win."),
        (plain, table("a", "x"), "win."),
    ]:
        assert said(one, other).endswith(ending)


@pytest.mark.parametrize("step", range(6))
def test_damage_is_dated_by_its_step_within_a_chunk(step):
    source = a_grid(np.arange(6) / 2, np.ones((6, 1, 1)), chunk=(4, 1, 1), broken=[step])
    with pytest.raises(InputError, match=rf"^a is damaged at 2003-01-0{step // 2 + 1} \(bad chunk"):
        means(source, days=3)


@pytest.mark.parametrize("chunk", [(1, 5, 3), (4, 5, 3), (3, 2, 2), (1, 1, 1)])
@pytest.mark.parametrize("watch", [slice(0, 5), slice(3, 5), slice(2, 3)])
def test_each_part_tells_which_watched_cells_had_data_and_whether_always(chunk, watch):
    maps = np.arange(90.0).reshape(6, 5, 3)
    maps[:, 2, 0] = maps[:, 4, 2] = maps[2:4, 3, 1] = maps[5, 2:4, 2] = NAN
    own, cells = record(a_grid(range(6), maps, chunk=chunk)), np.array([7, 10])
    parts = own.read_parts(NEW_YEAR + np.arange(0, 7, 2), cells, watch)
    for part, days in zip(parts, np.split(maps, 3), strict=True):
        np.testing.assert_array_equal(part.values, days.reshape(2, -1)[:, cells])
        np.testing.assert_array_equal(part.seen, np.isfinite(days[:, watch]).any(axis=0))
    assert [part.steady for part in parts] == [True, True, False]
    assert [part.missing_counts.findings().total() for part in parts] == [0, 2, 0]


def test_files_that_are_stored_differently_give_the_same_cells_and_one_mask():
    maps = np.array([[[1, NAN], [3, NAN], [NAN, 6]], [[7, 8], [9, NAN], [NAN, 12]]])
    turned = a_grid([1], maps[1:, ::-1, ::-1], chunk=(1, 1, 2))
    grid = replace(turned.layout, y=turned.layout.y[::-1], x=turned.layout.x[::-1])
    own = record(a_grid([0], maps[:1]), replace(turned, layout=grid))
    found = own.read(NEW_YEAR, NEW_YEAR + 1, np.array([0, 5]), slice(0, 2))
    assert found.values.tolist() == [[1, 6], [7, 12]]
    assert found.seen.tolist() == [[True, True], [True, False]] and not found.steady
    unwatched = own.read(NEW_YEAR, NEW_YEAR + 1, CELL)
    assert unwatched.seen.shape == (0, 2) and unwatched.steady


def test_tiles_of_one_grid_in_two_heights_are_not_confused():
    first = a_grid([0], [[[1], [2], [3]]], chunk=(1, 1, 1))
    second = replace(a_grid([1], [[[4], [5], [6]]]), layout=first.layout)
    second.store.read = lambda *at: second.store.values.copy()  # as GRIB, it gives whole maps
    found = record(first, second).read(NEW_YEAR, NEW_YEAR + 1, np.array([2]))
    assert found.values.tolist() == [[3], [6]]
