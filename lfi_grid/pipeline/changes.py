"""What has changed in the inputs since the calibration: stations, static maps, and the unit."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from lfi_grid import units
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.facts import Origin, Topic, answers
from lfi_grid.index.classes import Status
from lfi_grid.io import files
from lfi_grid.pipeline import domain
from lfi_grid.pipeline.calibrated import Calibrated
from lfi_grid.pipeline.config import Config
from lfi_grid.pipeline.feed import Feed
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.memo import Memo
from lfi_grid.pipeline.shelf import Shelf
from lfi_grid.space.layout import Grid, Stations, size_of

log = logging.getLogger(__name__)

_RECALIBRATE = "run lfi-grid calibrate --force, then update --from the first map's date"
_COMPARED_VALUES = 20_000_000
_NAMES_SHOWN = 30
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
        if "static" not in findings:
            findings["static"] = _of_static_maps(config, calibrated, inbox, recent)
        lasting = _of_stations(calibrated, inbox, recent)
        if not findings.get("baseline_agrees") and (
            unit := _new_unit(config, calibrated, inbox, recent)
        ):
            findings["baseline_agrees"] = _baseline_agrees(config, calibrated, inbox, unit)
            if not findings["baseline_agrees"] and answers(calibrated.product.attrs, Topic.UNIT):
                lasting.append(f"{unit}. If the new files are not in that unit, restore it.")
        return cls(findings["static"], lasting, memo, findings)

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
            f"The calibration does not know {_stations(new)}, so the maps go on without. To add a "
            f"station, give its baseline years too, and {_RECALIBRATE}."
        )
    if lacking and not inbox.problems:
        warnings.append(
            f"The latest files lack {_stations(lacking)}, for which the maps will say missing data."
            + " If it was renamed, give it the same name in all files." * bool(new)
        )
    return warnings


def _stations(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" * (len(names) > _NAMES_SHOWN)
    listed = ", ".join(f'"{name}"' for name in names[:_NAMES_SHOWN])
    return f"the station{'s' * (len(names) > 1)} {listed}{more}"


def _of_static_maps(config: Config, calibrated: Calibrated, inbox: Inbox, recent: int) -> list[str]:
    """Files that were moved away are no change."""
    given, warnings = config.input, []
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
                    f"{path} is not {name} that the calibration was made with: {count:,} cells "
                    f"differ. The maps keep the old cells. Restore it, or {_RECALIBRATE}."
                )
        except InputError as error:
            warnings.append(f"The maps keep {name} of the calibration. {error}")
    return warnings


def _of_area(config: Config, calibrated: Calibrated) -> Array:
    """The river cells whose area has changed, and the other land that would now be river."""
    given, rivers = config.input, calibrated.cells.numbers
    area = domain.upstream_area(given, calibrated.product.layout)
    differing = calibrated.product.whole("status") == Status.NO_RIVER_CELL
    differing &= area >= given.min_upstream_area_km2
    if calibrated.area is not None:
        differing[rivers] = ~np.isclose(area[rivers], calibrated.area, rtol=1e-5)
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
    feed = Feed.open(config, calibrated, inbox, start, last)
    absent = feed.absent(start, last)
    if len(absent) > last - start:
        return False
    values, (lowest, highest) = feed.read(start, last)[0], feed.baseline_range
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
