"""Calibrations, maps and outlooks of earlier formats, brought up to date in memory.

A migration adds the variables that its version lacks, and changes no stored value. What an old file
cannot tell is missing. The attribute `format_version` keeps saying what was stored, so a result may
pass through here again, and no step replaces a variable that is already there.
"""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from lfi_grid.core.files import formats
from lfi_grid.index.classes import FAULT, STATUS, UNDERSTATED
from lfi_grid.index.state import STATE


def require_known_format(attrs: Mapping[Any, Any], kind: formats.Format, name: object) -> int:
    """Return the format version of a result, unless a later release wrote it."""
    version = int(attrs.get("format_version", kind.version))
    kind.require_known(version, name)
    return version


def up_to_date(stored: xr.Dataset, kind: formats.Format, name: object) -> xr.Dataset:
    """Add the variables that an older format lacks. `name` names the result in an error."""
    version = require_known_format(stored.attrs, kind, name)
    return kind.migrate(stored, version, _STEPS[kind])


def _with_defaults(stored: xr.Dataset, **variables: xr.DataArray) -> xr.Dataset:
    return stored.assign({name: array for name, array in variables.items() if name not in stored})


def _add_last_missing_day(stored: xr.Dataset) -> xr.Dataset:
    unknown = stored["onset"].where(False)
    unknown.attrs = {"long_name": STATE["last_missing_day"].long_name}
    unknown.encoding = dict(stored["onset"].encoding)
    return _with_defaults(stored, last_missing_day=unknown)


def _add_understated_and_dry(stored: xr.Dataset) -> xr.Dataset:
    stored = _add_last_missing_day(stored).assign(status=STATUS.label(stored["status"]))
    return _with_defaults(stored, understated=UNDERSTATED.label(stored["lfi"].where(False)))


def _add_missing_in_gap_and_fault(stored: xr.Dataset) -> xr.Dataset:
    """Format 2 counted missing days in `gap`. Without a last missing day there are none."""
    count = (stored["gap"] * 0).where(stored["last_missing_day"].isnull())
    stored = _with_defaults(stored, missing_in_gap=STATE["missing_in_gap"].label(count))
    return _with_defaults(stored, fault=FAULT.label(stored["gap"].where(False)))


_STEPS: dict[formats.Format, dict[int, Callable[[xr.Dataset], xr.Dataset]]] = {
    formats.CALIBRATION: {1: _add_last_missing_day, 2: _add_missing_in_gap_and_fault},
    formats.MAP: {1: _add_understated_and_dry, 2: _add_missing_in_gap_and_fault},
    formats.OUTLOOK: {2: lambda stored: stored},  # only the order of dimensions on disk has changed
}
