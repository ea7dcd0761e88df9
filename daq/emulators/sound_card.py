"""A sound card on a socket. A real one has no wire protocol, so this one is our own."""

import math
import re
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq.audio.sources import EMULATED_IDENTITY, LONGEST_RECORD_S
from daq.clock import Clock
from daq.emulators.base import Emulator
from daq.emulators.blocks import binary_block
from daq.emulators.signals import Signal, Tone
from daq.profile import Profile

_REQUEST = re.compile(rb"REC\? ([1-9]\d{3,5}),([1-9]\d?),(\d{1,2}\.\d+)")
_SIGNAL_STEP_S = 0.01
_MAINS_HARMONICS = 60
_MOST_SAMPLES = 15_000_000


class SoundCardEmulator(Emulator):
    def __init__(self, profile: Profile, clock: Clock, seed: int = 0) -> None:
        super().__init__(profile, clock, seed)
        self.signals: Sequence[Signal] = ()
        """One an input."""
        self.noise_v_rthz: float | Sequence[float] = 1e-7
        self.full_scale_v = 1.0
        self.mains_hz = 60.0
        self.mains_v = 0.0
        """The fundamental's RMS; harmonic n has 1/n of it."""

    def set_steady_signal(self, value: complex, noise: float) -> None:
        self.signals, self.noise_v_rthz = [lambda _: [Tone(value, 630.0)]] * 3, noise

    def answer(self, command: bytes) -> bytes:
        if command.strip() == b"*IDN?":
            return f"{EMULATED_IDENTITY}\n".encode()
        if not (request := _REQUEST.fullmatch(command.strip())):
            return b""
        rate_hz, channels = int(request[1]), int(request[2])
        count = round(min(float(request[3]), LONGEST_RECORD_S) * rate_hz)
        if not 0 < count * channels <= _MOST_SAMPLES:
            return b""
        scaled = self._sound_v(rate_hz, channels, count) / self.full_scale_v * 2**31
        data = np.clip(scaled.T, -(2**31), 2**31 - 1).astype("<i4").tobytes()
        return binary_block(data + zlib.crc32(data).to_bytes(4)) + b"\n"

    def _sound_v(self, rate_hz: int, channels: int, count: int) -> NDArray[np.float64]:
        time_s = self.clock.now_s() + (np.arange(count) - count) / rate_hz
        noise_v = np.resize(self.noise_v_rthz, channels)[:, None] * math.sqrt(rate_hz / 2)
        sound_v = noise_v * self.random.standard_normal((channels, count))
        if self.mains_v:
            orders = np.arange(min(_MAINS_HARMONICS, int(rate_hz / 2 / self.mains_hz) - 1), 0, -1)
            cycle = np.exp(2j * np.pi * self.mains_hz * time_s)
            hum = (np.polyval(1 / orders, cycle) * cycle).imag
            sound_v += math.sqrt(2) * self.mains_v * hum
        step = round(_SIGNAL_STEP_S * rate_hz)
        for row_v, signal in zip(sound_v, self.signals, strict=False):
            for start in range(0, count, step):
                part_s = time_s[start : start + step]
                for phasor_v, frequency_hz in signal(float(part_s[len(part_s) // 2])):
                    angle = 2 * np.pi * frequency_hz * part_s + np.angle(phasor_v)
                    row_v[start : start + step] += math.sqrt(2) * abs(phasor_v) * np.cos(angle)
        return np.asarray(sound_v)
