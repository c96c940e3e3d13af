"""The spells in which a region is in drought (Hisdal et al., box 5.5)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lfi_grid.analysis import endings
from lfi_grid.core import defaults
from lfi_grid.core.dates import dekads, steps
from lfi_grid.core.errors import require_between


class RegionalEvents:
    """Follows the rows of `regional_series` through time, holding only the open events."""

    _MEANS = ("area_share", "area_km2", "deficit_mm", "largest_deficit", "outlet_deficit")

    def __init__(self, min_area_share: float) -> None:
        require_between("min_area_share", min_area_share, 0, 1, including=(0, 1))
        self._least = min_area_share
        self._open: dict[str, dict[str, Any]] = {}
        self._known_until: dict[str, Any] = {}
        self._closed: list[dict[str, Any]] = []

    def add(self, row: Mapping[Any, Any]) -> None:
        region, share = row["region"], row["area_share"]
        first, last = (dekads.to_day(row[name]) for name in ("time", "last_day"))
        before = self._known_until.get(region)
        follows = before is not None and steps.follows(first, before)
        struck = self._is_drought(share)
        if region in self._open and not (follows and struck):
            self._close(region, self._ending(row) if follows else endings.HOLE)
        self._known_until[region] = None if np.isnan(share) else last
        if struck:
            start = {"region": region, "first_day": row["time"], "cut": not follows, "steps": 0}
            event = self._open.setdefault(region, start)
            event |= {"last_day": row["last_day"], "steps": event["steps"] + 1}
            event["duration"] = event.get("duration", 0) + last - first + 1
            event["max_area_share"] = max(event.get("max_area_share", 0), share)
            for name in (name for name in self._MEANS if name in row):
                so_far = event.get(f"mean_{name}", 0)
                event[f"mean_{name}"] = so_far + (row[name] - so_far) / event["steps"]

    def table(self) -> pd.DataFrame:
        for region in list(self._open):
            self._close(region, endings.END_OF_RECORD)
        leading = ["region", "first_day", "last_day", "duration", "steps", "max_area_share"]
        means = [
            f"mean_{name}"
            for name in self._MEANS
            if any(f"mean_{name}" in e for e in self._closed[:1])
        ]
        table = pd.DataFrame(self._closed, columns=[*leading, *means, "cut", "ended_by"])
        return table.sort_values(["region", "first_day"], ignore_index=True)

    def _is_drought(self, share: float) -> bool:
        return share > 0 and share >= self._least

    def _ending(self, row: Mapping[Any, Any]) -> str:
        """Why the drought of the step before is not in `row`."""
        if self._is_drought(row.get("possible_area_share", 0)):
            return endings.MISSING_DATA if row["cells_gone_missing"] else endings.DRY
        return endings.MISSING_DATA if np.isnan(row["area_share"]) else endings.RECOVERY

    def _close(self, region: str, ended_by: str) -> None:
        event = self._open.pop(region)
        cut = bool(event["cut"]) or ended_by != endings.RECOVERY
        self._closed.append(event | {"cut": cut, "ended_by": ended_by})


def regional_events(
    series: pd.DataFrame, min_area_share: float = defaults.MIN_AREA_SHARE
) -> pd.DataFrame:
    """Unbroken spells in which at least `min_area_share` of a region is in drought (box 5.5).

    Each has its `duration` in days and the means of the area and deficits of `regional_series`.
    `ended_by` is ``recovery`` only if the spell is over whatever became of the cells that went
    ``missing_data`` or ``dry``; else it is one of those, ``hole`` or ``end_of_record``. `cut` marks
    those too, and a spell that starts at the record's edge, a hole, or a step without any index.
    """
    found = RegionalEvents(min_area_share)
    for row in series.sort_values("time", kind="stable").to_dict("records"):
        found.add(row)
    return found.table()
