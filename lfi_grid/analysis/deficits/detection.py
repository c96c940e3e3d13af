"""Find the events of a block of cells, by any pooling. Steps count from the block's first row."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from lfi_grid.analysis import endings
from lfi_grid.analysis.deficits.kernels import pooling as kernels
from lfi_grid.analysis.deficits.kernels.pooling import EventSpans, GapLimits, Scales
from lfi_grid.analysis.kernels import interpolate_gaps, moving_average
from lfi_grid.analysis.periods import Season, in_season
from lfi_grid.analysis.quantities import Quantity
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

    Made directly, it neither pools nor drops any run.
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
        """What is not among the `options` is as for the index's own events."""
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
        """The step that holds `from_`."""
        first = dekads.given_day("from_", self.from_)
        return 0 if first is None else int(np.searchsorted(steps.last_days, first))

    def average_steps(self, steps: StepAxis) -> int:
        """The width of the moving average."""
        return steps.in_steps(int(self.average_days or defaults.AVERAGE_DAYS))

    def require_fitting(self, steps: StepAxis) -> None:
        """Refuse a start after the record, and an average that would leave longer steps alone."""
        if self.first_row(steps) == len(steps):
            raise ConfigError(f"from_ is {self.from_!r}, after the last day of the values.")
        if (
            self.pooling == "moving_average"
            and not steps.are_days
            and self.average_steps(steps) < 2
        ):
            raise ConfigError(
                f"The values come by {steps.name}, so a moving average needs average_days of "
                f"{round(2 * 365 / steps.kind.per_year)} or more."
            )


def lfi_options(method: Method) -> dict[str, Any]:
    """The options that give the index's own events."""
    keys = ("max_gap_days", "inclusive", "min_duration_days")
    return {key: getattr(method, key) for key in keys}


def with_defaults(options: dict[str, Any], method: Method) -> dict[str, Any]:
    """The `options`, and for the rest those of a `method` that their pooling can use."""
    pooling = options.get("pooling", defaults.POOLING)
    require_choice("pooling", pooling, POOLINGS)
    usable = (*POOLINGS[pooling].options, "min_duration_days")
    return {key: value for key, value in lfi_options(method).items() if key in usable} | options


class EventBlock(NamedTuple):
    """Flow ``(step, cell)``, and ``threshold[rows[step]]`` for each of `steps`."""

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

    def judged(self) -> Array:
        """The flow, with NaN also where there is no threshold."""
        holes = np.isnan(self.threshold)
        return (
            np.where(holes[self.rows], np.float32(np.nan), self.flow) if holes.any() else self.flow
        )


def _runs(block: EventBlock, rules: EventRules, gap_steps: int, missing_steps: int) -> EventSpans:
    """Pooled over so many steps; each is settled once its gap passes the limits of the `rules`."""
    found = runs.run(*block[:3], runs.RunRules(rules.inclusive, gap_steps, 1, missing_steps)).events
    spans = EventSpans(found.cell, found.first, found.last, found.last)
    return spans._replace(settled=kernels.gap_ends(*block[:4], spans, rules.gap_limits))


def _pool_runs(block: EventBlock, rules: EventRules, max_ratio: float) -> EventSpans:
    """Runs, less those whose longer part lies outside the season, and then pooled (Fleig, 4.1)."""
    spans, steps = _runs(block, rules, 0, 0), block.steps
    start, stop = steps.edges[spans.first], steps.edges[spans.last + 1]
    inside = np.append(0, np.cumsum(in_season(steps.every_day, rules.season)))
    kept = 2 * (inside[stop] - inside[start]) >= stop - start
    spans = EventSpans(*(part[kept] for part in spans))
    begins = kernels.pool_runs(*block[:4], spans, float(max_ratio))
    ends = np.roll(begins, -1)
    return EventSpans(
        spans.cell[begins], spans.first[begins], spans.last[ends], spans.settled[ends]
    )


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
    """Why each event ended. Days that were `filled` were not seen; the `last_days` have no mean."""
    flow = block.flow if filled is None else np.where(filled, np.float32(np.nan), block.flow)
    flow = flow[: len(flow) - last_days]
    missing, dry = kernels.unseen_ends(flow, block.threshold, block.rows, spans)
    reasons = np.full(len(missing), endings.RECOVERY, object)
    reasons[dry & block.quantity.is_flux] = endings.DRY
    reasons[spans.settled >= len(flow)] = endings.END_OF_RECORD
    reasons[missing] = endings.MISSING_DATA
    return reasons


def detect(block: EventBlock, rules: EventRules, with_recovery: bool = False) -> dict[str, Array]:
    """The events as columns, without the minor ones.

    In `block` itself gaps are filled, and the steps before `from_` are then made unknown.
    """
    filled, steps, given = None, block.steps, block.flow
    if rules.interpolate_days:
        filled = np.isnan(block.flow)
        interpolate_gaps(block.flow, steps.in_steps(int(rules.interpolate_days)))
        filled &= ~np.isnan(block.flow)
    block, before, after = _average_block(block, rules)
    pooling = POOLINGS[rules.pooling]
    spans = pooling.spans(block, rules)
    opened = steps.holding(steps.edges[spans.first] - int(rules.max_gap_days) - 1)
    edge = (opened < before) | (spans.settled >= len(block.flow) - after)
    held = kernels.describe(*block[:4], spans, opened, bool(rules.inclusive))
    found = {
        **spans._asdict(),
        **held._asdict(),
        "deficit": held.deficit - held.surplus * pooling.subtracts_surplus,
        "full_duration": steps.edges[spans.last + 1] - steps.edges[spans.first],
        "cut_by_edge": edge,
        "cut_by_missing": held.unknown & ~(edge & bool(before + after)),
        "censored": (held.min_flow == 0) & block.quantity.is_flux,
        "ended_by": _endings(block, spans, filled, after),
    }
    if filled is not None:
        days = filled * steps.lengths.astype(np.int8)[:, None]
        total = np.cumsum(days, axis=0, dtype=np.int32)
        within = total[spans.last, spans.cell] - total[spans.first, spans.cell]
        found["interpolated_days"] = within + days[spans.first, spans.cell]
    if rules.pooling == "sequent_peak":
        _mark_unknown_storage(block, spans, found)
    first_row = rules.first_row(steps)
    if first_row:
        found = {name: column[spans.last >= first_row] for name, column in found.items()}
    found = _without_minor(found, rules, block.flow.shape[1])
    found |= _recovery(block, found, rules.recovery_fraction) if with_recovery else {}
    if first_row:
        given[:first_row] = np.nan
    return found


def _mark_unknown_storage(block: EventBlock, spans: EventSpans, found: dict[str, Array]) -> None:
    """The sequent peak starts empty. But the record may begin within its largest drought."""
    largest = np.zeros(block.flow.shape[1])
    np.maximum.at(largest, spans.cell, found["deficit"])
    before_record, before_gap = kernels.may_continue_earlier(*block[:4], spans, largest)
    found["cut_by_edge"] = found["cut_by_edge"] | before_record
    found["cut_by_missing"] = found["cut_by_missing"] | before_gap


def _average_block(block: EventBlock, rules: EventRules) -> tuple[EventBlock, int, int]:
    """The block in which events are sought, and the steps at each edge that have no average."""
    if rules.pooling != "moving_average":
        return block, 0, 0
    width = rules.average_steps(block.steps)
    before, after = (width - 1) // 2, width // 2
    return block._replace(flow=moving_average(block.flow, width, after)), before, after


def cut_at(
    edges: Array, block: EventBlock, rules: EventRules, found: dict[str, Array]
) -> dict[str, Array]:
    """The parts of the events of `detect` that lie between one of `edges` and the next."""
    opening, closing = (
        np.searchsorted(edges, found[end], "right") - 1 for end in ("first", "last")
    )
    event = np.repeat(np.arange(len(opening)), closing - opening + 1)
    period = opening[event] + np.arange(len(event)) - np.searchsorted(event, event)
    first = np.maximum(found["first"][event], edges[period])
    last = np.minimum(found["last"][event], edges[period + 1] - 1)
    parts, seen = (
        EventSpans(found["cell"][event], first, last, last),
        _average_block(block, rules)[0],
    )
    held = kernels.describe(*seen[:4], parts, first, bool(rules.inclusive))
    deficit = held.deficit - held.surplus * POOLINGS[rules.pooling].subtracts_surplus
    return {**parts._asdict(), **held._asdict(), "deficit": deficit}


def _without_minor(found: dict[str, Array], rules: EventRules, cells: int) -> dict[str, Array]:
    largest = np.zeros(cells)
    np.maximum.at(largest, found["cell"], found["deficit"])
    major = (
        (found["duration"] >= rules.min_duration_days)
        & (found["full_duration"] >= rules.min_full_duration_days)
        & (found["deficit"] >= rules.min_deficit_fraction * largest[found["cell"]])
    )
    return {name: column[major] for name, column in found.items()}


def _recovery(block: EventBlock, found: dict[str, Array], fraction: float) -> dict[str, Array]:
    """Its rate after Hisdal et al. (5.4.1), and its time after Fleig et al. (section 2)."""
    spans, edges = EventSpans(*(found[name] for name in EventSpans._fields)), block.steps.edges
    middles, after = (edges[:-1] + edges[1:]) / 2, (spans.last + 1).clip(max=len(block.flow) - 1)
    rise = block.flow[after, spans.cell] - found["min_flow"]
    days = np.where(found["ended_by"] == endings.RECOVERY, middles[after], np.nan)
    owed = fraction * found["deficit"]
    return {
        "recovery_rate": rise / (days - middles[found["min_day"]]),
        "recovery_time": kernels.days_to_make_up(*block[:4], spans, owed),
    }
