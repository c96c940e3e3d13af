"""The outlook of one river: as an answer, or as a table of its members. Nothing is stored."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError, require_between
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.core.messages import plural
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, write_table
from lfi_grid.monitoring.maps.reading import on_one_series, open_published
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks.measured import describe_kind, stated_skill
from lfi_grid.outlooks.run.preparing import configured_forecasts, prepare_outlook
from lfi_grid.outlooks.tables import as_table, river_lines
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import output_path

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class RiverOutlook:
    """The outlook of one river. Printed, it is what ``outlook --station`` prints.

    Attributes:
        label: The river's name or place.
        data: All variables of an outlook, with the flow's range for each day.
    """

    label: str
    data: xr.Dataset = field(repr=False)
    _flows: Array = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each dekad."""
        return as_table(self.data.drop_vars("time_bounds").expand_dims("cell")).drop(columns="cell")

    @property
    def members(self) -> pd.DataFrame:
        """The flow in m³/s, with a row for each day and a column for each member."""
        names = [f"member_{number + 1}" for number in range(self._flows.shape[1])]
        return pd.DataFrame(self._flows, pd.Index(self.data["day"].values, name="date"), names)

    def __str__(self) -> str:
        attrs = self.data.attrs
        opening = [f"Outlook for {self.label}", describe_kind(attrs), ""]
        return "\n".join([*opening, *river_lines(self.data), stated_skill(attrs)])


@on_one_series
def river_outlook(
    config: Config, date: int | None, river: RiverChoice, below: float | None = None
) -> RiverOutlook:
    """Look ahead for one river. `below` is a limit of flow beside the configured ones."""
    if below is not None:
        require_between("--below", below, 0, 1e10)
    workspace = Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(*river)
    return RiverOutlook(place.label, *outlook_at(workspace, date, place.position, below))


def outlook_at(
    workspace: Workspace, date: int | None, position: int, below: float | None = None
) -> tuple[xr.Dataset, Array]:
    """Compute a cell's outlook and members anew, because stored outlooks keep no members."""
    workspace.prepare_for_new_maps()
    with prepare_outlook(workspace, date, configured_forecasts(workspace)) as inputs:
        return inputs.river(position, below)


def export_members(config: Config, date: int | None, river: RiverChoice, path: Path | None) -> Path:
    """Write a river's members, with a row for each day."""
    path = output_path(config, path, "export/members.csv", TABLE_SUFFIXES)
    found = river_outlook(config, date, river)
    members, attrs = found.members, found.data.attrs
    if members.empty:
        raise InputError(
            f"{found.label} has no members. It needs a value on {attrs['last_observed_day']}, and "
            "some years without gaps in this season. Choose another --date or river."
        )
    rows = members.reset_index()
    if "forecast_end" in attrs:
        rows.insert(1, "after_forecast", rows["date"] > np.datetime64(attrs["forecast_end"]))
    write_table(path, rows, config.credit)
    log.info(
        "Wrote %s of %s. %s", plural(members.shape[1], "member"), found.label, describe_kind(attrs)
    )
    log.info("%s", stated_skill(attrs))
    return path
