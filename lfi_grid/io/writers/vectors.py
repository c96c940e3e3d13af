"""Points and lines with their attributes, as GeoPackage or GeoJSON."""

import io
import json
import logging
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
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

log = logging.getLogger(__name__)

_GEOMETRY = "geom"
_DECIMALS = 6
_GEOJSON_OPTIONS = {
    "RFC7946": "YES",  # which cuts lines at 180°
    "COORDINATE_PRECISION": _DECIMALS,
    "AUTODETECT_JSON_STRINGS": "NO",  # a name like "[1]" stays text
}


def write_geopackage(
    path: Path, points: Array, crs: str, rows: pd.DataFrame, style: str, tags: Mapping[str, str]
) -> None:
    """Write a point or a line for each row, with a `style` for QGIS inside the file.

    `points` is ``(row, x and y)``, or for lines ``(row, point, x and y)``. NaN gives no geometry.
    """
    for journal in (path.with_name(path.name + end) for end in ("-wal", "-journal")):
        if journal.exists():  # SQLite would write the old file's changes into the new one
            raise StorageError(
                f"{path} is open in another program, as {journal.name} shows. Close it there, or "
                "choose another --output."
            )
    layer, are_lines = "rivers", points.ndim == 3
    shapes = shapely.linestrings(points) if are_lines else shapely.points(points)
    shapes[np.isnan(points).reshape(len(points), -1).any(axis=1)] = None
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
            shapely.to_wkb(shapes),
            *_fields(rows),
            layer=layer,
            geometry_type="LineString" if are_lines else "Point",
            crs=systems.parse(crs).to_wkt(),
            layer_metadata=dict(tags),
            dataset_options={"VERSION": "1.2"},  # older GDAL warns of newer ones
            layer_options={"GEOMETRY_NAME": _GEOMETRY},
        )
        fields = [np.array([v], object if isinstance(v, str) else None) for v in styles.values()]
        pyogrio.raw.write(draft, None, fields, list(styles), layer="layer_styles")
        shutil.copyfile(draft, partial)


def _fields(rows: pd.DataFrame) -> tuple[list[Array], list[str], list[Array]]:
    """Return the columns' values, names and masks of missing values, as pyogrio takes them."""
    columns = [_with_mask(values) for _, values in rows.items()]
    return [values for values, _ in columns], list(rows), [mask for _, mask in columns]


def _with_mask(values: pd.Series) -> tuple[Array, Array]:
    missing = values.isna().to_numpy()
    if values.dtype.kind == "M":
        return values.to_numpy().astype("datetime64[D]"), missing
    if values.dtype.kind in "iu":
        return values.to_numpy(np.int32, na_value=0), missing
    if values.dtype.kind == "b":
        return values.to_numpy(bool, na_value=False), missing
    if values.dtype.kind == "f":
        return values.to_numpy(), missing
    return values.to_numpy(object, na_value=None), missing


def write_geojson(path: Path, lines: Array, rows: pd.DataFrame, style: str) -> None:
    """Write `lines` ``(row, start and end, degrees)``, with a `style` for QGIS beside the file."""
    if np.isnan(lines).any():
        raise InputError(f"Some cells lie off the globe, so {path} cannot hold them. Use .gpkg.")
    if not (beside := path.with_suffix(".qml")).exists():
        publish_text(beside, style)
    elif beside.read_bytes().splitlines() != style.encode().splitlines():
        log.info("%s is left as it is. Remove it to get the usual style.", beside)
    crosses_date_line = (abs(lines[:, 1, 0]) > 180).any()
    with geojson_writer(path, "MultiLineString" if crosses_date_line else "LineString") as append:
        append(rows, shapely.linestrings(lines))


@contextmanager
def geojson_writer(path: Path, kind: str) -> Iterator[Callable[[pd.DataFrame, Array], None]]:
    """Yield a function that appends rows, with a shape of this `kind` in degrees for each.

    GDAL would read the whole file again to append to it, so it only encodes each batch.
    """
    with publishing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"

        def append(rows: pd.DataFrame, shapes: Array) -> None:
            nonlocal separator
            for feature in _features(rows, shapes, kind):
                file.write(separator + json.dumps(feature))
                separator = ",\n"

        yield append
        file.write("\n]}\n")


def _features(rows: pd.DataFrame, shapes: Array, kind: str) -> list[object]:
    floats = rows.select_dtypes("floating").astype(np.float64).round(_DECIMALS)
    encoded = io.BytesIO()
    pyogrio.raw.write(
        encoded,
        shapely.to_wkb(shapes),
        *_fields(rows.assign(**floats)),
        driver="GeoJSON",
        geometry_type=kind,
        promote_to_multi=kind.startswith("Multi"),
        crs="EPSG:4326",
        layer_options=_GEOJSON_OPTIONS,
    )
    return list(json.loads(encoded.getvalue())["features"])
