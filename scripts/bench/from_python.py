"""Use the library: from_python.py CONFIG FIRST_YEAR LAST_YEAR calibrate|indices|files"""

import sys
from pathlib import Path

import xarray as xr

import lfi_grid

config, first, last = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
if sys.argv[4] == "files":
    files = [config.with_name(f"dis_{year}.nc") for year in range(first, last + 1)]
    area = xr.load_dataset(config.with_name("upArea.nc"))["upArea"]
    flow = lfi_grid.open_discharge(files).where(area >= 1e9)
else:
    flow = lfi_grid.Project(config).discharge(from_=f"{first}-01-01", until=f"{last}-12-31")
if sys.argv[4] == "indices":
    lfi_grid.analysis.low_flow_indices(flow).compute()
else:
    lfi_grid.calibrate(flow, (first, last)).compute()
