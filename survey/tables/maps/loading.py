"""Opens the mine map and the terrain that a survey file names, and puts them on its grid."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from daq.errors import suggestion
from models.arrays import FloatArray
from models.constants import METRES_PER_FOOT
from survey.core.errors import InputError
from survey.core.printing import listed
from survey.core.settings import AttachedFile, SurveySettings, TerrainSettings, Tie
from survey.core.units import Units, length_text, to_metres
from survey.tables.maps.drawing import Drawing, damaged
from survey.tables.maps.gis import read_geojson, read_shapefiles, unzip_shapefiles
from survey.tables.maps.mine_map import Label, MineMap
from survey.tables.maps.terrain import Terrain, read_terrain
from survey.tables.maps.ties import tied

if TYPE_CHECKING:
    from survey.core.coordinates import Grid

MAP_SUFFIXES = (".dxf", ".dwg", ".geojson", ".json", ".shp", ".zip")
_NEAR_M = 500.0  # No transmitter is heard from much farther.
_BEYOND_ANY_GRID = 1e9
UNKNOWN_DATUM_ERROR_M = 100.0  # Datums are commonly this far apart.
_SPOT_HEIGHT = re.compile(r"[-+]?\d*[.,]\d+['\"]?")  # It names no place, and crowds out what does.
_UNIT_NAMES = {"m": "metres", "ft": "feet"}
_MISREADINGS: dict[str, Callable[[FloatArray], FloatArray]] = {
    'It would fit if its numbers were in feet: set map.units = "ft".': (
        lambda at_m: at_m / METRES_PER_FOOT
    ),
    'It would fit if its numbers were in metres: set map.units = "m".': (
        lambda at_m: at_m * METRES_PER_FOOT
    ),
    "It would fit with east and north exchanged: export it with x east.": lambda at_m: at_m[::-1],
}


def mine_map(settings: SurveySettings, crs: str | None = None) -> MineMap | None:
    """Return the survey's map, if it has one. `crs` is the grid where the settings name none."""
    given = settings.map
    if given.file is None:
        return None
    layers = tuple(given.layers), (*given.workings_layers, *given.pillar_layers)
    placement = given.crs, given.units, tuple(given.ties)
    return _mine_map(given.file, *placement, *layers, settings.crs or crs, settings.units)


def terrain(settings: SurveySettings, crs: str | None = None) -> Terrain | None:
    file = settings.terrain.file
    return _terrain(file, settings.terrain, settings.crs or crs, settings.units) if file else None


def site_warnings(
    settings: SurveySettings, points_m: FloatArray | Sequence[Sequence[float]]
) -> list[str]:
    """Open the map and the terrain, refusing a bad file, and say how they miss these stations."""
    stations_m = np.array(points_m, dtype=float).reshape(len(points_m), -1 if len(points_m) else 3)
    warnings: list[str] = []
    if found := mine_map(settings):
        warnings += [placing(found)] if found.is_converted else []
        warnings += filter(None, [found.omission, misplacement(found, stations_m, settings)])
    if ground := terrain(settings):
        warnings += filter(None, [terrain_gap(ground, stations_m)])
    return warnings


def placing(found: MineMap) -> str:
    return f"The mine map {found.name} is {found.placing}."


def misplacement(found: MineMap, stations_m: FloatArray, settings: SurveySettings) -> str:
    """Say so if the map is far from the stations, with the likely cause."""
    places_m = stations_m[np.isfinite(stations_m[:, :2]).all(axis=1), :2]
    if not len(places_m):
        return ""
    middle_m = np.median(places_m, axis=0)
    near_m = _NEAR_M + float(np.hypot(*(places_m - middle_m).T).max())
    if (distance_m := found.distance_m(*middle_m)) <= near_m:
        return ""
    remedies = (
        remedy
        for remedy, to_map in _MISREADINGS.items()
        if found.distance_m(*to_map(middle_m)) <= near_m
    )
    other_grid = (
        "It may be on another grid: name its grid in map.crs, and the survey's in crs; or, for the "
        "mine's own grid, give map.ties."
    )
    if _is_like_degrees(np.reshape(found.bounds_m, (2, 2))):
        other_grid = 'It seems to be in degrees: name their system, as in map.crs = "EPSG:4326".'
    return (
        f"The mine map {found.name} is far from the stations, {settings.length(distance_m)} away, "
        f"and tells nothing of them. {next(remedies, other_grid)}"
    )


def terrain_gap(ground: Terrain, stations_m: FloatArray) -> str:
    missing = int(np.isnan(ground.heights_m(stations_m)).sum())
    if not missing:
        return ""
    return (
        f"The terrain {ground.name} has no height at {missing} of the {len(stations_m)} stations. "
        "It may be too small, or on another grid: check terrain.crs and crs."
    )


@lru_cache(maxsize=2)
def _terrain(file: AttachedFile, given: TerrainSettings, crs: str | None, units: Units) -> Terrain:
    return read_terrain(file, given, _grid(crs), units)


def _grid(crs: str | None) -> "Grid | None":
    from survey.core.coordinates import Grid

    return Grid(crs) if crs else None


def read_drawing(file: AttachedFile) -> Drawing:
    suffix = PurePath(file.name).suffix.lower()
    if suffix in (".dxf", ".dwg"):
        from survey.tables.maps.dxf import read_dxf  # ezdxf is slow to import.

        return read_dxf(file.content, file.name)
    if suffix in (".geojson", ".json"):
        return read_geojson(file.content, file.name)
    if suffix == ".zip":
        return read_shapefiles(unzip_shapefiles(file.content, file.name), file.name)
    if suffix == ".shp":
        parts = {part.name: part.content for part in (file, *file.sidecars)}
        return read_shapefiles(parts, file.name)
    raise InputError(
        f"map.file: {file.name} is not a format for a mine map. Give a .dxf, a .geojson, a .shp "
        "with its other files beside it, or a .zip of shapefiles."
    )


@lru_cache(maxsize=2)
def _mine_map(
    file: AttachedFile,
    map_crs: str | None,
    map_units: Units | None,
    ties: tuple[Tie, ...],
    only_layers: tuple[str, ...],
    also_layers: tuple[str, ...],
    crs: str | None,
    units: Units,
) -> MineMap:
    drawing = read_drawing(file)
    layers = _chosen_layers(drawing, only_layers, also_layers)
    strokes = [stroke for stroke in drawing.strokes if stroke.layer.casefold() in layers]
    letterings = [each for each in drawing.letterings if each.layer.casefold() in layers]
    letterings = [each for each in letterings if not _SPOT_HEIGHT.fullmatch(each.text)]
    omission = _omission(drawing)
    if not (strokes or letterings):
        raise InputError(
            omission
            or f"The mine map {file.name} has no lines or labels to show. Check that it is the "
            "right file, and that its layers are switched on."
        )
    anchors = np.array([(each.x, each.y) for each in letterings]).reshape(-1, 2)
    points = np.concatenate([*(stroke.points for stroke in strokes), anchors])
    if not (np.abs(points) < _BEYOND_ANY_GRID).all():
        raise damaged(file.name, "a map", "a coordinate is not a number, or is absurdly large")
    points_m, how, datum_error_m = (
        tied(points, ties, units)
        if ties
        else on_grid(points, drawing, map_crs, map_units, crs, units)
    )
    *paths_m, anchors_m = np.split(
        points_m, np.cumsum([len(each.points) for each in strokes], dtype=int)
    )
    found = MineMap(
        file.name,
        [stroke._replace(points=path_m) for stroke, path_m in zip(strokes, paths_m, strict=True)],
        [
            Label(each.text, *at_m)
            for each, at_m in zip(letterings, anchors_m.tolist(), strict=True)
        ],
        how,
        datum_error_m is not None,
        datum_error_m or 0.0,
        omission,
    )
    found.bounds_m  # noqa: B018  Made now, so that no key waits for it.
    return found


def _omission(drawing: Drawing) -> str:
    if not drawing.references:
        return ""
    return (
        f"The mine map {drawing.source} lacks the drawings that it refers to: "
        f"{listed(sorted(drawing.references))}. Bind them into it in CAD, and export it again."
    )


def _chosen_layers(drawing: Drawing, only: Sequence[str], also: Sequence[str]) -> set[str]:
    present = {each.layer.casefold() for each in drawing.strokes}
    present |= {each.layer.casefold() for each in drawing.letterings}
    for name in (*only, *also):
        if name.casefold() not in present:
            hint = suggestion(name, present)
            raise InputError(f"The mine map {drawing.source} has no layer {name!r}. {hint:.600}")
    named = {name.casefold() for name in (*only, *also)}
    return named if only else named | (present - drawing.hidden_layers)


def _is_like_degrees(points: FloatArray) -> bool:
    return bool((np.abs(points) <= [180, 90]).all() and np.ptp(points, axis=0).max() < 1)


def on_grid(
    points: FloatArray,
    drawing: Drawing,
    map_crs: str | None,
    map_units: Units | None,
    survey_crs: str | None,
    survey_units: Units,
) -> tuple[FloatArray, str, float | None]:
    """Return the points on the survey's grid, how they got there, and any conversion's error."""
    from survey.core.coordinates import System

    crs, grid = map_crs or drawing.crs, _grid(survey_crs)
    if drawing.may_be_degrees and _is_like_degrees(points) and not (crs or map_units):
        crs = "EPSG:4326"
    system = System(crs, f"The mine map {drawing.source}", "map.crs") if crs else None
    if system and system.is_geographic and not grid:
        raise InputError(
            f"The mine map {drawing.source} is on another grid than the survey: it is in latitude "
            "and longitude, and the survey file names no crs. Add the crs of the stations."
        )
    if not (system and grid) or system.is_local or grid.is_same_as(system):
        # A named grid has its own unit, which is surer than a drawing's header.
        own_units = system.units if system else grid.units if grid else drawing.units
        units = map_units or own_units or survey_units
        how = f"taken to be on the survey's grid, in {_UNIT_NAMES[units]}"
        return points * to_metres(1, units), how, None
    if map_units and not system.is_geographic:
        points = points * to_metres(1, map_units) / to_metres(1, system.units)
    east_m, north_m, error_m = grid.from_system(system, *points.T)
    if not np.isfinite(east_m + north_m).all():
        raise InputError(
            f"The mine map {drawing.source} is said to be on another grid, {system.name}, but its "
            "coordinates do not lie on that grid. Correct map.crs."
        )
    how = f"on another grid, {system.name}, and was converted to {grid.name}"
    if error_m is None:
        how += ", with no known shift between their datums, so it may be far out"
    elif error_m:
        how += f", to about {length_text(error_m, survey_units)}"
    return (
        np.column_stack([east_m, north_m]),
        how,
        UNKNOWN_DATUM_ERROR_M if error_m is None else error_m,
    )
