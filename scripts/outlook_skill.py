"""Measure the outlook on the real networks, as docs/methods/outlook.md reports it.

    python scripts/outlook_skill.py DATA FOLDER

DATA is the folder of real data that the tests use. A project is made in FOLDER for each network,
with each gauge's Q90 as its limit, and `analyse skill` is run on it.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import lfi_grid

_FORTY_YEARS = 14_610


def swiss(network: xr.Dataset) -> xr.DataArray:
    """The records without a gap."""
    return network["discharge"].notnull().all("time")


def british(network: xr.Dataset) -> xr.DataArray:
    """The long records in which rounding and padding do little harm."""
    is_long = network["discharge"].count("time") > _FORTY_YEARS
    return is_long & (network["q05_mm"] >= 0.1) & (network["masked_days"] <= 30)


def new_project(folder: Path, keys: str, baseline: tuple[int, int]) -> lfi_grid.Project:
    years = "[baseline]\nstart_year = {}\nend_year = {}\n".format(*baseline)
    (folder / "lfi.toml").write_text(keys + years)
    project = lfi_grid.Project(folder / "lfi.toml")
    project.calibrate(force=True)
    return project


def of_gauges(data: Path, folder: Path, name: str) -> lfi_grid.Project:
    choose, baseline = {"swiss": (swiss, (1981, 2001)), "british": (british, (1975, 1995))}[name]
    network = xr.load_dataset(data / "networks" / f"{name}_observed.nc")
    chosen = network.isel(station=choose(network).values)
    folder.mkdir(parents=True, exist_ok=True)
    chosen.to_netcdf(folder / "gauges.nc")
    usual = chosen["discharge"].sel(time=slice(*map(str, baseline)))
    usual.quantile(0.1, "time").to_series().rename("Q90").to_csv(folder / "limits.csv")
    keys = '[input]\ndischarge = "gauges.nc"\n[limits]\nfile = "limits.csv"\n'
    return new_project(folder, keys, baseline)


def of_glofas(data: Path, folder: Path) -> lfi_grid.Project:
    folder.mkdir(parents=True, exist_ok=True)
    past, forecasts = (
        data / "cems" / f"glofas_one_cell_{end}.nc" for end in ("1979_2019", "reforecasts")
    )
    keys = f"[input]\ndischarge = '{past}'\n[outlook]\nforecast = '{forecasts}'\n"
    return new_project(folder, keys, (1979, 1998))


def held_out(project: lfi_grid.Project, first_year: str) -> list[float]:
    """The median skill of every second gauge with a fit."""
    flow, calibration = project.discharge().load(), project.calibration().load()
    chosen = flow.isel(cell=np.flatnonzero(calibration["status"] == 0)[1::2])
    skill = lfi_grid.analysis.outlook_skill(chosen, calibration, from_=f"{first_year}-01-01")
    return list(lfi_grid.analysis.skill_table(skill)["median_skill_climatology"].round(3))


def coverage(project: lfi_grid.Project, first_year: str) -> dict[str, float]:
    """How often the third dekad came within its ranges, for an outlook of every second month."""
    flow, calibration = project.discharge().load(), project.calibration().load()
    classes, flows, counts = lfi_grid.monitor(flow, calibration)["lfi_class"], [], []
    for date in pd.date_range(first_year, flow["time"].values[-70], freq="2MS"):
        outlook = lfi_grid.open_outlook(project.outlook(date)).isel(time=2)
        first, stop = outlook["time_bounds"].values
        came = flow.sel(time=slice(first, stop - np.timedelta64(1, "D"))).mean("time").values
        low, high = outlook["flow_low"].values, outlook["flow_high"].values
        flows += [*((low <= came) & (came <= high))[~np.isnan(came + low)]]
        count = (classes.sel(time=first).values[outlook["status"] == 0] >= 1).sum()
        counts.append(outlook.count_in_drought_low[2] <= count <= outlook.count_in_drought_high[2])
    return {"flows": round(float(np.mean(flows)), 2), "counts": round(float(np.mean(counts)), 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    data, folder = given.data.absolute(), given.folder
    for name, first, untuned in (("swiss", "2002", "2013"), ("british", "1996", "2008")):
        project = of_gauges(data, folder / name, name)
        print(f"\n{name}", project.analyse.skill(from_=f"{first}-01-01"), sep="\n")
        print("On the gauges and years that were not tuned on:", held_out(project, untuned))
        print("Within the range from 10 to 90 %:", coverage(project, first))
    print("\nglofas", of_glofas(data, folder / "glofas").analyse.skill(), sep="\n")


if __name__ == "__main__":
    main()
