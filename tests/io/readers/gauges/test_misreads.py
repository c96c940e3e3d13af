"""Tables that could give plausible wrong numbers."""

import numpy as np
import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.samples import assert_flows, read, rows, write

DIFFERENT_HOURS = ",Aue,Elz\n" + rows("%Y-%m-%d 00:00:00,{q},\n%Y-%m-%d 17:00:00,,{q}")


@pytest.mark.parametrize("keys", [{}, {"step_hours": 24}, {"step_hours": 24, "overlap": "last"}])
@pytest.mark.parametrize("hour", ["17", "12"])
def test_stations_that_are_read_at_different_hours(tmp_path, keys, hour):
    text = DIFFERENT_HOURS.replace(" 17:", f" {hour}:")
    assert_flows(read(tmp_path, text, **keys), {"Aue": 1, "Elz": 1})


def test_one_day_of_them(tmp_path):
    text = "".join(DIFFERENT_HOURS.splitlines(True)[:3])
    assert read(tmp_path, text).values.tolist() == [[12.5, 12.5]]


def test_what_an_outage_leaves_of_hourly_values_is_no_daily_reading(tmp_path):
    lines = (f"2003-01-09 {hour:02}:00,2,{'7' * (hour == 3)}\n" for hour in range(24))
    np.testing.assert_array_equal(read(tmp_path, "time,Aue,Elz\n" + "".join(lines)), [[2, np.nan]])


@pytest.mark.parametrize("overlap", ["error", "last"])
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("date,Aue\n" + rows("%Y-%m-%d,{q}") + "2003-01-10,\n", {}),
        ("date,Aue\n" + rows("%Y-%m-%d,\n%Y-%m-%d,{q}\n%Y-%m-%d,"), {}),
        ("id,date,q\n" + rows("Aue,%Y-%m-%d,{q}\nAue,%Y-%m-%d,"), {}),
        ("id,time,q\n" + rows("Aue,%Y-%m-%d 07:00,{q}\nAue,%Y-%m-%d 17:00,"), {"step_hours": 24}),
    ],
    ids=["a row", "all rows", "long", "hours"],
)
def test_an_empty_cell_never_replaces_a_value_of_the_same_file(tmp_path, text, keys, overlap):
    assert_flows(read(tmp_path, text, overlap=overlap, **keys), {"Aue": 1})


@pytest.mark.parametrize(
    ("header", "stations"),
    [
        ("Q_101,lake-volume,P_1,temp_outlet", ["Q_101"]),
        ("Aue,Reservoir volume,Aue_flag,Temp", ["Aue"]),
    ],
)
def test_volumes_and_weather_beside_the_flows_are_no_stations(tmp_path, header, stations):
    found = read(tmp_path, f"date,{header}\n" + rows("%Y-%m-%d,{q},31000{n}.5,0.{n},-2.{n}"))
    assert_flows(found, dict.fromkeys(stations, 1))


@pytest.mark.parametrize("name", ["recharge_1", "Snowpack"])
def test_an_unknown_column_beside_headed_flows_is_a_question(tmp_path, name):
    text = f"date,Q_101,{name}\n" + rows("%Y-%m-%d,{q},1.{n}")
    with pytest.raises(InputError, match=rf"Are '{name}' stations too.*input\.variable"):
        read(tmp_path, text)
    assert_flows(read(tmp_path, text, variable="Q_101"), {"Q_101": 1})


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Дата;Q л/с", 1000),
        ("Дата;Расход воды, л/сек", 1000),
        ("Дата;Расход (м³/с)", 1),
        ("Дата;Расход воды, куб. м/сек", 1),
        ("Единица: л/с\nДата;Q", 1000),
    ],
)
def test_units_in_cyrillic(tmp_path, caplog, header, times):
    assert_flows(read(tmp_path, f"{header}\n" + rows("%Y-%m-%d;{q}", times=times)), {"rhine": 1})
    assert "No unit" not in caplog.text


@pytest.mark.parametrize(
    "heading",
    [
        "Q λ/δ",
        "Q тыс.м3/сут",
        "Расход, тыс. м3/сут",
        "Расход, млн м3",
        "Q, литров в секунду",
        "流量 (立方米/秒)",
        "Q bbl/jour",
        "Q (xyz)",
        "Flow l/sn",
    ],
)
def test_a_unit_that_is_not_understood_is_not_taken_for_none(tmp_path, heading):
    with pytest.raises(InputError, match="no known discharge unit"):
        read(tmp_path, f"date;{heading}\n" + rows("%Y-%m-%d;{q}"))


def test_a_level_in_cyrillic_is_no_discharge(tmp_path):
    with pytest.raises(InputError, match="not a discharge"):
        read(tmp_path, "Дата;Уровень, см\n" + rows("%Y-%m-%d;{q}"))


def test_positions_with_an_exponent(tmp_path):
    table = "station,lon,lat\nAue,6.110000e+00,5.185000e+01\nElz,-7.5E-01,5e-05\nInn,-.5,7E1\n"
    stations = write(tmp_path, table, "stations.csv")
    found = read(tmp_path, "date,Aue,Elz,Inn\n" + rows("%Y-%m-%d,1,2,3"), stations=stations)
    np.testing.assert_allclose([found.lon, found.lat], [[6.11, -0.75, -0.5], [51.85, 5e-5, 70]])
