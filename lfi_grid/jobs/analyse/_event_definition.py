"""What an event is, for the commands that find events."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from lfi_grid import analysis, units
from lfi_grid.analysis.deficits.detection import POOLINGS, EventRules, lfi_options
from lfi_grid.errors import ConfigError, InputError, require_choice
from lfi_grid.jobs.analyse._study import Study, stand_in
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import require_no_input
from lfi_grid.readers.static.fields import Field

log = logging.getLogger(__name__)
_PERCENTILE_KEYS = ("exceedance", "window_days", "smooth_days", "leap_day", "quantile_method")


@dataclass(frozen=True)
class Definition:
    """What an event is: the options that were given, and for the rest those of ``[method]``.

    Attributes:
        threshold: ``day``, ``month``, ``season``, ``record``, a number of m³/s, or a map's path.
    """

    config: Config
    threshold: str
    given: dict[str, Any]

    @classmethod
    def of(cls, config: Config, flags: dict[str, Any]) -> Self:
        others = {key: value for key, value in flags.items() if key != "threshold"}
        return cls(config, flags.get("threshold", "day"), others)

    @property
    def is_percentile(self) -> bool:
        return self.threshold in ("day", "month", "season", "record")

    @property
    def options(self) -> dict[str, Any]:
        """The options of `lfi_grid.analysis.events`."""
        given = {key: value for key, value in self.given.items() if key not in _PERCENTILE_KEYS}
        pooling = given.get("pooling", "time")
        require_choice("--pooling", pooling, POOLINGS)
        usable = (*POOLINGS[pooling].options, "min_duration_days")
        return {k: v for k, v in lfi_options(self.config.method).items() if k in usable} | given

    @property
    def threshold_options(self) -> dict[str, Any]:
        """The options of `lfi_grid.analysis.threshold_level`."""
        given = {key: value for key, value in self.given.items() if key in _PERCENTILE_KEYS}
        if not self.is_percentile:
            if given:
                raise ConfigError(
                    f"{', '.join(given)} makes no sense with a given threshold. Drop one."
                )
            return {}
        method = self.config.method
        usual = {"exceedance": method.exceedance, "quantile_method": method.quantile_method}
        own = {
            "day": {"window_days": method.window_days},
            "season": {"season": self.given.get("season")},
        }
        return {"period": self.threshold} | usual | own.get(self.threshold, {}) | given  # type: ignore[operator]

    @property
    def is_lfi(self) -> bool:
        """Whether these are the index's own events."""
        plain = Definition.of(self.config, {})
        rules = replace(EventRules.of(self.options), year_start_month=1)
        return self.threshold_options == plain.threshold_options and rules == EventRules.of(
            plain.options
        )

    def check(self, outputs: Sequence[Path]) -> None:
        """Refuse wrong options before any discharge is read, by trying them on a lazy year."""
        EventRules.of(self.options)
        if options := self.threshold_options:
            analysis.threshold_level(stand_in(), **options)
        elif Path(self.threshold).is_file():
            require_no_input(self.config, outputs, [Path(self.threshold)])
        elif _number(self.threshold) is None:
            raise ConfigError(
                f"--threshold is {self.threshold!r}; give day, month, season, record, a number "
                "of m³/s, or the path of a map."
            )

    def of_cells(self, found: Study) -> float | xr.DataArray:
        """The threshold of the study's cells."""
        log.info("Events: %s", self.describe())
        if self.is_percentile:
            return analysis.threshold_level(found.baseline, **self.threshold_options)
        if (number := _number(self.threshold)) is not None:
            return number
        field, cells = Field.read(Path(self.threshold)), found.source.cells
        if units.is_blank(field.unit):
            log.warning(
                "%s names no unit, so it is read as m³/s. Give it a units attribute.", field.path
            )
        factor = 1.0 if units.is_blank(field.unit) else units.flow_factor(field.unit)
        if factor is None:
            raise InputError(f"{field.path} is in {field.unit!r}; a threshold is a discharge.")
        values = field.on(cells.layout)[cells.numbers] * factor
        return xr.DataArray(np.where(values >= 0, values, np.nan), dims="cell", name="threshold")

    def describe(self) -> str:
        threshold = self.threshold_options or {"threshold": self.threshold}
        return ", ".join(f"{key} = {value}" for key, value in (threshold | self.options).items())


def _number(text: str) -> float | None:
    try:
        return float(text) if float(text) >= 0 else None
    except ValueError:
        return None
