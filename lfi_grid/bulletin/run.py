"""The report job: what goes into the bulletin."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid._version import __version__
from lfi_grid.analysis.spatial.plots import plot_shares
from lfi_grid.analysis.spatial.regional import as_table, regional_columns
from lfi_grid.bulletin import outlook, tables
from lfi_grid.bulletin.page.payload import ListedReach, Payload, SliderStep
from lfi_grid.bulletin.page.template import data_uri, render
from lfi_grid.bulletin.past import DroughtCount, EarlierYears
from lfi_grid.bulletin.summary import Summary
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.reading import maps_to_draw, on_one_series, open_published, select
from lfi_grid.monitoring.maps.summary import log_drought
from lfi_grid.monitoring.plot import configured_scene
from lfi_grid.monitoring.reaches.network import Reaches, rivers_of
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.plotting import figures
from lfi_grid.plotting.cartography.backdrop import Backdrop
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.maps import draw_maps
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import output_path
from lfi_grid.project.regions import configured_regions

_SLIDER_DEKADS, _CHART_DEKADS = 36, 108


@on_one_series
def run(config: Config, until: int | None, path: Path | None) -> Path:
    """Write the bulletin of the newest dekad, or of the one that holds `until`."""
    maps = open_published(config)
    path = output_path(config, path, "bulletin.html", (".html",))
    days = np.array(select(maps, Period(last=until), all_by_default=True))
    day, calibration = int(days[-1]), maps.calibration
    has_regions = config.regions.file or config.regions.outlets
    regions = configured_regions(config, calibration.cells) if has_regions else None
    scene = configured_scene(config, calibration)
    places = PlaceNames(rivers_of(calibration, scene.network), config.map, scene.is_synthetic)

    now, previous = maps.load(day), dekads.dekad_start(day - 1)
    before = maps.load(previous, tables.NAMES) if previous in maps.paths else None
    reaches = Reaches.of(places.rivers, now["lfi_class"].values >= 1)
    listed = tables.reaches_to_list(reaches.table(now)).join(places.of_reaches(reaches))
    past, summary = EarlierYears(Workspace(config, maps), day), Summary(day, now, places)
    sentences = [
        f"{summary.how_much()} {summary.doubts()}".strip(),
        f"{summary.where(listed, regions)} {summary.since_when(_unseen_until(config))}".strip(),
        summary.rank(past.earlier_years()),
        summary.change(before),
    ]
    ahead, chances = outlook.section(config, maps, day, now, places, scene)
    steps, recent = _recent_maps(maps, days)
    html = render(
        title=figures.full_title("Low-flow bulletin", config.output.title),
        cells=summary.cells,
        label=figures.dekad_label(day),
        summary=[*[Backdrop.SYNTHETIC] * scene.is_synthetic, *filter(None, sentences)],
        picture=data_uri(draw_maps(maps_to_draw(maps, [day]), scene, ""), credit=config.credit),
        reaches=tables.reach_list(
            reaches, listed, places, DroughtCount.of(now["lfi_class"].values)
        ),
        size_heading=tables.size_heading(calibration.cells),
        classes=tables.classes(now, before),
        regions=regions and tables.regions(regions, day, now),
        outlook=ahead,
        cascade=_cascade(config, maps, day, places, reaches.bottom[listed.index[:1]]),
        settings=tables.settings(config, maps, now),
        version=__version__,
        data_credit=config.credit,
        **recent,
        **_explorer(
            places,
            scene,
            steps + _outlook_steps(chances),
            tables.with_hydrographs(reaches, listed, past),
            {"firstDay": int(past.days[0]), "outlookKind": ahead and ahead.get("caption")},
        ),
    )
    publish_text(path, html)
    log_drought(maps, day)
    return path


def _cascade(
    config: Config, maps: PublishedMaps, day: int, places: PlaceNames, first_reach: Array
) -> dict[str, Any] | None:
    """Return the cascade's section, for the first reach in drought or else the largest river."""
    if not config.cascade.parts:
        return None
    from lfi_grid.bulletin import cascade  # most projects do without

    river = first_reach if len(first_reach) else np.array([np.nanargmax(places.rivers.size)])
    cells, (name,) = maps.calibration.cells, places.of_cells(river)
    name = cells.only(river[0]).pick().label if places.is_gauged else name
    place = PickedCell(int(cells.numbers[river[0]]), int(river[0]), name)
    return cascade.section(Workspace(config, maps), day, place)


def _unseen_until(config: Config) -> int:
    """Return the last onset of an event that may really have begun before the monitoring did."""
    start = config.first_dekad if config.monitor.cold_start else config.baseline.days[0]
    return start + config.method.max_gap_days


def _recent_maps(maps: PublishedMaps, days: Array) -> tuple[list[SliderStep], dict[str, Any]]:
    """Return the slider's steps, and the chart of shares and notes on gaps. Maps are read once."""
    age = dekads.dekad_index(days[-1]) - dekads.dekad_index(days)
    shown, everywhere = days[age < _SLIDER_DEKADS], Regions.of(maps.calibration.cells, None)
    shares, steps, gaps, noun = [], [], [], maps.calibration.cells.noun
    for day in days[age < _CHART_DEKADS].tolist():
        if day in shown:
            dekad = maps.load(day, [*tables.NAMES, "onset", "deficit"])
            steps.append(SliderStep.of_map(day, dekad))
            gaps += tables.gaps(day, dekad, noun)
        else:  # the shares need no more
            dekad = maps.load(day, ["lfi_class", "status"])
            dekad = dekad.assign(lfi=dekad["lfi_class"], understated=xr.zeros_like(dekad["status"]))
        shares.append(regional_columns(everywhere, tables.frame(day, dekad)))
    unmapped = np.setdiff1d(dekads.complete_dekads(shown[0], shown[-1])[0], shown)
    gaps += [f"{figures.dekad_label(day)} has no map." for day in unmapped]
    return steps, {"shares": data_uri(plot_shares(as_table(shares), noun)), "gaps": gaps}


def _outlook_steps(chances: xr.Dataset | None) -> list[SliderStep]:
    if chances is None:
        return []
    days = dekads.to_days(chances["time"].values).tolist()
    return [SliderStep.of_outlook(day, chances.isel(time=n)) for n, day in enumerate(days)]


def _explorer(
    places: PlaceNames,
    scene: Scene,
    steps: list[SliderStep],
    listed: list[ListedReach],
    facts: dict[str, Any],
) -> dict[str, Any]:
    """Return the template's variables for the interactive map."""
    cells = places.rivers.cells
    assert cells.other_status is not None
    backdrop = Backdrop.of(cells.layout, cells.other_status >= 0, scene)
    payload = Payload.of(places.rivers, backdrop, listed)
    facts = facts | {"sizeHeading": tables.size_heading(cells)}
    left_out = len(cells) - len(payload.shown)
    return {
        "payload": payload.pack(steps, listed, places.of_cells(payload.shown), facts),
        "credit": " ".join(backdrop.credits if backdrop else ()),
        "left_out": f"{left_out:,}" * bool(left_out),
    }
