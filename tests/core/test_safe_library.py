"""The library pairs, converts and dates as carefully as the commands do."""

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError, Method, analysis
from tests.support import assert_same_values, basin, rivers, series

BASELINE, METHOD = (2001, 2002), Method(exceedance=75, min_events=3)
FLOW = series(rivers(0, 850, 3)).rename(cell="station").assign_coords(station=["a", "b", "c"])
CALIBRATION = lfi_grid.calibrate(FLOW, BASELINE, METHOD)
LATER = FLOW.sel(time="2003")
MAPS = lfi_grid.monitor(LATER, CALIBRATION, CALIBRATION)


def in_unit(array, unit, size):
    return (array.astype(float) / size).assign_attrs(units=unit)


@pytest.mark.parametrize("flow_unit", [("m3/s", 1), ("ft3/s", 0.3048**3)])
@pytest.mark.parametrize("unit", [("l/s", 1e-3), ("cfs", 0.3048**3)])
def test_thresholds_in_other_units_are_converted(flow_unit, unit):
    flow, threshold = in_unit(FLOW, *flow_unit), in_unit(CALIBRATION["threshold"], *unit)
    assert analysis.events(flow, threshold).equals(analysis.events(FLOW, CALIBRATION["threshold"]))
    converted = CALIBRATION.assign(
        {
            "threshold": threshold,
            "lambda": in_unit(CALIBRATION["lambda"], "1/l", 1000),
            "deficit": in_unit(CALIBRATION["deficit"], "l", 1e-3),
        }
    )
    found = lfi_grid.monitor(flow.sel(time="2003"), converted, converted)
    xr.testing.assert_allclose(found[["lfi", "deficit"]], MAPS[["lfi", "deficit"]])
    np.testing.assert_allclose(
        analysis.lfi_events(flow, converted)["lfi"], analysis.lfi_events(FLOW, CALIBRATION)["lfi"]
    )
    assert_same_values(
        analysis.goodness_of_fit(flow, converted), analysis.goodness_of_fit(FLOW, CALIBRATION)
    )


def test_thresholds_of_unknown_unit_are_refused(caplog):
    feet, level = in_unit(FLOW, "ft3/s", 0.3048**3), CALIBRATION["threshold"]
    with pytest.raises(InputError, match="'mm/day', which cannot be converted"):
        lfi_grid.monitor(FLOW, CALIBRATION.assign(threshold=level.assign_attrs(units="mm/day")))
    with pytest.raises(InputError, match="threshold has no unit"):
        analysis.events(feet, feet.quantile(0.1, "time").drop_attrs())
    assert analysis.events(feet, 15).equals(analysis.events(FLOW, 15))
    assert caplog.text.count("is in m³/s, though the discharge is in ft3/s") == 1


@pytest.mark.parametrize("chosen", ["b", ["c", "a", "b"], ["c", "a"]])
@pytest.mark.parametrize("lazy", [False, True])
def test_stations_are_paired_by_name(chosen, lazy):
    flow = (LATER.chunk(station=1) if lazy else LATER).sel(station=chosen)
    found = lfi_grid.monitor(flow, CALIBRATION, CALIBRATION.sel(station=["b", "a", "c"]))
    xr.testing.assert_identical(found.compute(), MAPS.sel(station=chosen))
    interval = analysis.index_interval(found, CALIBRATION)
    xr.testing.assert_equal(
        interval, analysis.index_interval(MAPS, CALIBRATION).sel(station=chosen)
    )


A, B = (CALIBRATION.sel(station=name) for name in "ab")


@pytest.mark.parametrize(
    "call",
    [
        lambda: lfi_grid.monitor(LATER.sel(station="a"), B),
        lambda: lfi_grid.monitor(LATER.sel(station="a"), A, B),
        lambda: lfi_grid.monitor(LATER.sel(station=["a"]), B),
        lambda: lfi_grid.monitor(LATER, B),
        lambda: lfi_grid.monitor(LATER, CALIBRATION.sel(station=["a", "b"])),
        lambda: lfi_grid.monitor(LATER.sel(station="a", drop=True), CALIBRATION),
        lambda: analysis.events(FLOW.sel(station="a"), B["threshold"]),
        lambda: analysis.goodness_of_fit(FLOW.sel(station="a"), B),
        lambda: analysis.index_interval(MAPS.sel(station="a"), B),
        lambda: lfi_grid.plot_river(LATER.sel(station="a"), B, MAPS.sel(station="b")),
    ],
)
def test_another_stations_values_are_refused(call):
    with pytest.raises(InputError, match="other cells"):
        call()


def test_cells_of_a_grid_are_paired_by_their_coordinates():
    flow = basin(geographic=True)["dis"]
    calibration = lfi_grid.calibrate(flow, BASELINE, METHOD)
    maps = lfi_grid.monitor(flow, calibration)
    single = flow.assign_coords(lat=flow.lat.astype("f4"), lon=flow.lon.astype("f4"))
    for part in ({"lat": 1, "lon": 2}, {"lat": slice(None, None, -1)}, {"lon": [3, 1]}):
        assert_same_values(lfi_grid.monitor(single.isel(part), calibration), maps.isel(part))
    stacked = [data.stack(cell=("lat", "lon")) for data in (flow, calibration, maps)]
    found = lfi_grid.monitor(stacked[0][:, ::-1], stacked[1])
    np.testing.assert_array_equal(found["lfi"], stacked[2]["lfi"][:, ::-1])
    assert_same_values(lfi_grid.monitor(stacked[0][:, 6], stacked[1]), maps.isel(lat=1, lon=2))
    renamed = flow.rename(lat="latitude", lon="longitude")
    assert_same_values(lfi_grid.monitor(renamed, calibration), maps)
    for cell in (flow[:, 1, 1], renamed[:, 1, 1]):
        with pytest.raises(InputError, match=r"it is for lon(gitude)? = 0\.05, not -0\.05"):
            lfi_grid.monitor(cell, calibration.isel(lat=1, lon=2))


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Denver"])
def test_a_time_zone_keeps_the_local_date(zone):
    flow = FLOW.assign_coords(time=FLOW.indexes["time"].tz_localize(zone))
    assert_same_values(lfi_grid.calibrate(flow, BASELINE, METHOD), CALIBRATION)
    assert analysis.events(FLOW, flow * 0 + 15).equals(analysis.events(FLOW, 15))


@pytest.mark.parametrize("year", [1, 801, 2401, 9001])
@pytest.mark.parametrize("calendar", ["noleap", "standard"])
def test_far_off_years_work(year, calendar):
    time = xr.date_range(f"{year:04}-01-01", periods=850, calendar=calendar, use_cftime=True)
    flow = FLOW.assign_coords(time=time)
    calibration = lfi_grid.calibrate(flow, (year, year + 1), METHOD)
    maps = lfi_grid.monitor(flow[730:], calibration, calibration)
    assert_same_values(maps, MAPS[["lfi", "duration"]])
    assert len(analysis.events(flow, 15)) == len(analysis.events(FLOW, 15))
    assert len(analysis.regional_series((flow < 15)[:5])) == 5


@pytest.mark.parametrize(
    "time",
    [
        xr.date_range("0000-01-01", periods=850, calendar="noleap", use_cftime=True),
        xr.date_range("9999-01-01", periods=850, calendar="noleap", use_cftime=True),
        np.arange(850),
    ],
)
def test_axes_without_real_dates_are_refused(time):
    with pytest.raises(InputError, match="dates"):
        analysis.events(FLOW.assign_coords(time=time), 15)


@pytest.mark.parametrize(
    ("flow", "confirmation"),
    [
        (FLOW.assign_attrs(standard_name="DischargeMaps"), {"time_stamp": "own day"}),
        (FLOW.rename("dis24").assign_attrs(time_stamp="end"), {"time_stamp": "own day"}),
        (FLOW.drop_attrs(), {"units": "m3/s"}),
    ],
)
def test_guesses_about_an_array_are_warned_of_and_recorded(caplog, flow, confirmation):
    (key,) = confirmation
    maps = lfi_grid.monitor(flow, CALIBRATION)
    assert len(caplog.messages) == 1 and f'attrs["{key}"]' in caplog.text
    assert key.removesuffix("s") in maps.attrs["reading_unconfirmed"]
    maps = lfi_grid.monitor(flow.assign_attrs(confirmation), CALIBRATION)
    assert len(caplog.messages) == 1 and maps.attrs["reading_unconfirmed"] == ""


@pytest.mark.parametrize("labels", [{"station_name": list("abc")}, {"gauge_id": [7, 9, 8]}])
def test_names_beside_an_index_that_only_counts(labels):
    counted = {"station": np.arange(3)} | {k: ("station", v) for k, v in labels.items()}
    flow, calibration = (data.assign_coords(counted) for data in (LATER, CALIBRATION))
    turned = flow[:, ::-1].assign_coords(station=np.arange(3))
    for part, expected in ((turned, MAPS["lfi"][:, ::-1]), (turned[:, 0], MAPS["lfi"][:, 2])):
        np.testing.assert_array_equal(
            lfi_grid.monitor(part, calibration, calibration)["lfi"], expected
        )


def test_degrees_beside_an_index_that_only_counts():
    places = {"station": np.arange(3), "lon": ("station", [5.5, 6.5, 7.5])}
    flow, calibration = (data.assign_coords(places) for data in (LATER, CALIBRATION))
    with pytest.raises(InputError, match="it is for lon"):
        lfi_grid.monitor(flow[:, ::-1].assign_coords(station=np.arange(3)), calibration)


@pytest.mark.parametrize(
    ("flow", "calibration"),
    [
        (LATER.assign_coords(ssp="585"), CALIBRATION.assign_coords(ssp="historical")),
        (LATER.sel(station="a").rename(station="gauge"), A),
    ],
)
def test_labels_that_may_or_may_not_be_places_are_warned_of(caplog, flow, calibration):
    found = lfi_grid.monitor(flow, calibration, calibration)["lfi"].values
    np.testing.assert_array_equal(found.reshape(len(found), -1)[:, 0], MAPS["lfi"][:, 0])
    assert len(caplog.messages) == 1


def test_return_periods_are_paired_and_converted():
    fit = analysis.fit_extremes(FLOW, 17, distribution="exponential", min_events=3)
    sizes = analysis.event_summary(FLOW, 17)["max_deficit"]
    expected = analysis.return_period(fit, sizes)
    found = analysis.return_period(fit, in_unit(sizes, "l", 1e-3)[::-1])
    xr.testing.assert_allclose(found, expected[::-1])
    with pytest.raises(InputError, match="other cells"):
        analysis.return_period(fit.sel(station="a"), sizes.sel(station="b"))
    maxima = analysis.event_summary(FLOW, 17)["annual_max_deficit"]
    figure = lfi_grid.plot_return_levels(fit.sel(station="a"), maxima)
    assert len(figure.axes[0].lines[1].get_xdata()) == 2


def test_a_threshold_goes_by_the_labels_of_its_days():
    level = CALIBRATION["threshold"]
    rolled = level.roll(dayofyear=90, roll_coords=True)
    assert analysis.events(FLOW, rolled).equals(analysis.events(FLOW, level))
