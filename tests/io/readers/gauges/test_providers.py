"""Agencies' formats: synthetic examples of each, and real downloads."""

import re

import numpy as np
import pytest

import lfi_grid
from lfi_grid import InputError
from lfi_grid.io.readers.gauges.providers import PROVIDERS, provider_of
from tests.io.readers.gauges.samples import (
    DAYS,
    DOWNLOADS,
    assert_flows,
    grdc,
    raven,
    rdb,
    read,
    rows,
    zrxp,
)
from tests.io.readers.gauges.test_month_rows import BY_MONTH

NO_HEADER = rows("99310000 %Y %m %d 07 00 2{n}{n} {q} ", "NA", 1, ",")
NOT_READ = [
    ("a.json", '{\n "data": [\n  {"date": "2003-01-09", "value": 4.5}\n ]\n}\n', "is JSON"),
    ("b.json", '[{"date": "2003-01-09", "value": 4.5}]', "is JSON"),
    ("a.xml", '<?xml version="1.0"?>\n<series/>\n', "is XML"),
    ("a.rvt", ":ObservationData HYDROGRAPH 7 m3/s\n2003-01-09 0:00:00 1 2\n4.5\n5\n", "no dates"),
    ("output.rch", "1\n  RCH GIS MON FLOW_OUTcms\nREACH 1 0 1 4.5E+00\n", "SWAT.*no dates"),
    ("no_header.txt", NO_HEADER, "no header that says"),
    ("max.zrx", zrxp().replace("#RINVAL", "#TSPATH/0/1/Q/Day.Max|*|RINVAL"), "maxima or minima"),
    ("usgs.csv", DOWNLOADS["USGS, some columns"].text, 'input.units = "ft3/s"'),
    ("flows.csv", DOWNLOADS["wflow"].text, "a day late.*input.time_stamp"),
    ("cut.csv", "date,Aue [m3/s],Aue (observed) [m3/s]\n" + rows("%Y-%m-%d,{q},1"), "Raven.*late"),
    ("Hydrographs.csv", raven(by_starts=True, initial=False), "Raven.*input.time_stamp"),
    ("codz_2023.csv", rows("1;A;B;%Y;03;%d;1.{n};{q};99.9;%m"), "flow from the level"),
]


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


def test_a_polish_station_stays_one_if_its_river_is_renamed(tmp_path):
    text = rows("150000001,Oberau,Aue ({n}),%Y,03,%d,120,{q},99.9,%m")
    assert_flows(read(tmp_path, text, "codz_2003_03.csv"), {"150000001": 1})


def test_wflows_usual_file_is_read_by_ends_with_a_warning(tmp_path, caplog):
    assert_flows(read(tmp_path, DOWNLOADS["wflow"].text, "output.csv"), {"Q_101": 1})
    assert "those of wflow" in caplog.text


@pytest.mark.parametrize("header", ["time,Q", "time,discharge (observed) [m3/s]"])
def test_tables_that_only_resemble_a_models(tmp_path, header):
    text = f"{header}\n" + rows("%Y-%m-%dT00:00:00,{q}")
    np.testing.assert_array_equal(read(tmp_path, text, "output.csv").time, DAYS)


@pytest.mark.parametrize("flow", ["500.000", "2.5"])
def test_a_polish_flow_before_the_level_that_shows_only_far_down(tmp_path, flow):
    lakes = "".join(rows(f"{n};Lake;Aue;%Y;03;%d;;120;99.9;%m") for n in range(1000, 2000))
    found = read(tmp_path, lakes + rows(f"7;Oberau;Aue;%Y;03;%d;{flow};120;9;%m"), "codz_2003.csv")
    assert found.max() == float(flow)


@pytest.mark.parametrize("name", ["Day.Cmd.Max", "DMin", "Year.Max", "HQ"])
def test_kisters_names_for_extremes(tmp_path, name):
    with pytest.raises(InputError, match="maxima or minima"):
        read(tmp_path, zrxp().replace("#RINVAL", f"#TSPATH/0/1/Q/{name}|*|RINVAL"))


def test_each_provider_has_an_example():
    examples = [d[:2] for d in DOWNLOADS.values()] + [*BY_MONTH.values()]
    examples += [(file, text) for file, text, _ in NOT_READ]
    assert {provider_of(*example) for example in examples} >= set(PROVIDERS)


@pytest.mark.parametrize(("file", "text", "cause"), NOT_READ, ids=[one[0] for one in NOT_READ])
def test_a_file_that_is_not_read_is_refused_for_the_true_cause(tmp_path, file, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path, text, file)
    assert "decimal mark" not in str(refusal.value)


def test_a_table_without_a_header_is_read_by_the_number_of_its_column(tmp_path):
    assert_flows(read(tmp_path, NO_HEADER, variable=8), {"rhine": 1})


def test_the_observations_that_raven_echoes_can_be_chosen(tmp_path):
    found = read(tmp_path, DOWNLOADS["Raven"].text, variable="Aue (observed)")
    assert found.sel(time="2003-01-10").item() == pytest.approx(3.1)


def test_of_maxima_and_means_in_one_file_the_means_are_taken(tmp_path):
    maxima, means = (
        zrxp(times=times).replace("#RINVAL", f"#TSPATH/0/Maxau/Q/Day.{kind}|*|RINVAL")
        for kind, times in (("Max", 2), ("Mean", 1))
    )
    assert_flows(read(tmp_path, maxima + means), {"4711": 1})


def test_camels_ch_as_downloaded(data):
    folder = data / "networks/as_downloaded"
    table = folder / "CAMELS_CH_topographic_attributes.csv"
    for kind, network in (("obs", "observed"), ("sim", "simulated")):
        found = lfi_grid.open_discharge(folder / f"*_{kind}_based_*.csv", stations=table)
        known = lfi_grid.open_discharge(data / f"networks/swiss_{network}.nc").sel(station=["2044"])
        np.testing.assert_allclose(found, known, rtol=1e-4)
        assert (found.station.item(), found.station_name.item()) == ("2044", "Andelfingen")
        for fact in ("lon", "lat", "catchment_area"):
            assert found[fact].item() == pytest.approx(known[fact].item(), rel=1e-3)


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
