"""Signal Recovery 7265, which on RS-232 echoes each byte and ends each exchange with a prompt."""

import re
import time

from daq.driver import DriverContext, parse_numbers
from daq.errors import LinkError
from daq.lockins.commercial import CommercialLockIn, LockInOptions
from daq.lockins.dialects import DSP7265

_REFUSED_BITS = 0b110
_OUTPUT_LIMIT = 3.3
"""X and Y end at 300% of full scale."""


class Dsp7265Options(LockInOptions):
    echo: bool | None = None
    prompt: bool | None = None
    """Both are on by default on a serial port. Set them for a serial-to-Ethernet bridge."""


class Dsp7265(CommercialLockIn[Dsp7265Options]):
    options_type = Dsp7265Options
    dialect = DSP7265
    identity_query = "ID"
    identity_pattern = r"^7265$"

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        is_serial, options = self.link.kind == "serial", self.options
        self._echoes = is_serial if options.echo is None else options.echo
        self._prompts = is_serial if options.prompt is None else options.prompt

    def identify(self) -> str:
        if not (self._echoes or self._prompts):
            return super().identify()
        # A bare terminator ends any half-sent command, and waits behind any late reply.
        deadline_s = time.monotonic() + self.link.settings.timeout_s
        while True:
            self.link.drain()
            self.link.write("")
            self.link.read_available(self.link.settings.timeout_s)
            self.link.drain(quiet_s=0.03)
            try:
                reply = self._transact(self.identity_query, has_reply=True)[0]
                if not re.match(self.identity_pattern, reply):
                    raise self.link.bad_reply(reply, "7265, the only model of this driver")
                return reply
            except LinkError:
                if time.monotonic() > deadline_s or not self.link.is_open:
                    raise

    def send(self, *commands: str) -> None:
        with self.exchange():
            for command in commands:
                self._checked(command, has_reply=False)

    def converse(self, query: str, timeout_s: float | None = None) -> str:
        if self._echoes or self._prompts:
            return self._checked(query, has_reply=True)
        return super().converse(query, timeout_s)

    def read_value_v(self) -> complex:
        def parse(reply: str) -> complex:
            x_v, y_v = parse_numbers(reply, 2)
            if max(abs(x_v), abs(y_v)) > _OUTPUT_LIMIT * self.range_v:
                raise ValueError(reply)
            return complex(x_v, y_v)

        return self.ask(self.dialect.value_query, parse, "X and Y within its range")

    def take_flags(self) -> set[str]:
        return self.flags_in(self.ask_integer("N"))

    def find_change(self, thoroughly: bool) -> str | None:
        return self.find_changed_setting(thoroughly)

    def _checked(self, command: str, has_reply: bool) -> str:
        reply, is_fine = self._transact(command, has_reply)
        # The other prompt also stands for an overload or an unlock, which are no fault of ours.
        if not is_fine:
            status = self._transact("ST", has_reply=True)[0]
            if not status.isdigit() or int(status) & _REFUSED_BITS:
                raise self.link.bad_reply(status, f"the status of an accepted {command!r}")
        if reply and not has_reply:
            raise self.link.bad_reply(reply, "a bare prompt")
        return reply

    def _transact(self, command: str, has_reply: bool) -> tuple[str, bool]:
        """Return the reply, and whether the prompt says that all is well."""
        if self._echoes:
            for byte in re.findall(b".", command.encode("ascii")):
                self._send_and_await_echo(byte)
        self.link.write("" if self._echoes else command)
        if not self._prompts:
            return self.link.read_line() if has_reply else "", True
        # The prompt ends the reply: some firmware leaves the terminator off a zero.
        received = self.link.read_until(b"*", b"?").replace(b"\0", b"")
        return received[:-1].decode("ascii", "replace").strip(), received.endswith(b"*")

    def _send_and_await_echo(self, byte: bytes) -> None:
        """Bytes sent faster than they are echoed are lost."""
        self.link.write_bytes(byte)
        if (echoed := self.link.read_until(byte)).lstrip(b"\r\n\0") != byte:
            raise self.link.bad_reply(echoed, "the echo of what was sent")
