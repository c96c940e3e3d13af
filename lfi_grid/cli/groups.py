"""Turn functions, and the methods of `Project`, into commands.

A method's keyword arguments become options with the same names and defaults. Its docstring gives
their help, and under ``Example`` a command line. So a new analysis, export or plot needs nothing
here.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from docstring_parser import google

from lfi_grid.api.arguments import Day, Output, Point, arguments_of, point_of, unpacked_keys
from lfi_grid.cli import console
from lfi_grid.cli import help as headings
from lfi_grid.cli.help import CommandHelp, GroupHelp
from lfi_grid.cli.next_steps import suggest
from lfi_grid.core.errors import ConfigError

Action = Callable[..., str | None]
"""What a command does. It returns the entry of `next_steps` to suggest, if any."""


def _general(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel=headings.GENERAL, **settings)


_SET_HELP = (
    "Use this value for a key of the configuration, as in --set method.exceedance=90. "
    "The option may be repeated."
)
Overrides = Annotated[
    list[str] | None, _general("--set", metavar="SECTION.KEY=VALUE", help=_SET_HELP)
]
Quiet = Annotated[bool, _general("--quiet", "-q", help="Log only warnings and errors.")]
Verbose = Annotated[
    bool, _general("--verbose", "-v", help="Also log each step, and how the files were read.")
]
_Config = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The configuration file, such as lfi.toml.")
]
_REPEATED = ("point", "station")  # unless the method takes only one
_SEVERAL_NUMBERS = ("--at", "--years")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?,?")
_METAVARS = {
    "at": "LON LAT [KM2]",
    "point": "LON,LAT",
    "station": "NAME",
    "region": "NAME",
    "bbox": "WEST SOUTH EAST NORTH",
    "season": "MM-DD MM-DD",
    "standardised": "MONTHS",
}
_HEADINGS = {
    **dict.fromkeys(["from_", "until", "date"], headings.PERIOD),
    **dict.fromkeys(["at", "point", "station", "region", "bbox"], headings.PLACE),
    **dict.fromkeys(["output", "crs", "daily", "diagrams"], headings.OUTPUT),
}


def date_option(flag: str, text: str | None) -> Any:
    return typer.Option(
        flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text, rich_help_panel=headings.PERIOD
    )


def one_place(places: list[str] | None, remedy: str = "") -> Point | None:
    """Read the option ``--at``, which the parser collects so that a second one can be refused."""
    if places and len(places) > 1:
        raise ConfigError(f"--at takes one place.{remedy}")
    return point_of("--at", places[0]) if places else None


class _Command(CommandHelp):
    """A command in which some options take any count of numbers, as in ``--years 1976 2003``."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            follows_a_number = len(joined) > 1 and joined[-2] in _SEVERAL_NUMBERS
            if follows_a_number and _NUMBER.fullmatch(word):
                joined[-1] = f"{joined[-1].removesuffix(',')},{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


class CommandGroup(typer.Typer):
    """Commands with plain help and plain tracebacks. `sections` lists them under headings."""

    def __init__(self, text: str, example: str, sections: Mapping[str, str] | None = None) -> None:
        self._heading_of = {
            name: heading for heading, names in (sections or {}).items() for name in names.split()
        }
        order = list(self._heading_of)

        class Help(GroupHelp):
            def list_commands(self, ctx: Any) -> list[str]:
                return list(dict.fromkeys([*order, *self.commands]))

        super().__init__(
            cls=Help,
            help=text,
            epilog=example,
            no_args_is_help=True,
            add_completion=False,
            rich_markup_mode=None,
            pretty_exceptions_enable=False,
            context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        )

    def without_project(self, function: Callable[..., None]) -> None:
        """Add a function that declares all its arguments itself."""
        self._register(function.__name__, function.__doc__, function)

    def on_project(self, function: Action) -> None:
        """Add a function that takes a `Project` first, and then its own options."""
        options = list(inspect.signature(function).parameters.values())[1:]
        self._add(function.__name__, function.__doc__, options, function)

    def add_methods(
        self,
        name: str,
        group: "CommandGroup",
        methods: type,
        show: Callable[[Any], None] = console.show,
    ) -> None:
        """Add a `group`, with a command for each public method of a project's attribute `name`."""
        shared = _help_of(*reversed(methods.__mro__))
        usual_heading = headings.METHOD if name == "analyse" else "Options"
        for owner in methods.__mro__:
            for key, method in vars(owner).items():
                if inspect.isfunction(method) and not key.startswith("_"):
                    options = _options_of(method, shared, usual_heading)
                    group._add(key, method.__doc__, options, _calling(name, key, show))
        self.add_typer(group, name=name, rich_help_panel=self._heading_of.get(name))

    def _add(
        self, name: str, docstring: str | None, options: list[inspect.Parameter], action: Action
    ) -> None:
        def command(
            config: _Config,
            overrides: Overrides = None,
            quiet: Quiet = False,
            verbose: Verbose = False,
            **values: Any,
        ) -> None:
            from lfi_grid.api.project import Project

            console.start(quiet, verbose)
            if done := action(Project(config, overrides or ()), **values):
                suggest(done, config)

        every = [*options, *list(inspect.signature(command).parameters.values())[:-1]]
        keywords = [option.replace(kind=option.KEYWORD_ONLY) for option in every]
        command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        command.__annotations__ = {option.name: option.annotation for option in every}
        self._register(name.replace("_", "-"), docstring, command)

    def _register(self, name: str, docstring: str | None, function: Callable[..., None]) -> None:
        parsed = google.parse(docstring)
        (example,) = parsed.examples
        self.command(
            name,
            cls=_Command,
            help=parsed.description,
            epilog=" ".join(str(example.description).split()).strip("`"),
            rich_help_panel=self._heading_of.get(name),
        )(function)


def _calling(group: str, method: str, show: Callable[[Any], None]) -> Action:
    def call(project: Any, **values: Any) -> str:
        given = {key: value for key, value in values.items() if value is not None}
        if "at" in given:
            given["at"] = one_place(
                given["at"], " For several, repeat --point LON,LAT." * ("point" in values)
            )
        show(getattr(getattr(project, group), method)(**given))
        is_of_one_river = group == "analyse" and given.keys() & {"at", "station"}
        return "analyse of one river" if is_of_one_river else f"{group} {method}"

    return call


def _options_of(
    method: Callable[..., Any], shared: dict[str, str | None], usual_heading: str
) -> list[inspect.Parameter]:
    """Return a method's options. Its own help replaces its class's `shared` help."""
    of_events = _help_of(*unpacked_keys(method))
    texts = shared | of_events | _help_of(method)
    heading_of = _HEADINGS | dict.fromkeys(of_events, headings.EVENTS)
    return [
        _option(name, kind, default, texts[name], heading_of.get(name, usual_heading))
        for name, kind, default in arguments_of(method)
    ]


def _help_of(*documented: object) -> dict[str, str | None]:
    """The text under ``Args`` for each name. Later docstrings win."""
    params = (param for one in documented for param in google.parse(one.__doc__).params)
    return {param.arg_name: param.description for param in params}


def _option(
    name: str, kind: Any, default: Any, text: str | None, heading: str
) -> inspect.Parameter:
    flag = "--" + name.rstrip("_").replace("_", "-")
    flags = {"output": [flag, "-o"]}.get(name, [flag] if default is False else [])
    option = typer.Option(*flags, help=text, metavar=_METAVARS.get(name), rich_help_panel=heading)
    if kind == Day:
        kind, option = datetime | None, date_option(flag, text)
    elif kind == Output:
        kind = Path | None
    elif kind == Point | None or (name in _REPEATED and kind != str | None):
        kind = list[str] | None
    elif str in get_args(kind):  # the method reads the text itself
        items = default if isinstance(default, tuple) else [default]
        kind, default = str | None, None if default is None else ",".join(map(str, items))
    annotation = Annotated[kind, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
