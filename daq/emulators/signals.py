"""What passes along the cables between emulators."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Tone(NamedTuple):
    """The voltage sqrt(2) Re(phasor_v exp(2 pi i frequency_hz t)), with t the clock's time."""

    phasor_v: complex
    frequency_hz: float


Signal = Callable[[float], Sequence[Tone]]
"""The tones present at a time on the clock, which may be a little in the past."""

Reference = Callable[[float], Tone | None]
"""What is on a reference input, whose size does not matter; None if nothing is."""
