"""The quick normal scores against SciPy's."""

import numpy as np
import pytest
from scipy import special, stats

from lfi_grid.core.distributions.scores import gamma_scores, logistic_scores

SCORES = np.linspace(-5, 5, 401)[:, None]


def test_gamma_scores_of_any_shape():
    shapes = np.geomspace(0.1, 1e5, 40)
    values = stats.gamma.ppf(special.ndtr(SCORES), shapes, scale=3)
    found = gamma_scores(values, shapes, np.full(40, 3.0), np.zeros(40))
    np.testing.assert_allclose(found, np.broadcast_to(SCORES, found.shape), atol=1e-5)


def test_gamma_scores_far_out_and_missing():
    values = np.array([[1e-30], [1e30], [0], [np.nan]])
    found = gamma_scores(values, np.array([4.0]), np.ones(1), np.zeros(1))
    np.testing.assert_allclose(found[:, 0], [-8.24, 8.24, -8.24, np.nan], atol=0.02)


@pytest.mark.parametrize("k", [-0.4, -0.01, 1e-12, 0.2])
def test_logistic_scores(k):
    odds = special.logit(special.ndtr(SCORES[80:-80]))
    values = (5 - 2 * np.expm1(-k * odds) / k).astype(np.float32)
    found = logistic_scores(
        values, np.array([5.0]), np.array([0.0 if k == 1e-12 else k]), np.array([2.0])
    )
    np.testing.assert_allclose(found, SCORES[80:-80], atol=1e-5)


def test_scores_follow_scipys_over_all_odds():
    odds = np.linspace(-36, 36, 7201).astype(np.float32)
    expected = -np.sign(odds) * special.ndtri(special.expit(-abs(odds.astype(float))))
    found = logistic_scores(odds[:, None], np.zeros(1), np.zeros(1), np.ones(1))[:, 0]
    np.testing.assert_allclose(found, expected, atol=3e-6, rtol=0)
