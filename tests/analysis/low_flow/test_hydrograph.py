import numpy as np
import pytest

from lfi_grid import analysis
from tests.support import series


def test_recessions_of_two_rates():
    flow = series(
        np.concatenate(
            [100 * 0.9 ** np.arange(12), [np.nan], 100 * 0.8 ** np.arange(22), [9, 8, 7]]
        )
    )
    assert analysis.recession_constant(flow, method="segments") == pytest.approx(
        (0.9 * 0.8**2) ** (1 / 3)
    )
    weights = [sum((k ** np.arange(2, n - 1)) ** 2) for k, n in ((0.9, 12), (0.8, 22))]
    assert analysis.recession_constant(flow) == pytest.approx(
        np.average([0.9, 0.8], weights=weights)
    )
