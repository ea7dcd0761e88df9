"""Which parts of a mine map are open, and the collar with the best chance of entering them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from models.arrays import BoolArray, FloatArray, IntArray
from survey.core.confidence import REGION_95
from survey.core.settings import MapSettings
from survey.tables.maps.drawing import Stroke
from survey.tables.maps.mine_map import MineMap, Window

_SOLID_NAMES = re.compile(r"pillar|barrier|solid|unmined|gob|goaf|caved", re.IGNORECASE)
_OPEN_NAMES = re.compile(
    r"work|entr(y|ies)|cross.?cut|x.?cut|drift|drive|heading|tunnel|room|galler|opening|roadway"
    r"|(?<![a-z])ribs?(?![a-z])|stope|void",
    re.IGNORECASE,
)
_OTHER_NAMES = re.compile(
    r"border|frame|title|sheet|legend|bound|propert|lease|permit|parcel|contour|topo|surface|build"
    r"|pond|lake|water|road(?!way)|grid|text|label|anno|symbol|plan(ned)|propos|project|future",
    re.IGNORECASE,
)
_WIDEST_ROOM_M = 30.0  # No roof spans more without pillars,
_LEAST_SOLID = 0.3  # which take up at least this share of the plan.
WIDEST_INTERSECTION_M = 20
_SNAP_M = 0.02  # Ends that lie this close are joined.
_UNFINISHED = 0.35  # The gap in three sides of a square, as a share of their length.
_CELLS_PER_SD = 4
_MOST_CELLS = 500  # Across the window in which a collar is sought.
_AS_GOOD = 0.01  # Among collars whose chances differ by less, the nearest is taken.


@dataclass(frozen=True, eq=False)
class Workings:
    """Closed outlines, in the order of painting: each is open or solid over those before it."""

    polygons: NDArray[Any]
    is_open: BoolArray
    layers: Sequence[str]
    """Those that were taken for open workings."""

    def within(self, window: Window) -> Iterator[tuple[Any, bool]]:
        bounds_m = shapely.bounds(self.polygons)
        meets = ((bounds_m[:, :2] <= window[2:]) & (bounds_m[:, 2:] >= window[:2])).all(axis=1)
        return zip(self.polygons[meets], self.is_open[meets].tolist(), strict=True)

    def open_cells(self, east_m: FloatArray, north_m: FloatArray) -> BoolArray:
        """Tell which points of a lattice, (north, east), are in open workings."""
        cells = np.zeros((len(north_m), len(east_m)), dtype=bool)
        for polygon, is_open in self.within((east_m[0], north_m[0], east_m[-1], north_m[-1])):
            columns = slice(*np.searchsorted(east_m, polygon.bounds[::2]))
            rows = slice(*np.searchsorted(north_m, polygon.bounds[1::2]))
            shapely.prepare(polygon)
            inside = shapely.intersects_xy(polygon, east_m[None, columns], north_m[rows, None])
            cells[rows, columns][inside] = is_open
        return cells

    def is_wide_open(self, east_m: float, north_m: float) -> bool:
        """Tell whether a place lies in an opening so wide that a pillar may be missing from it."""
        side_m = WIDEST_INTERSECTION_M
        steps_m = np.arange(-side_m, side_m + 1.0)
        is_open = self.open_cells(east_m + steps_m, north_m + steps_m)
        return bool(sliding_window_view(is_open, (side_m + 1, side_m + 1)).all(axis=(2, 3)).any())


@dataclass(frozen=True)
class Collar:
    east_m: float
    north_m: float
    chance_of_entering: float
    chance_of_same_working: float


def workings_of(
    found: MineMap, settings: MapSettings, *, needs_pillars: bool = True
) -> Workings | None:
    """Return the workings, if the map has closed outlines that can be told to be open.

    A panel that is drawn without its pillars shows where to search, but not where to drill.
    """
    layers = tuple(settings.workings_layers), tuple(settings.pillar_layers)
    return _workings(found, *layers, needs_pillars)


@lru_cache(maxsize=2)
def _workings(
    found: MineMap, open_layers: tuple[str, ...], solid_layers: tuple[str, ...], needs_pillars: bool
) -> Workings | None:
    closed = [each for each in found.strokes if each.shape != "line"]
    closed += _joined(found.strokes, open_layers, solid_layers)
    names = list(dict.fromkeys(each.layer for each in closed))
    solid = _named(names, solid_layers) or [
        name for name in names if _SOLID_NAMES.search(name) and not _named([name], open_layers)
    ]
    possible = [name for name in names if name not in solid and not _OTHER_NAMES.search(name)]
    told = _named(names, open_layers) if open_layers else [*filter(_OPEN_NAMES.search, possible)]
    layers = told if told or open_layers else possible
    polygons, is_outline, their_layers = _polygons([e for e in closed if e.layer in layers])
    pillars = _polygons([each for each in closed if each.layer in solid])[0]
    levels = _levels(polygons, is_outline)
    is_named = bool(open_layers or (told and not needs_pillars))
    while (is_frame := _are_frames(polygons, levels, pillars, is_named=is_named)).any():
        polygons, is_outline, their_layers = (
            each[~is_frame] for each in (polygons, is_outline, their_layers)
        )
        levels = _levels(polygons, is_outline)
    if not len(polygons) or (not open_layers and _are_like_pillars(polygons, levels)):
        return None
    order = np.argsort(levels, kind="stable")
    is_open = np.append(levels[order] % 2 == 0, np.zeros(len(pillars), dtype=bool))
    return Workings(np.append(polygons[order], pillars), is_open, [*dict.fromkeys(their_layers)])


def _joined(
    strokes: Sequence[Stroke], open_layers: Sequence[str], solid_layers: Sequence[str]
) -> Iterator[Stroke]:
    """Yield the outlines that loose lines and arcs make, on layers of workings or pillars."""
    loose: dict[str, list[Any]] = {}
    for each in strokes:
        if each.shape == "line" and math.dist(each.points[0], each.points[-1]) > _SNAP_M:
            loose.setdefault(each.layer, []).append(each.points)
    for layer, paths_m in loose.items():
        is_solid = _SOLID_NAMES.search(layer) or _named([layer], solid_layers)
        if not (is_solid or _OPEN_NAMES.search(layer) or _named([layer], open_layers)):
            continue
        lines = shapely.union_all([*map(shapely.LineString, paths_m)], grid_size=_SNAP_M)
        for chain in shapely.get_parts(shapely.line_merge(lines)):
            points_m = shapely.get_coordinates(chain)
            # A pillar that was left unfinished must not pass for open ground.
            widest_gap_m = _UNFINISHED * chain.length if is_solid else _SNAP_M
            if math.dist(points_m[0], points_m[-1]) <= widest_gap_m:
                yield Stroke(layer, "outline", np.vstack([points_m, points_m[0]]))


def _named(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    return [name for name in names if name.casefold() in map(str.casefold, wanted)]


def _polygons(strokes: Sequence[Stroke]) -> tuple[NDArray[Any], BoolArray, NDArray[Any]]:
    """Return polygons, which of them are bare outlines with no holes, and their layers."""
    parts: list[list[Stroke]] = []
    for stroke in strokes:
        if stroke.shape != "hole":
            parts.append([stroke])
        elif parts and len(stroke.points) > 3:
            parts[-1].append(stroke)
    parts = [part for part in parts if len(part[0].points) > 3]
    polygons = np.empty(len(parts), dtype=object)
    polygons[:] = [
        shapely.Polygon(shell.points, [hole.points for hole in holes]) for shell, *holes in parts
    ]
    is_outline = np.array([part[0].shape == "outline" for part in parts], dtype=bool)
    # An outline that is drawn twice, as a line and as the edge of a hatch, counts once.
    keys = np.column_stack([shapely.bounds(polygons), shapely.length(polygons)]).round(2)
    kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    layers = np.array([part[0].layer for part in parts], dtype=object)
    return polygons[kept], is_outline[kept], layers[kept]


def _levels(polygons: NDArray[Any], is_outline: BoolArray) -> IntArray:
    """Count the polygons that each outline lies inside."""
    # One that touches the edge of another is more likely a second working than a pillar.
    _, inner = shapely.STRtree(polygons).query(polygons, predicate="contains_properly")
    return np.bincount(inner, minlength=len(polygons)) * is_outline


def _are_frames(
    polygons: NDArray[Any], levels: IntArray, pillars: NDArray[Any], *, is_named: bool
) -> BoolArray:
    """Tell which outlines would turn rock into void: a border, or a panel without its pillars."""
    is_frame = np.zeros(len(polygons), dtype=bool)
    others, its_levels = np.append(polygons, pillars), np.append(levels, np.ones(len(pillars)))
    tree = shapely.STRtree(others)
    is_wide = shapely.area(polygons) > _WIDEST_ROOM_M / 2 * shapely.length(polygons)
    for index in np.flatnonzero(is_wide & (levels == 0)):
        inner = tree.query(polygons[index], predicate="contains_properly")
        solids, islands = (inner[its_levels[inner] == level] for level in (1, 2))
        is_hollow = shapely.area(others[solids]).sum() < _LEAST_SOLID * polygons[index].area
        is_frame[index] = len(islands) > len(solids) or (is_hollow and not is_named)
    return is_frame


def _are_like_pillars(polygons: NDArray[Any], levels: IntArray) -> bool:
    """Workings join one another. Many squat blocks that stand apart are what is left between."""
    if len(polygons) < 4 or levels.any():
        return False
    first, second = shapely.STRtree(polygons).query(polygons, predicate="intersects")
    touching = len(np.unique(first[first != second]))
    compactness = shapely.area(polygons) / np.maximum(shapely.length(polygons), 1e-12) ** 2
    return bool(touching < len(polygons) / 2 and np.median(compactness) > 0.04)  # A block 4 by 1.


def best_collar(
    workings: Workings, centre_m: FloatArray, covariance_m2: FloatArray, hole_sd_m: float
) -> Collar | None:
    """Return the collar, in a target's 95% region, most likely to enter the target's working.

    Where a hole ends on the map is Gaussian about its collar, so the chance of entering a working
    is the working's indicator function convolved with that Gaussian. Workings that do not join
    near the target are weighted by the posterior probability that the target is in each. The
    region is widened by the hole's error, and None means that no working lies in it.
    """
    from scipy import ndimage

    spread_m2 = covariance_m2 + hole_sd_m**2 * np.eye(2)
    reach_m = REGION_95 * np.sqrt(spread_m2.diagonal().max()) + 4 * hole_sd_m
    cell_m = max(hole_sd_m / _CELLS_PER_SD, 2 * reach_m / _MOST_CELLS)
    steps_m = cell_m * np.arange(-np.ceil(reach_m / cell_m), np.ceil(reach_m / cell_m) + 1)
    is_open = workings.open_cells(centre_m[0] + steps_m, centre_m[1] + steps_m)
    offsets_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1)
    squared_radii = (offsets_m @ np.linalg.inv(spread_m2) * offsets_m).sum(axis=-1)
    in_region = squared_radii <= REGION_95**2
    if not (is_open & in_region).any():
        return None
    parts = ndimage.label(is_open)[0]
    masses = np.bincount(parts.ravel(), (is_open * np.exp(-squared_radii / 2)).ravel())
    same = ndimage.gaussian_filter((masses / masses.sum())[parts], hole_sd_m / cell_m)
    is_best = in_region & (same >= same[in_region].max() - _AS_GOOD)
    best = np.unravel_index(np.where(is_best, squared_radii, np.inf).argmin(), same.shape)
    east_m, north_m = (centre_m + offsets_m[best]).tolist()
    entering = _chance_of_entering(workings, east_m, north_m, hole_sd_m)
    coarse = ndimage.gaussian_filter(is_open.astype(float), hole_sd_m / cell_m)[best]
    return Collar(east_m, north_m, entering, entering * float(same[best] / coarse))


def _chance_of_entering(workings: Workings, east_m: float, north_m: float, sd_m: float) -> float:
    from scipy.special import ndtri

    steps_m = sd_m * ndtri((np.arange(200) + 0.5) / 200)  # Each is equally likely.
    return float(workings.open_cells(east_m + steps_m, north_m + steps_m).mean())
