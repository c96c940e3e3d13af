"""Lay out the help: commands and options under headings, whole summaries, and an example."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup

GENERAL = "General options"
PERIOD, PLACE, METHOD, EVENTS, OUTPUT = (
    "When",
    "Where",
    "Method",
    "What counts as an event",
    "Output",
)
_ORDER = ("Arguments", "Options", PLACE, PERIOD, METHOD, EVENTS, OUTPUT, GENERAL)

Row = tuple[str, str]


def _write_sections(formatter: Any, rows: Iterable[tuple[str, Row]]) -> None:
    sections: dict[str, list[Row]] = {}
    for heading, row in rows:
        sections.setdefault(heading, []).append(row)
    for heading, own in sections.items():
        with formatter.section(heading):
            formatter.write_dl(own, col_max=24)


def _heading(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    return GENERAL if "--help" in parameter.opts else parameter.rich_help_panel or "Options"


class CommandHelp(TyperCommand):
    """The help of one command. Its epilog is an example, which is never wrapped."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  {self.epilog}\n")
        rows = [(_heading(own), own.get_help_record(ctx)) for own in self.get_params(ctx)]
        rows.sort(key=lambda entry: _ORDER.index(entry[0]))
        _write_sections(formatter, ((heading, row) for heading, row in rows if row))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write nothing, since the example stands above the options."""


class GroupHelp(TyperGroup):
    """The help of a group: each command with the whole first paragraph of its own help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        def row(name: str) -> tuple[str, Row]:
            command: Any = self.commands[name]
            summary = " ".join(command.help.partition("\n\n")[0].split())
            return command.rich_help_panel or "Commands", (name, summary)

        _write_sections(formatter, map(row, self.list_commands(ctx)))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  {self.epilog}\n")
