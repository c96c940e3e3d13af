import json
import shutil

import xarray as xr

import lfi_grid
from tests.support import Project, rivers, series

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
