"""Commands that take a ready-made value, such as a period, in place of the options that give it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import typer

Command = Callable[..., None]


@dataclass(frozen=True)
class MadeBy:
    """In ``Annotated``: the parameters of `function` are options, and its result is the value."""

    function: Callable[..., Any]


class CommandGroup(typer.Typer):
    """Commands with plain help and plain tracebacks, which may have parameters `MadeBy` others."""

    def __init__(self, text: str) -> None:
        super().__init__(
            help=text,
            no_args_is_help=True,
            add_completion=False,
            rich_markup_mode=None,
            pretty_exceptions_enable=False,
            context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        )

    def add(self, command: Command) -> Command:
        """Register a command under its own name, less a trailing underscore."""
        own = inspect.signature(command).parameters
        marks = {name: getattr(p.annotation, "__metadata__", [None])[0] for name, p in own.items()}
        makers = {name: mark.function for name, mark in marks.items() if isinstance(mark, MadeBy)}
        sets = {name: inspect.signature(maker).parameters for name, maker in makers.items()}

        @wraps(command)
        def expanded(**values: Any) -> None:
            for name, maker in makers.items():
                values[name] = maker(**{key: values.pop(key) for key in sets[name]})
            command(**values)

        options = [own[name] for name in own if name not in sets]
        options += [option for added in sets.values() for option in added.values()]
        keywords = [option.replace(kind=option.KEYWORD_ONLY) for option in options]
        expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        expanded.__annotations__ = {option.name: option.annotation for option in options}
        name = command.__name__.rstrip("_").replace("_", "-")
        return self.command(name)(expanded)
