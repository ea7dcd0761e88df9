"""The TE and TM fields between two depths of a layered earth, at one horizontal wavenumber.

The air sees only the TE mode. Electrodes and buried conductors need the TM mode too. Each mode is
a transmission line whose voltage is the horizontal electric field, with admittance u for TE (that
is, times i w mu0) and sigma/u for TM.
"""

import math
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from models.induction.earth import LayeredEarth

LEAST_CONDUCTIVITY_S_M = 1e-14  # Stands for an insulator, whose TM admittance would be 0/0.


class Transfer(NamedTuple):
    """The voltage at one depth for a unit current fed in at the other; it is symmetric.

    Each admittance looks away from the other depth. It is positive looking up, negative down.
    """

    voltage: ComplexArray
    first_admittance: ComplexArray
    second_admittance: ComplexArray


class Modes:
    """Frequencies and wavenumbers broadcast against each other, and either may be complex."""

    def __init__(
        self, earth: LayeredEarth, frequency_hz: ArrayLike, k_per_m: FloatArray | ComplexArray
    ) -> None:
        self._earth, self._k = earth, k_per_m
        self._sigma = np.maximum(earth.conductivities_s_m, LEAST_CONDUCTIVITY_S_M)
        self.impedivity = 2j * math.pi * MU_0 * np.asarray(frequency_hz)
        self._u = [np.sqrt(k_per_m**2 + self.impedivity * sigma) for sigma in self._sigma]
        self._crossings: dict[tuple[float, float], ComplexArray] = {}

    def between(self, mode: Literal["TE", "TM"], first_m: float, second_m: float) -> Transfer:
        """Return the transfer between two depths, neither of them negative."""
        own = (
            self._u if mode == "TE" else [s / u for s, u in zip(self._sigma, self._u, strict=True)]
        )
        upper_m, lower_m = sorted((first_m, second_m))
        floor_m = max((lower_m, *self._earth.interface_depths_m))
        up, _ = self._walk(own, np.asarray(self._k * (mode == "TE"), complex), 0.0, upper_m)
        down, _ = self._walk(own, own[-1], floor_m, lower_m)
        into, gain = self._walk(own, down, lower_m, upper_m)
        ends = (up, -down) if first_m <= second_m else (-down, up)
        return Transfer(gain / (up + into), *ends)

    def _walk(
        self, own: list[ComplexArray], admittance: ComplexArray, far_m: float, near_m: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """Carry an admittance from far to near; also give far voltage over near voltage."""
        top_m, bottom_m = sorted((far_m, near_m))
        crossed = [d for d in self._earth.interface_depths_m if top_m < d < bottom_m]
        slabs = list(pairwise(sorted({top_m, *crossed, bottom_m})))
        gain = np.ones((), complex)
        for slab in reversed(slabs) if far_m > near_m else slabs:
            layer = int(self._earth.layer_at(slab[1]))
            if slab not in self._crossings:
                self._crossings[slab] = np.exp(self._u[layer] * (slab[0] - slab[1]))
            crossing, y = self._crossings[slab], own[layer]
            echo = (y - admittance) * crossing**2
            scale = y / (y + admittance + echo)
            gain, admittance = 2 * gain * crossing * scale, (y + admittance - echo) * scale
        return admittance, gain
