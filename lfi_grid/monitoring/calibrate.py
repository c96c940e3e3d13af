"""The calibrate command: screen the baseline, fit each river, and publish ``calibration.nc``."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.arrays.series import NoCleaning, daily, short_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.files import formats
from lfi_grid.core.files.atomic import clear_leftovers
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.missing_values.findings import describe, has_odd_values
from lfi_grid.index.calibration import SIGNIFICANCE, calibrate_rivers
from lfi_grid.index.classes import FAULT, FaultKind, Status
from lfi_grid.index.state import as_days
from lfi_grid.io.readers.results import ResultFile, list_maps
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.monitoring.screening.baseline import BaselineFiles, record_arrays
from lfi_grid.monitoring.screening.hindsight import Screening, is_river, screen_and_compute
from lfi_grid.project.calibration import (
    digest_bytes,
    existing_id,
    no_fit_error,
    occupied_error,
    require_discharge,
    settings,
)
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain, open_domain, report_absent
from lfi_grid.project.discharge.loading import LoadedPeriod, load_period
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.outputs import require_no_input, warn_of_outdated, writing_lock
from lfi_grid.quality.faults import as_rows, kinds

log = logging.getLogger(__name__)

_AREA = Output("upstream area", "km2")


@dataclass(frozen=True)
class CalibrationSummary:
    """What `calibrate` has done. Printed, it is what the command prints.

    Attributes:
        path: The calibration's file.
        written: False if an identical calibration was already there.
        river_cells: The number of river cells or gauges.
        fitted: How many of them have a fit.
        passing: How many of the fits are not rejected by Lilliefors' test at the 5 % level.
        intermittent: How many rivers have no fit and a threshold of zero on some days.
    """

    path: Path
    written: bool
    river_cells: int
    fitted: int
    passing: int
    intermittent: int
    _noun: str = field(repr=False)

    def __str__(self) -> str:
        lines = [
            f"Wrote {self.path}" if self.written else f"{self.path} is unchanged.",
            f"Calibrated {self.fitted:,} of {plural(self.river_cells, self._noun)}.",
        ]
        if self.fitted:
            share = 100 * self.passing / self.fitted
            lines[-1] += f" {share:.1f} % of the fits pass Lilliefors' test."
        if self.intermittent:
            verb = "runs" if self.intermittent == 1 else "run"
            lines.append(
                f"Of the rivers without a fit, {self.intermittent:,} {verb} dry. "
                "For such rivers, use lfi-grid analyse dry-rivers."
            )
        return "\n".join(lines)


def run(config: Config, force: bool = False) -> CalibrationSummary:
    """Calibrate and publish ``calibration.nc``, unless an identical one is there."""
    path = config.output.calibration
    require_discharge(config)
    domain = open_domain(ProjectInput.of_rivers(config))
    require_no_input(config, [path])
    with writing_lock(config.output):
        existing = existing_id(config, force)
        clear_leftovers(path.parent, path.name)
        domain.files.remember()
        absent = report_absent(domain.archive, *config.baseline.days)
        with load_period(domain, *config.baseline.days) as source:
            screening, result = _screen_and_calibrate(config, domain, source)
            for warning in screening.report.brief_warnings(screening.report.write(config)):
                log.warning("%s", warning)
            screening.require_one_scale()
            result.attrs["absent_days"] = dekads.format_ranges(absent)
            result.attrs["calibration_id"] = identity = _identity(result, source, config)
            _report_missing(result, source, config)
            if config.baseline.needs_fit and not (result["status"] == Status.INDEX_GIVEN).any():
                most_events = int(result["n_events"].max())
                raise no_fit_error(config, most_events, bool(_count_intermittent(result)))
            if existing not in (None, identity):
                raise occupied_error(path, _other_data(path))
            if existing is None:
                earlier = _earlier_id(config)
                write_netcdf(
                    path,
                    result,
                    source.cells,
                    formats.CALIBRATION,
                    threads=source.scheduler.threads,
                    checkpoint=_checkpoint(screening, config),
                    credit=config.credit,
                )
                BaselineFiles(config, domain.files).remember(is_calibrated=True)
                if earlier not in (None, identity):
                    _warn_of_outdated(config)
    _name_unfitted(result, source.cells)
    status = result["status"].values
    return CalibrationSummary(
        path,
        written=existing is None,
        river_cells=int(np.isfinite(status).sum()),
        fitted=int((status == Status.INDEX_GIVEN).sum()),
        passing=int((result["lilliefors_p_value"] > SIGNIFICANCE).sum()),
        intermittent=_count_intermittent(result),
        _noun=source.cells.noun,
    )


def _screen_and_calibrate(
    config: Config, domain: Domain, source: LoadedPeriod
) -> tuple[Screening, xr.Dataset]:
    """Screen the baseline, and calibrate without its faulty values. Return both results."""
    for warning in short_baseline(config.baseline.years):
        log.warning("%s", warning)
    rivers = xr.DataArray(is_river(source.cells, source.has_discharge), dims="cell")

    def calibration(discharge: xr.DataArray) -> xr.Dataset:
        series = replace(daily(discharge), cleaner=NoCleaning())
        return calibrate_rivers(series, config.baseline.years, config.method, rivers)

    label = "Thresholds, events and fit"
    screening, result = screen_and_compute(config, source, calibration, label)
    faults = np.full(len(source.cells), np.nan, np.float32)
    faults[screening.is_river] = kinds(screening.record.faults, len(screening.rivers))
    result["fault"] = FAULT.label(xr.DataArray(faults, dims="cell"))
    if domain.area is not None:
        area = xr.DataArray(domain.area[source.cells.numbers], dims="cell")
        result["upstream_area"] = _AREA.label(area.where(rivers))
    attrs = settings(config) | {"input_time_stamp": config.input.time_stamp}
    return screening, result.assign_attrs(attrs)


def _checkpoint(screening: Screening, config: Config) -> dict[str, Array]:
    """The arrays that updates need to screen later days, and to notice a changed baseline."""
    faults, _, control = screening.record
    of_record = record_arrays(config, screening.excerpt)
    return {"faults": as_rows(faults), **control.as_arrays(), **of_record}


def _count_intermittent(result: xr.Dataset) -> int:
    return int(((result["status"] == Status.NO_FIT) & (result["zero_threshold_days"] > 0)).sum())


def _name_unfitted(result: xr.Dataset, cells: Cells) -> None:
    """Name the rivers without a fit, except those that quality control has named.

    On a grid some cells without a fit are usual, so only gauges get a warning.
    """
    level = logging.WARNING if isinstance(cells.layout, Stations) else logging.INFO
    is_unfitted = (result["status"] == Status.NO_FIT) & (result["fault"] != FaultKind.SCALE_CHANGE)
    is_empty = result["max_flow"].isnull()
    reasons = {"no value": is_empty, "too few values or too few droughts": ~is_empty}
    for reason, applies in reasons.items():
        if count := (chosen := (is_unfitted & applies).values).sum():
            log.log(
                level,
                "%s will have no class, because the baseline has %s there: %s.",
                plural(count, cells.noun),
                reason,
                cells.name_some(chosen, "status in calibration.nc"),
            )


def _earlier_id(config: Config) -> str | None:
    """The identity of the calibration that is there, or else of the one that made the maps."""
    newest = [(path, "lfi") for path in list_maps(config.output.maps).values()][-1:]
    for path, needs in [(config.output.calibration, "threshold"), *newest]:
        with suppress(InputError):
            return str(ResultFile.open(path, needs).attrs["calibration_id"])
    return "unknown" if config.output.calibration.exists() else None


def _warn_of_outdated(config: Config) -> None:
    if maps := list_maps(config.output.maps):
        log.warning(
            "The maps in %s, with their GeoTIFFs and pictures, are of another calibration. Publish "
            "them anew with lfi-grid update --from %s, or move them away.",
            *(config.output.maps, dekads.iso(min(maps))),
        )
    warn_of_outdated(config.output)


def _other_data(path: Path) -> str:
    version = ResultFile.open(path, "threshold").attrs["format_version"]
    is_old = version < formats.CALIBRATION.version
    misread = ", or by a release that read or judged these files differently (see CHANGELOG.md)"
    return "from other discharge or other rivers" + (misread if is_old else "")


def _identity(result: xr.Dataset, source: LoadedPeriod, config: Config) -> str:
    """A digest of all that later maps depend on: equal calibrations get equal identities."""
    rivers = result["status"].notnull().values
    digest = hashlib.sha256(repr(sorted(settings(config).items())).encode())
    digest.update(repr(source.cells.layout.shape).encode() + source.cells.numbers[rivers].tobytes())
    arrays = [result[name].values for name in ("lambda", "deficit", "duration", "gap")]
    arrays.append(as_days(result["onset"]).values)
    if result["missing_in_gap"].sum():  # else the identity is that of earlier formats
        arrays.append(result["missing_in_gap"].values)
    blocks = (block.compute(scheduler="synchronous") for block in result["threshold"].data.blocks)
    for values in chain(arrays, blocks):
        digest.update(digest_bytes(values if rivers.all() else values.compress(rivers, axis=-1)))
    return digest.hexdigest()[:16]


def _report_missing(result: xr.Dataset, source: LoadedPeriod, config: Config) -> None:
    """Warn of missing values, and of negative values that were set to zero."""
    cells, missing_days = source.cells, result["missing_days"]
    if missing := int(missing_days.sum()):
        first, last = config.baseline.days
        log.warning(
            "The baseline lacks %s (%.1f %%) at %s: %s.",
            plural(missing, "daily value"),
            100 * missing / (int(missing_days.count()) * (last - first + 1)),
            plural((missing_days > 0).sum(), cells.noun),
            cells.name_some(missing_days.values > 0, "missing_days in calibration.nc"),
        )
    level = logging.WARNING if has_odd_values(source.findings) else logging.DEBUG
    log.log(level, "Missing in the baseline's files: %s.", describe(source.findings))
