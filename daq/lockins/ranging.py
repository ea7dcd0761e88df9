"""Chooses a lock-in's full scale in the host, since the instruments' own search is unbounded."""

from collections import deque
from collections.abc import Iterable

_TOO_HIGH, _TOO_LOW, _TARGET = 0.9, 0.1, 0.5
_STEP_ON_OVERLOAD = 30.0
_FAR_TOO_LOW = 0.02


class Ranging:
    def __init__(self, ranges_v: Iterable[float]) -> None:
        self.ranges_v = sorted(ranges_v)
        self._overloaded_v = 0.0
        self._recent_v: deque[float] = deque(maxlen=8)

    def begin_reading(self) -> None:
        self._overloaded_v = 0.0
        self._recent_v.clear()

    def holding(self, level_v: float) -> float:
        """Return the smallest full scale of at least this level, or else the largest."""
        return next((r for r in self.ranges_v if r >= level_v * 0.999), self.ranges_v[-1])

    def for_reading(self, range_v: float, level_v: float, overloaded: bool) -> float:
        """Never return to a range that overloaded: interference can do so while R is small."""
        if overloaded:
            self._overloaded_v = max(self._overloaded_v, range_v)
            return self.holding(range_v * _STEP_ON_OVERLOAD)
        if level_v > _TOO_HIGH * range_v:
            return self.holding(level_v / _TARGET)
        if level_v < _TOO_LOW * range_v and not self._overloaded_v:
            return self.holding(level_v / _TARGET)
        return range_v

    def for_meter(self, range_v: float, level_v: float, overloaded: bool) -> float:
        """Change seldom and with room to spare, since each change spoils some samples."""
        self._recent_v.append(level_v)
        if overloaded or level_v > _TOO_HIGH * range_v:
            self._overloaded_v = range_v if level_v < _TARGET * range_v else self._overloaded_v
            return self.holding(max(range_v, level_v) * 5)
        peak_v = max(self._recent_v)
        if len(self._recent_v) == self._recent_v.maxlen and peak_v < _FAR_TOO_LOW * range_v:
            return min(self.holding(5 * max(peak_v, self._overloaded_v)), range_v)
        return range_v
