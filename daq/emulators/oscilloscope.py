"""The Rigol DS1000Z: eight bits, a single-shot trigger, and its memory read in chunks."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from daq.emulators.blocks import binary_block
from daq.emulators.scpi import Call, Handler, ScpiEmulator, ScpiError
from daq.oscilloscope import CHANNELS, DIVISIONS, LARGEST_CHUNK

Waveform = Callable[[int, NDArray[np.float64]], NDArray[np.float64]]
"""Volts on a channel, at times from the trigger."""

_COUNTS_A_DIVISION = 25
_REFERENCE_COUNT = 128
_SCREEN_POINTS = 1200
_DEPTHS = (3000, 30_000, 300_000, 3_000_000)
_ACCEPTED = (
    "CHANnel#:DISPlay",
    "CHANnel#:PROBe",
    "CHANnel#:COUPling",
    "TRIGger:MODE",
    "TRIGger:SWEep",
    "TRIGger:EDGe:SOURce",
    "TRIGger:EDGe:SLOPe",
    "TRIGger:EDGe:LEVel",
    "ACQuire:TYPE",
)


class RigolScopeEmulator(ScpiEmulator):
    own_faults: ClassVar[Mapping[str, str]] = {
        "slow-to-arm": "the status is still the last capture's STOP",
        "screen-points": "the preamble counts only the screen's points",
        "short-block": "a block holds half the points asked for",
        "empty-block": "a block holds no points",
        "auto-depth": "the depth of memory reads AUTO",
    }
    identity = "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA000000001,00.04.02.SP4"
    waveform: Waveform = staticmethod(lambda channel, time_s: np.zeros_like(time_s))
    is_triggered: Callable[[], bool] = staticmethod(lambda: True)
    noise_v = 1e-3
    """The standard deviation of each sample."""

    def set_steady_signal(self, value: complex, noise: float) -> None:
        self.waveform = lambda channel, time_s: np.where(time_s >= 0, value.real, 0.0)

    def preset(self) -> None:
        self.scales_v, self.offsets_v = dict.fromkeys(CHANNELS, 1.0), dict.fromkeys(CHANNELS, 0.0)
        self.timebase_s, self.delay_s, self.points = 1e-6, 0.0, 0
        self.state, self.source, self.is_raw = "AUTO", 1, False
        self.first, self.last = 1, _SCREEN_POINTS
        self._memory: dict[int, bytes] = {}

    def commands(self) -> Mapping[str, Handler]:
        put = vars(self).update
        return {
            **dict.fromkeys(_ACCEPTED, Call.text),
            "CHANnel#:SCALe": lambda c: self.scales_v.update({_channel(c): c.number(1e-3, 10)}),
            "CHANnel#:SCALe?": lambda call: self.scales_v[_channel(call)],
            "CHANnel#:OFFSet": lambda c: self.offsets_v.update({_channel(c): c.number(-100, 100)}),
            "TIMebase[:MAIN]:SCALe": lambda call: put(timebase_s=call.number(5e-9, 50)),
            "TIMebase[:MAIN]:SCALe?": lambda _: f"{self.timebase_s:.7e}",
            "TIMebase[:MAIN]:OFFSet": lambda call: put(delay_s=call.number()),
            "ACQuire:MDEPth": self._set_depth,
            "ACQuire:MDEPth?": lambda _: (not self.struck("auto-depth") and self.points) or "AUTO",
            "ACQuire:SRATe?": lambda _: f"{self._depth() / (DIVISIONS * self.timebase_s):.6e}",
            "RUN": lambda _: put(state="RUN"),
            "STOP": lambda _: put(state="STOP"),
            "SINGle": lambda _: put(state="WAIT"),
            "TFORce": lambda _: put(state="STOP", _memory={}),
            "TRIGger:STATus?": self._status,
            "WAVeform:SOURce": lambda c: put(
                source=int(c.word(*(f"CHANnel{n}" for n in CHANNELS))[-1])
            ),
            "WAVeform:SOURce?": lambda _: f"CHAN{self.source}",
            "WAVeform:MODE": lambda call: put(is_raw=call.word("NORMal", "RAW") == "RAW"),
            "WAVeform:FORMat": lambda call: call.word("BYTE"),
            "WAVeform:STARt": lambda call: put(first=int(call.number(1))),
            "WAVeform:STOP": lambda call: put(last=int(call.number(1))),
            "WAVeform:PREamble?": self._preamble,
            "WAVeform:DATA?": self._data,
        }

    def _set_depth(self, call: Call) -> None:
        if self.state == "STOP" or call.number() not in _DEPTHS:
            raise ScpiError(-221)
        self.points = int(call.number())

    def _depth(self) -> int:
        return self.points or _DEPTHS[1]

    def _status(self, _: Call) -> str:
        if self.state == "RUN" and self.struck("slow-to-arm"):
            return "STOP"
        if self.state == "WAIT" and self.is_triggered():
            self.state, self._memory = "STOP", {}
        return self.state

    def _axes(self) -> tuple[int, float, float, float, int]:
        """Return the points, time step, first time, volts a count, and the origin in counts."""
        points = self._depth() if self.is_raw else _SCREEN_POINTS
        span_s, count_v = (
            DIVISIONS * self.timebase_s,
            self.scales_v[self.source] / _COUNTS_A_DIVISION,
        )
        origin = round(self.offsets_v[self.source] / count_v)
        return points, span_s / points, self.delay_s - span_s / 2, count_v, origin

    def _preamble(self, _: Call) -> str:
        points, step_s, start_s, count_v, origin = self._axes()
        points = _SCREEN_POINTS if self.struck("screen-points") else points
        scaling = f"{step_s:.6e},{start_s:.6e},0,{count_v:.6e},{origin},{_REFERENCE_COUNT}"
        return f"0,{2 * self.is_raw},{points},1,{scaling}"

    def _data(self, _: Call) -> str:
        points, step_s, start_s, count_v, origin = self._axes()
        if len(self._memory.get(self.source, b"")) != points:
            volts = self.waveform(self.source, start_s + step_s * np.arange(points))
            volts = volts + self.random.normal(0, self.noise_v, points)
            counts = np.clip(np.round(volts / count_v) + origin + _REFERENCE_COUNT, 0, 255)
            self._memory[self.source] = counts.astype(np.uint8).tobytes()
        data = self._memory[self.source][self.first - 1 : self.last]
        unreadable = len(data) > LARGEST_CHUNK or (self.is_raw and self.state != "STOP")
        if unreadable or self.struck("empty-block"):
            data = b""
        elif self.struck("short-block"):
            data = data[: len(data) // 2]
        return binary_block(data).decode("latin-1")


def _channel(call: Call) -> int:
    if call.suffix not in CHANNELS:
        raise ScpiError(-114)
    return call.suffix
