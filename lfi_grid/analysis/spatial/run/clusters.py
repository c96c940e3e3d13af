"""Clusters and tracks as tables and GeoJSON, and their numbers as maps."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lfi_grid.analysis import endings
from lfi_grid.analysis.run import (
    AnalysisRequest,
    AnalysisResult,
    log_period,
)
from lfi_grid.analysis.spatial.frames import TRACK_VARIABLES, MapStep, with_previous
from lfi_grid.analysis.spatial.regional import as_table
from lfi_grid.analysis.spatial.run.frames import DEKADS_PER_WRITE, frames
from lfi_grid.analysis.spatial.tracking import Tracker, track_table
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, require_whole
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.labelling import links_of
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.core.schedulers.budget import allowed_cores
from lfi_grid.io.readers.static.fields import keypad_codes
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, table_writer
from lfi_grid.io.writers.vectors import geojson_writer
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.monitoring.reaches.network import network_to_draw
from lfi_grid.project.config import Config
from lfi_grid.project.regions import flow_directions

log = logging.getLogger(__name__)

_LABELS = {
    "cluster": Output("number of the cluster in its dekad; 0 is none", "1", "int32"),
    "track": Output("number of the track; 0 is none", "1", "int32"),
}


@on_one_series
def run(request: AnalysisRequest, min_class: int, min_cells: int, connect: str) -> AnalysisResult:
    others = ".geojson", "_tracks.csv", "_tracks.geojson", ".nc"
    paths = request.paths("clusters.csv", TABLE_SUFFIXES, *others)
    config, maps = request.config, open_published(request.config)
    require_whole("--min-class", min_class, 1, 4)
    if connect not in ("8", "4", "flow"):
        raise ConfigError(f"--connect is {connect!r}; give 8, 4 or flow.")
    days, cells = select(maps, request.period, all_by_default=True), maps.calibration.cells
    log_period(days[0], dekads.dekad_end(days[-1]), config)
    tracker = Tracker(cells, _links(config, cells, connect), min_cells, _network(config, cells))
    with _tables(*paths[:4]) as append:

        def parts() -> Iterator[xr.Dataset]:
            pending = []
            for frame, before in with_previous(frames(maps, days, TRACK_VARIABLES, min_class)):
                labels, found = tracker.step(frame, before)
                pending.append(found)
                if frame.first == days[-1]:
                    tracker.close(endings.END_OF_RECORD)
                if len(pending) == DEKADS_PER_WRITE or frame.first == days[-1]:
                    append(as_table(pending), track_table(tracker.finished))
                    pending, tracker.finished = [], []
                yield _label_maps(labels, np.append(0, found["track"])[labels], frame)

        attrs = {
            "title": "Clusters and tracks of drought",
            "calibration_id": maps.calibration.id,
            "clusters": f"min_class = {min_class}, min_cells = {min_cells}, connect = {connect}",
        }
        empty = xr.DataArray(np.zeros(len(cells)), dims="cell")
        one = xr.Dataset({name: out.label(empty) for name, out in _LABELS.items()}, attrs=attrs)
        write_netcdf(
            paths[4],
            stack_like(one, days),
            cells,
            threads=allowed_cores(),
            parts=parts(),
            credit=config.credit,
        )
    return AnalysisResult(paths)


def _network(config: Config, cells: Cells) -> RiverNetwork | None:
    if (network := network_to_draw(config, cells)) is None:
        log.info("Without input.ldd or input.upstream_area, clusters and tracks have no deficit.")
    return network


def _links(config: Config, cells: Cells, connect: str) -> Array:
    if connect != "flow":
        return links_of(cells, int(connect))
    codes = keypad_codes(flow_directions(config, "--connect flow")).on(cells.layout)[cells.numbers]
    return links_of(cells, codes=codes)


@contextmanager
def _tables(
    clusters: Path, points: Path, tracks: Path, lines: Path
) -> Iterator[Callable[[pd.DataFrame, pd.DataFrame], None]]:
    """Appends clusters and ended tracks to their tables and their GeoJSON."""
    with (
        table_writer(clusters) as add_clusters,
        table_writer(tracks) as add_tracks,
        geojson_writer(points, "Point") as add_points,
        geojson_writer(lines, "LineString") as add_lines,
    ):

        def append(found: pd.DataFrame, ended: pd.DataFrame) -> None:
            add_clusters(found)
            add_points(found, shapely.points(found[["lon", "lat"]].to_numpy(float)))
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
    """At least two points, with no jump at the date line."""
    points = [course[0]]
    for lon, lat in course[1:] or course:
        points.append((lon + 360 * round((points[-1][0] - lon) / 360), lat))
    return shapely.LineString(points)
