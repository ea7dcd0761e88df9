"""A voltmeter, such as the one across the shunt that monitors a transmitter's current."""

from collections.abc import Mapping
from typing import ClassVar

from daq.profiled.driver import ProfiledDriver
from daq.profiled.protocol import AsciiProtocol, Usage
from daq.validation import Options


class MeterProtocol(AsciiProtocol):
    vocabulary: ClassVar[Mapping[str, Usage]] = {"read": Usage(returns=("voltage_v",))}


class ProfiledMeter(ProfiledDriver[Options]):
    options_type = Options
    protocol_type = MeterProtocol

    def voltage_v(self) -> float:
        return self.run("read")["voltage_v"]
