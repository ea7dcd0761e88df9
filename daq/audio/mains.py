"""Measures the mains from its harmonics, so that only its own lines are ever cut.

It is measured, not assumed, since 1050 Hz is a good beacon frequency on a 60 Hz grid and the 21st
harmonic on a 50 Hz one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from daq.audio.constants import MAINS_WANDER
from daq.audio.impulses import Floats

NOMINAL_HZ = (50.0, 60.0)
_TOLERANCE = 0.02  # A generator set may be this far off.
_LOW_ORDER = 7
_MOST_LINES = 100
_SURROUNDINGS_HZ = 12.0


@dataclass(frozen=True)
class Mains:
    """The range within which the fundamental stayed."""

    low_hz: float
    high_hz: float

    def harmonics_hz(self, low_hz: float, high_hz: float) -> Iterator[tuple[float, float]]:
        """Yield the range of each harmonic that reaches into this band."""
        for order in range(max(int(low_hz / self.high_hz), 1), int(high_hz / self.low_hz) + 1):
            if order * self.high_hz > low_hz:
                yield order * self.low_hz, order * self.high_hz


def merged(seen: Sequence[Mains]) -> list[Mains]:
    """Return the whole range of each grid, from what several blocks of a recording showed."""
    grids = [[each for each in seen if abs(each.low_hz - hz) < 5] for hz in NOMINAL_HZ]
    return [
        Mains(min(each.low_hz for each in grid), max(each.high_hz for each in grid))
        for grid in grids
        if grid
    ]


def find_mains(
    power: Floats, bin_hz: float, duration_s: float, beacons_hz: Sequence[tuple[float, float]]
) -> list[Mains]:
    """`power` runs up from 0 Hz. A line within one of the `beacons_hz` ranges is no evidence."""
    lines_hz = _lone_lines_hz(power, bin_hz, duration_s)
    for low_hz, high_hz in beacons_hz:
        lines_hz = lines_hz[(lines_hz < low_hz) | (lines_hz > high_hz)]
    found: list[Mains] = []
    while len(lines_hz) > 1 and len(found) < len(NOMINAL_HZ):
        shares = np.arange(1 - _TOLERANCE, 1 + _TOLERANCE, 4e-5)
        trials_hz = np.outer(NOMINAL_HZ, shares).reshape(-1, 1)
        orders = np.maximum(np.rint(lines_hz / trials_hz), 1)
        error = (lines_hz - orders * trials_hz) / (0.4 / duration_s + 1e-4 * lines_hz)
        best = np.maximum(1 - error**2 / 2, 0).sum(axis=1).argmax()
        fits = np.abs(error[best]) < 1.4
        order = orders[best, fits]
        # Lines of high order fit some fundamental by chance, so more of them are needed.
        if fits.sum() < (2 if (order <= _LOW_ORDER).any() else 3) + len(lines_hz) // 15:
            break
        fundamental_hz = float(np.average(lines_hz[fits] / order, weights=order**2))
        uncertainty_hz = MAINS_WANDER * fundamental_hz + 0.3 / duration_s / float(order.max())
        found.append(Mains(fundamental_hz - uncertainty_hz, fundamental_hz + uncertainty_hz))
        lines_hz = lines_hz[~fits]
    return found


def _lone_lines_hz(power: Floats, bin_hz: float, duration_s: float) -> Floats:
    """Return the narrow lines that stand alone, as those of a keyed beacon do not."""
    reach, core = round(_SURROUNDINGS_HZ / bin_hz), round((0.3 + 2.5 / duration_s) / bin_hz)
    padded = np.pad(power, reach, mode="reflect")
    bins = np.flatnonzero((power == ndimage.maximum_filter1d(power, 2 * reach + 1)) & (power > 0))
    around = padded[bins[:, None] + np.arange(2 * reach + 1)]
    others = np.delete(around, np.s_[reach - core : reach + core + 1], axis=1)
    contrast = power[bins] / (4 * others.max(axis=1) + 1e-300)
    best = np.argsort(-contrast)[: min(int((contrast > 1).sum()), _MOST_LINES)]
    before, peak, after = np.sqrt(around[best, reach - 1 : reach + 2]).T
    return np.asarray((bins[best] + (after - before) / (4 * peak - 2 * (before + after))) * bin_hz)
