"""Turn values into normal scores among those of their season in the baseline.

The SPI, the SPEI and the standardised streamflow index differ only in the values that they take,
and in the distribution that they fit to each season's sample.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lfi_grid.analysis.cascade.inputs import BlockRows
from lfi_grid.analysis.cascade.results import Reason, first_reason
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.samples import count

Scores = Callable[[Array, Array], Array]
"""Gives the normal scores of values ``(year, series)``, by their samples ``(series, year)``."""


@dataclass(frozen=True)
class Standardiser:
    """Scores blocks ``(step, cell)``, and holds the scores to plus or minus `limit`."""

    scores: Scores
    calendar: BlockRows
    limit: float = defaults.INDEX_LIMIT

    def index(self, values: Array, unusable: Array | None = None) -> Array:
        """The scores. A season of a cell has none if its sample is too short, or `unusable`."""
        years, sample = self.calendar.by_year(values)
        if len(sample) < self.calendar.min_years:
            return np.full(values.shape, np.nan, np.float32)
        scores = self.scores(years, sample.T).astype(np.float32, copy=False)
        if np.isnan(sample).any():
            scores[:, count(sample.T) < self.calendar.min_years] = np.nan
        if unusable is not None:
            scores[:, unusable] = np.nan
        return self.calendar.by_step(scores.clip(-self.limit, self.limit, out=scores), len(values))

    def status(self, values: Array, index: Array, causes: Mapping[Reason, Array]) -> Array:
        """The `Reason` for each missing score. `causes` are those of the index's own samples."""
        years, sample = self.calendar.by_year(values)
        conditions: dict[Reason, Array | np.bool_] = {
            Reason.MISSING_DATA: np.isnan(years),
            Reason.TOO_FEW_YEARS: count(sample.T) < self.calendar.min_years,
            **causes,
            Reason.FIT_FAILED: np.True_,
        }
        reasons = self.calendar.by_step(first_reason(conditions), len(values))
        return np.asarray(reasons * np.isnan(index))
