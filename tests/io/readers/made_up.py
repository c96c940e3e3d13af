"""Input files that exist only in memory."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import Origin
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.cf.header import Header, Variable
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


class Maps(Store):
    """A model's maps in chunks. The steps that are `broken` cannot be read."""

    whole_chunks = True

    def __init__(self, values, chunk=None, broken=()):
        self.values, self.broken = np.array(values, float), set(broken)
        self.shape, self.chunk = self.values.shape, chunk or (1, *self.values.shape[1:])

    def read(self, *wanted):
        if self.broken & set(range(len(self.values))[wanted[0]]):
            raise OSError("bad chunk")
        return self.values[wanted].copy()

    def open(self):
        return nullcontext(self.read)


def a_grid(days, maps, name="a", crs="EPSG:4326", **storage):
    """A file of `maps` whose cells lie at whole degrees from 0."""
    store = Maps(maps, **storage)
    layout = Grid("lat", "lon", *(np.arange(float(n)) for n in store.shape[1:]), crs)
    return replace(a_file(days, name=name), layout=layout, store=store)


def with_steps(source, **changes):
    return replace(source, steps=replace(source.steps, **changes))


def with_unit(source, **changes):
    return replace(source, unit=source.unit._replace(**changes))


def header_of(attrs=(), **given):
    """Each variable is its dimensions, values and attributes. The first is also returned."""
    variables = {}
    for name, (dims, values, *more) in given.items():
        values = np.asarray(values)
        own = name, tuple(dims.split()), values.shape, values.dtype, dict(*more), None
        variables[name] = Variable(*own, lambda values=values: values)
    return Header(Path("file.nc"), variables, dict(attrs)), next(iter(variables.values()))


def record(*files, **keys):
    return DailyRecord.of(files, ReadOptions(**keys))


def numbered(days):
    return (np.array(days) - NEW_YEAR).tolist()
