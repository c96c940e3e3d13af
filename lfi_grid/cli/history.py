"""The commands for the history."""

from typing import Annotated

import typer

from lfi_grid.cli import options as o
from lfi_grid.cli.console import say
from lfi_grid.cli.option_sets import CommandGroup

app = CommandGroup("Fill or clear the kept daily discharge of the river cells.")

Part = Annotated[
    str | None, typer.Option(help="Instead, that of a part of [cascade], such as precipitation.")
]


@app.add
def fill(config: o.Config, period: o.Period, part: Part = None) -> None:
    """Keep and check all days of the files, before you move them away."""
    from lfi_grid.management import history
    from lfi_grid.project.history import describe_extent

    say(f"History: {describe_extent(history.fill(config, period, part))}")


@app.add
def clear(config: o.Config, period: o.Period, part: Part = None) -> None:
    """Remove a period, by default all. Days whose files were moved away are then gone."""
    from lfi_grid.management import history
    from lfi_grid.project.history import describe_extent

    say(f"History: {describe_extent(history.clear(config, period, part))}")
