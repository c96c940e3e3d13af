"""The commands. Each calls `Project`, and prints what it returns."""

import json
import logging
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lfi_grid._version import __version__
from lfi_grid.api.analyses import Analyses
from lfi_grid.api.outputs import Exports, HistoryCommands, Plots
from lfi_grid.cli import console
from lfi_grid.cli.console import say
from lfi_grid.cli.groups import CommandGroup, Overrides, date_option
from lfi_grid.core.errors import ConfigError, combine_errors

if TYPE_CHECKING:
    from lfi_grid.api.project import Project
    from lfi_grid.monitoring.calibrate import CalibrationSummary

log = logging.getLogger(__name__)
app = CommandGroup("The Low-Flow Index: streamflow drought maps from gridded or gauged discharge.")

_STALE = 4
_Until = Annotated[datetime | None, date_option("--until", "The last day.")]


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
    """Run a synthetic basin from discharge to maps and an outlook."""
    from lfi_grid.api.project import Project
    from lfi_grid.management import demo as job

    console.start(quiet=False)
    project = Project(job.prepare(folder))
    _summarise(calibration := project.calibrate(force=True))
    maps = project.update(from_=job.FIRST_DEKAD)
    ahead = project.outlook()
    written = {
        "Synthetic discharge": f"{project.path.parent / 'data'}",
        "Configuration": f"{project.path}",
        "Calibration": f"{calibration.path}",
        "Maps": f"{maps[0].parent} ({len(maps)} dekads)",
        "Picture": f"{project.plot.map(date=job.PICTURED_DEKAD)}",
        "Bulletin": f"{project.report()}",
        "Outlook": f"{ahead} (from the rivers' own history)",
        "Its picture": f"{project.plot.outlook()}",
    }
    say("\nThe basin is synthetic, not a real place. Written:")
    console.list_facts(written)


@app.command()
def init(
    discharge: Annotated[
        list[str] | None, typer.Argument(metavar="[DISCHARGE...]", help="Files or globs.")
    ] = None,
    upstream_area: Annotated[Path | None, typer.Option(help="The map of upstream areas.")] = None,
    source: Annotated[
        str | None, typer.Option(metavar="glofas|efas", help="Fetch the discharge instead.")
    ] = None,
    bbox: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="WEST SOUTH EAST NORTH", help="What to fetch, in degrees."),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "lfi.toml"
    ),
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented lfi.toml that fits these files, or that fetches them."""
    from lfi_grid.management import init as job

    console.start(quiet=False)
    if source and bbox and not discharge:
        job.to_fetch(source, bbox, upstream_area, output, overrides or (), force)
    elif discharge and not source and not bbox:
        for doubt in job.run(discharge, upstream_area, output, overrides or (), force):
            log.warning("%s", doubt)
    else:
        raise ConfigError(
            "Give either the files of discharge, or --source glofas (or efas) with --bbox WEST "
            "SOUTH EAST NORTH. To crop your own files, add --set input.bbox=[W,S,E,N]."
        )
    say(output)


@app.on_project
def fetch(
    project: "Project",
    until: _Until = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print each request as a line of JSON; send none.")
    ] = False,
) -> None:
    """Bring whatever is lacking from Copernicus' Early Warning Data Store."""
    if not dry_run:
        project.fetch(until=until, on_file=say)
        return
    requests, size = project.plan_fetch(until=until)
    console.show([json.dumps(request) for request in requests])
    amount = f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
    typer.echo(f"Requests: {len(requests)}. Estimated size: {amount} at most.", err=True)


@app.on_project
def check(project: "Project") -> None:
    """Say what would be read, and what is wrong with it."""
    result = project.check()
    console.list_facts(result.facts)
    for warning in result.warnings:
        log.warning("%s", warning)
    if result.problems:
        raise combine_errors(result.problems, most=50)
    say("Ready to calibrate." if "River cells" in result.facts else "Ready to analyse.")


@app.on_project
def calibrate(
    project: "Project",
    force: Annotated[
        bool, typer.Option("--force", help="Replace a different calibration.")
    ] = False,
) -> None:
    """Compute each cell's thresholds and lambda from the baseline."""
    _summarise(project.calibrate(force=force))


def _summarise(summary: "CalibrationSummary") -> None:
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


@app.on_project
def update(
    project: "Project",
    from_: Annotated[
        datetime | None, date_option("--from", "Publish again from the dekad of this day.")
    ] = None,
    until: _Until = None,
) -> None:
    """Publish every complete dekad that is not yet published."""
    project.update(from_=from_, until=until, on_map=say)


@app.on_project
def outlook(
    project: "Project",
    date: Annotated[
        datetime | None, date_option("--date", "The outlook's date; by default the newest.")
    ] = None,
) -> None:
    """Give the chance of each drought class in the coming dekads.

    The members come from outlook.forecast, or else from the river's own history. Only discharge
    before the date is used.
    """
    say(project.outlook(date))


@app.on_project
def status(
    project: "Project",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    max_age_days: Annotated[
        int | None, typer.Option(min=0, help="Exit with 4 if the last dekad ended longer ago.")
    ] = None,
) -> None:
    """Show the calibration, the last dekad, and what the next one waits for."""
    found = project.status(max_age_days=max_age_days)
    if as_json:
        say(json.dumps(found, indent=2))
    else:
        console.list_facts(_status_facts(found))
    if found["stale"]:
        raise typer.Exit(_STALE)


def _status_facts(found: dict[str, Any]) -> dict[str, str]:
    from lfi_grid.project.history import describe_extent

    made, last, following = found["calibration"], found["last_dekad"], found["next_dekad"]
    facts = {
        "Calibration": f"{made['path']} ({made['id']})",
        "Baseline": "{}–{}".format(*made["baseline"]),
        "River cells": f"{made['river_cells']:,}, of which {made['fitted_cells']:,} have a fit",
        "History": describe_extent(found["history"]),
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
    if ahead := found.get("outlook"):
        facts["Outlook"] = (
            f"from {ahead['kind']}; the newest is {ahead['newest'] or 'not yet made'}"
        )
    facts |= {f"Finding {number}": text for number, text in enumerate(found["findings"], 1)}
    facts |= {f"Problem {number}": text for number, text in enumerate(found["problems"], 1)}
    return facts | ({"Stale": "yes"} if found["stale"] else {})


def _in_words(ranges: list[str]) -> str:
    return ", ".join(" to ".join(dict.fromkeys(days.split("/"))) for days in ranges)


@app.on_project
def report(
    project: "Project",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The HTML file.")] = None,
    date: Annotated[datetime | None, date_option("--date", "A day of the dekad to report.")] = None,
) -> None:
    """Write the bulletin: one HTML file to explore, which works offline."""
    say(project.report(date=date, output=output))


def _show_history(extent: dict[str, Any]) -> None:
    from lfi_grid.project.history import describe_extent

    say(f"History: {describe_extent(extent)}")


app.add_methods(
    "export",
    Exports,
    "Write the maps as GeoTIFF, one NetCDF stack, CSV or river lines; or reaches, or an outlook.",
)
app.add_methods("plot", Plots, "Draw a map, a river, its cascade, an outlook, or the baseline.")
app.add_methods(
    "analyse",
    Analyses,
    "Other drought methods. They cover the whole record, or all published maps, unless --from or "
    "--until is given. Thresholds and standardisation come from the baseline. With --station or "
    "--at they answer for one river.",
)
app.add_methods(
    "history",
    HistoryCommands,
    "Fill or clear the kept daily discharge of the river cells.",
    _show_history,
)
