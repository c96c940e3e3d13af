"""What must hold for any input."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import InputError, Method, analysis
from tests.support import assert_same_values, rivers, series
from tests.twins import index as plain

BASELINE, METHOD = (2003, 2004), Method(exceedance=75, min_events=3)
flows = st.builds(
    lambda seed, gaps, dry: series(rivers(seed, 850, 5, gaps=gaps, dry=dry), "2003-01-01"),
    st.integers(0, 10**6),
    st.sampled_from([0, 0.05, 0.5]),
    st.booleans(),
)


def both(flow):
    calibration = lfi_grid.calibrate(flow, BASELINE, METHOD)
    return calibration, lfi_grid.monitor(flow, calibration)


@given(flows)
def test_the_whole_method_equals_its_plain_twin(flow):
    (calibration, maps), time = both(flow[:, 0]), flow.indexes["time"]
    limits = plain.thresholds(time[:731], flow.values[:731, 0], METHOD)[
        list(map(plain.calendar_day, time))
    ]
    deficits = [
        e[0] for e in plain.states(flow.values[:731, 0], limits[:731], False, 8)[1] if e[1] >= 5
    ]
    assert calibration["n_events"] == len(deficits)
    rate = len(deficits) / sum(deficits) if len(deficits) >= 3 else np.nan
    daily = plain.states(flow.values[:, 0], limits, False, 8)[0]
    index = np.array([(1 - np.exp(-rate * d)) * (n >= 5) for d, n, *_ in daily])
    missing = np.isnan(flow.values[:, 0] + limits)
    maps = {name: variable.values for name, variable in maps.variables.items()}
    for number, (first, end) in enumerate(maps["time_bounds"]):
        days = (time >= first) & (time < end)
        last = np.flatnonzero(days)[-1]
        dry = flow.values[last, 0] == limits[last] == index[last] == 0
        unknown = missing[days].mean() > 0.5 or plain.may_have_ended(daily[last], METHOD)
        status = 2 if np.isnan(rate) else 3 if unknown else 4 if dry else 0
        since = max((last if daily[last][3] is None else daily[last][3]) - 9, 0)
        assert maps["status"][number] == status
        assert maps["understated"][number] == (status == 0 and missing[since : last + 1].any())
        expected = [np.nan] * 2 if status else [index[last], index[days].mean()]
        np.testing.assert_allclose(
            [maps["lfi"][number], maps["lfi_mean"][number]], expected, rtol=1e-6
        )


@given(flows, st.integers(30, 850), st.integers(1, 5), st.booleans())
def test_chunking_and_order_of_dimensions_change_nothing(flow, days, cells, turned):
    lazy = (flow.T if turned else flow).chunk(time=days, cell=cells)
    for found, expected in zip(both(lazy), both(flow), strict=True):
        xr.testing.assert_identical(found.compute(), expected)


@given(flows)
def test_dekad_by_dekad_equals_one_batch(flow):
    previous, batch = both(flow)
    calibration = previous
    for first, end in batch["time_bounds"].values[72:]:
        days = flow.sel(time=slice(first, end - np.timedelta64(1, "D")))
        previous = lfi_grid.monitor(days, calibration, previous)
        xr.testing.assert_identical(previous, batch.sel(time=[first]))


@given(flows, st.integers(-8, 8))
def test_scaling_the_flow_leaves_the_index(flow, power):
    assert_same_values(both(flow * 2.0**power)[1], both(flow)[1][["lfi", "lfi_mean", "status"]])


@given(flows, st.integers(731, 849))
def test_later_data_never_changes_an_earlier_map(flow, days):
    early = both(flow[:days])[1]
    xr.testing.assert_identical(early, both(flow)[1].sel(time=early["time"]))


def test_dask_input_stays_lazy():
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    flow = series(rivers(0, 850, 5), "2003-01-01").chunk(time=100, cell=2)
    with dask.config.set(scheduler=refuse):
        calibration, maps = both(flow)
        level = analysis.threshold_level(flow, 80)
        results = [
            calibration,
            lfi_grid.monitor(flow.sel(time="2005"), calibration, calibration),
            analysis.event_summary(flow, level),
            analysis.return_level(analysis.fit_extremes(flow, level), 10),
            analysis.low_flow_indices(flow),
            analysis.standardised_index(flow),
            analysis.dry_river_dekads(flow),
            analysis.goodness_of_fit(flow, calibration),
            analysis.index_interval(maps, calibration),
            analysis.pooling_sensitivity(flow, level),
        ]
    assert all(map(dask.is_dask_collection, results))


def test_members_share_one_calibration_but_other_cells_are_refused():
    flow = series(rivers(0, 850, 5), "2003-01-01").assign_coords(cell=list("abcde"))
    calibration, maps = both(flow)
    members = lfi_grid.monitor(xr.concat([flow, flow / 2], "member"), calibration)
    assert_same_values(members.isel(member=0), maps)
    assert members["lfi"].isel(member=1).mean() > maps["lfi"].mean()
    with pytest.raises(InputError, match="other cells"):
        lfi_grid.monitor(flow.assign_coords(cell=list("abcdx")), calibration)


def test_other_units_are_converted():
    flow = series(rivers(0, 850, 5), "2003-01-01")
    assert_same_values(both((flow * 1000).assign_attrs(units="l/s"))[1], both(flow)[1])
