"""The state of four cascaded RC poles, advanced exactly under tones and white noise."""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from daq.emulators.signals import Tone

_POLES = np.arange(4)
# The covariance of the poles' outputs, for noise of 1 V per root hertz and a time constant of 1 s.
_STATIONARY = np.array(
    [[math.comb(i + j, i) / 2 ** (i + j + 2) for j in range(4)] for i in range(4)]
)


class FilterState:
    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._signal_v = np.zeros(4, complex)
        self._noise_v = np.zeros(4, complex)

    def output_v(self, poles: int) -> complex:
        return complex(self._signal_v[poles - 1] + self._noise_v[poles - 1])

    def drive(self, tones: Sequence[Tone], start_s: float, end_s: float, tau_s: float) -> None:
        """The tones are as they leave the mixer, so their frequencies are offsets."""
        transient_v = self._signal_v - _steady_v(tones, start_s, tau_s)
        decay = _decay((end_s - start_s) / tau_s)
        self._signal_v = _steady_v(tones, end_s, tau_s) + decay @ transient_v

    def add_noise(self, density_v_rthz: float, elapsed_s: float, tau_s: float) -> None:
        self._noise_v = _decay(elapsed_s / tau_s) @ self._noise_v
        if density_v_rthz:
            draws = self._random.standard_normal(8).view(complex)
            self._noise_v += density_v_rthz / math.sqrt(tau_s) * _spread(elapsed_s / tau_s) @ draws


def _steady_v(tones: Sequence[Tone], time_s: float, tau_s: float) -> NDArray[np.complex128]:
    total_v = np.zeros(4, complex)
    for phasor_v, offset_hz in tones:
        turning = 2j * math.pi * offset_hz
        total_v += phasor_v * cmath.exp(turning * time_s) / (1 + turning * tau_s) ** (_POLES + 1)
    return total_v


@lru_cache(maxsize=64)
def _decay(elapsed: float) -> NDArray[np.float64]:
    terms = [math.exp(-elapsed) * elapsed**k / math.factorial(k) for k in range(4)]
    return np.array([[terms[i - j] if i >= j else 0.0 for j in range(4)] for i in range(4)])


@lru_cache(maxsize=64)
def _spread(elapsed: float) -> NDArray[np.float64]:
    """Return a square root of the covariance that this much time adds."""
    decay = _decay(elapsed)
    variances, axes = np.linalg.eigh(_STATIONARY - decay @ _STATIONARY @ decay.T)
    return np.asarray(axes * np.sqrt(variances.clip(0)) @ axes.T)
