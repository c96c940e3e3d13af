"""The commands export, plot and report."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from lfi_grid.cli import options as o
from lfi_grid.cli.cascade import MaxMissing, MinYears
from lfi_grid.cli.console import list_files, say
from lfi_grid.cli.option_sets import CommandGroup
from lfi_grid.core.errors import ConfigError

export = CommandGroup(
    "Write the maps as GeoTIFF, one NetCDF stack, CSV or river lines; or reaches, or an outlook."
)
plot = CommandGroup("Draw a map, a river, its cascade, an outlook, or the baseline.")

Crs = Annotated[str | None, typer.Option(help="Reproject, e.g. to EPSG:4326.")]
MinClass = Annotated[
    int, typer.Option(min=1, max=4, help="The chance of this class or worse: 1 (mild) to 4.")
]


@export.add
def geotiff(
    config: o.Config,
    period: o.Dekads,
    variable: Annotated[
        str, typer.Option(help="Or lfi, lfi_mean, status, understated, deficit, duration.")
    ] = "lfi_class",
    crs: Crs = None,
    output: o.Output = None,
) -> None:
    """A Cloud-Optimized GeoTIFF per dekad; by default the newest."""
    from lfi_grid.monitoring.export.maps import geotiffs

    list_files(geotiffs(config, period, output, variable, crs))


@export.add
def netcdf(config: o.Config, period: o.Period, output: o.Output = None) -> None:
    """One time stack, for animation; by default of all maps."""
    from lfi_grid.monitoring.export.maps import stack

    say(stack(config, period, output))


@export.add
def csv(
    config: o.Config,
    period: o.Period,
    at: o.At = None,
    point: Annotated[
        list[str] | None, typer.Option(metavar="LON,LAT", help="Like --at; may be repeated.")
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="May be repeated.")
    ] = None,
    output: o.Output = None,
) -> None:
    """The index through time at some places; by default at all gauges."""
    from lfi_grid.monitoring.export.maps import table

    if sys.argv.count("--at") > 1:  # the parser would silently keep the last
        raise ConfigError("--at takes one place. For several, repeat --point LON,LAT.")
    pairs = [o.numbers("--point", text, float) for text in point or ()]
    if any(len(pair) != 2 for pair in pairs):
        raise ConfigError("--point takes longitude and latitude, like --point 6.11,51.85.")
    points = [*([at] if at else []), *((lon, lat) for lon, lat in pairs)]
    say(table(config, period, output, points, station or ()))


@export.add
def rivers(config: o.Config, dekad: o.Dekad, output: o.Output = None) -> None:
    """A line for each river cell, styled for QGIS, as .gpkg or .geojson; by default the newest."""
    from lfi_grid.monitoring.export.rivers import lines

    say(lines(config, dekad, output))


@export.add
def reaches(config: o.Config, dekad: o.Dekad, output: o.Output = None) -> None:
    """The reaches in drought by name, length and class, as a table; by default the newest."""
    from lfi_grid.monitoring.export import rivers as export_rivers

    say(export_rivers.reaches(config, dekad, output))


@export.add
def outlook(
    config: o.Config,
    date: o.OutlookDay,
    min_class: MinClass = 1,
    crs: Crs = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder, or a .csv or .parquet.")
    ] = None,
) -> None:
    """An outlook's chance of drought as a GeoTIFF per dekad; for gauges, all of it as a table."""
    from lfi_grid.outlooks.run.export import run

    list_files(run(config, date, output, min_class, crs))


@plot.add
def map(config: o.Config, period: o.Dekads, view: o.MapExtent, output: o.Output = None) -> None:
    """One dekad, by default the newest; a period as a panel, or with -o FILE.gif animated."""
    from lfi_grid.monitoring.plot import dekad_maps

    say(dekad_maps(config, period, output, view))


@plot.add
def river(
    config: o.Config,
    period: o.Period,
    at: o.At = None,
    station: o.Station = None,
    standardised: Annotated[
        int | None, typer.Option(min=1, metavar="MONTHS", help="Also show the standardised index.")
    ] = None,
    with_outlook: Annotated[
        bool, typer.Option("--outlook", help="Continue with the outlook of the day after.")
    ] = False,
    output: o.Output = None,
) -> None:
    """Discharge, threshold, deficits and classes; by default of the last two years."""
    from lfi_grid.hydrographs import run as jobs

    say(jobs.river(config, period, output, at, station, standardised, with_outlook))


@plot.add
def cascade(
    config: o.Config,
    period: o.Period,
    at: o.At = None,
    station: o.Station = None,
    months: Annotated[int, typer.Option(min=1, help="Of the SPI.")] = 3,
    max_missing_days: MaxMissing = 0,
    min_years: MinYears = 10,
    output: o.Output = None,
) -> None:
    """A river, under the rain, soil and storage of its basin; by default its last two years."""
    from lfi_grid.hydrographs import run as jobs

    options = {"months": months, "max_missing_days": max_missing_days, "min_years": min_years}
    say(jobs.cascade(config, period, output, at, station, options))


@plot.add
def outlook_(
    config: o.Config,
    date: o.OutlookDay,
    view: o.MapExtent,
    min_class: MinClass = 1,
    output: o.Output = None,
) -> None:
    """An outlook's chance of drought in each dekad."""
    from lfi_grid.outlooks.run.plot import outlook_maps

    say(outlook_maps(config, date, min_class, output, view))


@plot.add
def baseline(config: o.Config, view: o.MapExtent, output: o.Output = None) -> None:
    """The number and mean length of events, and the cells without a fit."""
    from lfi_grid.monitoring import plot as jobs

    say(jobs.baseline(config, output, view))


def report(config: o.Config, dekad: o.Dekad, output: o.Output = None) -> None:
    """Write the bulletin: one HTML file to explore, which works offline."""
    from lfi_grid.bulletin import run as job

    say(job.run(config, dekad.last, output))
