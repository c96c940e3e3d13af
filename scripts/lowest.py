"""Print constraints that pin each dependency to the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [group for name, group in project["optional-dependencies"].items() if name != "dev"]
for requirement in [*project["dependencies"], *(one for group in extras for one in group)]:
    name, lowest = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={lowest.partition(',')[0]}")
