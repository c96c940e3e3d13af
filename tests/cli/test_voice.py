"""What the commands say: gauges are gauges, what is left out is named, and the figures are true."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr

from lfi_grid.cli.commands import app
from tests.plotting.looking import record_figures, text_of, words_of
from tests.support import Project, cli, rivers, save, warnings_in
from tests.weather import weather

WHOLE = [f"w{number}" for number in range(7)]
EMPTY = [f"e{number}" for number in range(7)]
FAULTY, NEW, CLOSED = WHOLE[:4], "new", "closed"
NAMES = [*WHOLE, CLOSED, NEW, *EMPTY]
FIVE = '"e0", "e1", "e2", "e3", "e4" and 2 more (--verbose lists all)'
ALL = ", ".join(f'"{name}"' for name in EMPTY)

ONE = "--station w5"
COMMANDS = [
    *("check", "calibrate", "update --from 2010-12-21", "outlook", "status", "report"),
    *("conditions", "history fill", "plot map", "plot baseline", "plot outlook"),
    *(f"plot river {ONE}", f"plot cascade {ONE}"),
    *("export netcdf", "export csv", f"export csv {ONE}", "export reaches", "export outlook"),
    f"export members {ONE}",
    *("analyse events", "analyse return-levels --diagrams --replicates 0", "analyse dry-rivers"),
    *("analyse indices --replicates 0", "analyse standardised", "analyse regions"),
    *("analyse fit", "analyse interval", "analyse sensitivity", "analyse skill --from 2010-09-01"),
    *("analyse spi", "analyse usdm --blend spi-3", "analyse response-time --months 1,3"),
    *(f"analyse events {ONE}", f"analyse spi {ONE}"),
]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Whole gauges, some with a fault; one that closes, one that opens late, and empty ones."""
    folder, time = tmp_path_factory.mktemp("network"), pd.date_range("1996", "2010-12-31")
    flow = pd.DataFrame(rivers(4, len(time), len(NAMES)), time, NAMES)
    flow.loc["2010-12":, WHOLE[4:]] *= 0.4
    flow.loc["2010-11":, CLOSED] = flow.loc[:"2009-10", NEW] = flow[EMPTY] = np.nan
    for number, name in enumerate(FAULTY):
        flow.loc[f"200{number}-05-05", name] = 987_654
    places = np.arange(len(NAMES))
    coords = {
        "time": time,
        "station": NAMES,
        "station_name": ("station", [f"Bridge of {name}" for name in NAMES]),
        "lon": ("station", 7 + places / 10, {"units": "degrees_east"}),
        "lat": ("station", 47 + places % 3 / 10, {"units": "degrees_north"}),
    }
    rain = weather(1, (len(NAMES),), first=time[0], last=time[-1])["precipitation"].values
    for name, values, unit in (("discharge", flow, "m3 s-1"), ("precipitation", rain, "mm/day")):
        variable = ("time", "station"), np.asarray(values), {"units": unit}
        save(xr.Dataset({name: variable}, coords), folder / f"{name}.nc")
    tables = {
        "input": {"discharge": "discharge.nc"},
        "baseline": {"start_year": 1996, "end_year": 2009},
        "method": {"exceedance": 80},
        "monitor": {"start": "2010-10-01"},
        "cascade.precipitation": {"files": "precipitation.nc"},
    }
    project = Project(folder, **tables)
    for command in ("calibrate", "update", "outlook"):
        project.ok(command)
    return project


def written(result, ending):
    path = next(line for line in result.out.splitlines() if line.endswith(ending))
    return xr.load_dataset(path) if ending.endswith(".nc") else pd.read_csv(path)


def exists(words):
    """Return True if the words after "lfi-grid" begin with a command, or ask a group for help."""
    command = typer.main.get_command(app)
    for word in words:
        if not hasattr(command, "commands") or word.startswith("--help"):
            return True
        if (command := command.commands.get(word)) is None:
            return False
    return not hasattr(command, "commands")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_speaks_of_gauges_and_says_what_comes_next(network, command, monkeypatch):
    figures = record_figures(monkeypatch)
    result = network.ok(command, "--verbose")
    texts = [result.out, result.err, *map(text_of, figures)]
    texts += [words_of(Path(result.out.strip()))] if command == "report" else []
    assert figures or not command.startswith(("plot", "report"))
    for text in texts:
        assert not re.search(r"(?i)\bcells?\b", text.replace(str(network.folder), "")), text
    last = result.err.splitlines()[-1]
    assert last.startswith("Next: ") == (command != "status")
    assert all(exists(text.split()) for text in last.split("lfi-grid ")[1:] if command != "status")


def test_only_commands_for_grids_and_for_more_inputs_are_left_out():
    def names(command, prefix=""):
        for name, inner in getattr(command, "commands", {}).items():
            yield from list(names(inner, f"{name} ")) or [prefix + name]

    known = names(typer.main.get_command(app))
    left = {name.split()[-1] for name in known if not any(c.startswith(name) for c in COMMANDS)}
    others = "demo init fetch clear geotiff rivers clusters"
    of_more_inputs = "spei soil-moisture-anomaly storage cdi palmer swsi adi"
    assert left == {*others.split(), *of_more_inputs.split()}


def test_init_and_clearing_the_history(network, tmp_path):
    config = tmp_path / "lfi.toml"
    begun = cli("init", network.folder / "discharge.nc", "-o", config)
    assert begun.err.startswith("Found 16 gauges") and "cell" not in begun.err
    for result in (begun, cli("history", "clear", config)):
        assert exists(re.search(r"(?m)^Next: .*lfi-grid (.*)\n\Z", result.err)[1].split())


@pytest.mark.parametrize("command", ["plot river", "plot cascade", "analyse spi"])
def test_a_picture_of_one_gauge_has_its_id_and_long_name(network, command, monkeypatch):
    figures = record_figures(monkeypatch)
    network.ok(f"{command} {ONE}")
    assert "w5 (Bridge of w5)" in text_of(figures[-1])


@pytest.mark.parametrize("command", ["calibrate", "analyse events", "analyse fit"])
def test_five_empty_gauges_are_named_and_all_if_verbose(network, command):
    assert FIVE in network.ok(command).err
    verbose = network.ok(command, "--verbose").err
    assert ALL in verbose and "lists all)" not in verbose


@pytest.mark.parametrize(
    "command", ["status", "plot map", "export reaches", "analyse interval", "outlook"]
)
def test_gauges_without_a_fit_and_without_data_are_named_apart(network, command):
    log = network.ok(command).err
    unfitted = '8 gauges, for lack of a fit: "new", "e0", "e1", "e2", "e3" and 3 more (--verbose'
    assert unfitted in log and re.search(r'at 1 gauge, [^:]*: "closed"\.', log)
    assert f'"new", {ALL}.' in network.ok(command, "--verbose").err


def test_the_figures_of_events_and_fits(network):
    result = network.ok("analyse events")
    table = written(result, "events.csv")
    assert (
        f"Found {len(table)} droughts at {table['station'].nunique()} of 16 gauges." in result.err
    )
    assert 'a value and a threshold: "new".' in result.err and "period = day" not in result.err

    result = network.ok("analyse return-levels --replicates 0")
    fitted = int((written(result, ".nc")["fit_status"] == 0).sum())
    assert fitted and f"Estimated return levels at {fitted} of 16 gauges." in result.err

    result = network.ok("analyse fit")
    tests = written(result, ".nc")
    for name, ending in (("exponential", " with a fit."), ("gamma", ".")):
        p_values = tests[f"{name}_p_value"]
        assert (
            f"at {int((p_values > 0.05).sum())} of {int(p_values.count())} gauges{ending}"
            in result.err
        )

    result = network.ok("analyse dry-rivers")
    share = float(written(result, ".nc")["drought_share"].mean())
    assert f"in drought {100 * share:.1f} % of the time" in result.err

    events = network.calibration()["n_events"].where(network.calibration()["status"] == 0)
    assert f"has {int(events.sum())} droughts at the 8 gauges" in network.ok("plot baseline").err


@pytest.mark.parametrize("name", ["standardised", "spi"])
def test_the_figures_of_an_index(network, name):
    result = network.ok(f"analyse {name}")
    classes = written(result, ".nc")[f"{name}_class"].isel(time=-1)
    share = f"{int((classes >= 1).sum())} of {int(classes.count())} gauges with an index."
    assert re.search(f"In drought on 2010-12-31 by [^:]*: {share}", result.err)
    assert ('for lack of data: "closed", "e0"' in result.err) == (name == "standardised")


def test_the_index_is_told_for_the_last_whole_month(project):
    assert "In drought on 2005-02-28 by" in project.ok("analyse standardised --min-years 4").err


def test_the_figures_of_the_maps(network):
    result = network.ok("analyse regions")
    series = written(result, "regions.csv")
    widest = series.loc[series["rdi"].idxmax()]
    share = f"{widest['cells_in_drought']} of {widest['cells_with_index']} gauges"
    assert f"most widespread on {widest['last_day']}, at {share}" in result.err

    result = network.ok("export reaches")
    assert f"Listed {len(written(result, '.csv'))} gauges in drought on 2010-12-31." in result.err

    period = "9 dekads, from 2010-10-01 to 2010-12-31"
    result = network.ok("export csv")
    assert f"{period}, at 16 gauges." in result.err and len(written(result, ".csv")) == 9 * 16
    result = network.ok("export netcdf")
    assert period in result.err and written(result, ".nc").sizes["time"] == 9

    struck = int((network.maps()["lfi_class"].sel(station="w5") >= 1).sum())
    log = network.ok(f"plot river {ONE} --from 2010-10-01").err
    assert struck and f"in drought at the end of {struck} of 9 dekads" in log


def test_an_outlook_expects_the_sum_of_its_chances(network):
    result = network.ok("outlook")
    stored = written(result, ".nc")
    chances = stored["drought_probability"].sum("station").values
    counts = zip(chances, stored.count_in_drought_low, stored.count_in_drought_high, strict=True)
    first, _, third, *_ = ("{:.0f} ({} to {}) of 7 gauges".format(*count) for count in counts)
    lines = (
        "The outlook from the rivers' own history covers 6 dekads after 2010-12-31, with drought "
        "classes at 7 of 16 gauges.\nExpected in drought, with the range from 10 to 90 %: "
        f"{first} on 2011-01-10, and {third} on 2011-01-31.\n"
    )
    assert lines in result.err and lines in network.ok("export outlook").err


def test_clusters_and_tracks_are_counted(published):
    result = published.ok("analyse clusters")
    clusters, tracks = (len(written(result, name)) for name in ("clusters.csv", "tracks.csv"))
    assert re.search(f"Found {clusters} clusters of drought, .* as {tracks} tracks?", result.err)


def test_calibrate_does_not_repeat_check(network):
    checked, log = network.ok("check"), network.ok("calibrate").err
    verbose = network.ok("calibrate", "--verbose").err
    facts = [line.partition(":")[0] for line in checked.out.splitlines() if ":" in line]

    def repeated(text):
        return [fact for fact in facts if re.search(f"(?m)^{re.escape(fact)}:", text)]

    assert repeated(verbose) and not repeated(log)
    (warning,) = [line for line in warnings_in(log) if "Quality control" in line]
    assert 'at 4 gauges: "w0", "w1", "w2", "w3".' in warning
    for described in (checked.err, verbose):
        assert all(f'Gauge "{name}"' in described for name in FAULTY)


@pytest.mark.parametrize(
    "command", ["calibrate", "outlook", "status", "export csv", "analyse events", "analyse spi"]
)
def test_a_quiet_run_logs_only_the_warnings(network, command):
    usual, quiet = network.ok(command), network.ok(command, "-q")
    warnings = [line for line in usual.err.splitlines() if line.startswith("Warning: ")]
    assert quiet.err.splitlines() == warnings != usual.err.splitlines()
    assert quiet.out == usual.out


def test_quiet_and_verbose_together_are_refused(network):
    network.fails(2, ["--quiet", "--verbose"], "status -q -v")


def test_an_idle_update_prints_nothing(network):
    assert network.run("update") == (0, "", "")


@pytest.mark.system
def test_the_demo_is_brief(tmp_path):
    usual, quiet = (cli("demo", tmp_path / "demo", *more) for more in ([], ["-q"]))
    assert usual.code == 0 and len((usual.out + usual.err).splitlines()) <= 35
    assert quiet == (0, usual.out, "")
