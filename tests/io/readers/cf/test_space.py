"""Where the cells of a variable are: axes, stations and the CRS."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.grids.layout import Grid
from lfi_grid.io.readers.cf import space
from tests.io.readers.made_up import NAN, header_of

LAT, LON = ("lat", [50.0, 51]), ("lon", [5.0, 6, 7])
AXES, CELL = {"lat": LAT, "lon": LON}, {"lat": ("", 50.0), "lon": ("", 5.0)}
PROJECTED = {"crs_wkt": "EPSG:3035"}


def space_of(dims, shape, crs=None, own=(), attrs=(), **given):
    flow = f"time {dims}", np.zeros((4, *shape)), own
    return space.space_of(*header_of(attrs, q=flow, **given), "time", crs)


@pytest.mark.parametrize(
    ("y", "x"),
    [
        ({"standard_name": "latitude"}, {"standard_name": "longitude"}),
        ({"units": "Degrees_North"}, {"units": "degree_east"}),
        ({"axis": "Y"}, {"axis": "X"}),
    ],
)
def test_attributes_tell_the_axes_even_against_their_names(y, x):
    given = {"z": ("y", [1, 2, 3], {"axis": "Z"}), "x": ("x", LAT[1], y), "y": ("y", LON[1], x)}
    assert space_of("y x", (3, 2), **given)[1:3] == ("x", "y")


def test_an_axis_is_the_dimensions_own_numbers_before_any_others():
    others = {"y": ("", 1.0), "yc": ("lat", [1.0, 2]), "northing": ("elsewhere", [1.0, 2])}
    assert space_of("lat lon", (2, 3), **others, **AXES).layout.y_name == "lat"
    assert space_of("lat lon", (2, 3), **others, lon=LON).layout.y_name == "yc"
    given = others | {"lat": ("lat", ["a", "b"]), "lon": LON}
    assert space_of("lat lon", (2, 3), **given).layout.y_name == "yc"


@pytest.mark.parametrize(
    ("dims", "shape", "given", "names", "along"),
    [
        ("", (), CELL, None, None),
        ("z", (1,), CELL, None, None),
        ("", (), CELL | {"id": ("", 7)}, ("7",), None),
        ("", (), {"lat": CELL["lat"]}, ("file",), None),
        ("", (), {"lon": CELL["lon"]}, ("file",), None),
        ("n", (2,), CELL, ("1", "2"), "n"),
        ("n", (1,), CELL | {"lat": ("n", [50.0])}, ("file",), None),
        ("n", (1,), CELL | {"lon": ("n", [5.0])}, ("file",), None),
        ("z n", (1, 1), {"id": ("n", [7])}, ("7",), "n"),
        ("z n", (1, 2), {"id": ("z", [7])}, ("1", "2"), "n"),
        ("n", (2,), {"n": ("n", [3, 4]), "id": ("n", [7, 8])}, ("3", "4"), "n"),
        ("n", (2,), {"a": ("n", [3, 4], {"cf_role": "z"}), "id": ("n", [7, 8])}, ("7", "8"), "n"),
        ("n", (2,), {"rivid": ("n", np.uint8([3, 4]))}, ("3", "4"), "n"),
        ("n", (2,), {"rivid": ("n", ["a ", "b"])}, ("a", "b"), "n"),
        ("n", (2,), {"name": ("n", np.array(["ab", "c"], "S2"))}, ("ab", "c"), "n"),
    ],
)
def test_one_cell_or_stations_and_their_names(dims, shape, given, names, along):
    found = space_of(dims, shape, **given)
    assert (getattr(found.layout, "names", None), found[1:3]) == (names, (None, along))
    assert names or found.layout.scalar


@pytest.mark.parametrize(
    ("dims", "shape", "words"),
    [
        ("z lat lon", (2, 2, 3), "'z' of length 2. If these are layers"),
        ("z lat lon", (0, 2, 3), "'z' of length 0. If these are layers"),
        ("Member", (5,), "'Member' of length 5, as forecasts"),
        ("a b", (2, 3), "the dimensions a, b of q have no"),
    ],
)
def test_a_dimension_too_many_is_named(dims, shape, words):
    with pytest.raises(InputError, match=words):
        space_of(dims, shape, **AXES)


def test_only_the_earths_own_degrees_place_stations():
    def place(name, attrs=(), **more):
        found = space_of("n", (2,), **{name: ("n", [50.0, 51], attrs)}, **more).layout
        return np.isfinite([found.lon, found.lat]).sum()

    x, degrees = ("n", [5.0, 6]), {"units": "degrees"}
    assert place("geo_y", x=x) == place("y", degrees, x=x) == 4
    assert place("y", {"standard_name": "latitude"}, x=x) == 4
    assert place("rlat", degrees, x=x) == place("lat", {"standard_name": "grid_latitude"}, x=x) == 0
    assert place("y", {"standard_name": "projection_y_coordinate"}, x=x) == place("lat") == 0


def test_a_name_is_a_label_only_beside_an_id():
    name = "n", ["Ems", "Inn"]
    assert space_of("n", (2,), name=name).layout.labels == ("", "")
    assert space_of("n", (2,), name=name, id=("n", [1, 2])).layout.labels == ("Ems", "Inn")


@pytest.mark.parametrize(
    ("given", "km2"),
    [
        ({"area": ("", 300, {"unit": "ha"})}, 3),
        ({"area": ("", 300, {"units": "km2", "unit": "ha"})}, 300),
        ({"area": ("", -9, {"units": "km2"})}, NAN),
        ({"area": ("", "large", {"units": "km2"})}, NAN),
        ({"area": ("", 300), "streamflow": ("time", range(4))}, 300),
        ({"drainage_area": ("", 300), "streamflow": ("time", range(4))}, NAN),
        ({"Area": ("", 300), "streamflow": ("time", range(4))}, NAN),
    ],
)
def test_an_area_needs_a_unit_except_in_caravan(given, km2):
    np.testing.assert_allclose(space_of("", (), **given).layout.areas, [km2])


def grid(y, x, y_attrs=(), x_attrs=(), **more):
    return space_of("y x", (len(y), len(x)), y=("y", y, y_attrs), x=("x", x, x_attrs), **more)


def test_degrees_keep_a_geographic_crs_and_overrule_a_projection_unless_they_are_its_axes():
    north = {"units": "degrees_north"}
    assert grid([-50.0], [5.0], north, own={"crs_wkt": "EPSG:4258"}).layout.crs == "EPSG:4258"
    projected = north | {"standard_name": "projection_y_coordinate"}
    assert grid([50.0], [5.0], projected).layout.crs == "EPSG:4326"
    assert (
        grid([50.0], [5.0], {"standard_name": "latitude"}, own=PROJECTED).layout.crs == "EPSG:4326"
    )
    assert grid([-91.0, 0], [5.0], north).layout.crs is None
    for attrs in [(projected, {}), ({}, {"units": "degrees_east"})]:
        with pytest.raises(InputError, match="no known unit of length"):
            grid([50.0], [5.0], *attrs, own=PROJECTED)


def test_the_crs_is_sought_in_the_variable_then_in_scalars_then_in_the_file():
    def crs(**given):
        return grid([1.0], [2.0], attrs={"crs_wkt": "EPSG:3857"}, **given).layout.crs

    loose = "", 0, {"crs_wkt": "EPSG:2263"}
    assert crs(own=PROJECTED, a=loose) == "EPSG:3035" and crs(a=loose) == "EPSG:2263"
    assert crs(a=("b", [0, 0], PROJECTED)) == crs(a=("b", [], PROJECTED)) == "EPSG:3857"


def test_an_axis_without_a_unit_has_that_of_the_other_unless_the_crs_is_in_degrees():
    km = {"units": "km"}
    found = grid([1.2345678912], [4.0], km).layout
    assert (found.y.tolist(), found.x.tolist()) == ([1234.567891], [4000])
    found = grid([1.0], [4.0], {"units": "m"}, km).layout
    assert (found.y.tolist(), found.x.tolist()) == ([1], [4000])
    assert grid([1.0], [4.0], km, crs="EPSG:4326").layout.x.tolist() == [4]
    assert not grid([1.0], [4.0]).layout.has_unit


@pytest.fixture
def false_origin(monkeypatch):
    """Gives the origin in metres, and whether it was guessed. PROJ is slow to build CF's CRS."""

    def from_attrs(attrs, _):
        x, y = (attrs.get(f"false_{way}", 0) for way in ("easting", "northing"))
        return f"+proj=laea +x_0={x:.0f} +y_0={y:.0f}"

    def read(unit, centre, **origin):
        own = {f"false_{way}": value for way, value in origin.items()}
        found = grid([float(centre[1])], [float(centre[0])], {"units": unit}, own=own)
        return found.layout.crs.removeprefix("+proj=laea "), bool(found.guesses)

    monkeypatch.setattr(space.systems, "from_attrs", from_attrs)
    return read


@pytest.mark.parametrize(
    ("unit", "centre", "origin", "expected"),
    [
        ("km", (40, 30), {"easting": 43, "northing": 32}, ("+x_0=43000 +y_0=32000", False)),
        ("km", (500, 0), {"easting": 21_499}, ("+x_0=21499000 +y_0=0", False)),
        ("km", (500, 0), {"easting": 21_500}, ("+x_0=21500 +y_0=0", True)),
        ("km", (0, 500), {"northing": 500_000}, ("+x_0=0 +y_0=500000", True)),
        ("km", (0, 20_999.5), {"easting": 1}, ("+x_0=1000 +y_0=0", False)),
        ("km", (0, -20_999.5), {"easting": 1}, ("+x_0=1000 +y_0=0", False)),
        ("m", (0, 0), {"easting": 3e7}, ("+x_0=30000000 +y_0=0", False)),
        ("", (0, 0), {"easting": 7}, ("+x_0=7 +y_0=0", False)),
        ("m", (1_999_000, 0), {"easting": 1000}, ("+x_0=1000 +y_0=0", False)),
    ],
)
def test_a_false_origin_is_in_the_unit_of_the_axes_unless_that_is_off_the_earth(
    false_origin, unit, centre, origin, expected
):
    assert false_origin(unit, centre, **origin) == expected


@pytest.mark.parametrize("x", [1_998_999, 1_000_000, 667_001])
def test_a_false_origin_that_fits_twice_as_well_in_kilometres_is_refused(false_origin, x):
    with pytest.raises(InputError, match="a thousand times as long"):
        false_origin("m", (x, 0), easting=1000)


@pytest.mark.parametrize(
    "x",
    [[0, 0.25], [0.25, 0], [0, 5000], [5000, 0], [-179, 179, 177], [1, 359, 357], [350, 100, 279]],
)
def test_an_axis_may_run_either_way_and_across_any_meridian(x):
    assert grid([1.0], np.array(x, float)).layout.x.tolist() == x


@pytest.mark.parametrize("x", [[350, 100, 280], [10, 260, 79, 79], [2, 1, 1], [1, -1e11]])
def test_an_axis_that_turns_back_stands_still_or_is_unwritten_is_refused(x):
    with pytest.raises(InputError, match="not in order"):
        grid([1.0], np.array(x, float))


def test_float32_gets_even_steps_to_ten_decimals_and_float64_is_kept():
    found = grid(np.float32([0.1]), np.float32([1, 2 / 3, 1 / 3, 0])).layout
    assert (found.y.tolist(), found.x.tolist()) == ([0.1], [1, 0.6666666667, 0.3333333333, 0])
    assert grid([1.0], [0, 1.001, 2]).layout.x.tolist() == [0, 1.001, 2]
    assert grid([1.0], np.float32([0, 101, 202, 300, 400])).layout.x[1] == 101


def test_a_landmark_needs_planes_of_both_degrees():
    plane = "y x", [[5.0]]
    for given in [{"lon": plane}, {"lat": plane}, {"lon": plane, "yc": plane}]:
        assert grid([1.0], [2.0], **given).layout.landmark == ()
    found = grid([1.0], [2.0], lon=plane, lat=("y x", [[0.0]]), xc=("y x", [[9.0]]))
    assert found.layout.landmark == (2, 1, 5, 0)


def test_a_lambert_grid_is_taken_for_efas_only_without_axes_of_its_own():
    own, planes = {"GRIB_gridType": "lambert_azimuthal_equal_area"}, np.ones((2, 3))
    given = {"longitude": ("y x", planes), "latitude": ("y x", planes)}
    found = grid([1.0, 2], [1.0, 2, 3], own=own, **given).layout
    assert isinstance(found, Grid) and found.crs is None
    for kind, more in [(own, {}), ({"GRIB_gridType": "polar_stereographic"}, given), ({}, given)]:
        with pytest.raises(InputError, match="no one-dimensional x and y"):
            space_of("y x", (2, 3), own=kind, **more)
