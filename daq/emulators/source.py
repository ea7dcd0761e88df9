"""What an emulated generator or controller is putting out."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from daq.emulators.base import Emulator
from daq.emulators.signals import Tone


@dataclass(frozen=True)
class Output:
    is_on: bool
    frequency_hz: float
    level_v: float
    """RMS into the load that it is set for; the height of a pulse."""
    phase_deg: float = 0.0
    pulse_width_s: float | None = None
    keying_s: tuple[float, float] | None = None


class SourceEmulator(Emulator):
    own_faults: ClassVar[Mapping[str, str]] = {"stuck-on": "the output will not switch off"}

    @property
    def outputs(self) -> Mapping[int, Output]:
        """Each channel's state, counted from 1."""
        raise NotImplementedError

    def is_on(self, channel: int = 1) -> bool:
        return self.outputs[channel].is_on

    def tone(self, time_s: float, channel: int = 1) -> Tone:
        """Return the sine, or the fundamental of pulses. Keying counts from the clock's zero."""
        output = self.outputs[channel]
        on_s, off_s = output.keying_s or (1.0, 0.0)
        level_v = output.level_v if output.is_on and time_s % (on_s + off_s) <= on_s else 0.0
        if output.pulse_width_s:
            half_turn = math.pi * output.pulse_width_s * output.frequency_hz
            level_v *= math.sqrt(2) / math.pi * math.sin(half_turn)
        return Tone(cmath.rect(level_v, math.radians(output.phase_deg)), output.frequency_hz)

    def sync(self, time_s: float, channel: int = 1) -> Tone | None:
        """Return a reference taken from the channel, which is there only while it is on."""
        output = self.outputs[channel]
        phasor = cmath.rect(1, math.radians(output.phase_deg))
        return Tone(phasor, output.frequency_hz) if output.is_on else None

    def switched(self, was_on: bool, on: bool) -> bool:
        """Return an output's state after a command to switch it."""
        return on or (was_on and self.struck("stuck-on") is not None)
