"""NetCDF and Zarr in the layouts of other models. All values are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError

TIME = pd.date_range("2015-03-01", periods=6)
FLOW = np.array([4.5, 5, 0, 6, 6.5, 7])
UNIT = {"units": "m3 s-1"}


def opened(folder, dataset, **keys):
    dataset.to_netcdf(folder / "flow.nc")
    return lfi_grid.open_discharge(folder / "flow.nc", **keys).compute()


def assert_the_flow(found):
    np.testing.assert_array_equal(found.time, TIME)
    np.testing.assert_array_equal(found.values.reshape(len(TIME), -1)[:, 0], FLOW)


def raven():
    flows = {"q_sim": ("Simulated outflows", 1), "q_obs": ("Observed outflows", 2)}
    variables = {
        name: (("time", "nbasins"), np.c_[[0, *FLOW * times]], UNIT | {"long_name": text})
        for name, (text, times) in flows.items()
    }
    hours = ("time", 24.0 * np.arange(7), {"units": "hours since 2015-03-01 00:00:00"})
    names = ("nbasins", ["Aue"], {"cf_role": "timeseries_id"})
    return xr.Dataset(variables | {"basin_name": names}, {"time": hours})


def test_raven_stamps_ends_and_begins_with_its_initial_state(tmp_path):
    assert_the_flow(opened(tmp_path, raven()))
    assert_the_flow(opened(tmp_path, raven(), variable="q_obs") / 2)
    assert_the_flow(opened(tmp_path, raven().isel(time=slice(1, None))))


def test_ravens_array_is_warned_of(caplog):
    lfi_grid.analysis.base_flow(xr.decode_cf(raven())["q_sim"])
    assert "comes from Raven" in caplog.text


@pytest.mark.parametrize("name", ["q_river", "river_q", "flow_of_mine", "Q"])
def test_wflow_stamps_ends(tmp_path, name):
    coords = {"time": TIME + pd.Timedelta(days=1)}
    if name == "Q":
        variable = ("time", "Q_gauges"), np.c_[FLOW], UNIT
    else:
        variable = ("time", "lat", "lon"), FLOW[:, None, None] * np.ones((2, 2)), UNIT
        coords |= {"lat": [50.0, 50.5], "lon": [7.0, 7.5]}
    if name == "flow_of_mine":
        coords["layer"] = "layer", [1.0, 2.0], {"standard_name": "layer_index"}
    assert_the_flow(opened(tmp_path, xr.Dataset({name: variable}, coords)))


def test_wflows_names_in_another_models_file(tmp_path):
    assert_the_flow(opened(tmp_path, reaches("q_river").assign_attrs(source="Our own model")))


def reaches(*names):
    variables = {
        name: (("time", "feature_id"), np.c_[FLOW + n], UNIT) for n, name in enumerate(names)
    }
    return xr.Dataset(variables, {"time": TIME, "feature_id": [901]})


def test_the_parts_of_the_flow_are_no_question(tmp_path):
    names = "streamflow", "qSfcLatRunoff", "qBucket", "q_lateral", "nudge"
    assert_the_flow(opened(tmp_path, reaches(*names)))


def test_another_discharge_is_one_question_for_all_files(tmp_path):
    for day in range(6):
        reaches("streamflow", "Qnat").isel(time=[day]).to_netcdf(tmp_path / f"{day}.nc")
    with pytest.raises(InputError, match="5 more files") as refusal:
        lfi_grid.open_discharge(tmp_path / "*.nc")
    assert str(refusal.value).count("input.variable") == 1


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("discharge", -28_316.818, np.nan),  # -999999 ft³/s
        ("discharge", -28.2885, np.nan),  # -999 ft³/s
        ("q_obs", -0.0283, np.nan),  # -1 ft³/s
        ("discharge", -0.0283, 0),  # a model's noise
    ],
)
def test_a_code_that_was_converted_with_the_flows_is_missing(tmp_path, name, value, expected):
    dataset = reaches(name)
    dataset[name][1] = value
    np.testing.assert_array_equal(opened(tmp_path, dataset)[:2, 0], [4.5, expected])


def test_zero_is_a_flow_though_it_is_zarrs_fill_value(tmp_path):
    encoding = {name: {"_FillValue": 0} for name in ("discharge", "time")}
    reaches("discharge").to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding=encoding)
    assert_the_flow(lfi_grid.open_discharge(tmp_path / "a.zarr"))
