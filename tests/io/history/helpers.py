import json
import re
import shutil

import numpy as np
import xarray as xr

import lfi_grid
from lfi_grid.core.dates import dekads
from lfi_grid.io.history import adding
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.project.config import load
from lfi_grid.project.discharge.domain import open_domain
from lfi_grid.project.inputs import ProjectInput
from tests.support import Project, basin, rivers, save, series

OFF = "compute.keep_staging=false"


def pieces(project):
    return sorted(project.out.glob("history/*"))


def periods(project):
    return json.loads(project.ok("status --json").out)["history"]["periods"]


def flow(project, *settings, **period):
    return lfi_grid.Project(project.config, settings).discharge(**period).compute()


def flow_of_files(project, *settings, **period):
    """Without any history."""
    return flow(project, *settings, OFF, "output.directory=plain", **period)


def assert_as_the_files(project, *settings, **period):
    ours = flow(project, *settings, **period)
    xr.testing.assert_identical(ours, flow_of_files(project, *settings, **period))
    return ours


def to_tape(project, pattern="dis_*"):
    (project.folder / "tape").mkdir(exist_ok=True)
    moved = list((project.folder / "data").glob(pattern))
    assert moved
    for path in moved:
        shutil.move(path, project.folder / "tape")


def spoil(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)


def gauge_files(folder, names=("Aa", "Ems", "Weser")):
    """A project with a file for each station, and their table."""
    table = series(rivers(3, 1531, len(names), gaps=0.01)).to_pandas()
    table.columns = list(names)
    (folder / "data").mkdir()
    for name in names:
        table[[name]].to_csv(folder / "data" / f"dis_{name}.csv")
    return Project.small(folder, discharge="data/dis_*.csv", units="m3/s"), table


def spring(folder, shape=(3, 4), last="2003-03-31", **encoding):
    """A project without a baseline, with a file for each month from January 2003."""
    project = Project(folder, input={"discharge": "data/dis_*.nc"})
    project.discharge = basin("2003-01-01", last, shape).astype("f4")
    for month, part in project.discharge.groupby("time.month"):
        save(part, project.file(month), encoding={"dis": encoding})
    return project


def gauges_in(folder):
    """A project without a baseline, with two months of the stations A, B and C in a file each."""
    project = Project(folder, input={"discharge": "data/dis_*.csv", "units": "m3/s"})
    project.table = series(rivers(3, 59, 3), "2003-01-01").to_pandas().set_axis([*"ABC"], axis=1)
    project.table.loc["2003-01-05", "B"] = np.nan
    (folder / "data").mkdir()
    for name in "ABC":
        project.table[[name]].to_csv(folder / "data" / f"dis_{name}.csv")
    return project


def record_of(project, *settings):
    """Files and history, as a new run sees them."""
    given = ProjectInput.of_rivers(load(project.config, settings))
    return open_domain(given, with_baseline=False).archive


def days(text):
    """Of 2003, from such as "01-05/01-09 02-01"."""
    return dekads.parse_ranges(re.sub(r"\d\d-\d\d", r"2003-\g<0>", text)).tolist()


def span(text):
    return days(text)[0], days(text)[-1]


def kept(project):
    """The days of each piece, as `days` takes them."""
    found = HistoryDirectory(project.out / "history").pieces()
    return [dekads.format_ranges(piece.header.days).replace("2003-", "") for piece in found]


def keep(project, text="01-01/03-31", cells=None, suspect=(), threads=1):
    """Add some days to the history as an update does, in a piece for each dekad."""
    record = record_of(project)
    cells = np.arange(1, np.prod(record.layout.shape)) if cells is None else np.array(cells)
    new = record.fetch(*span(text), cells, slice(None), threads=threads).new
    adding.add(record, cells, new, suspect)
    return record
