"""Every command line and Python example of the README and the manual runs, on the demo's basin."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import PROGRAM, spawn

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *sorted(set(ROOT.glob("docs/*.md")) - {TUTORIAL}),
]
OFFLINE_PAGES = [page for page in PAGES if page.name != "fetching.md"]  # see tests/fetch for it
ENVIRONMENT = os.environ | {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
RUN_ELSEWHERE = ("pip install ", "sbatch ")  # by .ci/run, and by the tests on SLURM


def blocks(text, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def command_lines(page):
    """Those of the code blocks, and those in the text that name a configuration."""
    text = page.read_text()
    lines = [line for block in blocks(text, "sh") for line in block.splitlines()]
    for inline in re.findall(r"`([\w -]+ lfi\.toml[^`]*)`", text):
        lines.append(inline if inline.startswith("lfi-grid") else f"lfi-grid analyse {inline}")
    return [line for line in lines if not line.startswith(RUN_ELSEWHERE)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "demo"
    assert spawn("demo", folder).code == 0
    return folder


@pytest.mark.parametrize(
    "page", list(filter(command_lines, OFFLINE_PAGES)), ids=lambda page: page.name
)
def test_the_command_lines(demo, tmp_path, page):
    lines = command_lines(page)
    is_start = any(" init " in line for line in lines)
    own = shutil.ignore_patterns("lfi.toml", "out") if is_start else None
    shutil.copytree(demo, tmp_path, ignore=own, dirs_exist_ok=True)
    for line in lines:
        words = shlex.split(line, comments=True)
        if words[0] == "make":  # the targets run in CI, or take too long for a test
            words[1:1] = ["--dry-run", "-C", ROOT]
        done = subprocess.run(words, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode == (4 if "--max-age-days" in words else 0), (line, done.stderr)
        assert done.stdout and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in blocks(page.read_text(), "python")], ids=len
)
def test_the_python_examples(demo, tmp_path, code):
    (tmp_path / "demo").symlink_to(demo)
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    for name in re.findall(r'savefig\("(.*?)"\)', code):
        assert (tmp_path / name).stat().st_size > 10_000


def test_the_tutorial_from_an_empty_folder(tmp_path):
    text, folder = TUTORIAL.read_text(), tmp_path / "basin"
    shell = "".join(blocks(text, "sh")) + "\n".join(re.findall(r"`(lfi-grid .*?)`", text))
    python = "".join(blocks(text, "python"))
    printed = subprocess.check_output(["sh", "-ec", shell], cwd=tmp_path, env=ENVIRONMENT)
    printed += subprocess.check_output([sys.executable, "-c", python], cwd=folder)
    assert set("".join(blocks(text, "text")).splitlines()) <= set(printed.decode().splitlines())
    named = re.findall(r"`((?:out|data)/.*?)`", text) + re.findall(r'"(\w+\.(?:png|tif))"', python)
    assert len(named) > 8 and [name for name in named if not (folder / name).exists()] == []


@pytest.mark.parametrize("page", [*PAGES, TUTORIAL], ids=lambda page: page.name)
def test_links_and_pictures_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
