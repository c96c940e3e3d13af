"""Values that rain, soil and storage cannot have. Each cell is judged alone."""

import logging
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import Cleaner
from lfi_grid.core.distributions.samples import count, mean
from lfi_grid.core.errors import InputError
from lfi_grid.core.missing_values.findings import CodeWarning, clean_and_count, negatives, rule_for
from lfi_grid.core.missing_values.kernels import LEVEL, MODEL
from lfi_grid.core.water_cycle import PARTS, InputKind, spoken, too_negative

log = logging.getLogger(__name__)

_CONFIRM_CODES = "Mask such values first, or pass missing_values=[{}] to lfi_grid.open_cascade."
_MOST_IN_A_DAY, _MOST_IN_A_MONTH = 2000, 9400  # mm, a little above the world's records
_SAMPLED_CELLS = 16


def part_of(name: str) -> InputKind:
    """Any other name is that of an index, which may be negative."""
    return PARTS.get(name, InputKind("", most_negative=None))


@dataclass(frozen=True, kw_only=True)
class PartCleaner(Cleaner):
    """Makes missing what this part cannot be, and warns once of each kind.

    Attributes:
        days: That a value of rain or evaporation is the sum of.
        is_whole: Whether a block is all of the input, which can then be refused.
        is_checked: Whether a reader has looked at the size of the values.
    """

    name: str
    days: float
    is_whole: bool
    is_checked: bool
    _warned: set[str] = field(default_factory=set, hash=False, compare=False)

    @classmethod
    def of(
        cls, name: str, values: xr.DataArray, factor: float, days: float, *, is_checked: bool
    ) -> Self:
        return cls(
            factor,
            LEVEL if part_of(name).most_negative is None else MODEL,
            CodeWarning(_CONFIRM_CODES),
            name=name,
            days=days,
            is_whole=not values.chunks,
            is_checked=is_checked,
        )

    def __call__(self, block: Array) -> Array:
        block = block if block.dtype in (np.float32, np.float64) else block.astype(np.float64)
        values, missing_counts = clean_and_count(block, self.factor, rule_for(self.owner))
        self.warn(missing_counts)
        if negatives(missing_counts.findings()):
            self._drop_negative_cells(values, ((block < 0) & (values == 0)).sum(axis=0))
        if usual := part_of(self.name).usual_mm:
            self._drop_floods(values, usual[1])
            if not self.is_checked:
                self._doubt_the_unit(values, *usual)
        return values

    def _drop_negative_cells(self, values: Array, negative: Array) -> None:
        """Those whose negatives cannot all be noise around zero."""
        allowed = (part_of(self.name).most_negative or 1) * count(values.T)
        if self.is_whole and negative.sum() > allowed.sum():
            raise InputError(f"The {spoken(self.name)}: {too_negative(self.name)}")
        if (is_dropped := negative > allowed).any():
            values[:, is_dropped] = np.nan
            self._warn_once(f"is missing in cells of the wrong sign. {too_negative(self.name)}")

    def _drop_floods(self, values: Array, wettest: float) -> None:
        """Codes such as 9999. Where all values are large it is the unit, and they stay."""
        most = _MOST_IN_A_DAY if self.days == 1 else _MOST_IN_A_MONTH
        if not (is_flood := values > most).any():
            return
        is_flood &= ~(mean(np.where(is_flood, np.nan, values).T) > wettest * self.days)
        if is_flood.any():
            values[is_flood] = np.nan
            self._warn_once(f"has values over {most:,} mm, which are taken for missing.")

    def _doubt_the_unit(self, values: Array, driest: float, wettest: float) -> None:
        sample = values[:, :: values.shape[1] // _SAMPLED_CELLS + 1]
        usual = float(mean(sample.reshape(1, -1))[0]) / self.days
        if 0 < usual < driest or usual > wettest:
            amount = "under" if usual < driest else "over"
            limit = 365 * (driest if usual < driest else wettest)
            self._warn_once(f"is {amount} {limit:,.0f} mm a year in places. Check its units.")

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("The %s %s", spoken(self.name), text)
