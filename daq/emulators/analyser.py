"""What emulated network analysers share: a path from port 1 to port 2, and noise."""

import math
from collections.abc import Callable

import numpy as np

from daq.emulators.base import Emulator


class AnalyserEmulator(Emulator):
    s21: Callable[[float, float], complex] = staticmethod(lambda time_s, frequency_hz: 0j)
    noise_rthz = 1e-6
    """Times the root of the bandwidth, the standard deviation of each quadrature of a point."""

    def set_steady_signal(self, value: complex, noise: float) -> None:
        self.s21, self.noise_rthz = lambda time_s, frequency_hz: value, noise

    def swept(
        self, start_hz: float, stop_hz: float, points: int, bandwidth_hz: float, on: bool = True
    ) -> list[tuple[float, complex]]:
        """Return the frequency and S21 of each point."""
        time_s, spread = self.clock.now_s(), self.noise_rthz * math.sqrt(bandwidth_hz)
        return [
            (hz, on * self.s21(time_s, hz) + complex(*self.random.normal(0, spread, 2)))
            for hz in np.linspace(start_hz, stop_hz, points).tolist()
        ]
