"""Cross-sections of tunnels, and the points at which a boundary integral samples them.

A point of the section is one complex number, along + i up, in metres. The named shapes are
centred on the middle of their bounding box.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import BoolArray, ComplexArray, FloatArray
from models.errors import GeometryError

# Nodes crowd towards a corner as this power, which tames the field's singularity there.
_GRADING = 4
# The roof of a low, wide arch is flattened to this share of the height, so that walls remain.
_MOST_RISE = 0.75


@dataclass(frozen=True)
class Line:
    start_m: complex
    end_m: complex

    @property
    def length_m(self) -> float:
        return abs(self.end_m - self.start_m)

    def trace(self, fraction: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return points and their derivatives with respect to the fraction."""
        step_m = np.full(fraction.shape, self.end_m - self.start_m, complex)
        return self.start_m + fraction * step_m, step_m


@dataclass(frozen=True)
class Arc:
    """Part of an upright ellipse, anticlockwise from the end of its level axis."""

    centre_m: complex
    half_width_m: float
    half_height_m: float
    sweep_rad: float

    @property
    def length_m(self) -> float:
        """An upper bound, which keeps the nodes close enough on the flat of the ellipse."""
        return self.sweep_rad * max(self.half_width_m, self.half_height_m)

    def trace(self, fraction: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        cos, sin = np.cos(self.sweep_rad * fraction), np.sin(self.sweep_rad * fraction)
        point_m = self.centre_m + self.half_width_m * cos + 1j * self.half_height_m * sin
        return point_m, self.sweep_rad * (1j * self.half_height_m * cos - self.half_width_m * sin)


@dataclass(frozen=True)
class Nodes:
    """Points round an outline, each with the outward normal times the length it stands for."""

    point_m: ComplexArray
    normal_m: ComplexArray


@dataclass(frozen=True)
class Outline:
    """A closed curve, anticlockwise, made of smooth pieces."""

    pieces: tuple[Line | Arc, ...]
    shift_m: complex = 0j

    def moved(self, along_m: float, up_m: float) -> "Outline":
        return replace(self, shift_m=self.shift_m + complex(along_m, up_m))

    def nodes(self, spacing_m: float, fewest_a_piece: int) -> Nodes:
        """Sample the curve so that no two neighbours are more than `spacing_m` apart."""
        smooth = len(self.pieces) == 1
        points, steps = [], []
        for piece in self.pieces:
            # Grading doubles the spacing in the middle of a piece.
            count = math.ceil(piece.length_m / spacing_m * (1 if smooth else 2))
            count = max(count, fewest_a_piece * (2 if smooth else 1))
            even = (np.arange(count) + 0.5) / count
            fraction, slope = (even, np.ones(count)) if smooth else _graded(even)
            point_m, tangent_m = piece.trace(fraction)
            points.append(point_m)
            steps.append(tangent_m * slope / count)
        return Nodes(np.concatenate(points) + self.shift_m, -1j * np.concatenate(steps))

    def corners_m(self, per_arc: int = 64) -> ComplexArray:
        """Return a closed polygon that follows the curve, for drawing and for geometry."""
        parts = [
            piece.trace(np.linspace(0, 1, 1 if isinstance(piece, Line) else per_arc, False))[0]
            for piece in self.pieces
        ]
        return np.concatenate([*parts, parts[0][:1]]) + self.shift_m

    @cached_property
    def area_m2(self) -> float:
        return _signed_area_m2(self.corners_m())

    @cached_property
    def perimeter_m(self) -> float:
        return float(np.abs(np.diff(self.corners_m())).sum())

    def contains(self, point_m: ComplexArray) -> BoolArray:
        ray_m = self.corners_m() - point_m[..., None]
        turned_rad = np.angle(ray_m[..., 1:] * ray_m[..., :-1].conj()).sum(axis=-1)
        return np.asarray(turned_rad > math.pi)

    def distance_m(self, point_m: ComplexArray) -> FloatArray:
        """Return how far each point is from the curve, on either side of it."""
        corner_m = self.corners_m()
        side_m = np.diff(corner_m)
        local = (point_m[..., None] - corner_m[:-1]) / side_m
        return np.asarray(np.abs((local - np.clip(local.real, 0, 1)) * side_m).min(axis=-1))


def elliptical(width_m: float, height_m: float) -> Outline:
    half_width_m, half_height_m = _halves(width_m, height_m)
    return Outline((Arc(0j, half_width_m, half_height_m, 2 * math.pi),))


def rectangular(width_m: float, height_m: float) -> Outline:
    x, z = _halves(width_m, height_m)
    return polygon([(-x, -z), (x, -z), (x, z), (-x, z)])


def triangular(width_m: float, height_m: float) -> Outline:
    """A level floor under a central apex."""
    x, z = _halves(width_m, height_m)
    return polygon([(-x, -z), (x, -z), (0, z)])


def arched(width_m: float, height_m: float) -> Outline:
    """A level floor, upright walls and a half-round roof, flattened if the tunnel is low."""
    x, z = _halves(width_m, height_m)
    rise_m = min(x, _MOST_RISE * height_m)
    spring_m = z - rise_m
    path = [complex(-x, spring_m), complex(-x, -z), complex(x, -z), complex(x, spring_m)]
    roof = Arc(1j * spring_m, x, rise_m, math.pi)
    return Outline((*(Line(*ends) for ends in pairwise(path)), roof))


def polygon(corners_m: ArrayLike) -> Outline:
    """Join (along, up) corners, given in order in either direction."""
    pairs = np.asarray(corners_m, float)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise GeometryError("A polygon's corners must be finite (along, up) pairs, in metres.")
    corner_m = pairs[:, 0] + 1j * pairs[:, 1]
    corner_m = corner_m[corner_m != np.roll(corner_m, 1)]
    closed_m = np.append(corner_m, corner_m[:1])
    if len(corner_m) < 3 or _signed_area_m2(closed_m) == 0 or _crosses_itself(closed_m):
        raise GeometryError(
            "The polygon encloses no area or its sides cross. "
            "List three or more corners in order round the outline."
        )
    path: Sequence[complex] = closed_m[:: 1 if _signed_area_m2(closed_m) > 0 else -1].tolist()
    return Outline(tuple(Line(*ends) for ends in pairwise(path)))


SHAPES: dict[str, Callable[[float, float], Outline]] = {
    "arched": arched,
    "rectangular": rectangular,
    "triangular": triangular,
    "elliptical": elliptical,
}


def _halves(width_m: float, height_m: float) -> tuple[float, float]:
    if not (0 < width_m < math.inf and 0 < height_m < math.inf):
        raise GeometryError(
            f"A tunnel cannot be {width_m:g} m wide and {height_m:g} m high. Make both positive."
        )
    return width_m / 2, height_m / 2


def _graded(even: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the sigmoid of Kress (1990) on (0, 1), and its slope, which is 2 in the middle."""
    cubic, centred = 0.5 - 1 / _GRADING, 2 * even - 1
    inner = cubic * centred**3 + centred / _GRADING + 0.5
    inner_slope = 6 * cubic * centred**2 + 2 / _GRADING
    total = inner**_GRADING + (1 - inner) ** _GRADING
    slope = _GRADING * (inner * (1 - inner)) ** (_GRADING - 1) / total**2
    return inner**_GRADING / total, slope * inner_slope


def _signed_area_m2(closed_m: ComplexArray) -> float:
    local_m = closed_m - closed_m[0]
    return float((local_m[:-1].conj() * local_m[1:]).imag.sum() / 2)


def _crosses_itself(closed_m: ComplexArray) -> bool:
    side = ((closed_m - closed_m[:-1, None]) * np.diff(closed_m).conj()[:, None]).imag
    side[np.abs(side) < 1e-12 * np.abs(side).max()] = 0
    straddles = side[:, :-1] * side[:, 1:] < 0
    return bool((straddles & straddles.T).any())
