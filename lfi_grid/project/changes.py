"""What has changed in the inputs since the calibration: stations, static maps, and the unit."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from lfi_grid import dekads, units
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Grid, Stations, describe_stations, size_of
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.facts import Origin, Topic, answers
from lfi_grid.index.classes import Status
from lfi_grid.project.calibration import Calibrated
from lfi_grid.project.config import Config
from lfi_grid.project.discharge import domain
from lfi_grid.project.discharge.arrived import Feed
from lfi_grid.project.discharge.files import Inbox
from lfi_grid.project.maps.published import Shelf
from lfi_grid.project.memo import Memo
from lfi_grid.readers import files

log = logging.getLogger(__name__)

_RECALIBRATE = "run lfi-grid calibrate --force, then update --from the first map's date"
_COMPARED_VALUES = 20_000_000
_DAYS_OF_SILENCE = 10  # after which a station is not merely late


@dataclass(frozen=True)
class Changes:
    """Warnings. Those `to_mend` are given by every run; the `lasting` ones may be meant."""

    to_mend: list[str]
    lasting: list[str]
    _memo: Memo
    _findings: dict[str, object]

    @classmethod
    def find(cls, config: Config, shelf: Shelf, inbox: Inbox) -> Self:
        """Look at the inputs. Static maps and the baseline are read only if something is new."""
        given, calibrated = config.input, shelf.calibrated
        paths = [calibrated.product.path, given.upstream_area, given.ldd, given.mask]
        marks = [files.fingerprint(path) for path in paths if path]
        memo = Memo(config, "changes", f"{given!r} {marks}")
        findings, recent = dict(memo.known), max(shelf.maps, default=config.first_dekad)
        to_mend = findings.get("static")
        if to_mend is None:
            to_mend, unreadable = _of_static_maps(config, calibrated, inbox, recent)
            findings |= {} if unreadable else {"static": to_mend}  # a failure may pass
            to_mend = to_mend + unreadable
        lasting = _of_stations(calibrated, inbox, recent)
        unit = (
            "" if findings.get("baseline_agrees") else _new_unit(config, calibrated, inbox, recent)
        )
        if unit and _baseline_agrees(config, calibrated, inbox, unit):
            findings["baseline_agrees"] = True
        elif unit and answers(calibrated.product.attrs, Topic.UNIT):
            _require_last_map_agrees(config, shelf, inbox, unit)
            lasting.append(f"{unit}. If the new files are not in that unit, restore it.")
        return cls(to_mend, lasting, memo, findings)

    def report(self, *, is_publishing: bool) -> None:
        """Warn; of what is lasting only when it is new, and with each map. Needs the lock."""
        said = [] if is_publishing else self._memo.known.get("said", [])
        for warning in self.to_mend + [text for text in self.lasting if text not in said]:
            log.warning("%s", warning)
        self._memo.keep(self._findings | {"said": self.lasting})


def _of_stations(calibrated: Calibrated, inbox: Inbox, recent: int) -> list[str]:
    layout = calibrated.product.layout
    if not isinstance(layout, Stations):
        return []
    latest: dict[str, int] = {}
    for source in inbox.sources(recent):
        last = int(source.steps.stamped_days.max())
        for name in source.layout.names if isinstance(source.layout, Stations) else ():
            latest[name] = max(latest.get(name, last), last)
    new, rivers = sorted(set(latest) - set(layout.names)), calibrated.cells.numbers
    ended = max(latest.values(), default=recent) - _DAYS_OF_SILENCE
    if new:  # one of these may have taken the place of any that ends earlier
        ended = max(ended, min(latest[name] for name in new) - 1)
    names = (layout.names[cell] for cell in rivers)
    lacking = [name for name in names if latest.get(name, ended) <= ended]
    warnings = []
    if new:
        warnings.append(
            f"The calibration does not know {describe_stations(new)}, which the maps leave out. "
            f"To add a station, give its baseline years too, and {_RECALIBRATE}."
        )
    if lacking and not inbox.problems:
        warnings.append(
            f"The latest files lack {describe_stations(lacking)}, so the maps say missing data."
            + " If it was renamed, give it the same name in all files." * bool(new)
        )
    return warnings


def _of_static_maps(
    config: Config, calibrated: Calibrated, inbox: Inbox, recent: int
) -> tuple[list[str], list[str]]:
    """Warnings of those that differ, and of those that cannot be compared. Absent ones are fine."""
    given, warnings, unreadable = config.input, [], []
    area = partial(_of_area, config, calibrated)
    mask = partial(_of_mask, config, calibrated, inbox, recent)
    checks = [
        (given.upstream_area or given.ldd, "the upstream area", area),
        (given.mask, "the mask", mask),
    ]
    for path, name, differing in checks:
        try:
            if path and path.exists() and (count := np.count_nonzero(differing())):
                warnings.append(
                    f"{path} is not {name} that the calibration was made with: it differs in "
                    f"{count:,} of the cells. The maps keep the old cells. Restore it, or "
                    f"{_RECALIBRATE}."
                )
        except InputError as error:
            unreadable.append(f"The maps keep {name} of the calibration. {error}")
    return warnings, unreadable


def _of_area(config: Config, calibrated: Calibrated) -> Array:
    """The river cells whose area has changed, and the other land that would now be river."""
    given, rivers = config.input, calibrated.cells.numbers
    area = domain.upstream_area(given, calibrated.product.layout)
    differing = calibrated.product.whole("status") == Status.NO_RIVER_CELL
    differing &= area >= given.min_upstream_area_km2
    if calibrated.cells.upstream_area is not None:
        differing[rivers] = ~np.isclose(area[rivers], calibrated.cells.upstream_area, rtol=1e-5)
    return np.asarray(differing)


def _of_mask(config: Config, calibrated: Calibrated, inbox: Inbox, recent: int) -> Array:
    """The cells that are now left out, and those with discharge that are now let in."""
    layout, was_inside = calibrated.product.layout, ~np.isnan(calibrated.product.whole("status"))
    inside = domain.inside_mask(config.input, layout)
    differing = was_inside & ~inside
    last = config.baseline.days[1]
    for period in (
        [(last - 30, last), (recent - 30, recent + 30)] if isinstance(layout, Grid) else []
    ):
        with suppress(InputError):  # that is no fault of the mask
            archive = Feed.open(config, calibrated, inbox, *period).archive
            if archive and (seen := domain.with_discharge(archive, *period)).any():
                return np.asarray(differing | (inside & seen & ~was_inside))
    return np.asarray(differing)


def _new_unit(config: Config, calibrated: Calibrated, inbox: Inbox, recent: int) -> str:
    """How a change of ``input.units`` affects the latest files, if it may. Format 1 cannot tell."""
    then, now = answers(calibrated.product.attrs, Topic.UNIT), config.input.units
    if not then:
        return f'input.units is "{now}"' if now else ""
    if now is None and Origin.SET not in then.values():
        return ""
    used = {source.unit.name for source in inbox.sources(recent)}
    if {*map(units.flow_factor, used)} <= {*map(units.flow_factor, then)}:
        return ""
    return (
        f"input.units has changed: the discharge is now read as {', '.join(sorted(used))}, but "
        f"the baseline was read as {', '.join(then)}"
    )


def _baseline_agrees(config: Config, calibrated: Calibrated, inbox: Inbox, change: str) -> bool:
    """Whether the baseline's files are there and still give its flows. Others are refused."""
    first, last = config.baseline.days
    start = max(first, last + 1 - max(_COMPARED_VALUES // size_of(calibrated.product.layout), 10))
    try:
        feed = Feed.open(config, calibrated, inbox, start, last)
        if len(feed.absent(start, last)) > last - start:
            return False
        values, (lowest, highest) = feed.read(start, last)[0], feed.baseline_range
    except InputError:
        return False
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    differing = (least < lowest / 2) | (most > highest * 2)
    if start == first and not len(feed.lacking(first, last)):
        differing |= most < highest / 2
    if 2 * np.count_nonzero(differing) > np.count_nonzero(most > 0):
        raise ConfigError(
            f"{change}, and the baseline's files no longer give the flows of "
            f"{calibrated.product.path}. Restore input.units, or {_RECALIBRATE}. If only the new "
            "files are in another unit, let them state it."
        )
    return True


def _require_last_map_agrees(config: Config, shelf: Shelf, inbox: Inbox, change: str) -> None:
    """Refuse a new unit that takes the newest map's discharge out of the baseline's range."""
    if not shelf.maps or not (attrs := shelf.header(day := max(shelf.maps))):
        return
    if units.flow_factor(config.input.units or "") in map(
        units.flow_factor, answers(attrs, Topic.UNIT)
    ):
        return
    with suppress(InputError):
        feed = Feed.open(config, shelf.calibrated, inbox, day)
        if feed.archive and feed.looks_foreign(feed.read(day, dekads.dekad_end(day))[0]):
            raise ConfigError(
                f"{change}. The published dekad {dekads.iso(day)} would then lie far outside the "
                "baseline's range. Restore input.units, or move the files in the old unit away."
            )
