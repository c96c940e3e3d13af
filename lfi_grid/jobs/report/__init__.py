"""The report job: what goes into the bulletin."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid._version import __version__
from lfi_grid.analysis.spatial.frames import Frame
from lfi_grid.analysis.spatial.regional import Regions, as_table
from lfi_grid.cells.layout import Grid, size_of
from lfi_grid.dekads import Period
from lfi_grid.facts import UNCONFIRMED
from lfi_grid.index.classes import CLASS_NAMES, Status
from lfi_grid.jobs.report import outlook
from lfi_grid.jobs.report.rivers import Rivers, number
from lfi_grid.project.calibration import settings
from lfi_grid.project.config import Config
from lfi_grid.project.maps.published import PublishedMaps
from lfi_grid.project.maps.reading import on_one_series, open_published, pictured, select
from lfi_grid.project.outputs import require_output
from lfi_grid.project.regions import configured_regions
from lfi_grid.views import bulletin, figures, palette
from lfi_grid.views.charts import plot_shares
from lfi_grid.views.maps import plot_map
from lfi_grid.views.viewport import Viewport
from lfi_grid.writers.atomic import publish_text

_SLIDER_DEKADS, _CHART_DEKADS, _RIVERS = 36, 108, 10
_NAMES = ("lfi_class", "lfi", "status", "understated")


@on_one_series
def run(config: Config, until: int | None, path: Path | None) -> Path:
    """Write the bulletin of the newest dekad, or of the one that holds `until`."""
    path, maps = path or config.output.directory / "bulletin.html", open_published(config)
    require_output(config, path, (".html",))
    cells = maps.calibration.cells
    regions = (
        configured_regions(config, cells) if config.regions.file or config.regions.outlets else None
    )
    days = np.array(select(maps, Period(last=until), all_by_default=True))
    age = dekads.dekad_index(days[-1]) - dekads.dekad_index(days)
    everywhere, viewport = Regions.of(cells, None), _viewport(maps)
    shares, frames, gaps = [], [], []
    for day, recent in zip(
        days[age < _CHART_DEKADS].tolist(), age[age < _CHART_DEKADS] < _SLIDER_DEKADS, strict=True
    ):
        found = maps.load(day, _NAMES)
        shares.append(everywhere.step(_frame(day, found)))
        if recent:
            frames.append(
                {"label": figures.dekad_label(day), "uri": _image(maps, day, found, viewport)}
            )
            gaps += _gaps(day, found)
    shown = days[age < _SLIDER_DEKADS]
    unmapped = np.setdiff1d(dekads.complete_dekads(shown[0], shown[-1])[0], shown)
    now = maps.load(int(days[-1]))
    before = maps.load(int(days[-2]), _NAMES) if 1 in age else None
    html = bulletin.render(
        title=figures.titled("Low-flow bulletin", config.output.title),
        headline=_headline(now),
        frames=frames,
        tallness=viewport and viewport.tallness,
        shares=bulletin.data_uri(figures.encoded(plot_shares(as_table(shares)))),
        change=_change(now, before),
        classes=_classes(now, before),
        regions=regions and _regions(regions, _frame(int(days[-1]), now)),
        **_rivers(Rivers.of(maps.calibration), now),
        outlook=outlook.section(config, maps, int(days[-1]), now),
        gaps=gaps + [f"{figures.dekad_label(day)} has no map." for day in unmapped],
        settings=_settings(config, maps, now),
        version=__version__,
    )
    publish_text(path, html)
    return path


def _frame(day: int, found: xr.Dataset) -> Frame:
    return Frame.of_map(day, {name: found[name].values for name in _NAMES}, 1)


def _viewport(maps: PublishedMaps) -> Viewport | None:
    layout = maps.calibration.cells.layout
    if not isinstance(layout, Grid) or size_of(layout) == 1:
        return None
    return Viewport.around(
        layout, ~np.isnan(maps.calibration.file.whole("status")).reshape(layout.shape)
    )


def _image(maps: PublishedMaps, day: int, found: xr.Dataset, viewport: Viewport | None) -> str:
    if viewport is None:
        return bulletin.data_uri(figures.encoded(plot_map(pictured(maps, [day]))))
    whole = maps.calibration.cells.on_layout(found[["lfi_class", "status", "understated"]])
    layers = palette.layers(whole["lfi_class"].values, whole["status"].values)
    return bulletin.data_uri(
        bulletin.class_image(viewport, layers, palette.understated(whole).values)
    )


def _percent(share: float) -> str:
    return "unknown" if np.isnan(share) else f"{100 * share:.1f} %"


def _count(cells: float) -> str:
    return "unknown" if np.isnan(cells) else f"{cells:,.0f}"


def _headline(now: xr.Dataset) -> str:
    classes = now["lfi_class"].values
    known, struck = int((classes >= 0).sum()), int((classes >= 1).sum())
    dry, understated = int((now["status"] == Status.DRY).sum()), int(now["understated"].sum())
    remarks = f" Dry river cells, where the index cannot tell: {dry:,}." * bool(dry)
    remarks += f" Cells whose index missing days may have lowered: {understated:,}." * bool(
        understated
    )
    if not known:
        return f"no river cell has an index, so nothing is known about drought.{remarks}"
    rest = f" Another {len(classes) - known:,} have no index." * (known < len(classes)) + remarks
    share = _percent(struck / known)
    return f"{struck:,} of {known:,} river cells with an index ({share}) are in drought.{rest}"


def _change(now: xr.Dataset, before: xr.Dataset | None) -> str:
    if before is None:
        return "The previous dekad has no map."
    step = now["lfi_class"].values - before["lfi_class"].values
    doubtful = (step < 0) & (now["understated"].values == 1)
    worse, better, same = (test.sum() for test in (step > 0, (step < 0) & ~doubtful, step == 0))
    rest = f" In {doubtful.sum():,} more the class fell, but days are missing."
    return (
        f"Of the cells with an index in both dekads, {worse:,} got worse, {better:,} improved "
        f"and {same:,} kept their class.{rest * bool(doubtful.any())}"
    )


def _counts(found: xr.Dataset) -> Array:
    layers = palette.layers(found["lfi_class"].values, found["status"].values)
    return np.bincount(layers, minlength=len(palette.LAYERS))


def _tells(found: xr.Dataset, swatch: palette.Swatch) -> bool:
    """Maps of format 1 counted dry cells as no drought."""
    return swatch != palette.DRY or found.attrs["format_version"] > 1


def _classes(now: xr.Dataset, before: xr.Dataset | None) -> list[list[str]]:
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
        rows.append([swatch.label, f"{count:,}", _percent(count / counts.sum()), *change])
    return rows


def _regions(regions: Regions, frame: Frame) -> list[list[str]]:
    table = as_table([regions.step(frame)]).sort_values("rdi", ascending=False, kind="stable")
    shares = ["rdi", *(f"share_{name}" for name in CLASS_NAMES[1:])]
    return [
        [
            row["region"],
            *(_percent(row[name]) for name in shares),
            f"{row['cells_with_index']:,}",
            _count(row["cells_understated"]),
            f"{row['cells_without_index']:,}",
            _count(row["cells_dry"]),
        ]
        for row in table.to_dict("records")
    ]


def _rivers(rivers: Rivers, now: xr.Dataset) -> dict[str, Any]:
    rows = []
    for place, name in rivers.largest(now["lfi_class"].values >= 1, _RIVERS):
        one = now.isel(cell=place)
        rows.append(
            [
                name,
                palette.CLASSES[int(one["lfi_class"])].label,
                str(one["onset"].values)[:10],
                number(rivers.size[place]),
                int(one["duration"]),
                number(float(one["deficit"]) / 1e6),
                "≥ " * bool(one["understated"] == 1) + f"{float(one['lfi']):.2f}",
            ]
        )
    return {"rivers": rows, "size_heading": rivers.heading}


def _gaps(day: int, found: xr.Dataset) -> list[str]:
    name, gaps = figures.dekad_label(day), []
    if len(absent := dekads.parse_ranges(str(found.attrs.get("absent_days", "")))):
        gaps.append(f"{name}: the files lacked {dekads.describe_days(absent)}.")
    if len(rejected := dekads.parse_ranges(str(found.attrs.get("rejected_days", "")))):
        gaps.append(f"{name}: the data of {dekads.describe_days(rejected)} was given up as wrong.")
    if missing := int((found["status"] == Status.MISSING_DATA).sum()):
        gaps.append(f"{name}: too much data is missing in {missing:,} of the river cells.")
    if understated := int(found["understated"].sum()):
        gaps.append(f"{name}: the index may be understated in {understated:,} of the river cells.")
    return gaps


def _settings(config: Config, maps: PublishedMaps, now: xr.Dataset) -> list[tuple[str, Any]]:
    chosen = settings(config) | {"method_inclusive": str(config.method.inclusive).lower()}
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
