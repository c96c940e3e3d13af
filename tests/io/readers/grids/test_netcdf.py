"""NetCDF and Zarr that were not written to their end, and the fast way into chunks."""

import zlib

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

from lfi_grid import InputError
from lfi_grid.io.kernels.planes import Shuffled
from lfi_grid.io.readers import gather
from lfi_grid.io.readers.grids import chunks, netcdf, zarr
from lfi_grid.io.readers.options import ReadOptions


def scanned(path, values, written=None, attrs=(), kind="NETCDF4", **storage):
    """Write the first steps of `values`, by default with filling off."""
    values = np.array(values, "f4")
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.setncatts(dict(attrs))
        for name, size in zip(("time", "y", "x"), values.shape, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.arange(size)
        file["time"].units = "days since 2003-01-01"
        flow = file.createVariable("q", "f4", file.dimensions, **{"fill_value": False} | storage)
        flow.units = "m3/s"
        flow[:written] = values[:written]
    (source,) = netcdf.scan(path, ReadOptions())
    return source


def first_cell(source):
    with source.store.open() as read:
        return read(slice(0, source.store.shape[0]), slice(0, 1), slice(0, 1)).ravel()


ENDS_DRY = [[[1, 0]], [[0, 0]]]


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (ENDS_DRY, {}, [1, np.nan]),
        (ENDS_DRY, {"kind": "NETCDF3_CLASSIC"}, [1, np.nan]),
        (ENDS_DRY, {"chunksizes": (1, 1, 2)}, [1, np.nan]),
        ([[[1], [0]], [[0], [0]], [[0], [0]]], {}, [1, np.nan, np.nan]),
        (ENDS_DRY, {"fill_value": -9999}, [1, 0]),
        (ENDS_DRY, {"attrs": {"CDO": "2.0"}}, [1, 0]),
        (ENDS_DRY[1:], {}, [0]),
        ([[[1]], [[0]]], {}, [1, 0]),
    ],
)
def test_last_maps_of_zeros_are_unwritten_only_where_nothing_else_marks_that(
    tmp_path, values, options, expected
):
    source = scanned(tmp_path / "a.nc", values, **options)
    np.testing.assert_array_equal(first_cell(source), expected)
    assert [fact.value for fact in source.guesses] == ["0 at the end"] * np.isnan(
        expected
    ).any().item()


def test_chunks_that_were_never_stored_are_missing_without_a_guess(tmp_path):
    source = scanned(tmp_path / "a.nc", np.ones((5, 1, 3)), 2, chunksizes=(2, 1, 3))
    np.testing.assert_array_equal(first_cell(source), [1, 1, *[np.nan] * 3])
    assert source.store.stored_steps() == 2 and not source.guesses
    assert scanned(tmp_path / "b.nc", np.ones((5, 1, 3))).store.stored_steps() == 5


def test_a_netcdf3_file_without_variables_is_whole_but_not_one_of_only_its_signature(tmp_path):
    netCDF4.Dataset(path := tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC").close()
    with netcdf.open_header(path) as header:
        assert not header.variables
    for length in (4, 31):
        path.write_bytes((b"CDF\1" + bytes(28))[:length])
        with pytest.raises(InputError, match="its header is incomplete"):
            netcdf.scan(path, ReadOptions())


def test_a_shuffled_chunk_stays_packed_if_it_is_read_from_its_corner(tmp_path):
    values = np.arange(8 * 64 * 96, dtype="f4").reshape(8, 64, 96)
    store = scanned(tmp_path / "a.nc", values, chunksizes=(4, 32, 64), zlib=True).store
    assert store.whole_chunks
    with store.open_raw() as read:
        for wanted, is_packed in [
            (np.s_[0:4, 0:32, 0:64], True),
            (np.s_[5:7, 32:64, 64:96], True),
            (np.s_[5:7, 33:64, 64:96], False),
            (np.s_[5:7, 32:64, 65:96], False),
            (np.s_[3:5, 0:32, 0:64], False),
        ]:
            block, expected = read(*wanted), values[wanted].reshape(len(values[wanted]), -1)
            steps, cells = np.arange(len(expected)), np.arange(expected.shape[1], dtype=np.uint32)
            assert isinstance(block, Shuffled) == is_packed
            np.testing.assert_array_equal(gather.pick_values(block, steps, cells), expected)


def test_small_chunks_and_unchunked_files_are_read_in_larger_blocks(tmp_path):
    for storage in ({}, {"chunksizes": (1, 1, 8191)}):
        assert not scanned(tmp_path / "a.nc", np.ones((1, 1, 8192)), **storage).store.whole_chunks


@pytest.mark.parametrize(
    ("length", "stored", "is_read"),
    [(400, 1824, True), (400, 1825, False), (396, 100, False), (404, 100, False)],
)
def test_a_chunk_of_the_wrong_size_is_left_to_the_library(tmp_path, length, stored, is_read):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        data = file.create_dataset("a", (100,), "f4", chunks=(100,), compression="gzip")
        data.id.write_direct_chunk((0,), zlib.compress(bytes(length)).ljust(stored, b"\0"))
    with chunks.open_dataset(path, "a") as dataset, path.open("rb") as raw:
        found = chunks.ChunkReader(dataset, (100,), raw).read((slice(0, 100),))
    assert (found is not None) == is_read


@pytest.mark.parametrize(
    ("dtype", "options", "is_understood"),
    [
        ("u1", {}, True),
        ("i2", {"shuffle": True, "compression": "gzip"}, True),
        (">f4", {}, False),
        ("S4", {}, False),
        ("f4", {"shuffle": True}, False),
        ("f4", {"fletcher32": True}, False),
        ("f4", {"chunks": None}, False),
    ],
)
def test_the_fast_reader_takes_only_plain_numbers(tmp_path, dtype, options, is_understood):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset("a", (4,), dtype, **{"chunks": (2,)} | options)
        reader = chunks.ChunkReader(data, (4,), None)
    assert reader.understood == is_understood and not reader.holds_shuffled_floats


@pytest.mark.parametrize(
    ("attrs", "is_version_2", "is_kept"),
    [
        ({"_FillValue": 0}, True, False),
        ({"_FillValue": 0}, False, True),
        ({"_FillValue": 0, "add_offset": 5}, True, True),
        ({"_FillValue": -1}, True, True),
        ({"_FillValue": 1}, True, True),
    ],
)
def test_zero_marks_no_gap_where_it_is_only_zarrs_default(attrs, is_version_2, is_kept):
    found = zarr._attrs_of(xr.Variable((), 1, attrs), is_version_2=is_version_2)
    assert ("_FillValue" in found) == is_kept


@pytest.mark.parametrize("fill", [0, 7])
def test_the_last_steps_of_a_zarr_store_that_hold_its_fill_value_are_unwritten(tmp_path, fill):
    time = "time", [0, 1, 2], {"units": "days since 2003-01-01"}
    data = xr.Dataset({"q": ("time", [fill, 1, fill], {"units": "m3/s"})}, {"time": time})
    data.to_zarr(tmp_path / "a", consolidated=False, encoding={"q": {"fill_value": fill}})
    (source,) = zarr.scan(tmp_path / "a", ReadOptions())
    np.testing.assert_array_equal(first_cell(source), [fill, 1, np.nan])
    assert [fact.value for fact in source.guesses] == [f"{fill} at the end"]
