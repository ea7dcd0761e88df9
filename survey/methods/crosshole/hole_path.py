"""The course of a borehole through its survey stations, by minimum curvature."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import FloatArray


def _sinc(angle: FloatArray) -> FloatArray:
    return np.sinc(angle / np.pi)


def _tangents(inclination_deg: ArrayLike, azimuth_deg: ArrayLike) -> FloatArray:
    inclination, azimuth = np.radians(inclination_deg), np.radians(azimuth_deg)
    level = np.sin(inclination)
    return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), -np.cos(inclination)], -1)


def _angle_between(first: FloatArray, second: FloatArray) -> FloatArray:
    apart, together = (np.linalg.norm(first + sign * second, axis=-1) for sign in (-1, 1))
    return np.asarray(2 * np.arctan2(apart, together))


def _chords_m(length_m: FloatArray, start: FloatArray, end: FloatArray) -> FloatArray:
    """Return the displacement along circular arcs with the given tangents at their ends."""
    half_turn = _angle_between(start, end) / 2
    scale_m = length_m / 2 * _sinc(half_turn) / np.cos(half_turn)
    return np.asarray(scale_m[..., None] * (start + end))


@dataclass(frozen=True, eq=False)
class HolePath:
    """Circular arcs between stations, and straight lines beyond the first and the last."""

    depths_m: FloatArray
    """Along the hole, rising from 0 at the collar."""
    tangents: FloatArray
    stations_m: FloatArray

    @classmethod
    def through(
        cls,
        collar_m: ArrayLike,
        depths_m: ArrayLike,
        inclination_deg: ArrayLike,
        azimuth_deg: ArrayLike,
    ) -> "HolePath":
        """Inclination is from straight down; azimuth is clockwise from grid north."""
        depths, tangents = np.asarray(depths_m, float), _tangents(inclination_deg, azimuth_deg)
        chords_m = _chords_m(np.diff(depths), tangents[:-1], tangents[1:])
        return cls(depths, tangents, np.cumsum(np.vstack([collar_m, chords_m]), axis=0))

    def doglegs_deg(self) -> FloatArray:
        """Return how far the hole turns between each station and the next."""
        return np.degrees(_angle_between(self.tangents[:-1], self.tangents[1:]))

    def axes(self, depths_m: ArrayLike) -> FloatArray:
        """Return unit vectors pointing down the hole, shaped (..., 3)."""
        depths = np.asarray(depths_m, float)
        place = np.asarray(np.interp(depths, self.depths_m, np.arange(len(self.depths_m))))
        above = place.astype(int)
        start, end = self.tangents[above], self.tangents[np.ceil(place).astype(int)]
        turn, part = _angle_between(start, end)[..., None], (place - above)[..., None]
        blend = (1 - part) * _sinc((1 - part) * turn) * start + part * _sinc(part * turn) * end
        return np.asarray(blend / _sinc(turn))

    def points_m(self, depths_m: ArrayLike) -> FloatArray:
        """Return east, north and up, shaped (..., 3)."""
        depths = np.asarray(depths_m, float)
        above = np.maximum(np.searchsorted(self.depths_m, depths, side="right") - 1, 0)
        chords_m = _chords_m(depths - self.depths_m[above], self.tangents[above], self.axes(depths))
        return np.asarray(self.stations_m[above] + chords_m)
