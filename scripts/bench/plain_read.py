"""The peer that only reads: every step of some variables through netCDF4.

    python plain_read.py VARIABLES GLOB [CELLS.npy SAMPLE.npy]

With the last two it also keeps a few cells, against which lfi-grid's results are checked.
"""

import glob
import sys

import netCDF4
import numpy as np


def main(variables: str, pattern: str, cells_path: str = "", sample_path: str = "") -> None:
    cells, kept = np.load(cells_path) if cells_path else [], []
    for path in sorted(glob.glob(pattern)):  # noqa: PTH207
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            for name in variables.split(","):
                steps = np.ndindex(file[name].shape[:-2])
                kept += [file[name][step].ravel()[cells] for step in steps]
    if sample_path:
        np.save(sample_path, np.array(kept, np.float32))


if __name__ == "__main__":
    main(*sys.argv[1:])
