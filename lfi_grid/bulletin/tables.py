"""The bulletin's tables, and how it writes numbers."""

from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.analysis.spatial.frames import MapStep
from lfi_grid.analysis.spatial.regional import as_table, regional_columns
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import UNCONFIRMED
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.index.classes import CLASS_NAMES, Status
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.plotting import figures, palette
from lfi_grid.project import calibration
from lfi_grid.project.config import Config

NAMES = ("lfi_class", "lfi", "status", "understated")


def frame(day: int, found: xr.Dataset) -> MapStep:
    return MapStep.of_map(day, {name: found[name].values for name in NAMES}, 1)


def size_heading(cells: Cells) -> str:
    return "Highest baseline flow (m³/s)" if cells.upstream_area is None else "Upstream area (km²)"


def number(value: float) -> str:
    """With three digits or more."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    if 0 < share < 0.0005:
        return "under 0.1 %"
    return "unknown" if np.isnan(share) else f"{100 * share:.1f} %"


def _count(cells: float) -> str:
    return "unknown" if np.isnan(cells) else f"{cells:,.0f}"


def _counts(found: xr.Dataset) -> Array:
    layers = palette.layers(found["lfi_class"].values, found["status"].values)
    return np.bincount(layers, minlength=len(palette.LAYERS))


def _tells(found: xr.Dataset, swatch: palette.Swatch) -> bool:
    """Maps of format 1 counted dry cells as no drought."""
    return swatch != palette.DRY or found.attrs["format_version"] > 1


def classes(now: xr.Dataset, before: xr.Dataset | None) -> list[list[str]]:
    rows, counts = [], _counts(now)
    for swatch in (*palette.CLASSES, *palette.NO_INDEX):
        count = counts[layer := palette.LAYERS.index(swatch)]
        if not _tells(now, swatch):
            rows.append([swatch.label, "unknown", "", "", ""])
            continue
        earlier = _counts(before)[layer] if before and _tells(before, swatch) else None
        change = (
            ["", ""]
            if earlier is None
            else [f"{earlier:,}", f"{count - earlier:+,}" if count != earlier else "0"]
        )
        rows.append([swatch.label, f"{count:,}", percent(count / counts.sum()), *change])
    return rows


def regions(named: Regions, day: int, now: xr.Dataset) -> list[list[str]]:
    table = as_table([regional_columns(named, frame(day, now))]).sort_values(
        "rdi", ascending=False, kind="stable"
    )
    shares = ["rdi", *(f"share_{name}" for name in CLASS_NAMES[1:])]
    return [
        [
            row["region"],
            *(percent(row[name]) for name in shares),
            f"{row['cells_with_index']:,}",
            _count(row["cells_understated"]),
            f"{row['cells_without_index']:,}",
            _count(row["cells_dry"]),
        ]
        for row in table.to_dict("records")
    ]


def gaps(day: int, found: xr.Dataset) -> list[str]:
    name, notes = figures.dekad_label(day), []
    if len(absent := dekads.parse_ranges(str(found.attrs.get("absent_days", "")))):
        notes.append(f"{name}: the files lacked {dekads.describe_days(absent)}.")
    if len(rejected := dekads.parse_ranges(str(found.attrs.get("rejected_days", "")))):
        notes.append(f"{name}: the data of {dekads.describe_days(rejected)} was given up as wrong.")
    if missing := int((found["status"] == Status.MISSING_DATA).sum()):
        notes.append(f"{name}: too much data is missing in {missing:,} of the river cells.")
    if understated := int(found["understated"].sum()):
        notes.append(f"{name}: the index may be understated in {understated:,} of the river cells.")
    return notes


def settings(config: Config, maps: PublishedMaps, now: xr.Dataset) -> list[tuple[str, Any]]:
    chosen = calibration.settings(config) | {
        "method_inclusive": str(config.method.inclusive).lower()
    }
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
