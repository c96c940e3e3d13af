"""Report quality control's faults as sentences and as a table, and read which are accepted.

The configuration accepts a river's values under the same name that the report gives the river.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError, LfiError, storage_errors
from lfi_grid.core.grids.layout import Grid, Layout
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import first_few, is_verbose, plural
from lfi_grid.index.classes import FaultKind
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import require_no_input
from lfi_grid.quality.faults import WHOLE_MAP, Accepted, Fault, days_of_whole_map, join_faults

_MOST_NAMED = 10
_MOST_IN_BRIEF = 3
_UNITS = {
    35.3: "cubic feet and cubic metres",
    1000: "litres and cubic metres",
    86_400: "a day's volume and a second's",
}


@dataclass(frozen=True, eq=False)
class FaultReport:
    """Words for some `faults`. A fault's cell is a position among the `rivers`."""

    faults: Sequence[Fault]
    rivers: Cells

    def sentences(self) -> list[str]:
        """A sentence for each of the gravest faults, and one that counts the rest."""
        faults = sorted(join_faults(self.faults), key=_gravity)
        named = [
            f"{self._where(fault)}: {self.reason(fault)}. {_effect(fault)}"
            for fault in (faults if is_verbose() else faults[:_MOST_NAMED])
        ]
        rest = len(faults) - len(named)
        return named + [f"Not shown here: {plural(rest, 'more finding')}."] * (rest > 0)

    def warnings(self, where: str) -> list[str]:
        """The `sentences`, and one that says `where` all are listed and how to overrule them."""
        if not self.faults:
            return []
        remedy = self.overruling(min(join_faults(self.faults), key=_gravity))
        return [
            *(f"Quality control: {sentence}" for sentence in self.sentences()),
            f"{where} If the values are real, overrule the finding: for the first, put {remedy}.",
        ]

    def brief_warnings(self, where: str) -> list[str]:
        """The `warnings` of a few faults. Many faults of single rivers become one warning.

        That is for commands that follow `check`, which has already described each fault.
        """
        faults = join_faults(self.faults)
        ordinary = [fault for fault in faults if not _is_grave(fault)]
        if len(ordinary) <= _MOST_IN_BRIEF or is_verbose():
            return self.warnings(where)
        grave = FaultReport([fault for fault in faults if _is_grave(fault)], self.rivers)
        affected = np.unique([fault.cell for fault in ordinary])
        names = first_few([river_name(self.rivers, cell) for cell in affected])
        return [
            *(f"Quality control: {sentence}" for sentence in grave.sentences()),
            f"Quality control found values that cannot be real at "
            f"{plural(len(affected), self.rivers.noun)}: {names}. They count as missing. {where}",
        ]

    def reason(self, fault: Fault) -> str:
        """Say what is wrong, in words that can follow a colon."""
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
        is_change = fault.kind == FaultKind.SCALE_CHANGE
        days = dekads.as_toml_list([fault.first] if is_change else list(fault.days))
        if fault.cell == WHOLE_MAP or len(self.rivers) == 1:
            return f"accepted_days = {days} under [monitor]"
        name = json.dumps(river_name(self.rivers, fault.cell), ensure_ascii=False)
        return f"{name} = {days} under [quality.accepted]"

    def _where(self, fault: Fault) -> str:
        days = dekads.describe_days(list(fault.days))
        if fault.kind == FaultKind.SCALE_CHANGE:
            days = f"from {dekads.iso(fault.first)} on"
        if fault.cell == WHOLE_MAP and len(self.rivers) > 1:
            return f"All rivers, {days}"
        noun = "Cell" if isinstance(self.rivers.layout, Grid) else "Gauge"
        return f'{noun} "{river_name(self.rivers, max(fault.cell, 0))}", {days}'

    def table(self) -> pd.DataFrame:
        """A row for each fault. One of the whole map names no river, unless there is only one."""
        rows: list[dict[str, Any]] = []
        for fault in join_faults(self.faults):
            is_named = fault.cell != WHOLE_MAP or len(self.rivers) == 1
            row = {
                "river": river_name(self.rivers, max(fault.cell, 0)) if is_named else "",
                "first_day": dekads.iso(fault.first),
                "last_day": dekads.iso(fault.last),
                "fault": fault.kind.name.lower() if fault.kind else "given_up",
                "finding": self.reason(fault),
                "to_overrule": self.overruling(fault),
            }
            rows.append(row)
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
        """The error for a dekad that these faults of the whole map hold, with the remedies."""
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
        """The error for a record whose parts before and after the first fault do not match."""
        fault = self.faults[0]
        return InputError(
            f"The discharge changes on {dekads.iso(fault.first)}: {self.reason(fault)}. The parts "
            "before and after cannot both be right. Correct the files, or choose years on one "
            f"side of that day; or, if the change is real, put {self.overruling(fault)}."
        )


def _is_grave(fault: Fault) -> bool:
    """Return True if a fault concerns all rivers, or a river's whole record."""
    return fault.cell == WHOLE_MAP or fault.kind == FaultKind.SCALE_CHANGE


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


def river_name(rivers: Cells, place: int) -> str:
    """A gauge's name, or the coordinates "x,y" of a cell in its grid."""
    layout, number = rivers.layout, int(rivers.numbers[place])
    if not isinstance(layout, Grid):
        return layout.names[number]
    row, column = divmod(number, len(layout.x))
    return ",".join(f"{round(float(at), 4):.12g}" for at in (layout.x[column], layout.y[row]))


def accepted_values(config: Config, rivers: Cells) -> Accepted:
    """What ``monitor.accepted_days`` and ``quality.accepted`` declare to be real."""
    by_cell = {}
    for name, days in config.quality.accepted.items():
        for place in np.flatnonzero(rivers.numbers == _number_of(name, rivers.layout)).tolist():
            by_cell[place] = None if days is None else np.array(days, np.int64)
    if len(rivers) == 1 and by_cell:  # the only river is the whole map
        by_cell[WHOLE_MAP] = by_cell[0]
    return Accepted(np.array(config.monitor.accepted_days, np.int64), by_cell)


def _number_of(name: str, layout: Layout) -> int:
    with suppress(ValueError):
        if not isinstance(layout, Grid):
            return layout.names.index(name)
        x, y = map(float, name.split(","))
        row, column = abs(layout.y - y).argmin(), abs(layout.x - x).argmin()
        if np.allclose([layout.x[column], layout.y[row]], [x, y], rtol=0, atol=1e-4):
            return int(row * len(layout.x) + column)
    raise ConfigError(
        f"quality.accepted names the river {name!r}, which the discharge does not have. Write it "
        "as in the column river of quality_control.csv."
    )
