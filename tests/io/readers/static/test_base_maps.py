"""Shores, borders and towns, as their packages keep them."""

from types import SimpleNamespace

import numpy as np
import shapely

from lfi_grid.io.readers.static import shores, towns


def test_outlines_have_their_own_points_and_every_second_level_is_water(tmp_path, monkeypatch):
    shapes = [shapely.Point(n, 50).buffer(0.25, quad_segs=n) for n in range(1, 6)]
    rings = [shapely.get_coordinates(shape).astype("<f4") for shape in shapes]
    table = "".join(f"{n} {n}00.5 {len(ring)} 0 0 x\n" for n, ring in enumerate(rings, 1))
    for kind in ("gshhs", "countries"):
        (tmp_path / f"{kind}meta_c.dat").write_text(table)
        np.concatenate(rings).tofile(tmp_path / f"{kind}_c.dat")
    monkeypatch.setattr(shores, "folder", lambda: tmp_path)
    found = shores.shores.__wrapped__("c")
    assert shapely.equals_exact(found.polygons, shapes, 1e-5).all()
    assert found.is_water.tolist() == [False, True, False, True, False]
    assert found.km2.tolist() == [100.5, 200.5, 300.5, 400.5, 500.5]
    lines = shores.borders.__wrapped__("c")
    assert [*map(shapely.get_num_points, lines)] == [*map(len, rings)]


def test_the_shores_are_found_only_where_their_data_is(tmp_path, monkeypatch):
    (full := tmp_path / "full").mkdir()
    (full / "gshhs_i.dat").touch()
    for places, expected in [([tmp_path, full], full), ([tmp_path], None), (None, None)]:
        spec = SimpleNamespace(submodule_search_locations=places)
        monkeypatch.setattr(shores, "find_spec", lambda _, spec=spec: spec)
        assert shores.folder.__wrapped__() == expected
    for module, load in [(shores, shores.folder), (towns, towns.towns)]:
        monkeypatch.setattr(module, "find_spec", lambda _: None)
        assert load.__wrapped__() is None


def test_towns_come_largest_first_and_know_their_country_and_its_capital():
    found = towns.towns()
    assert (np.diff(found.people) <= 0).all()
    swiss = found.countries == "Switzerland"
    assert found.names[swiss & found.is_capital].tolist() == ["Bern"]
    assert (round(found.lon[swiss][0]), round(found.lat[swiss][0])) == (9, 47)  # Zürich
