"""The faults that quality control has found, as sentences and as a table."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, LfiError, storage_errors
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import FaultKind
from lfi_grid.monitoring.screening.rivers import river_name
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import require_no_input
from lfi_grid.quality.faults import WHOLE_MAP, Fault, days_of_whole_map, join_faults

_MOST_NAMED = 10
_UNITS = {
    35.3: "cubic feet and cubic metres",
    1000: "litres and cubic metres",
    86_400: "a day's volume and a second's",
}


@dataclass(frozen=True, eq=False)
class FaultReport:
    """Some `faults`, whose cells count these `rivers`."""

    faults: Sequence[Fault]
    rivers: Cells

    def sentences(self) -> list[str]:
        """One for each fault, the gravest first, and one that counts the rest."""
        faults = sorted(join_faults(self.faults), key=_gravity)
        found = [
            f"{self._where(fault)}: {self.reason(fault)}. {_effect(fault)}"
            for fault in faults[:_MOST_NAMED]
        ]
        rest = len(faults) - len(found)
        return found + [f"There are {rest:,} more findings."] * (rest > 0)

    def warnings(self, where: str) -> list[str]:
        """The `sentences`, and one that says `where` all are listed and how to overrule them."""
        if not self.faults:
            return []
        remedy = self.overruling(min(join_faults(self.faults), key=_gravity))
        return [
            *(f"Quality control: {sentence}" for sentence in self.sentences()),
            f"{where} If the values are real, overrule the finding: for the first, put {remedy}.",
        ]

    def reason(self, fault: Fault) -> str:
        """What is wrong, to follow a colon."""
        noun = "cells" if isinstance(self.rivers.layout, Grid) else "gauges"
        many = f"{fault.rivers:,} of {fault.among:,} {noun}" if fault.among > 1 else ""
        match fault.kind:
            case FaultKind.CODE:
                return f"{fault.figure:.7g} is a code for a missing value"
            case FaultKind.FALSE_ZERO if many:
                return f"{many} that should flow are zero"
            case FaultKind.FALSE_ZERO:
                return "the flow is zero, though this river cannot run dry so suddenly"
            case FaultKind.STUCK | FaultKind.FROZEN if many:
                return f"{many} keep exactly the value of the day before"
            case FaultKind.STUCK:
                return f"the flow stays at exactly {fault.figure:.6g} m³/s"
            case FaultKind.REPEATED:
                return f"the values are a copy of those {fault.figure:,.0f} days earlier"
            case FaultKind.FLIPPED:
                return "the rows of the grid are flipped, north to south"
            case FaultKind.OFF_SCALE | FaultKind.SCALE_CHANGE:
                verb = "jump" if fault.figure > 1 else "drop"
                subject = f"{many} {verb} together," if many else f"the flow {verb}s"
                factor = max(fault.figure, 1 / fault.figure)
                may_be_a_unit = fault.cell == WHOLE_MAP or fault.kind == FaultKind.SCALE_CHANGE
                hint = _units_apart_by(factor) if may_be_a_unit else ""
                return f"{subject} by a factor of about {float(f'{factor:.2g}'):,.0f}{hint}"
        return "the values were given up as wrong"

    def overruling(self, fault: Fault) -> str:
        """What to put into the configuration in order to accept a fault's values as real."""
        days = dekads.as_toml_list(
            [fault.first] if fault.kind == FaultKind.SCALE_CHANGE else list(fault.days)
        )
        if fault.cell == WHOLE_MAP or len(self.rivers) == 1:
            return f"accepted_days = {days} under [monitor]"
        name = json.dumps(river_name(self.rivers, fault.cell), ensure_ascii=False)
        return f"{name} = {days} under [quality.accepted]"

    def _where(self, fault: Fault) -> str:
        days = dekads.describe_days(list(fault.days))
        days = (
            f"from {dekads.iso(fault.first)} on" if fault.kind == FaultKind.SCALE_CHANGE else days
        )
        if fault.cell == WHOLE_MAP and len(self.rivers) > 1:
            return f"All rivers, {days}"
        noun = "Cell" if isinstance(self.rivers.layout, Grid) else "Gauge"
        return f'{noun} "{river_name(self.rivers, max(fault.cell, 0))}", {days}'

    def table(self) -> pd.DataFrame:
        """A row for each fault. One of the whole map names no river, unless there is only one."""
        rows: list[dict[str, Any]] = []
        for fault in join_faults(self.faults):
            is_named = fault.cell != WHOLE_MAP or len(self.rivers) == 1
            rows.append(
                {
                    "river": river_name(self.rivers, max(fault.cell, 0)) if is_named else "",
                    "first_day": dekads.iso(fault.first),
                    "last_day": dekads.iso(fault.last),
                    "fault": fault.kind.name.lower() if fault.kind else "given_up",
                    "finding": self.reason(fault),
                    "to_overrule": self.overruling(fault),
                }
            )
        return pd.DataFrame(rows).astype({"first_day": "M8[s]", "last_day": "M8[s]"})

    def write(self, config: Config) -> str:
        """Replace the project's table of findings, and say in a sentence where it is."""
        path = config.output.findings
        if not (self.faults or path.exists()):
            return ""
        try:
            require_no_input(config, [path])
            if self.faults:
                from lfi_grid.io.writers.tables import write_table  # most updates do without

                write_table(path, self.table())
            else:
                with storage_errors(path):
                    path.unlink()
        except LfiError as error:
            return f"The findings cannot be listed in a table. {error}"
        return f"All findings are listed in {path}."

    def held_error(self) -> InputError:
        """Why the dekad of these faults of the whole map is not published, and the ways on."""
        (day, *others), first = days_of_whole_map(self.faults), join_faults(self.faults)[0]
        also = f" It is no better on {dekads.describe_days(others)}." if others else ""
        days = dekads.as_toml_list([day, *others])
        return InputError(
            f"The dekad {dekads.iso(dekads.dekad_start(day))} is held, because the discharge of "
            f"{dekads.iso(day)} looks impossible: {self.reason(first)}.{also} Has the source "
            f"failed, or the unit changed? Replace the data; or give it up with "
            f"monitor.missing_days = {days}; or, if it is real, set monitor.accepted_days = {days}."
        )

    def changed_error(self) -> InputError:
        """Why a record is refused whose two parts, before and after this fault, do not match."""
        fault = self.faults[0]
        return InputError(
            f"The discharge changes on {dekads.iso(fault.first)}: {self.reason(fault)}. The parts "
            "before and after cannot both be right. Correct the files, or choose years on one "
            f"side of that day; or, if the change is real, put {self.overruling(fault)}."
        )


def _gravity(fault: Fault) -> tuple[bool, bool, int]:
    """Sorts the faults of the whole map first, then changes of scale, and then the longest."""
    return fault.cell != WHOLE_MAP, fault.kind != FaultKind.SCALE_CHANGE, -len(fault.days)


def _effect(fault: Fault) -> str:
    if fault.kind == FaultKind.SCALE_CHANGE:
        return "Its whole record is left out, so it has no result."
    return "These values count as missing." if len(fault.days) > 1 else "It counts as missing."


def _units_apart_by(factor: float) -> str:
    near = [known for known in _UNITS if abs(np.log(factor / known)) < 0.4]
    return "".join(f" ({_UNITS[known]} differ by {known:g})" for known in near)
