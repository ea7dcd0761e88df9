"""What a receiver that hears many frequencies at once is asked, and what it answers.

This module is light to import, so that a rig can name these types without loading SciPy.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from daq.audio.wav import Sound
from daq.roles import LoopReceiver, Measurement

LONGEST_RECORD_S = 600.0
DEFAULT_SEARCH_HZ = 5.0


def usual_recording_s(averaging_s: float, period_s: float) -> float:
    """`averaging_s` is the time constant times the number of averages, as for a lock-in."""
    return min(max(5 * averaging_s, 2.0, 4 * period_s), LONGEST_RECORD_S)


@dataclass(frozen=True)
class KnownBeacon:
    """What other stations have fixed."""

    frequency_hz: float
    uncertainty_hz: float
    keying_s: tuple[float, float] | None = None
    period_tolerance: float = 0.0
    """As a share of the period."""


@dataclass(frozen=True)
class Tuned:
    """What the loops gave at one frequency."""

    frequency_hz: float
    """As it was asked for, or to the nearest hertz if a scan found it."""
    measurements: Sequence[Measurement]
    detection: Literal["detected", "guided", "none"]
    keying_s: tuple[float, float] | None = None
    reference_holds_beacon: bool = False


@dataclass(frozen=True)
class ListeningRequest:
    frequencies_hz: Sequence[float]
    band_hz: tuple[float, float] | None = None
    """Scanned besides. If nothing at all is heard or listed, its middle is reported."""
    optional_hz: Sequence[float] = ()
    """Listened to as well, as far as the sampling rate allows."""
    known: Mapping[float, KnownBeacon] = field(default_factory=dict)
    longest_s: float | None = None
    """Listen until the signal is enough, or for this long. None makes one usual recording."""
    enough_signal_to_noise: float = 30.0
    is_quick: bool = False
    """For meters: as short a recording as holds two pulses."""
    keep: Callable[[Sound], None] | None = None
    """Called with each piece of the recording."""
    progress: Callable[[Sequence[Tuned], float], None] | None = None
    """Called with the latest look and the seconds listened."""
    is_cut_short: Callable[[], bool] = lambda: False
    """Asked once a usual recording is complete. True ends a long listen with what it has heard."""


@dataclass(frozen=True)
class Listening:
    tuned: Sequence[Tuned]
    listened_s: float
    spectrum_hz: NDArray[np.float64]
    density_v_rthz: NDArray[np.float64]
    digest: str = ""
    """SHA-256 of the samples, whatever the file's name, format or other contents."""
    is_from_file: bool = False


@runtime_checkable
class WidebandReceiver(LoopReceiver, Protocol):
    def listen(self, request: ListeningRequest) -> Listening:
        """Measure every frequency from one recording. Needs `configure` first."""
