"""Depth sources: a Modbus encoder on a wheel, and a unit that sends WITS."""

import struct
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from daq.depth.modbus import (
    READ_REGISTERS,
    REFUSED,
    WRITE_REGISTER,
    EncoderOptions,
    framed,
    is_whole,
)
from daq.depth.wits import METRES_PER_UNIT, NO_VALUE, WitsOptions
from daq.emulators.base import Emulator
from daq.validation import validated

_REQUEST_BYTES = 8
_ZERO_REGISTER = 8
_BAD_FUNCTION, _BAD_REGISTER, _DEVICE_FAILURE = 1, 2, 4


class DepthEmulator(Emulator):
    depth_m: Callable[[float], float] = staticmethod(lambda time_s: 0.0)
    fitted_with: Mapping[str, Any] = {}
    """The options in which this one differs from its profile, such as its wheel."""

    def set_steady_signal(self, value: complex, noise: float) -> None:
        self.depth_m = lambda time_s: value.real


class EncoderEmulator(DepthEmulator):
    own_faults: ClassVar[Mapping[str, str]] = {
        "low-word-first": "the two words of the position are swapped",
        "device-failure": "it answers with a Modbus exception",
    }
    _zero_counts = 0

    def command_length(self, pending: bytes) -> int | None:
        """A real one finds frames by the silence between them; here, by their CRC."""
        ends = range(_REQUEST_BYTES, len(pending) + 1)
        return next((end for end in ends if is_whole(pending[end - _REQUEST_BYTES : end])), None)

    def answer(self, command: bytes) -> bytes:
        options = validated(EncoderOptions, {**self.profile.options, **self.fitted_with}, "options")
        request = command[-_REQUEST_BYTES:]
        address, function, register, number = struct.unpack(">BBHHxx", request)
        if address != options.address:
            return b""
        counts = self._counts(options)
        if function == WRITE_REGISTER and (register, number) == (_ZERO_REGISTER, 1):
            self._zero_counts += counts
            return request
        refusal = _BAD_REGISTER if function in (READ_REGISTERS, WRITE_REGISTER) else _BAD_FUNCTION
        if self.struck("device-failure"):
            refusal = _DEVICE_FAILURE
        elif function == READ_REGISTERS and register < register + number <= 4:
            order = -1 if self.struck("low-word-first") else 1
            words = [*divmod(counts, 1 << 16)[::order], *divmod(counts, options.counts_per_turn)]
            data = struct.pack(f">{number}H", *words[register : register + number])
            return framed(bytes([address, function, len(data)]) + data)
        return framed(bytes([address, function | REFUSED, refusal]))

    def _counts(self, options: EncoderOptions) -> int:
        turns = (self.depth_m(self.clock.now_s()) + options.zero_m) / options.wheel_circumference_m
        counts = round((-turns if options.reversed else turns) * options.counts_per_turn)
        return (counts - self._zero_counts) % (options.turns * options.counts_per_turn)


class WitsEmulator(DepthEmulator):
    own_faults: ClassVar[Mapping[str, str]] = {
        "no-value": "the depth is -9999",
        "bad-sensor": "the depth is -8888",
        "lost-digit": "the depth lacks its first digit",
    }
    stream_interval_s = 0.005

    def stream(self) -> bytes:
        values = {"units": "m", **self.profile.options, **self.fitted_with}
        options = validated(WitsOptions, values, "options")
        depth = (self.depth_m(self.clock.now_s()) + options.zero_m) / METRES_PER_UNIT[options.units]
        text = f"{depth:.2f}"
        if fault := self.struck("no-value", "bad-sensor", "lost-digit"):
            blank = NO_VALUE[fault.kind == "bad-sensor"]
            text = text[1:] if fault.kind == "lost-digit" else f"{blank:.0f}"
        return f"&&\r\n1984PASON/EDR\r\n{options.item}{text}\r\n0113.00\r\n!!\r\n".encode()
