"""What to call a reach: by the user's rivers, by the towns near it, or by where it lies."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.geometry import EARTH, cell_areas_km2, describe_point, in_space
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.io.readers.static.towns import towns
from lfi_grid.io.readers.static.vectors import Layer
from lfi_grid.monitoring.reaches.network import Reaches, Rivers
from lfi_grid.project.config import MapKeys

log = logging.getLogger(__name__)

_AS_NEAR_KM = 5  # a larger town wins if it is no farther than the nearest one and this
_NEAR_KM = 20  # beyond this, the distance and the direction are given
_REMOTE_KM = 100  # beyond this, a town says little of the country
_CANDIDATES = 40  # a city's districts are towns too
_WINDS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_NEAR = 1.5  # cells; a model's river strays so far from the real one
_LONG, _SHORT = 6, 3  # cells along which a line follows a river


class PlaceDescription(NamedTuple):
    """Where a cell is, in words. The `country` is that of the town, if there is one."""

    words: str
    country: str = ""
    preposition: str = "at"
    is_remote: bool = False

    def __str__(self) -> str:
        return f"{self.words}, {self.country}" if self.country else self.words


@dataclass(frozen=True, eq=False)
class PlaceNames:
    """Describes where river cells lie. River names come only from the user's ``map.rivers``."""

    rivers: Rivers
    keys: MapKeys
    is_synthetic: bool

    @property
    def is_gauged(self) -> bool:
        return isinstance(self.rivers.cells.layout, Stations)

    @cached_property
    def _is_on_earth(self) -> bool:
        """Whether all cells are real places. A world projection may have cells off the globe."""
        cells = self.rivers.cells
        return not self.is_synthetic and bool(np.isfinite(cells.layout.lonlat(cells.numbers)).all())

    @property
    def has_towns(self) -> bool:
        return not self.is_gauged and self._is_on_earth and towns() is not None

    def of_reaches(self, reaches: Reaches) -> pd.DataFrame:
        """The `river`, `place` and `country` of each reach, and a `name` made of the first two."""
        ends = list(zip(self.spots(reaches.top), self.spots(reaches.bottom), strict=True))
        columns = {
            "river": self._rivers_of(reaches),
            "place": [_between(top, bottom) for top, bottom in ends],
            "country": list(map(_countries, ends)),
        }
        table = pd.DataFrame(columns, dtype=object)
        names = (_join_names(*row) for row in table[["river", "place"]].itertuples(index=False))
        table["name"] = table["place"] if self.is_gauged else pd.Series(names, dtype=object)
        return table

    def of_cells(self, places: Array) -> list[str]:
        """The names of single cells."""
        spots = self.spots(places)
        if self.is_gauged:
            return [spot.words for spot in spots]
        rivers = self.river_names[places]
        return [_join_names(r, _between(spot, spot)) for r, spot in zip(rivers, spots, strict=True)]

    def spots(self, places: Array) -> list[PlaceDescription]:
        layout, numbers = self.rivers.cells.layout, self.rivers.cells.numbers[places]
        if isinstance(layout, Stations):
            titles = layout.titles
            return [PlaceDescription(titles[number], preposition="") for number in numbers]
        if not self._is_on_earth:
            positions = zip(*np.divmod(numbers, layout.shape[1]), strict=True)
            return [PlaceDescription(f"row {r + 1}, column {c + 1}") for r, c in positions]
        lon, lat = layout.lonlat(numbers)
        if (world := towns()) is None or not len(places):
            return [PlaceDescription(words) for words in map(describe_point, lon, lat)]
        km, near = self._towns.query(in_space(lon, lat), _CANDIDATES)
        town = np.where(km <= km[:, :1] + _AS_NEAR_KM, near, len(world.names)).min(axis=1)
        ends = (part.tolist() for part in (world.lon[town], world.lat[town], lon, lat))
        bearings, _, metres = EARTH.inv(*ends)
        return list(map(_beside, world.names[town], world.countries[town], bearings, metres))

    def nearest_countries(self, places: Array) -> tuple[Array, Array]:
        """The country of each cell's nearest town, and that town's distance in km."""
        world, cells = towns(), self.rivers.cells
        assert world is not None
        km, near = self._towns.query(in_space(*cells.layout.lonlat(cells.numbers[places])))
        return world.countries[near], km

    @cached_property
    def _towns(self) -> KDTree:
        world = towns()
        assert world is not None
        return KDTree(in_space(world.lon, world.lat))

    @cached_property
    def river_names(self) -> Array:
        """The name of each cell's river, or "" where the user's layer has none."""
        path, network = self.keys.rivers, self.rivers.network
        if path is None:
            return np.full(len(self.rivers.cells), "", object)
        if network is None:
            raise ConfigError(
                "map.rivers names the rivers of a network, which needs a grid with "
                "input.upstream_area or input.ldd. Remove the key, or calibrate with one of those."
            )
        layer = Layer.read(path, "rivers")
        names = [(n or "").strip() for n in layer.names(self.keys.name_field, "map.name_field")]
        lines, features = layer.lines(with_outlines=False)
        of_lines = np.array(names, object)[features]
        found = names_along(network, lines[of_lines != ""], of_lines[of_lines != ""])
        if not (found != "").any():
            log.warning("No named line of %s follows a river. Check the file and its CRS.", path)
        return found

    def _rivers_of(self, reaches: Reaches) -> list[str]:
        """Name each reach's river, if half of it has a name. A reach may run through several."""
        found, sizes = [""] * len(reaches), np.bincount(reaches.owners)
        cells = pd.DataFrame({"reach": reaches.owners, "name": self.river_names[reaches.members]})
        for reach, names in cells[cells["name"] != ""].groupby("reach")["name"]:
            counts = names.value_counts(sort=False)
            counts = counts[5 * counts >= sizes[reach]]
            if 2 * counts.sum() >= sizes[reach]:
                found[reach] = " / ".join(counts.index)
        return found


def _beside(town: str, country: str, bearing: float, metres: float) -> PlaceDescription:
    if metres <= 1000 * _NEAR_KM:
        return PlaceDescription(town, country, "near")
    words = f"{metres / 1000:.0f} km {_WINDS[round(bearing / 45) % 8]} of {town}"
    return PlaceDescription(words, country, "", is_remote=metres > 1000 * _REMOTE_KM)


def _countries(ends: tuple[PlaceDescription, PlaceDescription]) -> str:
    return " / ".join(dict.fromkeys(end.country for end in ends if not end.is_remote))


def _between(top: PlaceDescription, bottom: PlaceDescription) -> str:
    if top == bottom:
        return f"{top.preposition} {top}".strip()
    if top.country == bottom.country:
        return f"from {top.words} to {bottom}"
    return f"from {top.words} ({top.country}) to {bottom.words} ({bottom.country})"


def _join_names(river: str, place: str) -> str:
    return f"{river}, {place}" if river else place[:1].upper() + place[1:]


def names_along(network: RiverNetwork, lines: Array, names: Array) -> Array:
    """For each cell the name of the line that it follows, or "". The `lines` are in degrees.

    Being near is not enough, or each tributary's mouth would bear the main river's name. The line
    must run along the cell's stem: for six cells, or for three if that is most of the line.
    """
    cell_km = float(np.sqrt(np.median(cell_areas_km2(network.grid))))
    dense = shapely.segmentize(lines, cell_km / 111 / 2)
    degrees, owners = shapely.get_coordinates(dense, return_index=True)
    points, centres = in_space(*degrees.T), in_space(*network.lonlat[:, 0].T)
    codes, labels = pd.factorize(names)
    stems = network.stems
    votes = _votes(points, codes[owners], centres, stems, _NEAR * cell_km)
    pairs = votes.groupby(["name", "stem"], as_index=False)["cell"].agg(["nunique", "size"])
    is_most = 2 * pairs["size"] >= np.bincount(codes[owners])[pairs["name"]]
    pairs = pairs[(pairs["nunique"] >= _LONG) | ((pairs["nunique"] >= _SHORT) & is_most)]

    cell_names = np.full(len(centres), "", object)
    on_stem = pd.Series(stems).groupby(stems).indices
    on_line = pd.Series(codes[owners]).groupby(codes[owners]).indices
    for name, stem in pairs.sort_values("nunique", kind="stable")[["name", "stem"]].to_numpy():
        km = KDTree(points[on_line[name]]).query(centres[on_stem[stem]])[0]
        cell_names[on_stem[stem][km <= _NEAR * cell_km]] = labels[
            name
        ]  # the longer match comes later
    return cell_names


def _votes(points: Array, names: Array, centres: Array, stems: Array, km: float) -> pd.DataFrame:
    """Assign each point of a named line to a `stem` and `cell` within `km`, if there is one.

    Where two rivers run side by side, a point goes to the one that its whole line follows better.
    """
    near = KDTree(points).sparse_distance_matrix(KDTree(centres), km, output_type="ndarray")
    pairs = pd.DataFrame({"point": near["i"], "cell": near["j"], "fit": 2 - near["v"] / km})
    pairs = pairs.assign(name=names[near["i"]], stem=stems[near["j"]])
    pairs = pairs.sort_values("fit", ascending=False).drop_duplicates(["point", "stem"])
    pairs["support"] = pairs.groupby(["name", "stem"])["fit"].transform("sum")
    return pairs.sort_values("support", ascending=False).drop_duplicates("point")
