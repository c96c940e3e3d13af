"""Units, wherever a table states them."""

import pytest

from lfi_grid import InputError
from tests.readers.gauges.samples import CUBIC_FOOT, assert_flows, read, rows

PLACES = {
    "heading": lambda unit: f"date,Flow ({unit})\n" + rows("%Y-%m-%d,{q}"),
    "heading's end": lambda unit: f"date,discharge {unit}\n" + rows("%Y-%m-%d,{q}"),
    "row": lambda unit: f"date,value\n,{unit}\n" + rows("%Y-%m-%d,{q}"),
    "column": lambda unit: "date,value,unit\n" + rows(f"%Y-%m-%d,{{q}},{unit}"),
    "key": lambda unit: f"# Einheit: {unit}\ndate,value\n" + rows("%Y-%m-%d,{q}"),
    "title": lambda unit: f"Daily mean flow in {unit}\ndate,value\n" + rows("%Y-%m-%d,{q}"),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("m^3 s^-1", 1),
        ("cfs", CUBIC_FOOT),
        ("cubic feet per second", CUBIC_FOOT),
        ("L/s", 0.001),
        ("ML/day", 1000 / 86_400),
        ("m³/h", 1 / 3600),
        ("mm/d", 10),
        ("l/s/km2", 0.864),
    ],
)
def test_a_stated_unit_is_converted(tmp_path, caplog, place, unit, factor):
    assert_flows(read(tmp_path, PLACES[place](unit), catchment_area_km2=864), {"rhine": factor})
    assert "m³/s" not in caplog.text


@pytest.mark.parametrize("place", PLACES)
def test_a_unit_that_is_not_understood_is_refused_until_the_key_says(tmp_path, place):
    with pytest.raises(InputError, match="'buckets/h', which is no known discharge unit"):
        read(tmp_path, PLACES[place]("buckets/h"))
    assert_flows(read(tmp_path, PLACES[place]("buckets/h"), units="l/s"), {"rhine": 0.001})


@pytest.mark.parametrize(
    ("name", "heading", "factor"),
    [("a.csv", "flow_cfs", CUBIC_FOOT), ("a.csv", "Q_ls", 0.001), ("a_cfs.csv", "q", CUBIC_FOOT)],
)
def test_a_unit_within_a_name(tmp_path, name, heading, factor):
    found = read(tmp_path, f"date,{heading}\n" + rows("%Y-%m-%d,{q}"), name)
    assert_flows(found, {name[:-4]: factor})


def test_no_unit_is_a_guess(tmp_path, caplog):
    assert_flows(read(tmp_path, "date,q\n" + rows("%Y-%m-%d,{q}")), {"rhine": 1})
    assert "read as m³/s" in caplog.text


def test_the_key_outranks_the_file(tmp_path):
    assert_flows(read(tmp_path, PLACES["heading"]("mm/d"), units="l/s"), {"rhine": 0.001})


def test_each_station_has_its_own_unit(tmp_path):
    text = "site,date,value,unit\n" + rows("A1,%Y-%m-%d,{q},l/s") + rows("B2,%Y-%m-%d,{q},m3/s")
    assert_flows(read(tmp_path, text), {"A1": 0.001, "B2": 1})
    with pytest.raises(InputError, match="no unit for 'Elz', but l/s for other"):
        read(tmp_path, "date,Aue (l/s),Elz\n" + rows("%Y-%m-%d,{q},{q}"))


@pytest.mark.parametrize(
    ("area", "factor"),
    [
        ("864 km2", 10),
        ("86400 ha", 10),
        ("86400,ha", 10),
        ("432,0", 5),
        ("1,728.0 km²", 20),
        ("100 sq mi", 2.997671),
    ],
)
def test_a_depth_takes_the_area_above_the_table(tmp_path, area, factor):
    text = PLACES["heading"]("mm/day")
    assert_flows(read(tmp_path, f"# Catchment area: {area}\n{text}"), {"rhine": factor})
    with pytest.raises(InputError, match=r"needs the catchment area.*input\.catchment_area_km2"):
        read(tmp_path, text)


def test_one_area_does_not_serve_two_stations(tmp_path):
    with pytest.raises(InputError, match=r"2 stations.*input\.stations"):
        read(tmp_path, "date,A,B\n" + rows("%Y-%m-%d,1,2"), units="mm/d", catchment_area_km2=5)


def test_a_volume_without_a_time_needs_daily_steps(tmp_path):
    assert_flows(read(tmp_path, PLACES["heading"]("ML")), {"rhine": 1 / 86.4})
    with pytest.raises(InputError, match="per step, or per day"):
        read(tmp_path, "date,Flow (ML)\n" + rows("2003-01-01 0{n}:00,{q}"))
