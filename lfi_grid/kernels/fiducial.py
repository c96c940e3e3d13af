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

from lfi_grid._typing import Array
from lfi_grid.kernels.distributions import DISTRIBUTIONS, Fit

_SEED = 1979
_CHANCES = (np.arange(8192) + 0.5) / 8192  # drawn from, since some quantile functions are slow
_SIZE_BITS = 4

_GEV_SHAPES = np.append(np.linspace(-1.5, 1, 21), [1.25, 1.5, 2, 3, 4])
_TRUE_SHAPES = {
    "pareto": np.concatenate([[-4, -3, -2, -1.5], np.linspace(-1, 1, 17), [1.25, 1.5, 2, 3]]),
    "gev": _GEV_SHAPES,
    "gev_of_minima": _GEV_SHAPES,
    "gamma": np.geomspace(0.05, 1e5, 25),
    "weibull": np.geomspace(0.1, 1e3, 25),
    "lognormal": np.geomspace(1e-3, 6, 25),
}
_NO_SHAPE = np.ones(1)


class _Table(NamedTuple):
    """What each replicate's sample is fitted as, at each true shape: ``(replicate, true shape)``.

    The true location is 0 and the true scale 1.
    """

    location: Array
    shape: Array
    log_scale: Array


def plausible_fits(fit: Fit, size: int, replicates: int) -> Fit:
    """Parameters ``(cell, replicate)``, for the `fit` of each cell to `size` values."""
    if fit.name == "weibull3":
        fit = _as_gev_of_minima(fit)
    true_shapes = _TRUE_SHAPES.get(fit.name, _NO_SHAPE)
    table = _simulated(fit.name, fit.estimator, _rounded_down(size), replicates)
    lower, weight = _position(fit.shape, table.shape)
    upper, rows = np.minimum(lower + 1, len(true_shapes) - 1), np.arange(replicates)

    def read(values: Array) -> Array:
        return np.asarray((1 - weight) * values[rows, lower] + weight * values[rows, upper])

    shape = (1 - weight) * true_shapes[lower] + weight * true_shapes[upper]
    scale = fit.scale[:, None] / np.exp(read(table.log_scale))
    location = fit.location[:, None] - scale * read(table.location)
    return fit._replace(location=location, shape=shape, scale=scale)


def _as_gev_of_minima(fit: Fit) -> Fit:
    """The same distribution, in the family that also has the shapes without a lower bound."""
    location, shape, scale = fit.location + fit.scale, 1 / fit.shape, fit.scale / fit.shape
    return Fit("gev_of_minima", fit.estimator, location, shape, scale)


def _rounded_down(size: int) -> int:
    """By at most an eighth, so that few tables are needed. It widens an interval by up to 6 %."""
    dropped = max(size.bit_length() - _SIZE_BITS, 0)
    return size >> dropped << dropped


def _position(shapes: Array, table: Array) -> tuple[Array, Array]:
    """Where each cell's shape lies in each rising row: the column before, and how far beyond it.

    The rows are lifted one above the other, so that one search serves them all.
    """
    replicates, columns = table.shape
    lift = np.arange(replicates) * (np.ptp(table) + 1)
    sought = shapes[:, None].clip(table[:, 0], table[:, -1]) + lift
    numbers = np.tile(np.arange(columns, dtype=np.float64), replicates)
    position = np.interp(sought, (table + lift[:, None]).ravel(), numbers)
    lower = position.astype(np.int64)
    return lower, position - lower


@lru_cache(maxsize=64)
def _simulated(name: str, estimator: str, size: int, replicates: int) -> _Table:
    drawn = np.random.default_rng([_SEED, size]).integers(len(_CHANCES), size=(replicates, size))
    columns = []
    for shape in _TRUE_SHAPES.get(name, _NO_SHAPE):
        samples = DISTRIBUTIONS[name].quantile(_CHANCES, shape)[drawn]
        fitted = np.array(Fit.of(samples, name, estimator)[2:])
        failed = np.isnan(fitted[2])  # leaving these out would leave out the short tails
        fitted[:, failed] = Fit.of(samples[failed], name, "l_moments")[2:]
        fitted[:, np.isnan(fitted[2])] = [[0], [shape], [1]]
        columns.append(fitted)
    location, fitted_shape, scale = np.stack(columns, axis=-1)
    return _Table(location, np.maximum.accumulate(fitted_shape, axis=1), np.log(scale))
