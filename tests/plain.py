"""Slow, obvious twins of the kernels, for one cell. They share no code with the package."""

import math
from datetime import date
from fractions import Fraction

import numpy as np


def calendar_day(day):
    plain_year = date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day)
    return (plain_year - date(2001, 1, 1)).days


def thresholds(time, flow, method):
    by_day = [[] for _ in range(365)]
    for day, value in zip(time, flow, strict=True):
        if (day.month, day.day) != (2, 29) and not math.isnan(value):
            by_day[calendar_day(day)].append(float(np.float32(value)))
    half, found = method.window_days // 2, []
    for centre in range(365):
        sample = sorted(
            v for day in range(centre - half, centre + half + 1) for v in by_day[day % 365]
        )
        if 2 * len(sample) < method.window_days * len(set(time.year)):
            found.append(math.nan)
        elif method.quantile_method == "inverted_cdf":
            found.append(
                sample[math.ceil(len(sample) * (100 - Fraction(str(method.exceedance))) / 100) - 1]
            )
        else:
            found.append(
                np.quantile(sample, (100 - method.exceedance) / 100, method=method.quantile_method)
            )
    return np.array(found, np.float32)


def states(flow, limits, inclusive, max_gap_days):
    """Each day's (deficit, duration, gap, onset), and all events as their last states."""
    state, daily, events = (0.0, 0, 0, None), [], []
    for day, (value, limit) in enumerate(zip(map(float, flow), map(float, limits), strict=True)):
        deficit, duration, gap, onset = state
        if value < limit or (inclusive and value == limit):
            state = (deficit + (limit - value) * 86400, duration + 1, 0, onset if duration else day)
        elif duration and gap + 1 > max_gap_days:
            events.append(state)
            state = (0.0, 0, 0, None)
        elif duration:
            state = (deficit, duration, gap + 1, onset)
        daily.append(state)
    return daily, events + [state] * bool(state[1])


def runs(lack):
    """The first and last day of each unbroken spell of positive `lack`."""
    found = []
    for day, value in enumerate(lack):
        if value > 0 and found and found[-1][1] == day - 1:
            found[-1][1] = day
        elif value > 0:
            found.append([day, day])
    return found


def pooled(lack, max_gap_days, max_ratio=None, keep=lambda first, last: True):
    """(first, last, deficit) by inter-event time, and by volume if there is a `max_ratio`."""
    events = []
    for first, last in (run for run in runs(lack) if keep(*run)):
        deficit = sum(lack[first : last + 1])
        if events and first - events[-1][1] - 1 <= max_gap_days:
            between = lack[events[-1][1] + 1 : first]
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
