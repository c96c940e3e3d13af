"""The outlook job: the chance of each class in the coming dekads, as one file for its date."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.core.errors import InputError, storage_errors
from lfi_grid.core.files import formats
from lfi_grid.core.files.atomic import clear_leftovers, publish_text
from lfi_grid.io.history.folders import clear_abandoned
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks.run.preparing import configured_forecasts, prepare_outlook
from lfi_grid.outlooks.run.stored import load_outlook, outlook_name
from lfi_grid.outlooks.run.summary import log_outlook
from lfi_grid.plotting.styles import outlook_style_files
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.history import folders_of
from lfi_grid.project.outputs import require_no_input, writing_lock

log = logging.getLogger(__name__)


def run(config: Config, date: int | None) -> Path:
    """Write the outlook of a date. An existing file with the same content is left untouched."""
    StoredCalibration.require(config)
    output, credit = config.output, config.credit
    with writing_lock(output):
        workspace = Workspace(config, PublishedMaps(output, StoredCalibration.open(config)))
        workspace.prepare_for_new_maps()
        with storage_errors(output.outlooks):
            clear_leftovers(output.outlooks)
        clear_abandoned(folders_of(config, config.output))
        forecasts = configured_forecasts(workspace)
        with prepare_outlook(workspace, date, forecasts) as inputs:
            require_no_input(config, [path := output.outlooks / outlook_name(inputs.date)])
            result = inputs.outlook()
        log_outlook(result, workspace.calibration.cells, path, is_new=True)
        if _is_stored(path, result, workspace.calibration):
            log.info("%s is unchanged.", path)
        else:
            cells, threads = workspace.calibration.cells, inputs.scheduler.threads
            write_netcdf(path, result, cells, formats.OUTLOOK, threads=threads, credit=credit)
        for name, text in outlook_style_files().items():
            if not (style := output.directory / "styles" / name).exists():
                publish_text(style, text)
        workspace.files.remember()
        if forecasts:
            forecasts.remember()
    return path


def _is_stored(path: Path, outlook: xr.Dataset, calibration: StoredCalibration) -> bool:
    """Return True if the file already holds this very outlook. Warn if its kind changes."""
    try:
        stored = load_outlook(path, calibration)
    except formats.NewerFormatError:
        raise
    except InputError:  # absent, damaged, or of an earlier calibration
        return False
    if (kind := stored.attrs.get("outlook_kind")) != outlook.outlook_kind:
        log.warning("%s was from %s, and is now from %s.", path, kind, outlook.outlook_kind)
    for key, value in outlook.attrs.items():
        if not np.array_equal(np.ravel(stored.attrs.get(key, [])), np.ravel(value)):
            return False
    if set(stored.data_vars) != set(outlook.data_vars):
        return False
    return all(np.array_equal(stored[n], outlook[n], equal_nan=True) for n in outlook.data_vars)
