"""The combined indicator, after version 4 of the European Drought Observatory's CDI.

A cell's class follows from its indices and its previous state, by the rules in `next_state`. After
a missing index the state is uncertain, so we follow the set of all possible states. The cell has a
class again once these agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.rain import standardise_sums
from lfi_grid.analysis.cascade.results import Reason, with_status
from lfi_grid.analysis.cascade.soil import anomalies
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags

CLASSES = (
    "no_drought",
    "watch",
    "warning",
    "alert",
    "recovery",
    "temporary_soil_moisture_recovery",
    "temporary_vegetation_recovery",
)
NONE, WATCH, WARNING, ALERT, RECOVERY, SOIL_RECOVERING, VEGETATION_RECOVERING = range(7)
WITHOUT_FAPAR = "Without fAPAR there is no alert, and no temporary recovery of vegetation."

_DRY, _USUAL, _WET = _RAINS = range(3)
_LOW, _LOWISH, _BELOW, _ABOVE = _LEVELS = range(4)
_LIMITS = (-1, -0.5, 0)
_KINDS = (len(_RAINS) + 1, len(_LEVELS) + 1, len(_LEVELS) + 1)  # the last of each is "missing"
_LINGERING_DAYS = 40  # for which a warning or an alert outlasts its cause: four dekads, or a month


def cdi(
    rain: xr.DataArray,
    soil: xr.DataArray,
    fapar: xr.DataArray | None = None,
    *,
    baseline: Baseline = None,
    fapar_baseline: Baseline = None,
    step: str | None = None,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the stage of a drought, after the Combined Drought Indicator (Hisdal et al., 5.6.2).

    The classes are 0 no drought, 1 watch (rain has failed), 2 warning (the soil is dry), 3 alert
    (plants suffer) and 4 recovery. Classes 5 and 6 are a temporary recovery of soil and of plants.

    A class depends on the previous class, the `spi` over one and three months, and the anomalies of
    soil moisture and fAPAR. The rules are those of version 4 of the European Drought Observatory's
    indicator, as CIMA's DRYES software applies them. The Observatory's masks for snow and crop
    seasons are not applied.

    A time step has no class if one of its indices is missing. Later steps have none either, for as
    long as the missing value could change their class.

    Args:
        fapar: The fraction of sunlight that plants absorb. Without it there is no alert.
        fapar_baseline: A separate baseline for a shorter record of fAPAR. By default `baseline`.
        step: ``dekad`` or ``month``. The default is ``dekad``, unless an input is monthly.
        baseline: As in `spi`. The same goes for `max_missing_days` and `min_years`.
    """
    parts = {"precipitation": rain, "soil_moisture": soil}
    inputs = Inputs.of(parts | ({} if fapar is None else {"fapar": fapar}), step, max_missing_days)
    return combine_indices(inputs, baseline, fapar_baseline or baseline, min_years)["cdi"]


def cdi_class(
    spi_1: xr.DataArray,
    spi_3: xr.DataArray,
    soil_anomaly: xr.DataArray,
    fapar_anomaly: xr.DataArray | None = None,
) -> xr.DataArray:
    """Return the classes of `cdi` from dekadal or monthly indices that you already have.

    No drought is assumed before the first time step.

    >>> time = xr.date_range("2003-06-01", periods=5, freq="MS")
    >>> rain = xr.DataArray([0, -1.2, -1.5, 0.2, 0.4], {"time": time})
    >>> soil = xr.DataArray([0, -0.4, -1.1, 0.1, 0.3], {"time": time})
    >>> cdi_class(rain, rain, soil).values.tolist()
    [0.0, 1.0, 2.0, 4.0, 0.0]
    """
    indices = {"spi_3": spi_3, "spi_1": spi_1, "soil_anomaly": soil_anomaly}
    if fapar_anomaly is not None:
        indices["fapar_anomaly"] = fapar_anomaly
    inputs = Inputs.of_indices(indices)
    lingering = inputs.steps.in_steps(_LINGERING_DAYS)

    def of_blocks(blocks: Blocks) -> dict[str, Array]:
        spi_3, spi_1, *anomalies = blocks.values()
        return {"cdi": _classes([spi_1, spi_3, *anomalies], lingering)}

    return inputs.over_cells(of_blocks, {"cdi": _output(fapar_anomaly is not None)})["cdi"]


def combine_indices(
    inputs: Inputs, baseline: Baseline, fapar_baseline: Baseline, min_years: int
) -> xr.Dataset:
    """Return `cdi` with its status."""
    calendar = inputs.calendar(baseline, min_years, "precipitation", "soil_moisture")
    of_plants = inputs.calendar(fapar_baseline, min_years, "fapar") if "fapar" in inputs else None
    lingering = inputs.steps.in_steps(_LINGERING_DAYS)
    block = partial(_of_blocks, calendar=calendar, of_plants=of_plants, lingering=lingering)
    return inputs.over_cells(block, with_status("cdi", _output("fapar" in inputs)))


def _output(has_fapar: bool) -> Output:
    output = flags("combined drought indicator, after EDO's CDI", CLASSES, "time")
    comment = {} if has_fapar else {"comment": WITHOUT_FAPAR}
    return replace(output, attrs={**output.attrs, **comment})


def _of_blocks(
    blocks: Blocks, calendar: BlockRows, of_plants: BlockRows | None, lingering: int
) -> dict[str, Array]:
    results = [standardise_sums(blocks["precipitation"], months, calendar) for months in (1, 3)]
    results.append(anomalies(blocks, "soil_moisture", calendar))
    results += [anomalies(blocks, "fapar", of_plants)] if of_plants else []
    indices, statuses = zip(*results, strict=True)
    classes = _classes(indices, lingering)
    status = np.isnan(classes) * np.float32(Reason.FOLLOWS_MISSING_DATA)
    for cause in reversed(statuses):
        status = np.where(cause > 0, cause, status)
    return {"cdi": classes, "cdi_status": status}


class State(NamedTuple):
    """A class, and the steps for which a warning and an alert have outlasted their cause."""

    stage: int
    soil_steps: int = 0
    plant_steps: int = 0


def next_state(before: State, rain: int, soil: int, plants: int, lingering: int) -> State:
    """Apply the indicator's rules to one step. The first rule that fits decides."""
    stage, soil_steps, plant_steps = before
    was_clear, eased = stage in (NONE, RECOVERY), WATCH if rain == _DRY else RECOVERY
    if plants == _LOW:
        return State(NONE if was_clear and rain != _DRY and soil != _LOW else ALERT)
    if stage in (ALERT, VEGETATION_RECOVERING):
        if plants != _ABOVE and plant_steps < lingering:
            stage = ALERT if plants == _LOWISH else VEGETATION_RECOVERING
            return State(stage, soil_steps, plant_steps + 1)
        return State(WARNING if soil == _LOW else eased, soil_steps)
    if soil == _LOW:
        return State(NONE if was_clear and rain == _WET else WARNING)
    if stage in (WARNING, SOIL_RECOVERING):
        if soil != _ABOVE and soil_steps < lingering:
            stage = WARNING if soil == _LOWISH else SOIL_RECOVERING
            return State(stage, soil_steps + 1, plant_steps)
        return State(eased, 0, plant_steps)
    return State(eased if rain == _DRY or stage == WATCH else NONE)


def conditions(spi_1: Array, spi_3: Array, soil: Array, plants: Array | None = None) -> list[Array]:
    """Reduce the indices to the codes for rain, soil and plants that `next_state` takes."""
    is_dry, is_wet = (spi_1 <= -2) | (spi_3 <= -1), (spi_1 > 0.5) & (spi_3 > 0)
    rain = np.select([np.isnan(spi_1 + spi_3), is_dry, is_wet], [len(_RAINS), _DRY, _WET], _USUAL)
    return [rain, _level(soil), np.full(soil.shape, _ABOVE) if plants is None else _level(plants)]


def _level(anomaly: Array) -> Array:
    passed = sum((anomaly > limit).view(np.uint8) for limit in _LIMITS)
    return np.where(np.isnan(anomaly), np.uint8(len(_LEVELS)), passed)


def _classes(indices: Sequence[Array], lingering: int) -> Array:
    # A "kind" packs the three conditions of a step into one number.
    kinds = np.asarray(np.ravel_multi_index(tuple(conditions(*indices)), _KINDS))
    table, classes = _Transitions(lingering), np.empty(kinds.shape, np.float32)
    state_sets = np.zeros(kinds.shape[1], np.intp)
    for row, step_kinds in enumerate(kinds):
        state_sets = table.after(state_sets, step_kinds)
        classes[row] = table.stages[state_sets]
    is_whole = np.zeros(_KINDS, bool)
    is_whole[:-1, :-1, :-1] = True
    return np.where(is_whole.ravel()[kinds], classes, np.nan)


@dataclass
class _Transitions:
    """A table of transitions between sets of possible states, built as the sets are met.

    Attributes:
        stages: The class of each set; NaN if its states have different classes.
    """

    lingering: int
    stages: Array = field(default_factory=lambda: np.zeros(1, np.float32))
    _sets: list[frozenset[State]] = field(default_factory=lambda: [frozenset([State(NONE)])])
    _next: Array = field(default_factory=lambda: np.full((1, np.prod(_KINDS)), -1))

    def after(self, known: Array, kinds: Array) -> Array:
        is_new = self._next[known, kinds] < 0
        for number, kind in {*zip(known[is_new].tolist(), kinds[is_new].tolist(), strict=True)}:
            reached = self._number(_possible_states(self._sets[number], kind, self.lingering))
            self._next[number, kind] = reached
        return np.asarray(self._next[known, kinds])

    def _number(self, states: frozenset[State]) -> int:
        if states not in self._sets:
            stage, *others = {state.stage for state in states}
            self._sets.append(states)
            self.stages = np.append(self.stages, np.float32(np.nan if others else stage))
            self._next = np.vstack([self._next, np.full(self._next.shape[1], -1)])
        return self._sets.index(states)


@lru_cache(maxsize=2**16)
def _possible_states(states: frozenset[State], kind: int, lingering: int) -> frozenset[State]:
    """Return all states that can follow. A missing condition may have had any value."""
    possible: list[Sequence[int]] = [
        range(size - 1) if place == size - 1 else [int(place)]
        for place, size in zip(np.unravel_index(kind, _KINDS), _KINDS, strict=True)
    ]
    return frozenset(
        next_state(state, rain, soil, plants, lingering)
        for state, (rain, soil, plants) in product(states, product(*possible))
    )
