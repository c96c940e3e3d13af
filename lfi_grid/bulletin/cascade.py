"""The bulletin's section on rain, soil and storage. A part that fails is replaced by a note."""

import logging
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.plots import SWATCHES, step_label
from lfi_grid.analysis.cascade.results import is_drought
from lfi_grid.analysis.cascade.run.basins import above_river, stages
from lfi_grid.analysis.cascade.run.computing import compute_index
from lfi_grid.analysis.cascade.run.indices import CascadeIndex, IndexBuilder
from lfi_grid.analysis.cascade.run.parts import Parts
from lfi_grid.analysis.cascade.run.summary import days_of
from lfi_grid.analysis.run import AnalysisRequest
from lfi_grid.bulletin.page.template import data_uri
from lfi_grid.bulletin.tables import percent
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import LfiError
from lfi_grid.core.facts import UNCONFIRMED
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.core.water_cycle import STORES, spoken
from lfi_grid.hydrographs.plots.river import draw_river
from lfi_grid.hydrographs.run import river_record
from lfi_grid.monitoring.workspace import Workspace

log = logging.getLogger(__name__)

_MONTHS = 3


def section(workspace: Workspace, day: int, place: PickedCell) -> dict[str, Any]:
    """Return the newest maps up to the dekad of `day`, and the picture of one river's cascade."""
    parts, last = Parts(workspace.config), dekads.dekad_end(day)
    content: dict[str, Any] = {"rows": [], "maps": [], "doubts": [], "river": None}

    def note_failure(what: str, error: LfiError) -> None:
        log.warning("The bulletin lacks %s. %s", what, error)
        content["doubts"].append(f"This lacks {what}. {error}")

    try:
        indices, shown, older = IndexBuilder(parts), [], []
    except LfiError as error:
        note_failure("rain, soil and storage", error)
        return content
    for index in stages(indices, _MONTHS, STORES):
        try:
            older += _add_map(content, parts, index, last)
            if "reservoirs" not in index.parts:
                shown.append(index)
        except LfiError as error:
            note_failure(f"the map of {index.label}", error)
    if older:
        log.warning(
            "Some indices are older than this bulletin, as their data ends earlier: %s.",
            ", ".join(older),
        )
    try:
        content["river"] = shown and _river_picture(workspace, parts, shown, place, last)
    except LfiError as error:
        note_failure("the cascade above a river", error)
    return content


def _add_map(content: dict[str, Any], parts: Parts, index: CascadeIndex, last: int) -> list[str]:
    """Add an index's newest map. If that is older than it should be, return a note of it."""
    is_monthly = index.step_for([parts[name] for name in index.parts]) == "month"
    until = int(dekads.month_start(dekads.month_index(last + 1))) - 1 if is_monthly else last
    request = AnalysisRequest(parts.config, Period(last=until), RiverChoice(), None)
    with compute_index(request, parts, index, newest=True) as computed:
        step = computed.load_step(0)
        days, classes = days_of(step), step[index.class_name]
        picture = data_uri(computed.draw_step(step), SWATCHES)
        shares = _shares(classes, computed.run.source.cells.area)
        for name in index.parts:
            guesses = computed.results.attrs.get(f"{name}_{UNCONFIRMED}")
            warning = f"Guesses about the {spoken(name)} that were warned of: {guesses}."
            if guesses and warning not in content["doubts"]:
                content["doubts"].append(warning)
    content["rows"].append([index.title, step_label(*days), *shares])
    content["maps"].append((f"Map of {index.label}", picture))
    if days[1] < until:
        late = f"{index.label} is older than this bulletin: its data ends with {step_label(*days)}."
        content["doubts"].append(late)
        return [f"{index.label} ({step_label(*days)})"]
    return []


def _shares(classes: xr.DataArray, area: Array) -> list[str]:
    """Return the share of the classified area in drought, and the share of all unclassified."""
    known = area[~np.isnan(classes.values)].sum()
    in_drought = area[is_drought(classes)].sum() / known if known else np.nan
    return [percent(in_drought), percent(1 - known / area.sum())]


def _river_picture(
    workspace: Workspace, parts: Parts, indices: list[CascadeIndex], place: PickedCell, last: int
) -> str:
    record = river_record(workspace, place, Period(last=last))
    above = above_river(parts, indices, workspace.calibration.cells, place, record.span)
    figure = draw_river(*record[:4], f"From rain to river: {place.label}", cascade=above)
    return data_uri(figure, SWATCHES)
