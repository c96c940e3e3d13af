"""Units, wherever a table states them."""

import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.books import xlsx
from tests.io.readers.gauges.samples import CUBIC_FOOT, DAYS, FLOW, assert_flows, read, rows, write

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


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "unit",
    [
        "1000 m3/d",
        "10^3 m3/day",
        "10³ m³/d",
        "Mio. m3/d",
        "thousands of cubic feet per second",
        "cfs x 1000",
        "gallons",
    ],
)
def test_a_multiple_of_a_unit_is_not_that_unit(tmp_path, place, unit):
    with pytest.raises(InputError, match="no known discharge unit"):
        read(tmp_path, PLACES[place](unit))


@pytest.mark.parametrize(
    "heading", ["flow_afd", "flow_TAF", "flow_mm_month", "Flow (Gallons)", '"Aue (cfs, thousands)"']
)
def test_other_units_that_are_not_understood(tmp_path, heading):
    with pytest.raises(InputError, match="no known discharge unit"):
        read(tmp_path, f"date,{heading}\n" + rows("%Y-%m-%d,{q}"))


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("date,Discharge (l/s) Mean", ""),
        ("date,Discharge (l/s)(Mean)", ""),
        ("date,Qls", ""),
        ("date,flowLps", ""),
        ("l/s,q", ""),
        ("# Flow in l/s, 24 hour means\ndate,q", ""),
        ("Date / flow in l/s,q", ""),
        ("date,q", "All values in l/s\n"),
        ("# Flow at station 1000 in l/s\ndate,q", "Mean flow 6 m3/s\n"),
    ],
)
def test_a_unit_in_an_odd_place(tmp_path, caplog, above, below):
    text = f"{above}\n{rows('%Y-%m-%d,{q}')}{below}"
    assert_flows(read(tmp_path, text), {"rhine": 0.001})
    assert "m³/s" not in caplog.text


@pytest.mark.parametrize("above", ["date,Qmm", "# Runoff in mm\ndate,value"])
def test_a_depth_without_a_time(tmp_path, above):
    found = read(tmp_path, f"{above}\n{rows('%Y-%m-%d,{q}')}", catchment_area_km2=864)
    assert_flows(found, {"rhine": 10})


def test_a_unit_that_is_only_mentioned_is_asked_about(tmp_path):
    text = "# Minimum residual flow 500 l/s\ndate,q\n" + rows("%Y-%m-%d,{q}")
    with pytest.raises(InputError, match=r"speaks of 'l/s'.*input\.units"):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["gauge_ls.csv", "Mld.csv"])
def test_a_file_is_not_named_after_a_unit_by_chance(tmp_path, name):
    assert_flows(read(tmp_path, "date,q\n" + rows("%Y-%m-%d,{q}"), name), {name[:-4]: 1})


def test_the_unit_changes_between_two_blocks(tmp_path):
    first, second = (rows("%Y-%m-%d,{q}", times=n).splitlines(True) for n in (1, 1000))
    text = "".join(["# Flow in m3/s\ndate,q\n", *first[:2], "# Flow in l/s\n", *second[2:]])
    assert_flows(read(tmp_path, text), {"rhine": 1})


def test_a_workbook_names_quantity_and_unit_outside_the_table(tmp_path):
    table = [["Date", "Aue"], *([day.date(), q] for day, q in zip(DAYS, FLOW, strict=True))]
    table[3][1] = None
    for sheets in ({"Flow (lps)": table}, {"Info": [["All flows are in l/s"]], "Data": table}):
        book = xlsx({"Stage (ft)": table, "Wasserstand": table} | sheets)
        assert_flows(read(tmp_path, book, "a.xlsx"), {"Aue": 0.001})


@pytest.mark.parametrize(("mark", "area"), [(",", 1728), (".", 1.728)])
def test_an_area_has_the_decimal_mark_of_its_table(tmp_path, mark, area):
    text = "Einzugsgebiet: 1.728 km²\nDatum;Abfluss [mm/d]\n" + rows("%d.%m.%Y;{q}", mark=mark)
    assert_flows(read(tmp_path, text), {"rhine": area / 86.4})
    stations = write(tmp_path, f"station;lon;lat;area\nrhine;7{mark}5;50;1.728\n", "s.csv")
    assert read(tmp_path, text, stations=stations).catchment_area == area


@pytest.mark.parametrize("code", ["9999", "999.9"])
def test_nines_far_above_the_flows_get_a_warning(tmp_path, caplog, code):
    text = "date,q (m3/s)\n" + rows("%Y-%m-%d,{q}", code)
    assert_flows(read(tmp_path, text, missing_values=[code]), {"rhine": 1})
    read(tmp_path, "date,q (m3/s)\n" + rows("%Y-%m-%d,{q}", code, times=200))
    assert not caplog.text
    read(tmp_path, text)
    assert f"input.missing_values = [{code}]" in caplog.text


@pytest.mark.parametrize("is_below", [False, True])
@pytest.mark.parametrize(
    ("remark", "is_asked"),
    [
        ("Multiply by 35.31 to get cfs", True),
        ("Converted from cfs", True),
        ("Mean annual runoff in mm: 512", False),
        ("Mq [l/s/km²]: 12.3", False),
    ],
)
def test_a_remark_does_not_state_the_unit(tmp_path, caplog, remark, is_asked, is_below):
    table = "date,q\n" + rows("%Y-%m-%d,{q}")
    text = f"{table}{remark}\n" if is_below else f"# {remark}\n{table}"
    if is_asked:
        with pytest.raises(InputError, match="speaks of 'cfs'"):
            read(tmp_path, text)
    else:
        assert_flows(read(tmp_path, text, catchment_area_km2=864), {"rhine": 1})
        assert "read as m³/s" in caplog.text
