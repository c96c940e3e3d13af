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
from lfi_grid.cli.groups import CommandGroup, Overrides, Quiet, Verbose, date_option, one_place
from lfi_grid.cli.help import OUTPUT, PLACE
from lfi_grid.cli.next_steps import suggest
from lfi_grid.cli.status_lines import status_facts
from lfi_grid.core.errors import ConfigError, combine_errors

if TYPE_CHECKING:
    from lfi_grid.api.project import Project
    from lfi_grid.conditions.run.result import Conditions

log = logging.getLogger(__name__)
app = CommandGroup(
    "Streamflow drought maps from a model's discharge or from gauges.\n\n"
    "For a first map, run init, check, calibrate, update and plot map, in that order. "
    "Add --help after any command to see its options.",
    "lfi-grid demo",
    {
        "Set up a project": "demo init fetch check calibrate",
        "Keep it current": "update conditions outlook status history",
        "Look at the results": "plot report export analyse",
    },
)

_STALE = 4
_FETCH_UNTIL = date_option("--until", "Fetch no day after this one, and no later forecast.")
_UPDATE_UNTIL = date_option("--until", "Publish no dekad that ends after this day.")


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


@app.without_project
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="An empty or new folder to work in.")
    ] = Path("demo"),
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Try lfi-grid on a synthetic basin, from discharge to maps, a bulletin and an outlook.

    The first run takes a minute or two, because it compiles the program's loops.

    Example:
        lfi-grid demo my-first-run
    """
    from lfi_grid.api.project import Project
    from lfi_grid.management import demo as job

    console.start(quiet, verbose)
    if not verbose:
        console.skip_repeated_lines()
    log.info("Making 25 years of synthetic discharge and rain.")
    project = Project(job.prepare(folder))
    log.info("%s", calibration := project.calibrate(force=True))
    maps = project.update(from_=job.FIRST_DEKAD)
    ahead = project.outlook()
    log.info("Drawing the summer of 2018, and writing the bulletin of the newest map.")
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
    suggest("demo", folder / project.path.name)


@app.without_project
def init(
    discharge: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="DISCHARGE",
            help="The files of daily discharge. Put a pattern in quotes, so that files that "
            "arrive later are found too.",
        ),
    ] = None,
    upstream_area: Annotated[
        Path | None,
        typer.Option(
            help="For a grid, the map of upstream areas in m² or km², which tells rivers from "
            "small streams."
        ),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            metavar="glofas|efas",
            help="Download the discharge of glofas or efas from Copernicus, instead of using "
            "your own files. Give --bbox too.",
        ),
    ] = None,
    bbox: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(
            metavar="WEST SOUTH EAST NORTH", help="The area to download with --source, in degrees."
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The configuration file to write.")
    ] = Path("lfi.toml"),
    force: Annotated[
        bool, typer.Option("--force", help="Replace the configuration file if it exists.")
    ] = False,
    overrides: Overrides = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Start a project: write a configuration file that suits your discharge.

    Example:
        lfi-grid init "data/dis_*.nc" --upstream-area data/upArea.nc
    """
    from lfi_grid.management import init as job

    console.start(quiet, verbose)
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
    suggest("init --source" if source else "init", output)


@app.on_project
def fetch(
    project: "Project",
    until: Annotated[datetime | None, _FETCH_UNTIL] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Print each request as a line of JSON, and send nothing."),
    ] = False,
) -> str | None:
    """Download the GloFAS or EFAS discharge that the project still lacks.

    It comes from Copernicus' Early Warning Data Store, for which you need a free account. Start
    such a project with lfi-grid init --source.

    Example:
        lfi-grid fetch lfi.toml --dry-run
    """
    if not dry_run:
        return "fetch" if project.fetch(until=until, on_file=say) else None
    requests, size = project.plan_fetch(until=until)
    console.show([json.dumps(request) for request in requests])
    amount = f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
    typer.echo(f"Requests: {len(requests)}. Estimated size: {amount} at most.", err=True)
    return None


@app.on_project
def check(project: "Project") -> str:
    """Show how your files are read, and list what is wrong in them.

    Run it before calibrate. A wrong unit, or a shift of one day, gives a map that only looks right.

    Example:
        lfi-grid check lfi.toml
    """
    result = project.check()
    console.list_facts(result.facts)
    for warning in result.warnings:
        log.warning("%s", warning)
    if result.problems:
        raise combine_errors(result.problems, most=50)
    has_rivers = result.facts.keys() & {"River cells", "Gauges"}
    say("Ready to calibrate." if has_rivers else "Ready to analyse.")
    return "check" if has_rivers else "check of rain"


@app.on_project
def calibrate(
    project: "Project",
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="Replace an existing calibration that differs from the new one. Its maps must "
            "then be published again.",
        ),
    ] = False,
) -> str:
    """Learn from the baseline years what is normal for each river.

    It finds each river's low-flow threshold for every day of the year, and the usual size of its
    droughts. You need to do this only once.

    Example:
        lfi-grid calibrate lfi.toml
    """
    say(project.calibrate(force=force))
    return "calibrate --force" if force else "calibrate"


@app.on_project
def update(
    project: "Project",
    from_: Annotated[
        datetime | None,
        date_option("--from", "Make the maps again, starting with the dekad that holds this day."),
    ] = None,
    until: Annotated[datetime | None, _UPDATE_UNTIL] = None,
) -> str | None:
    """Write a drought map for every dekad (ten days) that has none yet.

    The maps begin at monitor.start in the configuration. A dekad is days 1 to 10 of a month, days
    11 to 20, or the rest. It gets its map once all its discharge has arrived. With nothing to do,
    the command prints nothing, so cron can run it daily.

    Example:
        lfi-grid update lfi.toml
    """
    return "update" if project.update(from_=from_, until=until, on_map=say) else None


@app.on_project
def conditions(
    project: "Project",
    date: Annotated[
        datetime | None,
        date_option("--date", "Describe this day, instead of the last one with a value."),
    ] = None,
    changes: Annotated[
        bool,
        typer.Option(
            "--changes",
            help="List only the rivers that have entered or left a class or a limit since the last "
            "run with this option. If there are none, print nothing.",
        ),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Write all rivers to this file: a table (.csv, .parquet), maps (.nc), a layer for "
            "a GIS (.gpkg) or a picture (.png, .pdf, .svg).",
            rich_help_panel=OUTPUT,
        ),
    ] = None,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", help="Print all rivers, or the changes, as JSON.", rich_help_panel=OUTPUT
        ),
    ] = False,
) -> str | None:
    """Show how each river is today: against its season, and against your own limits.

    It gives the flow, its percentile and category, and the drought class on that day. It needs a
    calibration, but no maps. Limits come from the table in limits.file.

    Example:
        lfi-grid conditions lfi.toml --date 2018-08-25
    """

    def show(result: "Conditions") -> None:
        if text := result.to_json() if as_json else str(result):
            say(text)

    if changes:
        console.only_warnings_unless_watched()
    project.conditions(date, output=output, changes=changes, on_result=show)
    return None if changes or as_json else "conditions to a file" if output else "conditions"


@app.on_project
def outlook(
    project: "Project",
    date: Annotated[
        datetime | None,
        date_option(
            "--date",
            "Look ahead from this day, using only the discharge before it. By default it is the "
            "day after the last observed one, or the start of a newer forecast.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LON LAT [KM2]",
            help="Print the outlook of the river at this place, instead of writing that of all.",
            rich_help_panel=PLACE,
        ),
    ] = None,
    station: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Print the outlook of the gauge with this id, instead of writing that of all.",
            rich_help_panel=PLACE,
        ),
    ] = None,
    below: Annotated[
        float | None,
        typer.Option(
            metavar="FLOW", help="For one river, also give the chance of a day below so many m³/s."
        ),
    ] = None,
) -> str:
    """Work out the flow to expect, and the chance of drought, in the coming dekads.

    The chances come from the way each river went on from a state like today's in other years. If
    the configuration names an ensemble forecast in outlook.forecast, they begin with that forecast.

    Example:
        lfi-grid outlook lfi.toml --date 2018-07-21
    """
    say(result := project.outlook(date, at=one_place(at), station=station, below=below))
    return "outlook" if isinstance(result, Path) else "outlook of one river"


@app.on_project
def status(
    project: "Project",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the status as JSON, for a script to read.")
    ] = False,
    max_age_days: Annotated[
        int | None,
        typer.Option(
            min=0, help="Exit with code 4 if the newest map ended more than this many days ago."
        ),
    ] = None,
) -> None:
    """Show how far the maps have got, and which days the next map waits for.

    Example:
        lfi-grid status lfi.toml --json
    """
    found = project.status(max_age_days=max_age_days)
    if as_json:
        say(json.dumps(found, indent=2))
    else:
        console.list_facts(status_facts(found))
    if found["stale"]:
        raise typer.Exit(_STALE)


@app.on_project
def report(
    project: "Project",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The HTML file to write. By default it is bulletin.html in the output folder.",
            rich_help_panel=OUTPUT,
        ),
    ] = None,
    date: Annotated[
        datetime | None,
        date_option("--date", "Report on the dekad that holds this day, instead of the newest."),
    ] = None,
) -> str:
    """Write the bulletin: one web page with a map to explore, which works offline.

    Example:
        lfi-grid report lfi.toml --date 2018-08-15
    """
    say(project.report(date=date, output=output))
    return "report"


def _show_history(extent: dict[str, Any]) -> None:
    from lfi_grid.project.history import describe_extent

    say(f"History: {describe_extent(extent)}")


_plots = CommandGroup(
    "Draw a map, the hydrograph of one river, or an outlook.",
    "lfi-grid plot map lfi.toml --date 2018-08-15",
    {"Maps": "map outlook baseline", "One river": "river cascade"},
)
_exports = CommandGroup(
    "Write maps and outlooks as files for a GIS or a spreadsheet.",
    "lfi-grid export geotiff lfi.toml --date 2018-08-15",
    {"For a GIS": "geotiff rivers netcdf outlook", "For a spreadsheet": "csv reaches members"},
)
_analyses = CommandGroup(
    "List past droughts, fit return periods, and compute other drought indices.\n\n"
    "An analysis covers the whole record unless you give --from or --until. With --station or --at "
    "it answers for one river, in sentences. Its files go to analysis/ in the output folder.",
    "lfi-grid analyse events lfi.toml --at 8.9 50.0",
    {
        "Droughts and low flows": "events return-levels indices standardised dry-rivers",
        "Drought over an area": "regions clusters",
        "Rain, soil and storage": "spi spei soil-moisture-anomaly storage palmer response-time",
        "Combined indices": "cdi swsi adi usdm",
        "How far to trust the results": "fit interval sensitivity skill",
    },
)
_history = CommandGroup(
    "Fill or clear the history, the cache of daily discharge in the output folder.",
    "lfi-grid history fill lfi.toml",
)
app.add_methods("plot", _plots, Plots)
app.add_methods("export", _exports, Exports)
app.add_methods("analyse", _analyses, Analyses)
app.add_methods("history", _history, HistoryCommands, _show_history)
