"""Which files are one station, and what the user's table says of stations."""

import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid import InputError
from tests.io.readers.gauges.books import xlsx
from tests.io.readers.gauges.samples import assert_flows, read, rows, write
from tests.support import Project, rivers, save

WIDE = "date,0101,Elz,Inn\n" + rows("%Y-%m-%d,{q},{q},{q}")
TABLE = "station,name,lon,lat,area_km2\n0101,Oberau,7.5,50.25,864\nElz,,-3,40,1728\nEms,Far,1,2,3\n"


def in_turn(folder, *files):
    """Each (name, head) holds one day, the day after the one before."""
    for day, (name, head) in enumerate(files, 1):
        write(folder, f"{head}\n2003-01-0{day},{day}\n", name)
    return [folder / name for name, _ in files]


@pytest.mark.parametrize(
    ("files", "stations"),
    [
        ([("aue_2003.csv", "date,q"), ("aue.csv", "date,flow")], ["aue"]),
        ([("2003/q.csv", "date,q"), ("2004/q.csv", "date,q")], ["q"]),
        ([("old/q.csv", "date,Aue flow"), ("recent.csv", "date,Aue flow")], ["Aue flow"]),
        ([("a.csv", "date,Aue"), ("b.csv", "date,Aue")], ["Aue"]),
        ([("a.csv", "date,Köln"), ("b.csv", "date,KÖLN")], ["Köln"]),
        ([("g_1001.csv", "date,q"), ("g_2002.csv", "date,q")], ["g_1001", "g_2002"]),
        ([("a.csv", "date,Qobs"), ("b.csv", "date,Qobs")], ["a", "b"]),
    ],
)
def test_files_are_one_station_when_a_name_says_so(tmp_path, files, stations):
    found = lfi_grid.open_discharge(in_turn(tmp_path, *files))
    assert found.station.values.tolist() == stations and found.sum() == 3


@pytest.mark.parametrize(
    ("files", "part", "stations"),
    [
        ([("Aue/flow.csv", "date,q"), ("Elz/flow.csv", "date,q")], "folder", ["Aue", "Elz"]),
        (
            [("x/a.csv", "# Station: 17\ndate,q"), ("y/a.csv", "# Station: 18\ndate,q")],
            "header",
            ["17", "18"],
        ),
        ([("a.csv", "date,flow_x"), ("b.csv", "date,flow_x")], "file", ["a", "b"]),
        ([(f"{n}.csv", "date,Regulated flow") for n in ("x", "y")], "file", ["x", "y"]),
        ([(f"{n}/q.csv", "date,Regulated flow") for n in ("x", "y")], "folder", ["x", "y"]),
        ([(f"{n}/q.csv", "date,q") for n in (2019, 2044)], "folder", ["2019", "2044"]),
        ([(f"{n}/q.csv", "date,q") for n in (62003, 62004)], "folder", ["62003", "62004"]),
        ([(f"{n}_2003/q.csv", "date,q") for n in "xy"], "folder", ["x_2003", "y_2003"]),
        ([(f"id={n}/f3a.csv", "date,q") for n in (1, 2)], "folder", ["id=1", "id=2"]),
    ],
)
def test_files_whose_clues_differ_are_not_spliced(tmp_path, files, part, stations):
    paths = in_turn(tmp_path, *files)
    with pytest.raises(InputError, match=f'two stations, set input.station_from = "{part}"'):
        lfi_grid.open_discharge(paths)
    assert lfi_grid.open_discharge(paths, station_from=part).station.values.tolist() == stations


def test_two_spellings_are_one_station_unless_their_values_differ(tmp_path, caplog):
    text = "site,date,q\nKöln,2003-01-01,1\nKo\u0308ln ,2003-01-02,2\nKÖLN,2003-01-03,3\n"
    assert read(tmp_path, text).values.tolist() == [[1], [2], [3]]
    assert "KÖLN" in caplog.text
    assert read(tmp_path, text + "KÖLN,2003-01-01,9\n").station.values.tolist() == ["Köln", "KÖLN"]


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("s.csv", TABLE),
        ("s.csv", "Gauges\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("\n0", "\n")),
        (
            "s.txt",
            "gauge_id\tgauge_name\tgauge_lat\tgauge_lon\tArea (ha)\n"
            "0101\tOberau\t50°15'N\t7°30'E\t86400\nELZ\t\t40 N\t3 W\t172800\n",
        ),
        (
            "s.xlsx",
            xlsx(
                {
                    "List": [
                        ["ID", "Name", "Longitude", "Latitude", "Catchment area"],
                        [101, "Oberau", 7.5, 50.25, 864],
                        ["Elz", None, -3, 40, 1728],
                    ]
                }
            ),
        ),
    ],
    ids=["plain", "spreadsheet", "camels", "workbook"],
)
def test_the_table_gives_names_positions_and_areas(tmp_path, name, table):
    found = read(tmp_path, WIDE, stations=write(tmp_path, table, name))
    assert found.station_name.values.tolist() == ["Oberau", "", ""]
    np.testing.assert_allclose(
        [found.lon, found.lat, found.catchment_area],
        [[7.5, -3, np.nan], [50.25, 40, np.nan], [864, 1728, np.nan]],
    )


def test_each_depth_takes_its_own_area(tmp_path):
    keys = {"stations": write(tmp_path, TABLE, "s.csv"), "units": "mm/d"}
    with pytest.raises(InputError, match='catchment area of the station "Inn"'):
        read(tmp_path, WIDE, **keys)
    found = read(tmp_path, WIDE, variable=["0101", "Elz"], **keys)
    assert_flows(found, {"0101": 10, "Elz": 20})


def test_the_table_serves_netcdf_too(tmp_path):
    path = save(read(tmp_path, WIDE).to_dataset(), tmp_path / "a.nc")
    found = lfi_grid.open_discharge(path, stations=write(tmp_path, TABLE, "s.csv"))
    assert found.sel(station="Elz").lon == -3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.replace("50.25", "5025"), "line 2: 'lat' is '5025'"),
        (TABLE.replace("Oberau", "Oberau, Aue"), "line 2 has more fields"),
        (TABLE + "Elz,,-3,41,1728\n", "'Elz' in rows 3 and 5"),
        (TABLE.replace("864", "864000000"), "an area in km²"),
        (WIDE, "is no table of stations"),
    ],
)
def test_a_faulty_table(tmp_path, table, message):
    with pytest.raises(InputError, match=f"s.csv.*{message}"):
        read(tmp_path, WIDE, stations=write(tmp_path, table, "s.csv"))


def records(folder, names, above=""):
    time = pd.date_range("2001-01-01", "2005-01-31", name="date")
    table = pd.DataFrame(rivers(1, len(time), len(names)), time, names)
    write(folder, above + table.to_csv(), "flow.csv")


def test_the_table_reaches_the_maps_and_a_changed_area_stops_them(tmp_path):
    project = Project.small(tmp_path, discharge="*.csv", stations="s.csv", units="mm/d")
    records(tmp_path, ["0101", "Elz"])
    write(tmp_path, TABLE, "s.csv")
    assert "Catchment area: 864 to 1,728 km²" in project.ok("check").out
    for command in ("calibrate", "update --until 2005-01-10"):
        project.ok(command)
    found = lfi_grid.open_maps(project.out / "maps")
    assert found.lon.values.tolist() == [7.5, -3] and found.station_name.values[0] == "Oberau"
    write(tmp_path, TABLE.replace("864", "86.4"), "s.csv")
    project.fails(2, "area of '0101' was 864 km²", "update")
    assert project.names == ["20050101"]


def test_a_calibration_keeps_the_name_that_a_station_had(tmp_path):
    """The first release named a station after its file, whatever id stood above the table."""
    project = Project.small(tmp_path, discharge="flow.csv")
    records(tmp_path, ["discharge"])
    project.ok("calibrate")
    text = (tmp_path / "flow.csv").read_text().replace("date,discharge", "#Timestamp,Value")
    assert read(tmp_path, f"#station_no,17\n{text}", "flow.csv").station == "17"
    project.ok("update")
    assert project.maps().station.values.tolist() == ["flow"] and len(project.names) == 3


def test_a_name_in_a_column_outranks_a_calibrated_file_name(tmp_path):
    project = Project.small(tmp_path, discharge="*.csv")
    records(tmp_path, ["Aue", "Elz"])
    project.ok("calibrate")
    write(tmp_path, "date,station,q\n2005-02-01,Inn,3\n", "Aue.csv")
    assert 'does not know the station "Inn"' in project.ok("update").err


@pytest.mark.parametrize(
    ("places", "stations"),
    [
        (["Aue,Bridge", "Elz,Bridge"], ["Aue", "Elz"]),
        (["Aue,Bridge", "Aue,Mill", "Elz,Bridge"], ["Aue Bridge", "Mill", "Elz Bridge"]),
    ],
)
def test_two_rivers_may_each_have_a_station_of_one_name(tmp_path, places, stations):
    blocks = [rows(f"{place},%Y-%m-%d,{{q}}", times=n) for n, place in enumerate(places, 1)]
    found = read(tmp_path, "".join(["River,Site,Date,Flow\n", *blocks]))
    assert_flows(found, {name: n for n, name in enumerate(stations, 1)})


def test_tables_below_bare_names(tmp_path):
    blocks = [
        f"{name}\nDate,Flow (m3/s)\n{rows('%Y-%m-%d,{q}', times=n)}\n"
        for name, n in (("Aue", 1), ("Elz at Mill", 2))
    ]
    assert_flows(read(tmp_path, "".join(blocks)), {"Aue": 1, "Elz at Mill": 2})


def test_a_second_header_may_be_a_comment(tmp_path):
    text = "# date,Aue,Elz\n2003-01-01,1,2\n# date,Elz,Aue\n2003-01-02,2,1\n"
    assert read(tmp_path, text).values.tolist() == [[1, 2], [1, 2]]


def test_files_of_one_name_that_disagree_may_be_two_stations(tmp_path):
    paths = [write(tmp_path, f"date,q\n2003-01-01,{n}\n", f"{n}0/pump.csv") for n in (7, 8)]
    with pytest.raises(InputError, match=r'two stations, set input\.station_from = "folder"'):
        lfi_grid.open_discharge(paths).compute()


def test_a_station_with_only_an_unknown_parameter_has_no_discharge(tmp_path):
    text = "site,date,parameter,value\n" + rows("A1,%Y-%m-%d,Q,{q}") + rows("B2,%Y-%m-%d,K7,4.4")
    assert_flows(read(tmp_path, text), {"A1": 1})


def test_a_list_of_stations_has_no_discharge(tmp_path):
    with pytest.raises(InputError, match="one row for each station"):
        read(tmp_path, "station,opened,records\nAue,1999-12-01,14610\nElz,1999-12-02,14000\n")


def test_the_table_may_be_a_site_file_of_usgs(tmp_path):
    table = "agency_cd\tsite_no\tstation_nm\tdec_lat_va\tdec_long_va\tdrain_area_va\n"
    table += "5s\t15s\t50s\t16s\t16s\t8s\nUSGS\t0101\tOberau\t40\t-100\t100\n"
    found = read(tmp_path, WIDE, stations=write(tmp_path, table, "s.txt")).sel(station="0101")
    assert (found.station_name, found.lon) == ("Oberau", -100)
    assert found.catchment_area == pytest.approx(258.999)
