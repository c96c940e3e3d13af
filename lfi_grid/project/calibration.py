"""Open a stored calibration, and check that it was made with the configuration's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.files.formats import NewerFormatError
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import Status
from lfi_grid.index.method import method_attrs
from lfi_grid.index.state import STATE
from lfi_grid.io.readers.results import ResultFile
from lfi_grid.project.config import Config
from lfi_grid.quality.control import QualityControl
from lfi_grid.quality.faults import Accepted, Fault
from lfi_grid.quality.whole_map import CellSample

RECALIBRATE = "run lfi-grid calibrate --force, then update --from the first map's date"


def require_discharge(config: Config) -> None:
    """Refuse water levels and monthly means: the index needs daily volumes of water."""
    given = config.input
    if given.quantity != "discharge" or given.monthly:
        key = "input.monthly is set" if given.monthly else 'input.quantity is "level"'
        raise ConfigError(
            f"{key}, which serves only lfi-grid analyse standardised, events, return-levels and "
            "dry-rivers. This command needs discharge by day."
        )


def settings(config: Config) -> dict[str, Any]:
    """The settings that a calibration depends on, as attributes named ``section_key``."""
    given = config.input
    by_area = given.upstream_area or given.ldd
    return {
        **method_attrs(config.method),
        "baseline_start_year": config.baseline.start_year,
        "baseline_end_year": config.baseline.end_year,
        "input_min_upstream_area_km2": float(given.min_upstream_area_km2) if by_area else "none",
        "input_bbox": " ".join(map(str, given.bbox or ["none"])),
        "input_mask": "set" if given.mask else "none",
    }


def differences(config: Config, attrs: Mapping[str, Any]) -> str:
    """Describe the settings that differ between a calibration and the configuration, if any."""
    return "; ".join(
        f"{key.replace('_', '.', 1)} was {attrs.get(key)}, and is now {value}"
        for key, value in settings(config).items()
        if attrs.get(key) != value
    )


def digest_bytes(values: Array) -> memoryview:
    """The bytes to hash for an array. NaN has many bit patterns, so it is replaced by -1."""
    return np.ascontiguousarray(np.fmax(values, -1)).data


class FlowRange(NamedTuple):
    """Each cell's lowest and highest daily flow in the baseline."""

    lowest: Array
    highest: Array


@dataclass(frozen=True, eq=False)
class StoredCalibration:
    """``calibration.nc``, opened on its river cells."""

    file: ResultFile
    cells: Cells

    @staticmethod
    def require(config: Config) -> None:
        """Refuse to go on without a calibration."""
        require_discharge(config)
        if not (path := config.output.calibration).exists():
            raise InputError(f"{path} does not exist. Run lfi-grid calibrate first.")

    @classmethod
    def open(cls, config: Config) -> Self:
        """Open the calibration, which must have been made with the configuration's settings."""
        cls.require(config)
        path = config.output.calibration
        file = ResultFile.open(path, "threshold")
        if changed := differences(config, file.attrs):
            raise ConfigError(
                f"{path} was made with other settings: {changed}. Restore them, choose another "
                "output.directory, or run lfi-grid calibrate --force."
            )
        status = file.whole("status")
        rivers = np.flatnonzero((status == Status.INDEX_GIVEN) | (status == Status.NO_FIT))
        area = file.whole("upstream_area")[rivers] if "upstream_area" in file.stores else None
        others = np.nan_to_num(status, nan=-1).astype(np.int8)
        return cls(file, Cells(file.layout, rivers, area, others, config.output.latlon))

    @property
    def id(self) -> str:
        return str(self.file.attrs["calibration_id"])

    @property
    def absent_days(self) -> Array:
        """The days of the baseline that the input files did not have."""
        return dekads.parse_ranges(str(self.file.attrs.get("absent_days", "")))

    @cached_property
    def fit(self) -> xr.Dataset:
        """`lambda` and `status`, with the calibration's attributes."""
        return self.file.dataset(["lambda", "status"], self.cells)

    @property
    def state(self) -> xr.Dataset:
        """The state of each river at the end of the baseline, from which monitoring starts."""
        return self.file.dataset([*STATE, "missing_days"], self.cells)

    def values(self, name: str) -> Array:
        """Read a variable that has one value for each river cell."""
        return np.asarray(self.file.values(name, self.cells)[0])

    @cached_property
    def flow_range(self) -> FlowRange:
        return FlowRange(self.values("min_flow"), self.values("max_flow"))

    @cached_property
    def checkpoint(self) -> dict[str, Array]:
        """The arrays that quality control stored for the baseline. Formats 1 and 2 have none."""
        return self.file.checkpoint()

    @cached_property
    def faults(self) -> list[Fault]:
        """The faults that quality control found in the baseline."""
        return [*map(Fault.of, self.checkpoint.get("faults", ()))]

    def quality_control(self, accepted: Accepted) -> QualityControl:
        """Restore quality control to its state at the end of the baseline."""
        if self.checkpoint:
            return QualityControl.from_arrays(self.checkpoint, CellSample.of(self.cells), accepted)
        return QualityControl.of_range(*self.flow_range, CellSample.of(self.cells), accepted)

    def for_days(self, first: int, last: int) -> xr.Dataset:
        """The fit for monitoring a period, with the thresholds of that period's days alone."""
        places = np.unique(dekads.calendar_day(np.arange(first, last + 1)))
        values = self.file.values("threshold", self.cells, places)
        return self.fit.assign(threshold=(("dayofyear", "cell"), values), dayofyear=places + 1)


def existing_id(config: Config, force: bool) -> str | None:
    """The id of the existing calibration, or None if there is none or `force` replaces it.

    Raises if it was made with other settings, so that the user need not wait to be refused.
    """
    path = config.output.calibration
    if force or not path.exists():
        return None
    try:
        attrs = ResultFile.open(path, "threshold").attrs
    except NewerFormatError:
        raise
    except InputError as error:
        raise InputError(f"{error} Or replace it: lfi-grid calibrate --force.") from error
    if changed := differences(config, attrs):
        raise occupied_error(path, f"with other settings ({changed})")
    return str(attrs["calibration_id"])


def occupied_error(path: Path, how: str) -> ConfigError:
    """The error for an existing calibration that differs from the one that was asked for."""
    return ConfigError(
        f"{path} exists and was made {how}. Replace it with --force, or choose another "
        "output.directory."
    )


def no_fit_error(config: Config, most_events: int, some_run_dry: bool) -> InputError:
    """The error for a baseline in which no river has enough droughts."""
    dry = (
        " Rivers that often run dry have none. To use lfi-grid conditions for them, set "
        "baseline.needs_fit = false. Or see: lfi-grid analyse dry-rivers"
    )
    return InputError(
        "No river has a fit, so every map would be empty. A fit needs "
        f"{config.method.min_events} droughts in the baseline, and no river has more than "
        f"{most_events}. Check the discharge, choose a longer baseline, or "
        f"lower method.exceedance or method.min_events.{dry * some_run_dry}"
    )
