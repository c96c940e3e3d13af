"""The arguments that commands share."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from lfi_grid.cli import console
from lfi_grid.cli.option_sets import MadeBy
from lfi_grid.core.errors import ConfigError

if TYPE_CHECKING:
    from lfi_grid import api
    from lfi_grid.core.dates import dekads
    from lfi_grid.core.grids import selection
    from lfi_grid.monitoring import plot
    from lfi_grid.project import config as keys

N = TypeVar("N", int, float)


def _date(name: str, text: str) -> Any:
    return typer.Option(name, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML configuration.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key of the file."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Log only warnings.")]
From = Annotated[datetime | None, _date("--from", "The first day.")]
Until = Annotated[datetime | None, _date("--until", "The last day.")]
Date = Annotated[datetime | None, _date("--date", "A day of one dekad.")]
OutlookDate = Annotated[
    datetime | None, _date("--date", "The outlook's date; by default the newest.")
]
Redo = Annotated[datetime | None, _date("--from", "Publish again from the dekad of this day.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Where to write; its ending picks the format.")
]
At = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LON LAT", help="Take the nearest river cell.")
]
Station = Annotated[str | None, typer.Option(metavar="NAME", help="Take this gauge.")]
Bbox = Annotated[
    tuple[float, float, float, float] | None,
    typer.Option(metavar="WEST SOUTH EAST NORTH", help="Zoom to a box, in degrees."),
]
Region = Annotated[str | None, typer.Option(metavar="NAME", help="Zoom to one of [regions].")]


def _project(
    config: ConfigFile, overrides: Overrides = None, quiet: Quiet = False
) -> "api.Project":
    from lfi_grid.api import Project

    console.start(quiet)
    return Project(config, overrides or ())


def _config(config: ConfigFile, overrides: Overrides = None, quiet: Quiet = False) -> "keys.Config":
    from lfi_grid.project.config import load

    console.start(quiet)
    return load(config, overrides or ())


def _period(first: From = None, last: Until = None) -> "dekads.Period":
    from lfi_grid.core.dates.dekads import Period

    return Period.of(first, last)


def _dekads(date: Date = None, first: From = None, last: Until = None) -> "dekads.Period":
    if date and (first or last):
        raise ConfigError("--date names one dekad, and --from and --until a period. Give either.")
    return _period(date or first, date or last)


def _dekad(date: Date = None) -> "dekads.Period":
    return _period(date, date)


def _outlook_day(date: OutlookDate = None) -> int | None:
    from lfi_grid.core.dates.dekads import given_day

    return given_day("--date", date)


def _view(bbox: Bbox = None, region: Region = None) -> "plot.MapExtent":
    from lfi_grid.monitoring.plot import MapExtent

    return MapExtent(bbox, region)


def _river(at: At = None, station: Station = None) -> "selection.RiverChoice":
    from lfi_grid.core.grids.selection import RiverChoice

    if at is not None and station is not None:
        raise ConfigError("--at and --station both name a river. Give either.")
    return RiverChoice(at, station)


Project = Annotated["api.Project", MadeBy(_project)]
Config = Annotated["keys.Config", MadeBy(_config)]
Period = Annotated["dekads.Period", MadeBy(_period)]
Dekads = Annotated["dekads.Period", MadeBy(_dekads)]
Dekad = Annotated["dekads.Period", MadeBy(_dekad)]
River = Annotated["selection.RiverChoice", MadeBy(_river)]
MapExtent = Annotated["plot.MapExtent", MadeBy(_view)]
OutlookDay = Annotated[int | None, MadeBy(_outlook_day)]


def comma_separated(values: Iterable[float]) -> str:
    """A default as `numbers` reads it."""
    return ",".join(map(str, values))


def numbers(flag: str, text: str, kind: type[N]) -> list[N]:
    """A list like 84,95,99."""
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise ConfigError(f"{flag} is {text!r}; give {what} with commas between them.") from None
