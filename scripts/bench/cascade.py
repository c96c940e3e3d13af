"""The cascade's indices on one core, beside xclim and climate_indices; and rain at full size."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid import analysis
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.synthetic import basin
from lfi_grid.synthetic.basin import SyntheticNetwork
from scripts.bench import data, timing

_FIRST, _BASELINE, _MONTHS = 1981, (1981, 2010), 480
_SIDE = 64  # of the square of cells
_CAPACITY_INCHES = 6.0
_DISTINCT_MAPS = 600

Peer = tuple[int, Callable[[int], Any]]
"""The rows of cells that it gets, and what it makes of them."""


def _weather() -> tuple[xr.DataArray, xr.DataArray]:
    """Synthetic monthly rain and evapotranspiration in mm, from dry cells to wet ones."""
    random, shape = np.random.default_rng(0), (_MONTHS, _SIDE, _SIDE)
    season = np.sin(2 * np.pi * np.arange(_MONTHS) / 12)[:, None, None]
    rain = random.gamma(random.uniform(1.5, 6, shape[1:]), 18 - 5 * season, shape)
    pet = (50 + 40 * season) * random.uniform(0.9, 1.1, shape)
    coords = {"time": xr.date_range(str(_FIRST), periods=_MONTHS, freq="MS")}
    labelled = partial(xr.DataArray, coords=coords, dims=("time", "y", "x"), attrs={"units": "mm"})
    return labelled(rain), labelled(pet)


def _climate_indices(rain: Array, pet: Array) -> dict[str, Peer]:
    """Whole blocks at once where it can, which is its fastest way."""
    os.environ["CLIMATE_INDICES_LOG_LEVEL"] = "ERROR"
    indices, palmer, compute = (
        import_module(f"climate_indices.{name}") for name in ("indices", "palmer", "compute")
    )
    years, monthly = (_FIRST, *_BASELINE), compute.Periodicity.monthly
    gamma, logistic = indices.Distribution.gamma, indices.Distribution.loglogistic
    block, inches = {"spatial_time_major": True}, np.array([rain, pet]) / 25.4

    def self_calibrating(rows: int) -> Array:
        cells = inches[:, :, :rows].reshape(2, _MONTHS, -1).transpose(2, 0, 1)
        found = [palmer.scpdsi(*own, _CAPACITY_INCHES, *years)[0] for own in cells]
        return np.array(found).T.reshape(_MONTHS, rows, -1)

    return {
        "spi": (_SIDE, lambda _: indices.spi(rain, 3, gamma, *years, monthly, **block)),
        "spei": (_SIDE, lambda _: indices.spei(rain, pet, 3, logistic, monthly, *years, **block)),
        "pdsi": (_SIDE, lambda _: palmer.pdsi(*inches, _CAPACITY_INCHES, *years, **block)[0]),
        "scpdsi": (1, self_calibrating),
    }


def _xclim(rain: xr.DataArray, pet: xr.DataArray) -> dict[str, Peer]:
    indices = import_module("xclim.indices")
    options = {"freq": None, "window": 3, "cal_start": f"{_BASELINE[0]}-01-01"}
    options |= {"cal_end": f"{_BASELINE[1]}-12-31"}
    logistic = import_module("lmoments3.distr").glo

    def as_rate(values: xr.DataArray, rows: int) -> xr.DataArray:
        return values[:, :rows].assign_attrs(units="mm/d")  # the scale changes no index

    def spi(rows: int) -> Any:
        index = indices.standardized_precipitation_index
        return index(as_rate(rain, rows), dist="gamma", fitkwargs={"floc": 0}, **options)

    def spei(rows: int) -> Any:
        index = indices.standardized_precipitation_evapotranspiration_index
        return index(as_rate(rain - pet, rows), dist=logistic, method="PWM", **options)

    return {"spi": (4, spi), "spei": (4, spei)}


def compare(repeats: int) -> None:
    """Check that all agree, then report the time per cell."""
    rain, pet = _weather()
    palmer = partial(analysis.palmer, rain, pet, 25.4 * _CAPACITY_INCHES, baseline=_BASELINE)
    ours: dict[str, Callable[[], xr.DataArray]] = {
        "spi": partial(analysis.spi, rain, 3, baseline=_BASELINE),
        "spei": partial(analysis.spei, rain, pet, 3, baseline=_BASELINE),
        "pdsi": lambda: palmer()["pdsi"],
        "scpdsi": lambda: palmer(self_calibrating=True)["pdsi"],
    }
    with warnings.catch_warnings(action="ignore"), timing.one_core():
        peers = {"climate_indices": _climate_indices(rain.values, pet.values)}
        peers["xclim"] = _xclim(rain, pet)
        for name, run in ours.items():
            _race(name, run, {who: own[name] for who, own in peers.items() if name in own}, repeats)


def _race(name: str, run: Callable[[], xr.DataArray], peers: dict[str, Peer], repeats: int) -> None:
    found, runs = run().values, {"lfi-grid": partial(timing.call, run)}
    for who, (rows, peer) in peers.items():
        off = abs(np.asarray(peer(rows)) - found[:, :rows])
        if not (agreeing := np.mean(off[2:] < 0.01)) > 0.97:  # clipped and open values differ
            raise RuntimeError(f"{who} agrees with only {agreeing:.1%} of the {name}.")
        runs[who] = partial(timing.call, partial(peer, rows))
    costs = timing.medians(repeats, **runs)
    own = costs["lfi-grid"].seconds / _SIDE**2
    for who, cost in costs.items():
        cells = _SIDE * (peers[who][0] if who in peers else _SIDE)
        each = cost.seconds / cells
        verdict = f"{each / own:.1f} times lfi-grid's" * (who in peers)
        timing.report(f"{name}, {who}, per cell of {cells}", cost._replace(seconds=each), verdict)


def write_rain(folder: Path, network: SyntheticNetwork, years: int) -> None:
    """Yearly files as LISFLOOD's forcing is stored: float32 to 1/128 mm, and half of it dry.

    Each day is drawn from a pool of maps, which is quick to make and as slow to read.
    """
    paths = [folder / f"pr_{data.FIRST_YEAR + year}.nc" for year in range(years)]
    if all(path.exists() for path in paths):
        return
    data.require_disk(folder, network, 366 * years // 2)
    random = np.random.default_rng(0)
    pool = list(data.chunks_of(islice(_showers(network, random), _DISTINCT_MAPS)))
    for year, path in enumerate(paths, data.FIRST_YEAR):
        days = np.arange(*dekads.year_start([year, year + 1]))
        chunks = (pool[number] for number in random.integers(len(pool), size=len(days)))
        data.write_days(path.with_suffix(""), network, days, chunks, "f4", ("pr", "mm/day"))
        path.with_suffix("").rename(path)


def _showers(network: SyntheticNetwork, random: np.random.Generator) -> Iterator[Array]:
    shape = network.grid.shape
    is_land = np.isin(np.arange(np.prod(shape)), network.order).reshape(shape)
    while True:
        field = basin.smooth(shape, 60, random) + 0.3 * basin.smooth(shape, 6, random)
        rain = 5 * np.maximum(field, 0) ** 1.5 * random.uniform(0.9, 1.1, shape)
        yield np.where(is_land, np.rint(128 * rain) / 128, basin.FILL).astype(np.float32)
