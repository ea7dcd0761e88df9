"""The survey's grid, mine map and terrain, opened once so that no key waits for them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from survey.console.messages import bearing_text
from survey.core.errors import InputError
from survey.core.settings import SurveySettings
from survey.core.units import Point, Units, bearing_and_distance, length_text

if TYPE_CHECKING:
    from survey.core.coordinates import Grid
    from survey.tables.maps.mine_map import MineMap
    from survey.tables.maps.terrain import Terrain

_SAME_PLACE_M = 1e-4


@dataclass(frozen=True)
class Geography:
    grid: "Grid | None" = None
    mine: "MineMap | None" = None
    ground: "Terrain | None" = None

    @classmethod
    def of(cls, settings: SurveySettings) -> "Geography":
        if not (settings.crs or settings.map.file or settings.terrain.file):
            return cls()
        from survey.core.coordinates import Grid  # pyproj is slow to import.
        from survey.tables.maps.loading import mine_map, terrain

        grid = Grid(settings.crs) if settings.crs else None
        return cls(grid, mine_map(settings), terrain(settings))

    def walk_text(self, start_m: Point, end_m: Point, units: Units) -> str:
        """Return a distance, a grid bearing and any magnetic one; "" if there is no way to go."""
        bearing_deg, distance_m = bearing_and_distance(start_m, end_m)
        if distance_m < _SAME_PLACE_M:
            return ""
        return f"{length_text(distance_m, units)} on {self.bearing_text(bearing_deg, start_m)}"

    def bearing_text(self, bearing_deg: float, at_m: Point | None) -> str:
        magnetic_deg = self._magnetic_bearing_deg(bearing_deg, at_m) if at_m else None
        if magnetic_deg is None:
            return bearing_text(bearing_deg)
        return f"{round(bearing_deg) % 360:03}° grid, {round(magnetic_deg) % 360:03}° mag"

    def latitude_and_longitude(self, point_m: Point) -> str:
        """Return WGS 84 degrees, to about a metre; "" for a place that is on no grid."""
        if self.grid is None:
            return ""
        try:
            north_deg, east_deg = self.grid.to_geographic(point_m[0], point_m[1])
        except InputError:
            return ""
        return (
            f"{abs(north_deg):.5f}°{'NS'[north_deg < 0]} {abs(east_deg):.5f}°{'EW'[east_deg < 0]}"
        )

    def _magnetic_bearing_deg(self, bearing_deg: float, at_m: Point) -> float | None:
        try:
            return self.grid.magnetic_bearing_deg(bearing_deg, *at_m[:2]) if self.grid else None
        except InputError:
            return None
