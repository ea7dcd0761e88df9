"""Sets a result on its site: the ground over each target, and its place on the mine map.

This comes after the fit, and changes no position or interval.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from survey.core.confidence import NORMAL_95
from survey.core.drilling import PARAMETER, DrillSite, is_drillable
from survey.core.errors import InputError
from survey.core.method import Layout, Method
from survey.core.printing import listed
from survey.core.result import Interval, Result, Target
from survey.core.settings import SurveySettings
from survey.core.table import Table
from survey.core.units import Point
from survey.tables.maps import loading
from survey.tables.maps.mine_map import MineMap
from survey.tables.maps.terrain import Terrain
from survey.tables.positions import table_crs

OpenedT = TypeVar("OpenedT")

_LEVEL_SHARE = 0.02  # Of the depth: a station this near the fit's ground level stands on it.
_SAME_DATUM_M = 3.0  # Loops stand a metre up, and terrain is good to a metre or two.
_MOST_SCATTER_M = 15.0  # Even a plain GNSS receiver's heights agree better than this.


def with_drill_sites(
    result: Result, table: Table, method: Method[Any], settings: SurveySettings
) -> Result:
    """Give each position its drill site, and say what is wrong with the map or the terrain."""
    has_files = settings.map.file or settings.terrain.file
    if not len(table) or not (result.targets or result.anomalies or has_files):
        return result
    warnings, assumptions = list(result.warnings), list(result.assumptions)
    marks_m = ground_marks_m(method.layout(table, settings))
    crs = table_crs(table)
    found = _opened(lambda: loading.mine_map(settings, crs), warnings)
    ground = _opened(lambda: loading.terrain(settings, crs), warnings)
    points_m = np.array([*marks_m.values()] or [each.position_m for each in result.targets])
    points_m = points_m.reshape(-1, 3)
    if found and (far := loading.misplacement(found, points_m, settings)):
        warnings.append(far)
        found = None
    elif found:
        (warnings if found.is_converted else assumptions).append(loading.placing(found))
        warnings += filter(None, [found.omission])
    offset_m = _datum_offset_m(ground, marks_m, settings, warnings) if ground else None
    has_fixes = "fix_quality" in table or "latitude_deg" in table
    ground, fixes_crs = None if offset_m is None else ground, settings.crs if has_fixes else None
    site = _Site(settings, marks_m, found, ground, offset_m or 0.0, fixes_crs)
    targets = [site.with_ground(target) for target in result.targets]
    for number, target in enumerate(targets):
        if found and is_drillable(target, result):
            name = f"target {number + 1}" if len(targets) > 1 else "the estimate"
            targets[number] = site.with_collar(target, name, warnings, assumptions)
    return replace(
        result,
        targets=targets,
        alternatives=[site.with_ground(each) for each in result.alternatives],
        anomalies=[site.with_ground(each) for each in result.anomalies],
        warnings=list(dict.fromkeys(warnings)),
        assumptions=list(dict.fromkeys(assumptions)),
    )


def ground_marks_m(layout: Layout) -> dict[str, Point]:
    """Return the points known to be on the ground: stations, or a section's collars."""
    if layout.section_axis:
        return {
            f"the collar of {name}": tuple(path_m[0].tolist())
            for name, path_m in layout.lines_m.items()
        }
    stations_m = layout.stations_m.items()
    return {f"station {name}": at_m for name, at_m in stations_m if math.isfinite(sum(at_m))}


def _opened(open_file: Callable[[], OpenedT], warnings: list[str]) -> OpenedT | None:
    """A bad map must not keep the position from a crew."""
    try:
        return open_file()
    except InputError as error:
        warnings.append(f"{error} This result does without it.")
        return None


def _datum_offset_m(
    ground: Terrain, marks_m: Mapping[str, Point], settings: SurveySettings, warnings: list[str]
) -> float | None:
    """Return what puts the terrain on the stations' vertical datum, or None if nothing does."""
    if not marks_m:
        return 0.0
    points_m = np.array([*marks_m.values()])
    warnings += filter(None, [loading.terrain_gap(ground, points_m)])
    above_m = points_m[:, 2] - ground.heights_m(points_m)
    if not len(above_m := above_m[np.isfinite(above_m)]):
        return None
    offset_m = float(np.median(above_m))
    scatter_m = float(np.quantile(np.abs(above_m - offset_m), 0.8))
    is_flat = len(above_m) > 1 and np.ptp(points_m[:, 2]) == 0 and scatter_m > _SAME_DATUM_M
    if scatter_m > _MOST_SCATTER_M or is_flat:
        warnings.append(
            f"The stations' heights do not follow the terrain {ground.name}: they scatter about it "
            f"by {settings.length(scatter_m)}, so it was not used. Check the stations' z, on which "
            "the estimate depends, and terrain.units and terrain.crs."
        )
        return None
    if abs(offset_m) <= _SAME_DATUM_M:
        return 0.0
    side = "above" if offset_m > 0 else "below"
    warnings.append(
        f"The stations stand {settings.length(abs(offset_m))} {side} "
        f"the terrain {ground.name}, which was shifted to meet them. They may be on different "
        "vertical datums, or terrain.units may be wrong."
    )
    return offset_m


@dataclass(frozen=True)
class _Site:
    settings: SurveySettings
    marks_m: Mapping[str, Point]
    mine_map: MineMap | None
    terrain: Terrain | None
    terrain_offset_m: float
    fixes_crs: str | None
    """The grid, if the stations came on to it from latitude and longitude."""

    def fix_error_m(self, target: Target) -> float:
        """Return how far a shift of datum may have moved every station against the map."""
        if not self.fixes_crs:
            return 0.0
        from survey.core.coordinates import Grid

        error_m = Grid(self.fixes_crs).datum_error_m(*target.position_m[:2])
        return loading.UNKNOWN_DATUM_ERROR_M if error_m is None else error_m

    def with_ground(self, target: Target, site: DrillSite | None = None) -> Target:
        east_m, north_m, up_m = target.position_m
        site = self._with_ground_level(site or DrillSite(east_m, north_m), target)
        parameters = dict(target.parameters)
        if (ground_m := site.ground_z_m) is not None:
            depths_m = _below(ground_m, target.ci95_m[2])
            site = replace(site, depth_m=ground_m - up_m, depth_m_ci95=depths_m)
            if roof := self._roof(target):
                roofs_m = _below(ground_m, roof[1])
                site = replace(site, roof_depth_m=ground_m - roof[0], roof_depth_m_ci95=roofs_m)
        if (over_m := self._terrain_m(east_m, north_m)) is not None:
            site = replace(site, cover_m=over_m - up_m)
            parameters |= {
                "depth_m": site.cover_m,
                "depth_m_ci95": _below(over_m, target.ci95_m[2]),
            }
        if self.mine_map and (label := self.mine_map.nearest_label(east_m, north_m)):
            distance_m = math.dist(label[1:], (east_m, north_m))
            site = replace(site, label=label.text, label_distance_m=distance_m)
        return replace(target, parameters={**parameters, PARAMETER: site.to_json()})

    def with_collar(
        self, target: Target, name: str, warnings: list[str], assumptions: list[str]
    ) -> Target:
        from survey.tables.maps.workings import WIDEST_INTERSECTION_M, best_collar, workings_of

        given, site = self.settings.map, DrillSite.of(target)
        assert self.mine_map and site
        if "section_azimuth_deg" in target.parameters:  # A tunnel is itself what is drilled for.
            return target
        if not (workings := workings_of(self.mine_map, given)):
            assumptions.append(
                "No closed outlines of the mine map could be told to be open workings, so it gives "
                "no collar. If it has some, name their layers in map.workings_layers and "
                "map.pillar_layers."
            )
            return target
        if not given.workings_layers:
            assumptions.append(
                f"The mine map's closed outlines on {listed(workings.layers)} are open workings, "
                "and those inside them are pillars. If not, give map.workings_layers."
            )
        strayed_m = given.hole_deviation_percent / 100 * (site.depth_m or 0.0)
        datum_m = math.hypot(self.mine_map.datum_error_m, self.fix_error_m(target))
        sd_m = math.hypot(given.position_sd_m, datum_m / NORMAL_95, strayed_m)
        centre_m = np.array(target.position_m[:2])
        if not (collar := best_collar(workings, centre_m, target.covariance_m2[:2, :2], sd_m)):
            warnings.append(
                f"The mine map shows no working near {name}. The map may be out of date or "
                "misplaced, or the estimate wrong. Check both before drilling."
            )
            return target
        if workings.is_wide_open(collar.east_m, collar.north_m):
            warnings.append(
                f"At {name} the mine map shows an opening over "
                f"{self.settings.length(WIDEST_INTERSECTION_M)} wide. If it has pillars that were "
                "not read, the chance of entering a working is too high: check the report's plan."
            )
        chosen = DrillSite(
            collar.east_m,
            collar.north_m,
            chance_of_entering=collar.chance_of_entering,
            chance_of_same_working=collar.chance_of_same_working,
            hole_sd_m=sd_m,
        )
        return self.with_ground(target, chosen)

    def _terrain_m(self, east_m: float, north_m: float) -> float | None:
        height_m = self.terrain.height_m(east_m, north_m) if self.terrain else None
        return None if height_m is None else height_m + self.terrain_offset_m

    def _with_ground_level(self, site: DrillSite, target: Target) -> DrillSite:
        if (height_m := self._terrain_m(site.x_m, site.y_m)) is not None:
            return replace(site, ground_z_m=height_m, ground_from="terrain")
        if not self.marks_m:
            return site
        distance_m, mark = min(
            (math.dist(at_m[:2], (site.x_m, site.y_m)), name) for name, at_m in self.marks_m.items()
        )
        site = replace(site, mark=mark, mark_distance_m=distance_m)
        mark_m, depth_m = self.marks_m[mark][2], target.parameters.get("depth_m") or 0.0
        fitted_m = target.position_m[2] + depth_m
        if 1e-9 * depth_m < abs(mark_m - fitted_m) < _LEVEL_SHARE * depth_m:
            return replace(site, ground_z_m=fitted_m, ground_from="level ground")
        return replace(site, ground_z_m=mark_m, ground_from="mark")

    def _roof(self, target: Target) -> tuple[float, Interval] | None:
        """Return the elevation of the roof, and its interval."""
        known, up_m = target.parameters, target.position_m[2]
        low_m, high_m = target.ci95_m[2]
        if (roof_m := known.get("roof_z_m")) is not None:
            shifted_m = (low_m + roof_m - up_m, high_m + roof_m - up_m)
            return roof_m, known.get("roof_z_m_ci95", shifted_m)
        if "section_azimuth_deg" not in known:
            height_m = self.settings.map.entry_height_m
            return (up_m + height_m, (low_m + height_m, high_m + height_m)) if height_m else None
        key, share = ("height_m", 0.5) if "height_m" in known else ("radius_m", 1.0)
        if key not in known:
            return None
        rise_m = share * known[key]
        least_m, most_m = (share * end for end in known.get(f"{key}_ci95", (known[key],) * 2))
        down_m = math.hypot(up_m - low_m, rise_m - least_m)
        upward_m = math.hypot(high_m - up_m, most_m - rise_m)
        return up_m + rise_m, (up_m + rise_m - down_m, up_m + rise_m + upward_m)


def _below(ground_m: float, elevations_m: Interval) -> Interval:
    return ground_m - elevations_m[1], ground_m - elevations_m[0]
