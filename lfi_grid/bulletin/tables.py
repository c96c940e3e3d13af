"""The bulletin's tables, and how it writes numbers."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.spatial.frames import MapStep
from lfi_grid.analysis.spatial.regional import as_table, regional_columns
from lfi_grid.bulletin.page.payload import ListedReach
from lfi_grid.bulletin.past import DroughtCount, EarlierYears
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import UNCONFIRMED
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.index.classes import CLASS_NAMES, Status
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.reaches.network import Reaches
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.plotting import figures, palette
from lfi_grid.project import calibration
from lfi_grid.project.config import Config

NAMES = ("lfi_class", "lfi", "status", "understated")
_FIRST, _WORST = 30, 10
_OF_REACHES = "A reach is an unbranched stretch of river in drought."
_OF_AREAS = "Without a river network, cells in drought that touch are one area."
_WORDS = {
    "km": ("Reach", "Length (km)", _OF_REACHES),
    "km2": ("Area", "Area (km²)", _OF_AREAS),
    "": ("River", "", ""),
}


def frame(day: int, dekad: xr.Dataset) -> MapStep:
    return MapStep.of_map(day, {name: dekad[name].values for name in NAMES}, 1)


def size_heading(cells: Cells) -> str:
    return "Highest baseline flow (m³/s)" if cells.upstream_area is None else "Upstream area (km²)"


def number(value: float) -> str:
    """Format a number with three significant digits, or whole from 100 on."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    if 0 < share < 0.0005:
        return "under 0.1 %"
    return "unknown" if np.isnan(share) else f"{100 * share:.1f} %"


def _format_count(cells: float) -> str:
    return "unknown" if np.isnan(cells) else f"{cells:,.0f}"


def _cells_per_layer(dekad: xr.Dataset) -> Array:
    layers = palette.layers(dekad["lfi_class"].values, dekad["status"].values)
    return np.bincount(layers, minlength=len(palette.LAYERS))


def _can_count(dekad: xr.Dataset, swatch: palette.Swatch) -> bool:
    """Return False for the dry cells of a map of format 1, which counted them as no drought."""
    return swatch != palette.DRY or dekad.attrs["format_version"] > 1


def classes(now: xr.Dataset, before: xr.Dataset | None) -> list[list[str]]:
    rows, counts = [], _cells_per_layer(now)
    for swatch in (*palette.CLASSES, *palette.NO_INDEX):
        count = counts[layer := palette.LAYERS.index(swatch)]
        if not _can_count(now, swatch):
            rows.append([swatch.label, "unknown", "", "", ""])
            continue
        earlier = _cells_per_layer(before)[layer] if before and _can_count(before, swatch) else None
        change = ["", ""]
        if earlier is not None:
            change = [f"{earlier:,}", f"{count - earlier:+,}" if count != earlier else "0"]
        rows.append([swatch.label, f"{count:,}", percent(count / counts.sum()), *change])
    return rows


def regions(named: Regions, day: int, now: xr.Dataset) -> list[list[str]]:
    table = as_table([regional_columns(named, frame(day, now))])
    table = table.sort_values("rdi", ascending=False, kind="stable")
    shares = ["rdi", *(f"share_{name}" for name in CLASS_NAMES[1:])]
    return [
        [
            row["region"],
            *(percent(row[name]) for name in shares),
            f"{row['cells_with_index']:,}",
            _format_count(row["cells_understated"]),
            f"{row['cells_without_index']:,}",
            _format_count(row["cells_dry"]),
        ]
        for row in table.to_dict("records")
    ]


def gaps(day: int, dekad: xr.Dataset, noun: str) -> list[str]:
    name, notes = figures.dekad_label(day), []
    if len(absent := dekads.parse_ranges(str(dekad.attrs.get("absent_days", "")))):
        notes.append(f"{name}: the files lacked {dekads.describe_days(absent)}.")
    if len(rejected := dekads.parse_ranges(str(dekad.attrs.get("rejected_days", "")))):
        notes.append(f"{name}: the data of {dekads.describe_days(rejected)} was given up as wrong.")
    if missing := int((dekad["status"] == Status.MISSING_DATA).sum()):
        notes.append(f"{name}: too much data is missing in {missing:,} of the {noun}s.")
    if understated := int(dekad["understated"].sum()):
        notes.append(f"{name}: the index may be understated in {understated:,} of the {noun}s.")
    return notes


def settings(config: Config, maps: PublishedMaps, now: xr.Dataset) -> list[tuple[str, Any]]:
    inclusive = str(config.method.inclusive).lower()
    chosen = calibration.settings(config) | {"method_inclusive": inclusive}
    return [
        ("input.discharge", ", ".join(config.input.discharge)),
        ("Time stamps read as", maps.calibration.file.attrs["time_stamp"]),
        ("Guesses that were warned of", now.attrs.get(UNCONFIRMED, "not recorded") or "none"),
        *(
            (key.replace("_", ".", 1), f"{v:g}" if isinstance(v, float) else v)
            for key, v in chosen.items()
            if v != "none"
        ),
        ("Calibration", maps.calibration.id),
    ]


def reaches_to_list(table: pd.DataFrame) -> pd.DataFrame:
    """Choose the reaches to list: the first rows of the table, and the worst of the rest."""
    worst = table[_FIRST:].sort_values("lfi_class", ascending=False, kind="stable")[:_WORST]
    return table[table.index.isin([*table.index[:_FIRST], *worst.index])]


def reach_list(
    reaches: Reaches, listed: pd.DataFrame, places: PlaceNames, now: DroughtCount
) -> dict[str, Any]:
    noun, heading, meaning = _WORDS[reaches.rivers.unit]
    place = reaches.rivers.cells.noun
    if not now.known:
        return {"rows": [], "note": f"No {place} has an index, so it is not known."}
    if not len(listed):
        return {"rows": [], "note": f"None of the {place}s with an index is in drought."}
    notes = [meaning]
    if heading:
        notes.append(
            "The onset is its earliest and the index its highest; the other figures are of its "
            "largest cell. The bar shows the share of each class."
        )
    if len(listed) < len(reaches):
        notes.append(
            f"These are the first {_FIRST} of {len(reaches):,}, and the worst of the rest; "
            "lfi-grid export reaches lists all."
        )
    if places.has_towns:
        notes.append("Countries are those of the towns named.")
    rows = [_reach_row(row) for row in listed.to_dict("records")]
    return {"rows": rows, "noun": noun, "extent_heading": heading, "note": " ".join(notes)}


def _reach_row(row: dict[str, Any]) -> dict[str, Any]:
    at_least, at_most = ("≥ ", "≤ ") if row["understated"] == 1 else ("", "")
    numbers = f"{row['duration']:.0f}", number(row["deficit"] / 1e6), f"{row['lfi']:.2f}"
    return {
        "name": row["name"],
        "worst": row["lfi_class"],
        "extent": f"{row['extent']:,.0f}",
        "parts": [round(100 * row[name] / row["extent"], 1) for name in CLASS_NAMES[1:]],
        "onset": at_most + str(row["onset"])[:10],
        "figures": [number(row["size"]), *(at_least + figure for figure in numbers)],
        "ranks": {
            "worst": row["lfi_class"],
            "extent": round(row["extent"], 1),
            "age": -dekads.to_day(row["onset"]),
            "size": f"{row['size']:.6g}",
        },
    }


def with_hydrographs(
    reaches: Reaches, listed: pd.DataFrame, past: EarlierYears
) -> list[ListedReach]:
    lowest = reaches.bottom[listed.index.to_numpy(np.int64)]
    hydrographs = past.hydrographs(lowest) if len(lowest) else None
    series = zip(*hydrographs, strict=True) if hydrographs else [(None, None)] * len(lowest)
    rows = zip(listed["name"].items(), lowest, series, strict=True)
    return [
        ListedReach(name, reaches.cells_of(reach), cell, flow, threshold)
        for (reach, name), cell, (flow, threshold) in rows
    ]
