"""Events of the threshold level method. `lack` is the threshold less the flow, in m³/s."""

import math

import numpy as np
import pandas as pd

from tests.twins import index

DAY = 86_400


def runs(lack):
    """The first and last day of each unbroken spell of positive `lack`."""
    found = []
    for day, value in enumerate(np.asarray(lack).tolist()):
        if value > 0 and found and found[-1][1] == day - 1:
            found[-1][1] = day
        elif value > 0:
            found.append([day, day])
    return found


def is_bridged(gap, max_gap_days, max_missing_days=30):
    """Whether an event survives these days: an outage is no recovery."""
    missing = sum(map(math.isnan, gap))
    return len(gap) - missing <= max_gap_days and missing <= max_missing_days


def settled(lack, last, max_gap_days, max_missing_days=30):
    """The day on which the gap after `last` has grown too long."""
    day = last + 1
    while day < len(lack) and is_bridged(lack[last + 1 : day + 1], max_gap_days, max_missing_days):
        day += 1
    return day


def pooled(lack, max_gap_days, max_ratio=None, keep=lambda first, last: True, max_missing_days=30):
    """(first, last, deficit) by inter-event time, and by volume if there is a `max_ratio`."""
    events = []
    for first, last in (run for run in runs(lack) if keep(*run)):
        deficit = sum(lack[first : last + 1])
        between = lack[events[-1][1] + 1 : first] if events else []
        if events and is_bridged(between, max_gap_days, max_missing_days):
            surplus = -sum(v for v in between if v < 0)
            if max_ratio is None or surplus < max_ratio * events[-1][2]:
                deficit += sum(v for v in between if v > 0) - surplus * (max_ratio is not None)
                events[-1] = (events[-1][0], last, events[-1][2] + deficit)
                continue
        events.append((first, last, deficit))
    return events


def sequent_peak(lack):
    storage = [0.0]
    for value in lack:
        storage.append(0.0 if math.isnan(value) else max(storage[-1] + value, 0.0))
    storage = storage[1:]
    spells = ((first, storage[first : last + 1]) for first, last in runs(storage))
    return [(first, first + spell.index(max(spell)), max(spell)) for first, spell in spells]


def centred_mean(flow, days):
    before, after = (days - 1) // 2, days // 2
    inside = range(before, len(flow) - after)
    means = [
        sum(flow[d - before : d + after + 1]) / days if d in inside else math.nan
        for d in range(len(flow))
    ]
    return np.array(means, np.float32).astype(float)


def interpolated(flow, longest):
    filled = flow.copy()
    for first, last in runs(flow.isna()):
        if last - first < longest and first > 0 and last < len(flow) - 1:
            line = np.linspace(flow.iloc[first - 1], flow.iloc[last + 1], last - first + 3)
            filled.iloc[first : last + 1] = line[1:-1].astype(np.float32)
    return filled


def year_of(day, start_month):
    """Of one day, or of many."""
    return day.year - (day.month < start_month)


def years(flow, start_month=1, max_missing_days=0, season_months=range(1, 13)):
    """The flow of each hydrological year, or None where it lacks too much of its season."""
    found, needed = {}, pd.date_range("2001", "2001-12-31").month.isin(season_months).sum()
    for year, own in flow.groupby(year_of(flow.index, start_month)):
        is_leap_day = (own.index.month == 2) & (own.index.day == 29)
        seen = own[own.index.month.isin(season_months) & ~is_leap_day].count()
        found[year] = own if needed - seen <= max_missing_days else None
    return found


def _refilled(lack, first):
    """The day on which the storage that began on `first` is back at 0, or unknown."""
    day, storage = first, 0
    while day < len(lack) and (storage := storage + lack[day]) > 0:
        day += 1
    return day


def _made_up(lack, last, owed):
    """The days after `last` until the surplus has brought what is `owed`."""
    for days, value in enumerate(lack[last + 1 :], 1):
        owed += min(value, 0)
        if math.isnan(value) or owed <= 1e-9:
            return math.nan if math.isnan(value) else days
    return math.nan


def catalogue(
    flow,
    limits,
    *,
    max_gap_days=0,
    max_missing_days=30,
    max_volume_ratio=None,
    average_days=1,
    by_sequent_peak=False,
    season_months=range(1, 13),
    min_duration_days=1,
    min_full_duration_days=1,
    min_deficit_fraction=0,
    interpolate_days=0,
    year_start_month=1,
    recovery_fraction=1,
    mean_flow=None,
):
    """A row for each event of the series `flow` under the daily `limits`."""
    time, limits = flow.index.to_numpy(), np.broadcast_to(limits, len(flow))
    filled, mean_flow = interpolated(flow, interpolate_days), mean_flow or flow.mean()
    was_filled = (flow.isna() & filled.notna()).to_numpy()
    flow = centred_mean(filled.tolist(), average_days) if average_days > 1 else filled.to_numpy()
    start, stop = (average_days - 1) // 2, len(flow) - average_days // 2  # days with a mean
    lack, in_season = limits - flow, filled.index.month.isin(season_months)
    if by_sequent_peak:
        spans = sequent_peak(lack)
    else:
        spans = pooled(
            lack,
            max_gap_days,
            max_volume_ratio,
            lambda a, b: in_season[a : b + 1].mean() >= 0.5,
            max_missing_days,
        )
    rows, largest = [], max((span[2] for span in spans), default=0)
    for first, last, deficit in spans:
        before = [value for value in lack[:first] if not math.isnan(value)] * by_sequent_peak
        from_largest = by_sequent_peak and (largest + np.cumsum([0, *before])).min() > 0
        across_gaps = np.cumsum([0, *before[::-1]]).max() > 0
        own = slice(first, last + 1)
        opened = first - max_gap_days - 1
        closed = (
            _refilled(lack, first)
            if by_sequent_peak
            else settled(lack, last, max_gap_days, max_missing_days)
        )
        closing = slice(last + 1, min(closed + 1, stop))
        if (np.isnan(lack) | was_filled)[closing].any():
            ended_by = "missing_data"
        elif closed >= stop:
            ended_by = "end_of_record"
        else:
            ended_by = "dry" if ((flow == 0) & (limits == 0))[closing].any() else "recovery"
        lowest, duration = first + np.nanargmin(flow[own]), sum(lack[own] > 0)
        row = {
            "year": year_of(pd.Timestamp(time[first]), year_start_month),
            "first_day": time[first],
            "last_day": time[last],
            "duration": duration,
            "full_duration": last - first + 1,
            "deficit": deficit * DAY,
            "intensity": deficit * DAY / duration,
            "min_flow": flow[lowest],
            "min_flow_day": time[lowest],
            "development_days": lowest - first + 1,
            "recovery_days": last - lowest,
            "runs": len(runs(lack[own])),
            "cut_by_edge": opened < start or closed >= stop or from_largest,
            "cut_by_missing": np.isnan(lack[max(opened, start) : closing.stop]).any()
            or across_gaps,
            "censored": flow[lowest] == 0,
            "ended_by": ended_by,
            "relative_deficit": deficit / mean_flow,
            "recovery_rate": math.nan,
            "recovery_time": _made_up(lack, last, recovery_fraction * deficit),
        }
        if ended_by == "recovery":
            row["recovery_rate"] = (flow[last + 1] - flow[lowest]) / (last + 1 - lowest)
        rows.append(row | ({"interpolated_days": sum(was_filled[own])} if interpolate_days else {}))
    least = min_deficit_fraction * max((row["deficit"] for row in rows), default=0)
    return [
        row
        for row in rows
        if row["duration"] >= min_duration_days
        and row["full_duration"] >= min_full_duration_days
        and row["deficit"] >= least
    ]


def with_index(rows, rate):
    values = [1 - math.exp(-rate * row["deficit"]) for row in rows]
    return [
        row | {"lfi": value, "lfi_class": index.drought_class(value)}
        for row, value in zip(rows, values, strict=True)
    ]


def annual_maximum(rows, name, year):
    return max((row[name] for row in rows if row["year"] == year), default=0)


def summary(flow, limits, rows, min_events, year_start_month=1, is_net=False, **completeness):
    """What the events `rows` come to. A day without a threshold is lacking too."""
    deficits, durations = ([row[name] for row in rows] for name in ("deficit", "duration"))
    relative = [row["relative_deficit"] for row in rows]
    found = {
        **index.fit(deficits, durations, min_events),
        "mean_deficit": np.mean(deficits) if rows else math.nan,
        "max_deficit": max(deficits, default=0),
        "mean_relative_deficit": np.mean(relative) if rows else math.nan,
        "max_relative_deficit": max(relative, default=0),
        "max_duration": max(durations, default=0),
        "drought_share": sum(durations) / (flow + limits).count(),
    }
    if "season_months" in completeness:
        in_season = (flow + limits)[flow.index.month.isin(completeness["season_months"])]
        found["drought_share"] = sum(durations) / len(flow) / in_season.notna().mean()
    by_year = years(flow + limits, year_start_month, **completeness)

    def annual(name, join):
        return [
            math.nan if own is None else join([row[name] for row in rows if row["year"] == year])
            for year, own in by_year.items()
        ]

    for name in ("deficit", "duration"):
        found[f"annual_max_{name}"] = annual(name, lambda values: max(values, default=0))
    in_event = pd.Series(False, flow.index)
    for row in rows:
        in_event[row["first_day"] : row["last_day"]] = True

    def within(values, join):
        return [
            math.nan if own is None else join(values[own.index][in_event[own.index]])
            for own in by_year.values()
        ]

    lack = limits - flow
    found["annual_total_deficit"] = within(DAY * (lack if is_net else lack.clip(0)), pd.Series.sum)
    found["annual_total_duration"] = within(lack > 0, sum)
    found["annual_min_flow"] = within(flow, pd.Series.min)
    return found | {"annual_n_events": annual("year", len)}


def pooling_curves(flow, limits, gaps, widths, year_start_month):
    """The mean of the years' largest events, for each pooling over that without any."""

    names = "deficit", "duration"

    def mean_maxima(**pooling):
        rows = catalogue(flow, limits, year_start_month=year_start_month, **pooling)
        maxima = [
            [annual_maximum(rows, name, year) for name in names]
            for year in {row["year"] for row in rows}
        ]
        return np.mean(maxima, axis=0) if rows else np.full(2, math.nan)

    plain = mean_maxima()
    curves = {
        "gap": [mean_maxima(max_gap_days=gap) / plain for gap in gaps],
        "average": [mean_maxima(average_days=width) / plain for width in widths],
    }
    return {
        f"{name}_by_{pooling}": [point[place] for point in curve]
        for pooling, curve in curves.items()
        for place, name in enumerate(names)
    }
