"""A synthetic valley whose links are known: a river that runs east to Bonn, and two tributaries."""

from itertools import pairwise

import numpy as np
import pyogrio
import pyproj
import shapely

from tests.support import Project, basin, save

MAIN = [(2, column) for column in range(12)]
SOUTHERN = [(6, 3), (5, 3), (4, 3), (3, 3)]
NORTHERN = [(0, 6), (1, 7)]
BELOW = {
    cell: below
    for river in (MAIN, [*SOUTHERN, (2, 3)], [*NORTHERN, (2, 8)])
    for cell, below in pairwise(river)
}
CELLS = sorted([*MAIN, *SOUTHERN, *NORTHERN])
SHAPE, WEST, NORTH = (7, 12), 4_062_500.0, 3_082_500.0
TO_DEGREES = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform


def centre(cell):
    return WEST + 5000 * cell[1], NORTH - 5000 * cell[0]


def area_km2(cell):
    own = 20_000 if cell == MAIN[0] else 1000
    return own + sum(area_km2(above) for above, below in BELOW.items() if below == cell)


def valley(folder, in_drought=(), last="2005-03-11", **options):
    """From 10 February 2005 on, the cells `in_drought` nearly dry up and all others flood."""
    flow = basin(shape=SHAPE, last=last, **options)
    flow = flow.assign_coords(y=NORTH - 5000 * np.arange(7), x=WEST + 5000 * np.arange(12))
    flow["dis"][:, 2, 3] = flow["dis"][:, 2, 2].values  # the basin has a constant flow there
    late = flow["dis"].loc["2005-01-20":]
    late[:] = 40 + np.arange(len(late))[:, None, None] / 8
    for cell in in_drought:
        late.loc["2005-02-10":][:, *cell] /= 20
    like = flow["dis"].isel(time=0, drop=True)
    area, codes = like.copy(data=np.full(SHAPE, 25.0)), like.copy(data=np.full(SHAPE, 5.0))
    for cell in CELLS:
        down, across = np.subtract(BELOW.get(cell, cell), cell)
        area[cell], codes[cell] = area_km2(cell), 5 - 3 * down + across
    project = Project.small(folder, discharge="data/dis_*.nc", upstream_area="data/area.nc")
    project.discharge, project.codes = flow, codes.assign_attrs(units="1").to_dataset(name="ldd")
    project.begin_with(flow)
    save(area.assign_attrs(units="km2").to_dataset(name="upArea"), folder / "data/area.nc")
    save(project.codes, folder / "ldd.nc")
    return project


def published_valley(folder, in_drought=(), **options):
    project = valley(folder, in_drought, **options)
    project.ok("calibrate")
    project.ok("update")
    return project


def write_lines(path, named, crs="EPSG:4326", field="name"):
    """Lines through the centres of cells, a kilometre off."""
    move = pyproj.Transformer.from_crs(3035, crs, always_xy=True).transform
    lines = [[move(*np.add(centre(cell), 1000)) for cell in cells] for cells in named.values()]
    shapes, names = shapely.to_wkb([*map(shapely.LineString, lines)]), np.array([*named], object)
    pyogrio.raw.write(path, shapes, [names], [field], geometry_type="LineString", crs=crs)
