"""The bulletin's outlook: where drought is likely to begin, to last and to end."""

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
from lfi_grid.outlooks.chances import OutlookStatus
from lfi_grid.outlooks.members import HISTORY
from lfi_grid.outlooks.plots.maps import describe_kind, draw_outlook, draw_panels
from lfi_grid.outlooks.run.stored import PICTURED, list_outlooks, load_outlook, open_header
from lfi_grid.plotting import figures, palette
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_LIKELY = 0.5
_NEARLY_LIKELY = _LIKELY - 1e-6  # for sums of float32
_FOCUS = 3  # dekads; beyond that, members from the history have little skill
_MOST_DEKADS, _RIVERS = 6, 4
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
    labels = list(map(figures.dekad_label, dekads.to_days(ahead["time"].values)))
    turns, focus = _turns(ahead, classes), min(_FOCUS, len(labels)) - 1
    counts = {name: is_turning.sum(axis=1) for name, is_turning in turns.items()}
    unknown = np.isnan(ahead["drought_probability"].values + classes).sum(axis=1)
    dry = (ahead["dry_probability"].values >= _LIKELY).sum(axis=1)
    columns = *counts.values(), dry, unknown
    kind = f"Outlook of {ahead.outlook_date}. {describe_kind(ahead.attrs)}"
    doubts = str(ahead.attrs.get("forecast_doubts", "")).splitlines()
    headlines = []
    for n in sorted({0, focus}):
        by_turn = {turn: f"{count[n]:,}" for turn, count in counts.items()}
        headlines.append((labels[n], unknown[n] < len(classes) and by_turn))
    return {
        "absent": "",
        "kind": kind,
        "caption": " Warning: ".join([kind, *doubts[:1]]),
        "is_from_history": ahead.outlook_kind == HISTORY,
        "doubts": doubts,
        "headlines": headlines,
        "turns": data_uri(_turns_map(cells, scene, ahead, classes, labels[: focus + 1])),
        "chances": data_uri(draw_outlook(cells.on_layout(ahead), scene, 1, "")),
        "dekads": [[label, *(f"{c[n]:,}" for c in columns)] for n, label in enumerate(labels)],
        "labels": labels,
        "rivers": _rivers(places, ahead, turns, focus),
    }, ahead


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
        "begin": (classes == 0) & (drought >= _LIKELY),
        "last": (classes >= 1) & (drought >= _LIKELY),
        "end": (classes >= 1) & (drought + dry < _NEARLY_LIKELY),
    }


def _turns_map(
    cells: Cells, scene: Scene, ahead: xr.Dataset, classes: Array, labels: list[str]
) -> Any:
    """Draw where drought likely begins, lasts or ends, with a panel for each of the `labels`."""
    drought, dry = ahead["drought_probability"].values, ahead["dry_probability"].values
    rules = {_TURNS[name]: is_turning for name, is_turning in _turns(ahead, classes).items()} | {
        palette.NO_FIT: ahead["status"].values == OutlookStatus.NO_FIT,
        palette.NOT_KNOWN: np.isnan(drought + classes),
        palette.MAY_BE_DRY: drought + dry >= _NEARLY_LIKELY,
    }
    place = palette.TURN_LAYERS.index
    rivers = np.select([*rules.values()], [*map(place, rules)], place(palette.STAYS_CLEAR))
    assert cells.other_status is not None
    land = np.where(cells.other_status < 0, place(palette.OUTSIDE), place(palette.LAND))
    maps = np.tile(land.astype(np.uint8), (len(labels), 1))
    maps[:, cells.numbers] = rivers[: len(labels)]
    panels = [(label, m, np.zeros(len(m), bool)) for label, m in zip(labels, maps, strict=True)]
    legend = [*_TURNS.values(), palette.STAYS_CLEAR]
    title = "Outlook: what is likely by the dekad's end"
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
    return "unknown" if np.isnan(chance) else f"{100 * chance:.0f} %"
