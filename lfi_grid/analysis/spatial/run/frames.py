"""The published maps as the spatial methods take them, one in memory at a time."""

from collections.abc import Iterator, Sequence

from lfi_grid.analysis.spatial.frames import MapStep
from lfi_grid.core.schedulers import progress
from lfi_grid.monitoring.maps.published import PublishedMaps

DEKADS_PER_WRITE = 36


def frame_of(maps: PublishedMaps, day: int, names: Sequence[str], min_class: int) -> MapStep:
    with maps.opened(day) as file:
        stored = [name for name in names if name != "understated" or name in file.variables]
        values = {name: file.values(name, maps.calibration.cells)[0] for name in stored}
    return MapStep.of_map(day, values, min_class)


def frames(
    maps: PublishedMaps, days: Sequence[int], names: Sequence[str], min_class: int
) -> Iterator[MapStep]:
    with progress.track("Reading maps", len(days)) as advance:
        for day in days:
            yield frame_of(maps, day, names, min_class)
            advance()
