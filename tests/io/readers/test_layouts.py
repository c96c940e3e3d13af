"""One data set, written in many ways, gives the same maps."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lfi_grid
from tests.support import LAEA, Project, area_of, assert_same_values, basin, save

HOUR = np.timedelta64(1, "h")
WAYS = {}


def way(geographic=False, **keys):
    """Register a function from the clean data set to one or more to be saved, or a path."""
    return lambda function: WAYS.update({function.__name__: (function, geographic, keys)})


def shifted(data, hours):
    return data.assign_coords(time=data.time + hours * HOUR)


def in_steps(data, hours):
    """Steps around the day's mean, stamped at their ends as LISFLOOD does."""
    count = 24 // hours
    parts = [shifted(data, hours * (n + 1)) * (1.5 if n % 2 else 0.5) for n in range(count)]
    steps = xr.concat(parts, "time").sortby("time")
    steps["dis"].attrs = data["dis"].attrs
    return steps.assign_attrs(source="Lisflood output maps")


def with_attrs(data, **attrs):
    return data.assign(
        dis=data["dis"].drop_attrs(deep=False).assign_attrs({"units": "m3/s"} | attrs)
    )


def encoded(data, name, **encoding):
    data = data.copy()
    data[name].encoding = encoding
    return data


@way()
def lisflood_daily(data, _):
    return shifted(data, 30).assign_attrs(Source_Software="Lisflood Python")


@way(time_stamp="end")
def ends_by_key(data, _):
    return shifted(data, 24)


@way()
def noon(data, _):
    return shifted(data, 12)


@way()
def steps_that_change_with_days_split_across_files(data, _):
    six = in_steps(data.isel(time=slice(400, 1400)), 6)
    hourly = in_steps(data.isel(time=slice(1400, None)), 1)
    daily = shifted(data.isel(time=slice(400)), 24).assign_attrs(six.attrs)
    return [hourly, six.isel(time=slice(1001, None)), daily, six.isel(time=slice(1001))]


@way()
def steps_that_change_within_a_file(data, _):
    return xr.concat(
        [in_steps(data.isel(time=slice(700)), 12), in_steps(data.isel(time=slice(700, None)), 6)],
        "time",
    )


@way()
def time_bounds(data, _):
    data = shifted(data, 24)
    data["time_bnds"] = ("time", "nv"), np.c_[data.time - 24 * HOUR, data.time]
    data.time.attrs["bounds"] = "time_bnds"
    return encoded(data, "time", units="hours since 2000-01-01")


@way(geographic=True)
def glofas_changing_its_names(data, _):
    old = data.isel(time=slice(900)).rename(dis="dis24", lat="latitude", lon="longitude")
    new = shifted(data.isel(time=slice(900, None)), 24).rename(dis="avg_dis", time="valid_time")
    return [old.assign_coords(valid_time=old.time + 24 * HOUR), new]


@way()
def scalar_time_in_one_day_files(data, _):
    ends = shifted(data, 24).rename(time="valid_time")
    return [ends.isel(valid_time=slice(-12)), *(ends.isel(valid_time=-n) for n in range(1, 13))]


@way()
def one_file_per_six_hours(data, _):
    steps = in_steps(data, 6)
    return [steps.isel(time=slice(-10)), *(steps.isel(time=[-n]) for n in range(1, 11))]


@way()
def old_epoch_in_float32(data, _):
    return encoded(data, "time", units="days since 1661-1-1", calendar="standard", dtype="f4")


@way()
def julian_epoch(data, _):
    data = data.convert_calendar("standard", use_cftime=True)
    return encoded(data, "time", units="hours since 0001-01-01", calendar="standard", dtype="f8")


@way()
def seconds_in_float32(data, _):
    seconds = ((in_steps(data, 6).time - np.datetime64("1970")) / np.timedelta64(1, "s")).astype(
        "f4"
    )
    return in_steps(data, 6).assign_coords(
        time=("time", seconds.values, {"units": "seconds since 1970-01-01"})
    )


@way()
def all_leap(data, _):
    return data.convert_calendar("all_leap", missing=77.0)


@way()
def backwards_in_time(data, _):
    return data.isel(time=slice(None, None, -1))


@way()
def identical_overlaps(data, _):
    return [
        data.isel(time=slice(1000)),
        data.isel(time=slice(900, None)),
        in_steps(data.isel(time=slice(5, 9)), 6),
    ]


@way(overlap="last")
def later_source_wins(data, _):
    with xr.set_options(keep_attrs=True):
        return [data.isel(time=slice(1400, None)) + 3, data]


@way()
def other_dimension_order(data, _):
    return data.expand_dims(surface=[0]).transpose("x", "surface", "time", "y")


@way()
def other_dimension_names(data, _):
    data = data.rename(x="i", y="j", time="t", dis="Qrouted")
    data["i"].attrs["axis"], data["j"].attrs["standard_name"] = "X", "projection_y_coordinate"
    return data


@way()
def directions_that_differ_between_files(data, _):
    return [
        data.isel(time=slice(800)).sortby("y"),
        data.isel(time=slice(800, None)).sortby("x", False),
    ]


@way(geographic=True)
def longitudes_to_360_and_float32(data, _):
    east = data.assign_coords(lon=data.lon.copy(data=data.lon.values % 360))
    single = data.assign_coords(lon=data.lon.astype("f4"), lat=data.lat.astype("f4"))
    return [
        east.isel(time=slice(500)),
        east.sortby("lon").isel(time=slice(500, 900)),
        single.isel(time=slice(900, None)),
    ]


@way(geographic=True)
def a_projection_left_on_degrees(data, _):
    return with_attrs(data, esri_pe_string=LAEA.to_wkt("WKT1_ESRI"))


@way()
def kilometres(data, _):
    return data.assign_coords({name: (data[name] / 1000).assign_attrs(units="km") for name in "xy"})


@way()
def packed_integers(data, _):
    return encoded(data, "dis", dtype="i2", scale_factor=0.125, add_offset=100.0, _FillValue=-32768)


@way()
def undeclared_sentinel(data, _):
    return encoded(data.fillna(-999), "dis", _FillValue=None)


@way()
def a_declared_fill_that_looks_like_flow(data, _):
    return encoded(data, "dis", _FillValue=9999.0)


@way()
def litres(data, _):
    return with_attrs(data * 1000, units="l/s", proj4=LAEA.to_wkt())


@way()
def cubic_feet(data, _):
    return with_attrs(data / 0.3048**3, units="ft^3 s^-1", epsg_code="EPSG:3035")


@way()
def found_by_its_unit(data, _):
    return data.assign(rain=data["dis"].assign_attrs(units="mm")).rename(dis="routed")


@way(variable="b", units="m³/s")
def settled_by_keys(data, _):
    return xr.Dataset({"a": data["dis"] * 2, "b": data["dis"].assign_attrs(units="")})


@way()
def cf_parameters_alone(data, _):
    mapping = {key: value for key, value in LAEA.to_cf().items() if key != "crs_wkt"}
    return with_attrs(data, grid_mapping="laea").assign(
        laea=((), 0, mapping | {"GeoTransform": "0 1 0 0 0 -1"})
    )


@way()
def proj_string(data, _):
    text = "+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80 +units=m"
    return with_attrs(data).assign_attrs(proj4_params=text)


@way()
def crs_from_the_area_file(data, folder):
    save(area_of(data).rio.write_crs(3035), folder / "area.nc")
    return with_attrs(data)


@way()
def netcdf3(data, folder):
    return save(data, folder / "dis.nc", format="NETCDF3_CLASSIC")


@way()
def zarr2(data, folder):
    encoded(data, "dis", chunks=(400, 2, 3), _FillValue=-5.0).to_zarr(
        folder / "dis.zarr", zarr_format=2
    )
    return folder / "dis.zarr"


@way()
def zarr3(data, folder):
    encoded(data, "dis", _FillValue=-5.0).to_zarr(
        folder / "dis.zarr", zarr_format=3, consolidated=False
    )
    return folder / "dis.zarr"


@way()
def geotiffs_after_netcdf(data, folder):
    save(data.isel(time=slice(-15)), folder / "dis_0.nc")
    for day in data["dis"][-15:]:
        path = folder / f"dis_{day.time.dt.strftime('%Y%m%d').item()}_v2.tif"
        day.drop_attrs().fillna(-1).rio.write_crs(3035).rio.write_nodata(-1).rio.to_raster(path)
        with rasterio.open(path, "r+") as file:
            file.units = ["m3/s"]
    return folder / "dis_*"


@way(geographic=True)
def grib(data, folder):
    import eccodes

    grid = {
        "Ni": 4,
        "Nj": 3,
        "iDirectionIncrementInDegrees": 0.1,
        "jDirectionIncrementInDegrees": 0.1,
    }
    grid |= {"latitudeOfFirstGridPointInDegrees": 50.05, "latitudeOfLastGridPointInDegrees": 49.85}
    grid |= {
        "longitudeOfFirstGridPointInDegrees": 359.85,
        "longitudeOfLastGridPointInDegrees": 0.15,
    }
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    product = {
        "discipline": 1,
        "productDefinitionTemplateNumber": 8,
        "parameterCategory": 0,
        "parameterNumber": 7,
        "typeOfStatisticalProcessing": 0,
        "stepRange": "0-24",
        "dataTime": 0,
    }
    for key, value in (grid | product | {"bitmapPresent": 1, "bitsPerValue": 24}).items():
        eccodes.codes_set(handle, key, value)
    with (folder / "dis.grib").open("wb") as file:
        for day, values in zip(data.indexes["time"], data["dis"].fillna(9999).values, strict=True):
            eccodes.codes_set(handle, "dataDate", int(day.strftime("%Y%m%d")))
            eccodes.codes_set_values(handle, values.ravel())
            eccodes.codes_write(handle, file)
    eccodes.codes_release(handle)
    return folder / "dis.grib"


def on_disk(folder, written):
    if hasattr(written, "parent"):
        return written
    for number, part in enumerate(written if isinstance(written, list) else [written]):
        save(part, folder / f"dis_{number:02}.nc")
    return folder / "dis_*.nc"


@pytest.mark.parametrize("name", [name for name in WAYS if name != "crs_from_the_area_file"])
def test_every_layout_gives_the_same_discharge(name, tmp_path):
    write, geographic, keys = WAYS[name]
    data = basin(geographic=geographic, last="2001-03-11")
    found = lfi_grid.open_discharge(on_disk(tmp_path, write(data, tmp_path)), **keys)
    _, y, x = found.dims
    found = found.sortby(x).sortby(y, ascending=False).sel(time=data["time"])
    np.testing.assert_array_equal(found, data["dis"])


def results(folder, written, geographic=False, **keys):
    written = on_disk(folder, written)
    if not (folder / "area.nc").exists():
        save(area_of(basin(geographic=geographic)), folder / "area.nc")
    project = Project.small(folder, discharge=written, upstream_area="area.nc", **keys)
    project.ok("calibrate")
    project.ok("update")
    found = project.calibration(), project.maps()
    y, x = found[0]["status"].dims
    return [one.sortby(x).sortby(y, ascending=False) for one in found]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return results(tmp_path_factory.mktemp("clean"), basin())


@pytest.mark.parametrize("name", WAYS)
@pytest.mark.system
def test_every_layout_gives_the_same_maps(name, clean, tmp_path):
    write, geographic, keys = WAYS[name]
    data = basin(geographic=geographic)
    found = results(tmp_path, write(data, tmp_path), geographic, **keys)
    for one, expected in zip(found, clean, strict=True):
        assert_same_values(one, expected)
    np.testing.assert_array_equal(found[1]["time"], clean[1]["time"])
    for ours, given_ in zip(found[0]["status"].dims, data["dis"].dims[1:], strict=True):
        np.testing.assert_allclose(found[0][ours], data[given_], atol=1e-9)
    corner = [found[0][dim].values[0] for dim in found[0]["status"].dims[::-1]]
    crs = pyproj.CRS(found[1]["spatial_ref"].attrs["crs_wkt"])
    place = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*corner)
    np.testing.assert_allclose(
        place, (-0.15, 50.05) if geographic else (5.5512, 50.0488), atol=1e-3
    )


@pytest.mark.parametrize("hours", [0, 24])
def test_noleap_has_no_hole_on_29_february(tmp_path, hours):
    data = basin()
    skipping = data.convert_calendar("noleap")
    skipping["time"] = skipping.indexes["time"].shift(hours, "h")
    data["dis"].loc["2004-02-29"] = np.nan
    keys = {"time_stamp": "end"} if hours else {}
    pairs = zip(
        results(tmp_path / "a", skipping, **keys), results(tmp_path / "b", data), strict=True
    )
    for found, expected in pairs:
        if "missing_days" in expected:  # a day that the calendar skips is not missing
            expected["missing_days"] -= 1
        assert_same_values(found, expected)
        assert found.attrs["absent_days"] == ""


@settings(max_examples=12)
@given(
    st.sampled_from([6, 12]),
    st.sets(st.integers(1, 79), max_size=12),
    st.randoms(use_true_random=False),
)
def test_any_split_into_files_gives_the_same_days(tmp_path_factory, hours, cuts, random):
    folder, data = tmp_path_factory.mktemp("split"), basin(last="2001-02-09")
    steps = in_steps(data, hours)
    parts = np.split(np.arange(steps.sizes["time"]), sorted(cuts))
    paths = [
        save(steps.isel(time=part), folder / f"{number}.nc") for number, part in enumerate(parts)
    ]
    random.shuffle(paths)
    np.testing.assert_array_equal(lfi_grid.open_discharge(paths), data["dis"])


@pytest.mark.parametrize("one_file", [True, False])
@pytest.mark.parametrize("lost", [[5], [5, 7], [1], [14], [4, 5, 6]])
def test_a_day_that_lacks_a_step_is_missing(tmp_path, lost, one_file):
    data = basin(last="2001-01-04")
    steps = in_steps(data, 6).drop_isel(time=lost)
    parts = [steps] if one_file else [steps.isel(time=[n]) for n in range(steps.sizes["time"])]
    found = lfi_grid.open_discharge(
        [save(part, tmp_path / f"{n}.nc") for n, part in enumerate(parts)]
    )
    data["dis"][lost[0] // 4] = np.nan
    np.testing.assert_array_equal(found.reindex(time=data.time), data["dis"])


def test_the_daily_mean_is_float64_then_rounded(tmp_path):
    steps = in_steps(basin(last="2001-01-30"), 6)
    steps["dis"] *= np.random.default_rng(0).random(steps["dis"].shape)
    expected = steps["dis"].values.reshape(30, 4, 3, 4).mean(axis=1).astype("f4")
    np.testing.assert_array_equal(lfi_grid.open_discharge(save(steps, tmp_path / "a.nc")), expected)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_station_netcdf(tmp_path, kind):
    time, values = pd.date_range("2001-01-01", periods=9), np.arange(18.0).reshape(2, 9)
    coords = {
        "time": time,
        "name": ("site", ["Lågen", "Ray"], {"cf_role": "timeseries_id"}),
        "lon": ("site", [9.0, -1], {"units": "degrees_east"}),
        "lat": ("site", [61.0, 52], {"units": "degrees_north"}),
    }
    data = xr.Dataset({"q": (("site", "time"), values, {"units": "cumecs"})}, coords)
    with xr.open_dataset(path := save(data, tmp_path / "a.nc", format=kind)):  # open elsewhere too
        lfi_grid.open_discharge(path).compute()
        found = lfi_grid.open_discharge(path).compute()
    assert found.station.values.tolist() == ["Lågen", "Ray"] and found.lon.values.tolist() == [
        9,
        -1,
    ]
    np.testing.assert_array_equal(found, values.T)
