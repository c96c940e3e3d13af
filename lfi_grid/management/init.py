"""The init command: write a commented configuration for existing files, or for fetching them."""

import glob
import logging
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from lfi_grid.core.arrays.series import DEFAULT_BASELINE
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError, LfiError, combine_errors, require_choice
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids.layout import Stations, size_of
from lfi_grid.core.messages import plural
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.fetch.store.catalogue import MODELS
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.static.fields import Box
from lfi_grid.project import config as configs
from lfi_grid.project.discharge.domain import review, survey
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.outputs import require_no_input
from lfi_grid.project.toml_text import to_toml

log = logging.getLogger(__name__)

_WHOLE_YEAR_DAYS = 330
_BASELINE_YEARS = 30
_TO_CHANGE = "Droughts are measured against these years; change them under [baseline]."
_METHOD = {"exceedance": 95, "max_gap_days": 8, "min_duration_days": 5}
_FOR_FORECASTS = (
    'For outlooks from forecasts, add a section [outlook] with forecast = "forecasts/*.grib".'
)


def run(
    discharge: Sequence[str],
    upstream_area: Path | None,
    path: Path,
    overrides: Sequence[str],
    force: bool,
) -> list[str]:
    """Write the configuration to `path`, and return the warnings that the user should settle."""
    folder = _folder_of(path, force)
    patterns = [_relative(pattern, folder) for pattern in _as_glob(discharge)]
    input_keys: dict[str, Any] = {"discharge": patterns[0] if len(patterns) == 1 else patterns}
    if upstream_area:
        area = _relative(str(upstream_area), folder)
        input_keys |= {"upstream_area": area, "min_upstream_area_km2": 1000}
    tables: dict[str, Any] = {
        "input": input_keys | {"time_stamp": "auto"},
        "baseline": {},
        "method": dict(_METHOD),
        "monitor": {},
        "output": {"directory": "out", "formats": ["netcdf"]},
    }
    folder.mkdir(parents=True, exist_ok=True)
    config = configs.build(tables, overrides, folder, "init")
    require_no_input(config, [path])
    domain, problems = survey(ProjectInput.of_rivers(config))
    if domain is None or domain.files.problems:
        raise _with_hint(problems)
    (first, last), why = _baseline(domain.archive)
    choice = [] if tables["baseline"] else [f"The baseline is {first}–{last}: {why}. {_TO_CHANGE}"]
    tables["baseline"] = {"start_year": first, "end_year": last} | tables["baseline"]
    last = tables["baseline"]["end_year"]
    beyond = domain.archive.days[-1] >= dekads.year_start(last + 1) + 9
    tables["monitor"].setdefault("start", date(last + bool(beyond), 1, 1))
    if problems := survey(ProjectInput.of_rivers(configs.build(tables, (), folder, "init")))[1]:
        raise _with_hint(problems)
    found, notes = review(domain), summary.notes(domain.archive)
    header = ["What lfi-grid init understood:", *(f"  {k}: {v}" for k, v in found.facts.items())]
    publish_text(path, to_toml(tables, [*header, *choice, *found.warnings]))
    for line in [_what_was_found(domain.archive), *choice]:
        log.info("%s", line)
    return [warning for warning in found.warnings if warning not in notes]


def to_fetch(
    source: str,
    bbox: Box,
    upstream_area: Path | None,
    path: Path,
    overrides: Sequence[str],
    force: bool,
) -> None:
    """Write a configuration for discharge that is yet to be fetched."""
    require_choice("--source", source := source.lower(), MODELS)
    folder, model = _folder_of(path, force), MODELS[source]
    input_keys: dict[str, Any] = {"discharge": "data/*.grib"}
    if upstream_area or model.upstream_area:
        area = _relative(str(upstream_area), folder) if upstream_area else "static/upstream_area.nc"
        input_keys |= {"upstream_area": area, "min_upstream_area_km2": 1000}
    tables: dict[str, Any] = {
        "fetch": {"source": source, "bbox": list(bbox), "version": model.version},
        "input": input_keys,
        "baseline": dict(zip(("start_year", "end_year"), model.baseline, strict=True)),
        "method": dict(_METHOD),
        "monitor": {},
        "output": {"directory": "out", "formats": ["netcdf"]},
    }
    config = configs.build(tables, overrides, folder, "init")
    require_no_input(config, [path])
    tables["monitor"].setdefault("start", date(config.baseline.end_year + 1, 1, 1))
    requests, notes = RequestBuilder.until_day(config, None), []
    if not model.upstream_area and not (config.input.ldd or config.input.upstream_area):
        notes.append(requests.where_to_get_the_area())
    notes += [] if config.outlook.forecast else [_FOR_FORECASTS]
    publish_text(path, to_toml(tables, [line for note in notes for line in wrap(note, 96)]))
    for note in reversed(notes):
        log.info("%s", note)


def _what_was_found(record: DailyRecord) -> str:
    layout, (first, last) = record.layout, map(dekads.iso, record.days[[0, -1]].tolist())
    places = plural(size_of(layout), "gauge" if isinstance(layout, Stations) else "grid cell")
    return f"Found {places}, with values from {first} to {last}."


def _folder_of(path: Path, force: bool) -> Path:
    if path.exists() and not force:
        raise ConfigError(f"{path} exists. Replace it with --force, or choose another --output.")
    return path.absolute().parent


def _with_hint(problems: list[LfiError]) -> LfiError:
    error = combine_errors(problems)
    hint = "\nGive such a key to init like this: --set input.KEY=VALUE" * ("input." in str(error))
    return type(error)(f"{error}{hint}")


def _relative(pattern: str, folder: Path) -> str:
    """Make a relative path relative to `folder` instead of the working folder."""
    is_anchored = Path(pattern).is_absolute() or pattern.startswith("~")
    return pattern if is_anchored else os.path.relpath(Path(pattern).absolute(), folder.resolve())


def _as_glob(names: Sequence[str]) -> Sequence[str]:
    """Undo the shell's expansion, so that files that arrive later are found too."""
    prefix = os.path.commonprefix(list(names)).rstrip("0123456789-")  # noqa: RUF071
    pattern = f"{glob.escape(prefix)}*{Path(names[0]).suffix}"
    return [pattern] if len(names) > 1 and sorted(glob.glob(pattern)) == list(names) else names  # noqa: PTH207


def _baseline(archive: DailyRecord) -> tuple[tuple[int, int], str]:
    """Choose the baseline years, and say why. A projection gets its first years, nearest today."""
    years, counts = np.unique(dekads.year_of(archive.days), return_counts=True)
    runs = dekads.consecutive(years[counts >= _WHOLE_YEAR_DAYS]) or dekads.consecutive(years)
    if not runs:
        raise InputError(
            "The files hold no whole day. Add the other steps, or set input.step_hours."
        )
    if any(first <= DEFAULT_BASELINE[0] and DEFAULT_BASELINE[1] <= last for first, last in runs):
        return DEFAULT_BASELINE, "the years of the European Drought Observatory"
    first, last = max(runs, key=lambda run: (run[1] - run[0], run[1]))
    lacking = "the files do not cover all of the usual {}–{}".format(*DEFAULT_BASELINE)
    if last - first < _BASELINE_YEARS:
        return (first, last), f"{lacking}, and these are their longest run of whole years"
    first = first if first > DEFAULT_BASELINE[0] else last + 1 - _BASELINE_YEARS
    nearest = f"{lacking}, and these are their {_BASELINE_YEARS} whole years nearest to it"
    return (first, first + _BASELINE_YEARS - 1), nearest
