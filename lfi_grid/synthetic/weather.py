"""Synthetic rain, evaporation, soil and groundwater that fit a synthetic basin's discharge.

The discharge is not made from this rain. Instead, random rain is scaled so that it foretells the
runoff, by days in the west and by months in the east.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.synthetic.basin import Drought, SyntheticNetwork

CAPACITY_MM = 150.0
_SOON, _LATE = 15, 150  # the days of runoff that rain foretells
_WILTING, _SATURATED = 0.1, 0.42


class Weather(NamedTuple):
    """One day's maps. Soil moisture is a fraction of the soil's volume; the others are in mm."""

    rain: Array
    evapotranspiration: Array
    soil_moisture: Array
    groundwater: Array


def weather(
    network: SyntheticNetwork, first: int, droughts: Sequence[Drought] = ()
) -> Iterator[Weather]:
    """Yield the weather of each day from `first` on, without end."""
    random, shape = np.random.default_rng(1), network.grid.shape
    runoff = (np.log(share) for _, share in network.runoff(first, droughts))
    ahead = deque(islice(runoff, _LATE))
    soon, late = (np.sum(list(islice(ahead, days)), axis=0) for days in (_SOON, _LATE))
    east, south = np.meshgrid(*(np.linspace(0, 1, length) for length in shape[::-1]))
    soil, store, day = np.full(shape, 0.8 * CAPACITY_MM), np.full(shape, 150.0), first
    for coming in runoff:
        wetness = np.exp(1.1 * (1 - east) * soon / _SOON + 1.6 * east * late / _LATE)
        front, along, down = random.normal(size=3) * (1, 0.3, 0.3)
        rain = 4 * wetness * np.clip(front + along * east + down * south + 0.1, 0, 1.5) ** 1.3
        summer = (1 - np.cos(2 * np.pi * (day / 365.25 - 0.02))) / 2
        demand = (0.4 + (3 + south) * summer) * (1 - 0.1 * np.tanh(front)) / wetness**0.1
        seeping = rain * (soil / CAPACITY_MM) ** 3
        soil = np.minimum(soil + rain - seeping - demand * soil / CAPACITY_MM, CAPACITY_MM)
        store = 0.994 * store + seeping
        yield Weather(rain, demand, _WILTING + (_SATURATED - _WILTING) * soil / CAPACITY_MM, store)
        ahead.append(coming)
        gone = ahead.popleft()
        soon, late, day = soon - gone + ahead[_SOON - 1], late - gone + coming, day + 1
