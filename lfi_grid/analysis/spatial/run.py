"""The commands `analyse regions` and `analyse clusters`.

Both read the published maps one at a time and write their tables in parts, so that a long series of
large maps fits into memory.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lfi_grid.analysis import endings
from lfi_grid.analysis.rarity import return_periods
from lfi_grid.analysis.run import (
    AnalysisRequest,
    AnalysisResult,
    log_period,
)
from lfi_grid.analysis.spatial.frames import (
    CLASS_VARIABLES,
    FRAME_VARIABLES,
    TRACK_VARIABLES,
    MapStep,
    with_previous,
)
from lfi_grid.analysis.spatial.regional import (
    RegionalEvents,
    RegionalSeries,
    as_table,
    regional_columns,
)
from lfi_grid.analysis.spatial.severity import SeverityCurves
from lfi_grid.analysis.spatial.tracking import Tracker, track_table
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError, require_choice, require_whole
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.rivers.labelling import links_of
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.core.schedulers import progress
from lfi_grid.core.schedulers.budget import allowed_cores
from lfi_grid.io.readers.static.fields import keypad_codes
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, table_writer, write_table
from lfi_grid.io.writers.vectors import geojson_writer
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.monitoring.maps.summary import log_unclassed
from lfi_grid.monitoring.reaches.network import network_to_draw
from lfi_grid.project.config import Config
from lfi_grid.project.regions import configured_regions, flow_directions

log = logging.getLogger(__name__)

_LABELS = {
    "cluster": Output("number of the cluster in its dekad; 0 is none", "1", "int32"),
    "track": Output("number of the track; 0 is none", "1", "int32"),
}
_DEKADS_PER_WRITE = 36


@dataclass(frozen=True)
class RegionOptions:
    min_class: int
    min_area_share: float
    durations: Sequence[int]
    years: Sequence[float]
    year_start_month: int
    pictured: str | None


@on_one_series
def regions(request: AnalysisRequest, options: RegionOptions) -> AnalysisResult:
    """Write each region's series, events and severity curves, with pictures."""
    from lfi_grid.analysis.spatial.plots import plot_heat_map, plot_severity_frequency
    from lfi_grid.plotting import figures  # Matplotlib is slow to import

    extras = "_events.csv", "_severity.csv", ".png", "_frequency.csv", "_frequency.png"
    path, *others, frequency_picture = request.paths("regions.csv", TABLE_SUFFIXES, *extras)
    config, maps = request.config, open_published(request.config)
    require_whole("--min-class", options.min_class, 1, 4)
    return_periods(options.years)
    days, cells = select(maps, request.period, all_by_default=True), maps.calibration.cells
    last = dekads.dekad_end(days[-1])
    covered = dekads.format_range(days[0], last)
    log_period(days[0], last, config)
    configured, pictured = configured_regions(config, cells), Regions.of(cells, None)
    if (name := options.pictured) is not None:
        require_choice("--region", name, configured.members)
        pictured = Regions(cells, {name: configured.members[name]})
    events = RegionalEvents(options.min_area_share)
    curves = SeverityCurves(configured, options.durations, options.year_start_month)
    series, shares, pending = RegionalSeries(configured), [], []
    lead = _leading_up(maps, days[0], options.min_class)
    read = _read_frames(maps, [*lead, *days], FRAME_VARIABLES, options.min_class)
    with table_writer(path) as append:
        for frame, before in with_previous(read):
            step = series.step(frame, before)
            if frame.first < days[0]:
                continue
            pending.append(step)
            flags_only = replace(frame, classes=None, deficit=None, dry=None)
            shares.append(regional_columns(pictured, flags_only))
            curves.add(frame, before)
            if len(pending) == _DEKADS_PER_WRITE or frame.first == days[-1]:
                append(table := as_table(pending))
                for row in table.to_dict("records"):
                    events.add(row)
                pending = []
    write_table(others[0], events.table().assign(period=covered))
    write_table(others[1], curves.table().assign(period=covered))
    _log_widest(maps, pictured_series := as_table(shares), name)
    heat_map = plot_heat_map(pictured_series, title=config.output.title, noun=cells.noun)
    figures.save(heat_map, others[2], config.credit)
    frequency = curves.frequency(options.years).assign(period=covered)
    write_table(others[3], frequency)
    shown = frequency[frequency["region"] == (name or next(iter(configured.members)))]
    if shown["severity"].isna().all():
        log.info("The maps have too few whole years for severity–area–frequency curves.")
        return AnalysisResult([path, *others])
    chart = plot_severity_frequency(shown, title=config.output.title)
    figures.save(chart, frequency_picture, config.credit)
    return AnalysisResult([path, *others, frequency_picture])


def _log_widest(maps: PublishedMaps, series: pd.DataFrame, region: str | None) -> None:
    """Log the dekad in which the largest share of a region, or of all rivers, was in drought."""
    rivers = f"{maps.calibration.cells.noun}s" + f" of {region}" * bool(region)
    if not series["cells_with_index"].any():
        log.info("None of the %s has a class, so it is not known whether there is drought.", rivers)
    elif not series["cells_in_drought"].any():
        log.info("None of the %s with a class was in drought at the end of any dekad.", rivers)
    else:
        widest = series.iloc[int(np.nanargmax(series["rdi"]))]
        share = f"{widest['cells_in_drought']:,} of {widest['cells_with_index']:,} {rivers}"
        log.info(
            "Drought was most widespread on %s, at %s with a class.",
            widest["last_day"].date(),
            share,
        )
        if region is None:
            log_unclassed(maps, dekads.to_day(widest["time"]))


def _leading_up(maps: PublishedMaps, first: int, min_class: int) -> list[int]:
    """Return the days of the earlier maps that show whether unseen cells were in drought.

    They reach back from `first` until every cell with a fit has been seen once.
    """
    days = [day for day in select(maps, Period(), all_by_default=True) if day <= first]
    unseen = ~np.isnan(maps.calibration.values("lambda"))
    for day in reversed(days):
        unseen &= np.logical_or(*_read_frame(maps, day, CLASS_VARIABLES, min_class).unseen)
        if not unseen.any():
            break
    return days[days.index(day) : -1]


@on_one_series
def clusters(
    request: AnalysisRequest, min_class: int, min_cells: int, connect: str
) -> AnalysisResult:
    """Write the clusters and tracks as tables and GeoJSON, and their numbers as maps."""
    others = ".geojson", "_tracks.csv", "_tracks.geojson", ".nc"
    paths = request.paths("clusters.csv", TABLE_SUFFIXES, *others)
    config, maps = request.config, open_published(request.config)
    require_whole("--min-class", min_class, 1, 4)
    if connect not in ("8", "4", "flow"):
        raise ConfigError(f"--connect is {connect!r}; give 8, 4 or flow.")
    days, cells = select(maps, request.period, all_by_default=True), maps.calibration.cells
    log_period(days[0], dekads.dekad_end(days[-1]), config)
    links = _links(config, cells, connect)
    if (network := network_to_draw(config, cells)) is None:
        log.info("Without input.ldd or input.upstream_area, clusters and tracks have no deficit.")
    tracker, found = Tracker(cells, links, min_cells, network), Counter[str]()
    with _tables(*paths[:4]) as append:

        def parts() -> Iterator[xr.Dataset]:
            pending = []
            for frame, before in with_previous(
                _read_frames(maps, days, TRACK_VARIABLES, min_class)
            ):
                labels, columns = tracker.step(frame, before)
                pending.append(columns)
                if frame.first == days[-1]:
                    tracker.close(endings.END_OF_RECORD)
                if len(pending) == _DEKADS_PER_WRITE or frame.first == days[-1]:
                    append(table := as_table(pending), track_table(tracker.finished))
                    found.update(cluster=len(table), track=len(tracker.finished))
                    pending, tracker.finished = [], []
                yield _label_maps(labels, np.append(0, columns["track"])[labels], frame)

        attrs = {
            "title": "Clusters and tracks of drought",
            "calibration_id": maps.calibration.id,
            "clusters": f"min_class = {min_class}, min_cells = {min_cells}, connect = {connect}",
        }
        empty = xr.DataArray(np.zeros(len(cells)), dims="cell")
        variables = {name: output.label(empty) for name, output in _LABELS.items()}
        template = xr.Dataset(variables, attrs=attrs)
        stack, threads = stack_like(template, days), allowed_cores()
        write_netcdf(paths[4], stack, cells, threads=threads, parts=parts(), credit=config.credit)
    if found["cluster"]:
        counts = plural(found["cluster"], "cluster"), plural(found["track"], "track")
        log.info("Found %s of drought, and followed them through time as %s.", *counts)
    else:
        log.info("Found no cluster of drought.")
    return AnalysisResult(paths)


def _links(config: Config, cells: Cells, connect: str) -> Array:
    if connect != "flow":
        return links_of(cells, int(connect))
    codes = keypad_codes(flow_directions(config, "--connect flow")).on(cells.layout)[cells.numbers]
    return links_of(cells, codes=codes)


@contextmanager
def _tables(
    cluster_path: Path, points: Path, track_path: Path, lines: Path
) -> Iterator[Callable[[pd.DataFrame, pd.DataFrame], None]]:
    """Yield a function that appends clusters and ended tracks to their tables and GeoJSON."""
    with (
        table_writer(cluster_path) as add_clusters,
        table_writer(track_path) as add_tracks,
        geojson_writer(points, "Point") as add_points,
        geojson_writer(lines, "LineString") as add_lines,
    ):

        def append(new: pd.DataFrame, ended: pd.DataFrame) -> None:
            add_clusters(new)
            add_points(new, shapely.points(new[["lon", "lat"]].to_numpy(float)))
            courses = np.array([_line(course) for course in ended.pop("path")], object)
            add_tracks(ended)
            add_lines(ended, courses)

        yield append


def _label_maps(labels: Array, tracks: Array, frame: MapStep) -> xr.Dataset:
    """A cell without an index gets no number, not 0."""
    unknown = np.isnan(frame.index)
    numbers = (np.where(unknown, np.nan, values)[None] for values in (labels, tracks))
    return xr.Dataset({n: (("time", "cell"), v) for n, v in zip(_LABELS, numbers, strict=True)})


def _line(course: list[tuple[float, float]]) -> shapely.LineString:
    """Make a line of at least two points, without a jump at the date line."""
    points = [course[0]]
    for lon, lat in course[1:] or course:
        points.append((lon + 360 * round((points[-1][0] - lon) / 360), lat))
    return shapely.LineString(points)


def _read_frame(maps: PublishedMaps, day: int, names: Sequence[str], min_class: int) -> MapStep:
    with maps.open_map(day) as file:
        stored = [name for name in names if name != "understated" or name in file.variables]
        values = {name: file.values(name, maps.calibration.cells)[0] for name in stored}
    return MapStep.of_map(day, values, min_class)


def _read_frames(
    maps: PublishedMaps, days: Sequence[int], names: Sequence[str], min_class: int
) -> Iterator[MapStep]:
    with progress.track("Reading maps", len(days)) as advance:
        for day in days:
            yield _read_frame(maps, day, names, min_class)
            advance()
