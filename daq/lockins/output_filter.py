"""A lock-in's output filter, taken as a cascade of equal RC poles."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

# The noise's autocorrelation is exp(-x) times a polynomial in x, the lag in time constants.
_CORRELATION = {1: [1.0], 2: [1.0, 1.0], 3: [1.0, 1.0, 1 / 3], 4: [1.0, 1.0, 2 / 5, 1 / 15]}


@lru_cache(maxsize=16)
def _time_constants_to_settle(poles: int, fraction: float) -> float:
    elapsed = -math.log(fraction)
    for _ in range(12):
        tail = sum(elapsed**k / math.factorial(k) for k in range(poles))
        elapsed = math.log(tail / fraction)
    return elapsed


@dataclass(frozen=True)
class OutputFilter:
    time_constant_s: float
    poles: int

    @property
    def noise_bandwidth_hz(self) -> float:
        order = self.poles - 1
        return float(math.comb(2 * order, order) / 4**self.poles / self.time_constant_s)

    def settling_s(self, fraction: float) -> float:
        """Return the time after which this fraction of a step remains."""
        return _time_constants_to_settle(self.poles, fraction) * self.time_constant_s

    def gain(self, offset_hz: float) -> float:
        """Return how much of a tone passes when it is this far from the reference."""
        return math.hypot(1, 2 * math.pi * offset_hz * self.time_constant_s) ** -self.poles

    def correlation(self, lag_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the correlation of filtered white noise."""
        lag = np.abs(lag_s) / self.time_constant_s
        return np.asarray(np.exp(-lag) * np.polyval(_CORRELATION[self.poles][::-1], lag))
