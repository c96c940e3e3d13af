"""The table of limits, as people type it, and where its limits are used."""

import logging
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lfi_grid
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.project.config import build
from lfi_grid.project.flow_limits import configured_limits
from tests.conditions.network import Network

GAUGES = Stations.named(["0123", "B", "C"], areas=[500, np.nan, 9], labels=["Brügg", "Au", "Au"])
EXPECTED = {"05-31": [12.5, 8], "06-01": [14, 8], "09-30": [14, 8], "10-01": [12.5, 8]}


def read(tmp_path, text, name="limits.csv", encoding="utf-8"):
    if text is not None:
        (tmp_path / name).write_text(text, encoding)
    config = build({"input": {"discharge": "x"}, "limits": {"file": name}}, (), tmp_path, "")
    return configured_limits(config, Cells(GAUGES, np.arange(3)))


def assert_expected(limits):
    assert [name.lower() for name in limits.names] == ["alert", "crisis"]
    assert limits.rivers.tolist() == [0]
    for day, flows in EXPECTED.items():
        found = limits.on(dekads.to_days([f"2020-{day}"]))
        np.testing.assert_allclose(found.ravel(), flows, rtol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "station,alert,crisis,from,until\n0123,12.5,8,,\n0123,14,,06-01,09-30\n",
        "Limits of 2024;;;;\n\nPegel;Alert;Crisis;von;bis\n123;12,5;8\n;;;;\n123;14;-;1.6.;30.9.\n",
        "# by decree\nid\talert [l/s]\tcrisis_m3s\tFrom\tTo\n123\t12 500\t8\t\t\n"
        "123\t14 000\tn/a\tJune\tSeptember\n",
        "name,alert,crisis,start,end,canton,comment\nBRÜGG,14,8,1-Jun,30-Sep,AG,art. 31\n"
        "Brügg,12.5,8,Oct 1st,May 31,AG,\n",
        "station,name,area_km2,alert,crisis,from,until\n,,,l/s,m3/s,,\n"
        "123,Aare 1,500,12500,8,,\n123,Aare 1,500,14000,,2027-06-01,2027-09-30\n",
        "station,alert (l/s/km2),crisis in cfs,from,until\n123,25,282.517,,\n123,28,,6,9\n",
        "station,alert,crisis,from,until\n123,14,,01/06,30/09\n123,12.5,8,,\n123,12.5,,,\n",
        "station,alert,crisis,from,until\n123,14,,6/1/2027,9/30/2027\n123,12.5,8,,\n",
        "station,alert,crisis,from,until\n123,14,,01-06,30-09\n123,12.5,8,,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_tables_as_people_type_them(tmp_path, text, encoding):
    assert_expected(read(tmp_path, text, encoding=encoding))


def test_a_workbook_with_real_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["station", "alert", "crisis", "from", "until"])
    book.active.append([123, 12.5, 8])
    book.active.append([123, 14, None, datetime(2027, 6, 1), datetime(2027, 9, 30)])
    book.save(tmp_path / "limits.xlsx")
    assert_expected(read(tmp_path, None, "limits.xlsx"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,alert\nB,1\nX,2\n", "line 3: There is no station 'X'"),
        ("station,alert\nAu,1\n", "line 2: 'Au' could be B or C"),
        ("station,alert\n,1\n", "line 2: The row names no station"),
        ("station,alert\nB,about 3\n", "line 2: 'alert' is 'about 3'"),
        ("station,alert\nB,-1\n", "line 2: 'alert' is '-1'"),
        ("station;alert\nB;1.200\n", "line 2: .* decimals or thousands"),
        ('station,alert\nB,"1,200"\n', "line 2: .* decimals or thousands"),
        ("station,alert\nB,1,5\n", "line 2 has more fields"),
        ("station,alert (cm)\nB,1\n", "line 1: 'alert' is in 'cm'"),
        ("station,alert (mm/day)\nB,1\n", "line 2: 'alert' is given per area"),
        ("station,alert,Alert\nB,1,2\n", "line 1: column 3"),
        ("station,alert,\nB,1,2\n", "line 1: column 3"),
        ("station,alert\nB,1\nB,2\n", "line 3 gives 'alert' another value than line 2"),
        ("station,a,from,until\nB,1,May,June\nB,2,06-30,07-31\n", "line 3 gives 'a' another"),
        ("station,a,from,until\nB,1,06-01,\n", "line 2: '' is no day"),
        ("station,a,from,until\nB,1,02-30,06-01\n", "line 2: '02-30' is no day"),
        ("station,a,from,until\nB,1,1.6,30.1\n", "line 2: '1.6' is no day"),
        ("station,a,from,until\nB,1,01/06,01/10\n", "line 2: '01/06' could be the day or"),
        ("station,a,from,until\nB,1,2020-03-01,2025-10-31\n", "line 2: .* is no season"),
        ("station,a,from,until\nB,1,01-06,01-10\n", "line 2: .* the day or the month first"),
        ("station,alert,season\nB,1,winter\n", "line 1: the column 'season'"),
        ("station,Jan,Feb\nB,1,2\n", "line 1: the column 'Jan'"),
        ("station,alert summer,alert winter\nB,1,2\n", "'alert summer' seems to be about"),
        ("station,alert\n", "line 1: no column"),
        ("B,1\n", "no table of limits"),
        (None, "does not exist. Correct limits.file"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(lfi_grid.InputError, match=words):
        read(tmp_path, text)


def test_a_row_without_a_limit_is_named(tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        assert read(tmp_path, "station,alert\nB,\nC,1.250\n").flows.max() == 1.25
    assert "line 2 has no limit" in caplog.text


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return Network(tmp_path_factory.mktemp("limits"))


def other_table(network, text):
    (network.folder / "other.csv").write_text(text)
    return "--set=limits.file=other.csv"


@pytest.mark.parametrize("command", ["conditions", "check", "plot river --station whole"])
def test_limits_far_outside_a_rivers_range(network, command):
    too_high = other_table(network, "station,alert\nwhole,18000\nnowhere,1\n")
    network.fails(3, ["line 2: 'alert' is 18000 m³/s", "l/s", "line 3"], command, too_high)
    too_low = other_table(network, "station,alert\nwhole,0.018\ndry,0.001\n")
    said = network.ok(command, too_low).err
    assert "line 2: 'alert' is 0.018 m³/s" in said and "line 3" not in said


def test_the_table_cannot_be_overwritten(network):
    network.fails(2, "would count as an input", "conditions", "-o", network.folder / "limits.csv")


def test_events_below_a_limit(network):
    def events(*options):
        network.ok("analyse events", *options)
        table = pd.read_csv(network.out / "analysis" / "events.csv")
        return table[["station", "first_day", "last_day", "duration", "deficit"]]

    crisis = events("--threshold=Crisis")
    assert set(crisis["station"]) == {"whole", "late"}
    for options in (["--threshold=17"], ["--threshold=crisis"]):
        own = crisis[crisis["station"] == "late"].reset_index(drop=True)
        pd.testing.assert_frame_equal(events(*options, "--station=late"), own)
    seasonal = events("--threshold=alert", "--station=dry")
    months = pd.to_datetime(seasonal[["first_day", "last_day"]].stack()).dt.month
    assert len(seasonal) > 5 and not months.between(4, 10).any()
    network.fails(3, "no limit 'crisis' for dry", "analyse events --threshold crisis --station dry")
    network.fails(2, "alert or crisis", "analyse events --threshold alarm")


def test_rows_of_a_grid_are_placed_by_area(calibrated):
    cell = lfi_grid.Project(calibrated.config).discharge().sel(cell=5)
    place = f"{cell.lon.item()},{cell.lat.item()}"
    setting = other_table(calibrated, f"name,lon,lat,area_km2,alert\n=Mill,{place},2600,30\n")
    calibrated.ok("conditions", setting, "-o", calibrated.folder / "now.csv")
    (row,) = (
        pd.read_csv(calibrated.folder / "now.csv").dropna(subset="days_below_limit").itertuples()
    )
    assert (row.x, row.y, row.name) == (cell.x + 5000, cell.y, "'=Mill")
    for text, words in {
        f"lon,lat,alert\n{place},30\n": "line 2: The row has no area_km2",
        f"lon,lat,area,alert\n{place},90000,30\n": "line 2: No river cell within 2 cells",
        "station,alert\nMill,30\n": "line 2: The row has no position",
    }.items():
        calibrated.fails(3, words, "conditions", other_table(calibrated, text))
