"""The bulletin's outlook: how many rivers will be in drought, and where it is likely to change."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.bulletin.page.template import data_uri
from lfi_grid.bulletin.tables import number
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.selection import Cells
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.reaches.network import Reaches
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.outlooks.chances import FOCUS, OutlookStatus, is_likely
from lfi_grid.outlooks.counts import DRY, ENDED, IN_DROUGHT, NEWLY, STILL, Count, count_of
from lfi_grid.outlooks.measured import describe_kind, stated_skill
from lfi_grid.outlooks.members import HISTORY
from lfi_grid.outlooks.plots.maps import draw_outlook, draw_panels, is_after_forecast
from lfi_grid.outlooks.run.stored import PICTURED, list_outlooks, load_outlook, open_header
from lfi_grid.outlooks.tables import chance_in_words
from lfi_grid.plotting import figures, palette
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_MOST_DEKADS, _RIVERS = 6, 4
_GROUPS = (IN_DROUGHT, STILL, NEWLY, ENDED, DRY)
_TURNS = {"begin": palette.BEGINS, "last": palette.LASTS, "end": palette.ENDS}
_NONE = "No outlook follows this map. Run lfi-grid update and outlook, and then report again."


def section(
    config: Config, maps: PublishedMaps, day: int, now: xr.Dataset, places: PlaceNames, scene: Scene
) -> tuple[dict[str, Any] | None, xr.Dataset | None]:
    """Return the section that follows the map `now` of the dekad `day`, and its outlook.

    Both are None if the project makes no outlooks.
    """
    known = list_outlooks(config.output)
    if not known and not config.has_outlook:
        return None, None
    try:
        if (path := _outlook_after(known, maps, day)) is None:
            return {"absent": _NONE}, None
        ahead = load_outlook(path, maps.calibration, PICTURED).isel(time=slice(_MOST_DEKADS))
    except InputError as error:
        log.warning("The bulletin goes without the outlook. %s", error)
        return {"absent": "The outlook could not be used. Run lfi-grid outlook again."}, None
    cells, classes = maps.calibration.cells, now["lfi_class"].values
    days = dekads.to_days(ahead["time"].values).tolist()
    labels = [figures.dekad_label(d) + "*" * is_after_forecast(ahead.attrs, d) for d in days]
    turns, focus = _turns(ahead, classes), min(FOCUS, len(labels)) - 1
    counts = [_counts(ahead, number) for number in range(len(labels))]
    kind = f"Outlook of {ahead.outlook_date}. {describe_kind(ahead.attrs)}"
    doubts = str(ahead.attrs.get("forecast_doubts", "")).splitlines()
    return {
        "absent": "",
        "kind": kind,
        "skill": stated_skill(ahead.attrs),
        "caption": " Warning: ".join([f"{kind} {stated_skill(ahead.attrs)}", *doubts[:1]]),
        "is_from_history": ahead.outlook_kind == HISTORY,
        "outlasts_forecast": is_after_forecast(ahead.attrs, days[-1]),
        "observed": ahead.last_observed_day,
        "doubts": doubts,
        "headlines": [(labels[n], counts[n]) for n in sorted({0, focus})],
        "turns": data_uri(_turns_map(cells, scene, ahead, classes, labels[: focus + 1])),
        "chances": data_uri(draw_outlook(cells.on_layout(ahead), scene, 1, "")),
        "dekads": [_row(label, own, len(cells)) for label, own in zip(labels, counts, strict=True)],
        "labels": labels,
        "rivers": _rivers(places, ahead, turns, focus),
    }, ahead


def _counts(ahead: xr.Dataset, dekad: int) -> dict[str, Count]:
    groups = _GROUPS if "end_probability" in ahead else (IN_DROUGHT, DRY)
    return {group: count_of(ahead, group, dekad) for group in groups}


def _row(label: str, counts: dict[str, Count], rivers: int) -> list[str]:
    is_known = counts[IN_DROUGHT].rivers > 0
    texts = (counts[g].figures if is_known and g in counts else "unknown" for g in _GROUPS)
    return [label, *texts, f"{rivers - counts[IN_DROUGHT].rivers:,}"]


def _outlook_after(known: dict[int, Path], maps: PublishedMaps, day: int) -> Path | None:
    """Find the newest outlook that observed the whole dekad of `day`, but not the whole next one.

    For the newest map, the outlook may have observed one dekad more.
    """
    first = dekads.dekad_end(day) + 1
    latest = dekads.dekad_end(first)
    latest = dekads.dekad_end(latest + 1) if day == max(maps.paths) else latest
    for date in sorted((date for date in known if date >= first), reverse=True):
        if day < max(maps.paths) and date > latest:  # it was not known then
            continue
        observed = open_header(known[date], maps.calibration).attrs["last_observed_day"]
        if first <= dekads.to_day(observed) + 1 <= latest:
            return known[date]
    return None


def _turns(ahead: xr.Dataset, classes: Array) -> dict[str, Array]:
    """Return masks ``(dekad, cell)`` of where drought likely begins, lasts or ends.

    `classes` are those of the current map. A river that runs dry has not left its drought.
    """
    drought, dry = ahead["drought_probability"].values, ahead["dry_probability"].values
    return {
        "begin": (classes == 0) & is_likely(drought),
        "last": (classes >= 1) & is_likely(drought),
        "end": (classes >= 1) & is_likely(1 - drought - dry),
    }


def _turns_map(
    cells: Cells, scene: Scene, ahead: xr.Dataset, classes: Array, labels: list[str]
) -> Any:
    """Draw where drought likely begins, lasts or ends, with a panel for each of the `labels`."""
    drought, dry = ahead["drought_probability"].values, ahead["dry_probability"].values
    rules = {_TURNS[name]: is_turning for name, is_turning in _turns(ahead, classes).items()} | {
        palette.NO_FIT: ahead["status"].values == OutlookStatus.NO_FIT,
        palette.NOT_KNOWN: np.isnan(drought + classes),
        palette.STAYS_CLEAR: is_likely(1 - drought - dry),
        palette.MAY_BE_DRY: dry > drought,
    }
    place = palette.TURN_LAYERS.index
    rivers = np.select([*rules.values()], [*map(place, rules)], place(palette.OPEN))
    assert cells.other_status is not None
    land = np.where(cells.other_status < 0, place(palette.OUTSIDE), place(palette.LAND))
    maps = np.tile(land.astype(np.uint8), (len(labels), 1))
    maps[:, cells.numbers] = rivers[: len(labels)]
    panels = [(label, m, np.zeros(len(m), bool)) for label, m in zip(labels, maps, strict=True)]
    legend = [*_TURNS.values(), palette.STAYS_CLEAR, palette.OPEN]
    title = "Outlook: what is likely (70 % or more) at the dekad's end"
    return draw_panels(cells.layout, scene, panels, palette.TURN_LAYERS, legend, title, ahead.attrs)


def _rivers(
    places: PlaceNames, ahead: xr.Dataset, turns: dict[str, Array], focus: int
) -> list[list[str]]:
    """List the largest rivers whose drought begins by the dekad `focus`, or lasts or ends then."""
    chances = ahead["drought_probability"].values
    chosen = {turn: is_turning[focus] for turn, is_turning in turns.items()}
    chosen["begin"] = turns["begin"][: focus + 1].any(axis=0)
    rows, size = [], places.rivers.size
    for turn, is_turning in chosen.items():
        lowest = Reaches.of(places.rivers, is_turning).bottom
        largest = lowest[np.argsort(-size[lowest], kind="stable")[:_RIVERS]]
        rows += [
            [name, turn.capitalize(), number(size[cell]), *map(_percent, chances[:, cell])]
            for cell, name in zip(largest, places.of_cells(largest), strict=True)
        ]
    return rows


def _percent(chance: float) -> str:
    return "unknown" if np.isnan(chance) else chance_in_words(chance)
