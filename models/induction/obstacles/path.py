"""Fourier integrals across a long conductor, however shallow it is beside the offset."""

import math

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray
from models.errors import GeometryError

# A conductor's branch points lie 45 degrees or more from the real axis. Go half way.
_BEND_RAD = math.pi / 8


def bent_path(
    finest_per_m: float,
    depths_m: ArrayLike,
    offsets_m: ArrayLike,
    *,
    step: float = 0.1,
    power: int = 0,
) -> tuple[ComplexArray, ComplexArray]:
    """Return nodes k and weights for INT f(k) exp(iky) dk over all real k, with y >= 0.

    Both halves of the axis are bent upwards, where exp(iky) decays instead of oscillating. Write
    |k| as sqrt(k^2). The integrand may fall as slowly as k^power exp(-|k| depth), and has no detail
    finer than `finest_per_m`. The error is about exp(-2.4/step).
    """
    depths, offsets = np.asarray(depths_m), np.abs(offsets_m)
    reach_m = depths * math.cos(_BEND_RAD) + offsets * math.sin(_BEND_RAD)
    if not np.all(reach_m > 0):
        raise GeometryError("A receiver is on a wire. Check the coordinates.")
    start = min(finest_per_m, 1 / np.max(depths + offsets)) / 10
    end = (32 + 2.5 * power) / np.min(reach_m)
    t = np.arange(-3.2, math.log(end / start) + step, step)
    size = start * np.exp(t - np.exp(-t))
    right = size * np.exp(1j * _BEND_RAD)
    weights = step * right * (1 + np.exp(-t))
    return np.concatenate([right, -right.conj()]), np.concatenate([weights, weights.conj()])
