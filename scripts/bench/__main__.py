"""Run the benchmark: python -m scripts.bench --help"""

import argparse
import os
import shutil
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import deflate
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.families import Fit
from lfi_grid.core.distributions.goodness import lilliefors
from lfi_grid.index.kernels import runs
from lfi_grid.synthetic.basin import SyntheticNetwork
from scripts.bench import (
    browser,
    cascade,
    data,
    gauges,
    grib,
    outlook,
    scale,
    tables,
    thresholds,
    timing,
)
from scripts.bench.data import FIRST_YEAR
from scripts.bench.timing import Cost, lfi_grid, medians, report

_SAMPLE_CELLS = 4096
_PLAIN_READ = [sys.executable, Path(__file__).with_name("plain_read.py")]
_BARE_IMPORT = [sys.executable, "-c", "import xarray, dask.array, numba, rioxarray"]
_ANALYSES = (
    "events",
    "fit",
    "sensitivity",
    "return-levels",
    "standardised",
    "indices",
    "dry-rivers",
    "events --standardised 3",
    "return-levels --distribution gev --diagrams",
    "indices --distribution gev --season 06-01 09-30",
    "dry-rivers --step month --no-flow 0.01",
)


def _analyse(name: str, config: Path, years: int) -> Cost:
    more = ["--min-years=2"] * (name == "standardised" and years < 10)
    return lfi_grid("analyse", *name.split(), config, *more)


@dataclass
class Bench:
    """Each public method is one part of the report. The peers' costs are measured once."""

    folder: Path
    years: int
    repeats: int
    long_repeats: int
    ldd: Path | None
    gauges: Path | None

    @cached_property
    def network(self) -> SyntheticNetwork:
        return data.network_of(self.ldd)

    @cached_property
    def config(self) -> Path:
        data.write_archive(self.folder / "europe", self.network, self.years)
        return data.configure(self.folder / "europe", self.years)

    @property
    def out(self) -> Path:
        return self.config.parent / "out"

    @property
    def days(self) -> Array:
        return np.arange(*dekads.year_start([FIRST_YEAR, FIRST_YEAR + self.years]))

    @cached_property
    def main(self) -> dict[str, Cost]:
        """The plain read and the calibrations of the river cells, which must agree."""
        area = xr.load_dataset(self.config.parent / "upArea.nc")["upArea"].values.ravel()
        cells = np.random.default_rng(0).choice(np.flatnonzero(area >= 1e9), _SAMPLE_CELLS)
        np.save(self.folder / "cells.npy", cells)
        baseline = self.folder / "baseline"
        shutil.rmtree(baseline, ignore_errors=True)
        baseline.mkdir()
        for year in range(FIRST_YEAR, FIRST_YEAR + self.years):
            (baseline / f"{year}.nc").symlink_to(self.config.parent / f"dis_{year}.nc")
        kept = [self.folder / "cells.npy", self.folder / "sample.npy"]
        costs = medians(
            self.long_repeats,
            read=partial(timing.process, [*_PLAIN_READ, "dis", baseline / "*.nc", *kept]),
            rivers=partial(timing.first_calibration, self.config),
            again=partial(self._calibrate, "--set=method.exceedance=90"),
        )
        self._calibrate()
        self._check(self.out)
        return costs

    def warm_up(self) -> None:
        """Run each command on a small grid, so that no time includes compiling its kernels."""
        folder = self.folder / "small"
        data.write_archive(folder, data.network_of(None, 100, 100), 3)
        config = data.configure(folder, 3)
        lfi_grid("calibrate", config, "--force")
        lfi_grid("update", config)
        lfi_grid("outlook", config)
        lfi_grid(
            "outlook",
            config,
            f"--set=outlook.forecast=dis_{FIRST_YEAR + 3}.nc",
            f"--date={FIRST_YEAR + 3}-01-01",
        )
        for name in _ANALYSES:
            _analyse(name, config, 3)
        shutil.rmtree(folder)

    def _calibrate(self, *more: str) -> Cost:
        return lfi_grid("calibrate", self.config, "--force", *more)

    def _sample(self) -> xr.DataArray:
        values, time = np.load(self.folder / "sample.npy"), dekads.to_dates(self.days)
        return xr.DataArray(values, {"time": time}, ("time", "cell"), attrs={"units": "m3 s-1"})

    def _check(self, out: Path) -> None:
        cells = np.load(self.folder / "cells.npy")[:256]
        with xr.open_dataset(out / "calibration.nc") as calibration:
            ours = [day.values.ravel()[cells] for day in calibration["threshold"]]
        np.testing.assert_array_equal(ours, thresholds.by_partition(self._sample()[:, :256]))

    def calibrate(self) -> None:
        read, rivers, again = self.main.values()
        with h5py.File(self.config.parent / f"dis_{FIRST_YEAR}.nc") as file:
            chunks = [
                file["dis"].id.read_direct_chunk((step, 0, 0))[1] for step in range(0, 365, 3)
            ]
        inflating = sum(
            timing.call(partial(deflate.zlib_decompress, c, 7_600_000)).seconds for c in chunks
        )
        report(f"Plain netCDF4 read of {self.years} years", read)
        for what, cost in (
            (
                "Only inflating, shared by two cores",
                Cost(inflating / len(chunks) * len(self.days) / 2),
            ),
            ("calibrate, river cells", rivers),
            ("calibrate again, with another method", again),
        ):
            report(what, cost, f"{cost.seconds / read.seconds:.3f} of the read")

    def variants(self) -> None:
        read, rivers, _ = self.main.values()
        everywhere = ("--set=input.min_upstream_area_km2=0", "--set=output.directory=land")
        land = self._calibrate(*everywhere)
        self._check(self.config.parent / "land")
        shutil.rmtree(self.config.parent / "land")
        verdict = f"{land.seconds / read.seconds:.2f} of the read"
        report("calibrate, all land cells (one run)", land, verdict)
        one = timing.first_calibration(self.config, cores=1)
        verdict = f"{one.seconds / rivers.seconds:.2f} times two cores"
        report("calibrate, river cells, one core (one run)", one, verdict)

    def thresholds(self) -> None:
        _ = self.main
        thresholds.compare("synthetic", self._sample(), self.folder, self.repeats)
        if self.gauges:
            real = thresholds.real_rivers(self.gauges, _SAMPLE_CELLS)
            thresholds.compare("real rivers", real, self.folder, self.repeats)

    def update(self) -> None:
        if not (self.out / "calibration.nc").exists():
            self._calibrate()
        year, years = FIRST_YEAR + self.years, 30 if self.years > 5 else self.years
        data.write_daily_files(self.folder / "daily", self.network, self.config.parent, year, years)
        daily = f"--set=input.discharge={self.folder / 'daily' / '*.nc'}"
        shutil.rmtree(self.out / "maps", ignore_errors=True)
        lfi_grid("update", self.config, f"--set=monitor.start={year - 1}-12-11")

        def one_dekad(*more: str) -> Cost:
            (self.out / "maps" / f"lfi_{year}0121.nc").unlink()
            lfi_grid("history", "clear", self.config, f"--from={year}-01-21")
            return lfi_grid("update", self.config, *more)

        for label, more in (("yearly files", ()), (f"{years} years of daily files", (daily,))):
            first = one_dekad(*more)
            lfi_grid("update", self.config, f"--from={year - 1}-12-21", *more)  # keeps these files
            self._against_import(f"update, one dekad, {label}", partial(one_dekad, *more))
        report("update, on first seeing those daily files", first)
        shutil.rmtree(self.folder / "daily")
        lfi_grid("history", "clear", self.config, f"--from={year - 1}-12-01")
        self._calibrate()

    def _against_import(self, what: str, run: Callable[[], Cost]) -> None:
        costs = medians(self.repeats, bare=partial(timing.process, _BARE_IMPORT), ours=run)
        ratio = costs["ours"].seconds / costs["bare"].seconds
        report("Bare import", costs["bare"])
        report(what, costs["ours"], f"{ratio:.2f} times the import")

    def plot(self) -> None:
        self._calibrate()
        river = ("plot", "river", self.config, "--at", 7, 51, "--standardised=3")
        lfi_grid(*river)  # which keeps the days after the baseline
        for label, more in (("two years", []), ("all years", [f"--from={FIRST_YEAR}-01-01"])):
            self._against_import(
                f"plot river --standardised, {label}", partial(lfi_grid, *river, *more)
            )

    def conditions(self) -> None:
        """Each writes its table too. The first run fills the history, and is not timed."""
        self._calibrate()
        projects = {"Europe": self.config}
        for suffix in (".nc", ".csv"):
            folder = self.folder / f"gauges_{suffix[1:]}"
            projects[f"1000 gauges in a {suffix} file"] = gauges.project(folder, suffix)
        for name, config in projects.items():
            run = partial(lfi_grid, "conditions", config, "-o", self.folder / "conditions.csv")
            run()
            self._against_import(f"conditions, {name}", run)

    def maps(self) -> None:
        """With three years of maps and an outlook, which is all that a bulletin reads."""
        self._calibrate()
        start = FIRST_YEAR + max(self.years - 3, 0)
        lfi_grid(
            "update", self.config, f"--set=monitor.start={start}-01-01", f"--from={start}-01-01"
        )
        lfi_grid("outlook", self.config)
        for command in (["plot", "map"], ["report"], ["export", "rivers"]):
            lfi_grid(*command, self.config)  # compiles its kernels
            self._against_import(" ".join(command), partial(lfi_grid, *command, self.config))
        page = self.out / "bulletin.html"
        size = f"{page.stat().st_size / 1e6:.1f} MB file"
        report(
            "The bulletin in Chromium, until it is usable",
            browser.opening(page, self.repeats),
            size,
        )

    def outlook(self) -> None:
        self._calibrate()
        year = FIRST_YEAR + self.years
        self._against_import("outlook, from the history", partial(outlook.anew, self.config))
        outlook.compare(self.config, self.network, year, self.repeats)

    def skill(self) -> None:
        baseline = "[baseline]\nstart_year = 1981\nend_year = 2001\n"
        config = gauges.project(self.folder / "skill", ".nc", 296, baseline)
        lfi_grid("analyse", "skill", config, "--from=2020-01-01")  # compiles its kernels
        run = partial(lfi_grid, "analyse", "skill", config)
        self._against_import("analyse skill, 296 gauges and 19 years", run)

    def replay(self) -> None:
        read, until = self.main["read"], f"--until={FIRST_YEAR + self.years - 1}-12-31"
        shutil.rmtree(self.out / "maps", ignore_errors=True)
        cost = lfi_grid("update", self.config, f"--set=monitor.start={FIRST_YEAR}-01-01", until)
        verdict = f"{cost.seconds / read.seconds:.2f} of the read, its own reading included"
        report(f"Replay of {36 * self.years} dekads (one run)", cost, verdict)
        for name, variables in (
            ("regions", "lfi_class,lfi,status,understated,deficit"),
            ("clusters", "lfi_class,lfi,status,understated,deficit,onset"),
        ):
            costs = medians(
                self.long_repeats,
                read=partial(timing.process, [*_PLAIN_READ, variables, self.out / "maps" / "*.nc"]),
                ours=partial(lfi_grid, "analyse", name, self.config),
            )
            few = lfi_grid("analyse", name, self.config, f"--until={FIRST_YEAR + 1}-12-31")
            ratio = costs["ours"].seconds / costs["read"].seconds
            report(f"Plain read of {variables} in those maps", costs["read"])
            report(
                f"analyse {name}",
                costs["ours"],
                f"{ratio:.2f} of that, {costs['ours'].seconds / self.main['rivers'].seconds:.2f} "
                f"of calibrate; {few.megabytes:.0f} MB for 72 maps",
            )

    def analyses(self) -> None:
        whole = self.main["rivers"].seconds
        for name in _ANALYSES:
            cost = _analyse(name, self.config, self.years)
            report(f"analyse {name} (one run)", cost, f"{cost.seconds / whole:.2f} of calibrate")
        events = pd.read_csv(self.out / "analysis" / "events.csv", usecols=["x", "y", "deficit"])
        cell = events.groupby(["x", "y"], sort=False).ngroup().to_numpy()
        deficits = runs.by_cell(cell, events["deficit"].to_numpy(), cell.max() + 1)

        def test() -> None:
            for block in np.array_split(deficits, 32):
                lilliefors(block, Fit.of(block, "exponential"))

        cost = timing.call(test)
        report(
            "Lilliefors' test within calibrate, one core (one run)",
            cost,
            f"{cost.seconds / whole:.1%} of calibrate",
        )

    def library(self) -> None:
        """The library on `Project.discharge()`, beside the commands. All have the history."""
        self._calibrate()
        commands = {"calibrate": ["calibrate", "--force"], "indices": ["analyse", "indices"]}
        for name, command in commands.items():
            costs = medians(
                self.long_repeats,
                command=partial(lfi_grid, *command, self.config),
                project=partial(self._from_python, name),
            )
            verdict = f"{costs['project'].seconds / costs['command'].seconds:.2f} of the command"
            report(f"{name}, by the command", costs["command"])
            report(f"{name}, of Project.discharge()", costs["project"], verdict)

    def whole_maps(self) -> None:
        report("calibrate, of open_discharge(...), masked (one run)", self._from_python("files"))

    def _from_python(self, way: str) -> Cost:
        script, years = (
            Path(__file__).with_name("from_python.py"),
            (FIRST_YEAR, FIRST_YEAR + self.years - 1),
        )
        return timing.process([sys.executable, script, self.config, *years, way])

    def cascade(self) -> None:
        cascade.compare(self.repeats)

    def rain(self) -> None:
        """The SPI of all land cells, and what is made of the rivers' basins."""
        cascade.write_rain(self.config.parent, self.network, self.years)
        box = "--set=input.bbox=[7,50,8,51]", "--set=cascade.precipitation.files=pr_*.nc"
        lfi_grid("analyse", "spi", self.config, *box, "--min-years=2")  # compiles its kernels
        self._spi("float64", "dis", "variable=dis", "units=mm/day")  # the others' files, as rain
        options = self._spi("float32", "pr")
        self._calibrate()
        for command in (["analyse", "response-time"], ["plot", "cascade", "--at", 7, 51]):
            cost = lfi_grid(*command, self.config, *options)
            report(f"{command[0]} {command[1]}, from the history (one run)", cost)
        shutil.rmtree(self.out / "cascade")

    def _spi(self, kind: str, variable: str, *keys: str) -> list[str]:
        """Report it beside the plain read, and return its options."""
        files = f"{variable}_*.nc"
        options = [f"--set=cascade.precipitation.{key}" for key in (f"files={files}", *keys)]
        options.append(f"--min-years={min(self.years, 10)}")
        spi = partial(lfi_grid, "analyse", "spi", self.config, *options)

        def first() -> Cost:
            shutil.rmtree(self.out / "cascade", ignore_errors=True)
            return spi()

        read = partial(timing.process, [*_PLAIN_READ, variable, self.config.parent / files])
        costs = medians(self.long_repeats, read=read, first=first, again=spi)
        report(f"Plain netCDF4 read of {kind} rain", read_cost := costs.pop("read"))
        for name, cost in costs.items():
            share = f"{cost.seconds / read_cost.seconds:.2f} of the read"
            report(f"analyse spi, {len(self.network.order):,} land cells, {name}", cost, share)
        return options

    def tables(self) -> None:
        tables.compare(self.folder, self.repeats)

    def grib(self) -> None:
        grib.compare(self.folder / "grib", self.network, self.years, self.long_repeats)

    def long_record(self) -> None:
        usual = 1e9 * self.main["rivers"].seconds / (950_000 * len(self.days))
        scale.long_record(self.folder / "scale", self.years, usual)

    def wide_grid(self) -> None:
        scale.wide_grid(self.folder / "scale")

    def globe(self) -> None:
        scale.globe(self.folder / "scale")


def main() -> None:
    parts = ["calibrate", "thresholds", "update", "plot", "analyses", "library", "outlook"]
    parts += [
        "conditions",
        "skill",
        "maps",
        "grib",
        "long_record",
        "variants",
        "replay",
        "whole_maps",
        "wide_grid",
        "globe",
    ]
    parts += ["tables", "cascade", "rain"]
    shared = Path(os.environ.get("LFI_TEST_DATA", "../shared/data"))
    parser = argparse.ArgumentParser(description="Time lfi-grid beside its peers, on two cores.")
    parser.add_argument(
        "--folder", type=Path, default=Path("bench-data"), help="for about 1.6 GB a year"
    )
    parser.add_argument("--years", type=int, default=21)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--long-repeats", type=int, default=3, help="for what takes minutes")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--keep", action="store_true", help="keep the discharge for the next run")
    parser.add_argument("--ldd", type=Path, default=shared / "lisflood" / "europe_ldd_5km.nc")
    parser.add_argument("--gauges", type=Path, default=shared / "gauges")
    parser.add_argument("--quick", action="store_true", help="the first five parts, on two years")
    if parser.parse_args().quick:
        parser.set_defaults(years=2, repeats=1, long_repeats=1, only=parts[:5])
    given = parser.parse_args()
    folder = given.folder.absolute() / "lfi-grid-bench"
    folder.mkdir(parents=True, exist_ok=True)
    ldd, real = (path if path.exists() else None for path in (given.ldd, given.gauges))
    bench = Bench(folder, given.years, given.repeats, given.long_repeats, ldd, real)
    print(f"Synthetic discharge on {'the European' if ldd else 'a synthetic'} river network.")
    print(f"{timing.processor()}.\n")
    print("| What | Median | Peak memory | Ratio |\n|---|---|---|---|", flush=True)
    failed = []
    try:
        bench.warm_up()
        for part in given.only:
            try:
                getattr(bench, part)()
            except Exception:  # the other parts still need the peers' costs of this run
                traceback.print_exc()
                failed.append(part)
    finally:
        if not given.keep:
            shutil.rmtree(folder)
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
