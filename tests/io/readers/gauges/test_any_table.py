"""Tables that no provider's signature explains."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.limits import LIMITS
from tests.io.readers.gauges.samples import assert_flows, read, rows, write
from tests.support import Project

CLEAN = "date,discharge\n" + rows("%Y-%m-%d,{q}")


@pytest.mark.parametrize(
    "text",
    [
        rows("%Y %m %d {q}", "NA"),
        rows("%d %m %Y {q}", "-999"),
        rows("%Y%m%d\t{q}"),
        rows("%Y%m%d0900 {q}", "-9999"),
        rows("%d.%m.%Y 07:00 {q}", "-", mark=","),
        rows("%Y-%m-%d 09:00;{q};ok"),
        "Date         Flow   Flag\n" + rows("%Y-%m-%d {q:>6}      A"),
        "Date        Mean flow  Water level\n" + rows("%Y-%m-%d  {q:>9}         1.5{n}"),
        "year,doy,q\n" + rows("%Y,%j,{q}"),
        "year-month,day,q\n" + rows("%Y-%m,%d,{q}"),
        "Tag;Monat;Jahr;Durchfluss\n" + rows("%d;%m;%Y;{q}", mark=","),
        "Datum;Uhrzeit;Wasserstand [cm];Abfluss [m³/s]\n" + rows("%d.%m.%Y;00:00;8{n};{q}"),
        "Date;Hauteur (m);Débit moyen journalier (l/s)\n" + rows("%d/%m/%Y;1,{n};{q}", "", 1000),
        "Fecha;Nivel;Caudal;Calidad\n" + rows("%d de enero de %Y;1,{n};{q};{n}", mark=","),
        "Data;Livello;Portata (mc/s)\n" + rows("%d-gen-%Y;1,{n};{q}", mark=","),
        "Data;Cota;Vazão\n" + rows("%d/%m/%Y;1{n};{q}", mark=","),
        "Datum;Waterstand;Afvoer\n" + rows("%d-%m-%Y;1{n};{q}", mark=","),
        "Data;Stan wody;Przepływ\n" + rows("%Y-%m-%d;1{n};{q}", mark=","),
        "Dato;Vannstand;Vannføring\n" + rows("%d.%m.%Y;1{n};{q}", mark=","),
        "date,Qmin,Qmean,Qmax\n" + rows("%Y-%m-%d,0.0{n},{q},99.{n}"),
        "date,P,T,E,Q\n" + rows("%Y-%m-%d,0.{n},-1.{n},2.{n},{q}"),
        "date,precip,soil_moisture_1,lai,discharge\n" + rows("%Y-%m-%d,0.{n},1.{n},2.{n},{q}"),
        "date,Q (mm/d),Q (m3/s)\n" + rows("%Y-%m-%d,0.{n},{q}"),
        "date,variable,value\n" + rows("%Y-%m-%d,level,3.{n}") + rows("%Y-%m-%d,flow,{q}"),
        "date,discharge\n" + rows("%Y-%m-%d,{q}", "#WERT!") + "Mittel,6.4\nTotal,31.9\n",
        CLEAN + "\nSource: the river authority, 2003\n",
        CLEAN + "\nExported on 15/07/2004 11:42\n",
        "date,Flow (15 min),Chloride,nobs\n" + rows("%Y-%m-%d,{q},3.{n},96"),
        "date,Q,i,Q7,lai,sm1,sm2\n" + rows("%Y-%m-%d,{q},{n},,1.{n},2.{n},3.{n}"),
        "date,Zeitreihe,Wert\n" + rows("%Y-%m-%d,Tagesminima,1") + rows("%Y-%m-%d,Tagesmittel,{q}"),
        CLEAN.replace("2003-01-12", "date,discharge\n2003-01-12"),
    ],
    ids=lambda text: text[:24],
)
def test_one_station_among_other_things(tmp_path, text):
    assert_flows(read(tmp_path, text), {"rhine": 1})


@pytest.mark.parametrize(
    ("above", "lon", "lat"),
    [
        ("# Latitude: 50.25\n# Longitude: -7.5\n", -7.5, 50.25),
        ("Lat 50°15'00\" N, Lon 7°30' W\n", -7.5, 50.25),
        ("Location: 50.25°S 7.5°E\n", 7.5, -50.25),
        ("# Latitude: 50,25\n# Longitude: 7,5\n", 7.5, 50.25),
        ('Breite,"50,25"\nLänge,"7,5"\n', 7.5, 50.25),
        ("Easting: 4321000\nNorthing: 3210000\nCRS: EPSG:3035\n", 10, 52),
    ],
)
def test_a_position_above_the_table(tmp_path, above, lon, lat):
    found = read(tmp_path, above + CLEAN)
    assert_flows(found, {"rhine": 1})
    assert (found.lon.item(), found.lat.item()) == pytest.approx((lon, lat))


@pytest.mark.parametrize(
    "names",
    [
        ("Level Creek", "Quality Bridge", "#2 Weir", "Head", "Note Brook"),
        ("Source", "Flag", "Rain", "Status", "Lobith"),
        ("Site LS", "Site LD", "McMill", "Aue (upper) weir", "Log Creek"),
        ("A", "B", "H", "P", "C"),
        ("Snow River", "Mean Creek", "Data Mill", "Area 51", "Mar"),
        ("0101", "0102", "2003", "20030109", "7"),
        ("Q_Rhine", "Q_Main", "Q_Lahn", "Q_Sieg", "Q_Ruhr"),
    ],
    ids=" ".join,
)
def test_no_station_is_dropped_for_its_name(tmp_path, names):
    text = f"date,{','.join(names)}\n" + rows("%Y-%m-%d" + ",{q}" * len(names))
    assert_flows(read(tmp_path, text), dict.fromkeys(names, 1))


def test_check_lists_all_that_is_left_out(tmp_path):
    text = "date,Aue,Aue_flag,Aue level,Elz,temperature,remark\n"
    text += rows("%Y-%m-%d,{q},{n},1.{n},{q},-1.{n},ok", "#DIV/0!") + "Sum,31.9,,,31.9,,\n"
    write(tmp_path, text)
    shown = Project(tmp_path, input={"discharge": "rhine.csv"}).run("check")
    shown = " ".join((shown.out + shown.err).split())
    assert "2 stations: Aue, Elz" in shown
    assert "Left out: the columns 'Aue_flag', 'Aue level', 'temperature', 'remark'" in shown
    assert "2 × #DIV/0!" in shown and "'Sum 31.9" in shown


@pytest.mark.parametrize(
    "heading", ["Stage (m)", "Gage height, feet", "Wasserstand", "H [cm]", "niveau", "rainfall"]
)
@pytest.mark.parametrize("keys", [{}, {"units": "m3/s"}])
def test_a_level_is_never_discharge(tmp_path, heading, keys):
    with pytest.raises(InputError, match="not a discharge"):
        read(tmp_path, CLEAN.replace("discharge", f'"{heading}"'), **keys)


@pytest.mark.parametrize(
    ("text", "key", "value", "stations"),
    [
        ("date,Qobs,Qsim\n" + rows("%Y-%m-%d,{q},9.{n}"), "variable", "Qobs", ["rhine"]),
        (rows("%Y-%m-%d;9.{n};{q}"), "variable", 3, ["rhine"]),
        (
            "date,param,value\n" + rows("%Y-%m-%d,K7,{q}") + rows("%Y-%m-%d,K8,1"),
            "variable",
            "K7",
            ["rhine"],
        ),
        (
            "date,q,status,site_a,site_b\n"
            + rows("%Y-%m-%d,{q},a,,")
            + rows("%Y-%m-%d,{q},b,,").replace("12.5", "12.50").replace(",17,", ",17.000001,"),
            "station_column",
            "status",
            ["a", "b"],
        ),
    ],
    ids=["two flows", "no header", "codes", "no known label"],
)
def test_a_question_names_the_key_that_settles_it(tmp_path, text, key, value, stations):
    with pytest.raises(InputError, match=rf"input\.{key}"):
        read(tmp_path, text)
    assert_flows(read(tmp_path, text, **{key: value}), dict.fromkeys(stations, 1))


def test_levels_at_several_places_are_not_stations(tmp_path):
    text = "date,H_Aue,H_Elz\n" + rows("%Y-%m-%d,{q},{q}")
    with pytest.raises(InputError, match="not a discharge"):
        read(tmp_path, text)
    named = text.replace("H_Aue,H_Elz", "Black Head,Loop Head")
    assert_flows(read(tmp_path, named, units="m3/s"), {"Black Head": 1, "Loop Head": 1})


def test_stations_in_turn_under_an_unknown_heading_are_not_spliced(tmp_path):
    days = np.arange("2000", "2008", dtype="datetime64[D]")
    lines = [f"{day},{'Aue' if n < 2000 else 'Elz'},{n / 8}\n" for n, day in enumerate(days)]
    found = read(tmp_path, "".join(["date,posterunek,q\n", *lines]))
    assert found.count("time").to_series().to_dict() == {"Aue": 2000, "Elz": 922}


def test_days_that_all_come_twice_are_rather_two_stations(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*If the rows are of several stations"):
        read(tmp_path, CLEAN + rows("%Y-%m-%d,{q}", times=3))


def test_a_page_of_a_yearbook_is_not_twelve_stations(tmp_path):
    text = "year,day,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    with pytest.raises(InputError, match="a column for each month"):
        read(tmp_path, text + rows("%Y,%d" + ",{q}" * 12))


def test_numbers_change_their_form_far_down_a_long_file(tmp_path):
    days = np.arange("1950", "2020", dtype="datetime64[D]")
    flows = np.r_[np.arange(20_000) % 900, np.arange(len(days) - 20_000) / 8]
    lines = [f"{day};{flow:g};7".replace(".", ",") for day, flow in zip(days, flows, strict=True)]
    lines[-2] = f"{days[-2]};1.234,5;#NV"
    found = read(tmp_path, "\n".join(["date;Aue;Elz", *lines, ""]))
    flows[-2] = 1234.5
    np.testing.assert_array_equal(found[:, 0], flows)
    assert found[:, 1].isnull().sum() == 1 and found[:, 1].mean() == 7
    lines[-3] = f"{days[-3]};1.5;7"
    with pytest.raises(InputError, match=rf"line {len(days) - 1}: '1.5' is not a number with ','"):
        read(tmp_path, "\n".join(["date;Aue;Elz", *lines, ""]))


@pytest.mark.parametrize("form", ["wide", "long"])
def test_the_limit_on_stations(tmp_path, monkeypatch, form):
    monkeypatch.setitem(LIMITS, "stations", 3)
    wide = "date,Aue,Elz,Inn,Ems\n" + rows("%Y-%m-%d,1,2,3,4")
    long = "id,date,q\n" + "".join(rows(f"S{n},%Y-%m-%d,1") for n in range(4))
    with pytest.raises(InputError, match="4 stations; the limit is 3"):
        read(tmp_path, wide if form == "wide" else long)
