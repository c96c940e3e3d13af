"""Lines with their attributes, as GeoPackage or GeoJSON."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyogrio
import shapely

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError, StorageError
from lfi_grid.core.files.atomic import publish_text, publishing
from lfi_grid.core.grids import crs as systems
from lfi_grid.io.writers.tables import geojson_writer

log = logging.getLogger(__name__)

_GEOMETRY = "geom"


def write_geopackage(
    path: Path, lines: Array, crs: str, rows: pd.DataFrame, style: str, tags: Mapping[str, str]
) -> None:
    """`lines` are ``(row, point, x and y)``. QGIS finds its `style` inside the file."""
    for journal in (path.with_name(path.name + end) for end in ("-wal", "-journal")):
        if journal.exists():  # SQLite would write the old file's changes into the new one
            raise StorageError(
                f"{path} is open in another program, as {journal.name} shows. Close it there, or "
                "choose another --output."
            )
    layer, columns = "rivers", {name: _with_mask(values) for name, values in rows.items()}
    styles = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": _GEOMETRY,
        "styleName": layer,
        "styleQML": style,
        "styleSLD": "",
        "useAsDefault": True,
        "description": "",
        "owner": "",
        "ui": "",
        "update_time": "",
    }
    # SQLite keeps a journal beside the file, and cannot lock on all shared file systems.
    with publishing(path) as partial, TemporaryDirectory() as folder:
        draft = Path(folder) / "draft.gpkg"
        pyogrio.raw.write(
            draft,
            shapely.to_wkb(shapely.linestrings(lines)),
            [values for values, _ in columns.values()],
            list(columns),
            [mask for _, mask in columns.values()],
            layer=layer,
            geometry_type="LineString",
            crs=systems.parse(crs).to_wkt(),
            layer_metadata=dict(tags),
            dataset_options={"VERSION": "1.2"},  # older GDAL warns of newer ones
            layer_options={"GEOMETRY_NAME": _GEOMETRY},
        )
        fields = [np.array([v], object if isinstance(v, str) else None) for v in styles.values()]
        pyogrio.raw.write(draft, None, fields, list(styles), layer="layer_styles")
        shutil.copyfile(draft, partial)


def _with_mask(values: pd.Series) -> tuple[Array, Array]:
    missing = values.isna().to_numpy()
    if values.dtype.kind == "M":
        return values.to_numpy().astype("datetime64[D]"), missing
    if values.dtype.kind in "iu":
        return values.to_numpy(np.int32, na_value=0), missing
    return values.to_numpy(None if values.dtype.kind == "f" else object), missing


def write_geojson(path: Path, lines: Array, rows: pd.DataFrame, style: str) -> None:
    """`lines` are ``(row, start and end, degrees)``. QGIS finds its `style` beside the file.

    As RFC 7946 wants, those that cross 180° are cut in two.
    """
    if np.isnan(lines).any():
        raise InputError(f"Some cells lie off the globe, so {path} cannot hold them. Use .gpkg.")
    if not (beside := path.with_suffix(".qml")).exists():
        publish_text(beside, style)
    elif beside.read_bytes().splitlines() != style.encode().splitlines():
        log.info("%s is left as it is. Remove it to get the usual style.", beside)
    crosses = abs(lines[:, 1, 0]) > 180
    kind, points = "LineString", lines.round(6).tolist()
    if crosses.any():
        kind = "MultiLineString"
        points = [
            _halves(*line) if cut else [line] for line, cut in zip(points, crosses, strict=True)
        ]
    with geojson_writer(path, kind) as append:
        append(rows, points)


def _halves(start: list[float], end: list[float]) -> list[list[list[float]]]:
    """A line that ends beyond ±180°, on both sides of it."""
    edge = 180.0 if end[0] > 0 else -180.0
    lat = round(float(np.interp(180, np.abs([start[0], end[0]]), [start[1], end[1]])), 6)
    parts = [[start, [edge, lat]], [[-edge, lat], [round(end[0] - 2 * edge, 6), end[1]]]]
    return [part for part in parts if part[0] != part[1]] or parts[:1]
