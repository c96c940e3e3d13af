"""Which values are data: one rule, whatever holds them."""

import re

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import ConfigError, analysis
from lfi_grid.core.missing_values import findings as missing
from lfi_grid.core.missing_values import kernels as kernel
from lfi_grid.io.kernels.planes import Shuffled
from lfi_grid.io.kernels.shuffle import shuffle
from lfi_grid.io.readers.grids import netcdf
from tests.support import GAP, TRUTH, first_cell, forty_days, save, series, warnings_in

N = np.nan
HOLED = np.where(np.isin(np.arange(40), range(5, 10)), N, TRUTH).astype("f4")
# What each value becomes in a model's discharge, in a gauge's text, and in a level.
RULE = {
    **{value: (value, value, value) for value in (0, 1.5, 9999, 1e10)},
    **dict.fromkeys((1.1e10, -1e20, np.inf, N, -999, -9999, -99999, -999999), (N, N, N)),
    **{value: (N, N, value) for value in (-1, -777, -9.9, -99.9, -999.99, -9999.9, -0.99)},
    **{value: (0, N, value) for value in (-0.5, -0.9, -1e-30, -98.9, -99.5, -19.9)},
}


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("owner", [kernel.MODEL, kernel.GAUGE, kernel.LEVEL])
def test_the_rule(kind, owner):
    found = missing.clean_and_count(np.array([list(RULE)], kind), 1.0, missing.rule_for(owner))[0]
    np.testing.assert_array_equal(found[0], np.float32([row[owner] for row in RULE.values()]))


@given(st.lists(st.sampled_from([*RULE, 7, 8.5, 20, 30, 31]), min_size=24, max_size=24))
def test_all_three_loops_apply_the_same_rule(numbers):
    rule = missing.rule_for(kernel.MODEL, [7.0], [8.5], (-100, 30))
    block = np.reshape(numbers, (2, 3, 4)).astype(float)
    flat, every = block.reshape(2, 12), np.arange(12)
    expected = np.array([RULE.get(value, [value])[0] for value in numbers], float).reshape(2, 12)
    expected[np.isin(flat, [7, 8.5]) | ~((flat >= -100) & (flat <= 30))] = N
    np.testing.assert_array_equal(missing.clean_and_count(flat, 1.0, rule)[0], expected)
    totals, seen, steps = np.zeros((2, 12)), np.zeros((3, 4), np.uint8), np.arange(2)
    counts = kernel.new_counts(12)
    terms = kernel.SumTerms(steps, every, np.ones(2), steps, every)
    kernel.accumulate(flat, terms, rule, counts, totals)
    np.testing.assert_array_equal(totals, expected)
    is_missing = np.isnan(expected).reshape(block.shape)
    marks = kernel.HAS_DATA * ~is_missing.all(axis=0) + kernel.LACKS_DATA * is_missing.any(axis=0)
    kernel.mark_data(block, steps, rule, seen, 0)
    np.testing.assert_array_equal(seen, marks)


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("valid", [(-100, 30), (0.5, 20), (-9, -1), (-np.inf, np.inf)])
@given(st.lists(st.sampled_from([*RULE, 0.49, 7, 8.5, 20, 20.01, 30]), min_size=4, max_size=4))
def test_shuffled_chunks_are_judged_as_their_values(kind, valid, numbers):
    rule, steps = missing.rule_for(kernel.MODEL, [7.0], [8.5], valid), np.array([1, 0])
    with np.errstate(over="ignore"):
        kinds = np.array(numbers, kind)
    chunk = np.random.default_rng(0).choice(kinds, (3, 9, 70), p=[0.6, 0.39, 0.005, 0.005])
    part = np.s_[1:3, 0:8, 0:67]
    shuffled, block = Shuffled(shuffle(chunk).data, chunk.dtype, chunk.shape, part), chunk[part]
    ours, plain = np.zeros((2, 8, 72), np.uint8)
    shuffled.mark(steps, rule, ours, 5)
    kernel.mark_data(block.copy(), steps, rule, plain, 5)
    np.testing.assert_array_equal(ours, plain)
    cells = np.array([0, 66, 67, 535, 200], np.uint32)
    expected = block.reshape(2, -1)[steps][:, cells]
    np.testing.assert_array_equal(shuffled.pick_values(steps, cells), expected)


ALMOST_RUNS = {
    "a run": np.arange(70, 400),
    "a hole": np.delete(np.arange(70, 400), 100),
    "a swap": np.r_[70:100, 101, 100, 102:400],
    "backwards": np.arange(400, 70, -1),
}


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("cells", ALMOST_RUNS.values(), ids=list(ALMOST_RUNS))
def test_neighbours_are_picked_and_added_as_scattered_cells_are(kind, cells):
    chunk = np.random.default_rng(0).random((3, 2, 250)).astype(kind)
    chunk[1, 0, 90], chunk[2, 0, 95] = -9999, N
    flat, steps, cells = chunk.reshape(3, -1), np.arange(3), cells.astype(np.uint32)
    shuffled = Shuffled(shuffle(chunk).data, chunk.dtype, chunk.shape, np.s_[0:3, 0:2, 0:250])
    np.testing.assert_array_equal(shuffled.pick_values(steps, cells), flat[:, cells])
    run = np.arange(5, 5 + len(cells), dtype=np.uint32)
    for taken, columns in ((cells, run), (run, cells)):
        totals, expected = np.ones((2, 3, 500))
        terms = kernel.SumTerms(steps, taken, np.full(3, 2.0), steps, columns)
        rule = missing.rule_for(kernel.MODEL)
        kernel.accumulate(flat, terms, rule, kernel.new_counts(500), totals)
        expected[:, columns] += 2 * np.where(flat < 0, N, flat)[:, taken]
        np.testing.assert_array_equal(totals, expected)


def stored_as(path, kind, gap, **attrs):
    """The truth with `gap` stored for its five missing days; integers are packed."""
    save(forty_days().drop_vars("dis"), path)
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("dis", kind, ("time", "lat", "lon"), zlib=True)
        variable.set_auto_maskandscale(False)
        packing = {} if kind[0] == "f" else {"scale_factor": 0.1, "add_offset": 5.0}
        variable.setncatts({"units": "m3/s"} | packing | attrs)
        scale, offset = (
            variable.__dict__.get(*key) for key in (("scale_factor", 1), ("add_offset", 0))
        )
        stored = (TRUTH - offset) / scale
        stored = stored.round() if packing else stored
        stored[GAP] = gap
        variable[:] = np.tile(stored[:, None, None], (1, 2, 2)).astype(kind)
    return path


@pytest.mark.parametrize("fast_from", [1, 10**9])
@pytest.mark.parametrize(
    ("kind", "gap", "attrs"),
    [
        ("f4", [-0.5, -0.5, 2e6, 2e6, 2e6], {"valid_range": [0.0, 1e6]}),
        ("f4", [0, 9.9, 14, 14, 14], {"valid_min": 10.0, "valid_max": 13.9}),
        ("f8", [888, 888, 7777.7, 7777.7, 888], {"missing_value": [888, 7777.7]}),
        ("f4", [888, 888, 7777.7, 7777.7, 888], {"missing_value": "888, 7777.7"}),
        ("f4", -99, {}),
        ("f4", netCDF4.default_fillvals["f4"], {}),
        ("i2", [49, 90, 90, 0, 3000], {"valid_range": np.int16([50, 89])}),
        ("i2", [49, 90, 90, 0, 3000], {"valid_range": np.float32([10, 13.9])}),
        ("i2", [-49, -90, 0, 0, 0], {"valid_range": np.int16([-89, -50]), "scale_factor": -0.1}),
        ("i2", -60, {"valid_min": np.int64(0), "add_offset": 12.0, "missing_value": 6.01}),
        ("i2", 3000, {"valid_range": np.int64([0, 20]), "add_offset": 12.0}),
        ("f4", N, {"valid_range": [0.0, 0.0]}),
        ("i2", [1, 2, 1, 2, 1], {"missing_value": np.int16([1, 2])}),
        ("i2", -1, {"_Unsigned": "true", "valid_range": np.int16([0, -2])}),
        ("u2", netCDF4.default_fillvals["u2"], {"missing_value": np.uint16(1)}),
        ("i4", netCDF4.default_fillvals["i4"], {"scale_factor": -0.1}),
    ],
)
def test_what_a_file_declares(tmp_path, monkeypatch, fast_from, kind, gap, attrs):
    monkeypatch.setattr(netcdf, "FAST_FROM_VALUES", fast_from)
    path = stored_as(tmp_path / "a.nc", kind, gap, **attrs)
    np.testing.assert_array_equal(first_cell(path), HOLED)


@pytest.mark.parametrize(("gap", "listed"), [(9999.9, 9999.9), (0, [0]), (8888, ["8888", "ice"])])
def test_what_the_user_lists(tmp_path, gap, listed):
    path = stored_as(tmp_path / "a.nc", "f4", gap, units="l/s")
    np.testing.assert_allclose(first_cell(path, missing_values=listed), HOLED / 1000, rtol=1e-6)
    with pytest.raises(ConfigError, match="missing_values"):
        lfi_grid.open_discharge(path, missing_values=[True])


@pytest.mark.parametrize(("stored", "listed"), [(-32768, -32768), (round(-104 / 0.0123), -99)])
def test_what_the_user_lists_for_packed_values(tmp_path, stored, listed):
    path = stored_as(tmp_path / "a.nc", "i2", stored, scale_factor=0.0123)
    np.testing.assert_allclose(first_cell(path, missing_values=listed), HOLED, atol=0.007)


def text_with(gap, head="date,q", row="{},{}"):
    texts = [gap if 5 <= day < 10 else value for day, value in enumerate(TRUTH)]
    dates = forty_days().indexes["time"].strftime("%F")
    return "\n".join([head, *map(row.format, dates, texts), ""])


GRDC = "# GRDC-No.: 1\n# Unit: m3/s\nYYYY-MM-DD;hh:mm; Calculated; Flag"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (text_with(-99), {}),
        (text_with(-0.25), {}),
        (text_with(9999, "# Missing values are written as 9999\ndate,q"), {}),
        (text_with(888, "# missing value: 888\n# Missing days: 10\ndate,q"), {}),
        (text_with("Ice"), {"missing_values": ["ice"]}),
        (text_with(-99, "date,a [m3/s],b [l/s]", "{},{},1"), {}),
        (text_with("0;99", GRDC, "{};--:--;{};1").replace(";99;1", ";99"), {}),
    ],
)
def test_gauges(tmp_path, text, keys):
    (tmp_path / "a.txt").write_text(text)
    np.testing.assert_array_equal(first_cell(tmp_path / "a.txt", **keys), HOLED)


def test_a_tss_is_a_models_file(tmp_path):
    (tmp_path / "a.tss").write_text("1 -0.5\n2 -99\n3 7\n")
    found = first_cell(tmp_path / "a.tss", first_stamp="2003-01-02", step_hours=24)
    np.testing.assert_array_equal(found, [0, N, 7])


def test_levels_and_indices_keep_their_negatives(tmp_path):
    (tmp_path / "a.csv").write_text(text_with(-99, "date,level"))
    assert (lfi_grid.open_levels(tmp_path / "a.csv")[GAP] == -99).all()
    level = xr.DataArray(-np.arange(144.0), {"time": xr.date_range("2001", periods=144, freq="MS")})
    for attrs in ({}, {"units": "m3/s", "quantity": "level"}):
        index = analysis.standardised_index(level.assign_attrs(attrs))
        assert (index[::12].diff("time") < 0).all()


def test_the_library_names_a_code_once(tmp_path, caplog):
    flow = series(np.full((730, 6), 5.0))
    flow[100:110] = -99
    assert (lfi_grid.calibrate(flow.chunk(cell=1), (2001, 2002))["missing_days"] == 10).all()
    assert caplog.text.count("include -99,") == 1
    caplog.clear()
    opened = lfi_grid.open_discharge(stored_as(tmp_path / "a.nc", "f4", -77))
    opened.compute(), opened.compute()
    assert caplog.text.count("missing_values=[-77]") == 1


def test_counts_by_kind_leave_out_the_sea(project):
    flow = project.discharge["dis"]
    flow.values[:, 0, 0] = -9999  # undeclared, but never a river
    flow.values[:21, 1, 1] = np.repeat([N, 888, 777, 1e15, -99.9, -0.5], [1, 2, 3, 4, 5, 6])
    flow.attrs["missing_value"], flow.encoding = 888.0, {"_FillValue": None}
    project.deliver(project.discharge)
    expected = (
        "4 × beyond ±1e10, 5 × code -99.9, 2 × declared missing by the file, 1 × empty or NaN, "
        "3 × listed in input.missing_values; 6 negative values were set to 0"
    )
    check, calibrate = (
        project.ok(c, "--set=input.missing_values=777") for c in ("check", "calibrate")
    )
    assert expected in check.out and expected in calibrate.err
    assert "lacks 21 daily values" in calibrate.err  # this river cannot be at zero either
    for result in (check, calibrate):
        assert re.findall(r"missing_values = \[(.*?)\]", "".join(warnings_in(result.err))) == [
            "-99.9"
        ]
