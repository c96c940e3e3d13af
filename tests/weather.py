"""Synthetic rain, soil and storage, in sixty-fourths so that every sum is exact."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from tests.support import Project, basin, save

BASELINE = (2002, 2013)
UNITS = {
    "precipitation": "mm/day",
    "evapotranspiration": "mm/day",
    "soil_moisture": "m3/m3",
    "fapar": "1",
    "snow": "mm",
    "groundwater": "mm",
    "reservoirs": "m3",
    "discharge": "m3 s-1",
}


def weather(seed=0, cells=(3,), dims=("cell",), first="2001-01-01", last="2015-12-31"):
    """Every part by day. The stores follow the rain, each at its own pace."""
    random, time = np.random.default_rng(seed), pd.date_range(first, last)
    shape = len(time), *cells
    summer = (1 - np.cos(2 * np.pi * time.day_of_year.values / 365)).reshape(-1, *[1] * len(cells))
    rain = random.exponential(7, shape) * (random.random(shape) < 0.4)

    def store(days):
        return lfilter([1 / days], [1, 1 / days - 1], rain - 2.8, axis=0) + 2.8

    values = {
        "precipitation": rain,
        "evapotranspiration": (0.5 + 2 * summer) * random.uniform(0.8, 1.2, shape),
        "soil_moisture": store(30) / 16,
        "fapar": store(60) / 8,
        "snow": 20 * store(45),
        "groundwater": 50 * store(200),
        "reservoirs": 1000 * store(100),
        "discharge": 10 * store(50),
    }
    grains = dict.fromkeys(values, 64) | {"soil_moisture": 4096, "fapar": 4096}
    return {
        name: xr.DataArray(
            np.round(own * grains[name]) / grains[name],
            {"time": time},
            ("time", *dims),
            attrs={"units": UNITS[name]},
        )
        for name, own in values.items()
    }


def monthly(values, first="2001-01-01", units="mm"):
    values = np.asarray(values, float)
    time = pd.date_range(first, periods=len(values), freq="MS")
    return xr.DataArray(
        values, {"time": time}, ("time", "cell")[: values.ndim], attrs={"units": units}
    )


def by_dekad(values):
    months = pd.date_range("2001-01-01", periods=len(values), freq="MS")
    time = [month + pd.Timedelta(days=days) for month in months for days in (0, 10, 20)]
    values = np.asarray(values, float)
    return xr.DataArray(values, {"time": time[: len(values)]}, ("time", "cell")[: values.ndim])


class Catchment(Project):
    """3 × 4 cells with every part. Each row drains east, and the last column south."""

    CODES = np.array([[np.nan, 6, 6, 2], [6, 6, 6, 2], [6, 6, 6, 5]])
    AREA = 25 * np.array([[np.nan, 1, 2, 3], [1, 2, 3, 7], [1, 2, 3, 11]])
    MOUTH = (5.77, 49.96)

    def __init__(self, folder, names=tuple(UNITS)):
        given = {"discharge": "discharge.nc", "upstream_area": "area.nc", "ldd": "ldd.nc"}
        tables = {
            "input": given | {"min_upstream_area_km2": 70},
            "baseline": {"start_year": BASELINE[0], "end_year": BASELINE[1]},
            "cascade": {"soil_capacity_mm": 150},
            "cascade.swsi_weights": {"precipitation": 0.25, "discharge": 0.75},
            **{f"cascade.{n}": {"files": f"{n}.nc"} for n in names if n != "discharge"},
        }
        super().__init__(folder, **tables)
        like = basin(last="2001-01-01")["dis"].isel(time=0, drop=True)
        self.parts = {}
        for name, own in weather(9, like.shape, like.dims).items():
            own = own.assign_coords(like.coords).assign_attrs(like.attrs | own.attrs)
            self.store(name, own.where(~np.isnan(self.CODES)))
        for name, values, unit in (("area", self.AREA, "km2"), ("ldd", self.CODES, "1")):
            found = like.copy(data=values).assign_attrs(units=unit)
            save(found.to_dataset(name=name), self.folder / f"{name}.nc")

    def store(self, name, values):
        self.parts[name] = values.assign_attrs(time_stamp="own day")
        save(values.to_dataset(name=name), self.folder / f"{name}.nc")

    def analysed(self, command, *more):
        return xr.load_dataset(self.ok(f"analyse {command}", *more).out.splitlines()[0])
