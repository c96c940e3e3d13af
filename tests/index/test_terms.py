"""The figures that the manual's page of terms gives for real rivers."""

import numpy as np
import pytest

import lfi_grid
from lfi_grid import analysis
from tests.support import gauge


def events_of(flow):
    calibration = lfi_grid.calibrate(flow, (1995, 2015)).compute()
    return calibration, analysis.lfi_events(flow, calibration).set_index("first_day")


def test_the_rhine_was_extreme_long_before_its_drought_of_2018_peaked(data):
    calibration, events = events_of(flow := gauge(data, "rhine"))
    mean_deficit, event = 1 / float(calibration["lambda"]), events.loc["2018-07-02"]
    assert round(mean_deficit / 1e6) == 138 and round(event["deficit"] / mean_deficit) == 12
    assert event["last_day"].month == 12
    maps = lfi_grid.monitor(flow.sel(time="2018"), calibration)
    assert (maps["lfi_class"].sel(time=slice("2018-08-01", "2018-11-21")) == 4).all()


def test_the_lagens_lowest_flow_was_mild_and_a_june_with_fifty_times_as_much_extreme(data):
    calibration, events = events_of(flow := gauge(data, "lagen"))
    winter, june = events.loc["2011-02-17"], events.loc["1993-06-16"]
    assert winter["min_flow"] == pytest.approx(float(flow.min())) == pytest.approx(0.63, abs=0.005)
    assert (winter["lfi_class"], june["lfi_class"], june["duration"]) == (1, 4, 11)
    assert june["min_flow"] > 30 and len(np.unique(flow["time.year"])) == 68
    assert calibration["threshold"].sel(dayofyear=[60, 161]).round().values.tolist() == [1, 45]
