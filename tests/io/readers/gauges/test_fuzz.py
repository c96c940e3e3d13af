"""Damaged files give values or an `LfiError`. LFI_FUZZ_ROUNDS asks for a longer run."""

import io
import os
import random
import re
import zipfile
from collections import Counter

import pandas as pd
import pytest

from lfi_grid import LfiError
from tests.io.readers.gauges.books import ods, xls, xlsx
from tests.io.readers.gauges.samples import DAYS, DOWNLOADS, FLOW, read, rows, write

ROUNDS = int(os.environ.get("LFI_FUZZ_ROUNDS", 300))
SCRAPS = [
    *',;\t "\n\r#-:./e0²|*()[]=\0',
    *("9" * 30, "1e999", "\ufeff", "٣", "date", "station", "level", "(l/s)", "mm", "unit", "lat"),
    *("2003-01-09", "99:99", "24:00", "9999-12-31", "0001-01-01", "+01:00", "37622", "Total"),
]
PLAIN = {
    "a.csv": "date,Aue,Elz\n" + rows("%Y-%m-%d,{q},1.{n}"),
    "b.csv": "Station;Date;Q (m³/s);lon;lat\n" + rows("A{n};%d.%m.%Y;{q};6,5;51", mark=","),
    "c.txt": "Year Month Day   Flow  Flag\n" + rows("%Y    %m  %d {q:>6}     A"),
    "d.csv": "site,time,q\n" + rows("A,2021-10-31 0{n}:00+02:00,{q}"),
    "e.tss": "timeseries scalar\n2\ntimestep\n7\n" + rows("  1{n} {q}", "1e31"),
}
TEXTS = [*PLAIN.items(), *((download.file, download.text) for download in DOWNLOADS.values())]
CELLS = {
    "Data": [["date", "q"], *zip(DAYS.to_pydatetime(), FLOW[[0, 1] * 3].tolist(), strict=True)]
}


def garbled(text, chance):
    lines = text.splitlines(keepends=True)
    if chance.random() < 0.3:
        lines.insert(chance.randrange(len(lines)), chance.choice(lines))
    parts = re.findall(r"\w+|\W", "".join(lines))
    for _ in range(chance.randint(1, 4)):
        place, lost = chance.randrange(len(parts) + 1), chance.choice([0, 1, 1, 1, 5, 500])
        parts[place : place + lost] = chance.sample(SCRAPS, chance.randint(0, 2))
    return "".join(parts)


def flipped(content, chance):
    spoilt = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        spoilt[chance.randrange(len(spoilt))] = chance.choice([0, 255, chance.randrange(256)])
    return bytes(spoilt)


def garbled_within(content, chance):
    """A sound zip with one garbled member."""
    given, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as bundle:
        for name in given.namelist():
            is_target = name.endswith(("sheet1.xml", "content.xml"))
            member = given.read(name)
            bundle.writestr(name, garbled(member.decode(), chance) if is_target else member)
    return buffer.getvalue()


def outcome(folder, content, name, **keys):
    try:
        assert not (read(folder, content, name, **keys) < 0).any()
    except LfiError as error:
        assert str(folder) in str(error)
        return "error"
    except BaseException as error:
        error.add_note(f"{name}: {content[:2000]!r}")
        raise
    return "values"


def test_text(tmp_path):
    chance, outcomes = random.Random(5), Counter()
    for name, text in chance.choices(TEXTS, [4] * len(PLAIN) + [1] * len(DOWNLOADS), k=4 * ROUNDS):
        keys = {"first_stamp": "2003-01-08", "step_hours": 24} if name == "e.tss" else {}
        outcomes[outcome(tmp_path, garbled(text, chance), name, **keys)] += 1
    assert min(outcomes["values"], outcomes["error"]) > ROUNDS / 2


@pytest.mark.parametrize(
    ("name", "content", "spoil"),
    [
        ("a.xlsx", xlsx(CELLS), flipped),
        ("a.xlsx", xlsx(CELLS), garbled_within),
        ("a.ods", ods(CELLS), garbled_within),
        ("a.xls", xls(CELLS), flipped),
        ("a.parquet", pd.DataFrame({"site": "A", "q": FLOW}, DAYS).to_parquet(), flipped),
    ],
    ids=["zip", "xlsx", "ods", "xls", "parquet"],
)
def test_binary_tables(tmp_path, name, content, spoil):
    chance = random.Random(5)
    outcomes = {outcome(tmp_path, spoil(content, chance), name) for _ in range(ROUNDS // 2)}
    assert outcomes == {"values", "error"}


def test_the_table_of_stations(tmp_path):
    chance, table = random.Random(5), "id,name,lon,lat,area\nAue,Oberau,7.5,50,864\nElz,,1,2,3\n"
    paths = (write(tmp_path, garbled(table, chance), f"{n}.csv") for n in range(ROUNDS // 2))
    outcomes = {outcome(tmp_path, PLAIN["a.csv"], "a.csv", stations=path) for path in paths}
    assert outcomes == {"values", "error"}
