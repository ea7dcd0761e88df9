"""Time as drivers and emulators see it, so that an emulated survey can outrun the wall clock.

Only physical waits (settling, averaging, travel) use a clock. Link timeouts are always real.
"""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float:
        """Return seconds from an arbitrary start; never goes backwards."""

    def sleep(self, duration_s: float, reason: str = "") -> None:
        """Wait. The reason is shown to the operator, whose stop may raise from here."""


class WallClock:
    """Real time, or a multiple of it."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._start_s = time.monotonic()

    def now_s(self) -> float:
        return (time.monotonic() - self._start_s) * self._speed

    def sleep(self, duration_s: float, reason: str = "") -> None:
        time.sleep(max(duration_s, 0.0) / self._speed)


class SkippingClock:
    """Stands still except in `sleep`, which returns at once, so a seeded run repeats exactly."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._lock = threading.Lock()

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float, reason: str = "") -> None:
        with self._lock:
            self._now_s += max(duration_s, 0.0)
