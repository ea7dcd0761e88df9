"""The base of drivers whose commands come from a profile."""

from daq.driver import DriverContext, OptionsT, TextDriver
from daq.profiled.protocol import AsciiProtocol, Command, Values


class ProfiledDriver(TextDriver[OptionsT]):
    """A subclass sets `protocol_type`, and narrows the annotation of `protocol` to match."""

    protocol_type: type[AsciiProtocol]
    protocol: AsciiProtocol

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self.protocol = context.profile.facts_as(self.protocol_type)
        identify = self.protocol.commands["identify"]
        self.identity_query = self.protocol.write(identify.send, {})
        self.identity_pattern = f"^{self.protocol.pattern(identify.reply or '')}$"

    def identify(self) -> str:
        self.identity = super().identify()
        for command in self.protocol.prepare:
            self._run(command, {})
        return self.identity

    def has(self, name: str) -> bool:
        return name in self.protocol.commands

    def run(self, name: str, **values: float) -> Values:
        """Send the named command, and return the fields of its reply."""
        return self._run(self.protocol.commands[name], values)

    def write_blind(self, name: str) -> None:
        """Send the named command whether or not the link is in step; see `confirm_safe`."""
        self.link.write(self.protocol.write(self.protocol.commands[name].send, {}))

    def _run(self, command: Command, values: Values) -> Values:
        line = self.protocol.write(command.send, values)
        if (template := command.reply) is None:
            self.send(line)
            return {}

        def parse(reply: str) -> Values:
            if (fields := self.protocol.read(template, reply)) is None:
                raise ValueError(reply)
            return fields

        return self.ask(line, parse, f"a line like {template!r}")
