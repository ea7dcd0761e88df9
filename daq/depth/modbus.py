"""A multi-turn absolute encoder on a measuring wheel, over Modbus RTU."""

import struct
import time

from pydantic import Field
from pymodbus.framer import FramerRTU

from daq.driver import Driver
from daq.errors import InstrumentError
from daq.validation import Options

READ_REGISTERS = 3
WRITE_REGISTER = 6
REFUSED = 0x80
_FRAME_GAP_BITS = 40
_ABOVE_COLLAR = 0.02
"""The part of the encoder's range that counts as above the collar and not as very deep."""


def framed(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def is_whole(frame: bytes) -> bool:
    return framed(frame[:-2]) == frame


class EncoderOptions(Options):
    address: int = Field(1, ge=1, le=247)
    counts_per_turn: int = Field(gt=0, le=65536)
    turns: int = Field(gt=0, le=65536)
    wheel_circumference_m: float = Field(gt=0)
    reversed: bool = False
    """The count falls as the probe goes down."""
    zero_m: float = 0.0
    """What it would otherwise show with the probe at the collar."""

    @property
    def range_m(self) -> float:
        return self.turns * self.wheel_circumference_m


class ModbusEncoder(Driver[EncoderOptions]):
    """Depth comes from the absolute count alone, so it outlives a power cut at either end."""

    options_type = EncoderOptions

    def identify(self) -> str:
        """Ask for a reply of a length that no late one has, and pass over all before it."""
        self._request(2)
        head = bytes([self.options.address, READ_REGISTERS, 4])
        if self.link.read_until(head, self._refusal()).endswith(self._refusal()):
            self._rest(self._refusal(), 1)
        self._rest(head, 4)
        self.read_back = self.options.model_dump()
        return f"Modbus encoder at address {self.options.address}"

    def depth_limits_m(self) -> tuple[float, float]:
        above_m = _ABOVE_COLLAR * self.options.range_m
        return -above_m, self.options.range_m - above_m

    def depth_m(self) -> float:
        options = self.options
        travel_m = self._counts() / options.counts_per_turn * options.wheel_circumference_m
        depth_m = (-travel_m if options.reversed else travel_m) - options.zero_m
        top_m = self.depth_limits_m()[0]
        return (depth_m - top_m) % options.range_m + top_m

    def _counts(self) -> int:
        with self.exchange():
            self._request(4)
            head = self.link.read_exactly(2)
            if head == self._refusal():
                self._rest(head, 1)
            if head != bytes([self.options.address, READ_REGISTERS]):
                raise self.link.bad_reply(head, "the encoder's registers")
            first, second, turns, within = struct.unpack(">x4H", self._rest(head, 9))
            counts: int = turns * self.options.counts_per_turn + within
            # The order of the two words is not documented, so the turns vouch for the position.
            if counts not in (first << 16 | second, second << 16 | first):
                raise self.link.bad_reply(
                    f"{first << 16 | second} counts, as {turns} turns and {within}",
                    f"a position at counts_per_turn = {self.options.counts_per_turn}",
                )
            return counts

    def _request(self, registers: int) -> None:
        if self.link.kind == "serial":
            time.sleep(_FRAME_GAP_BITS / self.link.settings.baud)
        self.link.drain()
        body = struct.pack(">BBHH", self.options.address, READ_REGISTERS, 0, registers)
        self.link.write_bytes(framed(body))

    def _refusal(self) -> bytes:
        return bytes([self.options.address, READ_REGISTERS | REFUSED])

    def _rest(self, head: bytes, count: int) -> bytes:
        """Return the data that follow the head of a frame, once its CRC holds."""
        rest = self.link.read_exactly(count + 2)
        if not is_whole(head + rest):
            raise self.link.bad_reply(head + rest, "a frame with a true CRC")
        if head == self._refusal():
            raise InstrumentError(
                f"{self.link.label} refused to give its position, with Modbus exception {rest[0]}. "
                "Check its `address`, and that it is a multi-turn encoder."
            )
        return rest[:-2]
