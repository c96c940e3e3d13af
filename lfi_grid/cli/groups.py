"""Turn functions, and the methods of `Project`, into commands.

A method's keyword arguments become options with the same names and defaults, and its docstring
gives their help. So a new analysis, export or plot needs nothing here.
"""

import inspect
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from docstring_parser import google

from lfi_grid.api.arguments import Day, Output, arguments_of, unpacked_keys
from lfi_grid.cli import console
from lfi_grid.core.errors import ConfigError

Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key of the file."),
]
_Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML configuration.")]
_Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Log only warnings.")]
_REPEATED = ("point", "station")  # unless the method takes only one
_METAVARS = {
    "at": "LON LAT",
    "point": "LON,LAT",
    "station": "NAME",
    "region": "NAME",
    "bbox": "WEST SOUTH EAST NORTH",
    "season": "MM-DD MM-DD",
    "standardised": "MONTHS",
}


def date_option(flag: str, text: str | None) -> Any:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


class CommandGroup(typer.Typer):
    """Commands with plain help and plain tracebacks."""

    def __init__(self, text: str) -> None:
        super().__init__(
            help=text,
            no_args_is_help=True,
            add_completion=False,
            rich_markup_mode=None,
            pretty_exceptions_enable=False,
            context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        )

    def on_project(self, function: Callable[..., None]) -> None:
        """Add a function that takes a `Project` first, and then its own options."""
        options = list(inspect.signature(function).parameters.values())[1:]
        self._add(function.__name__, inspect.getdoc(function), options, function)

    def add_methods(
        self, name: str, methods: type, text: str, show: Callable[[Any], None] = console.show
    ) -> None:
        """Add the group `name`, with a command for each public method of that attribute."""
        group, shared = CommandGroup(text), _help_of(*reversed(methods.__mro__))
        for owner in methods.__mro__:
            for key, method in vars(owner).items():
                if inspect.isfunction(method) and not key.startswith("_"):
                    summary, options = _describe(method, shared)
                    group._add(key, summary, options, _calling(name, key, show))
        self.add_typer(group, name=name)

    def _add(
        self,
        name: str,
        text: str | None,
        options: list[inspect.Parameter],
        function: Callable[..., None],
    ) -> None:
        def command(
            config: _Config, overrides: Overrides = None, quiet: _Quiet = False, **values: Any
        ) -> None:
            from lfi_grid.api.project import Project

            console.start(quiet)
            function(Project(config, overrides or ()), **values)

        every = [*options, *list(inspect.signature(command).parameters.values())[:-1]]
        keywords = [option.replace(kind=option.KEYWORD_ONLY) for option in every]
        command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        command.__annotations__ = {option.name: option.annotation for option in every}
        self.command(name.replace("_", "-"), help=text)(command)


def _calling(group: str, method: str, show: Callable[[Any], None]) -> Callable[..., None]:
    def call(project: Any, **values: Any) -> None:
        if "point" in values and sys.argv.count("--at") > 1:  # the parser would keep the last
            raise ConfigError("--at takes one place. For several, repeat --point LON,LAT.")
        given = {key: value for key, value in values.items() if value is not None}
        show(getattr(getattr(project, group), method)(**given))

    return call


def _describe(
    method: Callable[..., Any], shared: dict[str, str | None]
) -> tuple[str | None, list[inspect.Parameter]]:
    """Return a method's summary and options. Its own help replaces its class's `shared` help."""
    docstring = google.parse(method.__doc__)
    texts = shared | _help_of(*unpacked_keys(method))
    texts |= {param.arg_name: param.description for param in docstring.params}
    arguments = arguments_of(method)
    options = [_option(name, kind, default, texts[name]) for name, kind, default in arguments]
    return docstring.description, options


def _help_of(*documented: object) -> dict[str, str | None]:
    """The text under ``Args`` for each name. Later docstrings win."""
    params = (param for one in documented for param in google.parse(one.__doc__).params)
    return {param.arg_name: param.description for param in params}


def _option(name: str, kind: Any, default: Any, text: str | None) -> inspect.Parameter:
    flag = "--" + name.rstrip("_").replace("_", "-")
    flags = {"output": [flag, "-o"]}.get(name, [flag] if default is False else [])
    option = typer.Option(*flags, help=text, metavar=_METAVARS.get(name))
    if kind == Day:
        kind, option = datetime | None, date_option(flag, text)
    elif kind == Output:
        kind = Path | None
    elif name in _REPEATED and kind != str | None:
        kind = list[str] | None
    elif str in get_args(kind):  # the method reads the text itself
        items = default if isinstance(default, tuple) else [default]
        kind, default = str | None, None if default is None else ",".join(map(str, items))
    annotation = Annotated[kind, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
