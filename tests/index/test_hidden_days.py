"""Hiding days never changes the index in silence."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import Method
from tests.support import rivers, save, series

BASELINE_DAYS, DAYS = 730, 180


def in_netcdf(code, keys=None, **attrs):
    def hide(flow, hidden, folder):
        data = flow.where(~hidden, code).assign_attrs(attrs).to_dataset(name="dis")
        path = save(data, folder / "a.nc", encoding={"dis": {"_FillValue": None}})
        return lfi_grid.open_discharge(path, **(keys or {}))

    return hide


def in_text(word, head=""):
    def hide(flow, hidden, folder):
        table = flow.where(~hidden).to_pandas().to_csv(na_rep=word)
        (folder / "a.csv").write_text(f"{head}\n{table}")
        return lfi_grid.open_discharge(folder / "a.csv", units="m3/s")

    return hide


def without_steps(flow, hidden, _):
    whole = hidden.any("station")
    whole[[0, -1]] = False
    return flow.where(~hidden)[~whole]


SPELLINGS = [
    *(lambda flow, hidden, _, c=code: flow.where(~hidden, c) for code in (np.nan, -99, 1e20)),
    without_steps,
    *map(in_netcdf, (np.nan, -1, -99.9, -9999, 9.96921e36)),
    in_netcdf(7777.0, missing_value=[8888.0, 7777.0]),
    in_netcdf(-0.5, valid_min=0.0),
    in_netcdf(5000.0, valid_range=[0.0, 1000.0]),
    in_netcdf(0.001, {"missing_values": [0.001]}),
    *map(in_text, ("", "NA", "-777", "-0.5")),
    in_text("9999", "# missing value: 9999"),
]


@cache
def record(seed, dry, method):
    flow = series(rivers(seed, BASELINE_DAYS + DAYS, 6, dry=dry)).rename(cell="station")
    flow = flow.assign_coords(station=list("abcdef"))
    calibration = lfi_grid.calibrate(flow, (2001, 2002), method)
    later = flow[BASELINE_DAYS:]
    return later, calibration, lfi_grid.monitor(later, calibration, calibration)


@pytest.mark.system
@settings(max_examples=150)
@given(
    seed=st.integers(0, 5),
    dry=st.booleans(),
    method=st.sampled_from(
        [Method(exceedance=70, min_events=2, max_gap_days=g, inclusive=g == 12) for g in (0, 8, 12)]
    ),
    spells=st.lists(
        st.tuples(st.integers(0, DAYS - 1), st.integers(1, 14), st.integers(0, 5)), min_size=1
    ),
    hide=st.sampled_from(SPELLINGS),
)
def test_hiding_days(tmp_path_factory, seed, dry, method, spells, hide):
    flow, calibration, truth = record(seed, dry, method)
    hidden = xr.zeros_like(flow, bool)
    for first, length, station in spells:
        hidden[first : first + length, station:] = True
    found = lfi_grid.monitor(
        hide(flow, hidden, tmp_path_factory.mktemp("hidden")), calibration, calibration
    )
    index, true_index = found["lfi"].values, truth["lfi"].fillna(0).values
    said = (found["status"].values != 0) | (found["understated"].values == 1)
    assert (said | (index == true_index)).all()
    assert (truth["understated"] == 0).all()
