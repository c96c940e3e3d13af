"""Find the events of a block of cells, by any pooling. Days count from the block's first row."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis import endings
from lfi_grid.analysis.periods import Season, in_season
from lfi_grid.cells.blocks import Input
from lfi_grid.cells.dates import on_real_days
from lfi_grid.cells.series import Series, flow_beside
from lfi_grid.errors import ConfigError, InputError, require_between, require_choice, require_whole
from lfi_grid.kernels import pooling as kernels
from lfi_grid.kernels import runs
from lfi_grid.kernels.pooling import Spans
from lfi_grid.kernels.smoothing import interpolate_gaps, moving_average
from lfi_grid.method import Method
from lfi_grid.validation import unknown_key

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class EventRules:
    """The options of `lfi_grid.analysis.events`, which describes them."""

    pooling: str = "time"
    max_gap_days: int = 0
    max_volume_ratio: float | None = None
    average_days: int | None = None
    inclusive: bool = False
    min_duration_days: int = 1
    min_full_duration_days: int = 1
    min_deficit_fraction: float = 0
    season: Season | None = None
    interpolate_days: int = 0
    year_start_month: int = 1

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        for key in options:
            if key not in known:
                raise ConfigError(unknown_key(key, known))
        return cls(**options)

    def __post_init__(self) -> None:
        require_choice("pooling", self.pooling, POOLINGS)
        for name in ("max_gap_days", "interpolate_days"):
            require_whole(name, getattr(self, name), 0)
        for name in ("min_duration_days", "min_full_duration_days"):
            require_whole(name, getattr(self, name), 1)
        require_whole("year_start_month", self.year_start_month, 1, 12)
        if self.average_days is not None:
            require_whole("average_days", self.average_days, 1, 365)
        if self.max_volume_ratio is not None and self.max_volume_ratio != 1:
            require_between("max_volume_ratio", self.max_volume_ratio, 0, 1)
        if self.min_deficit_fraction != 0:
            require_between("min_deficit_fraction", self.min_deficit_fraction, 0, 1)
        in_season(np.zeros(1, np.int64), self.season)
        for name in ("max_gap_days", "max_volume_ratio", "average_days", "inclusive", "season"):
            if getattr(self, name) and name not in POOLINGS[self.pooling].options:
                raise ConfigError(
                    f"{name} makes no sense with pooling = {self.pooling!r}. Drop one."
                )
        if self.pooling == "volume" and not self.max_gap_days:
            raise ConfigError("pooling = 'volume' needs max_gap_days of 1 or more.")


def lfi_options(method: Method) -> dict[str, Any]:
    """The options that give the index's own events."""
    keys = ("max_gap_days", "inclusive", "min_duration_days")
    return {key: getattr(method, key) for key in keys}


class Block(NamedTuple):
    """Flow ``(day, cell)``, and ``threshold[rows[day]]`` for each of `days`."""

    flow: Array
    threshold: Array
    rows: Array
    days: Array

    @classmethod
    def of(cls, flow: Array, threshold: Array, rows: Array, days: Array) -> Self:
        thresholds = np.require(np.atleast_2d(threshold), np.float32, ["C", "W"])
        return cls(flow, thresholds, rows, days)

    def known(self) -> Array:
        """The number of days on which each cell has both flow and threshold."""
        unknown = np.isnan(self.flow) | np.isnan(self.threshold)[self.rows]
        return np.asarray(len(self.flow) - unknown.sum(axis=0, dtype=np.int32))


def threshold_input(series: Series, threshold: float | xr.DataArray) -> tuple[Input, Array]:
    """A threshold as `over_cells` takes it, and the row of it that applies on each day."""
    if not isinstance(threshold, xr.DataArray):
        if np.ndim(threshold) or not hasattr(threshold, "__float__") or not threshold >= 0:
            raise ConfigError(f"threshold is {threshold!r}; give m³/s as a number or a DataArray.")
        if series.cleaner.factor != 1:
            log.warning(
                "A threshold given as a number is in m³/s, though the discharge is in %s. To "
                "confirm its unit, pass xarray.DataArray(%g, attrs={'units': ...}).",
                *(series.array.attrs["units"], threshold),
            )
        threshold = xr.DataArray(float(threshold), name="threshold", attrs={"units": "m3 s-1"})
    threshold = flow_beside(series, threshold)
    if "dayofyear" in threshold.dims:
        if threshold.sizes["dayofyear"] != 365:
            raise ConfigError("A threshold by dayofyear needs 365 days; threshold_level gives one.")
        return (threshold.sortby("dayofyear"), "dayofyear"), dekads.calendar_day(series.days)
    if "time" in threshold.dims:
        by_day = on_real_days(threshold, "threshold")
        if not by_day.indexes["time"].is_unique:
            raise InputError("threshold has several steps on one day. Pass each day once.")
        return (by_day.reindex(time=series.array.time), "time"), np.arange(len(series.days))
    return (threshold, None), np.zeros(len(series.days), np.int64)


def _runs(block: Block, rules: EventRules, max_gap_days: int) -> tuple[Spans, Array]:
    found = runs.run(*block[:3], runs.Rules(rules.inclusive, max_gap_days, 1)).events
    return Spans(found.cell, found.first, found.last, found.last + max_gap_days + 1), found.deficit


def _pooled(block: Block, rules: EventRules, max_ratio: float) -> Spans:
    """Runs, less those whose longer part lies outside the season, and then pooled (Fleig, 4.1)."""
    spans, deficits = _runs(block, rules, 0)
    inside = np.append(0, np.cumsum(in_season(block.days, rules.season)))
    kept = 2 * (inside[spans.last + 1] - inside[spans.first]) >= spans.last - spans.first + 1
    spans = Spans(*(part[kept] for part in spans))
    gap = int(rules.max_gap_days)
    begins = kernels.pool_runs(*block[:3], spans, deficits[kept], gap, float(max_ratio))
    last = spans.last[np.roll(begins, -1)]
    return Spans(spans.cell[begins], spans.first[begins], last, last + gap + 1)


def _by_time(block: Block, rules: EventRules) -> Spans:
    if rules.season:
        return _pooled(block, rules, np.inf)
    return _runs(block, rules, rules.max_gap_days)[0]  # the index's own pooling


def _by_volume(block: Block, rules: EventRules) -> Spans:
    return _pooled(block, rules, rules.max_volume_ratio or 0.1)


class _Pooling(NamedTuple):
    spans: Callable[[Block, EventRules], Spans]
    options: tuple[str, ...]
    subtracts_surplus: bool = False


_RUNS = ("inclusive", "season")
POOLINGS = {
    "none": _Pooling(_by_time, _RUNS),
    "time": _Pooling(_by_time, (*_RUNS, "max_gap_days")),
    "volume": _Pooling(_by_volume, (*_RUNS, "max_gap_days", "max_volume_ratio"), True),
    "moving_average": _Pooling(_by_time, (*_RUNS, "average_days")),
    "sequent_peak": _Pooling(lambda block, _: kernels.sequent_peaks(*block[:3]), (), True),
}


def _endings(block: Block, spans: Spans, filled: Array | None, last_days: int) -> Array:
    """Why each event ended. Days that were `filled` were not seen; the `last_days` have no mean."""
    flow = block.flow if filled is None else np.where(filled, np.float32(np.nan), block.flow)
    flow = flow[: len(flow) - last_days]
    missing, dry = kernels.unseen_ends(flow, block.threshold, block.rows, spans)
    reasons = np.full(len(missing), endings.RECOVERY, object)
    reasons[dry] = endings.DRY
    reasons[spans.settled >= len(flow)] = endings.END_OF_RECORD
    reasons[missing] = endings.MISSING_DATA
    return reasons


def detect(block: Block, rules: EventRules) -> dict[str, Array]:
    """The events as columns, without the minor ones. Gaps are filled in `block` itself."""
    filled = None
    if rules.interpolate_days:
        filled = np.isnan(block.flow)
        interpolate_gaps(block.flow, int(rules.interpolate_days))
        filled &= ~np.isnan(block.flow)
    before = after = 0  # days at the record's edges that have no average
    if rules.pooling == "moving_average":
        width = int(rules.average_days or 10)
        before, after = (width - 1) // 2, width // 2
        block = block._replace(flow=moving_average(block.flow, width, after))
    pooling, reach = POOLINGS[rules.pooling], int(rules.max_gap_days) + 1
    spans = pooling.spans(block, rules)
    edge = (spans.first - reach < before) | (spans.settled >= len(block.flow) - after)
    held = kernels.describe(*block[:3], spans, bool(rules.inclusive), reach)
    deficit = held.deficit - held.surplus * pooling.subtracts_surplus
    found = {
        **spans._asdict(),
        **held._asdict(),
        "deficit": deficit,
        "full_duration": spans.last - spans.first + 1,
        "cut_by_edge": edge,
        "cut_by_missing": held.unknown & ~(edge & bool(before + after)),
        "ended_by": _endings(block, spans, filled, after),
    }
    if filled is not None:
        total = np.cumsum(filled, axis=0, dtype=np.int32)
        within = total[spans.last, spans.cell] - total[spans.first, spans.cell]
        found["interpolated_days"] = within + filled[spans.first, spans.cell]
    largest = np.zeros(block.flow.shape[1])
    np.maximum.at(largest, spans.cell, deficit)
    found["least_deficit"] = rules.min_deficit_fraction * largest[spans.cell]
    major = (
        (held.duration >= rules.min_duration_days)
        & (found["full_duration"] >= rules.min_full_duration_days)
        & (deficit >= found["least_deficit"])
    )
    return {name: column[major] for name, column in found.items()}
