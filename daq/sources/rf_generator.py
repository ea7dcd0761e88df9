"""R&S SMB100A and Rigol DSG signal generators, sending a steady carrier into 50 ohms."""

import math
import re

from daq.driver import parse_number
from daq.roles import TransmitterSetup
from daq.scpi import ScpiDriver
from daq.sources.base import Source, SourceOptions, difference, parse_on

_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0}


class RfGenerator(Source[SourceOptions], ScpiDriver[SourceOptions]):
    options_type = SourceOptions
    identity_pattern = r"^[^,]+, ?(SM[ABC]100[AB]|DSG\d+[AB]?)[^,]*,"

    def apply(self, setup: TransmitterSetup) -> None:
        if setup.keying_s or setup.pulse_width_s or setup.phase_deg:
            raise self.refuse("keying, pulses or a phase", "Ask it for a plain carrier")
        self.send("*CLS", "SOUR:AM:STAT 0", "SOUR:PULM:STAT 0")
        if not self._is_rigol():
            self.send("UNIT:POW DBM", "SOUR:FREQ:MODE CW", "SOUR:POW:MODE CW")
        self.send(
            f"SOUR:FREQ {setup.frequency_hz:.12g}", f"{self._level_header()} {_dbm(setup):.2f}"
        )
        self.raise_on_errors()

    def find_difference(self, setup: TransmitterSetup) -> str | None:
        frequency_hz = self.ask("SOUR:FREQ?", _with_unit, "a frequency")
        level_dbm = self.ask(f"{self._level_header()}?", _with_unit, "a level")
        return difference("the frequency", frequency_hz, setup.frequency_hz, 1.0) or difference(
            "the level in dBm", level_dbm, _dbm(setup), 0.02
        )

    def write_output(self, channel: int, on: bool) -> None:
        self.send(f"OUTP:STAT {on:d}")

    def read_output(self, channel: int) -> bool:
        return self.ask("OUTP:STAT?", parse_on, "0 or 1")

    def write_off_blind(self) -> None:
        self.link.write("OUTP:STAT 0")

    def _is_rigol(self) -> bool:
        return "DSG" in self.identity

    def _level_header(self) -> str:
        return "SOUR:LEV" if self._is_rigol() else "SOUR:POW"


def _dbm(setup: TransmitterSetup) -> float:
    return 10 * math.log10(setup.level_v**2 / 50 / 1e-3)


def _with_unit(reply: str) -> float:
    number, unit = re.findall(r"^(.*?)\s*([A-Z]*)$", reply.upper())[0]
    return parse_number(number) * _UNITS[unit]
