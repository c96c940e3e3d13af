"""The folder of outlooks. Each is one file, named after its date."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import time_axis
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.io.readers.results import ResultFile
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import OutputKeys

PICTURED = (
    "drought_probability",
    "dry_probability",
    "status",
    "understated",
    "members",
    "end_probability",
)
_LAYERED = ("lfi_class", "limit")
_NEEDED = "drought_probability"


def outlook_name(day: int) -> str:
    return f"outlook_{dekads.iso(day).replace('-', '')}.nc"


def list_outlooks(output: OutputKeys) -> dict[int, Path]:
    """Return the stored outlooks by date, oldest first."""
    paths = {}
    for path in sorted(output.outlooks.glob("outlook_*.nc")):
        with suppress(ValueError):
            if match := re.fullmatch(r"outlook_(\d{8})\.nc", path.name):
                paths[dekads.to_day(date.fromisoformat(match[1]))] = path
    return paths


def chosen_outlook(output: OutputKeys, day: int | None) -> Path:
    """Return the path of the outlook of `day`, by default of the newest."""
    known = list_outlooks(output)
    if day is None and known:
        return known[max(known)]
    if day not in known:
        wanted = "" if day is None else f" --date {dekads.iso(day)}"
        raise InputError(
            f"{output.outlooks} holds no outlook{wanted.replace('--date', 'of')}. Run lfi-grid "
            f"outlook{wanted} first."
        )
    return known[day]


def open_header(path: Path, calibration: StoredCalibration) -> ResultFile:
    """Open an outlook without reading its values. It must belong to this calibration."""
    file = ResultFile.open(path, _NEEDED)
    if file.attrs.get("calibration_id") != calibration.id:
        raise InputError(
            f"{path} belongs to another calibration than {calibration.file.path}. Make it again: "
            f"lfi-grid outlook CONFIG --date {file.attrs.get('outlook_date')}"
        )
    return file


def load_outlook(
    path: Path, calibration: StoredCalibration, names: Iterable[str] | None = None
) -> xr.Dataset:
    """Load variables on the river cells, by default all that it has.

    If a run replaces the file meanwhile, it is read again.
    """
    while True:
        mark = fingerprint(path)
        try:
            outlook = _load(open_header(path, calibration), calibration, names)
        except InputError:
            if fingerprint(path) == mark:
                raise
        if fingerprint(path) == mark:
            return outlook


def _load(
    file: ResultFile, calibration: StoredCalibration, names: Iterable[str] | None
) -> xr.Dataset:
    assert file.day is not None
    steps, cells, variables = np.arange(file.stores[_NEEDED].shape[0]), calibration.cells, {}
    starts = dekads.dekad_first(dekads.dekad_index(file.day) + steps)
    coords: dict[str, Any] = {"time": time_axis(starts)}
    for name in file.variables if names is None else names:
        if name == "end_probability" and name not in file.variables:  # of an earlier release
            continue
        stored_dims = file.variables[name].dims if name in file.variables else ()
        if layered := [dim for dim in _LAYERED if dim in stored_dims]:
            dims, values = [*layered, "time"], file.layers(name, layered[0], cells, steps)
        elif "day" in stored_dims:
            dims, values = ["day"], file.values(name, cells, range(file.stores[name].shape[0]))
        elif "time" in stored_dims:
            dims, values = ["time"], file.values(name, cells, steps)
        else:
            dims, values = [], file.values(name, cells)[0]
        variables[name] = xr.Variable([*dims, "cell"], values, file.attrs_of(name))
    if names_of_limits := file.attrs.get("limits"):
        coords["limit"] = names_of_limits.split("\n")
    return xr.Dataset(variables, coords, dict(file.attrs))
