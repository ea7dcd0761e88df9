"""Emulators that take their commands from the same profile as their drivers."""

from daq.clock import Clock
from daq.emulators.base import Emulator
from daq.profile import Profile
from daq.profiled.meter import MeterProtocol
from daq.profiled.protocol import AsciiProtocol
from daq.profiled.switch import SwitchProtocol


class ProfiledEmulator(Emulator):
    """Each field sent is kept in `state`, and replies are written from `state`."""

    protocol_type: type[AsciiProtocol]
    protocol: AsciiProtocol

    def __init__(self, profile: Profile, clock: Clock, seed: int = 0) -> None:
        self.protocol = profile.facts_as(self.protocol_type)
        super().__init__(profile, clock, seed)

    def reset(self) -> None:
        super().reset()
        self.state = self.protocol.resting_values()

    def obey(self, name: str) -> None:
        """Act on the named command, whose fields are already in `state`."""

    def respond(self, command: str) -> str | None:
        named = [*self.protocol.commands.items(), *(("prepare", c) for c in self.protocol.prepare)]
        for name, known in named:
            if (fields := self.protocol.read(known.send, command)) is not None:
                self.state.update(fields)
                self.obey(name)
                return known.reply and self.protocol.write(known.reply, self.state)
        return None


class SwitchEmulator(ProfiledEmulator):
    protocol_type = SwitchProtocol
    protocol: SwitchProtocol

    def reset(self) -> None:
        super().reset()
        self.channel = 0
        """Counted from 1; 0 while none is connected."""

    def obey(self, name: str) -> None:
        if name == "select" and 1 <= self.state["channel"] <= self.protocol.channels:
            self.channel = round(self.state["channel"])
        self.state["channel"] = self.channel


class MeterEmulator(ProfiledEmulator):
    protocol_type = MeterProtocol
    voltage_v = 0.0

    def set_steady_signal(self, value: complex, noise: float) -> None:
        self.voltage_v = abs(value)

    def obey(self, name: str) -> None:
        self.state["voltage_v"] = self.voltage_v
