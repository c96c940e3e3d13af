"""A user's lines and polygons: their layers, names, and the cells inside them."""

import numpy as np
import pyogrio
import pytest
import shapely

from lfi_grid import ConfigError, InputError
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.io.readers.static import vectors
from lfi_grid.io.readers.static.vectors import Layer

SQUARE, LINE = shapely.box(0, 50, 2, 52), shapely.LineString([(0, 50), (8, 50)])


def write(path, shapes, crs="EPSG:4326", layer="a", **fields):
    columns = [
        np.array(values, object if isinstance(values[0], str) else None)
        for values in fields.values()
    ]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        [*fields],
        layer=layer,
        crs=crs,
        geometry_type="Unknown",
    )
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shapes.gpkg"


def test_one_of_several_layers_must_be_named(path):
    def read(layer=""):
        return Layer.read(path.with_name(path.name + layer), "rivers").shapes.tolist()

    with pytest.raises(InputError, match=r"does not exist. Correct the path of the rivers"):
        read()
    write(path, [shapely.force_3d(SQUARE, 7)])
    assert read() == read("|layername=a") == [SQUARE]
    write(path, [LINE], layer="b")
    assert read("|layername=b") == [LINE]
    for layer in ("", "|layername=c"):
        with pytest.raises(InputError, match="has the layers a, b"):
            read(layer)
    path.write_text("no layer")
    with pytest.raises(InputError, match="cannot be read as rivers"):
        read()


def test_a_shapefile_needs_its_crs(tmp_path):
    write(path := tmp_path / "a.shp", [SQUARE])
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="has no CRS"):
        Layer.read(path, "regions")


def test_names_are_texts_or_numbers_of_a_field_in_any_case(path):
    write(path, [SQUARE] * 3, ID=[7, np.nan, 2.5], Name=["1.0", None, "b"], zone=[1, 2, 3])
    layer = Layer.read(path, "regions")
    assert layer.names(None, "key") == ["1.0", None, "b"]
    assert layer.names("id", "key") == ["7", None, "2.5"]
    assert layer.names("ZONE", "key") == ["1", "2", "3"]
    with pytest.raises(
        ConfigError, match=r"no field 'other'; its fields are ID, Name, zone. Set key"
    ):
        layer.names("other", "key")


def test_lines_are_those_of_the_file_and_the_outlines_of_its_polygons(path):
    ring, half = SQUARE - shapely.box(0.5, 51, 1, 51.5), shapely.LineString([(0, 0), (0, 0.5)])
    shapes = [shapely.Point(1, 1), ring, shapely.MultiLineString([LINE, half]), None]
    layer = Layer(path, "EPSG:4326", np.array(shapes), {})
    lines, features = layer.lines()
    assert features.tolist() == [1, 1, 2, 2]
    assert shapely.equals(lines, [ring.exterior, *ring.interiors, LINE, half]).all()
    assert layer.lines(with_outlines=False)[1].tolist() == [2, 2]
    assert 4 < shapely.get_num_points(lines[2]) < 50  # enough to bend in another CRS
    with pytest.raises(InputError, match="holds no lines"):
        layer._replace(shapes=layer.shapes[:2]).lines(with_outlines=False)


def test_lines_must_lie_on_the_earth(path):
    def lines(*end):
        return Layer(path, "EPSG:4326", np.array([shapely.LineString([(0, 0), end])]), {}).lines()

    assert lines(360, -90)[1].tolist() == [0]
    for end in [(360.5, 0), (0, -90.5)]:
        with pytest.raises(InputError, match="do not fit its CRS"):
            lines(*end)


def test_a_region_has_the_cells_whose_centres_lie_in_any_of_its_polygons(path):
    shapes = [
        shapely.box(-1, 50, -0.45, 52),
        shapely.box(-0.55, 51, 1, 52),
        shapely.box(-2, 50, -1, 51),
    ]
    write(path, [*shapes, shapely.box(9, 9, 10, 10)], name=[*"abac"])
    for east in (0, 360):
        grid = Grid("lat", "lon", np.array([51.5, 50.5]), east + np.arange(-1.5, 1), "EPSG:4326")
        found = vectors.cells_in_polygons(path, None, grid, np.arange(1, 6))
        assert {name: own.tolist() for name, own in found.items()} == {
            "a": [0, 2, 3],
            "b": [0, 1],
            "c": [],
        }
    stations = Stations.named([*"ABC"], [0.5, -1.5, -0.7], [51.5, 50.5, 51.5], np.nan)
    found = vectors.cells_in_polygons(path, None, stations, np.arange(3))
    assert [own.tolist() for own in found.values()] == [[1, 2], [0], []]
    one = Grid("lat", "lon", np.array([51.5]), np.array([0.5]), "EPSG:4326")
    found = vectors.cells_in_polygons(path, None, one, np.arange(1))
    assert [own.tolist() for own in found.values()] == [[], [0], []]


def test_the_edges_of_a_polygon_bend_in_another_crs(path):
    write(path, [shapely.box(3e6, 2e6, 5e6, 4e6)], "EPSG:3035", name=["a"])
    (edge,) = vectors.outline(path, None, "a")
    middle = vectors.reproject_shapes(shapely.Point(3.77e6, 4e6), "EPSG:3035", "EPSG:4326")
    assert edge.distance(middle) < 0.001 and shapely.get_num_points(edge) < 2000


@pytest.mark.parametrize(("shape", "name"), [(LINE, "b"), (None, "b"), (SQUARE, None)])
def test_a_region_needs_a_name_and_a_polygon(path, shape, name):
    write(path, [SQUARE, shape], name=["a", name])
    with pytest.raises(InputError, match="feature 2 has no name or is no polygon"):
        vectors.named_polygons(path, None)
