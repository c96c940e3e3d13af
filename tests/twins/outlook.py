"""The outlook of one river, and its skill. A `flow` is a pandas series of days."""

import math

import numpy as np
import pandas as pd

from tests.twins import index

DAY = pd.Timedelta(days=1)


def coming_dekads(last, count):
    first = (last + DAY).replace(day=min(((last + DAY).day - 1) // 10, 2) * 10 + 1)
    return index.dekads(pd.date_range(first, periods=11 * count))[:count]


def history_members(flow, baseline, last, end):
    """A list of flows for each trace, from the day after `last` to `end`."""
    past = index.of_years(flow, baseline).astype("f4").astype(float)
    epsilon, length, traces = 0.01 * past.mean(), (end - last).days, []
    for year in range(baseline[0], baseline[1] + 1):
        for shift in (-10, -5, 0, 5, 10):
            day = 28 if (last.month, last.day) == (2, 29) else last.day
            origin = pd.Timestamp(year, last.month, day) + shift * DAY
            trace = past.reindex(pd.date_range(origin, periods=length + 1))
            if trace.notna().all() and abs((origin - last).days) > 180:
                traces.append(np.log(trace.to_numpy() + epsilon))
    if not traces:
        return []
    x, now = np.array(traces), math.log(float(np.float32(flow[last])) + epsilon)
    members = np.empty((len(x), length))
    for lead in range(1, length + 1):
        slope = np.polyfit(x[:, 0], x[:, lead], 1)[0] if np.ptp(x[:, 0]) else 0
        members[:, lead - 1] = np.exp(x[:, lead] + np.clip(slope, 0, 1) * (now - x[:, 0])) - epsilon
    return list(np.where(members < 1e-12, 0, members))  # exp(log(ε)) − ε is zero


def bridged(member, last, flow_then, end, longest):
    """A forecast's member from the day after `last` to `end`, or to a hole that is too long."""
    known = pd.concat([pd.Series({last: flow_then}), member[last + DAY :].dropna()])
    values = []
    for (day, value), (next_day, next_value) in zip(known.items(), known[1:].items(), strict=False):
        steps = (next_day - day).days
        if steps - 1 > longest:
            break
        values += [*np.linspace(value, next_value, steps + 1)[1:]]
    return np.array(values[: (end - last).days])


def outlook(flow, threshold, rate, method, last, members, count, needed):
    """A row for each dekad. `flow` begins on the day on which the state is empty."""
    rows, observed = [], flow[:last].to_numpy("f4")
    for days in coming_dekads(last, count):
        time = pd.date_range(flow.index[0], days[-1])
        limits, found, dry, missing = index.on_days(threshold, time), [], 0, 0
        for member in (m for m in members if len(m) >= (days[-1] - last).days):
            whole = np.append(observed, np.float32(member))[: len(time)]
            states = index.states(whole, limits, method.inclusive, method.max_gap_days)[0]
            deficit, duration, *_ = states[-1]
            value = 1 - math.exp(-rate * deficit) if duration >= method.min_duration_days else 0
            missing = np.isnan(whole + limits)[-len(days) :].mean()
            if index.may_have_ended(states[-1], method):
                continue
            if whole[-1] == limits[-1] == value == 0:
                dry += 1
            else:
                found.append(value)
        reasons = {
            2: math.isnan(rate),
            5: math.isnan(flow[last]),
            6: len(found) + dry < needed,
            3: missing > 0.5,
        }
        row = {"status": next((code for code, holds in reasons.items() if holds), 0)}
        if not row["status"]:
            total, classes = len(found) + dry, list(map(index.drought_class, found))
            points = np.quantile(found, [0.5, 0.1, 0.9]) if found else [math.nan] * 3
            row |= {code: classes.count(code) / total for code in range(5)}
            row |= dict(zip(("lfi_median", "lfi_low", "lfi_high"), points, strict=True))
            row["drought_probability"] = np.count_nonzero(classes) / total
            row |= {"dry_probability": dry / total, "members": total}
        rows.append(row)
    return pd.DataFrame(rows)


def ranked_score(chances, happened):
    return sum((sum(chances[code:]) - (happened >= code)) ** 2 for code in range(1, 5))
