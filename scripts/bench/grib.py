"""`calibrate` on GRIB2 as EFAS delivers it, beside a loop that only decodes the same files."""

import shutil
import sys
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.synthetic.basin import FILL, SyntheticNetwork, write_upstream_area
from scripts.bench import data, timing
from scripts.bench.data import FIRST_YEAR

_DISTINCT_DAYS = 61
_PLAIN_LOOP = """
import eccodes, glob, sys
for path in sorted(glob.glob(sys.argv[1])):
    with open(path, "rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            eccodes.codes_get_values(message)
            eccodes.codes_release(message)
"""


def _write(folder: Path, network: SyntheticNetwork, years: int) -> None:
    """Yearly files in degrees, of 24 bits a value under a bitmap of the land."""
    import eccodes

    grid, handles = network.grid, []
    keys = {
        "Nj": grid.shape[0],
        "Ni": grid.shape[1],
        "latitudeOfFirstGridPointInDegrees": grid.y[0],
        "latitudeOfLastGridPointInDegrees": grid.y[-1],
        "longitudeOfFirstGridPointInDegrees": grid.x[0] % 360,
        "longitudeOfLastGridPointInDegrees": grid.x[-1] % 360,
        "productDefinitionTemplateNumber": 8,
        "discipline": 1,
        "parameterCategory": 0,
        "parameterNumber": 7,
        "typeOfStatisticalProcessing": 0,
        "stepRange": "0-24",
        "bitmapPresent": 1,
        "missingValue": FILL,
        "bitsPerValue": 24,
    }
    for values in islice(network.discharge(int(dekads.year_start(FIRST_YEAR))), _DISTINCT_DAYS):
        handles.append(eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2"))
        eccodes.codes_set_key_vals(handles[-1], keys)
        eccodes.codes_set_values(handles[-1], values.ravel())
    maps = cycle(handles)
    for year in range(FIRST_YEAR, FIRST_YEAR + years):
        with (folder / f"dis_{year}.grib").open("wb") as file:
            for day, handle in zip(
                np.arange(*dekads.year_start([year, year + 1])), maps, strict=False
            ):
                eccodes.codes_set(handle, "dataDate", int(dekads.iso(int(day)).replace("-", "")))
                eccodes.codes_set(handle, "dataTime", 0)
                eccodes.codes_write(handle, file)


def compare(folder: Path, european: SyntheticNetwork, years: int, repeats: int) -> None:
    network = SyntheticNetwork(
        data.in_degrees(*european.grid.shape), european.downstream, european.order
    )
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    data.require_disk(folder, network, 366 * years)
    write_upstream_area(folder / "upArea.nc", network)
    _write(folder, network, years)
    costs = timing.medians(
        repeats,
        loop=partial(timing.process, [sys.executable, "-c", _PLAIN_LOOP, folder / "*.grib"]),
        ours=partial(timing.first_calibration, data.configure(folder, years, "dis_*.grib")),
    )
    shutil.rmtree(folder)
    timing.report(f"Plain ecCodes loop over {years} years of GRIB2", costs["loop"])
    ratio = costs["loop"].seconds / costs["ours"].seconds
    timing.report("calibrate, river cells, GRIB2", costs["ours"], f"{ratio:.2f} times as fast")
