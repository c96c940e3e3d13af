"""Titles, names and paths stay text, in pictures, job scripts and any locale."""

import os
import shlex
import sys

import pandas as pd
import pytest

from tests.support import Project, basin, rivers, spawn

TITLE = "US$ 5m, 20% of US$ 25m"


def test_dollar_signs_in_a_title_and_in_names(tmp_path):
    time = pd.date_range("2001-01-01", "2005-01-20", name="date")
    names = ["$a_^$", "5% of $ and $"]
    pd.DataFrame(rivers(1, len(time), 2), time, names).to_csv(tmp_path / "flow.csv")
    pd.DataFrame({"station": names, "lon": [7, 8], "lat": [47, 48]}).to_csv(
        tmp_path / "stations.csv", index=False
    )
    project = Project.small(tmp_path, discharge="flow.csv", stations="stations.csv")
    with project.config.open("a") as config:
        config.write(f'[output]\nformats = ["png"]\ntitle = "{TITLE}"\n')
    for command in ("calibrate", "update", "plot baseline", "report", "analyse regions"):
        project.ok(command)
    assert len(list(project.out.glob("maps/*.png"))) == 2
    project.ok("plot river", "--station", names[0], "-o", tmp_path / "river.svg")
    assert f"{TITLE}: {names[0]}" in (tmp_path / "river.svg").read_text()


@pytest.mark.parametrize("queue", ["slurm", "pbs"])
def test_paths_in_job_scripts_are_quoted(tmp_path, monkeypatch, queue):
    project, script = Project.standard(tmp_path / "my $river; x"), tmp_path / "script"
    submit = tmp_path / "submit"
    submit.write_text(f'#!/bin/sh\ncp "$1" {script}\necho kept >&2\nexit 1\n')
    submit.chmod(0o755)
    monkeypatch.setattr("lfi_grid.core.schedulers.dask_client.shlex.split", lambda _: [str(submit)])
    monkeypatch.setattr(sys, "executable", "/my env/bin/python")
    keys = [f"scheduler={queue}", "jobs=1", "jobqueue.scheduler_options.host=127.0.0.1"]
    keys += ["jobqueue.security=true", "jobqueue.local_directory=/local disk"]
    project.fails(2, "kept", "calibrate", *(f"--set=compute.{key}" for key in keys))
    monkeypatch.undo()
    words = [word for line in script.read_text().splitlines() for word in shlex.split(line)]
    assert {"/my env/bin/python", "/local disk"} <= set(words)
    assert sum(word.startswith(f"{project.out}/logs/") for word in words) == 2
    assert sum(word.startswith(f"{project.out}/.lfi-grid/.dask") for word in words) == 3


@pytest.mark.parametrize("command", ["report", "export csv --at 5.7 50", "analyse regions"])
def test_what_a_killed_run_has_left_is_cleared_by_the_next(published, command):
    written = published.ok(command).out.splitlines()
    for folder, name in map(os.path.split, written):
        published.folder.joinpath(folder, f".{name}.0123abcd.partial").write_text("cut")
    published.ok(command)
    assert written and not published.leftovers()


@pytest.mark.system
def test_names_of_files_in_the_c_locale(tmp_path):
    basin()["dis"][:, 1, 1].to_pandas().rename("flow").to_csv(tmp_path / "Rhône.csv")
    basin().to_netcdf(tmp_path / "débit.nc")
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for name in ("débit.nc", "Rhône.csv"):
        for arguments in (["init", name, "--force"], ["calibrate", "lfi.toml", "--force"]):
            more = ["--set=method.min_events=1", "--set=method.exceedance=80"]
            result = spawn(*arguments, *more, cwd=tmp_path, env=env, encoding="utf-8")
            assert result.code == 0, result.err
    assert Project(tmp_path).calibration()["station"].values.tolist() == ["Rhône"]


@pytest.mark.parametrize("date", ['"01.02.2016"', '"2016-02-30"', "2016-1-1", "01/02/2016", "2016"])
@pytest.mark.parametrize("key", ["start", "missing_days"])
def test_a_bad_date_names_the_form_that_is_wanted(tmp_path, key, date):
    project = Project(tmp_path, input={"discharge": "a.nc"})
    project.config.write_text(f"{project.config.read_text()}[monitor]\n{key} = {date}\n")
    project.fails(2, "YYYY-MM-DD", "check")
