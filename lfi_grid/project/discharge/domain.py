"""Open a project's inputs, and find its river cells.

`survey` opens the discharge, the upstream area and the mask, and collects every problem, so that
the user can mend them all at once. `open_domain` does the same for a job, and raises them.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import require_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import InputError, LfiError, combine_errors
from lfi_grid.core.facts import CheckResult, doubts_of
from lfi_grid.core.grids.layout import Grid, Layout, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.missing_values.findings import Findings, MissingCounts, code_facts, describe
from lfi_grid.io.history.cached_record import CachedRecord
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.joining import DailyRecord, until_last_arrival
from lfi_grid.io.readers.source import InputFile
from lfi_grid.io.readers.static import fields
from lfi_grid.project.config import Config, InputKeys
from lfi_grid.project.discharge.files import DischargeFiles
from lfi_grid.project.history import kept_suspects
from lfi_grid.project.inputs import ProjectInput

log = logging.getLogger(__name__)
T = TypeVar("T")

_SAMPLED_VALUES = 30_000_000
_EVER = 10**7  # days


@dataclass(frozen=True, eq=False)
class Domain:
    """A project's daily record, and the cells of it that are to be computed.

    Attributes:
        inside: For each cell, whether it lies within the mask and the box.
        eligible: For each cell, whether it counts as a river cell if it has discharge.
        area: For each cell, its upstream area in km²; None if no map gives it.
        facts: What was understood of the static maps, in words for the user.
    """

    files: DischargeFiles
    archive: CachedRecord
    inside: Array
    eligible: Array
    area: Array | None
    facts: dict[str, str]

    @property
    def layout(self) -> Layout:
        return self.archive.layout

    @property
    def given(self) -> ProjectInput:
        return self.files.given

    @property
    def eligible_cells(self) -> Cells:
        numbers = np.flatnonzero(self.eligible)
        return Cells(self.layout, numbers, None if self.area is None else self.area[numbers])

    def span(self, period: Period) -> tuple[int, int]:
        """The first and last day with discharge in a period. Raise if cached days are unusable."""
        days = self.archive.days
        first = -_EVER if period.first is None else period.first
        last = _EVER if period.last is None else period.last
        if obstacles := self.archive.obstacles(first, last):
            raise combine_errors(obstacles)
        if not (held := period.holds(days)).any():
            is_sparse = len(days) > 1 and np.median(np.diff(days)) > 1
            shown = np.arange(days[0], days[-1] + 1) if is_sparse else days
            covered = dekads.describe_days(shown) or "no whole day"
            raise InputError(
                f"The {self.archive.reading.subject} covers {covered}. Choose --from and --until "
                "within that."
            )
        return int(days[held][0]), int(days[held][-1])

    def sample(self) -> tuple[Findings, int]:
        """Count the missing values of the river cells. Return them, and the number of days read.

        A small record is read whole, and a large one at its start, middle and end.
        """
        days, cells = self.archive.days, np.flatnonzero(self.eligible)
        length = max(_SAMPLED_VALUES // (3 * size_of(self.layout)), 1)
        first, last = int(days[0]), int(days[-1])
        starts = [first, (first + last + 1 - length) // 2, last - length + 1]
        if last - first < 3 * length:
            starts = list(range(first, last + 1, length))
        missing_counts, rivers, count = MissingCounts(), np.zeros(len(cells), bool), 0
        for start in starts:
            with suppress(InputError):  # whoever needs these days reports it
                part = self.archive.read(start, min(start + length - 1, last), cells)
                missing_counts.add(part.missing_counts, slice(None), len(cells))
                rivers |= ~np.isnan(part.values).all(axis=0)
                count += len(part.values)
        return missing_counts.findings(rivers), count


def cells_with_discharge(archive: DailyRecord, first: int, last: int) -> Array:
    """Guess which cells have discharge, from the first, middle and last day of a period."""
    if not isinstance(archive.layout, Grid):
        return np.ones(size_of(archive.layout), bool)
    days, seen = archive.days, np.zeros(archive.layout.shape, bool)
    days = days[(first <= days) & (days <= last)]
    for day in np.unique(days[[0, len(days) // 2, -1]]) if len(days) else []:
        seen |= archive.read(day, day, np.empty(0, np.int64), slice(None)).seen
    return seen.ravel()


def review(domain: Domain) -> CheckResult:
    """Sample the values, and return what was understood with the notes and guesses."""
    archive, counted, codes = domain.archive, {}, []
    if len(archive.days) and domain.eligible.any():
        findings, days = domain.sample()
        codes = code_facts(findings, key=archive.reading.key("missing_values"))
        counts = archive.reading.with_own_keys(describe(findings))
        where = f" in the {_cell_name(domain.given)}s" * isinstance(domain.layout, Grid)
        counted["Found missing"] = f"{counts} ({days:,} days read{where})"
    facts = summary.describe_reading(archive, codes) | counted | domain.facts
    return CheckResult(facts, summary.notes(archive) + summary.doubts(archive) + doubts_of(codes))


def open_domain(given: ProjectInput, *, with_baseline: bool = True) -> Domain:
    """Open the inputs and log what was understood, or raise everything that is wrong."""
    domain, problems = survey(given, with_baseline=with_baseline)
    if problems or domain is None:
        raise combine_errors(problems)
    summary.log_reading(domain.archive)
    for name, fact in domain.facts.items():
        log.debug("%s: %s", name, fact)
    return domain


def survey(
    given: ProjectInput, *, with_baseline: bool = True
) -> tuple[Domain | None, list[LfiError]]:
    """Open all inputs, going on after problems. Return the domain, if any, and the problems.

    Only the last values are read, to find the last day that has really arrived.
    """
    problems: list[LfiError] = []
    config = given.config
    keys = config.input if given.only_rivers else None

    def attempt(step: Callable[[], T]) -> T | None:
        try:
            return step()
        except LfiError as error:
            problems.append(error)
            return None

    files = attempt(lambda: DischargeFiles(given, every_glob=True))
    sources = files.sources() if files else []
    problems += files.problems if files else []
    rivers = attempt(lambda: _river_map(keys) if keys else None)
    mask = attempt(lambda: fields.Field.read(keys.mask) if keys and keys.mask else None)
    crs = rivers.crs if rivers else None
    archive = attempt(lambda: _open_record(files, sources, crs)) if files else None
    if files is None or archive is None:
        return None, problems
    cropped = attempt(lambda: crop_to_box(archive.layout, keys))
    layout, inside = cropped or crop_to_box(archive.layout, None)
    if mask and (unmasked := attempt(lambda: _cells_in_mask(mask, layout))) is not None:
        inside = inside & unmasked
    no_area = {"Upstream area": "none given, so every cell with discharge is a river cell"}
    area, eligible, facts = None, inside, no_area if keys and isinstance(layout, Grid) else {}
    if rivers and (found := attempt(lambda: _area(rivers, config.input, layout))):
        area, facts["Upstream area"] = found
        eligible = inside & (area >= config.input.min_upstream_area_km2)
    if not eligible.any():
        problems.append(no_river_cell(given, area, layout))
    stamped = replace(archive, layout=layout)
    present = until_last_arrival(stamped, np.flatnonzero(eligible))
    if not len(present.days):  # without any value it stays whole, to be refused for having no river
        present, files.history.grows = stamped, False
    if with_baseline and not files.problems:
        problems += present.obstacles(*config.baseline.days)
        attempt(lambda: _require_baseline(config, present))
    return Domain(files, present, inside, eligible, area, facts), problems


def _open_record(
    files: DischargeFiles, sources: list[InputFile], crs: str | None
) -> CachedRecord | None:
    history = files.history
    present, kept = history.open_with_removed(sources, files.reading, crs)
    suspects = kept_suspects(files.given.store)
    kept.pass_over(suspects, "they look impossible, and an update held them")
    if (archive := history.join(present, kept, crs)) or files.problems:
        return archive
    if files.paths:
        raise InputError(f"{files.paths[0]} has no time steps. Replace it.")
    reasons = kept.unusable(-np.inf, np.inf) + kept.unused(-np.inf, np.inf)
    raise InputError(" ".join([f"No file matches {files.reading.key('discharge')}.", *reasons]))


def _require_baseline(config: Config, archive: CachedRecord) -> None:
    try:
        require_baseline(config.baseline.years, archive.days, archive.reading.subject)
    except InputError as error:
        first, last = config.baseline.days
        unused = archive.kept.unused(first, last, archive.absent(first, last))
        raise InputError(" ".join([str(error), *unused])) from None


def _cell_name(given: ProjectInput) -> str:
    return "river cell" if given.reading.kind == "discharge" else "cell"


def no_river_cell(given: ProjectInput, area: Array | None, layout: Layout) -> InputError:
    """The error for a domain in which there is nothing to compute."""
    keys = given.config.input
    remedy = " Check input.mask and input.bbox." if keys.mask or keys.bbox else ""
    if area is None:
        opening = (
            f"There is no {_cell_name(given)}: no cell" if isinstance(layout, Grid) else "No gauge"
        )
        return InputError(f"{opening} has any {given.reading.subject}.{remedy}")
    return InputError(
        f"There is no {layout.river_noun}: no {layout.noun} with discharge drains "
        f"{keys.min_upstream_area_km2:g} km². "
        f"The largest area in {keys.upstream_area or keys.ldd} is "
        f"{np.fmax.reduce(area):,.6g} km². Lower input.min_upstream_area_km2, or correct "
        f"input.upstream_area_units.{remedy}"
    )


def report_absent(archive: DailyRecord, first: int, last: int) -> Array:
    """Return the days of a period that the files lack, and warn if there are any."""
    if len(absent := archive.absent(first, last)):
        days = dekads.describe_days(absent)
        log.warning("The files lack %d days, which count as missing: %s.", len(absent), days)
    return absent


def upstream_area(given: InputKeys, layout: Layout) -> Array:
    """Each cell's area in km², from whichever of the two maps is configured."""
    rivers = _river_map(given)
    assert rivers is not None
    return _area(rivers, given, layout)[0]


def inside_mask(given: InputKeys, layout: Layout, whose: str = "the discharge") -> Array:
    """For each cell of a cropped layout, whether it lies within the mask and the box."""
    assert given.mask is not None
    mask = fields.Field.read(given.mask)
    mask.locate(layout, whose)
    return crop_to_box(layout, given)[1] & _cells_in_mask(mask, layout)


def _cells_in_mask(mask: fields.Field, layout: Layout) -> Array:
    return np.asarray(np.nan_to_num(mask.on(layout)) != 0)


def _river_map(given: InputKeys) -> fields.Field | None:
    if given.upstream_area:
        return fields.Field.read(given.upstream_area, given.upstream_area_variable)
    return fields.Field.read(given.ldd) if given.ldd else None


def _area(rivers: fields.Field, given: InputKeys, layout: Layout) -> tuple[Array, str]:
    rivers.locate(layout)
    if given.upstream_area:
        area, how = fields.upstream_area_km2(rivers, given.upstream_area_units, layout)
    else:
        area, how = fields.area_from_directions(rivers, layout), "computed from flow directions"
    return area.on(layout), f"{rivers.path.name}, {how}"


def crop_to_box(layout: Layout, given: InputKeys | None) -> tuple[Layout, Array]:
    """Crop a layout to ``input.bbox``. Return it, and which of its cells lie inside the box."""
    if given is None or given.bbox is None:
        return layout, np.ones(size_of(layout), bool)
    if isinstance(layout, Grid):
        return fields.crop(layout, given.bbox)
    return layout, fields.in_box(layout.lon, layout.lat, given.bbox, layout.noun)
