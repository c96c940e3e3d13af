"""Days of discharge that no weather makes: the rivers stop, or change their unit, all at once."""

from dataclasses import dataclass

import numpy as np

from lfi_grid._typing import Array

FEWEST_CELLS = 20
"""With fewer river cells, all may well do the same."""

_FEWEST_WITNESSES = 5
_NEARLY_ALL, _MOST, _SOME = 0.8, 2 / 3, 0.02
_JUMP = 20  # the smallest factor between units is 35, for cubic feet
_DAILY_CHANGE = 5  # about the most that half of the cells change in real model output
_FAR, _FAR_WITHOUT_DAY_BEFORE = 30, 5


@dataclass(frozen=True, eq=False)
class FlowRange:
    """Each cell's lowest and highest daily flow in the baseline."""

    lowest: Array
    highest: Array

    def objection(self, flow: Array, before: Array, threshold: Array) -> str:
        """Why a day's `flow` cannot be real, or nothing. `before` is NaN where it is unknown.

        >>> known, usual = FlowRange(np.full(20, 2.0), np.full(20, 90.0)), np.full(20, 10.0)
        >>> [known.objection(usual * f, usual, usual / 2)[:36] for f in (0, 15, 35.3)]
        ['20 of 20 cells that should flow are ', '', '20 of 20 cells jump together, by a f']
        """
        witnesses = self._flowing(before, threshold) & ~np.isnan(flow)
        if counted := _counted(flow == 0, witnesses, _NEARLY_ALL):
            return f"{counted} that should flow are zero"
        with np.errstate(all="ignore"):
            change = flow / before
        compared = witnesses & (change > 0)
        floor = np.where(self.lowest > 0, self.lowest, threshold / 10)
        for verb, factor, is_record in (
            ("jump", change, flow > 2 * self.highest),
            ("drop", 1 / np.where(compared, change, 1), flow < floor),
        ):
            counted = _counted(factor >= _JUMP, compared, _MOST)
            if counted and _counted(is_record, compared, _SOME):
                return f"{counted} {verb} together, by a factor of {_about(factor[compared])}"
        return self._far_from_baseline(flow, before)

    def _flowing(self, before: Array, threshold: Array) -> Array:
        """The cells that can testify. A river that is dry, or nearly, may do anything next.

        One that ran dry in the baseline counts only in its wet season, and while it is well fed.
        """
        receded = before < np.maximum(self.lowest / 4, self.highest / 1000)
        well_fed = (threshold > 0) & (before >= self.highest / 15)
        return np.where(self.lowest > 0, ~receded, well_fed)

    def _far_from_baseline(self, flow: Array, before: Array) -> str:
        """For cells that cannot testify to a jump: they were dry, or the day before is unknown."""
        wet, is_first = (flow > 0) & (self.highest > 0), np.isnan(before)
        high = flow > self.highest * np.where(is_first, _FAR_WITHOUT_DAY_BEFORE, _FAR)
        if counted := _counted(high & ~(flow < before * _JUMP), wet, _MOST):
            return f"{counted} carry many times their baseline's highest flow"
        low = is_first & (flow < self.lowest / _FAR_WITHOUT_DAY_BEFORE)
        if counted := _counted(low, wet & (self.lowest > 0), _MOST):
            return f"{counted} carry a fraction of their baseline's lowest flow"
        return ""


def carries_on(flow: Array, suspect: Array) -> bool:
    """Whether most cells flow about as on the suspect day before. A fault ends with a leap."""
    is_alike = (flow <= suspect * _DAILY_CHANGE) & (suspect <= flow * _DAILY_CHANGE)
    return bool(_counted(is_alike, flow + suspect > 0, 0.5))


def _counted(struck: Array, among: Array, share: float) -> str:
    """Like "97 of 100 cells" if `struck` holds for that `share` of enough cells; else nothing."""
    count, total = np.count_nonzero(struck & among), np.count_nonzero(among)
    is_enough = total >= _FEWEST_WITNESSES and count >= share * total
    return f"{count:,} of {total:,} cells" if is_enough else ""


def _about(factors: Array) -> str:
    return f"about {float(f'{np.median(factors):.2g}'):,.0f}"
