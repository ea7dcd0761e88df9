"""A switch that connects one of several loops to a receiver."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from daq.errors import LinkError, SetupError
from daq.profiled.driver import ProfiledDriver
from daq.profiled.protocol import AsciiProtocol, Usage
from daq.validation import Options


class SwitchProtocol(AsciiProtocol):
    vocabulary: ClassVar[Mapping[str, Usage]] = {
        "select": Usage(sends=("channel",)),
        "selected": Usage(returns=("channel",)),
    }
    channels: int = Field(ge=1)


class ProfiledSwitch(ProfiledDriver[Options]):
    options_type = Options
    protocol_type = SwitchProtocol
    protocol: SwitchProtocol

    def select(self, channel: int) -> None:
        if not 1 <= channel <= self.protocol.channels:
            raise SetupError(
                f"{self.link.label} has channels 1 to {self.protocol.channels}, not {channel}. "
                "Use fewer loops, or correct `channels` in its profile."
            )
        with self.exchange():
            self.run("select", channel=channel)
            self.confirm(channel)

    def confirm(self, channel: int) -> None:
        self.read_back["channel"] = selected = self.run("selected")["channel"]
        if selected != channel:
            raise LinkError(
                f"{self.link.label} is on channel {selected:g}, not {channel}. It may have "
                "restarted, or a relay may be stuck. Check its power."
            )
