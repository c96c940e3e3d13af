"""The result of `conditions`, as tables, as JSON and as text."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.conditions import text
from lfi_grid.conditions.alerts import Change
from lfi_grid.conditions.categories import Category
from lfi_grid.conditions.regions import region_numbers, regional_shares
from lfi_grid.conditions.variables import as_table, in_words, worst_first
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.monitoring.reaches.network import Rivers, configured_network, rivers_of
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config

_RIVERS_SHOWN, _REGIONS_SHOWN = 15, 30


@dataclass(frozen=True, eq=False)
class RiverConditions:
    """What was `found` at each river cell on a `day`, with the means to say which river it is."""

    config: Config
    calibration: StoredCalibration
    limits: FlowLimits
    day: int
    found: xr.Dataset

    @property
    def cells(self) -> Cells:
        return self.calibration.cells

    @property
    def is_synthetic(self) -> bool:
        return self.config.map.is_synthetic(self.calibration.file.attrs)

    @cached_property
    def rivers(self) -> Rivers:
        return rivers_of(self.calibration, configured_network(self.config, self.cells))

    @cached_property
    def regions(self) -> Regions | None:
        if not (self.config.regions.file or self.config.regions.outlets):
            return None
        from lfi_grid.project.regions import configured_regions  # slow to import

        return configured_regions(self.config, self.cells, warn_of_empty=False)

    def names(self, positions: Array) -> list[str]:
        """A gauge's long name. A cell is named by the table of limits, or else by where it lies."""
        layout = self.cells.layout
        if isinstance(layout, Stations):
            titles = layout.titles
            return [titles[number] for number in self.cells.numbers[positions]]
        from lfi_grid.monitoring.reaches.places import PlaceNames  # slow to import

        places = PlaceNames(self.rivers, self.config.map, self.is_synthetic).of_cells(positions)
        return [*map(self.limits.labels.get, positions.tolist(), places)]

    def with_identity(self, rows: pd.DataFrame, positions: Array) -> pd.DataFrame:
        """Put each river's place, `name` and `region` before its row."""
        identity = {"cell": positions, "name": pd.Series(self.names(positions), dtype="string")}
        numbers = region_numbers(self.regions)[positions] if self.regions else 0 * positions
        identity["region"] = in_words(
            numbers, [None, *(self.regions.members if self.regions else ())]
        )
        return self.cells.with_places(pd.concat([pd.DataFrame(identity), rows], axis=1))

    def rows(self, positions: Array) -> pd.DataFrame:
        return self.with_identity(
            as_table(self.found.isel(cell=positions), self.limits.names), positions
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.rows(np.arange(len(self.cells)))

    @cached_property
    def region_table(self) -> pd.DataFrame | None:
        if self.regions is None:
            return None
        table = regional_shares(self.found, self.regions, self.limits)
        worst = table["worst"][table["worst"] >= 0]
        titles = map(text.river_title, self.rows(worst.to_numpy()).itertuples())
        table["worst"] = pd.Series(list(titles), worst.index, "string")
        table.insert(1, "date", dekads.to_dates(self.day))
        return table

    def worst(self, count: int) -> Array:
        """The worst rivers. On a grid, each low reach gets one cell before any gets a second."""
        order = worst_first(self.found, self.limits)
        if isinstance(self.cells.layout, Stations):
            return order[:count]
        is_low = self.found["category"].values == Category.LOW
        is_second = pd.Series(self.rivers.groups(is_low)[order]).duplicated().to_numpy()
        is_below_limit = self.found["limit"].values[order] > 0
        priority = np.select([is_below_limit, ~is_low[order], is_second], [0, 3, 2], 1)
        chosen = np.argsort(priority, kind="stable")[:count]
        return np.asarray(order[np.sort(chosen)])


@dataclass(frozen=True, eq=False)
class Conditions:
    """How each river is on one day. Printed, it is what ``lfi-grid conditions`` prints.

    Attributes:
        paths: The files that were written, the main one first.
    """

    _rivers: RiverConditions = field(repr=False)
    paths: list[Path]
    _changes: Sequence[Change] | None = field(repr=False)

    @property
    def date(self) -> date:
        """The day that is described."""
        return date.fromisoformat(dekads.iso(self._rivers.day))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each gauge or river cell."""
        return self._rivers.table

    @property
    def regions(self) -> pd.DataFrame | None:
        """A row for each region, or None if the configuration has no ``[regions]``."""
        return self._rivers.region_table

    @cached_property
    def changes(self) -> pd.DataFrame | None:
        """A row for each change since the last alert, or None if `changes` was not asked for."""
        if self._changes is None:
            return None
        rows = pd.DataFrame(self._changes, columns=Change._fields).astype(
            dict.fromkeys(["change", "limit"], "string")
            | dict.fromkeys(["flow", "limit_flow"], "float32")
            | dict.fromkeys(["lfi_class_before", "lfi_class"], "Int64")
        )
        rows["date"] = rows["date"].to_numpy(float).astype("datetime64[D]")
        positions = rows.pop("cell").to_numpy(np.int64)
        return self._rivers.with_identity(rows, positions)

    def to_json(self) -> str:
        """Return the `date` with the `rivers` and `regions`, or with the `changes` if asked for."""
        tables = {"changes": self.changes}
        if self.changes is None:
            tables = {"rivers": self.table, "regions": self.regions}
        records = {name: _records(rows) for name, rows in tables.items()}
        return json.dumps({"date": str(self.date), **records})

    def __str__(self) -> str:
        if self._changes is not None:
            return "\n".join(text.alert_lines(self.changes)) if self._changes else ""
        rivers, day = self._rivers, str(self.date)
        lines = text.summary(rivers.found, day, rivers.cells.noun, rivers.limits.names)
        heading = "Lowest gauges" if isinstance(rivers.cells.layout, Stations) else "Lowest rivers"
        lines += ["", *text.river_table(rivers.rows(rivers.worst(_RIVERS_SHOWN)), day, heading)]
        if (regions := self.regions) is not None:
            lowest = regions.sort_values("share_low", ascending=False, kind="stable")
            lines += ["", *text.region_table(lowest[:_REGIONS_SHOWN])]
            if (rest := len(regions) - _REGIONS_SHOWN) > 0:
                lines.append(f"... and {rest:,} more. --output writes them all.")
        return "\n".join([*lines, *map(str, self.paths)])


def _records(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    """Rows as plain values, with None for what is missing."""
    if table is None:
        return []
    days = {
        name: own.dt.strftime("%Y-%m-%d") for name, own in table.select_dtypes("datetime").items()
    }
    # Through text, or 0.1 would come out as 0.10000000149.
    short = {
        name: own.to_numpy().astype(str).astype(float)
        for name, own in table.select_dtypes("float32").items()
    }
    return list(
        table.assign(**days, **short).astype(object).where(table.notna(), None).to_dict("records")
    )
