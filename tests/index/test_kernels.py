import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lfi_grid import Method, thresholds
from lfi_grid.core import sorting_networks as networks
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions import families as distributions
from lfi_grid.core.distributions.families import Fit
from lfi_grid.core.distributions.goodness import lilliefors
from lfi_grid.core.rivers.kernels import accumulate_downstream
from lfi_grid.index.kernels import runs
from lfi_grid.index.kernels.quantiles import quantile_ranks
from lfi_grid.index.method import QUANTILE_METHODS
from lfi_grid.index.threshold import threshold_block
from lfi_grid.io.kernels import shuffle
from tests.support import rivers, series
from tests.twins import fits
from tests.twins import index as plain

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.compiled
@given(
    seeds,
    st.integers(1, 6),
    st.sampled_from([1, 3, 31, 61, 365]),
    st.sampled_from([5, 50, 80, 95, 97.5, 99.9]),
    st.sampled_from(QUANTILE_METHODS),
    st.sampled_from([0, 0.1, 0.7]),
    st.booleans(),
)
def test_thresholds_equal_sorting_each_sample(seed, years, window, exceedance, quantile, gaps, dry):
    time = pd.date_range("2003-01-01", f"{2002 + years}-12-31")
    flow = rivers(seed, len(time), 131, gaps=gaps, dry=dry).astype(np.float32)
    method = Method(exceedance=exceedance, window_days=window, quantile_method=quantile)
    found = threshold_block(flow, dekads.to_days(time), method)
    for cell in (seed % 128, 130):  # one in a full set of lanes, and one in the rest
        np.testing.assert_array_equal(found[:, cell], plain.thresholds(time, flow[:, cell], method))


@pytest.mark.parametrize("quantile", QUANTILE_METHODS)
def test_thresholds_of_a_few_cells_with_gaps(quantile):
    flow = series(rivers(0, 731, 3, gaps=0.3), "2003-01-01")
    method = Method(exceedance=70, window_days=5, quantile_method=quantile)
    expected = [plain.thresholds(flow.indexes["time"], own, method) for own in flow.values.T]
    np.testing.assert_array_equal(thresholds(flow, (2003, 2004), method).T, expected)


def test_the_rank_is_exact_where_floats_are_not():
    ranks = quantile_ranks(651, 95, "inverted_cdf")
    assert (ranks.low[651] + 1, ranks.low[620] + 1) == (33, 31)


@given(seeds, st.integers(1, 250), st.integers(1, 300))
def test_a_network_finds_the_smallest(seed, size, keep):
    wires = np.random.default_rng(seed).integers(0, 50, size).tolist()
    expected, (pairs, order) = sorted(wires)[:keep], networks.sorting_network(size, keep)
    for low, high in pairs:
        wires[low], wires[high] = sorted((wires[low], wires[high]))
    assert [wires[wire] for wire in order] == expected


@given(
    seeds,
    st.booleans(),
    st.integers(0, 10),
    st.integers(1, 6),
    st.sampled_from([0, 0.2]),
    st.booleans(),
)
def test_runs_equal_the_plain_state_machine(seed, inclusive, gap, shortest, gaps, dry):
    flow, limits = (
        rivers(seed + i, 300, 19, gaps=gaps, dry=dry).astype(np.float32) for i in (0, 1)
    )
    days = np.arange(300)
    found = runs.run(
        flow, limits, days, runs.RunRules(inclusive, gap, shortest), periods=np.c_[days, days]
    )
    for cell in range(19):
        daily, events = plain.states(flow[:, cell], limits[:, cell], inclusive, gap)
        np.testing.assert_array_equal(
            found.states[[0, 1, 2, 3, 5], :, cell].T, np.array(daily, float)
        )
        own = found.events.cell == cell
        listed = zip(
            found.events.deficit[own],
            found.events.duration[own],
            found.events.first[own],
            strict=True,
        )
        assert list(listed) == [(d, n, onset) for d, n, _, onset, _ in events if n >= shortest]


@pytest.mark.parametrize("kind", ["u1", "i2", "f4", "f8"])
def test_shuffling_is_hdf5s(kind):
    numbers = (np.arange(1, 200) * 1.2345).astype(kind)
    planes = numbers.view(np.uint8).reshape(199, -1).T.tobytes()
    assert shuffle.shuffle(numbers).tobytes() == planes
    np.testing.assert_array_equal(shuffle.unshuffle(planes, numbers.dtype), numbers)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("exponential", stats.expon(scale=3e6)),
        ("gamma", stats.gamma(0.7, scale=3)),
        ("weibull", stats.weibull_min(1.6)),
        ("lognormal", stats.lognorm(1.2)),
        ("pareto", stats.genpareto(0.3)),
    ],
)
@pytest.mark.parametrize("size", [12, 27, 300])
@pytest.mark.compiled
def test_lilliefors_rejects_five_per_cent_of_true_samples(name, law, size):
    samples = law.rvs((3000 if size < 100 else 600, size), random_state=7)
    p_value = lilliefors(samples, Fit.of(samples, name))[1]
    assert 0.03 < (p_value[~np.isnan(p_value)] <= 0.05).mean() < 0.075


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("gamma", 0.3),
        ("weibull", 0.6),
        ("lognormal", 1.2),
        ("pareto", -0.4),
        ("pareto", 0.1),
        ("pareto", 1.5),
    ],
)
def test_a_fit_and_its_distribution_are_scipys(name, shape):
    sample = fits.LAWS[name].rvs(shape, scale=3e6, size=40, random_state=2)
    fit = Fit.of(np.append(sample, np.nan)[None], name)
    found = np.ravel([fit.shape, fit.scale])
    np.testing.assert_allclose(found, fits.fit(sample, name), rtol=2e-4)
    values, chances = np.array([-1, 0, 1e6, 1e9]), np.array([0.01, 0.5, 0.99])
    law = fits.law(name, *found)
    np.testing.assert_allclose(fit.probability(values), law.cdf(values))
    np.testing.assert_allclose(fit.quantile(chances), law.ppf(chances))


@pytest.mark.parametrize(
    ("name", "shape", "size"), [("exponential", (), 320), ("gamma", (0.2,), 25)]
)
def test_p_values_equal_a_plain_simulation(name, shape, size):
    sample = fits.LAWS[name].rvs(*shape, size=(1, size), random_state=3)
    found = lilliefors(sample, Fit.of(sample, name))
    expected = fits.tested(sample[0], name)
    assert found[0] == pytest.approx(expected["statistic"])
    assert found[1] == pytest.approx(expected["p_value"], abs=0.04)


@pytest.mark.parametrize("name", distributions.DISTRIBUTIONS)
def test_the_simulated_shapes_rise_so_that_the_nearest_is_found(name):
    assert (np.diff(distributions.DISTRIBUTIONS[name].null_shapes) > 0).all()


def test_the_smallest_p_value_is_one_in_ten_thousand():
    sample = np.linspace(1, 1.1, 30)[None]
    fit = Fit.of(sample, "exponential")
    assert lilliefors(sample, fit)[1] == 1 / 10_000


def test_water_gathers_downstream():
    values = np.array([1.0, 2, 4, 8, 16])
    accumulate_downstream(values, np.array([3, 2, 1, 0, 4]), np.array([-1, 0, 1, 1, -1]))
    assert values.tolist() == [15, 14, 4, 8, 16]


def test_lilliefors_rejects_a_wrong_law():
    samples = stats.uniform(1, 1).rvs((50, 20), random_state=1)
    fit = Fit.of(samples, "exponential")
    assert (lilliefors(samples, fit)[1] < 0.01).all()


@pytest.mark.parametrize("name", ["gamma", "weibull", "lognormal", "pareto"])
def test_equal_values_have_no_fit(name):
    assert np.isnan(Fit.of(np.array([[2.0] * 9, [np.nan] * 9]), name)[2:]).all()


@pytest.mark.system
@pytest.mark.compiled
def test_the_library_gives_the_same_without_the_compiler():
    program = (
        "import lfi_grid; from tests.support import rivers, series;"
        "flow = series(rivers(1, 365, gaps=0.1));"
        "method = lfi_grid.Method(exceedance=70, min_events=2);"
        "maps = lfi_grid.monitor(flow, lfi_grid.calibrate(flow, (2001, 2001), method));"
        "assert maps.lfi.max() > 0; print(maps.lfi.values.tolist())"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "01"
    }
    assert len(printed) == 1
