"""What is published stays one series, with its companions, and no output replaces an input."""

import json
import os
import shutil
import threading
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from lfi_grid.monitoring.maps.published import PublishedMaps
from tests.support import (
    Project,
    area_of,
    assert_same_values,
    basin,
    batch,
    cli,
    save,
    spawn,
    spoil_chunk,
    warnings_in,
)

pytestmark = pytest.mark.system

COMPANIONS = '--set=output.formats=["geotiff", "png"]'


def revise(project, **options):
    project.discharge["dis"].loc["2005":] *= 0.25
    return save(project.discharge.sel(time="2005"), project.file(2005), **options)


def companions(project):
    paths = [*project.out.glob("maps/*.tif"), *project.out.glob("maps/*.png")]
    return {path.name: path.read_bytes() for path in paths}


@pytest.mark.parametrize("cause", ["maps deleted", "recalibrated", "format dropped", "left stale"])
def test_companions_follow_their_map(calibrated, cause):
    calibrated.ok("update --until 2005-01-20", COMPANIONS)
    old = companions(calibrated)
    revise(calibrated)
    if cause == "recalibrated":
        calibrated.deliver(basin(seed=2, last="2004-12-31"))
        calibrated.ok("calibrate --force")
    for path in (
        calibrated.out.glob("maps/*.nc") if cause in ("maps deleted", "recalibrated") else ()
    ):
        path.unlink()
    calibrated.ok("update --from 2005-01-01 --until 2005-01-10")
    assert companions(calibrated) == {}
    if cause == "left stale":
        stale = calibrated.map("20050101").with_suffix(".tif")
        stale.write_bytes(old[stale.name])
        os.utime(stale, (0, 0))
    calibrated.ok("update --until 2005-01-20", COMPANIONS)
    new = companions(calibrated)
    assert new.keys() == old.keys() and all(new[name] != old[name] for name in old)


def test_a_revision_over_a_corrupt_chunk_leaves_the_old_series(calibrated):
    calibrated.ok("update --until 2005-02-28", "--set=output.formats=geotiff")
    before, tiffs = calibrated.maps(), companions(calibrated)
    calibrated.discharge["dis"].loc["2005-01-01":"2005-01-08"] *= 0.25
    encoding = {"dis": {"zlib": True, "chunksizes": (1, 3, 4)}}
    path = save(calibrated.discharge.sel(time="2005"), calibrated.file(2005), encoding=encoding)
    spoil_chunk(path, "dis", 25)
    words = ["damaged at 2005-01-26", "from 2005-01-01 on were left as they are"]
    assert not calibrated.fails(3, words, "update --from 2005-01-01").out
    assert_same_values(calibrated.maps(), before)
    assert companions(calibrated) == tiffs and not calibrated.leftovers()
    assert len(calibrated.ok("update").out.splitlines()) == 1  # cron goes on


def test_a_revision_that_dies_half_exchanged_is_reported_until_it_is_mended(published, monkeypatch):
    revise(published)
    replace = Path.replace

    def failing(old, new):
        if new.name == "lfi_20050121.nc":
            raise OSError(5, "Input/output error")
        return replace(old, new)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing)
        result = published.fails(3, "Input/output error", "update --from 2005-01-01")
    gone = "withdrawn 5 maps, of the dekads 2005-01-21 to 2005-03-01"
    assert gone in result.err and len(published.names) == 2
    for path in published.folder.glob("data/dis_*"):
        path.unlink()
    published.ok("history clear")
    assert all(gone in published.run(command).err for command in ("update", "export netcdf"))
    found = json.loads(published.ok("status --json").out)
    assert gone in found["problems"][0] and len(found["withdrawn_dekads"]) == 5
    published.deliver(published.discharge)
    assert not warnings_in(published.ok("update").err) and not published.leftovers()
    assert_same_values(published.maps(), batch(published))


def test_from_in_the_future_is_not_silent(published):
    result = published.ok("update -q --from 2050-01-01")
    assert "2050-01-01" in result.err and "nothing is published again" in result.err


READERS = {
    "export netcdf -o x.nc": lambda path: xr.load_dataset(path)["lfi"].values.tobytes(),
    "export csv --at 5.6 50 -o x.csv": Path.read_text,
    "export geotiff --from 2005-01-01 -o x": lambda path: [
        p.read_bytes() for p in sorted(path.iterdir())
    ],
    "plot map --from 2005-01-01 -o x.png": Path.read_bytes,
    "report -o x.html": Path.read_text,
    "analyse regions -o x.csv": Path.read_text,
    "analyse clusters -o x.csv": Path.read_text,
}


@pytest.mark.parametrize("command", READERS)
def test_a_reader_that_a_revision_overtakes_starts_again(published, monkeypatch, command):
    monkeypatch.chdir(published.folder)
    read, path, opened, plain = READERS[command], Path(command.split()[-1]), [], PublishedMaps._open

    def overtaken(maps, day):
        opened.append(day)
        if len(opened) == 4:
            revise(published)
            assert spawn("update", published.config, "--from=2005-01-01", timeout=50).code == 0
        return plain(maps, day)

    with monkeypatch.context() as patch:
        patch.setattr(PublishedMaps, "_open", overtaken)
        assert "starting again" in published.ok(command).err
    found = read(path)
    published.ok(command)
    assert found == read(path)


def test_a_reader_waits_while_the_maps_are_exchanged(published, monkeypatch):
    revise(published)
    withdraw, results = PublishedMaps._withdraw, []
    stack = published.folder / "stack.nc"
    reader = threading.Thread(
        target=lambda: results.append(spawn("export", "netcdf", published.config, "-o", stack))
    )

    def slowly(*arguments):
        withdraw(*arguments)
        reader.start()
        reader.join(8)

    monkeypatch.setattr(PublishedMaps, "_withdraw", slowly)
    published.ok("update --from 2005-01-01")
    reader.join()
    assert results[0].code == 0
    assert_same_values(published.maps(), xr.load_dataset(stack))


def test_a_recalibration_names_what_is_out_of_date(published, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere") / "für Åse.csv"
    made = [
        published.ok(c).out.split()[0]
        for c in ("export netcdf", "plot map", "report", "analyse fit")
    ]
    published.ok("export csv --at 5.6 50", "-o", elsewhere)
    assert not warnings_in(published.ok("calibrate --force").err)  # the same calibration
    log = published.ok("calibrate -q --force", "--set=method.max_gap_days=3").err
    assert all(f"  {name}\n" in log for name in (*made, elsewhere))
    assert "update --from 2005-01-01" in log


@pytest.fixture(params=["plain", "run [1]", "a*b?"])
def gauges(request, tmp_path, monkeypatch):
    project = Project.small(tmp_path / request.param, discharge="data/*_events.csv")
    project.input = project.folder / "data" / "rhine_events.csv"
    project.input.parent.mkdir()
    basin()["dis"][:, 1].to_pandas().add_prefix("g").to_csv(project.input)
    project.ok("calibrate")
    project.ok("update")
    monkeypatch.chdir(project.folder)
    return project


def test_no_output_replaces_an_input_however_it_is_spelled(gauges):
    before = gauges.input.read_bytes()
    Path("link").symlink_to("data")
    Path("soft.csv").symlink_to(gauges.input)
    Path("hard.csv").hardlink_to(gauges.input)
    spellings = [
        "data/rhine_events.csv",
        "link/../data/./rhine_events.csv",
        "link/rhine_events.csv",
    ]
    for path in (
        gauges.input,
        *spellings,
        "soft.csv",
        "hard.csv",
        "data/new_events.csv",
        "new/../data/rhine_events.csv",
    ):
        gauges.fails(2, "would count as an input", "export csv", "-o", path)
    for command in ("analyse regions", "analyse dry-rivers"):  # by a file beside the one named
        gauges.fails(2, "rhine_events.csv", command, "-o", "data/rhine.csv")
    assert cli("init", gauges.input, "--force", "-o", gauges.input).code == 2
    assert gauges.input.read_bytes() == before
    gauges.ok("export csv", "-o", "data/rhine.csv")


def test_no_output_replaces_the_target_of_an_input_that_is_a_link(gauges):
    gauges.input.rename("real.csv")
    gauges.input.symlink_to("../real.csv")
    gauges.fails(2, "would count as an input", "export csv", "-o", "real.csv")
    assert len(pd.read_csv(gauges.input)) > 1400


def test_no_output_replaces_a_static_map(published):
    data = published.folder / "data"
    mask = Path(published.ok("export geotiff").out.strip())
    published.fails(2, "would count", "export geotiff", f"--set=regions.file={mask}")
    level = save(area_of(published.discharge).assign_attrs(units="m3 s-1"), data / "q_summary.nc")
    published.fails(2, "would count", "analyse events", "--threshold", level, "-o", data / "q.csv")
    published.fails(2, "would count", "export netcdf", "-o", published.map("20050101"))
    companion = shutil.copy(mask, published.out / "maps")
    published.fails(2, "is an input", "update --from 2005-01-01", f"--set=regions.file={companion}")
    own = f"--set=input.upstream_area={published.out / 'calibration.nc'}"
    published.fails(
        2,
        "would count",
        "calibrate --force",
        own,
        "--set=input.upstream_area_variable=upstream_area",
    )


def test_no_output_lands_inside_a_zarr_store_or_under_a_recursive_glob(published):
    published.discharge.to_zarr(published.folder / "dis.zarr", consolidated=False)
    store = published.folder / "dis.zarr" / "x.nc"
    published.fails(2, "would count", "export netcdf", "--set=input.discharge=*.zarr", "-o", store)
    deep = published.folder / "data/a/b/dis_x.nc"
    published.fails(
        2, "would count", "export netcdf", "--set=input.discharge=data/**/dis*", "-o", deep
    )
