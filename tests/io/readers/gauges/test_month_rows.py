"""Tables with a row for each month and a column for each day. All are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.books import xlsx
from tests.io.readers.gauges.samples import CUBIC_FOOT, read

TIME = pd.date_range("2003-12-01", "2004-04-30")
FLOW = pd.Series(TIME.month + TIME.day / 4, TIME).mask(TIME == "2004-02-10")


def numbered(pattern, between=";"):
    return between.join(pattern.format(day) for day in range(1, 32))


def months(start, cell="{}", between=";", gap="", no_day="", times=1):
    """A line for each month, the newest first. `start` has strftime's codes."""
    lines = []
    for first, flows in FLOW.resample("MS"):
        cells = [gap if np.isnan(flow) else f"{flow * times:.9g}" for flow in flows]
        cells = map(cell.format, cells + [no_day] * (31 - len(cells)))
        lines.append(between.join([first.strftime(start), *cells]) + "\n")
    return "".join(reversed(lines))


def ana(quantity="Vazao", start="77;2;01/%m/%Y;;1;9.9", times=1):
    header = "EstacaoCodigo;NivelConsistencia;Data;Hora;MediaDiaria;Maxima;"
    header += f"{numbered(quantity + '{:02}')};{numbered(quantity + '{:02}Status')};\n"
    body = months(start, times=times).replace("\n", ";1" * 31 + ";\n").replace(".", ",")
    return f"Sistema de Informações Hidrológicas\nCódigo da Estação:77\n\n{header}{body}"


HYDAT = (
    "STATION_NUMBER,YEAR,MONTH,FULL_MONTH,NO_DAYS,MONTHLY_MEAN,FIRST_DAY_MIN,MIN,"
    f"{numbered('FLOW{0},FLOW_SYMBOL{0}', ',')}\n{months('77,%Y,%m,1,31,5.5,2,1.5', '{},B', ',')}"
)
YEARBOOK = f"Year;Month;{numbered('{}')};Mean\n" + months("%Y;%m").replace("\n", ";5.5\n")
BY_MONTH = {
    "ANA": ("vazoes_C_77.csv", ana()),
    "HYDAT": ("flows.csv", HYDAT),
    "yearbook": ("77.csv", YEARBOOK),
}


def assert_the_flow(found, stations=("77",)):
    assert tuple(found.station.values) == stations
    np.testing.assert_array_equal(found.time, TIME)
    np.testing.assert_allclose(found[:, 0], FLOW, rtol=1e-6)


@pytest.mark.parametrize("name", BY_MONTH)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_download(tmp_path, name, encoding):
    file, text = BY_MONTH[name]
    assert_the_flow(read(tmp_path, text.encode(encoding), file))


@pytest.mark.parametrize(
    "text",
    [
        f"date;{numbered('d{}')}\n{months('%Y-%m-01')}",
        f"date;{numbered('Day {}')}\n{months('%m/01/%Y')}",
        f"month;{numbered('Q_{:02}')}\n{months('%b %Y', no_day='-9999')}",
        f"Jahr;Monat;{numbered('{}.')}\n{months('%Y;%B', no_day='0')}",
        f"Unit: l/s\nyyyymm;{numbered('{}')}\n{months('%Y%m', times=1000)}",
        f"year;month;{numbered('{}')}\n{months('%Y;%m', times=1000)}\nAll flows are in l/s\n",
        f"year;month;{numbered('Q{} [dm3/s]')}\n{months('%Y;%m', times=1000)}",
        f"year;month;{numbered('cfs_{}')}\n{months('%Y;%m', times=1 / CUBIC_FOOT)}",
        f"Year;Month;Days;{numbered('{}')}\n{months('%Y;%m;31').replace(';02;31', ';02;29')}",
        f"Year;Month;{numbered('{}')}\n" + re.sub(r"\n2004(?!;Apr)", "\n", months("%Y;%b")),
        f"year month {numbered('{}', ' ')}\n{months('%Y %m', between=' ', gap='NA')}",
    ],
    ids=lambda text: text[:12],
)
def test_other_yearbooks(tmp_path, text):
    assert_the_flow(read(tmp_path, text, "77.csv"))


def test_a_workbook(tmp_path):
    lines = [line.split(";") for line in YEARBOOK.splitlines()]
    cells = [[float(c) if c[:1].isdigit() else c or None for c in line] for line in lines]
    assert_the_flow(read(tmp_path, xlsx({"Flow": cells}), "77.xlsx"))


def test_several_stations_with_the_header_repeated(tmp_path):
    header = f"station;year;month;{numbered('{}')}\n"
    found = read(tmp_path, header + months("77;%Y;%m") + header + months("78;%Y;%m", times=2))
    assert_the_flow(found, ("77", "78"))
    np.testing.assert_allclose(found[:, 1], 2 * FLOW, rtol=1e-6)


@pytest.mark.parametrize("is_last", [False, True])
def test_brazils_reviewed_values_replace_the_raw_ones(tmp_path, is_last):
    raw, reviewed = ana(start="77;1;01/%m/%Y;;1;9.9", times=3), ana()
    first, second = (raw, reviewed) if is_last else (reviewed, raw)
    assert_the_flow(read(tmp_path, first + second.split("\n", 4)[-1]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ana("Cota"), "not a discharge"),
        (f"year;month;{numbered('Qmax{}')}\n{months('%Y;%m')}", "not a discharge"),
        (YEARBOOK.replace("Year", "Water year"), "water years"),
        (YEARBOOK.replace("2003;12", "2003;Christmas"), "line 6.*is no month"),
        (ana("Chuva"), "not a discharge"),
        ("EstacaoCodigo;NivelConsistencia;Data;Vazao\n77;1;13/01/2004;1,5\n", "no daily values"),
        (YEARBOOK.replace("2004;02", "2004;13"), "line 4: '2004 13' is no month"),
        (YEARBOOK.replace(";3.25;", ";x;"), "line 3: 'x' is no number"),
        (YEARBOOK.replace(";", ",").replace(".", ","), "line 2 has .* fields"),
        (re.sub(";+", " ", YEARBOOK), "line 2 has 33 fields"),
        (
            f"date;{numbered('{}')}\n"
            + "".join(f"2003-0{m}-01;{numbered('{}.5')}\n" for m in (1, 2)),
            "31 stations",
        ),
    ],
    ids=lambda text: text[-16:],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(("days", "form"), [(1, "%Y-%m-%d"), (5, "%Y-%m-%d"), (40, "%d.%m.%Y")])
def test_31_numbered_stations_by_day_stay_stations(tmp_path, days, form):
    dates = pd.date_range("2003-01-01", periods=days).strftime(form)
    text = "".join(f"{date};{numbered('{}.5')}\n" for date in dates)
    assert read(tmp_path, f"date;{numbered('{}')}\n{text}").shape == (days, 31)
