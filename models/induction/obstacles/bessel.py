"""Modified Bessel functions of many orders, as logarithms, so that none can overflow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive, kve

from models.arrays import ComplexArray

_RUN_UP = 30  # Orders over which a rough start of the backward recurrence is forgotten.


class Orders(NamedTuple):
    """A function f at successive orders, along the first axis."""

    log: ComplexArray  # ln f(z)
    slope: ComplexArray  # z f'(z)/f(z)


def bessel_i(highest: int, argument: ArrayLike, first: float = 0.0) -> Orders:
    """Return I at orders first, first + 1 ... first + highest, for Re z > 0."""
    z = np.asarray(argument, complex)
    top = first + highest + _RUN_UP
    above = ive(top + 1, z)
    usable = np.abs(above) > 1e-280
    rough = z / (top + 0.5 + np.sqrt((top + 1.5) ** 2 + z**2))
    ratio = np.where(usable, above / np.where(usable, ive(top, z), 1), rough)
    ratios = np.empty((highest + _RUN_UP, *z.shape), complex)
    for index in reversed(range(len(ratios))):
        ratios[index] = ratio = z / (2 * (first + index + 1) + z * ratio)
    ratios = ratios[: highest + 1]
    return _from_ratios(np.log(ive(first, z)) + z.real, ratios, z * ratios, first)


def bessel_k(highest: int, argument: ArrayLike) -> Orders:
    """Return K at orders 0, 1 ... highest, for Re z > 0."""
    z = np.asarray(argument, complex)
    lowest = kve(0, z)
    ratios = np.empty((highest + 1, *z.shape), complex)
    ratios[0] = kve(1, z) / lowest
    for order in range(1, highest + 1):
        ratios[order] = 2 * order / z + 1 / ratios[order - 1]
    return _from_ratios(np.log(lowest) - z, ratios, -z * ratios, 0.0)


def _from_ratios(
    first_log: ComplexArray, ratios: ComplexArray, excess: ComplexArray, first: float
) -> Orders:
    logs = np.cumsum(np.concatenate([[first_log], np.log(ratios[:-1])]), axis=0)
    return Orders(logs, (first + np.arange(len(ratios)) + excess.T).T)
