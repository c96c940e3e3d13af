"""The manual's examples run, and print what it shows; its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.camels_ch import write_download
from tests.support import PROGRAM, spawn

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
TUTORIAL, SWITZERLAND = DOCS / "start/tutorial.md", DOCS / "start/switzerland.md"
FIRST_GAUGES, FETCHING = DOCS / "guides/gauges.md", DOCS / "guides/fetching.md"  # see tests/fetch
LIMITS = DOCS / "guides/limits.md"
ON_GAUGES = [
    DOCS / f"guides/{name}.md"
    for name in (
        *("gauges", "conditions", "past-drought", "events", "rarity", "low-flows", "dry-rivers"),
        "trust",
    )
]
ON_THE_DEMO = [p for p in PAGES if p not in (TUTORIAL, SWITZERLAND, FETCHING, LIMITS, *ON_GAUGES)]
ENVIRONMENT = os.environ | {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
RUN_ELSEWHERE = ("pip install ", "sbatch ")  # by .ci/run, and by the tests on SLURM


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(text, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def command_lines(page):
    """Those of the code blocks, and those in the text that name a configuration."""
    text = page.read_text()
    lines = "".join(blocks(text, "sh")).replace("\\\n", "").splitlines()
    for inline in re.findall(r"`([\w -]+ lfi\.toml[^`]*)`", text):
        lines.append(inline if inline.startswith("lfi-grid") else f"lfi-grid analyse {inline}")
    return [line for line in lines if not line.startswith(RUN_ELSEWHERE)]


def run(words, folder, code=0):
    """Return all that a command prints, with its paths shortened as the manual does."""
    done = subprocess.run(words, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == code and "Traceback" not in done.stderr, (words, done.stderr)
    return (done.stderr + done.stdout).replace(f"{folder}/", "")


def run_line(line, folder):
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # the targets run in CI, or take too long for a test
        words[1:1] = ["--dry-run", "-C", ROOT]
    return run(words, folder, 4 if "--max-age-days" in words else 0)


def run_python(page, folder):
    printed = ""
    for code in blocks(page.read_text(), "python"):
        printed += run([sys.executable, "-c", code], folder)
        for name in re.findall(r'savefig\("(.*?)"\)', code):
            assert (folder / name).stat().st_size > 10_000
    return printed


def assert_shows(page, printed, folder):
    """Each line of the page's results was printed, and each file that it names is there."""
    text = page.read_text()
    shown = set("".join(blocks(text, "text")).splitlines()) - {"..."}
    assert shown - set(printed.splitlines()) == set(), printed
    if page.parent.name == "start":
        named = re.findall(r"`((?:out|data)/.*?)`", text)
        assert len(named) > 2 and [name for name in named if not (folder / name).exists()] == []


def check_page(page, project, folder):
    """Run a page in a copy of a project; without its configuration if the page begins one."""
    lines = command_lines(page)
    is_start = any(" init " in line for line in lines)
    own = shutil.ignore_patterns("lfi.toml", "out") if is_start else None
    shutil.copytree(project, folder, ignore=own, dirs_exist_ok=True)
    assert_shows(page, printed := "".join(run_line(line, folder) for line in lines), folder)
    assert printed


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "demo"
    assert spawn("demo", folder).code == 0
    return folder


@pytest.fixture(scope="module")
def gauges(tmp_path_factory, data):
    """The three real gauges, as the guide to gauges sets them up."""
    folder, text = tmp_path_factory.mktemp("gauges"), FIRST_GAUGES.read_text()
    (folder / "gauges").mkdir()
    for name in ("rhine", "lindenborg", "ray"):
        shutil.copyfile(data / f"gauges/{name}.csv", folder / f"gauges/{name}.csv")
    rhine, stations = blocks(text, "csv")
    assert (folder / "gauges/rhine.csv").read_text().startswith(rhine)
    (folder / "stations.csv").write_text(stations)
    for line in blocks(text, "sh")[0].splitlines():
        run_line(line, folder)
    return folder


@pytest.mark.system
@pytest.mark.parametrize("page", list(filter(command_lines, ON_THE_DEMO)), ids=name_of)
def test_the_commands_on_the_demo(demo, tmp_path, page):
    check_page(page, demo, tmp_path)


@pytest.mark.system
@pytest.mark.parametrize("page", ON_GAUGES, ids=name_of)
def test_the_commands_on_real_gauges(gauges, tmp_path, page):
    check_page(page, gauges, tmp_path)


@pytest.mark.system
@pytest.mark.parametrize(
    "page", [page for page in ON_THE_DEMO if blocks(page.read_text(), "python")], ids=name_of
)
def test_the_python_examples(demo, tmp_path, page):
    (tmp_path / "demo").symlink_to(demo)
    assert_shows(page, run_python(page, tmp_path), tmp_path)


@pytest.mark.system
def test_limits_and_their_routine_in_cron(gauges, tmp_path):
    text, project, copy = LIMITS.read_text(), tmp_path / "project", tmp_path / "copy"
    shutil.copytree(gauges, project)
    (project / "limits.csv").write_text(blocks(text, "csv")[0])
    with (project / "lfi.toml").open("a") as file:
        file.write(blocks(text, "toml")[0])
    check_page(LIMITS, project, copy)
    lines = blocks(text, "cron")[0].replace("$LFI_GRID", "lfi-grid").splitlines()
    jobs = [line.split(maxsplit=5)[5] for line in lines if line[:1].isdigit()]
    alert, weekly, picture = (["sh", "-c", job.replace("/srv/lfi", str(copy))] for job in jobs)
    assert "is back above" in run(alert, tmp_path) and run(alert, tmp_path) == ""
    assert run(weekly, tmp_path).count("Lowest gauges") == 1 and run(picture, tmp_path) == ""
    assert sorted(path.name for path in (copy / "weekly").iterdir()) == ["map.png", "rivers.csv"]


@pytest.mark.system
def test_the_tutorial_from_an_empty_folder(tmp_path):
    printed = run(["sh", "-ec", "\n".join(command_lines(TUTORIAL))], tmp_path)
    assert_shows(TUTORIAL, printed.replace("basin/", ""), tmp_path / "basin")


@pytest.mark.system
def test_switzerland_from_its_download(data, tmp_path):
    write_download(data / "networks", tmp_path)
    printed = "".join(run_line(line, tmp_path) for line in command_lines(SWITZERLAND))
    assert_shows(SWITZERLAND, printed + run_python(SWITZERLAND, tmp_path), tmp_path)
    assert "CAMELS-CH (Höge et al. 2023)" in (tmp_path / "out/bulletin.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_pictures_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_contents_list_every_page_by_its_title():
    listed = re.findall(r"(?m)^- \[(.*)\]\((.*)\)", (DOCS / "README.md").read_text())
    titles = {(DOCS / name).resolve(): f"# {title}" for title, name in listed}
    pages = [page for page in PAGES if page.name != "README.md"]
    assert titles == {page.resolve(): page.read_text().partition("\n")[0] for page in pages}
