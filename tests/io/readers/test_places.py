"""Where cells lie."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError
from tests.support import LAEA, Project, area_of, basin, forty_days, save, warnings_in

PROJ = "+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80"
CF = {key: value for key, value in LAEA.to_cf().items() if key != "crs_wkt"}
PLACE = (8.81525, 45.04259)
US_FOOT = 1200 / 3937


def projected(unit, metres, mapping, data=None):
    data = (data or forty_days()).rename(lat="y", lon="x")
    attrs = {"units": unit} if unit else {}
    centres = {"x": np.array([4_227_500, 4_232_500]), "y": np.array([2_437_500, 2_432_500])}
    data = data.assign_coords({n: (n, c / metres, attrs) for n, c in centres.items()})
    return data.assign(crs=((), 0, mapping), dis=data["dis"].assign_attrs(grid_mapping="crs"))


def cf_in(metres):
    return CF | {key: CF[key] / metres for key in ("false_easting", "false_northing")}


def first_place(data, crs):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(data.x[0], data.y[0])


@pytest.mark.parametrize(
    ("unit", "metres", "mapping"),
    [
        ("km", 1000, cf_in(1000)),
        ("100 km", 1e5, cf_in(1e5)),
        ("feet", 0.3048, cf_in(0.3048)),
        ("kilometers", 1000, {"proj4": PROJ}),
        ("Kilometres", 1000, LAEA.to_cf()),
        ("1000 m", 1000, {"epsg": 3035}),
        ("US_survey_foot", US_FOOT, {"epsg": 3035}),
        ("km", 1000, {"proj4": PROJ + " +units=km"}),
        ("m", 1, {"proj4": PROJ + " +units=km"}),
        ("", 1000, {"proj4": PROJ + " +units=km"}),
        ("km", 1000, {"proj4": PROJ + " +units=us-ft"}),
    ],
)
def test_units_of_length_and_false_origins(tmp_path, caplog, unit, metres, mapping):
    flow = lfi_grid.open_discharge(save(projected(unit, metres, mapping), tmp_path / "a.nc"))
    np.testing.assert_allclose(first_place(flow, flow.rio.crs), PLACE, atol=1e-5)
    assert not caplog.text


def test_a_false_origin_in_metres_beside_kilometres_is_a_guess(tmp_path, caplog):
    flow = lfi_grid.open_discharge(save(projected("km", 1000, CF), tmp_path / "a.nc"))
    np.testing.assert_allclose(first_place(flow, flow.rio.crs), PLACE, atol=1e-5)
    assert caplog.text.count("input.crs") == 1


def test_maps_of_a_crs_in_kilometres_lie_right_for_any_viewer(tmp_path):
    data = basin(geographic=True).isel(lat=[1, 2], lon=[0, 1])
    save(projected("km", 1000, {"proj4": PROJ + " +units=km"}, data), tmp_path / "dis.nc")
    project = Project.small(tmp_path, discharge="dis.nc")
    for command in ("calibrate", "update", "plot map"):
        project.ok(command)
    maps = project.maps()
    for path in (project.map("20050101"), save(without_wkt(maps), tmp_path / "cf.nc")):
        again = lfi_grid.open_discharge(path, variable="lfi", units="m3/s", step_hours=24)
        np.testing.assert_allclose(first_place(again, again.rio.crs), PLACE, atol=1e-5)


def without_wkt(maps):
    mapping = {
        k: v for k, v in maps["spatial_ref"].attrs.items() if k not in ("crs_wkt", "spatial_ref")
    }
    return maps.assign(spatial_ref=((), 0, mapping))


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (projected("", 1000, {"epsg": 3035}), {}, "kilometres or degrees"),
        (forty_days(), {"crs": "EPSG:3035"}, "kilometres or degrees"),
        (projected("km", 1, {"epsg": 3035}), {}, "no place on the Earth"),
        (projected("m", 1, cf_in(1000)), {}, "a thousand times as long"),
        (projected("furlong", 201, {"epsg": 3035}), {}, "no known unit of length"),
        (forty_days().rename(lat="rlat", lon="rlon"), {}, "no CRS"),
    ],
)
def test_coordinates_that_contradict_their_crs(tmp_path, data, keys, message):
    with pytest.raises(InputError, match=rf"{message}.*input\.crs"):
        lfi_grid.open_discharge(save(data, tmp_path / "a.nc"), **keys)


@pytest.mark.parametrize("shift", [0, 3])
def test_a_borrowed_crs_is_a_guess_that_the_file_can_contradict(project, shift):
    data = project.discharge
    del data["dis"].attrs["esri_pe_string"]
    to_degrees = pyproj.Transformer.from_crs(3035, 4326, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(data.x, data.y))
    project.deliver(data.assign_coords(lon=(("y", "x"), lon + shift), lat=(("y", "x"), lat)))
    save(area_of(data).assign_attrs(epsg=3035), project.folder / "data/area.nc")
    if shift:
        project.fails(3, ["8.551° E", "5.551° E", "input.crs"], "calibrate")
    else:
        (warning,) = warnings_in(project.ok("calibrate").err)
        assert "input.crs" in warning and not warnings_in(project.ok("update").err)


def test_check_names_a_rotated_pole(tmp_path):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    data = basin(geographic=True).rename(lat="rlat", lon="rlon")
    data["rlat"].attrs = data["rlon"].attrs = {"units": "degrees"}
    data["pole"] = (), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    save(data, tmp_path / "dis.nc")
    report = Project.small(tmp_path, discharge="dis.nc").ok("check").out
    assert "rotated latitude and longitude, pole at latitude 39.25, longitude -162" in report


@pytest.fixture(scope="module")
def efas(data):
    """The real field as cfgrib lays it out, and as the GRIB reader places it."""
    import eccodes

    path = data / "cems/efas_5km_one_day.grib"
    with path.open("rb") as file:
        handle = eccodes.codes_grib_new_from_file(file)
    placed = lfi_grid.open_discharge(path)[0].compute()
    planes = {
        name: (("y", "x"), eccodes.codes_get_array(handle, f"{name}s").reshape(950, 1000))
        for name in ("latitude", "longitude")
    }
    eccodes.codes_release(handle)
    attrs = {"units": "m**3 s**-1", "GRIB_gridType": "lambert_azimuthal_equal_area"}
    coords = planes | {"valid_time": np.datetime64("1990-01-02T06")}
    return xr.Dataset({"dis24": (("y", "x"), placed.values, attrs)}, coords), placed


@pytest.mark.parametrize(
    "part",
    [
        {},
        {"y": slice(500, 560), "x": slice(300, 380)},
        {"y": slice(900, 800, -2), "x": slice(990, None)},
        {"y": [400], "x": slice(7, 9)},
    ],
)
def test_a_cropped_efas_field_is_placed_like_the_whole(efas, tmp_path, part):
    converted, placed = efas
    found = lfi_grid.open_discharge(save(converted.isel(part), tmp_path / "a.nc"))[0]
    xr.testing.assert_equal(found, placed.isel(part))
    assert found.rio.crs.to_epsg() == 3035


@pytest.mark.parametrize("name", ["reachID", "COMID", "rivid"])
def test_reaches_are_named_by_their_ids(tmp_path, name):
    data = forty_days().isel(lat=0, drop=True).drop_vars("lon").rename(lon="seg")
    data = data.assign({"downSegId": ("seg", [7002, 0]), name: ("seg", [7001, 7002])})
    flow = lfi_grid.open_discharge(save(data, tmp_path / "a.nc"))
    assert flow.station.values.tolist() == ["7001", "7002"]
