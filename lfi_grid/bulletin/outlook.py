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
    """The section that follows the map `now` of the dekad `day`, and the outlook that it is of.

    A project that makes no outlooks has neither.
    """
    known = list_outlooks(config.output)
    if not known and not config.has_outlook:
        return None, None
    try:
        if (path := _following(known, maps, day)) is None:
            return {"absent": _NONE}, None
        found = load_outlook(path, maps.calibration, PICTURED).isel(time=slice(_MOST_DEKADS))
    except InputError as error:
        log.warning("The bulletin goes without the outlook. %s", error)
        return {"absent": "The outlook could not be used. Run lfi-grid outlook again."}, None
    cells, classes = maps.calibration.cells, now["lfi_class"].values
    labels = list(map(figures.dekad_label, dekads.to_days(found["time"].values)))
    turns, focus = _turns(found, classes), min(_FOCUS, len(labels)) - 1
    counts = {name: struck.sum(axis=1) for name, struck in turns.items()}
    unknown = np.isnan(found["drought_probability"].values + classes).sum(axis=1)
    dry = (found["dry_probability"].values >= _LIKELY).sum(axis=1)
    columns = *counts.values(), dry, unknown
    kind = f"Outlook of {found.outlook_date}. {describe_kind(found.attrs)}"
    doubts = str(found.attrs.get("forecast_doubts", "")).splitlines()
    return {
        "absent": "",
        "kind": kind,
        "caption": " Warning: ".join([kind, *doubts[:1]]),
        "is_from_history": found.outlook_kind == HISTORY,
        "doubts": doubts,
        "headlines": [
            (
                labels[n],
                unknown[n] < len(classes) and {turn: f"{c[n]:,}" for turn, c in counts.items()},
            )
            for n in sorted({0, focus})
        ],
        "turns": data_uri(_turns_map(cells, scene, found, classes, labels[: focus + 1])),
        "chances": data_uri(draw_outlook(cells.on_layout(found), scene, 1, "")),
        "dekads": [[label, *(f"{c[n]:,}" for c in columns)] for n, label in enumerate(labels)],
        "labels": labels,
        "rivers": _rivers(places, found, turns, focus),
    }, found


def _following(known: dict[int, Path], maps: PublishedMaps, day: int) -> Path | None:
    """The newest outlook that knows this dekad, and not the next; or for the last map, that too."""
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


def _turns(found: xr.Dataset, classes: Array) -> dict[str, Array]:
    """``(dekad, cell)``, against the map. A river that runs dry has not left its drought."""
    drought, dry = found["drought_probability"].values, found["dry_probability"].values
    return {
        "begin": (classes == 0) & (drought >= _LIKELY),
        "last": (classes >= 1) & (drought >= _LIKELY),
        "end": (classes >= 1) & (drought + dry < _NEARLY_LIKELY),
    }


def _turns_map(
    cells: Cells, scene: Scene, found: xr.Dataset, classes: Array, labels: list[str]
) -> Any:
    """A panel for each of the first dekads."""
    drought, dry = found["drought_probability"].values, found["dry_probability"].values
    rules = {_TURNS[name]: struck for name, struck in _turns(found, classes).items()} | {
        palette.NO_FIT: found["status"].values == OutlookStatus.NO_FIT,
        palette.NOT_KNOWN: np.isnan(drought + classes),
        palette.MAY_BE_DRY: drought + dry >= _NEARLY_LIKELY,
    }
    place = palette.TURN_LAYERS.index
    rivers = np.select([*rules.values()], [*map(place, rules)], place(palette.STAYS_CLEAR))
    assert cells.other_status is not None
    land = np.where(cells.other_status < 0, place(palette.OUTSIDE), place(palette.LAND))
    maps = np.tile(land.astype(np.uint8), (len(labels), 1))
    maps[:, cells.numbers] = rivers[: len(labels)]
    return draw_panels(
        cells.layout,
        scene,
        [(label, one, np.zeros(len(one), bool)) for label, one in zip(labels, maps, strict=True)],
        palette.TURN_LAYERS,
        [*_TURNS.values(), palette.STAYS_CLEAR],
        "Outlook: what is likely by the dekad's end",
        found.attrs,
    )


def _rivers(
    places: PlaceNames, found: xr.Dataset, turns: dict[str, Array], focus: int
) -> list[list[str]]:
    """Where drought begins in any dekad up to `focus`, and where it lasts or has ended in that."""
    chances = found["drought_probability"].values
    chosen = {turn: struck[focus] for turn, struck in turns.items()}
    chosen["begin"] = turns["begin"][: focus + 1].any(axis=0)
    rows, size = [], places.rivers.size
    for turn, struck in chosen.items():
        lowest = Reaches.of(places.rivers, struck).bottom
        largest = lowest[np.argsort(-size[lowest], kind="stable")[:_RIVERS]]
        rows += [
            [name, turn.capitalize(), number(size[cell]), *map(_percent, chances[:, cell])]
            for cell, name in zip(largest, places.of_cells(largest), strict=True)
        ]
    return rows


def _percent(chance: float) -> str:
    return "unknown" if np.isnan(chance) else f"{100 * chance:.0f} %"
