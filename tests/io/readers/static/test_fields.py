"""Maps beside the discharge: their values, the unit of an area, flow directions and a box."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from lfi_grid import InputError
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.io.readers.static import fields
from lfi_grid.io.readers.static.fields import Field
from tests.io.readers.gauges.samples import write
from tests.io.readers.test_zipped import zipped

NAN = np.nan
GAUGES = Field(Path("a.nc"), Stations.named([*"AB"]), np.array([[5.0, 7.0]]))


def field(values, km=5.0, unit="", dy=-1, dx=1):
    """A map of square cells. By default, its rows run southward and its columns eastward."""
    values = np.array(values, float, ndmin=2)
    y, x = (np.arange(n) * km * 1000 * d for n, d in zip(values.shape, (dy, dx), strict=True))
    return Field(Path("a.nc"), Grid("y", "x", 3e6 + y, 4e6 + x, "EPSG:3035"), values, unit)


def saved(folder, **maps):
    coords = {"lat": [51.5, 50.5], "lon": [7.5, 8.5, 9.5]}
    xr.Dataset(maps, coords).to_netcdf(path := folder / "a.nc")
    return path


def test_the_only_map_of_a_file_is_read_with_huge_values_as_no_data(tmp_path):
    values = [[1, -2, 9e18], [1e19, -1e20, NAN]]
    path = saved(
        tmp_path,
        area=(("lat", "lon"), values, {"units": "m2"}),
        Latitude=(("lat", "lon"), np.ones((2, 3))),
        weight=("lat", [1, 2]),
    )
    download = write(tmp_path, zipped({"a.nc": path.read_bytes()}), "a.zip")
    for own in (path, download):
        found = Field.read(own)
        np.testing.assert_equal(found.values, [values[0], [NAN] * 3])
        assert (found.path, found.unit, found.crs) == (own, "m2", "EPSG:4326")


def test_one_of_several_maps_must_be_named(tmp_path):
    path = saved(
        tmp_path,
        a=(("lat", "lon"), np.ones((2, 3))),
        b=(("band", "lat", "lon"), np.full((1, 2, 3), 2.0)),
    )
    assert Field.read(path, "b").values.tolist() == [[2] * 3] * 2
    for name in (None, "c"):
        with pytest.raises(InputError, match=r"holds the maps a, b\. Give"):
            Field.read(path, name)
    for name, content in [
        ("a.csv", "date,q\n"),
        ("a.grib", "GRIB"),
        ("a.zip", zipped(dict.fromkeys(["a.nc", "b.nc"], path.read_bytes()))),
    ]:
        with pytest.raises(InputError, match=f"{name} is not one map"):
            Field.read(write(tmp_path, content, name))


def test_a_map_may_be_larger_than_the_discharge_but_not_smaller():
    whole = field([[1, 2, 3], [4, 5, 6]])
    part = replace(whole.layout, y=whole.layout.y[::-1], x=whole.layout.x[1:])
    assert whole.on(part).tolist() == [5, 6, 2, 3]
    assert GAUGES.on(Stations.named([*"BA"])).tolist() == [7, 5] and GAUGES.crs is None
    with pytest.raises(InputError, match="another grid than the discharge: it lacks some of"):
        GAUGES.on(Stations.named([*"AC"]))
    with pytest.raises(InputError, match=r"It has 2 × 2 cells.*the discharge has 2 × 3"):
        field([[1, 2], [3, 4]]).on(whole.layout)


def test_a_map_without_a_crs_takes_that_of_the_discharge():
    own = field([1, 2])
    bare = replace(own, layout=replace(own.layout, crs=None))
    assert bare.grid(own.layout).crs == own.grid(bare.layout).crs == "EPSG:3035"
    with pytest.raises(InputError, match="a grid is needed"):
        GAUGES.grid(GAUGES.layout)


@pytest.mark.parametrize(
    ("stated", "key", "per_km2", "how"),
    [
        ("m2", None, 1e6, "in m2, as the file says"),
        ("m2", "km2", 1, "in km2, as input.upstream_area_units says"),
        ("ha", None, 100, "in ha, as the file says"),
        ("mi2", None, 1 / 1.609344**2, "in mi2, as the file says"),
        ("-", None, 1e6, "in m2, inferred from the cell size"),
    ],
)
def test_an_area_is_converted_to_km2_and_is_never_negative(stated, key, per_km2, how):
    given = field([-0.5, 0, 1e9, 2e9], unit=stated)
    found, said = fields.upstream_area_km2(given, key, given.layout)
    np.testing.assert_allclose(found.values, [[NAN, 0, 1e9 / per_km2, 2e9 / per_km2]], rtol=1e-8)
    assert (found.unit, said) == ("km2", how)


@pytest.mark.parametrize(
    ("values", "km", "unit"),
    [
        ([2.5e6, 2.5e6], 5, "m2"),
        ([2.5e6 - 1, 2.5e6 - 1], 5, "km2"),
        ([0, 0, 0, 2.5, 2.5], 5, "km2"),
        ([2.4, 2.4], 5, None),
        ([0.25, 0.5], 0.5, "km2"),
        ([0, 25], 5, None),
        ([1, 30, 40], 5, None),  # a count of cells
        ([1, 30, 41], 0.5, None),
        ([1, 30, 40.5], 5, "km2"),
        ([2, 30, 40], 5, "km2"),
        ([1, 30, 40], 1, "km2"),  # which here is the area too
        ([1, 30, 40], 1.004, "km2"),
        ([1, 30, 40], 1.006, None),
    ],
)
def test_the_unit_of_an_area_is_inferred_from_the_size_of_the_cells(values, km, unit):
    given = field(values, km)
    if unit:
        assert fields.upstream_area_km2(given, None, given.layout)[1].startswith(f"in {unit},")
    else:
        with pytest.raises(InputError, match="states no area unit"):
            fields.upstream_area_km2(given, None, given.layout)


def test_stations_give_neither_a_unit_of_area_nor_flow_directions():
    with pytest.raises(InputError, match="states no area unit"):
        fields.upstream_area_km2(GAUGES, None, GAUGES.layout)
    with pytest.raises(InputError, match="flow directions must be a grid"):
        fields.keypad_codes(GAUGES)


@pytest.mark.parametrize(("dy", "dx"), [(-1, 1), (1, 1), (-1, -1), (1, -1)])
@pytest.mark.parametrize("km", [5, 0.0005])
def test_flow_directions_mean_north_and_east_in_any_order_of_the_axes(monkeypatch, km, dy, dx):
    """The stand-in for pyflwdir, which would be compiled, counts one cell for each."""

    class Network:
        isvalid, accuflux = True, staticmethod(lambda areas: areas)

        @classmethod
        def from_array(cls, codes, ftype):
            cls.codes = codes.tolist()
            return cls

    monkeypatch.setattr(fields, "import_extra", lambda *_: Network)
    outward = np.array([[7, 8, 9, 0], [4, 5, 6, NAN], [1, 2, 3, -1]])
    given = field(outward[::-dy, ::dx], km, dy=dy, dx=dx)
    area = fields.area_from_directions(given, given.layout)
    assert [[c for c in row if c != 255] for row in Network.codes] == outward[:, :3].tolist()
    np.testing.assert_allclose(area.values[::-dy, ::dx], [[km**2] * 3 + [NAN]] * 3)
    Network.isvalid = False
    with pytest.raises(InputError, match="has loops"):
        fields.river_network(given)


@pytest.mark.parametrize(
    ("box", "inside"),
    [
        ((0, 0, 10, 0), [0, 10]),
        ((-0.5, -1, 9.5, 1), [0]),
        ((0.5, -1, 170, 1), [10, 170]),
        ((170, -1, -170, 1), [-170, 170, 179.5]),
        ((350, -1, 360, 1), [0]),
        ((-180, -1, 180, 1), [-170, 0, 10, 170, 179.5]),
    ],
)
def test_a_box_includes_its_edges_and_may_span_the_date_line(box, inside):
    lon = np.array([-170, 0, 10, 170, 179.5])
    assert lon[fields.in_box(lon, np.zeros(5), box)].tolist() == inside


def test_a_box_crops_the_grid_and_must_hold_a_cell():
    grid = Grid("lat", "lon", np.arange(55.0, 49, -1), np.arange(6.0), "EPSG:4326")
    part, inside = fields.crop(grid, (1, 52, 3, 53))
    assert (part.y.tolist(), part.x.tolist()) == ([53, 52], [1, 2, 3])
    assert inside.tolist() == [True] * 6
    with pytest.raises(InputError, match=r"longitude 0.00 to 5.00 and latitude 50.00 to 55.00"):
        fields.crop(grid, (1, 56, 3, 57))
