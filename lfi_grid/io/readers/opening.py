"""The public functions that open input files and results."""

import logging
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Date
from lfi_grid.core.dates.steps import AVERAGED, TIME_STEP, skipping
from lfi_grid.core.errors import InputError, combine_errors, require_choice
from lfi_grid.core.facts import with_sampled
from lfi_grid.core.grids.layout import dims_shape, size_of
from lfi_grid.core.missing_values.findings import CodeWarning
from lfi_grid.core.validation import validate
from lfi_grid.core.water_cycle import CONFIGURED
from lfi_grid.index.migrations import require_known_format, up_to_date
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.io.readers.archive.summary import doubts, log_reading
from lfi_grid.io.readers.forecast import starts
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.paths import Paths, expand
from lfi_grid.io.readers.results import FORMAT_WITH, list_maps, require_one_calibration
from lfi_grid.io.readers.source import InputFile, reading_errors

log = logging.getLogger(__name__)

_BLOCK_VALUES = 16_000_000
DISCHARGE_ATTRS = {
    "long_name": "discharge",
    "standard_name": "water_volume_transport_in_river_channel",
    "units": "m3 s-1",
}


def open_discharge(paths: Paths, **keys: Any) -> xr.DataArray:
    """Return the daily discharge in files of any supported format, as a lazy array in m³/s.

    The array is float32 and has the files' coordinate reference system. A day's value is the mean
    of its time steps, and is NaN if one of them is missing. Days that are absent between the first
    and the last complete day are NaN. So are codes such as −99, and all negative flows in a gauge's
    text file. A model's other negative flows become zero.

    The attributes ``reading_...`` say how the files were read. Each guess is logged as a warning.
    The warning about a missing-value code comes only when the values are computed.

    Args:
        paths: A path, a glob pattern, or a list of them.
        **keys: The keys of ``[input]`` that say how to read a file: `variable`, `units`, `crs`,
            `time_stamp`, `step_hours`, `first_stamp`, `overlap`, `missing_values`, `day_first`,
            `decimal`, `encoding`, `sheet`, `station_column`, `station_from`, `stations` and
            `catchment_area_km2`. With `monthly`, the result has only the days that have a time
            step.
    """
    record = _open_record(paths, _read_options(keys, "open_discharge"))
    array = _days_with_steps(record) if record.reading.monthly else _daily(record)
    return array.rename("discharge").assign_attrs(DISCHARGE_ATTRS)


def open_levels(paths: Paths, **keys: Any) -> xr.DataArray:
    """Return a quantity in any unit, such as groundwater levels, for use in `lfi_grid.analysis`.

    The arguments are those of `open_discharge`. Negative values are kept. Time steps may be longer
    than a day, and the result has only the days that have a time step.
    """
    record = _open_record(paths, _read_options(keys | {"quantity": "level"}, "open_levels"))
    array = _days_with_steps(record)
    attrs = {"units": record.sources[0].unit.name, "quantity": "level"}
    if any((line.terms["length"] < dekads.SECONDS_PER_DAY).any() for line in record.timelines):
        attrs[AVERAGED] = "shorter steps"
    return array.rename("level").assign_attrs(attrs)


def open_cascade(part: str, paths: Paths, **keys: Any) -> xr.DataArray:
    """Return rain, soil or storage data from files, for indices such as the SPI.

    Precipitation and evapotranspiration are converted to mm. Time steps shorter than a day are
    added up if their unit is an amount, and averaged if it is a rate. Other quantities keep their
    unit. Dekadal and monthly values keep their time step. A sample of the data is read at once, to
    check that the unit is plausible.

    Args:
        part: The quantity: ``precipitation``, ``evapotranspiration``, ``soil_moisture``, ``fapar``,
            ``snow``, ``groundwater`` or ``reservoirs``.
        **keys: The same keys as for `open_discharge`.
    """
    from lfi_grid.io.readers.cascade import attrs_of_kind, check_sample

    require_choice("part", part, CONFIGURED)
    record = _open_record(paths, _read_options(keys, "open_cascade").for_reading(part, section=""))
    attrs = attrs_of_kind(record)
    sampled = check_sample(record, np.arange(size_of(record.layout)))
    if sampled.doubt:
        log.warning("%s", sampled.doubt)
    array = _days_with_steps(record) if TIME_STEP in attrs else _daily(record)
    return array.rename(part).assign_attrs(attrs | with_sampled(array.attrs, sampled))


def open_forecast(paths: Paths, date: Date | None = None, **keys: Any) -> xr.DataArray:
    """Return the newest forecast that starts on or before `date`, for use in `outlook`.

    The result is lazy daily discharge (m³/s) along `member` and `time`. It has only the days that
    at least one member covers in full. The attribute ``forecast_start`` gives the day on which the
    forecast starts. `paths` and `keys` are as in `open_discharge`.
    """
    reading = _read_options(keys, "open_forecast").of_forecasts()
    by_start = starts.by_start(_sources(paths, reading))
    start = starts.newest(by_start, dekads.given_day("date", date))
    forecast = Forecast.of(start, by_start[start], reading)
    for doubt in (*forecast.doubts, *doubts(forecast.files)):
        log.warning("%s", doubt)
    span = int(forecast.days[0]), int(forecast.days[-1])
    members = [
        _daily(own, *span).isel(time=forecast.days - span[0]) for own in forecast.members.values()
    ]
    names = [int(name) if name.isdigit() else name for name in forecast.members]
    array = xr.concat(members, "member", coords="minimal").assign_coords(member=names)
    attrs = DISCHARGE_ATTRS | {"forecast_start": dekads.iso(forecast.first_day)}
    return array.rename("discharge").assign_attrs(attrs)


def _read_options(keys: dict[str, Any], caller: str) -> ReadOptions:
    return validate(ReadOptions, {key: v for key, v in keys.items() if v is not None}, caller)


def _sources(paths: Paths, reading: ReadOptions) -> list[InputFile]:
    sources, problems = scan(expand(paths, Path.cwd()), reading)
    if problems:
        raise combine_errors(problems)
    return sources


def _open_record(paths: Paths, reading: ReadOptions) -> DailyRecord:
    sources = _sources(paths, reading)
    record = DailyRecord.of(sources, reading)
    if not len(record.days):
        raise InputError(
            f"{sources[0].path} holds no whole day. Add the files with the other steps, or "
            f"correct {reading.key('step_hours')}."
        )
    log_reading(record)
    return record


def _days_with_steps(record: DailyRecord) -> xr.DataArray:
    return _daily(record).isel(time=record.days - record.days[0])


def _daily(record: DailyRecord, *span: int) -> xr.DataArray:
    """Return a lazy array of the days of `span`, by default from the first to the last."""
    layout, (first, last) = record.layout, span or (int(record.days[0]), int(record.days[-1]))
    periods = record.periods(first, last, max(_BLOCK_VALUES // size_of(layout), 1))
    longest = max(end - start + 1 for start, end in periods)
    height, width = layout.shape
    rows = edges_of(height, max(_BLOCK_VALUES // (longest * width), 1))

    key = record.reading.key("missing_values")
    warn = CodeWarning(f"Confirm that with missing_values=[{{}}] ({key}).")

    def task(days: slice, band: slice, _: slice) -> partial[Array]:
        start, end = first + days.start, first + days.stop - 1
        return partial(_read_band, record.between(start, end), start, end, band, warn)

    edges = [[0] + [end + 1 - first for _, end in periods], rows, [0, width]]
    data = lazy_array("discharge", task, edges, np.float32)
    data = data[(slice(None), *[0] * (2 - len(dims_shape(layout))))]
    coords = {"time": dekads.to_dates(np.arange(first, last + 1)), **layout.coords()}
    attrs = attrs_of(record) | skipping(record.skipped(first, last))
    array = xr.DataArray(data, coords, ("time", *layout.dims), attrs=attrs)
    if "spatial_ref" in coords:
        array.encoding["grid_mapping"] = "spatial_ref"
    return array


def _read_band(record: DailyRecord, first: int, last: int, band: slice, warn: CodeWarning) -> Array:
    width = record.layout.shape[1]
    cells = np.arange(band.start * width, band.stop * width)
    days = record.read(first, last, cells)
    warn(days.missing_counts)
    return days.values.reshape(last - first + 1, -1, width)


def open_calibration(path: str | os.PathLike[str]) -> xr.Dataset:
    """Return a ``calibration.nc`` as a lazy dataset. A file from a newer release is refused."""
    return _open_result(Path(path), "threshold")


def open_maps(paths: Paths) -> xr.Dataset:
    """Return the maps in a folder, a file, a glob pattern or a list as one lazy time series.

    A variable that an older map lacks has missing values for that map. Files from a newer release
    are refused, and so is a mix of maps from different calibrations.
    """
    named = [Path(name) for name in expand(paths, Path.cwd())]
    files = [p for path in named for p in (list_maps(path).values() if path.is_dir() else [path])]
    if not files:
        raise InputError(f"{named[0]} holds no maps. Run lfi-grid update first.")
    maps = [_open_result(path, "lfi") for path in files]
    for path, single in zip(files, maps, strict=True):
        require_one_calibration(single.attrs, maps[0].attrs.get("calibration_id"), files[0], path)
    series = xr.concat(
        maps,
        "time",
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="exact",
        combine_attrs="drop_conflicts",
    )
    newest = max(single.attrs["format_version"] for single in maps)
    return series.sortby("time").assign_attrs(format_version=newest)


def open_outlook(path: str | os.PathLike[str]) -> xr.Dataset:
    """Return an ``outlook_YYYYMMDD.nc`` as a lazy dataset. Files of newer releases are refused."""
    stored = _open_result(Path(path), "drought_probability")
    return stored.transpose(
        "lfi_class", "limit", ..., missing_dims="ignore"
    )  # as `outlook` gives it


def _open_result(path: Path, needs: str) -> xr.Dataset:
    import rioxarray  # noqa: F401  (adds the .rio accessor)

    with reading_errors(path):
        dataset = xr.open_dataset(
            path,
            engine="netcdf4",
            chunks={"dayofyear": -1} if needs == "threshold" else {},
            decode_coords="all",
            decode_times=xr.coders.CFDatetimeCoder(time_unit="s"),
        )
    require_known_format(dataset.attrs, FORMAT_WITH[needs], path)
    if "format_version" not in dataset.attrs or needs not in dataset:
        raise InputError(f"{path} was not written by lfi-grid, or lacks {needs}. Check the path.")
    return up_to_date(dataset, FORMAT_WITH[needs], path)
