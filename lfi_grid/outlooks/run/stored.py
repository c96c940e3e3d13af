"""The folder of outlooks. Each is one file, named after its date."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import time_axis
from lfi_grid.core.errors import InputError
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.io.readers.results import ResultFile
from lfi_grid.outlooks.chances import VARIABLES
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import OutputKeys

PICTURED = ("drought_probability", "dry_probability", "status", "understated", "members")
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
    path: Path, calibration: StoredCalibration, names: Iterable[str] = VARIABLES
) -> xr.Dataset:
    """Load variables on the river cells. If a run replaces the file meanwhile, read it again."""
    while True:
        mark = fingerprint(path)
        try:
            outlook = _load(open_header(path, calibration), calibration, names)
        except InputError:
            if fingerprint(path) == mark:
                raise
        if fingerprint(path) == mark:
            return outlook


def _load(file: ResultFile, calibration: StoredCalibration, names: Iterable[str]) -> xr.Dataset:
    assert file.day is not None
    steps, cells, variables = np.arange(file.stores[_NEEDED].shape[0]), calibration.cells, {}
    for name in names:
        if name == "class_probability":
            by_class = (file.of_class(name, code) for code in range(len(CLASS_NAMES)))
            layers = [of_class.values(name, cells, steps) for of_class in by_class]
            dims, values = ["lfi_class", "time", "cell"], np.stack(layers)
        elif name == "interpolated_days":
            dims, values = ["cell"], file.values(name, cells)[0]
        else:
            dims, values = ["time", "cell"], file.values(name, cells, steps)
        variables[name] = xr.Variable(dims, values, file.attrs_of(name))
    starts = dekads.dekad_first(dekads.dekad_index(file.day) + steps)
    return xr.Dataset(variables, {"time": time_axis(starts)}, dict(file.attrs))
