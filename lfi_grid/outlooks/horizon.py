"""How far an outlook looks: the dekads after the last observed day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Horizon:
    """The last `observed` day, and the first and last days of the dekads that follow it."""

    observed: int
    starts: Array
    ends: Array

    @classmethod
    def after(cls, observed: int, count: int) -> Self:
        numbers = dekads.dekad_index(observed + 1) + np.arange(count)
        return cls(observed, dekads.dekad_first(numbers), dekads.dekad_first(numbers + 1) - 1)

    @property
    def days(self) -> Array:
        """The days that each member must supply."""
        return np.arange(self.observed + 1, self.ends[-1] + 1)

    @property
    def end_rows(self) -> Array:
        """The position of each dekad's last day in `days`."""
        return np.asarray(self.ends - self.observed - 1)

    @property
    def first_rows(self) -> Array:
        """The position of each dekad's first day that is still to come."""
        return np.append(0, self.end_rows[:-1] + 1)

    def covered_by(self, members: Sequence[Array], max_bridge_days: int, name: str) -> Self:
        """Keep the dekads that half of the `members`, each given as its sorted days, cover."""
        reach = self.reach_of(members, max_bridge_days)
        if not (whole := self.ends <= reach).any():
            later = np.unique(np.concatenate(members))
            raise self._too_short(later, reach, max_bridge_days, name)
        return type(self)(self.observed, self.starts[whole], self.ends[whole])

    def reach_of(self, members: Sequence[Array], max_bridge_days: int) -> int:
        """The last day that half of the `members` reach."""
        reaches = sorted(_reach(self.observed, days, max_bridge_days) for days in members)
        return reaches[len(reaches) // 2]

    def _too_short(self, days: Array, reach: int, max_bridge_days: int, name: str) -> InputError:
        observed, end = dekads.iso(self.observed), dekads.iso(self.ends[0])
        later = days[days > reach]
        if len(later) and (hole := later[0] - reach - 1) > max_bridge_days:
            before = f"the last observed day, {observed}," if reach == self.observed else None
            return InputError(
                f"{name} cannot be used: {hole} days are lacking between "
                f"{before or dekads.iso(reach)} and its day {dekads.iso(later[0])}, and at most "
                f"{max_bridge_days} are interpolated (outlook.max_bridge_days). Supply those days, "
                "or raise that key."
            )
        if not len(days) or (len(later) and later[-1] >= self.ends[0]):
            return InputError(
                f"{name} has values up to {end}, where the next dekad ends, in under half of its "
                "members. Run again when it is complete."
            )
        return InputError(
            f"{name} is stale or too short: it ends on {dekads.iso(days[-1])}, so it covers no "
            f"whole dekad after the last observed day, {observed}. The next ends on {end}. "
            "Supply a newer or a longer forecast."
        )

    def require_reaching(self, date: int) -> None:
        """Refuse an outlook whose dekads are all past on its own date."""
        if self.ends[-1] < date:
            raise InputError(
                f"The discharge ends on {dekads.iso(self.observed)}, so an outlook would end on "
                f"{dekads.iso(self.ends[-1])}, before its date, {dekads.iso(date)}. Supply newer "
                "discharge or a newer forecast, or choose an earlier date."
            )


def _reach(observed: int, days: Array, max_bridge_days: int) -> int:
    """Return the last day that a member reaches before a gap that is too long to interpolate."""
    known = np.append(observed, days[days > observed])
    too_long = np.flatnonzero(np.diff(known) > max_bridge_days + 1)
    return int(known[too_long[0] if len(too_long) else -1])
