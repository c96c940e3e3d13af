"""Split days and lead times into requests.

A request has lists of years, months and days, and the store delivers every combination of them. So
months can share a request only if no unwanted day results.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.fetch.store.catalogue import Keys, Offer


class StoreRequest(NamedTuple):
    """What is sent to the store, and the `days` for which it should deliver values."""

    dataset: str
    keys: dict[str, Any]
    days: list[int]

    @property
    def digest(self) -> str:
        text = json.dumps([self.dataset, self.keys], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def of_days(offer: Offer, more: Keys, days: Array) -> Iterator[StoreRequest]:
    """Request exactly these days, in order. No request exceeds a year or the store's limit."""
    keys = {**offer.keys, **more}
    most_days = _days_per_request(offer, keys)
    by_month: dict[tuple[int, int], list[int]] = defaultdict(list)
    for day in map(_date, days.tolist()):
        by_month[day.year, day.month].append(day.day)
    blocks: list[tuple[int, list[int], list[int]]] = []
    for (year, month), numbers in by_month.items():
        if blocks and blocks[-1][0] == year and _can_join(blocks[-1], month, numbers, most_days):
            blocks[-1] = year, [*blocks[-1][1], month], sorted({*blocks[-1][2], *numbers})
        else:
            parts = range(0, len(numbers), most_days)
            blocks += [(year, [month], numbers[at : at + most_days]) for at in parts]
    for year, months, numbers in blocks:
        dates = dict(zip(offer.date_keys, map(_texts, ([year], months, numbers)), strict=True))
        yield StoreRequest(offer.dataset, keys | dates, _real_days(year, months, numbers))


def _can_join(
    block: tuple[int, list[int], list[int]], month: int, numbers: list[int], most_days: int
) -> bool:
    """Whether a month can join a block without adding other days. The store skips 30 February."""
    year, months, known = block
    both = sorted({*known, *numbers})
    wanted = len(_real_days(*block)) + len(numbers)
    is_exact = len(_real_days(year, [*months, month], both)) == wanted
    return is_exact and (len(months) + 1) * len(both) <= most_days


def of_forecast(offer: Offer, start: int, lead_days: int) -> list[StoreRequest]:
    """Request the first `lead_days` of the forecast that starts on the day `start`."""
    day, keys = _date(start), dict(offer.keys)
    dates = zip(offer.date_keys, (day.year, day.month, day.day), strict=False)
    keys |= {name: _texts([number]) for name, number in dates}
    hours = keys.pop("leadtime_hour", 24 * np.arange(1, min(lead_days, offer.lead_days) + 1))
    leads, most = np.atleast_1d(hours).astype(int), _days_per_request(offer, keys)
    requests = []
    for part in np.split(leads, range(most, len(leads), most)):
        lead_keys, days = {"leadtime_hour": list(map(str, part))}, start + (part - 1) // 24
        requests.append(StoreRequest(offer.dataset, keys | lead_keys, days.tolist()))
    return requests


def _days_per_request(offer: Offer, keys: Keys) -> int:
    """How many days one request may hold."""
    each = prod(len(v) for name, v in keys.items() if isinstance(v, list) and name != "area")
    if each > offer.max_fields:
        raise ConfigError(
            f"One day of {offer.dataset} has {each} fields, but its max_fields is "
            f"{offer.max_fields}. Raise that in fetch.requests."
        )
    return offer.max_fields // max(each, 1)


def _date(day: int) -> date:
    return date.fromisoformat(dekads.iso(day))


def _texts(numbers: list[int]) -> list[str]:
    return [f"{number:02}" for number in numbers]


def _real_days(year: int, months: list[int], numbers: list[int]) -> list[int]:
    starts = dekads.month_start(12 * (year - 1970) + np.arange(13)).tolist()
    days = ((starts[month - 1] + n - 1, starts[month]) for month, n in product(months, numbers))
    return [day for day, next_month in days if day < next_month]
