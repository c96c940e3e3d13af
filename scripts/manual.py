"""Build the manual as a web site with search, and fail on any warning.

The pages are copied as they lie in the repository, so their links work in both places. The README
becomes the home page, and docs/README.md gives the menu. Two further pages come from the program:
the help of every command, and the docstrings of the public Python names.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from posixpath import normpath
from typing import Any

import tomlkit
import typer.main

from lfi_grid.cli.commands import app

ROOT = Path(__file__).parents[1]
HELP_PAGE, API_PAGE = "docs/reference/help.md", "docs/reference/api.md"
OF_A_PROJECT = {
    "lfi_grid.api.analyses.Analyses": "project.analyse",
    "lfi_grid.api.outputs.Exports": "project.export",
    "lfi_grid.api.outputs.Plots": "project.plot",
    "lfi_grid.api.outputs.HistoryCommands": "project.history",
    "lfi_grid.api.event_options.EventOptions": "The options of events",
    "lfi_grid.analysis.run.AnalysisResult": "The result of an analysis",
}
DOCSTRINGS = {
    # A class documents the arguments that its methods share, and has no types for them.
    "docstring_options": {"warn_unknown_params": False, "warn_missing_types": False},
    "docstring_section_style": "list",
    "extensions": [str(ROOT / "scripts/manual_doctests.py")],
    "filters": ["!^_"],
    "heading_level": 3,
    "members_order": "source",
    "separate_signature": True,
    "show_bases": False,
    "show_root_heading": True,
    "show_root_full_path": False,
    "show_source": False,
}
SETTINGS = {
    "site_name": "lfi-grid",
    "docs_dir": "pages",
    "site_dir": "site",
    "use_directory_urls": False,
    "theme": {
        "font": False,
        "features": ["content.code.copy", "navigation.tabs", "navigation.footer"],
    },
    "plugins": {
        "mkdocstrings": {"handlers": {"python": {"paths": [str(ROOT)], "options": DOCSTRINGS}}},
    },
}


def menu() -> list[dict[str, Any]]:
    """Each part of the manual with its pages, as docs/README.md lists them."""
    parts: dict[str, list[dict[str, str]]] = {}
    for part in (ROOT / "docs/README.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        links = re.findall(r"(?m)^- \[(.*)\]\((.*)\)", part)
        parts[part.partition("\n")[0]] = [{title: normpath(f"docs/{to}")} for title, to in links]
    parts["Reference"] += [{"All commands": HELP_PAGE}, {"Python API": API_PAGE}]
    home = [{"lfi-grid": "README.md"}, {"Contents": "docs/README.md"}]
    return [{title: pages} for title, pages in {"Home": home, **parts}.items()]


def help_of(command: Any, name: str, parent: Any = None) -> Iterator[str]:
    """Yield the help of a command, and of all commands below it, as sections of Markdown."""
    context = command.context_class(command, parent, name, **command.context_settings)
    context.terminal_width = 100
    level = "#" * max(len(context.command_path.split()), 2)
    yield f"{level} {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"
    for inner in command.list_commands(context) if hasattr(command, "commands") else ():
        yield from help_of(command.commands[inner], inner, context)


def python_api() -> Iterator[str]:
    """Yield the sections of the page that mkdocstrings fills with the docstrings."""
    for package in ("lfi_grid", "lfi_grid.analysis"):
        yield f"## {package}\n"
        module = import_module(package)
        for name in sorted(set(module.__all__) - {"analysis", "__version__"}, key=str.lower):
            yield f"::: {getattr(module, name).__module__}.{name}\n"
    yield "## The commands of a project\n"
    for path, heading in OF_A_PROJECT.items():
        inherited = "true" if heading == "project.analyse" else "false"
        options = f"{{heading: {heading}, toc_label: {heading}, inherited_members: {inherited}}}"
        yield f"::: {path}\n    options: {options}\n"


def collect_pages(pages: Path) -> None:
    shutil.copytree(ROOT / "docs", pages / "docs")
    for name in ("README.md", "CHANGELOG.md"):
        shutil.copy(ROOT / name, pages)
    generated = {
        HELP_PAGE: ["# All commands\n", *help_of(typer.main.get_command(app), "lfi-grid")],
        API_PAGE: ["# Python API\n", *python_api()],
    }
    for name, sections in generated.items():
        (pages / name).write_text("\n".join(sections), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="the folder to write into")
    site = parser.parse_args().site
    with tempfile.TemporaryDirectory() as folder:
        collect_pages(Path(folder, "pages"))
        config = Path(folder, "zensical.toml")
        config.write_text(tomlkit.dumps({"project": SETTINGS | {"nav": menu()}}), encoding="utf-8")
        build = [
            sys.executable,
            "-m",
            "zensical",
            "build",
            "--strict",
            "--config-file",
            str(config),
        ]
        if code := subprocess.run(build).returncode:
            sys.exit(code)
        shutil.copytree(Path(folder, "site"), site, dirs_exist_ok=True)
    print(f"The manual is {site / 'index.html'}. Its search needs a web server, such as:")
    print(f"python3 -m http.server --bind 127.0.0.1 --directory {site}")


if __name__ == "__main__":
    main()
