"""Laying out views that pass a place at chosen angles, within the reach of the cables."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import FloatArray
from survey.core.errors import InputError
from survey.core.units import from_metres, to_metres
from survey.methods.crosshole.holes import Hole, spelt_as_defined, unknown_hole
from survey.methods.crosshole.settings import CrossholeSettings

#: Stations this many wavelengths apart follow the narrowest nulls.
STEP_WAVELENGTHS = 0.2


def easy_step_m(longest_m: float, settings: CrossholeSettings) -> float:
    """Return a step that is a round figure in the survey's own units."""
    return to_metres(_round_down(from_metres(longest_m, settings.units)), settings.units)


def _round_down(value: float) -> float:
    """Round to a figure that is easy to set: 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6 or 8 of a decade."""
    decade = 10.0 ** math.floor(math.log10(value))
    easy = max(m for m in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if m * decade <= value * 1.02)
    return float(f"{easy * decade:.2g}")


def shadow_reach_m(radius_m: float, wavelength_m: float, range_m: float) -> float:
    """Return how far above and below a tunnel a view must run to take in its fringes."""
    return radius_m + math.sqrt(wavelength_m * range_m)


@dataclass(frozen=True)
class HolePair:
    names: tuple[str, str]
    settings: CrossholeSettings

    @property
    def holes(self) -> list[Hole]:
        known = self.settings.holes
        names = [spelt_as_defined(name, known) for name in self.names]
        for name in set(names) - set(known):
            raise InputError(f"In the plan: {unknown_hole(name, known)}")
        return [known[name] for name in names]

    def reach_m(self) -> FloatArray:
        """Return how deep each probe can go."""
        reaches_m = []
        for hole in self.holes:
            winch = self.settings.instruments.get(hole.winch or "")
            limits_m = hole.cable_m, hole.depth_m, winch and winch.options.get("max_depth_m")
            reaches_m.append(
                min((m for m in limits_m if isinstance(m, int | float)), default=np.inf)
            )
        return np.array(reaches_m)

    def points_m(self, depths_m: FloatArray) -> FloatArray:
        """Return the two antennas' positions, (2, ..., 3), for depths shaped (..., 2)."""
        paths = [hole.path() for hole in self.holes]
        return np.array([path.points_m(depths_m[..., end]) for end, path in enumerate(paths)])

    def depths_level_with_m(self, z_m: FloatArray, near_m: FloatArray) -> FloatArray:
        """Return the depth in each hole that is at its entry of `z_m`, starting from `near_m`."""
        depths_m = near_m.copy()
        for _ in range(4):
            depths_m += self.points_m(depths_m)[:, 2] - z_m
        return depths_m

    def run_m(self, middle_m: FloatArray, half_m: float, step_m: float) -> FloatArray:
        """Return rows of depths around `middle_m`, on whole steps, keeping those within reach."""
        count = math.ceil(half_m / step_m)
        steps = np.round(middle_m / step_m) + np.arange(-count, count + 1)[:, None]
        depths_m = np.round(steps * step_m, 6)
        return np.asarray(depths_m[np.all((depths_m > 0) & (depths_m <= self.reach_m()), axis=1)])
