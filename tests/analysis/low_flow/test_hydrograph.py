import numpy as np
import pytest

from lfi_grid import analysis
from tests import textbook
from tests.support import gauge, rivers, series
from tests.twins import low_flow


def test_recessions_of_two_rates():
    flow = series(
        np.concatenate(
            [100 * 0.9 ** np.arange(12), [np.nan], 100 * 0.8 ** np.arange(22), [9, 8, 7]]
        )
    )
    assert textbook.recession_constant(flow, method="segments") == pytest.approx(
        (0.9 * 0.8**2) ** (1 / 3)
    )
    weights = [sum((k ** np.arange(2, n - 1)) ** 2) for k, n in ((0.9, 12), (0.8, 22))]
    assert textbook.recession_constant(flow) == pytest.approx(
        np.average([0.9, 0.8], weights=weights)
    )


def test_a_recession_by_hand():
    """After two days from the peak, five are left: 16, 8, 4, 2 and 1.5. The next spell has four."""
    flow = series([1, 90, 30, 16, 8, 4, 2, 1.5, 50, 40, 30, 20, 10, 5, 5, 1])
    assert textbook.recession_constant(flow) == pytest.approx((128 + 32 + 8 + 3) / 340)
    slope = (2 * np.log(1.5 / 16) + np.log(2 / 8)) / 10
    assert textbook.recession_constant(flow, method="segments") == pytest.approx(np.exp(slope))


def test_a_whole_recession_keeps_its_bumps_and_skips_its_gaps():
    flow = series([8, 4, 5, np.nan, 2, 1])
    assert analysis.recession_constant(flow, method="whole") == pytest.approx(54 / 84)


@pytest.mark.compiled
@pytest.mark.parametrize("method", ["master", "segments"])
def test_without_a_recession_there_is_no_constant(method):
    assert analysis.recession_constant(series([6, 5, 4, 3, 2, 1, 0]), method=method).isnull()


@pytest.mark.parametrize(("skip_days", "min_days"), [(0, 2), (1, 4)])
def test_recessions_equal_their_plain_twin(skip_days, min_days):
    flow = series(rivers(0, 700, gaps=0.05, dry=True) / 8)
    options = {"skip_days": skip_days, "min_days": min_days}
    found = [textbook.recession_constant(flow, method=m, **options) for m in ("master", "segments")]
    expected = low_flow.recession_constants(low_flow.recessions(flow, **options))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_base_flow_equals_its_plain_twin():
    flow = series(rivers(0, 203, 12, gaps=0.05, dry=True))
    base, index = analysis.base_flow(flow), analysis.base_flow_index(flow)
    for cell, own in enumerate(flow.values.T):
        np.testing.assert_allclose(base[:, cell], low_flow.base_flow(own), rtol=1e-6)
        assert index[cell] == pytest.approx(low_flow.base_flow_index(own))


def test_recessions_below_the_mean_flow_of_the_lagen(data):
    flow = gauge(data, "lagen")
    assert round(float(textbook.recession_constant(flow)), 3) == 0.877
    below = textbook.recession_constant(flow, max_flow="mean")
    assert round(float(below), 2) == 0.95
    assert textbook.low_flow_indices(flow)["recession_below_mean"] == below
    in_litres = (1000 * flow.mean()).assign_attrs(units="l/s")
    assert analysis.recession_days(flow, max_flow=in_litres) == pytest.approx(
        -1 / np.log(float(below))
    )


@pytest.mark.parametrize("method", ["master", "segments", "whole"])
def test_a_recession_starts_at_the_limit(method):
    flow = series([*(64 * 0.5 ** np.arange(4)), *(4 * 0.9 ** np.arange(7))])
    assert analysis.recession_constant(flow, method=method, max_flow=4) == pytest.approx(0.9)
    assert analysis.recession_constant(flow, method=method, max_flow=64) < 0.85
