"""The outlook against its plain twin, and its laws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import ConfigError, InputError, Method
from lfi_grid.core.dates import dekads
from lfi_grid.outlooks import members as planning
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.kernels.forecasts import bridge
from tests.support import assert_same_values, rivers, series
from tests.twins import index
from tests.twins import outlook as twin

BASELINE, METHOD = (1996, 2003), Method(exceedance=75, min_events=3)
DAYS = len(pd.date_range("1996-01-01", "2004-12-31"))
NAMES = [
    "drought_probability",
    "dry_probability",
    "end_probability",
    "lfi_median",
    "lfi_low",
    "lfi_high",
]


@pytest.fixture(scope="module")
def flow():
    """A plain river, a gappy one, two that run dry, and one without a fit."""
    kinds = [{}, {"gaps": 0.004}, {"dry": True}, {"dry": True, "gaps": 0.002}, {}]
    values = np.column_stack([rivers(seed, DAYS, **kind) for seed, kind in enumerate(kinds)])
    values[:, -1] = 5
    return series(values, "1996-01-01")


@pytest.fixture(scope="module")
def calibration(flow):
    return lfi_grid.calibrate(flow, BASELINE, METHOD)


@pytest.fixture(scope="module")
def maps(flow, calibration):
    return lfi_grid.monitor(flow, calibration)


def ensemble(flow, start, days=45, count=7):
    """Members that drift away from what came."""
    came = flow.sel(time=slice(start, None))[:days]
    drift = xr.DataArray(
        np.outer(np.linspace(-1, 1, count), np.arange(days) / days), dims=("member", "time")
    )
    return (came * np.exp(drift)).astype("f4").assign_attrs(flow.attrs)


def assert_as_twin(found, flow, calibration, last, members_of, needed):
    for cell in range(flow.sizes["cell"]):
        own, fit, river = (
            found.isel(cell=cell),
            calibration.isel(cell=cell),
            flow[:, cell].to_pandas(),
        )
        known = fit["threshold"].values, float(fit["lambda"]), METHOD, last
        expected = twin.outlook(river, *known, members_of(cell, river), found.sizes["time"], needed)
        expected = expected.reindex(columns=["status", "members", *range(5), *NAMES])
        np.testing.assert_array_equal(own["status"], expected["status"])
        np.testing.assert_array_equal(own["members"].where(own["status"] == 0), expected["members"])
        np.testing.assert_allclose(own["class_probability"].T, expected[[*range(5)]], atol=1e-6)
        for name in NAMES:
            np.testing.assert_allclose(own[name], expected[name], atol=1e-5, err_msg=name)


@pytest.mark.parametrize("date", ["2004-03-01", "2004-07-16", "1997-06-11"])
def test_members_from_history_against_the_twin(flow, calibration, date):
    found, last = (
        lfi_grid.outlook(flow, calibration, date=date, dekads=2),
        pd.Timestamp(date) - twin.DAY,
    )
    end = twin.coming_dekads(last, 2)[-1][-1]
    members = lambda _, river: twin.History(river, BASELINE, last, end).members  # noqa: E731
    assert_as_twin(found, flow, calibration, last, members, 50)
    assert (found["status"][:, 0] == 0).all() and found.outlook_kind == "history"


@pytest.mark.parametrize(
    ("dry", "date"),
    [(False, "2004-02-28"), (False, "2004-02-29"), (False, "1996-12-28"), (True, None)],
)
def test_the_kernel_gives_the_twins_flows(dry, date):
    river = series(rivers(3, DAYS, dry=dry, gaps=0.002), "1996-01-01").to_pandas()
    last = pd.Timestamp(date) if date else river["2004-05":].idxmin()
    expected = twin.History(river, BASELINE, last, twin.coming_dekads(last, 3)[-1][-1])
    record = planning.Record(dekads.year_span((1996, 2004)), dekads.year_span(BASELINE))
    plan = planning.MemberPlan(Horizon.after(dekads.to_day(last), 3), record)
    found = plan.members(record.anomalies(river.to_numpy()[:, None]), np.float32([river[last]]))
    np.testing.assert_allclose(found.flows[..., 0].T, expected.members, rtol=1e-4)  # zeros exactly
    assert len(expected.origins) > 100 and (found.flows == 0).any() == dry


@pytest.mark.parametrize("cell", [0, 2, 4])
def test_flows_limits_and_water_against_the_twin(flow, calibration, cell):
    flow, calibration, last = flow[:, cell], calibration.isel(cell=cell), pd.Timestamp("2004-07-15")
    history = twin.History(flow.to_pandas(), BASELINE, last, pd.Timestamp("2004-08-10"))
    from_late_july = np.where(np.arange(365) >= 205, np.quantile(history.members, 0.2) + 1, np.nan)
    limit = xr.DataArray(from_late_july, {"dayofyear": np.arange(1, 366)}, attrs=flow.attrs)
    found = lfi_grid.outlook(flow, calibration, limits={"a": limit}, date="2004-07-16", dekads=3)
    levels = {"threshold": calibration["threshold"].values, "limit": from_late_july}
    levels = {name: index.on_days(level, history.days) for name, level in levels.items()}
    expected = twin.flow_answers(history.members, last, 3, levels)
    expected.loc[0, expected.columns.str.startswith("limit")] = np.nan  # it does not yet apply
    for name, values in expected.items():
        np.testing.assert_allclose(found[name].squeeze(), values, 1e-4, 1e-4, err_msg=name)
    for name, share in {"low": 0.1, "median": 0.5, "high": 0.9}.items():
        points = np.quantile(history.members, share, axis=0)
        np.testing.assert_allclose(found[f"daily_flow_{name}"], points, rtol=1e-4)
    assert (found["day"] == history.days).all() and found["limit_probability"].max() > 0.2


@given(st.lists(st.none() | st.integers(0, 99), min_size=1, max_size=14), st.integers(0, 4))
def test_holes_are_bridged_as_the_twin_does(values, longest):
    member = pd.Series(values, pd.date_range("2004-01-02", periods=len(values)), float)
    expected = twin.bridged(member, pd.Timestamp("2004-01-01"), 7.0, member.index[-1], longest)
    flows = member.to_numpy("f4").reshape(-1, 1, 1).copy()
    filled = bridge(flows, np.float32([7]), longest, len(values))
    np.testing.assert_allclose(flows.ravel()[: len(expected)], expected, rtol=1e-6)
    assert np.isnan(flows[len(expected) :]).all() and filled == member[: len(expected)].isna().sum()


@pytest.mark.parametrize("is_raw", [False, True])
@pytest.mark.parametrize(
    ("date", "start"), [("2004-04-08", "2004-04-05"), ("2004-08-01", "2004-08-01")]
)
def test_a_forecast_with_holes_against_the_twin(flow, calibration, date, start, is_raw):
    """Without the baseline's discharge, the forecast is used as it is."""
    forecast = (
        ensemble(flow.fillna(9), start).drop_isel(time=[0, 1, 6, 7, 8]).transpose("member", ...)
    )
    forecast[:2, 12:17, 0] = forecast[:4, 20:, 1] = forecast[3, 9:11] = np.nan
    keys = {"forecast": forecast.assign_attrs(forecast_start=start), "max_bridge_days": 4}
    found = lfi_grid.outlook(flow.loc["2004":] if is_raw else flow, calibration, date=date, **keys)
    last = pd.Timestamp(date) - twin.DAY
    end = twin.coming_dekads(last, found.sizes["time"])[-1][-1]

    def members(cell, river):
        raw = [twin.bridged(m[:, cell].to_pandas(), last, river[last], end, 4) for m in forecast]
        if is_raw:
            return raw
        return twin.History(river, BASELINE, last, end).carrying_on(raw, pd.Timestamp(start))

    cells = slice(None if is_raw else 3)
    chosen = (data.isel(cell=cells) for data in (found, flow, calibration))
    assert_as_twin(*chosen, last, members, 3.5 if is_raw else 52.5)
    assert found["members"][[0, -1], 0].values.tolist() == ([7, 5] if is_raw else [105, 105])
    assert found["status"][-1, 1] == 6 * is_raw and (found.sizes["time"] == 6) != is_raw
    assert found["interpolated_days"][0] == (5 if date > start else 7)
    assert found.forecast_end == str(forecast["time"].values[-1])[:10]


def test_the_members_leave_the_forecast_between_its_4th_and_30th_day(flow, calibration):
    forecast = ensemble(flow.fillna(9), "2004-08-01", count=10)
    found = lfi_grid.outlook(flow, calibration, forecast=forecast, date="2004-08-01").isel(cell=0)
    np.testing.assert_allclose(found["forecast_share"], [0.85, 0.58, 0.3, 0.3, 0, 0], atol=0.015)
    assert (found["forecast_days"], found.ensemble_size, found.forecast_members) == (45, 100, 10)


@settings(max_examples=15)
@given(st.dates(pd.Timestamp("1996-02-01").date(), pd.Timestamp("2004-10-01").date()))
def test_a_member_equal_to_what_came_gives_the_published_classes(flow, calibration, maps, date):
    came = flow.sel(time=slice(str(date), None))[:70]
    recent = flow.loc[str(date - 15 * twin.DAY) : str(date)]  # so that no history carries it on
    found = lfi_grid.outlook(recent, calibration, maps, forecast=came, date=date)
    whole = flow.sel(time=slice(found.last_observed_day, None))[:72].notnull().all("time").values
    found, published = found.isel(cell=whole), maps.sel(time=found["time"]).isel(cell=whole)
    for code in range(5):
        np.testing.assert_array_equal(
            found["class_probability"][code] == 1, published["lfi_class"] == code
        )
    np.testing.assert_array_equal(found["lfi_median"], published["lfi"])
    np.testing.assert_array_equal(found["dry_probability"] == 1, published["status"] == 4)
    np.testing.assert_array_equal(found["understated"], published["understated"])


@pytest.mark.parametrize("with_forecast", [False, True])
def test_the_laws(flow, calibration, maps, monkeypatch, with_forecast):
    date = str(maps["time"][maps["status"][:, 2] == 4].sel(time="2004")[0].values)[:8] + "05"
    forecast = ensemble(flow, date) if with_forecast else None
    keys = {"date": date, "limits": {"low": 4, "high": 9}}
    found = lfi_grid.outlook(flow, calibration, forecast=forecast, **keys)
    total = found["class_probability"].sum("lfi_class", skipna=False) + found["dry_probability"]
    np.testing.assert_allclose(total, xr.where(found["status"] == 0, 1, np.nan), atol=1e-6)
    assert found["dry_probability"].max() > 0 and found["drought_probability"].max() > 0
    growing = found[["end_probability", "limit_probability", "limit_deficit_high"]]
    assert not (growing.diff("time") < 0).any().to_dataarray().any()
    assert not (found["limit_probability"].diff("limit") < 0).any()
    assert (found["flow_low"] >= 0).all() and (found["flow_low"] <= found["flow_median"]).all()
    assert (found["flow_median"] <= found["flow_high"]).all()

    def same(discharge=flow, members=forecast, previous=None):
        other = lfi_grid.outlook(discharge, calibration, previous, forecast=members, **keys)
        xr.testing.assert_identical(other.compute(), found)

    same(flow.where(flow["time"] < np.datetime64(date), 0.01))
    same(flow.sel(time=flow["time"] < np.datetime64(date)))
    same(previous=maps)
    same(
        flow.chunk(time=500, cell=2),
        forecast.chunk(member=3, time=9, cell=3) if with_forecast else None,
    )
    if with_forecast:
        same(members=forecast.isel(member=[3, 0, 6, 5, 1, 2, 4]).rename(member="number").T)
    monkeypatch.setattr(planning, "_VALUES_AT_ONCE", 1)
    same()


def test_flows_in_another_unit_of_size_give_the_same_chances(flow, calibration):
    keys = {"date": "2004-08-15", "dekads": 3}
    found = lfi_grid.outlook(flow, calibration, limits={"a": 6}, **keys)
    larger = flow.copy(data=1024 * flow)
    fit = lfi_grid.calibrate(larger, BASELINE, METHOD)
    other = lfi_grid.outlook(larger, fit, limits={"a": 6 * 1024}, **keys)
    for name in ("class_probability", "end_probability", "limit_probability"):
        np.testing.assert_array_equal(other[name], found[name])
    np.testing.assert_allclose(other["flow_median"], 1024 * found["flow_median"])


def test_in_the_baseline_the_days_ahead_serve_as_no_trace():
    span = dekads.year_span((1996, 2003))
    horizon = Horizon.after(dekads.to_day("1999-06-10"), 36)
    origins = planning.Record(span, span).origins(horizon, 0)
    days = span[0] + np.add.outer(origins.rows, np.arange(origins.length + 1))
    assert len(days) > 100 and not np.isin(days, horizon.days).any()


def test_a_river_that_is_mostly_dry_gets_flows_and_limits():
    time = pd.date_range("1996-01-01", "2004-12-31")
    flow = series(np.where(time.month.isin([1, 2, 3]), rivers(2, DAYS), 0), "1996-01-01")
    calibration = lfi_grid.calibrate(flow, BASELINE, Method(min_events=50))
    found = lfi_grid.outlook(flow, calibration, limits={"a": 0.5}, date="2003-12-01")
    assert (found["status"] == 2).all() and (found["limit_probability"] == 1).all()
    assert found["flow_median"][0] == 0 and found["flow_median"][-1] > 0.5 * flow[:90].mean()


def test_no_member_is_lifted_to_a_flood_that_the_river_never_had():
    random = np.random.default_rng(5)
    showers = random.exponential(5, DAYS) * (random.random(DAYS) < 0.1)
    flow = series(np.convolve(showers, 0.5 ** np.arange(6))[:DAYS], "1996-01-01")
    found = lfi_grid.outlook(flow, lfi_grid.calibrate(flow, BASELINE, METHOD), date="2004-06-01")
    assert found["daily_flow_high"].max() < flow.max()
    assert found["flow_high"].max() < flow.rolling(time=10).mean().quantile(0.99)


def test_a_false_low_day_is_not_extrapolated(flow, calibration):
    flow, calibration, medians = flow[:, 0].copy(), calibration.isel(cell=0), []
    for value in (0.2, 0):
        flow.loc["2004-07-05"] = value
        medians.append(lfi_grid.outlook(flow, calibration, date="2004-07-21")["flow_median"])
    np.testing.assert_allclose(*medians, rtol=0.05)


def test_why_a_cell_has_no_outlook(flow, calibration):
    flow = flow.fillna(9)
    flow.loc["2004-05-18", 0] = flow.loc["2004-05-11":"2004-05-16", 1] = np.nan
    in_all_traces = (flow["time"].dt.day % 10 == 5) & (flow["time"].dt.year < 2003)
    flow[in_all_traces.values, 2] = np.nan
    found = lfi_grid.outlook(flow, calibration, date="2004-05-19", dekads=2)
    assert found["status"].values.T.tolist() == [[5, 5], [3, 0], [6, 6], [0, 0], [2, 2]]
    assert (found["class_probability"].isnull() == (found["status"] != 0)).all()


def test_the_last_observed_day_and_the_default_date(flow, calibration):
    flow = flow.where(flow["time"] < np.datetime64("2004-05-17"))
    found = lfi_grid.outlook(flow, calibration)
    assert (found.last_observed_day, found.outlook_date) == ("2004-05-16", "2004-05-17")
    assert str(found["time_bounds"][-1, 1].values)[:10] == "2004-07-11"
    forecast = ensemble(flow.fillna(20), "2004-05-22")
    found = lfi_grid.outlook(flow, calibration, forecast=forecast)
    assert found.outlook_date == "2004-05-22" and found["interpolated_days"][0] == 5


def test_a_forecast_is_matched_by_its_coordinates(flow, calibration):
    names = {"cell": list("abcde")}
    flow, calibration = flow.assign_coords(names), calibration.assign_coords(names)
    forecast, keys = ensemble(flow, "2004-08-01"), {"date": "2004-08-01"}
    whole = lfi_grid.outlook(flow, calibration, forecast=forecast, **keys)
    part = lfi_grid.outlook(flow[:, [2, 0]], calibration, forecast=forecast[:, ::-1], **keys)
    assert_same_values(part, whole.isel(cell=[2, 0]))


def test_refusals_and_the_warning_of_another_model(flow, calibration, caplog):
    forecast, keys = ensemble(flow, "2004-08-01"), {"date": "2004-08-01"}
    issued = forecast.assign_attrs(forecast_start="2004-08-01")
    for error, words, discharge, more in [
        (
            InputError,
            "11 days are lacking",
            flow,
            {"forecast": forecast[11:], "date": "2004-08-01"},
        ),
        (InputError, "stale or too short", flow, {"forecast": forecast[:9], **keys}),
        (InputError, "after the date", flow, {"forecast": issued, "date": "2004-07-30"}),
        (InputError, "no value before", flow, {"date": "1996-01-01"}),
        (InputError, "before its date", flow, {"date": "2006-01-01"}),
        (InputError, "known on the eve of 2004-01-01", flow[-200:], {"forecast": forecast, **keys}),
        (InputError, "no steps in 1996", flow[-400:], keys),
        (ConfigError, "open_forecast", flow, {"forecast": forecast.expand_dims("step")}),
        (ConfigError, "dekads is 0", flow, {"dekads": 0}),
        (ConfigError, "give flows by name", flow, {"limits": 5}),
        (ConfigError, "The limit 'a' is -1", flow, {"limits": {"a": -1}}),
    ]:
        with pytest.raises(error, match=words):
            lfi_grid.outlook(discharge, calibration, **more)
    caplog.clear()
    assert not lfi_grid.outlook(flow, calibration, forecast=forecast, **keys).forecast_doubts
    assert not caplog.text
    lfi_grid.outlook(flow, calibration, forecast=forecast.copy(data=2 * forecast), **keys)
    assert "another model version" in caplog.text


def test_days_without_values_are_as_absent_ones(flow, calibration):
    forecast, keys = ensemble(flow, "2004-08-01"), {"date": "2004-08-01"}
    forecast[0] = forecast[22:] = np.nan
    found = lfi_grid.outlook(flow, calibration, forecast=forecast.copy(data=forecast / 2), **keys)
    assert "flow of 2004-08-02" in found.forecast_doubts and found.forecast_end == "2004-08-22"
    forecast[:15] = np.nan
    with pytest.raises(InputError, match="15 days are lacking"):
        lfi_grid.outlook(flow, calibration, forecast=forecast, **keys)


def test_the_calibrations_state_outranks_an_earlier_map(flow, calibration, maps):
    keys = {"forecast": ensemble(flow, "2004-08-01"), "date": "2004-08-01"}
    found = lfi_grid.outlook(flow.sel(time="2004"), calibration, maps.sel(time="2000"), **keys)
    assert_same_values(found, lfi_grid.outlook(flow.sel(time="2004"), calibration, maps, **keys))
