"""What is made of a gridded file's header: packing, cells, bounds, length, and static maps."""

import io
import struct
import zipfile
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

from lfi_grid import InputError
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.io.readers import limits
from lfi_grid.io.readers.cf import space, stamps
from lfi_grid.io.readers.cf.discharge import cf_sources
from lfi_grid.io.readers.cf.header import Packing
from lfi_grid.io.readers.cf.leads import Axes
from lfi_grid.io.readers.grids import efas, grib, grib2, netcdf, raster
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.static import fields, shores, towns
from lfi_grid.io.readers.static.fields import Field
from tests.io.readers.made_up import header_of

NAN, HOUR, DAY = np.nan, 3600, 86_400
HOURS = {"units": "hours since 1970-01-01"}


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored", "values"),
    [
        ("i1", {"_Unsigned": "true", "_FillValue": -1}, [-1, -2, 0, -127], [NAN, 254, 0, 129]),
        ("i2", {"_Unsigned": "true", "missing_value": "0, -2"}, [0, -2, -1], [NAN, NAN, 65535]),
        ("i2", {"_Unsigned": "false"}, [-32767, -2], [NAN, -2]),
        ("i4", {}, [2**24 + 1], [2**24 + 1]),
        ("f4", {"_FillValue": 0.1}, [0.1, 0.5], [NAN, 0.5]),
        ("i2", {"scale_factor": 0.5, "add_offset": 3, "_FillValue": 4}, [4, 2], [NAN, 4]),
        ("i2", {"scale_factor": 0.5, "add_offset": 3, "missing_value": 4.4}, [3, 4], [NAN, 5]),
        ("i2", {"valid_range": [1, 3]}, [0, 1, 3, 4], [NAN, 1, 3, NAN]),
        ("i2", {"valid_range": [3, 3]}, [0, 4], [0, 4]),
        ("i2", {"valid_range": [1, 2, 3]}, [0, 4], [0, 4]),
        ("i2", {"scale_factor": -2, "valid_min": np.int16(1)}, [0, 1, 2], [NAN, -2, -4]),
        ("i2", {"scale_factor": 2, "valid_max": 65535}, [32767], [65534]),
        ("i2", {"scale_factor": 4, "valid_max": 65536}, [16384, 16385], [65536, NAN]),
        ("i2", {"scale_factor": 2, "valid_range": [2.9, 5.1]}, [0, 1, 3, 4], [NAN, 2, 6, NAN]),
        ("i2", {"scale_factor": 2, "valid_range": [3.1, 4.9]}, [1, 2, 3], [NAN, 4, NAN]),
        ("i2", {"add_offset": 1, "valid_min": 0}, [-2, -1], [NAN, 0]),
        ("i2", {"add_offset": -1, "valid_min": 0}, [-1, 0], [NAN, -1]),
        ("i2", {"add_offset": 1, "valid_min": np.int16(0)}, [-1, 0], [NAN, 1]),
        ("f4", {"scale_factor": 2, "valid_max": 5.0}, [5, 6], [10, NAN]),
    ],
)
def test_unpacking(dtype, attrs, stored, values):
    found = Packing.of(attrs, np.dtype(dtype)).unpack(np.array(stored, dtype))
    np.testing.assert_array_equal(found.tolist(), values)


def test_what_a_users_code_may_have_become():
    packing = Packing.of({"scale_factor": 2, "add_offset": 10.5}, np.dtype("i2"))
    assert packing.readings_of(-99) == [-99.5, -187.5] and packing.readings_of(-5) == [-5.5]
    for dtype, scale in [("f4", 2), ("i2", 1)]:
        assert Packing.of({"scale_factor": scale}, np.dtype(dtype)).readings_of(-9.5) == [-9.5]


def layout_of(crs=None, attrs=(), **given):
    return space.space_of(*header_of(attrs, **given), "time", crs).layout


def test_stations_and_what_is_known_of_them():
    flow = {"q": ("time n", np.zeros((2, 3)))}
    assert layout_of(**flow).names == ("1", "2", "3")
    assert layout_of(q=("time", [0, 0])).names == ("file",)
    found = layout_of(
        **flow,
        COMID=("n", [7, 8, 9]),
        site_name=("n s", np.array([[*"Aa "], [*"Ems"], [*"Inn"]], "S1")),
        lat=("n", [50.0, 51, 52]),
        lon=("n", [5.0, 6, 7]),
        area=("n", [5e5, 0, 2e6], {"units": "m2"}),
    )
    assert found.names == ("7", "8", "9") and all(
        map(str.count, found.titles, ["Aa", "Ems", "Inn"])
    )
    np.testing.assert_allclose(
        [found.lon, found.lat, found.areas], [[5, 6, 7], [50, 51, 52], [0.5, NAN, 2]]
    )
    found = layout_of(
        **flow,
        link_id=("n", [0.5, 1, 2]),
        area=("n", [1, 2, 3]),
        x=("n", [1, 2, 3]),
        y=("n", [1, 2, 3]),
    )
    assert found.names == ("1", "2", "3") and np.isnan([found.areas, found.lon, found.lat]).all()
    named = {"id": ("n", [1, 2, 3]), "code": ("n", [4.0, 5, 6], {"cf_role": "timeseries_id"})}
    assert layout_of(**flow, **named).names == ("4", "5", "6")
    with pytest.raises(InputError, match="two stations named '2'"):
        layout_of(**flow, id=("n", [1, 2, 2]))


def grid_of(y, x, y_attrs=(), x_attrs=(), **more):
    flow = "time y x", np.zeros((1, len(y), len(x))), more.pop("own", {})
    return layout_of(q=flow, y=("y", y, y_attrs), x=("x", x, x_attrs), **more)


def test_axes_are_converted_to_the_unit_of_the_crs_and_freed_of_float32s_noise():
    found = grid_of([1.5, 2.5], [4000.0], {"units": "km"}, {"units": "m"}, crs="EPSG:3035")
    assert (found.y.tolist(), found.x.tolist(), found.has_unit) == ([1500, 2500], [4000], True)
    assert grid_of([1.5], [4.0], (), {"units": "km"}).y.tolist() == [1500]
    assert grid_of([1e6], [1e6], {"units": "ft"}, crs="EPSG:2263").x.tolist() == [1e6]
    assert grid_of([1200.0], [0.0], {"units": "m"}, crs="EPSG:2263").y.tolist() == [3937]
    found = grid_of(np.float32([0.1, 0.2009, 0.3]), np.float32([0.1, 0.202, 0.3]))
    assert (found.y.tolist(), found.x.tolist()) == ([0.1, 0.2, 0.3], [0.1, 0.202, 0.3])
    assert grid_of([1.0], [179.0, -179, -177]).shape == (1, 3)
    for x in ([], [1.0, 1], [1.0, 3, 2], [1.0, NAN], [1, 1e10]):
        with pytest.raises(InputError, match="the coordinate x is empty"):
            grid_of([1.0], np.array(x, float))


def test_which_crs_a_grid_has():
    north, wkt = (
        {"units": "degrees_north"},
        {n: {"crs_wkt": pyproj.CRS(n).to_wkt()} for n in (3035, 3857)},
    )
    assert grid_of([90.0], [5.0], north, own=wkt[3035]).crs == "EPSG:4326"
    assert grid_of([90.5], [5.0], north).crs is None
    mappings = {"other": ("", 0, wkt[3857]), "laea": ("", 0, wkt[3035])}
    for named in ("laea", "laea: x y"):
        found = grid_of([3e6], [4e6], own={"grid_mapping": named}, **mappings)
        assert pyproj.CRS(found.crs).to_epsg() == 3035
    lon, lat = ("x y", [[NAN, 2], [3, 4]]), ("y x", [[5.0, 6], [7, 8]])
    assert grid_of([10.0, 20], [30.0, 40], lon=lon, lat=lat).landmark == (40, 10, 3, 6)


def steps_of(hours, time_stamp="auto", attrs=(), name="q", clock="time", **more):
    given = {name: ("t", np.zeros(len(hours))), clock: ("t", np.array(hours, float), HOURS)}
    header, flow = header_of(attrs, **given, **more)
    found = stamps.steps_of(header, flow, stamps.time_variable(header, flow), time_stamp)
    return (found.stamps / HOUR).tolist(), None if found.lengths is None else (
        found.lengths / HOUR
    ).tolist()


@pytest.mark.parametrize(
    ("bounds", "attrs", "lengths"),
    [
        ([[0, 24], [24, 48], [48, 72]], {}, [24] * 3),
        ([[0, 6], [24, 30], [48, 54]], {}, [6] * 3),
        ([[0, 12], [24, 36], [48, 60]], {}, [12] * 3),
        ([[0, 12], [24, 36], [48, 60]], {"CDO": ""}, [24] * 3),
        ([[0, 6], [24, 30], [48, 54]], {"CDO": ""}, [6] * 3),
        ([[0, 13], [24, 37], [48, 61]], {}, [24] * 3),
        ([[6, 18], [24, 42], [48, 66]], {}, [1, 24, 24]),
        ([[0, 18], [24, 42], [48, 65.5]], {}, [24, 24, 1]),
        ([[0, 18], [24, 36], [48, 65.99]], {}, [24] * 3),
        ([[0, 48], [48, 50], [50, 75]], {}, [48, 24, 25]),
        ([[0, 24], [24, 42], [42, 66]], {}, [24, 6, 24]),
        ([[0, 7], [7, 14], [14, 21]], {}, None),
    ],
)
def test_the_lengths_that_bounds_give(bounds, attrs, lengths):
    for given in (("t b", bounds), ("b t", np.transpose(bounds)[::-1])):
        hours, found = steps_of([1, 2, 3], attrs=attrs, time_bnds=given)
        assert found == lengths
        np.testing.assert_allclose(hours, np.mean(bounds, axis=1), atol=1e-3)


def test_a_set_time_stamp_takes_that_end_of_cdos_bounds():
    bounds = "t b", [[12, 18], [24, 42], [48, 66]]
    assert steps_of([1, 2, 3], "start", time_bnds=bounds)[0] == [12, 24, 48]
    assert steps_of([1, 2, 3], "end", time_bnds=bounds)[0] == [12, 42, 66]
    for useless in ([[1, 1], [2, 2]], [[0, 1]], [[0, 1]] * 3):
        assert steps_of([1, 2], time_bnds=("u b", useless)) == ([1, 2], None)


def test_the_lengths_that_names_and_lead_times_give():
    days = {"mon": 30, "month": 30, "monthly": 30, "yr": 365, "year": 365, "yearly": 365}
    for name, count in (days | {"annual": 365, "week": 7, "weekly": 7, "dekad": 10}).items():
        assert steps_of([0, 25], attrs={"frequency": name})[1] == [24 * count] * 2
    for hours in ([0, 24], [0, 720, 1440]):
        assert steps_of(hours, attrs={"frequency": "mon"})[1] is None
    assert [steps_of([0], name=name)[1] for name in ("dis06", "dis00")] == [[6], None]
    for issued, time_stamp, expected in [
        ([6, 30], "auto", ([30, 54], [24, 24])),
        ([6, 30], "end", ([30, 54], [24, 24])),
        ([6, 30], "start", ([6, 30], [24, 24])),
        ([24, 30], "start", ([30, 54], None)),
        ([30, 54], "start", ([30, 54], None)),
    ]:
        assert (
            steps_of([30, 54], time_stamp, clock="valid_time", time=("t", issued, HOURS))
            == expected
        )
    with pytest.raises(InputError, match="lead times reach 25 h"):
        steps_of([30, 54], clock="valid_time", time=("t", [6, 29], HOURS))


@pytest.mark.parametrize("kind", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("layout", ["fixed", "one record", "two records"])
def test_netcdf3_must_hold_its_last_byte_and_no_more(tmp_path, kind, layout):
    path, types = tmp_path / "a.nc", ["i1", "S1", "i2", "i4", "f4", "f8"]
    for dtype in types + ["u1", "u2", "u4", "i8", "u8"] * (kind == "64BIT_DATA"):
        value = np.frombuffer(b"A" * 8, dtype)[0]
        with netCDF4.Dataset(path, "w", format=f"NETCDF3_{kind}") as file:
            file.createDimension("t", 3 if layout == "fixed" else None)
            file.createDimension("x", 5)
            for name in "ab" if layout == "two records" else "b":
                variable = file.createVariable(name, dtype, ("t", "x"))
                variable.odd = "abcde" if dtype == "S1" else np.full(5, value)
                variable[:] = np.full((3, 5), value)
        needed = (whole := path.read_bytes()).rindex(b"AAAAA") + 5
        path.write_bytes(whole[:needed])
        netcdf._require_whole_netcdf3(path)
        for length, words in [(needed - 1, f"{needed - 1} bytes of {needed}"), (60, "incomplete")]:
            path.write_bytes(whole[:length])
            with pytest.raises(InputError, match=words):
                netcdf._require_whole_netcdf3(path)


def section(number, body=b""):
    return struct.pack(">IB", 5 + len(body), number) + body


def message(*sections, edition=2):
    size = 20 + sum(map(len, sections))
    return b"GRIB\0\0\0" + struct.pack(">BQ", edition, size) + b"".join(sections) + b"7777"


def field(data=b"\1\2\3\4", bitmap=b"\xff", count=4, template=0, binary=0, decimal=0, bits=8):
    packing = struct.pack(">IHfHHB", count, template, 10, binary, decimal, bits)
    return message(section(5, packing), section(6, bitmap), section(7, data))


def test_only_whole_messages_of_grib2_are_found_the_fast_way():
    one, two = message(section(1)), message(section(1), section(3, b"abc"))
    assert grib2.places_in(io.BytesIO(one + two + one)) == [(0, 25), (25, 33), (58, 25)]
    for data in (
        one[:-1],
        one + b"\0",
        one[:-1] + b"8",
        message(edition=1),
        message(edition=3),
        b"A" + one[1:],
    ):
        assert grib2.places_in(io.BytesIO(data)) is None
    for data, numbers in [
        (two, [1, 3]),
        (two[:-4], [1, 3]),
        (two[:-5], [1]),
        (one[:-4], [1]),
        (message(section(1), section(3), section(3), section(4)), [1, 3]),
        (message(section(3), section(1), section(4)), [3]),
        (message(b"\0\0\0\4\1", section(3)), []),
        (message(section(1), edition=1), []),
        (message(section(1), edition=3), []),
    ]:
        assert list(grib2.sections_of(data)) == numbers


def test_only_simple_packing_is_read_the_fast_way():
    def values(data):
        found = grib2.SimpleField.of(data, (2, 2))
        return found and found.pick_values(np.zeros(1), np.arange(4, dtype=np.uint32))[0].tolist()

    assert values(field()) == values(field(decimal=0x8000)) == [11, 12, 13, 14]
    assert values(field(binary=3)) == [18, 26, 34, 42]
    assert values(field(binary=0x8001)) == [10.5, 11, 11.5, 12]
    assert values(field(b"", bits=0)) == [10] * 4
    assert values(field(b"\0\0\0\1" * 4, bits=32)) == [11] * 4
    assert values(field(b"\1\2", b"\0\x50", 2))[1::2] == [11, 12]
    for data in (
        *(field(template=2), field(decimal=1), field(binary=200), field(b"\0" * 17, bits=33)),
        *(field(b"\1\2\3"), field(count=3), field(bitmap=b"\0\x50"), field(bitmap=b"\xfe")),
        *(field(bitmap=b""), field(bitmap=b"\0\xf0\0"), field()[:-1], field() + b"7"),
        *(message(section(5), section(6, b"\xff"), section(7)), message(section(6), section(7))),
    ):
        assert values(data) is None


def test_efas_cells_from_degrees_on_a_sphere():
    to_degrees = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform
    found = efas.efas_grid(Path("a"), *to_degrees(4_002_540, 3_002_460), (2, 3))
    assert (found.y.tolist(), found.x.tolist()) == (
        [3_002_500, 2_997_500],
        [4_002_500, 4_007_500, 4_012_500],
    )
    with pytest.raises(InputError, match="not a cell centre"):
        efas.efas_grid(Path("a"), *to_degrees(4_002_500, 3_002_560), (2, 3))
    sphere = pyproj.Proj("+proj=laea +lat_0=52 +lon_0=10 +R=6367470")
    for corner, cells in [((2_502_500, 5_497_500), (300, 499)), ((4_002_500, 3_002_500), (0, 0))]:
        x, y = sphere(*to_degrees(*corner))
        x, y = np.meshgrid(
            x + 5000 * (cells[0] + np.arange(3)), y - 5000 * (cells[1] + np.arange(2))
        )
        part = efas.efas_part(Path("a"), *sphere(x, y, inverse=True))
        np.testing.assert_array_equal([*part.y, *part.x], [*found.y, *found.x])


def a_map(values, metres=5000, unit="", ways=(-1, 1)):
    y, x = (
        3e6 + way * metres * np.arange(n) for way, n in zip(ways, np.shape(values), strict=True)
    )
    return Field(Path("map"), Grid("y", "x", y, x, "EPSG:3035"), np.array(values, float), unit)


@pytest.mark.parametrize(
    ("values", "metres", "unit"),
    [
        ([2.6, 2.6, 0, -1], 5000, "km2"),
        ([2.4, 2.4, 0, -1], 5000, None),
        ([2.4e6, 2.4e6, 0, 0], 5000, "km2"),
        ([2.6e6, 2.6e6, 0, 0], 5000, "m2"),
        ([1, 30, 40, 50], 5000, None),  # a count of cells
        ([1, 30, 40, 50], 900, None),
        ([1, 30, 40, 50], 1000, "km2"),
        ([1, 30.5, 40, 50], 5000, "km2"),
        ([2, 30, 40, 50], 5000, "km2"),
        ([25, 0, 0, 0], 5000, None),
    ],
)
def test_the_unit_of_an_upstream_area_by_the_size_of_its_cells(values, metres, unit):
    given = a_map(np.reshape(values, (2, 2)), metres)
    if unit is None:
        with pytest.raises(InputError, match="states no area unit"):
            fields.upstream_area_km2(given, None, given.layout)
        return
    found, how = fields.upstream_area_km2(given, None, given.layout)
    assert how == f"in {unit}, inferred from the cell size"
    km2 = np.where(given.values < 0, NAN, given.values) / {"m2": 1e6, "km2": 1}[unit]
    np.testing.assert_array_equal(found.values, km2)


@pytest.mark.parametrize("ways", [(-1, 1), (1, 1), (-1, -1), (1, -1)])
def test_directions_mean_north_and_east_in_any_order_of_the_axes(ways):
    pytest.importorskip("pyflwdir")
    turned = np.s_[:: -ways[0], :: ways[1]]
    codes = a_map(np.array([[3, 2, 1], [6, 5, 4], [9, 8, NAN]])[turned], ways=ways)
    found = fields.area_from_directions(codes, codes.layout).values[turned]
    np.testing.assert_allclose(found, [[25, 25, 25], [25, 200, 25], [25, 25, NAN]], rtol=1e-3)


def test_a_box_holds_its_edges_and_may_span_the_date_line():
    lon = np.array([-180.0, -170, -169, 0, 169, 170, 350])
    for (west, east), inside in {
        (170, -170): [0, 1, 5],
        (-10, 0): [3, 6],
        (-180, 180): range(7),
    }.items():
        assert np.flatnonzero(fields.in_box(lon, lon * 0, (west, 0, east, 1))).tolist() == [*inside]
    grid = Grid("lat", "lon", np.arange(5.0), np.arange(10.0, 15), "EPSG:4326")
    part, inside = fields.crop(grid, (11, 1, 13, 2))
    assert (part.y.tolist(), part.x.tolist()) == ([1, 2], [11, 12, 13]) and inside.all()


def test_a_stream_of_netcdf3_does_not_count_its_records(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("t", None)
        file.createVariable("a", "f8", ("t",))
    path.write_bytes((whole := path.read_bytes())[:4] + b"\xff" * 4 + whole[8:])
    netcdf._require_whole_netcdf3(path)


def test_a_static_map_is_the_only_variable_with_two_dimensions(tmp_path):
    variables = {"area": (("y", "x"), [[1.0, 2], [3, 4]]), "weight": ("y", [5.0, 6])}
    xr.Dataset(variables, {"y": [2.0, 1], "x": [1.0, 2]}).to_netcdf(tmp_path / "a.nc")
    assert Field.read(tmp_path / "a.nc").values.tolist() == [[1, 2], [3, 4]]


def test_a_raster_is_unpacked_with_its_scale_and_offset(tmp_path):
    place = {"crs": "EPSG:3035", "transform": rasterio.Affine(5, 0, 4e6, 0, -5, 3e6)}
    path = tmp_path / "a.tif"
    with rasterio.open(path, "w", "GTiff", 2, 2, 1, dtype="int16", nodata=-1, **place) as file:
        file.write(np.int16([[[2, 6], [-1, 0]]]))
        file.scales, file.offsets = [0.5], [10]
    np.testing.assert_array_equal(Field.read(path).values, [[11, 13], [NAN, 10]])


def test_a_map_in_a_zip_is_read_if_it_is_alone_and_huge_values_are_missing(tmp_path):
    values = xr.DataArray([[1e12, 1e20], [-1e20, -3]], {"y": [1.0, 0], "x": [0.0, 1]}, ("y", "x"))
    values.rename("a").to_netcdf(tmp_path / "a.nc")
    with zipfile.ZipFile(path := tmp_path / "one.zip", "w") as archive:
        archive.write(tmp_path / "a.nc", "a.nc")
    found = Field.read(path)
    assert found.path == path
    np.testing.assert_array_equal(found.values, [[1e12, NAN], [NAN, -3]])
    with zipfile.ZipFile(two := tmp_path / "two.zip", "w") as archive:
        for name in ("a.nc", "b.nc"):
            archive.write(tmp_path / "a.nc", name)
    (text := tmp_path / "a.csv").write_text("date,flow\n2003-08-11,1\n")
    (packed := tmp_path / "a.grib").write_bytes(b"GRIB" + bytes(40))
    for path in (two, text, packed):
        with pytest.raises(InputError, match="is not one map"):
            Field.read(path)


def test_a_map_of_stations_must_have_them_all_and_is_no_grid():
    field = Field(Path("a.nc"), Stations.named([*"AB"]), np.array([[1.0, 2.0]]))
    assert field.on(Stations.named([*"BA"])).tolist() == [2, 1] and field.crs is None
    with pytest.raises(InputError, match="lacks some of the stations"):
        field.on(Stations.named([*"BC"]))
    with pytest.raises(InputError, match="a grid is needed"):
        field.grid(field.layout)
    with pytest.raises(InputError, match="must be a grid"):
        fields.keypad_codes(field)


@pytest.mark.parametrize("dims", ["y x", "x y"])
def test_efas_cells_are_found_from_planes_of_degrees_in_either_order(monkeypatch, dims):
    monkeypatch.setattr(space, "efas_part", lambda _, lon, lat: (lon.tolist(), lat.tolist()))
    lat, lon = np.indices((2, 3), float)

    def found(members):
        planes = [plane if dims == "y x" else plane.T for plane in (lon, lat)]
        header, variable = header_of(
            dis=(
                f"z {dims}",
                [planes[0]] * members,
                {"GRIB_gridType": "lambert_azimuthal_equal_area"},
            ),
            longitude=(dims, planes[0]),
            latitude=(dims, planes[1]),
        )
        return space.space_of(header, variable, None, None)

    assert found(1)[:3] == ((lon.tolist(), lat.tolist()), "y", "x")
    with pytest.raises(InputError, match="no one-dimensional x and y"):
        found(2)


def test_the_first_cell_with_degrees_is_the_landmark_of_a_grid_without_a_crs():
    def landmark(lon, crs=None):
        header, variable = header_of(
            dis=("y x", np.ones((2, 3))),
            y=("y", [2000.0, 1000.0]),
            x=("x", [3000.0, 4000.0, 5000.0]),
            lon=("y x", lon),
            lat=("y x", [[NAN, 1, 1], [NAN, 0, 9]]),
        )
        return space.space_of(header, variable, None, crs).layout.landmark

    lon = [[5, NAN, NAN], [5, 6, 7]]
    assert landmark(lon) == (4000, 1000, 6, 0)
    assert landmark(lon, "EPSG:3035") == landmark(np.full((2, 3), NAN)) == ()


@pytest.mark.parametrize("is_indexed", [False, True])
def test_ragged_stations_keep_the_bounds_of_their_steps(is_indexed):
    index = ("station", [2, 1], {"sample_dimension": "obs"})
    if is_indexed:
        index = ("obs", [0, 0, 1], {"instance_dimension": "station"})
    header, _ = header_of(
        dis=("obs", [1.0, 2.0, 3.0], {"units": "m3/s"}),
        time=("obs", [48, 24, 48], HOURS | {"bounds": "ends"}),
        ends=("obs two", [[24, 48], [0, 24], [24, 48]]),
        index=index,
        station=("station", [7, 8]),
    )
    (source,) = cf_sources(header, ReadOptions(), None)
    assert (source.steps.anchor, source.steps.stamps.tolist()) == ("middle", [12 * HOUR, 36 * HOUR])
    np.testing.assert_array_equal(source.store.values, [[2, NAN], [1, 3]])


def test_the_grid_of_a_grib_message():
    def grid(west, east, **more):
        keys = {"gridType": "regular_ll", "Nj": 2, "Ni": 3}
        for point, lon, lat in [("First", west, 50.1), ("Last", east, 50)]:
            keys[f"longitudeOf{point}GridPointInDegrees"] = lon
            keys[f"latitudeOf{point}GridPointInDegrees"] = lat
        return grib._grid(Path("a"), (keys | more).get)

    assert (grid(1, 2).x.tolist(), grid(1, 2).y.tolist()) == ([1, 1.5, 2], [50.1, 50])
    assert grid(359.9, 0.1).x.tolist() == [-0.1, 0, 0.1] and grid(7, 7, Ni=1).x.tolist() == [7]
    lambert = {"gridType": "lambert_azimuthal_equal_area", "jScansPositively": 0}
    for more in [
        {"gridType": "regular_gg"},
        {"gridType": "rotated_ll", "xDirectionGridLengthInMetres": 5000, "jScansPositively": 0},
        {"iScansNegatively": 1},
        lambert | {"xDirectionGridLengthInMetres": 1000},
        lambert | {"xDirectionGridLengthInMetres": 9000},
        lambert | {"xDirectionGridLengthInMetres": 5000, "jScansPositively": 1},
    ]:
        with pytest.raises(InputError, match="unusual order"):
            grid(1, 2, **more)
    assert grib._seconds(1970, 1, 3, 7, 11) == 2 * DAY + 7 * HOUR + 11 * 60


def test_the_steps_of_a_grib_file_and_the_members_of_its_forecasts():
    def message(issued, start, end, member=0, size=0):
        return grib._Message(0, 0, "dis", "m3/s", issued, start, end, member, size, "", 0)

    grid, path = Grid("y", "x", np.zeros(1), np.zeros(1), "EPSG:4326"), Path("a")
    spans = [message(0, 3, 10), message(0, 10, 14)]
    for time_stamp, expected in [("auto", [10, 14]), ("end", [10, 14]), ("start", [3, 10])]:
        steps = grib._source(path, spans, grid, ReadOptions(time_stamp=time_stamp)).steps
        assert (steps.stamps.tolist(), steps.lengths.tolist()) == (expected, [7, 4])
    assert (
        grib._source(path, [*spans, message(0, 14, 14)], grid, ReadOptions()).steps.lengths is None
    )
    messages = [message(2, 2, 3, 0, 5), message(1, 1, 2), message(3, 3, 4), message(3, 3, 4, 1)]
    runs = [source.run for source in grib._forecasts(path, messages, grid, ReadOptions())]
    assert [(run.start, run.are_numbered, run.ensemble_size) for run in runs] == [
        (1, False, 0),
        (2, True, 5),
        (3, True, 0),
    ]


def test_lead_times_are_added_to_each_start_whatever_the_order_of_the_axes():
    def stamps(**times):
        header, variable = header_of(
            dis24=("step time", np.ones((3, 2))), time=("time", [0, 240], HOURS), **times
        )
        found = Axes.of(header, variable).steps_by_start("auto")
        return {start // HOUR: (steps.stamps // HOUR).tolist() for start, steps in found}

    step, expected = ("step", [1, 2, 4], {"units": "days"}), {0: [24, 48, 96], 240: [264, 288, 336]}
    valid = np.array([*expected.values()])
    assert stamps(step=step) == stamps(valid_time=("time step", valid, HOURS)) == expected
    assert stamps(valid_time=("step time", valid.T, HOURS)) == expected
    for times, words in [
        ({"step": step[:2]}, "no unit such as"),
        ({"step": ("step", [1, NAN, 3], step[2])}, "have gaps"),
        ({"valid_time": ("step", valid[0], HOURS)}, "has several starts"),
    ]:
        with pytest.raises(InputError, match=words):
            stamps(**times)


def test_a_raster_is_named_after_just_one_day():
    for name in ("dis_19700103", "1970-01-03_to_1970.01.03", "19700103_19701301"):
        assert raster._day_in_name(Path(f"{name}.tif")) == 2
    for name, count in [("dis_197001", "no"), ("19700103_19700104", 2)]:
        with pytest.raises(InputError, match=f"has {count} dates in its name"):
            raster._day_in_name(Path(f"{name}.tif"))


def test_a_rasters_cells_lie_at_the_centres_of_its_pixels():
    def grid(*transform):
        file = SimpleNamespace(transform=rasterio.Affine(*transform), width=3, height=2, crs=None)
        return raster.grid_of(Path("a.tif"), file, "EPSG:4326")

    found = grid(0.1, 0, 7, 0, -0.3, 50)
    assert (found.x.tolist(), found.y.tolist()) == ([7.05, 7.15, 7.25], [49.85, 49.55])
    for transform in [(1, 0, 0, 0, 1, 0), (1, 0.1, 7, 0, -1, 50), (1, 0, 7, 0.1, -1, 50)]:
        with pytest.raises(InputError, match="is rotated or has no georeference"):
            grid(*transform)


def test_the_largest_land_and_lake_and_the_capital_of_france():
    world = shores.shores("c")
    for is_water, point, km2 in [(False, (90, 50), 5e7), (True, (51, 42), 4e5)]:
        largest = np.argmax(world.km2 * (world.is_water == is_water))
        assert shapely.contains_xy(world.polygons[largest], *point)
        assert world.km2[largest] == pytest.approx(km2, rel=0.1)
    found = towns.towns()
    assert (np.diff(found.people) <= 0).all()
    assert found.names[found.is_capital & (found.countries == "France")].tolist() == ["Paris"]


def test_the_limit_on_ragged_stations_counts_the_table_that_they_make(monkeypatch):
    header, _ = header_of(
        dis=("obs", np.ones(4), {"units": "m3/s"}),
        time=("obs", [0, 24, 48, 72], HOURS),
        index=("station", [2, 1, 1], {"sample_dimension": "obs"}),
    )
    monkeypatch.setitem(limits.LIMITS, "values in one table", 11)
    with pytest.raises(InputError, match="claims 12 values"):
        cf_sources(header, ReadOptions(), None)


def test_a_static_map_may_have_one_time_step_beside_other_series(tmp_path):
    variables = {"area": (("time", "y", "x"), [[[1.0, 2], [3, 4]]]), "weight": ("y", [5.0, 6])}
    xr.Dataset(variables, {"y": [2.0, 1], "x": [1.0, 2]}).to_netcdf(tmp_path / "a.nc")
    assert Field.read(tmp_path / "a.nc").values.tolist() == [[1, 2], [3, 4]]
