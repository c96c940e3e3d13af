"""An ensemble of 51 members and 30 days on the whole grid, in two layouts."""

import shutil
import sys
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.synthetic.basin import SyntheticNetwork
from scripts.bench import data, timing
from scripts.bench.timing import lfi_grid, medians, report

MEMBERS, DAYS = 51, 30
_STEPS = range(1, DAYS + 1)
_MEMORY = "--set=compute.memory=1GB"
_PLAIN_READ = [sys.executable, Path(__file__).with_name("plain_read.py")]


def compare(config: Path, network: SyntheticNetwork, year: int, repeats: int) -> None:
    """They start on 2 January, so that they end with a dekad. Each member is what came."""
    folder, first = config.parent / "forecast", int(dekads.year_start(year)) + 1
    happened = config.parent / f"dis_{year}.nc"
    lfi_grid("update", config, f"--from={year}-01-01")
    for layout, name, write in (
        ("a float64 file for each member", "dis", _write_members),
        ("one float32 file", "dis24", _write_stack),
    ):
        folder.mkdir(exist_ok=True)
        write(folder, network, happened, first)
        given = f"--set=outlook.forecast={folder / '*.nc'}", f"--date={year}-01-02", _MEMORY
        costs = medians(
            repeats,
            read=partial(timing.process, [*_PLAIN_READ, name, folder / "*.nc"]),
            ours=partial(anew, config, *given),
        )
        _check(config.parent / "out", year)
        verdict = f"{costs['ours'].seconds / costs['read'].seconds:.2f} of the read"
        report(f"Plain netCDF4 read of {layout}", costs["read"])
        report(f"outlook, {MEMBERS} members, {layout}", costs["ours"], verdict)
        shutil.rmtree(folder)


def anew(config: Path, *more: str) -> timing.Cost:
    """An outlook that has to be written."""
    shutil.rmtree(config.parent / "out" / "outlook", ignore_errors=True)
    return lfi_grid("outlook", config, *more)


def _write_members(folder: Path, network: SyntheticNetwork, happened: Path, first: int) -> None:
    with h5py.File(happened) as file:
        chunks = [file["dis"].id.read_direct_chunk((step, 0, 0))[1] for step in _STEPS]
    start = dekads.iso(first).replace("-", "")
    for member in range(MEMBERS):
        path = folder / f"dis_{member:02}_{start}00.nc"
        data.write_days(path, network, first + np.arange(DAYS), chunks)


def _write_stack(folder: Path, network: SyntheticNetwork, happened: Path, first: int) -> None:
    with h5py.File(happened) as file:
        chunks = list(data.chunks_of(file["dis"][step].astype("f4") for step in _STEPS))
    axes = {
        "number": (np.arange(MEMBERS), "1"),
        "forecast_period": (24 * np.arange(1, DAYS + 1), "hours"),
        "forecast_reference_time": (np.array([first]), "days since 1970-01-01"),
        "y": (network.grid.y, "m"),
        "x": (network.grid.x, "m"),
    }
    with netCDF4.Dataset(path := folder / "data_0.nc", "w") as file:
        for name, (values, unit) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = unit
        whole_maps = 1, 1, 1, *network.grid.shape
        flow = file.createVariable(
            "dis24", "f4", (*axes,), "zlib", chunksizes=whole_maps, fill_value=-9999
        )
        flow.setncatts({"units": "m3 s-1", "crs": network.grid.crs})
    with h5py.File(path, "r+") as file:
        for number, chunk in enumerate(islice(cycle(chunks), MEMBERS * DAYS)):
            file["dis24"].id.write_direct_chunk((*divmod(number, DAYS), 0, 0, 0), chunk)


def _check(out: Path, year: int) -> None:
    """The members that still follow the forecast must be in the class that came."""
    outlook = xr.load_dataset(out / "outlook" / f"outlook_{year}0102.nc").isel(time=2)
    published = xr.load_dataset(out / "maps" / f"lfi_{year}0121.nc").isel(time=0)
    classes = published["lfi_class"].fillna(0).astype(int)
    chance = outlook["class_probability"].isel(lfi_class=classes).where(published["status"] == 0)
    assert (chance >= outlook["forecast_share"] - 1e-6).sum() == chance.count() > 0
