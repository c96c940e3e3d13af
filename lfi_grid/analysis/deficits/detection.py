"""Find the drought events in a block of cells.

A run is an unbroken spell below the threshold. A pooling joins nearby runs into events. `detect`
then measures each event, notes how it ended, and drops the minor ones. Events are held as a
dictionary of columns, whose times are row numbers of the block.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from lfi_grid.analysis import endings
from lfi_grid.analysis.deficits.kernels import pooling as kernels
from lfi_grid.analysis.deficits.kernels.pooling import EventSpans, GapLimits, Scales
from lfi_grid.analysis.kernels import interpolate_gaps, moving_average
from lfi_grid.analysis.periods import Season, in_season
from lfi_grid.analysis.records import Quantity
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, StepAxis
from lfi_grid.core.errors import ConfigError, require_between, require_choice, require_whole
from lfi_grid.core.validation import unknown_key
from lfi_grid.index.kernels import runs
from lfi_grid.index.method import Method


@dataclass(frozen=True, kw_only=True)
class EventRules:
    """The options of `lfi_grid.analysis.events`, which describes them.

    The defaults of the fields neither pool nor drop any run. `of` has the index's defaults.
    """

    pooling: str = defaults.POOLING
    max_gap_days: int = 0
    max_volume_ratio: float | None = None
    average_days: int | None = None
    inclusive: bool = False
    min_duration_days: int = 1
    min_full_duration_days: int = 1
    min_deficit_fraction: float = 0
    season: Season | None = None
    interpolate_days: int = 0
    year_start_month: int = defaults.YEAR_START_MONTH
    step: str | None = None
    recovery_fraction: float = defaults.RECOVERY_FRACTION
    from_: Any = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        """Take the given `options`, and the defaults of the Low-Flow Index for the rest."""
        known = [field.name for field in fields(cls)]
        for key in options:
            if key not in known:
                raise ConfigError(unknown_key(key, known))
        return cls(**with_defaults(options, Method()))

    def __post_init__(self) -> None:
        require_choice("pooling", self.pooling, POOLINGS)
        for name in ("max_gap_days", "interpolate_days"):
            require_whole(name, getattr(self, name), 0)
        for name in ("min_duration_days", "min_full_duration_days"):
            require_whole(name, getattr(self, name), 1)
        require_whole("year_start_month", self.year_start_month, 1, 12)
        if self.average_days is not None:
            require_whole("average_days", self.average_days, 1, 365)
        if self.step is not None:
            require_choice("step", self.step, STEPS)
        for name in ("max_volume_ratio", "recovery_fraction"):
            if getattr(self, name) is not None:
                require_between(name, getattr(self, name), 0, 1, including=(1,))
        require_between("min_deficit_fraction", self.min_deficit_fraction, 0, 1, including=(0,))
        in_season(np.zeros(1, np.int64), self.season)
        dekads.given_day("from_", self.from_)
        for name in ("max_gap_days", "max_volume_ratio", "average_days", "inclusive", "season"):
            if getattr(self, name) and name not in POOLINGS[self.pooling].options:
                raise ConfigError(
                    f"{name} makes no sense with pooling = {self.pooling!r}. Drop one."
                )
        if self.pooling == "volume" and not self.max_gap_days:
            raise ConfigError("pooling = 'volume' needs max_gap_days of 1 or more.")

    @property
    def gap_limits(self) -> GapLimits:
        """Without pooling, a missing day ends a run as any other day does."""
        missing_days = 0 if self.pooling == "none" else runs.MAX_MISSING_DAYS
        return GapLimits(int(self.max_gap_days), missing_days)

    def first_row(self, steps: StepAxis) -> int:
        """Return the row of the step that holds the day `from_`."""
        first = dekads.given_day("from_", self.from_)
        return 0 if first is None else int(np.searchsorted(steps.last_days, first))

    def average_steps(self, steps: StepAxis) -> int:
        """The width of the moving average."""
        return steps.in_steps(int(self.average_days or defaults.AVERAGE_DAYS))

    def require_fitting(self, steps: StepAxis) -> None:
        """Refuse a start after the record, and a moving average of only one dekad or month."""
        if self.first_row(steps) == len(steps):
            raise ConfigError(f"from_ is {self.from_!r}, after the last day of the values.")
        is_averaged = self.pooling == "moving_average"
        if is_averaged and not steps.are_days and self.average_steps(steps) < 2:
            raise ConfigError(
                f"The values come by {steps.name}, so a moving average needs average_days of "
                f"{round(2 * 365 / steps.kind.per_year)} or more."
            )


def lfi_options(method: Method) -> dict[str, Any]:
    """The options that give the index's own events."""
    keys = ("max_gap_days", "inclusive", "min_duration_days")
    return {key: getattr(method, key) for key in keys}


def with_defaults(options: dict[str, Any], method: Method) -> dict[str, Any]:
    """Complete the `options` with those settings of `method` that their pooling can use."""
    pooling = options.get("pooling", defaults.POOLING)
    require_choice("pooling", pooling, POOLINGS)
    usable = (*POOLINGS[pooling].options, "min_duration_days")
    return {key: value for key, value in lfi_options(method).items() if key in usable} | options


class EventBlock(NamedTuple):
    """Flow ``(step, cell)`` and its threshold, which for a step is ``threshold[rows[step]]``."""

    flow: Array
    threshold: Array
    rows: Array
    scales: Scales
    steps: StepAxis
    quantity: Quantity

    @classmethod
    def of(
        cls, flow: Array, threshold: Array, rows: Array, steps: StepAxis, quantity: Quantity
    ) -> Self:
        thresholds = np.require(np.atleast_2d(threshold), np.float32, ["C", "W"])
        scales = Scales(steps.edges, quantity.weights(steps))
        return cls(flow, thresholds, rows, scales, steps, quantity)

    def comparable_flow(self) -> Array:
        """Return the flow, with NaN also where there is no threshold."""
        holes = np.isnan(self.threshold)
        if not holes.any():
            return self.flow
        return np.where(holes[self.rows], np.float32(np.nan), self.flow)


def _runs(block: EventBlock, rules: EventRules, gap_steps: int, missing_steps: int) -> EventSpans:
    """Find runs, pooled over the given numbers of steps, and the row on which each is settled."""
    run_rules = runs.RunRules(rules.inclusive, gap_steps, 1, missing_steps)
    events = runs.run(*block[:3], run_rules).events
    spans = EventSpans(events.cell, events.first, events.last, events.last)
    return spans._replace(settled=kernels.gap_ends(*block[:4], spans, rules.gap_limits))


def _pool_runs(block: EventBlock, rules: EventRules, max_ratio: float) -> EventSpans:
    """Drop the runs that lie mostly outside the season, and pool the rest (Fleig, 4.1)."""
    spans, steps = _runs(block, rules, 0, 0), block.steps
    start, stop = steps.edges[spans.first], steps.edges[spans.last + 1]
    inside = np.append(0, np.cumsum(in_season(steps.every_day, rules.season)))
    kept = 2 * (inside[stop] - inside[start]) >= stop - start
    spans = EventSpans(*(part[kept] for part in spans))
    begins = kernels.pool_runs(*block[:4], spans, float(max_ratio))
    ends = np.roll(begins, -1)
    cell, first = spans.cell[begins], spans.first[begins]
    return EventSpans(cell, first, spans.last[ends], spans.settled[ends])


def _by_time(block: EventBlock, rules: EventRules) -> EventSpans:
    if rules.season or not block.steps.are_days:
        return _pool_runs(block, rules, np.inf)
    return _runs(block, rules, *rules.gap_limits)  # the index's own pooling


def _by_volume(block: EventBlock, rules: EventRules) -> EventSpans:
    return _pool_runs(block, rules, rules.max_volume_ratio or defaults.MAX_VOLUME_RATIO)


class _Pooling(NamedTuple):
    spans: Callable[[EventBlock, EventRules], EventSpans]
    options: tuple[str, ...]
    subtracts_surplus: bool = False


_RUNS = ("inclusive", "season")
POOLINGS = {
    "none": _Pooling(_by_time, _RUNS),
    "time": _Pooling(_by_time, (*_RUNS, "max_gap_days")),
    "volume": _Pooling(_by_volume, (*_RUNS, "max_gap_days", "max_volume_ratio"), True),
    "moving_average": _Pooling(_by_time, (*_RUNS, "average_days")),
    "sequent_peak": _Pooling(lambda block, _: kernels.sequent_peaks(*block[:4]), (), True),
}


def _endings(block: EventBlock, spans: EventSpans, filled: Array | None, last_days: int) -> Array:
    """Return why each event ended. `filled` days and the `last_days` count as unobserved."""
    flow = block.flow if filled is None else np.where(filled, np.float32(np.nan), block.flow)
    flow = flow[: len(flow) - last_days]
    missing, dry = kernels.unseen_ends(flow, block.threshold, block.rows, spans)
    reasons = np.full(len(missing), endings.RECOVERY, object)
    reasons[dry & block.quantity.is_flux] = endings.DRY
    reasons[spans.settled >= len(flow)] = endings.END_OF_RECORD
    reasons[missing] = endings.MISSING_DATA
    return reasons


def detect(block: EventBlock, rules: EventRules, with_recovery: bool = False) -> dict[str, Array]:
    """Return the events as columns, without the minor ones.

    This changes `block.flow` in place: it fills gaps, and sets the steps before `from_` to NaN.
    """
    filled, steps, raw_flow = None, block.steps, block.flow
    if rules.interpolate_days:
        filled = np.isnan(block.flow)
        interpolate_gaps(block.flow, steps.in_steps(int(rules.interpolate_days)))
        filled &= ~np.isnan(block.flow)
    block, before, after = _average_block(block, rules)
    pooling = POOLINGS[rules.pooling]
    spans = pooling.spans(block, rules)
    opened = steps.holding(steps.edges[spans.first] - int(rules.max_gap_days) - 1)
    edge = (opened < before) | (spans.settled >= len(block.flow) - after)
    sums = kernels.describe(*block[:4], spans, opened, bool(rules.inclusive))
    events = {
        **spans._asdict(),
        **sums._asdict(),
        "deficit": sums.deficit - sums.surplus * pooling.subtracts_surplus,
        "full_duration": steps.edges[spans.last + 1] - steps.edges[spans.first],
        "cut_by_edge": edge,
        "cut_by_missing": sums.unknown & ~(edge & bool(before + after)),
        "censored": (sums.min_flow == 0) & block.quantity.is_flux,
        "ended_by": _endings(block, spans, filled, after),
    }
    if filled is not None:
        days = filled * steps.lengths.astype(np.int8)[:, None]
        total = np.cumsum(days, axis=0, dtype=np.int32)
        within = total[spans.last, spans.cell] - total[spans.first, spans.cell]
        events["interpolated_days"] = within + days[spans.first, spans.cell]
    if rules.pooling == "sequent_peak":
        _mark_unknown_storage(block, spans, events)
    first_row = rules.first_row(steps)
    if first_row:
        events = {name: column[spans.last >= first_row] for name, column in events.items()}
    events = _without_minor(events, rules, block.flow.shape[1])
    events |= _recovery(block, events, rules.recovery_fraction) if with_recovery else {}
    if first_row:
        raw_flow[:first_row] = np.nan
    return events


def _mark_unknown_storage(block: EventBlock, spans: EventSpans, events: dict[str, Array]) -> None:
    """Flag sequent peaks that may continue a drought from before the record, or a gap."""
    largest = np.zeros(block.flow.shape[1])
    np.maximum.at(largest, spans.cell, events["deficit"])
    before_record, before_gap = kernels.may_continue_earlier(*block[:4], spans, largest)
    events["cut_by_edge"] = events["cut_by_edge"] | before_record
    events["cut_by_missing"] = events["cut_by_missing"] | before_gap


def _average_block(block: EventBlock, rules: EventRules) -> tuple[EventBlock, int, int]:
    """The block in which events are sought, and the steps at each edge that have no average."""
    if rules.pooling != "moving_average":
        return block, 0, 0
    width = rules.average_steps(block.steps)
    before, after = (width - 1) // 2, width // 2
    return block._replace(flow=moving_average(block.flow, width, after)), before, after


def cut_at(
    edges: Array, block: EventBlock, rules: EventRules, events: dict[str, Array]
) -> dict[str, Array]:
    """Split the events of `detect` at `edges`, such as those of years, and measure each part."""
    opening = np.searchsorted(edges, events["first"], "right") - 1
    closing = np.searchsorted(edges, events["last"], "right") - 1
    event = np.repeat(np.arange(len(opening)), closing - opening + 1)
    period = opening[event] + np.arange(len(event)) - np.searchsorted(event, event)
    first = np.maximum(events["first"][event], edges[period])
    last = np.minimum(events["last"][event], edges[period + 1] - 1)
    parts = EventSpans(events["cell"][event], first, last, last)
    averaged = _average_block(block, rules)[0]
    sums = kernels.describe(*averaged[:4], parts, first, bool(rules.inclusive))
    deficit = sums.deficit - sums.surplus * POOLINGS[rules.pooling].subtracts_surplus
    return {**parts._asdict(), **sums._asdict(), "deficit": deficit}


def _without_minor(events: dict[str, Array], rules: EventRules, cells: int) -> dict[str, Array]:
    largest = np.zeros(cells)
    np.maximum.at(largest, events["cell"], events["deficit"])
    major = (
        (events["duration"] >= rules.min_duration_days)
        & (events["full_duration"] >= rules.min_full_duration_days)
        & (events["deficit"] >= rules.min_deficit_fraction * largest[events["cell"]])
    )
    return {name: column[major] for name, column in events.items()}


def _recovery(block: EventBlock, events: dict[str, Array], fraction: float) -> dict[str, Array]:
    """Return the recovery rate (Hisdal et al., 5.4.1) and time (Fleig et al., section 2)."""
    spans, edges = EventSpans(*(events[name] for name in EventSpans._fields)), block.steps.edges
    middles, after = (edges[:-1] + edges[1:]) / 2, (spans.last + 1).clip(max=len(block.flow) - 1)
    rise = block.flow[after, spans.cell] - events["min_flow"]
    days = np.where(events["ended_by"] == endings.RECOVERY, middles[after], np.nan)
    owed = fraction * events["deficit"]
    return {
        "recovery_rate": rise / (days - middles[events["min_day"]]),
        "recovery_time": kernels.days_to_make_up(*block[:4], spans, owed),
    }
