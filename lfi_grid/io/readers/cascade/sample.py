"""Find the step and unit of a record of rain, soil or storage, and check a sample of it."""

from typing import Any

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, own_step
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import size_of
from lfi_grid.core.missing_values.findings import negatives
from lfi_grid.core.water_cycle import OPENED_RATE, PARTS, too_negative
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.source import ReadOptions

_SAMPLED_VALUES, _SAMPLED_CELLS = 16_000_000, 20_000
_CODES = (9999, 32767, 65535, 99999, 999999)
_FLAGS_OF_A_BYTE = range(251, 256)
_LIKE_ERA5S_MEANS = 0.5  # mm a day, under which "m" may be the mean of shorter sums


def attrs_of_kind(archive: DailyRecord) -> dict[str, Any]:
    """The attributes by which the library knows an archive's values: their unit and step."""
    reading, is_summed = archive.reading, PARTS[archive.reading.kind].is_summed
    lines = (np.unique(line.terms["day"]).astype(np.int64) for line in archive.timelines)
    try:
        steps = {own_step(d, not is_summed, are_sums=is_summed) for d in lines if len(d) > 1}
    except InputError as error:
        raise InputError(f"{archive.sources[0].path}: {error}") from None
    if is_summed and len(steps) > 1:
        raise InputError(
            f"The files have values by {' and by '.join(sorted(steps))}. Give one kind."
        )
    step = min(steps, key=lambda own: STEPS[own].per_year, default="day")
    stated = sorted({source.unit.name for source in archive.sources})
    unit = _unit_of_sums(stated, step, reading) if is_summed else stated[0]
    if not is_summed and len({units.depth(own) or own.lower() for own in stated}) > 1:
        raise InputError(
            f"The files are in {' and in '.join(map(repr, stated))}. Convert some; or if these are "
            f"the same, say so with {reading.key('units')}."
        )
    attrs = {"long_name": reading.subject, "units": unit}
    return attrs if step == "day" else attrs | {TIME_STEP: step}


def _unit_of_sums(stated: list[str], step: str, reading: ReadOptions) -> str:
    """Shorter steps have been added up to days, in which a sum is also a rate."""
    depths = [units.depth_by(step, own, f"The {reading.subject}") for own in stated]
    if step != "day" and len({depth.is_rate for depth in depths}) > 1:
        raise InputError(
            f"The files mix sums and rates: {', '.join(stated)}. Convert some; or if those were "
            f"replaced, run {reading.clear_command}."
        )
    return OPENED_RATE if step == "day" or depths[0].is_rate else "mm"


def check_sample(archive: DailyRecord, cells: Array) -> Fact:
    """What a sample of the values says of their unit. What cannot be this part is refused."""
    reading, name = archive.reading, archive.reading.kind
    part, attrs = PARTS[name], attrs_of_kind(archive)
    values, negative = _sample(archive, cells[:: len(cells) // _SAMPLED_CELLS + 1])
    if not values.size:
        return Fact(Topic.UNIT, "no values", Origin.GUESSED, "in a sample")
    if part.most_negative is not None and negative > part.most_negative * values.size:
        raise InputError(f"{archive.sources[0].path}: {too_negative(name)}")
    if part.usual_mm:
        days = 1 if attrs["units"] != "mm" else 365 / STEPS[attrs[TIME_STEP]].per_year
        mean = float(values.mean(dtype=np.float64)) / days
        if mean < _LIKE_ERA5S_MEANS:
            _require_no_mean_of_era5(archive)
        return _judged_mean(archive, mean, part.usual_mm)
    span = f"{values.min():.3g} to {values.max():.3g}"
    if name == "soil_moisture" and units.depth(attrs["units"]) == (1, "step") and values.max() <= 1:
        reason = f"it says {attrs['units']}, but a sample is {span}, which changes no index"
        return Fact(Topic.UNIT, "a fraction", Origin.GUESSED, reason)
    if values.max() in (*_CODES, *(_FLAGS_OF_A_BYTE if name == "fapar" else ())):
        doubt = (
            f"The {reading.subject} reaches {values.max():g}, which looks like a code but is read "
            f"as a value. List it, and any other codes, in {reading.key('missing_values')}."
        )
        return Fact(Topic.UNIT, span, Origin.GUESSED, "in a sample", doubt)
    return Fact(Topic.UNIT, span, Origin.STATED, "in a sample")


def _require_no_mean_of_era5(archive: DailyRecord) -> None:
    source, key = archive.sources[0], archive.reading.key("units")
    if units.depth(source.unit.name) == (1000, "step") and not archive.reading.units:
        raise InputError(
            f'{source.path} says "m", but is too dry for the sums of its steps. For ERA5\'s '
            f'monthly means set {key} to "m/day", and for its daily means to "m/h"; if these '
            'are sums, to "m".'
        )


def _judged_mean(archive: DailyRecord, mean: float, usual: tuple[float, float]) -> Fact:
    source, amount = archive.sources[0], f"{365 * mean:,.4g} mm a year"
    if usual[0] <= mean <= usual[1]:
        return Fact(Topic.UNIT, amount, Origin.STATED, "the mean of a sample")
    subject, key = archive.reading.subject, archive.reading.key("units")
    doubt = (
        f"{source.path.name} is read in {source.unit.name}, which makes {amount} of {subject}. If "
        f'that is not so, correct the unit with {key}; a daily rate is like "mm/day".'
    )
    if archive.reading.units:
        return Fact(Topic.UNIT, amount, Origin.SET, f"the mean of a sample, in {key}")
    if not usual[0] / 10 < mean < usual[1] * 10:
        raise InputError(f"{doubt} If it is, confirm the unit with that key.")
    return Fact(Topic.UNIT, amount, Origin.GUESSED, "the mean of a sample", doubt)


def _sample(archive: DailyRecord, cells: Array) -> tuple[Array, int]:
    """The known values of a small archive, or of four seasons of a large one; and the negatives."""
    days, length = archive.days, max(_SAMPLED_VALUES // (4 * size_of(archive.layout)), 1)
    apart = max(length, int(np.count_nonzero(days > days[-1] - 91)))
    values, negative = [], 0
    for stop in range(len(days), 0, -apart)[:4]:
        part = archive.read(int(days[max(stop - length, 0)]), int(days[stop - 1]), cells)
        values.append(part.values[~np.isnan(part.values)])
        negative += negatives(part.missing_counts.findings())
    return np.concatenate(values), negative
