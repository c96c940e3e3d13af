"""The distributions from which a fitted sample may have come.

A bootstrap asks what a fit would give if it were the truth. With twenty or thirty values that is
too sure of itself, since a fit whose tail is too short also makes its replicates' tails too short.
So the question is turned round (Fisher's fiducial argument). Each replicate is one set of random
chances. For it we find the true shape, scale and location at which a sample with those chances
would have given exactly the fit at hand. These parameters have the spread that intervals need.

A fitted shape depends only on the true shape and the chances. So samples are simulated once for
each size, at a list of shapes, and every river reads its replicates from that table.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.families import Fit

_SEED = 1979
_CHANCES = (np.arange(8192) + 0.5) / 8192  # a fixed set, since some quantile functions are slow
_SIZE_BITS = 4

_GEV_SHAPES = np.append(np.linspace(-1.5, 1, 21), [1.25, 1.5, 2, 3, 4])
_TRUE_SHAPES = {
    "pareto": np.concatenate([[-4, -3, -2, -1.5], np.linspace(-1, 1, 17), [1.25, 1.5, 2, 3]]),
    "gev": _GEV_SHAPES,
    "gev_of_minima": _GEV_SHAPES,
    "log_pearson3": np.concatenate([[-8, -6, -5, -4], np.linspace(-3, 3, 13), [4, 5, 6, 8]]),
    "gamma": np.geomspace(0.05, 1e5, 25),
    "weibull": np.geomspace(0.1, 1e3, 25),
    "lognormal": np.hstack([np.geomspace(1e-3, 0.5, 10), np.linspace(0.7, 2.5, 10), [3, 4, 6]]),
}
_NO_SHAPE = np.ones(1)
# L-moments hardly tell very long tails apart, so unbounded intervals would end at more water than
# the river carries. The extreme value tails stop where their mean becomes infinite. The log-normal
# stops just beyond the longest tail that was fitted to the deficits of 900 real rivers.
_SHAPES_BY_L_MOMENTS = {
    "pareto": (-np.inf, 1),
    "gev": (-1, np.inf),
    "gev_of_minima": (-1, np.inf),
    "lognormal": (0, 2.5),
}


class _ReplicateFits(NamedTuple):
    """The parameters fitted to simulated samples, as arrays ``(replicate, true shape)``.

    The true location is 0 and the true scale 1.
    """

    location: Array
    shape: Array
    log_scale: Array


def plausible_fits(fit: Fit, size: int, replicates: int) -> Fit:
    """Simulate the true parameters ``(cell, replicate)`` behind a `fit` to `size` values."""
    if fit.name == "weibull3":
        fit = _as_gev_of_minima(fit)
    true_shapes = _true_shapes(fit.name, fit.estimator)
    table = _simulate_fits(fit.name, fit.estimator, _rounded_down(size), replicates)
    lower, weight = _position(fit.shape, table.shape)
    upper, rows = np.minimum(lower + 1, len(true_shapes) - 1), np.arange(replicates)

    def read(values: Array) -> Array:
        return np.asarray((1 - weight) * values[rows, lower] + weight * values[rows, upper])

    shape = (1 - weight) * true_shapes[lower] + weight * true_shapes[upper]
    scale = fit.scale[:, None] / np.exp(read(table.log_scale))
    location = fit.location[:, None] - scale * read(table.location)
    name = "tabled_log_pearson3" if fit.name == "log_pearson3" else fit.name
    return Fit(name, fit.estimator, location, shape, scale)


def _true_shapes(name: str, estimator: str) -> Array:
    shapes = _TRUE_SHAPES.get(name, _NO_SHAPE)
    if estimator != "l_moments" or name not in _SHAPES_BY_L_MOMENTS:
        return shapes
    lowest, highest = _SHAPES_BY_L_MOMENTS[name]
    return np.asarray(shapes[(lowest <= shapes) & (shapes <= highest)])


def _as_gev_of_minima(fit: Fit) -> Fit:
    """The same distribution, in the family that also has the shapes without a lower bound."""
    location, shape, scale = fit.location + fit.scale, 1 / fit.shape, fit.scale / fit.shape
    return Fit("gev_of_minima", fit.estimator, location, shape, scale)


def _rounded_down(size: int) -> int:
    """Round a size down by up to an eighth, to need few tables. Intervals widen by up to 6 %."""
    dropped = max(size.bit_length() - _SIZE_BITS, 0)
    return size >> dropped << dropped


def _position(shapes: Array, table: Array) -> tuple[Array, Array]:
    """Locate each shape in each rising row of `table`: the column before it, and a fraction.

    Each row is shifted above the one before, so that one search serves them all.
    """
    replicates, columns = table.shape
    lift = np.arange(replicates) * (np.ptp(table) + 1)
    sought = shapes[:, None].clip(table[:, 0], table[:, -1]) + lift
    numbers = np.tile(np.arange(columns, dtype=np.float64), replicates)
    position = np.interp(sought, (table + lift[:, None]).ravel(), numbers)
    lower = position.astype(np.int64)
    return lower, position - lower


@lru_cache(maxsize=64)
def _simulate_fits(name: str, estimator: str, size: int, replicates: int) -> _ReplicateFits:
    picks = np.random.default_rng([_SEED, size]).integers(len(_CHANCES), size=(replicates, size))
    columns = []
    for shape in _true_shapes(name, estimator):
        samples = Fit.standard(name, shape).quantile(_CHANCES)[picks]
        fitted = np.array(Fit.of(samples, name, estimator)[2:])
        failed = np.isnan(fitted[2])  # leaving these out would leave out the short tails
        fitted[:, failed] = Fit.of(samples[failed], name, "l_moments")[2:]
        fitted[:, np.isnan(fitted[2])] = [[0], [shape], [1]]
        columns.append(fitted)
    location, fitted_shape, scale = np.stack(columns, axis=-1)
    return _ReplicateFits(location, np.maximum.accumulate(fitted_shape, axis=1), np.log(scale))
