"""Synthetic ensembles, saved in the layouts of real forecasts."""

import eccodes
import numpy as np
import pandas as pd
import xarray as xr

from tests.support import Project, save

DAY = pd.Timedelta(days=1)


def members_of(discharge, start, days=30, count=5):
    """`dis24(number, time, ...)` on its own days: what came, and others that drift away from it."""
    came = discharge["dis"].sel(time=slice(start, None))[:days]
    drift = np.outer(np.append(0, np.linspace(-1, 1, count - 1)), np.arange(days) / days)
    factor = xr.DataArray(np.exp(drift), {"number": np.arange(count), "time": came["time"]})
    return ((8 * factor * came).round() / 8).astype("f4").assign_attrs(came.attrs).rename("dis24")


def as_cfgrib(members, start=None):
    start = pd.Timestamp(start or members["time"].values[0])
    ends = members["time"].values + DAY
    found = members.rename(time="step").assign_coords(step=ends - start.to_datetime64())
    return found.expand_dims(time=[start], axis=1).assign_coords(
        valid_time=(("time", "step"), [ends])
    )


def as_data_store(members, start=None):
    names = {"time": "forecast_reference_time", "step": "forecast_period"}
    return as_cfgrib(members, start).rename(names).transpose("number", "forecast_period", ...)


def as_lisflood(folder, members, name="dis_{number:02}_{start:%Y%m%d}00.nc"):
    start = pd.Timestamp(members["time"].values[0])
    for member in members:
        flow = member.drop_vars("number").assign_coords(time=member["time"].values + 1.25 * DAY)
        dataset = flow.to_dataset(name="dis").assign_attrs(source="Lisflood output maps")
        encoding = {"time": {"dtype": "f8", "_FillValue": None}}
        save(
            dataset,
            folder / name.format(number=int(member["number"]), start=start),
            encoding=encoding,
        )


def grib_messages(members, size=None):
    """One for each member and day, of a grid in degrees."""
    lat, lon, start = members["lat"].values, members["lon"].values % 360, members["time"][0]
    for member in members:
        for values in member:
            hours = 24 * int((values["time"] - start) / DAY)
            handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, value in {
                "Nj": len(lat),
                "Ni": len(lon),
                "latitudeOfFirstGridPointInDegrees": lat[0],
                "latitudeOfLastGridPointInDegrees": lat[-1],
                "longitudeOfFirstGridPointInDegrees": lon[0],
                "longitudeOfLastGridPointInDegrees": lon[-1],
                "productDefinitionTemplateNumber": 11,
                "discipline": 1,
                "parameterCategory": 0,
                "parameterNumber": 7,
                "perturbationNumber": int(member["number"]),
                "numberOfForecastsInEnsemble": size or len(members),
                "dataDate": int(start.dt.strftime("%Y%m%d").item()),
                "dataTime": 0,
                "typeOfStatisticalProcessing": 0,
                "stepRange": f"{hours}-{hours + 24}",
                "bitmapPresent": 1,
                "missingValue": 1e20,
                "bitsPerValue": 24,
            }.items():
                eccodes.codes_set(handle, key, value)
            eccodes.codes_set_values(handle, values.astype(float).fillna(1e20).values.ravel())
            yield eccodes.codes_get_message(handle)
            eccodes.codes_release(handle)


def long_project(folder, kind=Project, **options):
    """Eight years of baseline, which give members enough, and a year more. It is calibrated."""
    project = kind.standard(folder, **{"first": "1997-01-01", "last": "2005-12-31"} | options)
    project.config.write_text(project.config.read_text().replace("2001", "1997"))
    project.ok("calibrate")
    return project


def with_forecasts(project):
    """Configure the folder for forecasts, and return it."""
    project.config.write_text(project.config.read_text() + '[outlook]\nforecast = "fc/*"\n')
    (project.folder / "fc").mkdir(exist_ok=True)
    return project.folder / "fc"


def outlook_of(project, date, *more):
    path = project.ok("outlook", f"--date={date}", *more).out.strip()
    assert path == str(project.out / "outlook" / f"outlook_{date.replace('-', '')}.nc")
    return xr.load_dataset(path).transpose("lfi_class", ...)
