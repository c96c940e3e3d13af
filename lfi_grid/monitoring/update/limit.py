"""Find the last dekad that an update can publish, and the days that the next one waits for."""

from dataclasses import dataclass
from typing import Self

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.monitoring.update.plan import UpdatePlan


@dataclass(frozen=True, eq=False)
class UpdateLimit:
    """The `last` day that can be published, the `next_dekad`, and the days that it `waits_for`."""

    plan: UpdatePlan
    until: int | None
    last: int
    next_dekad: int
    waits_for: Array

    @classmethod
    def of(cls, plan: UpdatePlan, until: int | None, *, a_file_is_unreadable: bool) -> Self:
        start, discharge = plan.start, plan.discharge
        horizon = int(max([discharge.newest, start.first, *discharge.config.monitor.missing_days]))
        lacking = discharge.lacking(start.first, dekads.dekad_end(max(horizon + 1, start.publish)))
        ready = int(lacking[0]) - 1 if len(lacking) else horizon
        if a_file_is_unreadable:  # its gauges must not pass as missing
            ends = dekads.complete_dekads(start.first, ready)[1].tolist()
            ready = next((end - 1 for end in ends if discharge.lacking_stations(end, end)), ready)
        last = _last_whole_dekad(ready, until)
        next_dekad = max(last + 1, start.publish)
        return cls(plan, until, last, next_dekad, lacking[lacking <= dekads.dekad_end(next_dekad)])

    @property
    def has_dekads(self) -> bool:
        return self.last >= self.plan.start.publish and self.plan.discharge.archive is not None

    def require_whole_revision(self, newest_map: int) -> None:
        """Refuse a revision that would end before the newest map, except for ``--until``."""
        if self.last < _last_whole_dekad(dekads.dekad_end(newest_map), self.until):
            raise InputError(
                f"The maps from {dekads.iso(self.plan.start.publish)} on cannot all be made again "
                "while a file is unreadable. They were left as they are."
            )

    def holes(self) -> list[InputError]:
        """An error if absent days hold the next dekad up although later days have arrived."""
        days = self.waits_for[self.waits_for < self.plan.discharge.newest]
        is_wanted = self.until is None or dekads.dekad_end(self.next_dekad) <= self.until
        if not len(days) or not is_wanted:
            return []
        dekad = f"the dekad {dekads.iso(self.next_dekad)} cannot be published"
        if cause := self.plan.discharge.lost_marks(days):
            return [InputError(f"{cause} Until then {dekad}.")]
        cold = " If the data does not reach back that far, set monitor.cold_start = true."
        hint = cold if days[0] < self.plan.start.publish else ""
        hint += f" {self.plan.discharge.why_not_filled(days)}".rstrip()
        return [
            InputError(
                f"The discharge lacks {dekads.describe_days(days)}, though later days are there, "
                f"so {dekad}. Add the files; or, if these days will never arrive, pass them with "
                f"monitor.missing_days = {dekads.as_toml_list(days)}.{hint}"
            )
        ]

    def describe(self) -> str:
        days = dekads.describe_days(self.waits_for)
        state = f"waits for {days}" if days else "ends after --until"
        return f"The dekad {dekads.iso(self.next_dekad)} {state}."


def _last_whole_dekad(day: int, until: int | None) -> int:
    """The last day of the last dekad that ends no later than `day` and `until`."""
    return dekads.dekad_start((day if until is None else min(day, until)) + 1) - 1
