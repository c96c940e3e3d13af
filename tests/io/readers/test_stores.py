"""From stored axes and chunks to steps, rows and columns; and steps that were never written."""

from dataclasses import replace
from itertools import combinations, permutations
from pathlib import Path

import h5py
import numpy as np
import pytest

import lfi_grid
from lfi_grid.io.readers import gather, opening
from lfi_grid.io.readers.cf.header import Packing
from lfi_grid.io.readers.cf.placement import FAST_FROM_VALUES, Placement, StackedPlacement
from lfi_grid.io.readers.grids import chunks, unwritten
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.made_up import NAN, Chunked, a_file
from tests.support import basin, save


def placed(shape, chunk, axes, **more):
    return Placement(Path("a.nc"), "dis", shape, chunk, axes, Packing(), **more)


@pytest.mark.parametrize("axes", [*permutations(range(4), 3)][::5])
def test_axes_in_any_order_are_read_at_one_place_of_the_others(axes):
    stored = np.arange(360, dtype="f4").reshape(3, 4, 5, 6)
    (other,) = {0, 1, 2, 3} - {*axes}
    for place, fixed in [(0, ()), (1, ((other, 1),)), (2, ((other, 2),))]:
        own = placed(stored.shape, None, axes, fixed=fixed, written=2)
        expected = stored.transpose(*axes, other)[..., place].copy()
        assert (own.shape, own.chunk) == (expected.shape, (1, 1, 1))
        expected[2:] = NAN
        for start, stop in combinations(range(len(expected) + 1), 2):
            wanted = slice(start, stop), slice(1, 3), slice(0, 2)
            found = own.reader(lambda at: stored[at].copy())(*wanted)
            np.testing.assert_array_equal(found, expected[wanted])


def test_a_chunk_is_as_stored_only_if_nothing_need_be_done_to_it():
    plain = placed((9, 4, 5, 6), (2, 1, 5, 6), (0, 2, 3))
    assert plain.is_as_stored
    for change in [
        {"axes": (0, 3, 2)},
        {"axes": (2, 0, 3)},
        {"stored_chunks": (2, 2, 5, 6)},
        {"packing": Packing.of({"scale_factor": 2}, np.dtype("i2"))},
        {"written": 3},
    ]:
        assert not replace(plain, **change).is_as_stored


def test_a_forecast_is_read_by_its_chunks_or_whole_if_single_maps_are_slow():
    def maps_at_once(columns, chunk, axes=(None, 2, 3)):
        return StackedPlacement.along(placed((5, 7, 1, columns), chunk, axes), [1, 0]).chunk[0]

    large, small = FAST_FROM_VALUES, FAST_FROM_VALUES - 1
    assert maps_at_once(large, None) == 1 and maps_at_once(small, None) == 35
    assert maps_at_once(large, None, (None, 3, 2)) == 35
    assert maps_at_once(large, (2, 1, 1, 9), (None, 3, 2)) == 2
    assert maps_at_once(small, (2, 2, 1, large // 4)) == 4
    assert maps_at_once(small, (1, 1, 1, small)) == 35


def test_every_member_and_lead_time_has_its_step_though_the_last_chunks_are_not_full():
    stored = np.random.default_rng(0).random((5, 7, 2, FAST_FROM_VALUES // 2), np.float32)
    own = StackedPlacement.along(placed(stored.shape, (2, 3, 1, 9), (None, 2, 3)), [0, 1])
    assert (own.shape, own.chunk) == ((6 * 9, *stored.shape[2:]), (6, 1, 9))
    expected = np.full((6 * 9, 1, 3), NAN, np.float32)
    expected[own.steps_at(np.indices((5, 7)).reshape(2, -1))] = stored[:, :, 1:, 2:5].reshape(
        35, 1, 3
    )
    for steps in (slice(0, 54), slice(7, 8), slice(5, 13), slice(13, 24), slice(47, 54)):
        found = own.reader(stored.__getitem__)(steps, slice(1, 2), slice(2, 5))
        np.testing.assert_array_equal(found, expected[steps])


@pytest.mark.parametrize("options", [{}, {"compression": "gzip", "shuffle": True}])
def test_the_fast_reader_gives_any_part_of_one_written_chunk(tmp_path, options):
    values, path = np.arange(1000, dtype="f4").reshape(10, 100), tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (10, 100), "f4", chunks=(3, 90), **options)[:6] = values[:6]
        file.create_dataset("b", data=values, chunks=(3, 90), **options)
        file["c"] = values
        assert [chunks.lacks_chunks(file[name]) for name in "abc"] == [True, False, False]
        assert [chunks.written_steps(file[name], 0) for name in "ab"] == [6, 10]
        file.create_dataset("d", (10, 100), "f4", chunks=(3, 90))
        assert chunks.written_steps(file["d"], 0) == 0
        file["d"][:9] = file["d"][9, :90] = 1
        assert chunks.lacks_chunks(file["d"])
    with chunks.open_dataset(path, "a") as dataset, path.open("rb") as raw:
        reader = chunks.ChunkReader(dataset, (10, 100), raw)
        assert reader.holds_shuffled_floats == bool(options)
        for start, stop in combinations(range(9), 2):
            wanted = slice(start, stop), slice(92, 97)
            is_within = start // 3 == (stop - 1) // 3 < 2
            np.testing.assert_equal(reader.read(wanted), values[wanted] if is_within else None)
        for shape in [(9, 100), (11, 100)]:
            assert chunks.ChunkReader(dataset, shape, raw).read((slice(0, 1),) * 2) is None


def blank_end(values, kind="discharge", blank=0.0):
    values = np.array(values, float)
    source = replace(a_file(range(len(values)), stations="AB"), store=Chunked(values, (3, 1, 1)))
    found = unwritten.blank_end(source, blank, ReadOptions().for_reading(kind))
    return found and (found[0], found[1].value)


@pytest.mark.parametrize("blank", [0, 2.5])
def test_the_last_steps_that_are_blank_in_every_cell_were_never_written(monkeypatch, blank):
    monkeypatch.setattr(gather, "block_shape", lambda store: store.chunk)
    for written in range(9):
        for cell, value in [(0, 1), (1, 7), (1, NAN)]:
            values = np.full((8, 2), blank, float)
            values[: written // 2], values[max(written - 1, 0) : written, cell] = 3, value
            expected = (written, f"{blank} at the end") if written < 8 else None
            assert blank_end(values, blank=blank) == expected
    assert blank_end([[1, 1], [-9999, -9999]], blank=-9999) is None


def test_rain_may_end_dry_unless_it_then_falls_on_the_sea():
    longest = unwritten._LONGEST_DRY_END
    for kind in ("precipitation", "snow"):
        assert blank_end([[1, 1], [1, 1], [1, NAN], [0, 0]], kind) == (3, "0 at the end")
        assert blank_end([[1, NAN], [1, NAN], [1, 1], [0, 0]], kind) is None
        assert blank_end([[0, 0]] * longest, kind) is None
        assert blank_end([[1, 1], [2, 2]], kind, 2) == (1, "2 at the end")
    for dry, kind, expected in [
        (longest, "precipitation", None),
        (longest + 1, "precipitation", (longest + 2, "a dry end")),
        (longest + 2, "precipitation", (longest + 3, "a dry end")),
        (longest + 1, "snow", None),
        (1, "soil_moisture", (1, "0 at the end")),
    ]:
        assert blank_end([[1, 1]] + [[0, 0]] * dry, kind) == expected


@pytest.mark.parametrize(
    ("values", "chunk", "days", "rows"),
    [
        (60, 1, (3, 3, 1), (5,)),
        (59, 1, (2, 2, 2, 1), (5,)),
        (19, 1, (1,) * 7, (4, 1)),
        (48, 4, (4, 3), (3, 2)),
        (47, 4, (4, 3), (2, 2, 1)),
        (1, 4, (4, 3), (1,) * 5),
    ],
)
def test_a_lazy_block_has_whole_chunks_and_as_many_rows_as_fit(
    tmp_path, monkeypatch, values, chunk, days, rows
):
    monkeypatch.setattr(opening, "_BLOCK_VALUES", values)
    data = basin("2003-01-01", "2003-01-07", (5, 4)).astype("f4")
    path = save(data, tmp_path / "a.nc", encoding={"dis": {"chunksizes": (chunk, 5, 4)}})
    found = lfi_grid.open_discharge(path)
    assert found.chunks == (days, rows, (4,))
    np.testing.assert_array_equal(found, data["dis"])
