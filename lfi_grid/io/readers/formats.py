"""Tell each file's format by its first bytes, and pass the file to that format's reader."""

import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Layout, Stations
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.paths import identity
from lfi_grid.io.readers.source import InputFile, damage_error
from lfi_grid.io.readers.zipped.unzipping import is_zipped, start_of

TABLES = TEXT, WORKBOOK, PARQUET = "text", "workbook", "parquet"
BINARY_SUFFIXES = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".tif", ".tiff", ".map")

_SIGNATURES = {
    "grids.netcdf": (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "grids.grib": (b"GRIB",),
    "grids.raster": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"RUU CROSS"),
    WORKBOOK: (b"\xd0\xcf\x11\xe0",),
    PARQUET: (b"PAR1\x15",),
}
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd", b"\x1f\x9d")
_MOST_NAMED = 3
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def is_zarr(folder: Path) -> bool:
    return any((folder / marker).exists() for marker in ("zarr.json", ".zgroup"))


def format_of(path: Path) -> str:
    """Return one of `TABLES`, "zipped", or for a grid the name of its reader's module."""
    if path.is_dir():
        if is_zarr(path):
            return "grids.zarr"
        raise InputError(f"{path} is a folder. Name its files with a glob, such as {path}/*.nc.")
    start = start_of(path)
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if is_zipped(start):
        return WORKBOOK if _has_workbook_parts(path) else "zipped"
    if start.startswith(_OTHER_ARCHIVES):
        raise InputError(f"{path} is packed in a way that is not read. Unpack it.")
    if not start or path.suffix.lower() in BINARY_SUFFIXES:
        raise damage_error(path, "it does not begin as such files do" if start else "it is empty")
    return TEXT


def _has_workbook_parts(path: Path) -> bool:
    with (
        suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
        zipfile.ZipFile(path) as bundle,
    ):
        return bool(_WORKBOOK_PARTS & set(bundle.namelist()))
    return False  # unpacking it will say what is wrong


def sources_of(path: Path, reading: ReadOptions) -> list[InputFile]:
    """Describe one file that is not zipped. A table may give several sources."""
    if (kind := format_of(path)) == "zipped":
        raise InputError(f"{path} is an archive within archives. Unpack it.")
    if kind in TABLES:
        from lfi_grid.io.readers.gauges import formats

        readers = formats.from_text, formats.from_workbook, formats.from_parquet
        return readers[TABLES.index(kind)](path, reading)
    sources: list[InputFile] = import_module(f"lfi_grid.io.readers.{kind}").scan(path, reading)
    return sources


def _sources_in(path: Path, reading: ReadOptions) -> list[InputFile]:
    if format_of(path) == "zipped":
        from lfi_grid.io.readers.zipped.members import sources_in

        found = sources_in(path, reading)
    else:
        found = sources_of(path, reading)
    if not any(isinstance(source.layout, Stations) for source in found):
        return found
    from lfi_grid.io.readers.gauges.known_stations import add_known_stations

    return [add_known_stations(source, reading) for source in found]


def _check_kinds(sources: list[InputFile], reading: ReadOptions) -> list[InputFile]:
    if reading.kind == "discharge":
        return sources
    from lfi_grid.io.readers.cascade import check_kind  # an update does not need it

    return [check_kind(source, reading) for source in sources]


def scan(names: Iterable[str], reading: ReadOptions) -> tuple[list[InputFile], list[InputError]]:
    """Describe the files. Return the sources that could be read, and the errors of the rest."""
    sources = []
    problems: dict[str, list[InputError]] = {}  # by their words, less the file's name
    layouts: dict[Any, Layout] = {}  # files on one grid share one copy of it
    station_table = identity(reading.stations.expanduser()) if reading.stations else None
    for path in map(Path, names):
        if station_table and identity(path) == station_table:  # a glob may match it too
            continue
        try:
            found = _check_kinds(_sources_in(path, reading), reading)
        except InputError as error:
            error.args = (reading.with_own_keys(str(error)),)
            problems.setdefault(str(error).replace(str(path), ""), []).append(error)
            continue
        for source in found:
            layout = layouts.setdefault(source.layout.key, source.layout)
            sources.append(replace(source, layout=layout))
    return sources, [error for alike in problems.values() for error in _merge_errors(alike)]


def _merge_errors(alike: list[InputError]) -> list[InputError]:
    """Merge the errors of many files with the same problem. A few are kept apart."""
    first, *others = {str(error): error for error in alike}.values()
    if len(others) < _MOST_NAMED:
        return [first, *others]
    return [type(first)(f"{first} The same holds for {len(others):,} more files.")]
