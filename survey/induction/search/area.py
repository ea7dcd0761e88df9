"""The area of a search, and the net of listening stations that covers it."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import shapely

from models.arrays import BoolArray, FloatArray
from survey.core.errors import InputError
from survey.induction.search.hearing import (
    OFFSETS,
    depths_m,
    sought_frequencies_hz,
    station_chances,
)
from survey.induction.search.settings import SearchingSettings, SearchSettings
from survey.induction.stations import ground_heights_m
from survey.tables.maps.loading import mine_map
from survey.tables.maps.workings import workings_of

MAX_LISTENING_STATIONS = 2000
_CELLS = 6400
_MOST_CELLS_ACROSS = 400
_DEEP_QUANTILE = 0.9  # The net is made for the thicker cover; guidance fills what gaps remain.
_LEAST_RADIUS = 0.5  # In depths. A closer net would add little but stations.
_SLIVER = 0.01  # Of a station's hexagon: so little at the area's edge gets no station.
_FEW_STATIONS = 200  # Up to here, the net is shifted about to save some.


@dataclass(frozen=True, eq=False)
class SearchArea:
    settings: SearchingSettings

    @property
    def search(self) -> SearchSettings:
        assert self.settings.search
        return self.settings.search

    @property
    def _outline_key(self) -> str:
        return "search.outline_file" if self.search.outline_file else "search.outline_m"

    @cached_property
    def outline(self) -> Any:
        outline: Any
        if self.search.outline_m:
            outline = shapely.Polygon(self.search.outline_m)
        elif file := self.search.outline_file:
            from survey.tables.maps.outline import read_outline_m  # Table readers are slow to load.

            outline = shapely.Polygon(read_outline_m(file, self.settings))
        elif len(self._workings):
            outline = shapely.GeometryCollection(list(self._workings)).convex_hull
        else:
            raise InputError(
                "[search] needs outline_m, the area's corners; outline_file; or a [map] to go by."
            )
        if not (outline.is_valid and outline.area > 0):
            raise InputError(
                f"{self._outline_key} crosses itself, or encloses nothing. List the area's corners "
                "in order round it."
            )
        return shapely.geometry.polygon.orient(outline)

    @cached_property
    def outline_m(self) -> FloatArray:
        corners_m = np.array(self.outline.exterior.coords)
        return np.column_stack([corners_m, ground_heights_m(self.settings, corners_m)])

    @cached_property
    def lattice_m(self) -> tuple[FloatArray, FloatArray]:
        """The east and north of the centres of cells that cover the area."""
        west_m, south_m, east_m, north_m = self.outline.bounds
        span_m = max(east_m - west_m, north_m - south_m)
        cell_m = max(math.sqrt(self.outline.area / _CELLS), span_m / _MOST_CELLS_ACROSS)
        east, north = (
            np.linspace(low_m, high_m, 2 * max(math.ceil((high_m - low_m) / cell_m), 2) + 1)[1::2]
            for low_m, high_m in ((west_m, east_m), (south_m, north_m))
        )
        return east, north

    @cached_property
    def is_inside(self) -> BoolArray:
        """(north, east): which cells are in the area."""
        return np.asarray(shapely.contains_xy(self.outline, *np.meshgrid(*self.lattice_m)))

    @cached_property
    def cells_m(self) -> FloatArray:
        cells_m = np.stack(np.meshgrid(*self.lattice_m), axis=-1)[self.is_inside]
        if not len(cells_m):
            raise InputError(f"{self._outline_key} is a mere sliver. Check its corners.")
        return np.asarray(cells_m)

    @cached_property
    def depth_m(self) -> float:
        """Of the mine under the higher ground."""
        heights_m = ground_heights_m(self.settings, self.cells_m)
        depth_m = float(np.quantile(depths_m(self.settings, heights_m), _DEEP_QUANTILE))
        if depth_m <= 0:
            raise InputError(
                "search.level_m is not below the ground. It is the mine's elevation: give "
                "[terrain] or ground.elevation_m with it, or give search.depth_m instead."
            )
        return depth_m

    @cached_property
    def chances(self) -> FloatArray:
        """That one station hears at each of `OFFSETS`, on the least favourable frequency."""
        tables = [
            station_chances(self.settings, np.array([self.depth_m]), frequency_hz, None)
            for frequency_hz in sought_frequencies_hz(self.settings)
        ]
        return np.asarray(np.mean(tables, axis=1).min(axis=0)[0])

    @cached_property
    def radius_m(self) -> float:
        """How far one station clears the ground round it."""
        fails = np.append(self.chances < self.search.wanted_chance, True)
        return self.depth_m * max(float(OFFSETS[max(int(fails.argmax()) - 1, 0)]), _LEAST_RADIUS)

    @cached_property
    def stations_m(self) -> FloatArray:
        """(n, 3), the likeliest ground first, and within equally likely ground by short walks."""
        count = self.outline.area / (1.5 * math.sqrt(3) * self.radius_m**2)
        count += self.outline.length / (4 * self.radius_m)
        if count > MAX_LISTENING_STATIONS:
            raise InputError(
                f"The search would take about {count:,.0f} listening stations, and may have "
                f"{MAX_LISTENING_STATIONS:,}. Check {self._outline_key} and its unit, or search "
                "in parts."
            )
        trials = [*product((0, 0.25, 0.5), (0, 0.25, 0.5, 0.75), (False, True))]
        nets = [self._net_m(*trial) for trial in (trials if count < _FEW_STATIONS else trials[:1])]
        places_m = self._in_order(self.reachable_m(min(nets, key=len))).round(2)
        return np.column_stack([places_m, ground_heights_m(self.settings, places_m).round(2)])

    def reachable_m(self, places_m: FloatArray) -> FloatArray:
        """Move each place out of any ground where nobody can stand."""
        polygons = map(shapely.Polygon, self.settings.guidance.unreachable_m)
        barred = shapely.union_all([shapely.make_valid(each) for each in polygons])
        if barred.is_empty:
            return places_m
        edge = barred.buffer(self.radius_m / 100).boundary
        nearest = shapely.shortest_line(edge, shapely.points(places_m))
        is_barred = shapely.intersects_xy(barred, places_m[:, 0], places_m[:, 1])
        return np.where(is_barred[:, None], shapely.get_coordinates(nearest)[::2], places_m)

    def _net_m(self, along: float, across: float, is_turned: bool) -> FloatArray:
        """Cut the area into hexagons, the sparsest cover by circles, and stand amid each piece."""
        radius_m, turn = self.radius_m, 1j if is_turned else 1
        west_m, south_m, east_m, north_m = self.outline.bounds
        half = math.ceil(max(east_m - west_m, north_m - south_m) / (3 * radius_m)) + 1
        row, column = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1)
        net = math.sqrt(3) * (column + row % 2 / 2 + along) + 1.5j * (row + across)
        centres = complex(west_m + east_m, south_m + north_m) / 2 + radius_m * turn * net
        centres = centres[
            shapely.dwithin(self.outline, shapely.points(centres.real, centres.imag), radius_m)
        ]
        corners = centres[:, None] + radius_m * turn * 1j * np.exp(1j * math.tau * np.arange(6) / 6)
        hexagons = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
        pieces = shapely.intersection(hexagons, self.outline)
        areas_m2 = shapely.area(pieces)
        circles = shapely.minimum_bounding_circle(pieces[areas_m2 > _SLIVER * areas_m2.max()])
        return shapely.get_coordinates(shapely.centroid(circles))

    @cached_property
    def tiers(self) -> list[list[float]]:
        """Each station's rank. With nothing to say where is likely, all ranks are alike."""
        return self._tiers(self._distances_m(self.stations_m[:, :2], self._guides))

    @cached_property
    def _guides(self) -> list[Any]:
        likely: Any = shapely.points(np.reshape(self.search.likely_m, (-1, 2)))
        return [each for each in (likely, self._workings) if len(each)]

    @staticmethod
    def _distances_m(places_m: FloatArray, guides: list[Any]) -> FloatArray:
        points = shapely.points(places_m)
        nearest = (
            shapely.STRtree(each).query_nearest(points, return_distance=True, all_matches=False)
            for each in guides
        )
        return np.reshape([distances_m for _, distances_m in nearest], (len(guides), len(places_m)))

    def _tiers(self, distances_m: FloatArray) -> list[list[float]]:
        """Stations over the workings come first, then those within a radius of them, and so on."""
        return list(np.ceil(distances_m / self.radius_m).T.tolist())

    def _in_order(self, places_m: FloatArray) -> FloatArray:
        distances_m = self._distances_m(places_m, self._guides or [[self.outline.centroid]])
        tiers = self._tiers(distances_m)
        left = list(np.lexsort(distances_m[::-1]))
        order = [left.pop(0)]
        while left:
            walks_m = np.hypot(*(places_m - places_m[order[-1]]).T)
            order.append(min(left, key=lambda index: (tiers[index], walks_m[index])))
            left.remove(order[-1])
        return np.asarray(places_m[order])

    @cached_property
    def _workings(self) -> Any:
        """The mine map's open outlines or, if it has none, its lines."""
        if not (found := mine_map(self.settings)):
            return []
        if workings := workings_of(found, self.settings.map, needs_pillars=False):
            return workings.polygons[workings.is_open]
        return shapely.linestrings(found.segments_m.reshape(-1, 2, 2))


_latest: list[SearchArea] = []


def area_of(settings: SearchingSettings) -> SearchArea:
    """Return the area, keeping what was worked out while the settings stay the same."""
    area = next((each for each in _latest if each.settings == settings), SearchArea(settings))
    # Two are in use at once: that of the survey file, and that with the fitted rock.
    _latest[:] = [area, *(each for each in _latest if each is not area)][:2]
    return area
