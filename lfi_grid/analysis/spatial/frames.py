"""Split a series of maps into frames, so that the spatial methods hold one time step at a time."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import SKIPPED_DAYS, follows, spans_of
from lfi_grid.core.dates.time_axes import on_real_days
from lfi_grid.core.errors import ConfigError, InputError, require_whole
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import Status

log = logging.getLogger(__name__)

Maps = xr.Dataset | xr.DataArray
"""Maps of the index; or any series that is true in drought, and NaN where that is unknown."""

CLASS_VARIABLES = ("lfi_class", "lfi", "status", "understated")
FRAME_VARIABLES = (*CLASS_VARIABLES, "deficit")
TRACK_VARIABLES = (*FRAME_VARIABLES, "onset")


@dataclass(frozen=True, eq=False)
class MapStep:
    """A frame: the map of the days `first` to `last`, as arrays over the river cells.

    `index` is NaN where it is unknown. Only maps of the Low-Flow Index have the optional fields.
    """

    first: int
    last: int
    in_drought: Array
    index: Array
    classes: Array | None = None
    deficit: Array | None = None
    dry: Array | None = None
    understated: Array | None = None
    onset: Array | None = None

    @classmethod
    def of_map(cls, day: int, values: dict[str, Array], min_class: int) -> Self:
        require_whole("min_class", min_class, 1, 4)
        classes, dry = values["lfi_class"], values["status"] == Status.DRY
        understated = values.get("understated", np.full(len(classes), np.nan))
        is_old = np.isnan(understated).all() and not dry.any()  # format 1 stored neither
        return cls(
            dekads.dekad_start(day),
            dekads.dekad_end(day),
            in_drought=classes >= min_class,
            index=values["lfi"],
            classes=classes,
            deficit=values.get("deficit"),
            dry=understated if is_old else dry,
            understated=understated,
            onset=values.get("onset"),
        )

    @property
    def unseen(self) -> "Unseen":
        """The cells that may be in drought without showing it."""
        unsure = np.isnan(self.index)
        if self.understated is not None:
            unsure |= (self.understated == 1) & ~self.in_drought
        dry = unsure & (False if self.dry is None else self.dry == 1)
        return Unseen(missing=unsure & ~dry, dry=dry)


class Unseen(NamedTuple):
    """Masks of the cells in which a drought would not show, for each of the two reasons."""

    missing: Array
    dry: Array


def with_previous(frames: Iterable[MapStep]) -> Iterator[tuple[MapStep, MapStep | None]]:
    """Yield each frame with the one before it, which is None at the start and after a hole."""
    before = None
    for frame in frames:
        if before is not None and not follows(frame.first, before.last):
            span = dekads.iso(before.last + 1), dekads.iso(frame.first - 1)
            log.warning(
                "The series of maps has a hole from %s to %s; nothing is linked across it.", *span
            )
            before = None
        yield frame, before
        before = frame


def frames_of(maps: Maps, min_class: int) -> tuple[Cells, Iterator[MapStep]]:
    """Return the river cells of some maps, and their frames, each computed when it is reached."""
    if "time" not in maps.coords:
        raise ConfigError("The maps need a 'time' coordinate.")
    maps = on_real_days(maps if "time" in maps.dims else maps.expand_dims("time"), "the maps")  # type: ignore[type-var]
    if isinstance(maps, xr.Dataset) and (lacking := {"lfi_class", "lfi", "status"} - set(maps)):
        raise ConfigError(
            f"The maps lack {', '.join(sorted(lacking))}. Pass those of monitor or open_maps "
            "whole, or one array that is true in drought."
        )
    if skipped := maps.attrs.get(SKIPPED_DAYS):
        maps = maps.drop_sel(time=dekads.to_dates(dekads.parse_ranges(skipped)), errors="ignore")
    if not maps.sizes["time"]:
        raise InputError("The maps have no time step. Pass at least one whole dekad.")
    if isinstance(maps, xr.Dataset) and "deficit" in maps:
        maps = maps.assign(deficit=in_unit(maps["deficit"], "m3"))
    layout, days = layout_of(maps), dekads.to_days(maps["time"].values)
    if (np.diff(days) == 0).any():
        raise InputError("The maps have several steps on one day. Pass each day once.")

    def flat(array: xr.DataArray) -> Array:
        if set(array.dims) != set(layout.dims):
            raise ConfigError(
                f"The maps have the dimensions {array.dims}; select one member first."
            )
        return array.transpose(*layout.dims).values.ravel()

    if isinstance(maps, xr.Dataset):
        status = flat(maps["status"].isel(time=0))
        numbers = np.flatnonzero(~np.isnan(status) & (status != Status.NO_RIVER_CELL))
    else:
        numbers = np.flatnonzero(flat(maps.notnull().any("time")))

    def steps() -> Iterator[MapStep]:
        for number, (first, last) in enumerate(np.column_stack(spans_of(days)).tolist()):
            step = maps.isel(time=number).compute()
            if isinstance(step, xr.Dataset):
                names = [name for name in TRACK_VARIABLES if name in step]
                values = {name: flat(step[name])[numbers] for name in names}
                yield MapStep.of_map(int(days[number]), values, min_class)
            else:
                flags = truth(flat(step)[numbers])
                yield MapStep(first, last, flags == 1, flags)

    return Cells(layout, numbers), steps()


def truth(values: Array) -> Array:
    """Convert flags to floats, and refuse anything but true, false and NaN."""
    flags = values.astype(np.float32)
    if ((flags != 0) & (flags != 1) & ~np.isnan(flags)).any():
        raise ConfigError("in_drought must be true, false or NaN; compare first, as in index < -1.")
    return flags
