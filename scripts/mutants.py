"""Make small wrong edits to each area of the package; count those that its tests catch.

Cosmic Ray makes the edits, in a temporary copy. A first run of the tests must pass, and tells
which tests reach which lines. Each mutant then meets those that reach its line, the quickest
first, until one fails. An area's own kernels run as plain Python, but for those of `COMPILED`.
"""

import argparse
import difflib
import gc
import math
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial
from importlib import import_module
from itertools import takewhile
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import coverage
import hypothesis
import numba
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code


class Area(NamedTuple):
    """Some code and the tests that serve it. Names are divided by spaces, and may be globs."""

    code: str  # in lfi_grid
    left_out: str  # modules and folders of these names
    tests: str  # in tests; the code's doctests run too
    jit: bool = True  # for the kernels outside the area

    @property
    def paths(self) -> list[Path]:
        return _find("lfi_grid", self.code)

    @property
    def modules(self) -> list[Path]:
        return [
            path
            for path in sorted(Path("lfi_grid").rglob("*.py"))
            if any(map(path.is_relative_to, self.paths))
            and set(self.left_out.split()).isdisjoint(path.with_suffix("").parts)
        ]


AREAS = {
    "methods": Area(
        "index analysis quality/kernels io/kernels core/distributions core/missing_values "
        "core/rivers",
        "run plots answers phrases",
        "index analysis outlooks/test_outlook.py core/test_[cft]*.py core/test_safe_library.py "
        "core/test_scores.py **/test_written_values.py **/test_missing_values.py "
        "**/test_format_versions.py",
        jit=False,
    ),
    "readers": Area(
        "io/readers",
        "",
        "io/readers core/test_calendars.py project/test_arrival.py project/test_guesses.py "
        "management monitoring/test_export_rivers.py analysis/run/test_cascade_inputs.py "
        "outlooks/run/test_doubtful_forecasts.py plotting/test_cartography.py",
    ),
    "history": Area("io/history", "", "io/history project/test_format_versions.py"),
    "outlook": Area("outlooks", "plots plot", "outlooks index/test_outages.py"),
    "bulletin": Area(
        "bulletin",
        "run template",
        "bulletin outlooks/run/test_shown.py analysis/run/test_rain_to_river.py "
        "plotting/test_pictures.py plotting/test_dry_and_understated.py",
    ),
}
PATIENCE = 25  # seconds that a test may take beyond twice its own, to compile or to set up
# As plain Python these take seconds for each cell, or cannot read a record's fields by name. They
# call no kernel of another module, so their cached code holds no other module's mutant.
COMPILED = ("window.py", "dry.py", "likelihood.py", "faults.py")
DRY_CALLER = "lfi_grid/analysis/deficits/dry_rivers.py"
SELECTIVE_JIT = """
def kernel(function, compiled=kernel):
    is_plain = function.__module__ in {plain}
    return function if is_plain else compiled(function)
"""
LIBRARIES = "dask.array matplotlib.figure netCDF4 rioxarray scipy.signal scipy.stats typer"
# Left out: decorators, which only compile or cache; and swaps that no one would make, such as
# + for <<, < for "is", or & for **, which would raise the share by failing at once.
BITS, SUMS = "(Bit|.Shift)", "(Add|Sub|Mul|Div|FloorDiv|Mod|Pow)"
LEFT_OUT = re.compile(
    rf"RemoveDecorator|Shift|_{SUMS}_{BITS}|_{BITS}\w*_{SUMS}|_(Eq|NotEq|LtE?|GtE?)_Is|_Is\w*_[LG]t"
)


class Mutant(NamedTuple):
    path: Path
    line: int
    statement: range  # its lines
    operator: str
    occurrence: int


def _find(folder: str, globs: str) -> list[Path]:
    """A name that matches nothing has been moved, and would silently shrink the area."""
    found = {glob: sorted(Path(folder).glob(glob)) for glob in globs.split()}
    if lost := [glob for glob, paths in found.items() if not paths]:
        sys.exit(f"{folder} has no {', '.join(lost)}. Mend AREAS.")
    return [path for paths in found.values() for path in paths]


def mutants_of(path: Path) -> Iterator[Mutant]:
    """Every edit of a module that could change what it does."""
    nodes = list(ast_nodes(get_ast_from_path(path)))
    for name in sorted(plugins.operator_names()):
        kind = plugins.get_operator(name)
        if kind.arguments() or LEFT_OUT.search(name):
            continue
        operator = kind()
        places = ((node, start) for node in nodes for start, _ in operator.mutation_positions(node))
        for occurrence, (node, (line, _)) in enumerate(places):
            is_marker = node.parent.type == "parameters"  # a bare *, which is no operator
            if not is_marker and not _is_annotation(node):
                whole = node.search_ancestor("simple_stmt", "parameters") or node
                lines = range(whole.start_pos[0], max(whole.end_pos[0], line + 1))
                yield Mutant(path, line, lines, name, occurrence)


def _is_annotation(node: Any) -> bool:
    while node.parent is not None:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False


class Survey:
    """A pytest plugin that notes the lines that each test reaches, and its seconds."""

    def __init__(self, lines: coverage.Coverage) -> None:
        self.lines = lines

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self.lines.switch_context(item.nodeid)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        with Path("seconds").open("a", encoding="utf-8") as file:
            print(report.duration, report.nodeid, file=file)


class Only:
    """A pytest plugin that runs some tests in their order, and starts none after `seconds`."""

    def __init__(self, tests: list[str], milliseconds: Counter[str], seconds: float) -> None:
        self.places = {test: place for place, test in enumerate(tests)}
        self.milliseconds, self.end = milliseconds, time.monotonic() + seconds

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> None:
        if time.monotonic() > self.end:
            pytest.exit("No test failed in time.", 0)
        signal.alarm(PATIENCE + 2 * self.milliseconds[item.nodeid] // 1000)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        chosen = (item for item in items if item.nodeid in self.places)
        items[:] = sorted(chosen, key=lambda item: self.places[item.nodeid])


def run_pytest(paths: list[str], plugin: object) -> int:
    options = ["-qx", "--tb=line", "-m", "not system and not compiled", "-Wignore"]
    return pytest.main(
        [*options, "--hypothesis-profile=mutants", "--durations=8", *paths], [plugin]
    )


def forked(job: Callable[[], int]) -> int | None:
    """The exit code of a job in a process of its own."""
    process = get_context("fork").Process(target=lambda: sys.exit(job()))
    process.start()
    process.join()
    return process.exitcode


def survey(area: Area) -> Counter[str]:
    """Run the tests on the unchanged code, and give the milliseconds of each."""

    def job() -> int:
        lines = coverage.Coverage(include=[f"{folder}/*" for folder in area.paths])
        tests = [*area.paths, *_find("tests", area.tests)]
        with lines.collect():
            code = run_pytest(list(map(str, tests)), Survey(lines))
        lines.save()
        return code

    if forked(job):
        sys.exit("The tests fail before any mutation. Mend or mark them.")
    milliseconds: Counter[str] = Counter()
    for row in Path("seconds").read_text(encoding="utf-8").splitlines():
        duration, test = row.split(" ", 1)
        milliseconds[test] += round(1000 * float(duration))
    return milliseconds


def tests_for(mutant: Mutant, milliseconds: Counter[str]) -> list[str]:
    """The tests that reach a mutant's statement, or its module if that cannot be told."""
    data = coverage.CoverageData()
    data.read()
    by_line = data.contexts_by_lineno(str(mutant.path.resolve()))
    tests = {test for line in mutant.statement for test in by_line.get(line, ())}
    if "" in tests or mutant.path.name in COMPILED:  # run on import, or without a trace
        tests = {test for own in by_line.values() for test in own}
    if mutant.path.name == "dry.py":  # some of its kernels are called from here alone
        caller = data.contexts_by_lineno(str(Path(DRY_CALLER).resolve()))
        tests |= {test for own in caller.values() for test in own}
    quickest = sorted(tests - {""}, key=lambda test: (milliseconds[test], test))
    cases: Counter[str] = Counter()
    rounds = {}
    for test in quickest:  # each further case of a test is less likely to tell something new
        cases[function := test.partition("[")[0]] += 1
        rounds[test] = cases[function]
    return sorted(quickest, key=lambda test: milliseconds[test] * rounds[test])


def judge(mutant: Mutant, milliseconds: Counter[str], seconds: float) -> str:
    """Try one mutant, and print it if it survives."""
    tests, source = tests_for(mutant, milliseconds), mutant.path.read_text(encoding="utf-8")
    edited = mutate_code(source, plugins.get_operator(mutant.operator)(), mutant.occurrence)

    def job() -> int:
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        if mutant.path.name in COMPILED:
            numba.config.CACHE_DIR = tempfile.mkdtemp(dir=Path.cwd())
        signal.alarm(PATIENCE)
        files = sorted({test.partition("::")[0] for test in tests})
        return run_pytest(files, Only(tests, milliseconds, seconds))

    before = mutant.path.stat()
    mutant.path.write_text(edited, encoding="utf-8")
    code = forked(job) if tests else 0
    mutant.path.write_text(source, encoding="utf-8")
    os.utime(mutant.path, ns=(before.st_atime_ns, before.st_mtime_ns))  # keeps the caches valid
    outcome = "timed out" if code == -signal.SIGALRM else "killed" if code else "survived"
    if outcome != "killed":
        diff = difflib.unified_diff(source.splitlines(), edited.splitlines(), n=0)
        print(f"\n{mutant.path}:{mutant.line} {outcome} {len(tests)} tests")
        print(*list(diff)[3:], sep="\n", flush=True)
    return outcome


def prepare(area: Area, folder: str) -> None:
    """Fill the copy, and load the libraries once, so that no mutant waits for them."""
    for name in ("lfi_grid", "tests", "docs"):  # with numba's caches
        shutil.copytree(name, Path(folder, name), ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy("pyproject.toml", folder)
    paths = area.modules if area.jit else Path("lfi_grid").rglob("*.py")
    plain = {".".join(path.with_suffix("").parts) for path in paths if path.name not in COMPILED}
    with Path(folder, "lfi_grid/core/jit.py").open("a", encoding="utf-8") as file:
        file.write(SELECTIVE_JIT.format(plain=plain))
    os.environ.pop("CI", None)
    os.environ.update(PYTHONPATH=folder, LFI_TEST_DATA=f"{folder}/none")
    os.environ.update(OMP_NUM_THREADS="1", PYTEST_DEBUG_TEMPROOT=folder)
    sys.path.insert(0, folder)
    for library in LIBRARIES.split():
        import_module(library)
    numba.njit(lambda: 0)()  # numba loads most of itself on first use
    hypothesis.settings.register_profile(
        "mutants",
        derandomize=True,
        deadline=None,
        max_examples=40 if area.jit else 5,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )


def measure(name: str, options: argparse.Namespace) -> int:
    """Try a sample of an area's mutants, and print its figures."""
    area, start = AREAS[name], time.monotonic()
    modules = [path for path in area.modules if path.is_relative_to(options.only)]
    every = [mutant for path in modules for mutant in mutants_of(path)]
    sample = random.Random(options.seed).sample(every, min(options.mutants, len(every)))
    with tempfile.TemporaryDirectory() as folder:
        prepare(area, folder)
        with chdir(folder):
            milliseconds = survey(area)
            gc.freeze()  # or every fork would copy the pages that the collector visits
            sys.dont_write_bytecode = True  # or one mutant's bytecode could pass for the next's
            in_time = takewhile(lambda _: time.monotonic() < start + 60 * options.minutes, sample)
            counts = Counter(judge(mutant, milliseconds, options.seconds) for mutant in in_time)
    print(
        f"\n{name}: {counts.total()} of {len(every)} mutants, seed {options.seed}, in "
        f"{(time.monotonic() - start) / 60:.1f} minutes: {counts['killed']} killed "
        f"({counts['killed'] / max(counts.total(), 1):.1%}), {counts['timed out']} timed out, "
        f"{counts['survived']} survived."
    )
    return 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", help=f"of {', '.join(AREAS)}; by default all")
    parser.add_argument("--only", default="lfi_grid", help="a module or a folder")
    parser.add_argument("--mutants", type=int, default=200, help="the size of each area's sample")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--minutes", type=float, default=math.inf, help="then start no more in an area"
    )
    parser.add_argument(
        "--seconds", type=float, default=math.inf, help="then a mutant counts as a survivor"
    )
    options = parser.parse_args()
    if unknown := set(options.areas) - set(AREAS):
        parser.error(f"no such area: {', '.join(sorted(unknown))}")
    names = [
        name
        for name in options.areas or AREAS
        if any(path.is_relative_to(options.only) for path in AREAS[name].modules)
    ]
    if not names:
        parser.error(f"{options.only} has no module of these areas")
    for name in names:  # each in a process of its own, since `prepare` changes the process
        if forked(partial(measure, name, options)):
            sys.exit(1)


if __name__ == "__main__":
    main()
