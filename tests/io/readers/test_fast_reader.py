"""The chunk reader against netCDF4, bit for bit."""

import zlib

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import InputError
from lfi_grid.io.readers.grids import chunks, netcdf
from tests.support import Project, area_of, basin, save

SHAPE = (9, 7, 8)


@pytest.fixture(autouse=True)
def fast_reads(monkeypatch):
    """Let small files take the fast way, and list whether each read stayed on it."""
    monkeypatch.setattr(netcdf, "FAST_FROM_VALUES", 1)
    taken, read = [], chunks.ChunkReader.inflate

    def spy(self, wanted):
        taken.append((values := read(self, wanted)) is not None)
        return values

    monkeypatch.setattr(chunks.ChunkReader, "inflate", spy)
    return taken


def write(path, kind="f8", written=9, seed=0, **storage):
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip(("time", "lat", "lon"), SHAPE, strict=True):
            file.createDimension(dim, None if dim == "time" and seed % 2 else size)
            file.createVariable(dim, "f8", dim)[:] = np.arange(size)
        file["time"].units = "days since 2001-01-01"
        stored = np.dtype(kind).newbyteorder(">" if storage.get("endian") == "big" else "=")
        variable = file.createVariable(
            "dis", stored, ("time", "lat", "lon"), fill_value=99, **storage
        )
        variable.units = "m3/s"
        if stored.kind != "f":
            variable.scale_factor = 0.5
        values = np.random.default_rng(seed).random(SHAPE) * 45
        variable[:written] = np.ma.masked_less(values, 5)[:written]
    return path


def by_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled([file["dis"][step].astype("f4").filled(np.nan) for step in range(9)])


@settings(max_examples=120)
@given(
    kind=st.sampled_from(["f8", "f4", "i2", "i4", "u1"]),
    written=st.sampled_from([9, 9, 4, 0]),
    seed=st.integers(0, 99),
    chunksizes=st.tuples(*(st.integers(2 - (size == 9), size) for size in SHAPE)),
    compression=st.sampled_from(["zlib", "zlib", None, "zstd"]),
    shuffle=st.booleans(),
    fletcher32=st.sampled_from([False, False, True]),
    endian=st.sampled_from(["native", "native", "big"]),
)
def test_both_readers_agree(tmp_path_factory, **options):
    path = write(tmp_path_factory.mktemp("fast") / "a.nc", **options)
    found, expected = lfi_grid.open_discharge(path).values, by_netcdf4(path)
    assert np.nan_to_num(found, nan=-1).tobytes() == np.nan_to_num(expected, nan=-1).tobytes()


@pytest.mark.parametrize(
    ("storage", "fast"),
    [
        ({}, True),
        ({"shuffle": False}, True),
        ({"fletcher32": True}, False),
        ({"endian": "big"}, False),
    ],
)
def test_the_fast_way_is_taken_only_where_understood(tmp_path, fast_reads, storage, fast):
    lfi_grid.open_discharge(
        write(tmp_path / "a.nc", zlib=True, chunksizes=(2, 4, 5), **storage)
    ).compute()
    assert set(fast_reads) == {fast}


@pytest.mark.parametrize("skipped", [1, 2, 3])
def test_a_chunk_with_a_skipped_filter(tmp_path, skipped):
    path = write(tmp_path / "a.nc", zlib=True, chunksizes=(1, 7, 8))
    data = np.arange(56.0).view(np.uint8)
    data = data.tobytes() if skipped & 1 else data.reshape(-1, 8).T.tobytes()
    with h5py.File(path, "r+") as file:
        file["dis"].id.write_direct_chunk(
            (3, 0, 0), data if skipped & 2 else zlib.compress(data), skipped
        )
    assert lfi_grid.open_discharge(path)[3].values.ravel().tolist() == list(range(56))


@pytest.mark.parametrize("fast_from", [1, 10**9])
def test_a_corrupt_chunk_names_file_and_date(tmp_path, monkeypatch, fast_from):
    monkeypatch.setattr(netcdf, "FAST_FROM_VALUES", fast_from)
    path = write(tmp_path / "a.nc", zlib=True, chunksizes=(1, 7, 8))
    with h5py.File(path) as file:
        place = file["dis"].id.get_chunk_info_by_coord((4, 0, 0)).byte_offset + 100
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"a\.nc is damaged at 2001-01-05"):
        lfi_grid.open_discharge(path).compute()


@pytest.mark.parametrize(
    ("chunk", "count"), [((1461, 2, 2), 4), ((500, 3, 4), 3), ((1, 3, 4), 1461)]
)
def test_calibration_inflates_each_chunk_once(tmp_path, fast_reads, chunk, count):
    data = basin(last="2004-12-31")
    save(data, tmp_path / "dis.nc", encoding={"dis": {"zlib": True, "chunksizes": chunk}})
    save(area_of(data), tmp_path / "area.nc")
    Project.small(tmp_path, discharge="dis.nc", upstream_area="area.nc").ok("calibrate")
    assert fast_reads == [True] * (count + 1)  # one more shows that the last day has arrived
