"""Maximum-likelihood estimates of location, shape and scale, for each row of samples."""

import numpy as np
from scipy import special

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions import l_moments
from lfi_grid.core.distributions.l_moments import Parameters
from lfi_grid.core.distributions.samples import mean
from lfi_grid.core.jit import kernel

_MOST_STEPS = 60  # a climb that has a top reaches it in about six


def gamma(samples: Array) -> Parameters:
    average = mean(samples)
    spread = np.log(average) - mean(np.log(samples))
    spread[~(spread > 1e-12)] = np.nan
    shape = aim = _rough_shape(spread)
    for _ in range(6):  # each round takes out nearly all of the rough inverse's error
        shape = shape * aim / _rough_shape(np.log(shape) - special.digamma(shape))
    return 0.0, shape, average / shape


def _rough_shape(spread: Array) -> Array:
    """The inverse of log(a) − ψ(a), within 1.5 % (Minka 2002)."""
    return np.asarray((3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread))


def pearson3(samples: Array) -> Parameters:
    """Search the position of the bound for the highest local maximum of the likelihood, or NaN.

    The position is expressed as its nearness: the share of the way from the mean to the bound that
    the outermost value covers. It is negative for an upper bound, and 0 is the normal distribution.
    """
    centre = mean(samples)
    offsets = samples - centre[:, None]
    below, above = np.fmax.reduce(-offsets, axis=1), np.fmax.reduce(offsets, axis=1)

    def profile(nearness: Array) -> tuple[Array, Array, Array]:
        slope = nearness / np.where(nearness > 0, below, above)
        distances = 1 + slope[:, None] * offsets  # from the bound, where the mean's is 1
        shape = gamma(distances)[1]
        height = shape * (np.log(shape) - 1) - special.gammaln(shape) + np.log(abs(slope))
        return height + (shape - 1) * mean(np.log(distances)), slope, shape

    places, step = np.linspace(-4.9, 4.85, 40), 0.25  # no trial falls on 0
    heights = np.array([profile(np.full(len(samples), np.tanh(place)))[0] for place in places])
    is_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    best = places[1:-1][np.where(is_peak, heights[1:-1], -np.inf).argmax(axis=0)]
    while step > 1e-4:
        trials = best + np.array([[-step / 2], [step / 2]])
        left, right = (profile(np.tanh(trial))[0] for trial in trials)
        best, step = np.where(left > right, *trials), step / 2
    _, slope, shape = profile(np.tanh(np.where(is_peak.any(axis=0), best, np.nan)))
    return centre, np.copysign(2 / np.sqrt(shape), slope), 1 / (abs(slope) * np.sqrt(shape))


def lognormal(samples: Array) -> Parameters:
    logs = np.log(samples)
    centre = mean(logs)
    sigma = np.sqrt(mean((logs - centre[:, None]) ** 2))
    return 0.0, np.where(sigma > 1e-9, sigma, np.nan), np.exp(centre)


def weibull(samples: Array) -> Parameters:
    _, sigma, median = lognormal(samples)
    logs, shape = np.log(samples / median[:, None]), 1.28 / sigma
    for _ in range(8):  # Newton's method on the logarithm of the shape
        weights = np.exp(shape[:, None] * logs)
        total = mean(weights)
        first, second = mean(weights * logs) / total, mean(weights * logs**2) / total
        shape = shape * np.exp((1 / shape - first) / (shape * (second - first**2) + 1 / shape))
    return 0.0, shape, median * mean(np.exp(shape[:, None] * logs)) ** (1 / shape)


@kernel
def _pareto_profile(scaled: Array, place: float) -> tuple[float, float, float]:
    """Log-likelihood per value, shape and scale, where shape / scale = exp(`place`) − 1."""
    slope, shape = np.expm1(place), 0.0
    for value in scaled:
        shape += np.log1p(slope * value) / len(scaled)
    scale = shape / slope if slope != 0 else scaled.mean()
    return -np.log(scale) - shape, shape, scale


@kernel
def pareto(samples: Array) -> Parameters:
    """The highest local maximum of the profile likelihood. Small samples may have none."""
    shapes, scales = np.full(len(samples), np.nan), np.full(len(samples), np.nan)
    places = np.arange(-8.25, 16.0, 0.5)
    for row in range(len(samples)):
        sample = samples[row][~np.isnan(samples[row])]
        if len(sample) < 2:
            continue
        scaled = sample / sample.max()
        heights = [_pareto_profile(scaled, place)[0] for place in places]
        peak = -1
        for i in range(1, len(places) - 1):
            if heights[i - 1] < heights[i] >= heights[i + 1] and (
                peak < 0 or heights[i] > heights[peak]
            ):
                peak = i
        if peak < 0:
            continue
        place, height, step = places[peak], heights[peak], 0.25
        while step > 1e-5:
            for trial in (place - step, place + step):
                reached = _pareto_profile(scaled, trial)[0]
                if reached > height:
                    place, height = trial, reached
                    break
            step /= 2
        _, shapes[row], scale = _pareto_profile(scaled, place)
        scales[row] = scale * sample.max()
    return 0.0, shapes, scales


def gumbel(samples: Array) -> Parameters:
    return _extreme_value(samples, has_shape=False)


def gev(samples: Array) -> Parameters:
    """Find the local maximum of the likelihood that is reached from the L-moments' estimate.

    There is no global one: from a shape of 1 on, the likelihood grows without end as the upper
    bound nears the largest value.
    """
    return _extreme_value(samples, has_shape=True)


def _extreme_value(samples: Array, has_shape: bool) -> Parameters:
    centre, _, unit = l_moments.gumbel(samples)
    scaled = (samples - np.reshape(centre, (-1, 1))) / unit[:, None]
    location, shape, scale = (l_moments.gev if has_shape else l_moments.gumbel)(scaled)
    points = np.column_stack([location, np.log(scale), shape.clip(-0.5, 0.5) * has_shape])
    _climb(scaled, points, 2 + has_shape)
    shape = points[:, 2] if has_shape else np.ones(len(samples))
    return centre + unit * points[:, 0], shape, unit * np.exp(points[:, 1])


@kernel
def _climb(samples: Array, points: Array, free: int) -> None:
    """Maximise each GEV's likelihood over its first `free` parameters, by Newton's method.

    A step that does not go up is tried again with Levenberg's damping. A failed fit becomes NaN.
    """
    slope, bend = np.empty(3), np.empty((3, 3))
    new_slope, new_bend, trial = np.empty(3), np.empty((3, 3)), np.empty(3)
    for row in range(len(samples)):
        sample, point = samples[row][~np.isnan(samples[row])], points[row]
        cost, damping, has_arrived = _gev_cost(sample, point, slope, bend), 0.0, False
        if not np.isfinite(cost):  # a value lies beyond the bound; Gumbel's has none
            point[2] = 0.0
            cost = _gev_cost(sample, point, slope, bend)
        for _ in range(_MOST_STEPS * np.isfinite(cost)):
            gain = _newton_step(point, slope, bend, damping, free, trial)
            has_arrived = damping == 0 and gain < 1e-12
            if has_arrived:
                break
            new_cost = _gev_cost(sample, trial, new_slope, new_bend)
            if new_cost <= cost and trial[2] < 1:
                point[:], slope[:], bend[:], cost = trial, new_slope, new_bend, new_cost
                damping = damping / 10 if damping > 0.01 else 0.0
            else:
                damping = max(10 * damping, 0.1)
        if not has_arrived:
            point[:] = np.nan


@kernel
def _gev_cost(sample: Array, point: Array, slope: Array, bend: Array) -> float:
    """The mean negative log-likelihood at location, ln scale and shape. Fills its derivatives.

    A value costs ln scale + (1 − k)·y + exp(−y), with y = −ln(1 − k·z) / k for its reduced z.
    Only the lower triangle of `bend` is filled.
    """
    per_scale, k, total = np.exp(-point[1]), point[2], 0.0
    slope[:], bend[:] = 0.0, 0.0
    for value in sample:
        z = (value - point[0]) * per_scale
        y_z = 1 / (1 - k * z)
        if abs(k * z) < 1e-4:  # the quotients below would cancel
            y, y_k = z + k * z**2 / 2 + k**2 * z**3 / 3, z**2 / 2 + 2 * k * z**3 / 3
            y_kk = 2 * z**3 / 3
        else:
            y = -np.log1p(-k * z) / k
            y_k = (z * y_z - y) / k
            y_kk = ((z * y_z) ** 2 - 2 * y_k) / k
        tail = np.exp(-y)
        pull, first = 1 - k - tail, (-y_z * per_scale, -y_z * z, y_k)
        total += (1 - k) * y + tail
        for i in range(3):
            slope[i] += pull * first[i]
            for j in range(i + 1):
                bend[i, j] += tail * first[i] * first[j]
        slope[1] += 1
        slope[2] -= y
        curve = pull * y_z**2
        bend[0, 0] += curve * k * per_scale**2
        bend[1, 0] += curve * per_scale
        bend[1, 1] += curve * z
        bend[2, 0] -= curve * z * per_scale + first[0]
        bend[2, 1] -= curve * z**2 + first[1]
        bend[2, 2] += pull * y_kk - 2 * y_k
    slope /= len(sample)
    bend /= len(sample)
    return float(point[1] + total / np.float64(len(sample)))


@kernel
def _newton_step(
    point: Array, slope: Array, bend: Array, damping: float, free: int, trial: Array
) -> float:
    """Put the next point in `trial`, by Cholesky's method. Returns twice the expected gain.

    Both are NaN where the cost does not bend upwards in all directions.
    """
    root, step = np.zeros((free, free)), np.zeros(3)
    for i in range(free):
        for j in range(i + 1):
            rest = bend[i, j] + damping * (i == j)
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
        step[i] = slope[i]
        for j in range(i):
            step[i] -= root[i, j] * step[j]
        step[i] /= root[i, i]
    gain = step[0] ** 2 + step[1] ** 2 + step[2] ** 2
    for i in range(free - 1, -1, -1):
        for j in range(i + 1, free):
            step[i] -= root[j, i] * step[j]
        step[i] /= root[i, i]
    trial[:] = point - step
    return float(gain)
