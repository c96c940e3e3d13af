"""Input files that exist only in memory."""

from pathlib import Path

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import Origin
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.options import ReadOptions, Unit
from lfi_grid.io.readers.source import InputFile, Store, TableStore
from lfi_grid.io.readers.time.steps import OWN_DAY, FileSteps

DAY, NAN = 86_400, np.nan
NEW_YEAR = dekads.to_day("2003-01-01")
CELL = np.array([0])


class Chunked(Store):
    """A model's values, which notes what is read of it."""

    def __init__(self, values, chunk):
        self.table, self.shape, self.chunk = (
            TableStore(values),
            (len(values), 1, values.shape[1]),
            chunk,
        )

    def open(self):
        return self.table.open()


def a_file(days, values=1.0, name="a", meaning=OWN_DAY, stations="A", areas=NAN, chunk=0, **more):
    """Its stamps are so many `days` after New Year. With a `chunk` it is a model's."""
    stamps = np.round((NEW_YEAR + np.array(days)) * DAY).astype(np.int64)
    values = np.broadcast_to(
        np.transpose(np.array(values, float, ndmin=2)), (len(stamps), len(stations))
    )
    return InputFile(
        Path(name),
        "flow",
        Unit("m3/s", 1, Origin.STATED, "in the file"),
        Stations.named([*stations], NAN, NAN, areas),
        FileSteps(stamps, meaning),
        Chunked(values, (chunk, 1, len(stations))) if chunk else TableStore(values),
        ReadOptions().rule(),
        **more,
    )


def record(*files, **keys):
    return DailyRecord.of(files, ReadOptions(**keys))


def numbered(days):
    return (np.array(days) - NEW_YEAR).tolist()
