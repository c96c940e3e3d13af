"""The picture of a computed index, for its command and for the bulletin."""

from matplotlib.figure import Figure

from lfi_grid.analysis.cascade.plots import draw_classes, draw_series, step_label
from lfi_grid.analysis.cascade.run.computing import ComputedIndex
from lfi_grid.analysis.cascade.run.indices import CascadeIndex
from lfi_grid.core.dates import dekads
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.figures import full_title
from lfi_grid.project.config import Config


def days_of(found: ComputedIndex, row: int) -> tuple[int, int]:
    """The first and last day of a step."""
    start, stop = dekads.to_days(found.results["time_bounds"].values[row]).tolist()
    return start, stop - 1


def draw_step(config: Config, found: ComputedIndex, index: CascadeIndex, row: int) -> Figure:
    """The classes of one step."""
    one = found.results.isel(time=row).compute(scheduler="synchronous")
    title = _title(config, found, f"{index.title}, {step_label(*days_of(found, row))}")
    if "provisional" in one and (provisional := int(one["provisional"].sum())):
        title += f"\nProvisional in {provisional:,} of {int(one['provisional'].count()):,} cells"
    scene = Scene(None, config.map.borders, found.is_synthetic)
    classes, status = one[index.class_name], one[f"{index.name}_status"]
    return draw_classes(classes, status, found.source.cells, scene, title)


def draw_in_time(config: Config, found: ComputedIndex, index: CascadeIndex) -> Figure:
    """All steps of the only cell."""
    one = found.results.isel(cell=0).compute(scheduler="synchronous")
    title = _title(config, found, f"{index.title}: {found.source.cells.pick(None, None).label}")
    if "provisional" in one and one["provisional"][-1] == 1:
        title += "\nThe newest values are provisional"
    return draw_series(one[index.name].rename(index.label), one[index.class_name], title)


def _title(config: Config, found: ComputedIndex, own: str) -> str:
    lacks_fapar = "comment" in found.results.attrs
    return full_title(own, config.output.title) + "\nWithout fAPAR there is no alert" * lacks_fapar
