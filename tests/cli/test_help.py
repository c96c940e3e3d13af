"""The help is whole, plain and grouped, and its examples run."""

import shlex
import shutil

import pytest
import typer.main

from lfi_grid.cli.commands import app
from tests.support import cli, spawn


def commands_in(group, words=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands_in(command, (*words, name))
        else:
            yield " ".join((*words, name)), command


ROOT = typer.main.get_command(app)
COMMANDS = dict(commands_in(ROOT))


def squeezed(text):
    return "".join(text.split())


@pytest.mark.parametrize("group", ["", "plot", "export", "analyse", "history"])
def test_a_group_gives_each_commands_whole_summary(group):
    shown = cli(*group.split(), "--help").out
    for name, command in (ROOT.commands[group] if group else ROOT).commands.items():
        summary = command.help.partition("\n\n")[0]
        assert summary.endswith(".") and squeezed(name + summary) in squeezed(shown)
    assert ("\nCommands:" in shown) == (group == "history")  # the others have headings


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_an_example_and_sentences_for_its_options(name):
    shown = cli(*name.split(), "--help").out
    assert f"\nExample:\n  lfi-grid {name} " in shown and "General options:" in shown
    for option in COMMANDS[name].params:
        assert option.help[0].isupper() and option.help.endswith("."), option.name
        assert len(option.help.split()) >= 5 and "`" not in option.help, option.name
        assert squeezed(option.help) in squeezed(shown)


def test_options_stand_under_their_purpose():
    shown = cli("analyse", "return-levels", "--help").out
    order = "Where: --station When: --until Method: --series event: --pooling Output: --diagrams"
    places = [
        shown.index(f"{word}\n" if word.endswith(":") else f"  {word} ") for word in order.split()
    ]
    assert places == sorted(places)


@pytest.mark.system
def test_every_example_runs_on_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert spawn(*shlex.split(COMMANDS["demo"].epilog)[1:]).code == 0
    (folder,) = tmp_path.iterdir()
    monkeypatch.chdir(folder)
    for name, command in COMMANDS.items():
        if name not in ("demo", "init", "fetch"):
            result = cli(*shlex.split(command.epilog)[1:])
            assert result.code == 0, (name, result.err)
    shutil.move("lfi.toml", "demo.toml")
    assert cli(*shlex.split(COMMANDS["init"].epilog)[1:]).code == 0
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--source", "glofas", "--bbox", 7, 50, 8, 51).code == 0
    assert cli(*shlex.split(COMMANDS["fetch"].epilog)[1:]).code == 0
