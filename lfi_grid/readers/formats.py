"""Tell each file's format by its first bytes, and have that format's `scan` understand it."""

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from lfi_grid.cells.layout import Layout
from lfi_grid.errors import InputError
from lfi_grid.readers.source import Reading, Source, damaged
from lfi_grid.readers.zipped.unzipping import is_zipped, start_of

_SIGNATURES = {
    "grids.netcdf": (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "grids.grib": (b"GRIB",),
    "grids.raster": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"RUU CROSS"),
}
_OTHER_ARCHIVES = (
    b"\xd0\xcf\x11\xe0",
    b"7z\xbc\xaf",
    b"Rar!\x1a",
    b"\x28\xb5\x2f\xfd",
    b"\x1f\x9d",
)
TEXT = "gauges.formats"
BINARY_SUFFIXES = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".tif", ".tiff", ".map")


def is_zarr(folder: Path) -> bool:
    return any((folder / marker).exists() for marker in ("zarr.json", ".zgroup"))


def format_of(path: Path) -> str:
    """The module of `readers` for a file, by its first bytes."""
    if path.is_dir():
        if is_zarr(path):
            return "grids.zarr"
        raise InputError(f"{path} is a folder. Name its files with a glob, such as {path}/*.nc.")
    start = start_of(path)
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if is_zipped(start):
        return "zipped"
    if start.startswith(_OTHER_ARCHIVES):
        raise InputError(
            f"{path} is a workbook, or packed in a way that is not read. Save it as CSV if it "
            "is a workbook; else unpack it."
        )
    if not start or path.suffix.lower() in BINARY_SUFFIXES:
        raise damaged(path, "it does not begin as such files do" if start else "it is empty")
    return TEXT


def source_of(path: Path, reading: Reading) -> Source:
    """Understand one file of data."""
    if (kind := format_of(path)) == "zipped":
        raise InputError(f"{path} is an archive within archives. Unpack it.")
    source: Source = import_module(f"lfi_grid.readers.{kind}").scan(path, reading)
    return source


def _sources_in(path: Path, reading: Reading) -> list[Source]:
    if format_of(path) == "zipped":
        from lfi_grid.readers.zipped.members import sources_in

        return sources_in(path, reading)
    return [source_of(path, reading)]


def scan(names: Iterable[str], reading: Reading) -> tuple[list[Source], list[InputError]]:
    """What was understood of the files, an archive giving several, and what is wrong."""
    sources, problems = [], []
    layouts: dict[Any, Layout] = {}  # files on one grid share one copy of it
    for path in map(Path, names):
        try:
            found = _sources_in(path, reading)
        except InputError as error:
            problems.append(error)
            continue
        for source in found:
            layout = layouts.setdefault(source.layout.key, source.layout)
            sources.append(replace(source, layout=layout))
    return sources, problems
