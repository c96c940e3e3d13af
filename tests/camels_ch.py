"""Lay the Swiss network out as the download of CAMELS-CH, from the one gauge that we have of it.

python -m tests.camels_ch NETWORKS FOLDER
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
import xarray as xr

STATIONS = "CAMELS_CH_topographic_attributes.csv"


def write_download(networks, folder):
    """Write a file for each gauge. Columns other than the discharge are those of the real file."""
    series = folder / "camels_ch/timeseries/observation_based"
    static = folder / "camels_ch/static_attributes"
    for made in (series, static):
        made.mkdir(parents=True)
    real = networks / "as_downloaded/CAMELS_CH_obs_based_2044.csv"
    header, *rows = real.read_text().splitlines()
    dates, _, _, others = zip(*(row.split(",", 3) for row in rows), strict=True)
    network = xr.load_dataset(networks / "swiss_observed.nc")["discharge"]
    assert list(dates) == list(pd.DatetimeIndex(network["time"]).strftime("%Y-%m-%d"))
    for flow in network:
        depth = flow.values * 86.4 / float(flow["area"])
        lines = map(
            "{},{:.3f},{:.3f},{}".format, dates, flow.values.tolist(), depth.tolist(), others
        )
        text = "\n".join([header, *lines, ""]).replace("nan", "NaN")
        (series / f"CAMELS_CH_obs_based_{flow['station'].item()}.csv").write_text(text)
    shutil.copyfile(real, series / real.name)
    shutil.copyfile(networks / "as_downloaded" / STATIONS, static / STATIONS)


if __name__ == "__main__":
    write_download(*map(Path, sys.argv[1:]))
