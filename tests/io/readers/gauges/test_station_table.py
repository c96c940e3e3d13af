"""The user's table of stations, and the keys that describe stations."""

import numpy as np
import pandas as pd
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges.known_stations import add_known_stations
from lfi_grid.io.readers.gauges.station_table import station_table
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.gauges.described import source
from tests.io.readers.gauges.samples import write

NAN = np.nan


def find(folder, text, name="7"):
    return station_table(write(folder, text.replace(" / ", "\n") + "\n", "s.csv"), None).find(name)


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("station,name / 7,Aue", (NAN, NAN, NAN, "Aue")),
        ("station,name,nom / 7,Aue,Elz", (NAN, NAN, NAN, "Aue")),
        ("station,name / 7,7", (NAN, NAN, NAN, "")),
        ("station,name / 7,1 Mill", (NAN, NAN, NAN, "1 Mill")),
        ("id,station / 7,Aue", (NAN, NAN, NAN, "Aue")),
        ("id,station,name / 7,Aue,Elz", (NAN, NAN, NAN, "Elz")),
        ("station,area / 007,864", (NAN, NAN, 864, "")),
        ("id,area / 7,864", (NAN, NAN, 864, "")),
        ("file,area / 7.csv,864", (NAN, NAN, 864, "")),
        ("station,x,y / 7,360,-90", (360, -90, NAN, "")),
        ("station,x,y,lon,lat / 7,4e6,3e6,7.5,50", (7.5, 50, NAN, "")),
        ("station,lon,lat,area / 7,-999,NA,-9999.0", (NAN, NAN, NAN, "")),
        ("station;area / 7;1.234 / 8;2,5", (NAN, NAN, 1234, "")),
        ("station;area / 7;1,234 / 8;2,5", (NAN, NAN, 1.234, "")),
        ("station,area / 7,864,,", (NAN, NAN, 864, "")),
        ("station,area / # one,two / -----,---- / , / 7,864 / 7,864", (NAN, NAN, 864, "")),
        ("note,station,area / ,7,864", (NAN, NAN, 864, "")),
        ("station,note,area / 7,# new,864", (NAN, NAN, 864, "")),
        ("Gauges / station,area / 7,864", (NAN, NAN, 864, "")),
        ("Gauges / Aue / station,area / 7,864", (NAN, NAN, 864, "")),
        ("a,b / " * 99 + "station,area / 7,864", (NAN, NAN, 864, "")),
    ],
    ids=lambda given: str(given)[-40:],
)
def test_a_station_is_described_by_whichever_columns_there_are(tmp_path, text, facts):
    np.testing.assert_equal(tuple(find(tmp_path, text)), ("7", *facts))


def test_a_station_is_found_by_its_id_before_its_name(tmp_path):
    text = "name,station,area / 7,8,1 / Aue,7,2"
    assert [find(tmp_path, text, name).area for name in ("7", "8", "AUE")] == [2, 1, 2]
    assert find(tmp_path, text, "station") is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,owner / 7,x", "no table of stations"),
        ("lon,lat,area / 7,50,864", "no table of stations"),
        ("station,name,lon / 7,Aue,7", "no table of stations"),
        ("station,name,lat / 7,Aue,7", "no table of stations"),
        ("a,b / " * 100 + "station,area / 7,864", "no table of stations"),
        ("station,lon,lat / 7,360.5,50", "line 2: 'lon' is '360.5'. Give degrees"),
        ("station,lon,lat / 7,7,90.5", "line 2: 'lat' is '90.5'. Give degrees"),
        ("station,area / 8,1 / 7,-99", "line 3: 'area' is '-99'. Give an area"),
        ("station,area / 7,864,5", "line 2 has more fields"),
        ("station,area / 7,1 / 7,2 / 7,3", "'7' in rows 2 and 4, which differ"),
    ],
    ids=lambda given: given[-40:],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        find(tmp_path, text)


def test_the_table_may_be_parquet_and_is_read_again_only_when_it_changes(tmp_path):
    pd.DataFrame({"station": ["7"], "area": [864.5]}).to_parquet(path := tmp_path / "s.parquet")
    assert station_table(path, None).find("7").area == 864.5
    assert station_table(path, None) is station_table(path, None)
    assert [find(tmp_path, f"station,area / 7,{area}").area for area in (1, 22)] == [1, 22]


def known(folder, text, **keys):
    return add_known_stations(source(folder, text), ReadOptions(**keys)).layout


def test_the_key_outranks_the_table_and_the_table_the_file(tmp_path):
    text = "Area: 1 / Lon: 7 / Lat: 50 / date,q / @1,1.5"
    table = write(tmp_path, "station,area\nrhine,2\n", "s.csv")
    assert [*known(tmp_path, text)] == [("rhine", 7, 50, 1, "")]
    assert [*known(tmp_path, text, stations=table)] == [("rhine", 7, 50, 2, "")]
    assert known(tmp_path, text, stations=table, catchment_area_km2=3).areas.tolist() == [3]


def test_a_depth_needs_an_area_however_small(tmp_path):
    assert known(tmp_path, "date,q [mm/d] / @1,1.5", catchment_area_km2=0.5).areas == [0.5]
    header = ",".join(f"{name} [mm/d]" for name in ("Aue", "Elz", "Inn", "Ems", "Lech", "Isar"))
    with pytest.raises(InputError, match=r'"Ems", "Lech" and 1 more \(--verbose lists all\)\. Set'):
        known(tmp_path, f"date,{header} / @1" + ",1.5" * 6)


def test_station_from_renames_a_tables_only_station(tmp_path):
    assert known(tmp_path, "date,Aue / @1,1.5", station_from="file").names == ("rhine",)
    assert known(tmp_path, "date,Aue,Elz / @1,1,2", station_from="file").names == ("Aue", "Elz")
    with pytest.raises(
        InputError, match=r'station_from is "header", but .*rhine.csv has no header'
    ):
        known(tmp_path, "date,Aue / @1,1.5", station_from="header")
