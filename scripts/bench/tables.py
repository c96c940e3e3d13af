"""``check`` on large tables of synthetic gauges, beside pandas' ``read_csv``."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from scripts.bench import timing
from scripts.bench.timing import lfi_grid, medians, report

_STATIONS, _YEARS, _FIRST_YEAR = 1000, 40, 1981
_PEER = "import sys, xarray, numba, pandas; pandas.read_csv(sys.argv[1])"


def write(folder: Path, form: str, years: int) -> Path:
    """A wide or a long table, and beside it the configuration that is returned."""
    last = _FIRST_YEAR + years - 1
    days = pd.date_range(f"{_FIRST_YEAR}-01-01", f"{last}-12-31").strftime("%Y-%m-%d").to_numpy()
    names = np.array([f"G{number:05}" for number in range(_STATIONS)], object)
    flows = np.random.default_rng(0).lognormal(2, 1, (_STATIONS, len(days))).round(3)
    columns = {"date": days, **dict(zip(names, flows, strict=True))}
    if form == "long":
        stations, dates = np.repeat(names, len(days)), np.tile(days, _STATIONS)
        columns = {"station": stations, "date": dates, "discharge": flows.ravel()}
    path = folder / f"{form}_{years}.csv"
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))
    path.with_suffix(".toml").write_text(
        f'[input]\ndischarge = "{path.name}"\nunits = "m3/s"\n'
        f"[baseline]\nstart_year = {_FIRST_YEAR}\nend_year = {last}\n"
    )
    return path.with_suffix(".toml")


def compare(folder: Path, repeats: int) -> None:
    for form in ("wide", "long"):
        whole, tenth = write(folder, form, _YEARS), write(folder, form, _YEARS // 10)
        lfi_grid("check", tenth)  # compiles the kernels
        peer, ours, short = medians(
            repeats,
            peer=partial(timing.process, [sys.executable, "-c", _PEER, whole.with_suffix(".csv")]),
            ours=partial(lfi_grid, "check", whole),
            short=partial(lfi_grid, "check", tenth),
        ).values()
        report(f"Imports and read_csv, {_STATIONS} stations, {_YEARS} years, {form}", peer)
        verdict = (
            f"{ours.seconds / peer.seconds:.2f} times that; "
            f"{ours.seconds / short.seconds:.2f} times a tenth of the rows"
        )
        report(f"check, {form}", ours, verdict)
