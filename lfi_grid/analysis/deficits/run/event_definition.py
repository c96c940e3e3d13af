"""What an event is, for the commands that find events."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.deficits.detection import EventRules, with_defaults
from lfi_grid.analysis.deficits.search import Sizes, mean_flow_of
from lfi_grid.analysis.phrases import Answer
from lfi_grid.analysis.run import (
    WHOLE_RECORD,
    AnalysisRequest,
    AnalysisRun,
    RequiredInputs,
    load_discharge,
    trial_series,
)
from lfi_grid.core import defaults, units
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, TIME_STEP
from lfi_grid.core.errors import ConfigError, InputError, require_whole
from lfi_grid.core.grids.spelling import fold_spelling
from lfi_grid.index.threshold import DAYOFYEAR
from lfi_grid.io.readers.static.fields import Field
from lfi_grid.project.config import Config
from lfi_grid.project.flow_limits import configured_limits, limit_table
from lfi_grid.project.outputs import require_no_input

log = logging.getLogger(__name__)
_MILD = "-0.84"  # where the first class of a standardised index begins
_PERCENTILE_KEYS = ("exceedance", "window_days", "smooth_days", "leap_day", "quantile_method")


@dataclass(frozen=True)
class EventDefinition:
    """What counts as an event: the user's options, completed from ``[method]``.

    Attributes:
        threshold: ``day``, ``month``, ``season``, ``record``, a number of m³/s, a map's path, or
            the name of one of the user's limits.
        standardised: The months of the standardised index whose events are meant, if any.
    """

    config: Config
    threshold: str
    given: dict[str, Any]
    standardised: int | None = None

    @classmethod
    def of(cls, config: Config, given: Mapping[str, Any]) -> Self:
        flags = {key: value for key, value in given.items() if value is not None}
        others = {k: v for k, v in flags.items() if k not in ("threshold", "standardised")}
        months = flags.get("standardised")
        usual = defaults.THRESHOLD_PERIOD if months is None or "exceedance" in flags else _MILD
        return cls(config, str(flags.get("threshold", usual)), others, months)

    @property
    def is_of_discharge(self) -> bool:
        return self.config.input.quantity == "discharge" and self.standardised is None

    @contextmanager
    def load(self, request: AnalysisRequest) -> Iterator[AnalysisRun]:
        """Load the series in which events are sought: the discharge, or its standardised index."""
        months, step = self.standardised or 0, self.given.get("step")
        needs = RequiredInputs(
            baseline=self.is_percentile or bool(months),
            reference=True,
            any_series=True,
            step="month" if months else step,
            lead_days=WHOLE_RECORD if self._is_sequent_peak else 31 * months,
        )
        with load_discharge(request, needs) as run:
            if months:
                years = self.config.baseline.years
                index = analysis.standardised_index(run.whole, months, baseline=years)
                first, last = STEPS["month"].whole(run.first, run.last)
                index = index.assign_attrs({TIME_STEP: "month"})
                run = replace(run, inputs={"discharge": index}, first=first, last=last)
            yield run

    def sizes(self, run: AnalysisRun) -> Sizes:
        """Return the area and the baseline's mean flow, so that no event depends on the period."""
        is_reference = (run.first, run.last) == run.reference
        mean_flow = None if is_reference else mean_flow_of(run.baseline, self.given.get("step"))
        return Sizes(mean_flow, run.area if self.is_of_discharge else None)

    @property
    def is_percentile(self) -> bool:
        return self.threshold in ("day", "month", "season", "record")

    @cached_property
    def _limit_names(self) -> list[str]:
        table = limit_table(self.config) if self.is_of_discharge else None
        return list(table.units) if table else []

    @property
    def _limit(self) -> str | None:
        """The user's limit that the threshold names, if any."""
        if self.is_percentile or _number(self.threshold) is not None:
            return None
        wanted = fold_spelling(self.threshold)
        return next((name for name in self._limit_names if fold_spelling(name) == wanted), None)

    @property
    def options(self) -> dict[str, Any]:
        """The options of `lfi_grid.analysis.events`."""
        given = {key: value for key, value in self.given.items() if key not in _PERCENTILE_KEYS}
        return with_defaults(given, self.config.method)

    @property
    def _is_sequent_peak(self) -> bool:
        """A sequent peak depends on every earlier drought, so it needs the whole record."""
        return self.given.get("pooling") == "sequent_peak"

    def values_and_options(self, run: AnalysisRun) -> tuple[xr.DataArray, dict[str, Any]]:
        """The values in which the period's events are sought, and the `options` for them."""
        if not self._is_sequent_peak:
            return run.discharge, self.options
        values = run.whole.sel(time=slice(None, dekads.iso(run.last)))
        return values, self.options | {"from_": dekads.iso(run.first)}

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
        usual = {key: getattr(method, key) for key in ("exceedance", "quantile_method")}
        usual |= {"step": self.given["step"]} if "step" in self.given else {}
        if self.threshold == "day":
            usual["window_days"] = method.window_days
        elif self.threshold == "season":
            usual["season"] = self.given.get("season")
        return {"period": self.threshold} | usual | given

    def is_lfi(self, run: AnalysisRun) -> bool:
        """Return True if these are the events of the Low-Flow Index itself."""
        if not self.is_of_discharge or TIME_STEP in run.whole.attrs:
            return False
        plain = EventDefinition.of(self.config, {})
        rules, usual = EventRules.of(self.options), EventRules.of(plain.options)
        rules = replace(rules, year_start_month=usual.year_start_month)
        rules = replace(rules, recovery_fraction=usual.recovery_fraction)
        return self.threshold_options == plain.threshold_options and rules == usual

    def check(self, outputs: Sequence[Path]) -> None:
        """Refuse wrong options before any discharge is read, by trying them on a lazy year."""
        EventRules.of(self.options)
        if self.standardised is not None:
            require_whole("--standardised", self.standardised, 1, 1200)
        if options := self.threshold_options:
            analysis.threshold_level(trial_series(), **options)
        elif self._limit:
            return
        elif Path(self.threshold).is_file():
            require_no_input(self.config, outputs, [Path(self.threshold)])
        elif (number := _number(self.threshold)) is None or (number < 0 and self.is_of_discharge):
            limits = " or ".join(self._limit_names) or "the name of a limit in limits.file"
            raise ConfigError(
                f"--threshold is {self.threshold!r}; give day, month, season, record, a number "
                f"of m³/s, the path of a map, or {limits}."
            )

    def load_threshold(self, run: AnalysisRun) -> float | xr.DataArray:
        log.debug("Events: %s", self.describe())
        if self.is_percentile:
            return analysis.threshold_level(run.baseline, **self.threshold_options)
        if (number := _number(self.threshold)) is not None:
            return number
        if self._limit:
            return self._limit_as_threshold(run, self._limit)
        field, cells = Field.read(Path(self.threshold)), run.source.cells
        values = field.on(cells.layout)[cells.numbers]
        if not self.is_of_discharge:
            return xr.DataArray(values, dims="cell", name="threshold", attrs={"units": field.unit})
        if units.is_blank(field.unit):
            log.warning(
                "%s names no unit, so it is read as m³/s. Give it a units attribute.", field.path
            )
        factor = 1.0 if units.is_blank(field.unit) else units.flow_factor(field.unit)
        if factor is None:
            raise InputError(f"{field.path} is in {field.unit!r}; a threshold is a discharge.")
        values = values * factor
        return xr.DataArray(np.where(values >= 0, values, np.nan), dims="cell", name="threshold")

    def _limit_as_threshold(self, run: AnalysisRun, name: str) -> xr.DataArray:
        """Rivers without this limit get no threshold. Outside its season, no flow is below it."""
        limits, analysed = configured_limits(self.config, run.rivers), run.source.cells.numbers
        flows, numbers = limits.flows[limits.names.index(name)], run.rivers.numbers[limits.rivers]
        is_used = np.isin(numbers, analysed) & np.isfinite(flows).any(axis=0)
        if not is_used.any():
            rivers = run.label if run.place else f"any {run.rivers.noun}"
            raise InputError(f"{self.config.limits.file} gives no limit {name!r} for {rivers}.")
        values = np.full((365, len(analysed)), np.nan, np.float32)
        values[:, np.searchsorted(analysed, numbers[is_used])] = np.nan_to_num(flows[:, is_used])
        return xr.DataArray(values, {"dayofyear": DAYOFYEAR}, ("dayofyear", "cell"), "threshold")

    def with_threshold_caveat(self, answer: Answer, threshold: float | xr.DataArray) -> Answer:
        """An `answer` that also says where its threshold cannot find a drought."""
        may_be_dry = self.is_of_discharge and not (self.options.get("inclusive") or self._limit)
        return answers.under_threshold(answer, xr.DataArray(threshold), may_be_dry)

    def describe(self) -> str:
        threshold = self.threshold_options or {"threshold": self.threshold}
        index = {"standardised": self.standardised} if self.standardised else {}
        return ", ".join(f"{k} = {v}" for k, v in (index | threshold | self.options).items())


def _number(text: str) -> float | None:
    try:
        return float(text) if np.isfinite(float(text)) else None
    except ValueError:
        return None
