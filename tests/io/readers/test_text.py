"""Gauge files as people save them."""

import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid import InputError
from tests.support import Project, basin

TIME = pd.date_range("2003-01-09", periods=6)
VALUES = [1234.5, 2.25, np.nan, 0, 0.125, 17]


def table(date="%Y-%m-%d", head="date,discharge", between=",", missing="", number=str):
    rows = [
        f"{t.strftime(date)}{between}{missing if v != v else number(v)}"
        for t, v in zip(TIME, VALUES, strict=True)
    ]
    return "\n".join([head, *rows, ""]).lstrip()


def read(tmp_path, text, name="rhine.csv", **keys):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return lfi_grid.open_discharge(tmp_path / name, **keys).compute()


CLEAN = table()
GRDC = """# Title:                 GRDC STATION DATA FILE
# GRDC-No.:              6435060
# Station:               KÖLN
# Latitude (DD):       51.84
# Longitude (DD):      6.11
# Unit of measure:                   m³/s
# Data lines: 6
# DATA
""" + table(head="YYYY-MM-DD;hh:mm; Value", between=";--:--;   ", missing="-999.000")
TSS = "timeseries scalar\n3\ntimestep\n7\n9\n" + "".join(
    f"{step:9} {1e31 if v != v else v:14} {step:14}\n" for step, v in enumerate(VALUES, 3)
)
TSS_KEYS = {"first_stamp": "2003-01-08T06:00", "step_hours": 24}
LONG = "Station;Date;Q (m³/s);Flag;lon;lat\n" + "".join(
    f"{name};{t:%d.%m.%Y};{str(v).replace('.', ',')};ok;6,5;51\n"
    for name in ("10010101", "Lågen")
    for t, v in zip(TIME, VALUES, strict=True)
)


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Pegel Köln, Tageswerte\n\n" + table(head="Datum,Abfluss [m³/s]")).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.upper().strip(),
        "# station: Lobith\n# from 2003-01-09\n" + CLEAN + "# end\n",
        "Start date:,2003-01-09\n" + CLEAN,
        "sep=;\n" + table(head="date;discharge", between=";"),
        table(head=""),
        table(head="date,discharge\n,m3/s"),
        table(head="date,discharge\n-,-"),
        table(head="date\tdischarge", between="\t"),
        table(head="date discharge", between="   ", missing="NA"),
        table(head=" date , discharge ", between=" , "),
        table(head="date;discharge", between=";", number=lambda v: str(v).replace(".", ",")),
        table(
            head="date;discharge",
            between=";",
            number=lambda v: f"{v:,}".translate({44: 46, 46: 44}),
        ),
        table(number=lambda v: f'"{v:,}"'),
        table(number=lambda v: f"{v:E}"),
        table(head="date,discharge_l_s", number=lambda v: v * 1000).replace("_l_s", " (l/s)"),
        "Unit: l/s\n" + table(number=lambda v: v * 1000),
        table(head="date,level,discharge", between=",3.5,"),
        table("%Y,%m,%d", "Year,Month,Day,Flow"),
        table("%Y-%m-%d,09:00", "date,time,value"),
        pd.DataFrame({"date": TIME, "discharge": VALUES}).to_csv(),
        *(
            table(missing=word)
            for word in ("NA", "n/a", "#N/A", "NaN", "null", "-", "-999", "-9999.0")
        ),
        *map(
            table,
            ("%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", '"%B %d, %Y"'),
        ),
        *map(table, ("%Y-%m-%d 00:00:00", "%Y-%m-%dT12:00:00Z", "%m/%d/%Y 12:00:00 AM")),
    ],
)
def test_a_csv_gives_the_clean_result(tmp_path, text):
    found = read(tmp_path, text)
    assert found.station.values.tolist() == ["rhine"]
    np.testing.assert_array_equal(found.time, TIME)
    np.testing.assert_array_equal(found[:, 0], VALUES)


def test_wide_long_grdc_and_tss(tmp_path):
    wide = read(
        tmp_path,
        table(head="date,Ray [l/s],Rhine (Lobith)", between=",500,").replace(
            "(Lobith)", "(Lobith) [m3/s]"
        ),
    )
    long, grdc = (
        read(tmp_path, LONG),
        read(tmp_path, GRDC.encode("latin-1"), "6435060_Q_Day.Cmd.txt"),
    )
    tss = read(tmp_path, TSS, "dis.tss", **TSS_KEYS)
    for found, name in (
        (wide, "Rhine (Lobith)"),
        (long, "Lågen"),
        (long, "10010101"),
        (grdc, "6435060"),
        (tss, "7"),
    ):
        np.testing.assert_array_equal(found.time, TIME)
        np.testing.assert_array_equal(found.sel(station=name), VALUES)
    assert (wide.sel(station="Ray") == 0.5).all() and long.lon[0] == 6.5 and grdc.lat == 51.84


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,q\n01/02/2003,1\n02/02/2003,2\n", r"line 2.*input\.day_first"),
        ('date,q\n2003-01-01,"1,234"\n2003-01-02,987\n', r"line 2.*input\.decimal"),
        ("date;q\n2003-01-01;1.234\n2003-01-02;987\n", r"line 2.*input\.decimal"),
        ("date;q\n2003-01-01;1.5\n2003-01-02;1,5\n", "line 3.*decimal mark"),
        ("date,q\n2003-01-01,1,5\n2003-01-02,2,5\n", "line 2 has 3 fields"),
        ("date,q\n2003-01-01,1\n2003-01-02,<0.1\n", "line 3.*no number"),
        ("date,q\n2003-02-28,1\n2003-02-30,1\n", "line 3.*no day of the calendar"),
        ("date,q\n13/01/03,1\n14/01/03,1\n", "century"),
        ("date,q\n2003-01-01,1\n2003-01-01,2\n2003-01-02,2\n", "different values for 2003-01-01"),
        ("date,observed,q\n2003-01-01,1,2\n", r"input\.variable"),
        ("date,discharge_mm\n2003-01-01,1\n", "runoff depth"),
        ("date,Q barrels/d\n2003-01-01,1\n", "no known discharge unit"),
        ("date,a,a\n2003-01-01,1,2\n", "same name"),
        ("date,q (mm/day)\n2003-01-01,1\n", "runoff depth"),
        ("id,date,q\na,2003-01-01,1\na,2003-01-01,2\n", "line 2.*another value"),
        (GRDC[: GRDC.index("2003-01-13")], "4 of 6 data lines"),
        (bytes(range(256)), "is not text"),
        (b"PK\x03\x04", "truncated"),
    ],
)
def test_questions_about_text(tmp_path, text, message):
    with pytest.raises(InputError, match=f"rhine.csv.*{message}"):
        read(tmp_path, text)


def test_keys_settle_the_questions(tmp_path):
    text = 'date,q\n01/02/2003,"1,234"\n02/02/2003,987\n'
    found = read(tmp_path, text, day_first=True, decimal=".")
    assert found.time.dt.month.values.tolist() == [2, 2] and found[:, 0].values.tolist() == [
        1234,
        987,
    ]
    assert read(tmp_path, text, day_first=True, decimal=",")[0, 0] == np.float32(1.234)
    assert (
        read(tmp_path, "date,Łyna\n2003-01-01,1\n".encode("cp1250"), encoding="cp1250").station
        == "Łyna"
    )


@pytest.mark.parametrize("name", ["Ñ", "Lågen", "L’Écluse – aval"])
@pytest.mark.parametrize(
    "encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_names_as_windows_saves_them(tmp_path, name, encoding):
    text = "".join(f'"{name}";"{day:%Y-%m-%d}";"1"\r\n' for day in TIME)
    assert read(tmp_path, f"id;date;q\r\n{text}".encode(encoding)).station == name


def test_a_code_page_that_shows_only_far_down_a_long_file(tmp_path):
    days = np.arange("1940", "2020", dtype="datetime64[D]")
    text = "id,date,q\n" + "".join(f"Aue,{day},1\n" for day in days) + "Köln,2003-01-01,2\n"
    assert read(tmp_path, text.encode("cp1252")).station.values.tolist() == ["Aue", "Köln"]


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8-sig", "utf-16"])
def test_the_users_code_page_leaves_unicode_alone(tmp_path, encoding):
    text = "date,Łyna\n2003-01-01,1\n".encode(encoding)
    assert read(tmp_path, text, encoding="cp1250").station == "Łyna"


def test_stations_named_like_other_columns_are_kept(tmp_path):
    found = read(tmp_path, "date,Flagstaff,Rainy,Temple,Temple_flag\n2003-01-01,1,2,3,E\n")
    assert found.station.values.tolist() == ["Flagstaff", "Rainy", "Temple"]


def test_a_tss_cut_within_a_number_is_noticed(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, TSS.replace("  8\n", "888\n")[:-2], "dis.tss", **TSS_KEYS)


def test_files_of_stations_are_joined(tmp_path):
    (tmp_path / "a.csv").write_text("date,ray,rhine\n2003-01-01,1,2\n2003-01-02,3,4\n")
    (tmp_path / "rhine_2003.csv").write_text("date,q\n2003-01-02,4\n2003-01-03,5\n")
    np.testing.assert_array_equal(
        lfi_grid.open_discharge(tmp_path / "*.csv"), [[1, 2], [3, 4], [np.nan, 5]]
    )
    (tmp_path / "rhine_2003.csv").write_text("date,q\n2003-01-02,9\n2003-01-03,5\n")
    with pytest.raises(InputError, match=r"a\.csv and .*rhine_2003\.csv give different values"):
        lfi_grid.open_discharge(tmp_path / "*.csv").compute()
    assert lfi_grid.open_discharge(tmp_path / "*.csv", overlap="last")[1, 1] == 9


def test_gauges_give_the_same_index_as_cells(published, tmp_path):
    flow = basin()["dis"][:, 1]
    project = Project.small(tmp_path / "gauges", discharge="*.csv")
    pd.DataFrame(flow.values, flow.indexes["time"], list("abcd")).to_csv(project.folder / "all.csv")
    assert "read as m³/s" in project.ok("calibrate").err
    project.ok("update")
    assert project.maps()["lfi"].dims == ("time", "station")
    np.testing.assert_array_equal(project.maps()["lfi"], published.maps()["lfi"][:, 1])
