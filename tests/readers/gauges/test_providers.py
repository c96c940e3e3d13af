"""Agencies' formats: synthetic examples of each, and real downloads."""

import re

import numpy as np
import pytest

import lfi_grid
from lfi_grid import InputError
from lfi_grid.readers.gauges.providers import PROVIDERS, provider_of
from tests.readers.gauges.samples import DOWNLOADS, assert_flows, grdc, rdb, read, rows, zrxp


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_needs_no_setting_and_no_guess(tmp_path, caplog, name):
    file, text, station, facts, keys = DOWNLOADS[name]
    found = read(tmp_path, text, file, **keys)
    assert_flows(found, {station: 1})
    assert {key: found[key].item() for key in facts} == pytest.approx(facts, abs=1e-3)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_download_that_a_spreadsheet_abroad_saved_again(tmp_path):
    text = re.sub(r"2003-01-(\d\d)", r"\1/01/2003", rdb()).replace("10s\n", "10s\tchecked\n")
    assert_flows(read(tmp_path, text), {"01000001": 1})


def test_polish_names_need_no_encoding(tmp_path):
    names = ["CHAŁUPKI", "PÓŁKO"]  # in Windows-1250, ÓŁ happens to be valid UTF-8
    text = "".join(
        f'{n},"{name}","Odra",2003,3,9,120,12.5,99.9,1\n' for n, name in enumerate(names)
    )
    found = read(tmp_path, text.encode("cp1250"), "codz_2003_03.csv")
    assert found.station_name.values.tolist() == names


def test_each_provider_has_an_example():
    assert {provider_of(d.file, d.text) for d in DOWNLOADS.values()} == set(PROVIDERS)


@pytest.mark.parametrize(
    ("text", "stations"),
    [
        (rdb("01") + rdb("03", "00065") + rdb("02", times=3), ("01", "02")),
        (zrxp("1") + zrxp("1", "W", "cm") + zrxp("2", unit="l/s", times=3000), ("1", "2")),
        (grdc("1") + grdc("2", 3), ("1", "2")),
    ],
    ids=["rdb", "zrxp", "grdc"],
)
def test_tables_below_one_another_are_stations_of_their_own(tmp_path, text, stations):
    assert_flows(read(tmp_path, text), dict(zip(stations, (1, 3), strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        rdb(code="00065"),
        rdb(code="00010"),
        zrxp(name="W", unit="cm"),
        "#DCHA 9.9.0.1000.1\n" + rows("%Y%m%d/1200 {q}", "-9999"),
        DOWNLOADS["NRFA"].text.replace("Flow", "Rainfall").replace("m3/s", "mm"),
        DOWNLOADS["eHYD"].text.replace("Abfluss", "Wasserstand").replace("m³/s", "cm"),
        DOWNLOADS["GKD"].text.replace("Abfluss [m³/s]", "Wasserstand [cm]"),
        DOWNLOADS["Canada"].text.replace("001,1,", "002,2,"),
        DOWNLOADS["Hub'Eau"].text.replace("QmnJ", "HIXnJ"),
        DOWNLOADS["HydroPortail"].text.replace("l/s", "mm"),
        DOWNLOADS["England"].text.replace("flow-m-86400-m3s", "rainfall-t-86400-mm"),
        "#station_no;17\n#ts_name;Day.Max\n#Timestamp;Value\n" + rows("%Y-%m-%d;{q}"),
        DOWNLOADS["SMHI"].text.replace("Vattenföring", "Vattenstånd").replace("m³/s", "cm"),
    ],
    ids=lambda text: text[:12],
)
def test_a_download_of_another_quantity_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="not a discharge") as refusal:
        read(tmp_path, text)
    assert "input.units" not in str(refusal.value) and "input.variable" not in str(refusal.value)


@pytest.mark.parametrize(
    ("file", "day", "flow", "station"),
    [  # read off the files, and converted by hand
        ("nrfa_39105_gdf.csv", "2003-08-11", 0.656, "39105"),
        ("hzb_fwf_Q_daymean_Zwettl.dat", "2012-01-01", 0.553, None),
        ("gkd_abfluss_15325004.csv", "2003-08-11", 0.31, "15325004"),
        ("lfu_oberammergau.dat", "2003-08-11", 1.063565, None),
        ("lfu_oberammergau.dat", "1920-11-02", np.nan, None),
        ("germany_berlin_discharge_sample.csv", "2024-01-01", 1.75, None),
        ("vardat2_2200022.txt", "2003-08-11", 0.675259, None),
        ("2.279.dat", "2003-08-11", 1.154351, None),
        ("03290500_dv.txt", "2012-07-01", 4.8422, "03290500"),
        ("usa_07374000_discharge_20230101.csv", "2023-01-01", 10_562.2, "07374000"),
        ("01022500_streamflow_qc.txt", "2000-01-01", 7.2208, "01022500"),
        ("04JD005_Daily_Flow_ts.csv", "2003-08-11", 19.1, "04JD005"),
        ("sitter_discharge.csv", "2003-08-11", 0.607, None),
        ("caravan_ewc.nc", "1981-01-01", 9.100, "camels_01022500"),
    ],
)
def test_real_downloads(data, file, day, flow, station):
    found = lfi_grid.open_discharge(data / "agencies" / file).sel(time=day)
    found = found.sel(station=station) if station else found
    assert found.values.item() == pytest.approx(flow, rel=1e-4, nan_ok=True)
