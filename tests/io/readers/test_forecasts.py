"""Every layout of a forecast gives the same members."""

import zipfile
from itertools import permutations

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError
from lfi_grid.io.readers.forecast import starts
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.grids.chunks import ChunkReader
from lfi_grid.io.readers.options import ReadOptions
from tests.forecasts import DAY, as_cfgrib, as_data_store, as_lisflood, grib_messages, members_of
from tests.support import basin, save

START = "2005-01-05"
MEMBERS = members_of(basin(geographic=True), START, days=12)


def cfgrib(folder):
    older = as_cfgrib(2 * MEMBERS.assign_coords(time=MEMBERS["time"] - 3 * DAY))
    save(xr.concat([older, as_cfgrib(MEMBERS)], "time"), folder / "a.nc")


def scalar_start(folder):
    save(as_cfgrib(MEMBERS).squeeze(), folder / "a.nc")


def without_valid_time(folder):
    save(as_data_store(MEMBERS).drop_vars("valid_time"), folder / "a.nc")


def control_apart(folder):
    stored = as_data_store(MEMBERS).assign_coords(lon=MEMBERS["lon"] % 360).sortby("lat")
    save(stored.isel(number=0), folder / "b_control.nc")
    save(stored.isel(number=slice(1, None)), folder / "a_perturbed.nc")


def scalar_steps(folder):
    for step in range(12):
        save(as_data_store(MEMBERS).isel(forecast_period=step), folder / f"{step}.nc")


def zipped(folder):
    cfgrib(folder)
    with zipfile.ZipFile(folder / "download.zip", "w") as bundle:
        bundle.write(folder / "a.nc", "data_0.nc")
    (folder / "a.nc").unlink()


def zarr(folder):
    as_data_store(MEMBERS).chunk(number=2, forecast_period=5).to_zarr(
        folder / "a.zarr", consolidated=False
    )


def seasonal(folder):
    flow = MEMBERS.assign_coords(time=MEMBERS["time"] + DAY).rename(time="valid_time")
    save(flow, folder / "a.nc")


def six_hourly(folder):
    quarters = xr.concat([MEMBERS + change for change in (1, -1, 2, -2)], "quarter")
    flow = quarters.stack(step=("time", "quarter"), create_index=False).drop_vars("time")
    flow = flow.assign_coords(
        step=pd.to_timedelta(6 * np.arange(1, 49), "h"), time=pd.Timestamp(START)
    )
    save(flow.rename("dis06"), folder / "a.nc")


def lisflood(folder):
    as_lisflood(folder, MEMBERS)
    as_lisflood(folder, 2 * MEMBERS.assign_coords(time=MEMBERS["time"] - DAY))


def undated_names(folder):
    as_lisflood(folder, MEMBERS, "member{number}.nc")


def plain_members(folder):
    save(MEMBERS.rename("q").rename(number="realization").drop_vars("realization"), folder / "a.nc")


def grib(folder):
    (folder / "cf.grib").write_bytes(b"".join(grib_messages(MEMBERS[:1], 5)))
    (folder / "pf.grib").write_bytes(b"".join([*grib_messages(MEMBERS[1:], 5)][::-1]))


LAYOUTS = [
    *(cfgrib, scalar_start, without_valid_time, control_apart, scalar_steps, zipped, zarr),
    *(seasonal, six_hourly, lisflood, undated_names, plain_members, grib),
]


def newest(folder):
    sources, problems = scan(
        sorted(map(str, folder.iterdir())), reading := ReadOptions().of_forecasts()
    )
    assert not problems
    known = starts.by_start(sources)
    return Forecast.of(max(known), known[max(known)], reading)


def by_groups(forecast, cells):
    """As a project reads it."""
    found = np.full((len(forecast.members), len(forecast.days), len(cells)), -1.0)
    for maps in forecast.groups(forecast.days):
        found[maps.members, maps.days - forecast.days[0]] = maps.read(cells).values
    return found


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, caplog, layout):
    layout(tmp_path)
    found = lfi_grid.open_forecast(tmp_path / "*")
    assert found.forecast_start == START and not caplog.text
    np.testing.assert_array_equal(found["time"], MEMBERS["time"])
    np.testing.assert_array_equal(
        by_groups(newest(tmp_path), np.arange(12)), found.values.reshape(5, 12, 12)
    )
    found = found.sortby(found.dims[2], ascending=False)
    np.testing.assert_array_equal(found, MEMBERS)
    np.testing.assert_allclose(found[found.dims[3]], MEMBERS["lon"])


@pytest.mark.parametrize("chunks", [None, (2, 5, 2, 3)])
def test_any_order_of_dimensions(tmp_path, chunks):
    stored = as_data_store(MEMBERS).squeeze()
    for order in permutations(range(4)):
        encoding = {"dis24": {"chunksizes": [chunks[n] for n in order]}} if chunks else {}
        save(
            stored.transpose(*(stored.dims[n] for n in order)), tmp_path / "a.nc", encoding=encoding
        )
        np.testing.assert_array_equal(
            by_groups(newest(tmp_path), np.arange(12)), MEMBERS.values.reshape(5, 12, 12)
        )


@pytest.mark.parametrize(
    ("order", "chunks", "count"),
    [
        ((0, 1, 2, 3), (1, 1, 90, 100), 60),
        ((0, 1, 2, 3), (2, 5, 40, 60), 3 * 3 * 3 * 2),
        ((1, 0, 2, 3), (5, 12, 90, 100), 1),
        ((2, 1, 3, 0), (3, 7, 50, 100), 2 * 2 * 2),
        ((0, 1, 2, 3), None, 0),
        ((2, 3, 0, 1), None, 0),
    ],
)
def test_each_chunk_of_large_maps_is_inflated_once(tmp_path, monkeypatch, order, chunks, count):
    members = members_of(basin("2005-01-01", shape=(90, 100), geographic=True), START, days=12)
    stored = as_data_store(members).squeeze()
    encoding = {"dis24": {"chunksizes": [chunks[n] for n in order], "zlib": True}} if chunks else {}
    save(stored.transpose(*(stored.dims[n] for n in order)), tmp_path / "a.nc", encoding=encoding)
    inflated, inflate, cells = [], ChunkReader.inflate, np.arange(0, 9000, 7)
    monkeypatch.setattr(ChunkReader, "inflate", lambda *a: inflated.append(a) or inflate(*a))
    np.testing.assert_array_equal(
        by_groups(newest(tmp_path), cells), members.values.reshape(5, 12, -1)[..., cells]
    )
    assert len(inflated) == count


def test_a_start_at_noon_has_no_whole_first_day(tmp_path):
    six_hourly(tmp_path)
    midnight = xr.load_dataarray(tmp_path / "a.nc", decode_timedelta=True)
    noon = midnight.isel(step=slice(2, None)).assign_coords(step=midnight["step"].values[:-2])
    save(noon.assign_coords(time=pd.Timestamp(f"{START} 12:00")), tmp_path / "0.nc")
    found = lfi_grid.open_forecast(tmp_path / "*", START)
    assert found.forecast_start == START
    np.testing.assert_array_equal(found, MEMBERS[:, 1:])


@pytest.mark.parametrize("name", ["dis24", "avg_dis"])
def test_thinned_lead_times_are_single_days(tmp_path, name):
    save(as_cfgrib(MEMBERS[:, [0, 4, 9, 11]]).rename(name), tmp_path / "a.nc")
    found = lfi_grid.open_forecast(tmp_path / "a.nc")
    np.testing.assert_array_equal(found["time"], MEMBERS["time"][[0, 4, 9, 11]])
    np.testing.assert_array_equal(found, MEMBERS[:, [0, 4, 9, 11]])


@pytest.mark.parametrize("layout", [cfgrib, lisflood])
def test_the_date_chooses_the_start(tmp_path, layout):
    layout(tmp_path)
    np.testing.assert_array_equal(lfi_grid.open_forecast(tmp_path / "*", "2005-01-04"), 2 * MEMBERS)
    with pytest.raises(InputError, match="No forecast starts on or before 2005-01-01"):
        lfi_grid.open_forecast(tmp_path / "*", "2005-01-01")


def test_a_member_that_lacks_its_first_day_is_no_newer_forecast(tmp_path):
    as_lisflood(tmp_path, MEMBERS[:4])
    as_lisflood(tmp_path, MEMBERS[4:, 1:], "dis_04_2005010500.nc")
    assert lfi_grid.open_forecast(tmp_path / "*").sizes["member"] == 5


@pytest.mark.parametrize("layout", [scalar_start, six_hourly, grib])
def test_keys_for_the_history_yield_to_what_a_forecast_states(tmp_path, layout):
    layout(tmp_path)
    keys = {"units": "l/s", "time_stamp": "start", "step_hours": 12, "variable": "Q"}
    found = lfi_grid.open_forecast(tmp_path / "*", **keys)
    np.testing.assert_array_equal(found, MEMBERS)
    np.testing.assert_array_equal(found["time"], MEMBERS["time"])


def test_a_lead_time_of_unknown_make_is_a_guess(tmp_path, caplog):
    save(as_data_store(MEMBERS).drop_vars("valid_time").rename("q"), path := tmp_path / "a.nc")
    assert lfi_grid.open_forecast(path)["time"][0] == MEMBERS["time"][0]
    assert "read as the end of its step" in caplog.text
    assert lfi_grid.open_forecast(path, time_stamp="start")["time"][0] == MEMBERS["time"][1]


@pytest.mark.parametrize("layout", [cfgrib, scalar_start, seasonal, grib])
def test_as_discharge_it_is_refused_with_the_way_on(tmp_path, layout):
    layout(tmp_path)
    with pytest.raises(InputError, match=r"outlook\.forecast"):
        lfi_grid.open_discharge(tmp_path / "*")


def test_stamps_that_begin_a_step_after_the_start_are_ends(tmp_path, caplog):
    flow = MEMBERS.rename("q").assign_coords(forecast_reference_time=pd.Timestamp(START))
    save(flow, tmp_path / "starts.nc")
    save(flow.assign_coords(time=flow["time"] + DAY), tmp_path / "ends.nc")
    for name, is_doubted in (("starts.nc", False), ("ends.nc", True)):
        np.testing.assert_array_equal(lfi_grid.open_forecast(tmp_path / name)["time"], flow["time"])
        assert ("the end of its step" in caplog.text) == is_doubted


def test_which_date_in_a_path_is_the_start(tmp_path):
    later = MEMBERS.assign_coords(time=MEMBERS["time"] + 7 * DAY)
    for name, members in (("a{number}.nc", MEMBERS), ("b{number}.nc", later)):
        as_lisflood(tmp_path / "setup_2005-01-05", members, name)
    found = lfi_grid.open_forecast(tmp_path / "setup*/*")
    assert (found.forecast_start, found.sizes["member"]) == ("2005-01-12", 5)
    as_lisflood(tmp_path, MEMBERS, "dis_{number}_2005010600.nc")
    assert lfi_grid.open_forecast(tmp_path / "*.nc").forecast_start == "2005-01-06"
    as_lisflood(tmp_path, later, "dis_1{number}_2005010600.nc")
    with pytest.raises(InputError, match="begin on 2005-01-05 and 2005-01-12"):
        lfi_grid.open_forecast(tmp_path / "*.nc")


def test_chunks_that_were_never_written_are_no_flow(tmp_path):
    with netCDF4.Dataset(
        save(as_cfgrib(MEMBERS).squeeze().rename("q"), tmp_path / "a.nc"), "r+"
    ) as file:
        options = {"fill_value": False, "chunksizes": (1, 1, 3, 4)}
        flow = file.createVariable("dis24", "f4", file["q"].dimensions, **options)
        flow.units, flow[:, :8] = "m3/s", MEMBERS[:, :8]
    with pytest.raises(InputError, match="never written"):
        lfi_grid.open_forecast(tmp_path / "a.nc", variable="dis24")
