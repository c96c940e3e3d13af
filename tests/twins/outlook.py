"""The outlook of one river, and its skill. A `flow` is a pandas series of days."""

import math

import numpy as np
import pandas as pd

from tests.twins import index

DAY = pd.Timedelta(days=1)


def coming_dekads(last, count):
    first = (last + DAY).replace(day=min(((last + DAY).day - 1) // 10, 2) * 10 + 1)
    return index.dekads(pd.date_range(first, periods=11 * count))[:count]


def transformed(flow, mean):
    share = (flow / mean + 0.01) / 30
    return (share - 1) / np.sqrt(share)


def untransformed(x, mean):
    return (30 * ((x + np.sqrt(x**2 + 4)) / 2) ** 2 - 0.01) * mean


def places(time):
    return index.on_days(np.arange(365), time).astype(int)


def seasonal_means(values):
    own = places(values.index)
    return np.array([values[abs((own - day + 182) % 365 - 182) <= 30].mean() for day in range(365)])


class History:
    """The members of the days after `last`, up to `end`, as docs/methods/outlook.md has them."""

    def __init__(self, flow, baseline, last, end):
        self.flow, self.last = flow.astype("f4").astype(float), last
        self.days = pd.date_range(last + DAY, end)
        self.length = max(len(self.days), 20)
        self.mean = index.of_years(self.flow, baseline).mean()
        self.usual_flow = seasonal_means(index.of_years(self.flow, baseline))
        x = transformed(self.flow, self.mean)
        self.usual = seasonal_means(index.of_years(x, baseline))
        x -= self.usual[places(x.index)]
        variance = seasonal_means(index.of_years(x, baseline) ** 2)
        self.spread = np.sqrt(variance + 0.02 * variance.mean() + 1e-6)
        self.anomaly = (x / self.spread[places(x.index)]).astype("f4").astype(float)
        self.origins = dict(self._origins(baseline, end))
        self.members = []
        if len(self.origins) >= 50 and not math.isnan(flow[last]):
            self.members = self._members()

    def _origins(self, baseline, end):
        first, final = pd.Timestamp(baseline[0], 1, 1), pd.Timestamp(baseline[1], 12, 31)
        for years in [*range(-120, 0), *range(1, 30)]:
            for shift in range(-60, 61, 5):
                origin = self.last + (round(365.25 * years) + shift) * DAY
                stop = origin + self.length * DAY
                is_later = end < origin and first + 180 * DAY <= origin and stop <= final
                is_whole = self.anomaly[origin:stop].count() == self.length + 1
                if is_whole and (stop <= self.last or is_later):
                    yield origin, shift / 60

    def _state(self, day):
        past = self.anomaly[:day].to_numpy()
        rise = past[-1] - past[-2:][0]
        minima = np.nanmin(past[-7:]), np.nanmin(past[-30:])
        return [past[-1], rise if rise > 0 else 0, *minima, np.nanmean(past[-180:])]

    def _members(self):
        states, today = np.array([*map(self._state, self.origins)]), self._state(self.last)
        today[1] = np.clip(today[1], states[:, 1].min(), states[:, 1].max())
        for lowest in (2, 3):
            depths = states[:, lowest] - states[:, 0]
            today[lowest] = today[0] + np.clip(today[lowest] - today[0], min(depths), max(depths))
        states -= today
        seasons = np.array([*self.origins.values()])
        scale = states[:, 0].std()
        differences = np.column_stack([states, scale * seasons, scale * seasons**2])
        traces = np.array([self.anomaly[day + DAY :].iloc[: self.length] for day in self.origins])
        centred = differences - differences.mean(axis=0)
        squares, floor = centred[:, 0] @ centred[:, 0], 1e-6 * len(traces)
        ridge = np.diag([floor, *[floor + 0.02 * squares] * 6])
        shifts = differences @ np.linalg.solve(centred.T @ centred + ridge, centred.T @ traces)
        self.memory = np.clip(centred[:, 0] @ traces / (squares + floor), 0, 1)
        ages = np.array([abs((day - self.last).days) / 365.25 for day in self.origins])
        distances = shifts[:, 4] ** 2 + shifts[:, 19] ** 2 + (scale * seasons) ** 2
        chosen = sorted(np.argsort(distances * 2 ** (ages / 10), kind="stable")[:100])
        shifted = (traces - shifts)[chosen, : len(self.days)]
        widened = shifted.mean(axis=0) + 1.07 * (shifted - shifted.mean(axis=0))
        season = places(self.days)
        flows = untransformed(widened * self.spread[season] + self.usual[season], self.mean)
        origins = [list(self.origins)[number] for number in chosen]
        then = [self.flow[day + DAY :].to_numpy()[: len(self.days)] for day in origins]
        return [
            self._plausible(*own, self.flow[self.last]) for own in zip(flows, then, strict=True)
        ]

    def _plausible(self, flows, trace, last):
        usual = self.usual_flow[places(self.days)][len(self.days) - len(flows) :]
        highest = np.maximum(trace, 2 * np.maximum(last, usual))
        is_dry = (flows < 0) | ((trace == 0) & (flows < 0.01 * self.mean))
        return np.where(is_dry, 0, np.minimum(flows, highest)).astype("f4").astype(float)

    def carrying_on(self, forecast, start):
        """The members of a `forecast`, given as lists of flows, that started on the day `start`."""
        ordered, members = sorted(forecast, key=np.sum), []
        for number in range(len(forecast) * math.ceil(100 / len(forecast))):
            member, turn = ordered[number % len(ordered)], number * (5**0.5 - 1) / 2 % 1 / 0.7
            if self.members:
                leaves = start + round(4 + 26 * turn) * DAY
                member = member[: max((leaves - self.days[0]).days, 0)] if turn < 1 else member
                member = self._continued(member, self.members[number % len(self.members)])
            members.append(member)
        return members

    def _continued(self, member, trace):
        stop, spread = len(member), self.spread[places(self.days)]
        x = transformed(trace, self.mean)
        jump = (transformed(member[-1], self.mean) - x[stop - 1]) / spread[stop - 1] if stop else 0
        x = x[stop:] + jump * self.memory[: len(x) - stop] * spread[stop:]
        rest = self._plausible(untransformed(x, self.mean), trace[stop:], member[-1] if stop else 0)
        return np.append(member, rest)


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
    rows, observed, ended = [], flow[:last].to_numpy("f4"), set()
    for days in coming_dekads(last, count):
        time = pd.date_range(flow.index[0], days[-1])
        limits, found, dry, missing = index.on_days(threshold, time), [], 0, 0
        over = 0
        for number, member in enumerate(members):
            if len(member) < (days[-1] - last).days:
                continue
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
                if any(state[1] == 0 for state in states[len(observed) :]):
                    ended.add(number)
            over += number in ended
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
            is_under_way = states[len(observed) - 1][1] >= method.min_duration_days
            row["end_probability"] = over / total if is_under_way else math.nan
        rows.append(row)
    return pd.DataFrame(rows)


def flow_answers(members, last, count, levels):
    """A row for each dekad. `levels` are the threshold and a limit, for each day of the members."""
    rows, flows = [], np.array(members)
    for days in coming_dekads(last, count):
        first, stop = max((days[0] - last).days - 1, 0), (days[-1] - last).days
        points = np.quantile(flows[:, first:stop].mean(axis=1), [0.5, 0.1, 0.9])
        row = dict(zip(("flow_median", "flow_low", "flow_high"), points, strict=True))
        for name, level in levels.items():
            lacking = 86400 * np.nansum(np.maximum(level[:stop] - flows[:, :stop], 0), axis=1)
            row[f"{name}_deficit_median"] = np.median(lacking)
            row[f"{name}_deficit_high"] = np.quantile(lacking, 0.9)
        row["limit_probability"] = (flows[:, :stop] < levels["limit"][:stop]).any(axis=1).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def kappa(said, came):
    by_chance = said.mean() * came.mean() + (~said).mean() * (~came).mean()
    return ((said == came).mean() - by_chance) / (1 - by_chance)


def ranked_score(chances, happened):
    return sum((sum(chances[code:]) - (happened >= code)) ** 2 for code in range(1, 5))
