"""The commands of the main job."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lfi_grid._version import __version__
from lfi_grid.cli import analyse, console, outputs
from lfi_grid.cli import options as o
from lfi_grid.cli.console import say

if TYPE_CHECKING:
    from lfi_grid.jobs.calibrate import Summary

log = logging.getLogger(__name__)
app = o.group("The Low-Flow Index: streamflow drought maps from gridded or gauged discharge.")

_STALE = 4


def _version(asked: bool) -> None:
    if asked:
        say(f"lfi-grid {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo")) -> None:
    """Run a synthetic basin from discharge to maps."""
    from lfi_grid import dekads
    from lfi_grid.jobs import calibrate, plot, report, update
    from lfi_grid.jobs import demo as job
    from lfi_grid.project.maps.selection import Period

    console.start(quiet=False)
    config = o.configuration(path := job.prepare(folder), None)
    _summarise(calibrate.run(config, force=True))
    maps = update.run(config, config.first_dekad, None, lambda _: None)
    day = dekads.to_day(job.PICTURED_DEKAD)
    written = {
        "Synthetic discharge": f"{config.folder / 'data'}",
        "Configuration": f"{path.absolute()}",
        "Calibration": f"{config.output.calibration}",
        "Maps": f"{config.output.maps} ({len(maps)} dekads)",
        "Picture": f"{plot.dekad_maps(config, Period(day, day), None)}",
        "Bulletin": f"{report.run(config, None, None)}",
    }
    say("\nThe basin is synthetic, not a real place. Written:")
    console.list_facts(written)


@app.command()
def init(
    discharge: Annotated[list[str], typer.Argument(metavar="DISCHARGE...", help="Files or globs.")],
    upstream_area: Annotated[Path | None, typer.Option(help="The map of upstream areas.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "lfi.toml"
    ),
    overrides: o.Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented lfi.toml that fits these files."""
    from lfi_grid.jobs import init as job

    console.start(quiet=False)
    for doubt in job.run(discharge, upstream_area, output, overrides or (), force):
        log.warning("%s", doubt)
    say(output)


@app.command()
def check(config: o.ConfigFile, overrides: o.Overrides = None) -> None:
    """Say what would be read, and what is wrong with it."""
    from lfi_grid.errors import combined
    from lfi_grid.jobs import check as job

    findings = job.run(o.configuration(config, overrides))
    console.list_facts(findings.facts)
    for warning in findings.warnings:
        log.warning("%s", warning)
    if findings.problems:
        raise combined(findings.problems, most=50)
    say("Ready to calibrate.")


@app.command()
def calibrate(
    config: o.ConfigFile,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a different calibration.")
    ] = False,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """Compute each cell's thresholds and lambda from the baseline."""
    from lfi_grid.jobs import calibrate as job

    _summarise(job.run(o.configuration(config, overrides, quiet), force))


def _summarise(summary: "Summary") -> None:
    say(f"Wrote {summary.path}" if summary.written else f"{summary.path} is unchanged.")
    unfitted = summary.river_cells - summary.fitted
    say(
        f"River cells: {summary.river_cells:,}; with a fit: {summary.fitted:,}; "
        f"without: {unfitted:,}."
    )
    if summary.fitted:
        share = 100 * summary.passing / summary.fitted
        say(f"{share:.1f} % of the fits pass Lilliefors' test of the exponential at the 5 % level.")
    if summary.intermittent:
        say(
            f"Intermittent rivers, whose threshold is zero on some days, make up "
            f"{summary.intermittent:,} of those without a fit. For them see: "
            "lfi-grid analyse dry-rivers"
        )


@app.command()
def update(
    config: o.ConfigFile,
    redo: o.Redo = None,
    until: o.Until = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """Publish every complete dekad that is not yet published."""
    from lfi_grid.jobs import update as job

    job.run(o.configuration(config, overrides, quiet), o.day_of(redo), o.day_of(until), say)


@app.command()
def status(
    config: o.ConfigFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    max_age_days: Annotated[
        int | None, typer.Option(min=0, help="Exit with 4 if the last dekad ended longer ago.")
    ] = None,
    overrides: o.Overrides = None,
) -> None:
    """Show the calibration, the last dekad, and what the next one waits for."""
    from lfi_grid.jobs import status as job

    found = job.run(o.configuration(config, overrides), max_age_days)
    if as_json:
        say(json.dumps(found, indent=2))
    else:
        console.list_facts(_status_facts(found))
    if found["stale"]:
        raise typer.Exit(_STALE)


def _status_facts(found: dict[str, Any]) -> dict[str, str]:
    made, last, following = found["calibration"], found["last_dekad"], found["next_dekad"]
    facts = {
        "Calibration": f"{made['path']} ({made['id']})",
        "Baseline": "{}–{}".format(*made["baseline"]),
        "River cells": f"{made['river_cells']:,}, of which {made['fitted_cells']:,} have a fit",
        "Last dekad": f"{last['start']} to {last['end']}, {last['age_days']} days ago"
        if last
        else "none yet",
    }
    for name, count in last["cells"].items() if last else ():
        facts[f"  {name.replace('_', ' ')}"] = f"{count:,}"
    if last:
        count = last["understated"]
        facts["Understated"] = (
            "not recorded in this map, nor are dry cells"
            if count is None
            else f"{count:,} of the cells with an index"
        )
    reasons = {"is held by": found["held_days"], "waits for": following["waits_for"]}
    states = [f"{words} {_in_words(ranges)}" for words, ranges in reasons.items() if ranges]
    state = ", and ".join(states) or "is ready; run lfi-grid update"
    facts["Next dekad"] = f"{following['start']} to {following['end']} {state}"
    facts |= {f"Problem {number}": text for number, text in enumerate(found["problems"], 1)}
    return facts | ({"Stale": "yes"} if found["stale"] else {})


def _in_words(ranges: list[str]) -> str:
    return ", ".join(" to ".join(dict.fromkeys(days.split("/"))) for days in ranges)


app.command()(outputs.report)
app.add_typer(outputs.export, name="export")
app.add_typer(outputs.plot, name="plot")
app.add_typer(analyse.app, name="analyse")
