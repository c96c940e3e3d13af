"""The bulletin's list of reaches in drought."""

from typing import Any

import numpy as np
import pandas as pd

from lfi_grid.bulletin.page.payload import ListedReach
from lfi_grid.bulletin.past import DroughtCount, EarlierYears
from lfi_grid.bulletin.tables import number
from lfi_grid.core.dates import dekads
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.monitoring.reaches.network import Reaches
from lfi_grid.monitoring.reaches.places import PlaceNames

_FIRST, _WORST = 30, 10
_WORDS = {
    "km": ("Reach", "Length (km)", "A reach is an unbranched stretch of river in drought."),
    "km2": (
        "Area",
        "Area (km²)",
        "Without a river network, cells in drought that touch are one area.",
    ),
    "": ("River", "", ""),
}


def to_list(table: pd.DataFrame) -> pd.DataFrame:
    """The first rows of all reaches, and the first of the worst ones among the rest."""
    worst = table[_FIRST:].sort_values("lfi_class", ascending=False, kind="stable")[:_WORST]
    return table[table.index.isin([*table.index[:_FIRST], *worst.index])]


def section(
    reaches: Reaches, listed: pd.DataFrame, places: PlaceNames, now: DroughtCount
) -> dict[str, Any]:
    noun, heading, meaning = _WORDS[reaches.rivers.unit]
    if not now.known:
        return {"rows": [], "note": "No cell has an index, so it is not known."}
    if not len(listed):
        return {"rows": [], "note": "None of the cells with an index is in drought."}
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
    rows = [_row(row) for row in listed.to_dict("records")]
    return {"rows": rows, "noun": noun, "extent_heading": heading, "note": " ".join(notes)}


def _row(row: dict[str, Any]) -> dict[str, Any]:
    at_least, at_most = ("≥ ", "≤ ") if row["understated"] == 1 else ("", "")
    figures = f"{row['duration']:.0f}", number(row["deficit"] / 1e6), f"{row['lfi']:.2f}"
    return {
        "name": row["name"],
        "worst": row["lfi_class"],
        "extent": f"{row['extent']:,.0f}",
        "parts": [round(100 * row[name] / row["extent"], 1) for name in CLASS_NAMES[1:]],
        "onset": at_most + str(row["onset"])[:10],
        "figures": [number(row["size"]), *(at_least + figure for figure in figures)],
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
    found = past.hydrographs(lowest) if len(lowest) else None
    series = zip(*found, strict=True) if found else [(None, None)] * len(lowest)
    return [
        ListedReach(name, reaches.cells_of(reach), cell, flow, threshold)
        for (reach, name), cell, (flow, threshold) in zip(
            listed["name"].items(), lowest, series, strict=True
        )
    ]
