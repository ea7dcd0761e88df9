"""What the stations so far have fixed of a beacon's frequency and keying."""

import math
from dataclasses import dataclass

import numpy as np

from daq.audio.constants import PERIOD_TOLERANCE
from daq.audio.request import KnownBeacon
from survey.core.grouping import label, members
from survey.core.table import Table

_CLEAR = 12.0  # A signal-to-noise ratio that no false alarm reaches.
_AGREEING_HZ = 0.3
_RECENT_STATIONS = 6
_UNSEEN_WANDER = 1e-4  # Of the frequency, and of the period, between one station and the next.


@dataclass(frozen=True)
class _Detection:
    frequency_hz: float
    signal_to_noise: float
    listened_s: float
    period_s: float
    """NaN for a steady carrier."""
    duty: float


def known_beacons(stored: Table, station: str) -> dict[float, KnownBeacon]:
    """Return what other stations say, by the frequency that they were tuned to."""
    others = stored.text("station") != station
    table = stored.select(stored.is_usable() & others & (stored.text("detection") == "detected"))
    ratios = table.numbers("magnitude_v") / np.maximum(table.numbers("noise_v"), 1e-300)
    names = ("frequency_hz", "listened_s", "keying_period_s", "keying_duty")
    columns = np.column_stack([table.numbers(name) for name in names])
    tuned_hz, by_frequency = table.numbers("tuned_hz"), dict[float, list[_Detection]]()
    for rows in members(label(table.text("station"), table.text("tuned_hz"))):
        frequency_hz, *rest = columns[rows[0]].tolist()
        detection = _Detection(frequency_hz, float(np.linalg.norm(ratios[rows])), *rest)
        if np.isfinite([tuned_hz[rows[0]], detection.signal_to_noise, detection.listened_s]).all():
            by_frequency.setdefault(float(tuned_hz[rows[0]]), []).append(detection)
    return {hz: known for hz, each in by_frequency.items() if (known := _known(each))}


def _known(detections: list[_Detection]) -> KnownBeacon | None:
    """One clear station fixes a beacon, and so do two weak ones that agree."""
    trusted = [each for each in detections if each.signal_to_noise >= _CLEAR] or [
        each for each in detections if sum(_agree(each, other) for other in detections) > 1
    ]
    if not (trusted := trusted[-_RECENT_STATIONS:]):
        return None
    best = max(trusted, key=lambda each: each.signal_to_noise)
    frequencies_hz = [each.frequency_hz for each in trusted]
    frequency_hz = float(np.median(frequencies_hz))
    precision_hz = 2 / (best.signal_to_noise * best.listened_s)
    uncertainty_hz = float(np.ptp(frequencies_hz)) + precision_hz + _UNSEEN_WANDER * frequency_hz
    if math.isnan(best.period_s):
        return KnownBeacon(frequency_hz, uncertainty_hz)
    if best.listened_s < 1.9 * best.period_s:  # It may only have been switched on.
        return None
    on_s = best.duty * best.period_s
    tolerance = min(2 * on_s * precision_hz + _UNSEEN_WANDER, PERIOD_TOLERANCE)
    return KnownBeacon(frequency_hz, uncertainty_hz, (on_s, best.period_s - on_s), tolerance)


def _agree(one: _Detection, other: _Detection) -> bool:
    is_keyed_alike = np.isclose(one.period_s, other.period_s, rtol=0.05, equal_nan=True)
    return bool(is_keyed_alike and abs(one.frequency_hz - other.frequency_hz) < _AGREEING_HZ)
