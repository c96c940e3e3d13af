"""The arguments that commands share."""

from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from lfi_grid.cli import console
from lfi_grid.errors import ConfigError

if TYPE_CHECKING:
    from lfi_grid.project.config import Config
    from lfi_grid.project.maps.selection import Period

N = TypeVar("N", int, float)


def group(text: str) -> typer.Typer:
    """A set of commands with plain help and plain tracebacks."""
    return typer.Typer(
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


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
Dekad = Annotated[datetime | None, _date("--date", "A day of one dekad.")]
Redo = Annotated[datetime | None, _date("--from", "Publish again from the dekad of this day.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Where to write; its ending picks the format.")
]
At = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LON LAT", help="Take the nearest river cell.")
]
Station = Annotated[str | None, typer.Option(metavar="NAME", help="Take this gauge.")]


def configuration(path: Path, overrides: list[str] | None, quiet: bool = False) -> "Config":
    """Start the log, and load the configuration."""
    from lfi_grid.project.config import load

    console.start(quiet)
    return load(path, overrides or ())


def day_of(moment: datetime | None) -> int | None:
    return None if moment is None else (moment.date() - date(1970, 1, 1)).days


def period(first: datetime | None, last: datetime | None, one: datetime | None = None) -> "Period":
    from lfi_grid.project.maps.selection import Period

    if one and (first or last):
        raise ConfigError("--date names one dekad, and --from and --until a period. Give either.")
    if first and last and first > last:
        raise ConfigError("--from lies after --until. Swap them.")
    return Period(day_of(one or first), day_of(one or last))


def numbers(flag: str, text: str, kind: type[N]) -> list[N]:
    """A list like 84,95,99."""
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise ConfigError(f"{flag} is {text!r}; give {what} with commas between them.") from None
