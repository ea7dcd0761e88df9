"""Puts a mine's own grid on the survey's, from points that are known on both."""

import math
from collections.abc import Sequence

import numpy as np

from models.arrays import FloatArray
from models.constants import METRES_PER_FOOT
from survey.core.confidence import NORMAL_95
from survey.core.errors import InputError
from survey.core.settings import Tie
from survey.core.units import Units, length_text

_SCALE_TOLERANCE = 0.01  # Grid and ground distances differ by far less.


def tied(points: FloatArray, ties: Sequence[Tie], units: Units) -> tuple[FloatArray, str, float]:
    """Return the points on the survey's grid, how they got there, and the error of that at 95%.

    It is the least-squares Helmert transformation: a shift, a rotation and one scale.
    """
    drawn = np.array([complex(*tie.drawn) for tie in ties])
    known_m = np.array([complex(*tie.position_m) for tie in ties])
    arms, arms_m = drawn - drawn.mean(), known_m - known_m.mean()
    factor = np.vdot(arms, arms_m) / np.vdot(arms, arms) if arms.any() else 0j
    if all(abs(abs(factor) / unit_m - 1) > _SCALE_TOLERANCE for unit_m in (1, METRES_PER_FOOT)):
        raise InputError(
            f"map.ties make the drawing's unit {abs(factor):.4g} m, which is neither a metre nor a "
            "foot. Give two or more points, far apart, and check that each is x and then y."
        )
    misfits_m = np.abs(factor * arms - arms_m)
    sd_m = math.sqrt(np.sum(misfits_m**2) / max(2 * len(ties) - 4, 1))
    placed_m = known_m.mean() + factor * (points @ [1, 1j] - drawn.mean())
    check = f"which agree within {length_text(float(misfits_m.max()), units, 1.0)}"
    how = (
        f"on another grid, whose north lies on {-np.angle(factor, deg=True) % 360:05.1f}°, and was "
        f"moved by {len(ties)} ties, {check if len(ties) > 2 else 'which only a third would check'}"
    )
    return np.column_stack([placed_m.real, placed_m.imag]), how, NORMAL_95 * sd_m
