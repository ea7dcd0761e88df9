"""What every transmitter driver does: hold the limits, read back, switch on last and off first."""

import math
from dataclasses import asdict
from typing import TypeVar

from pydantic import Field

from daq.driver import DriverContext, TextDriver
from daq.errors import InstrumentError, LinkError, SetupError
from daq.profiled.meter import ProfiledMeter
from daq.registry import open_instrument
from daq.roles import SafeState, TransmitterSetup
from daq.spec import InstrumentSpec
from daq.validation import Options


class CurrentMonitor(InstrumentSpec):
    """A voltmeter across a shunt, or on an amplifier's monitor output."""

    model: str = "scpi-voltmeter"
    volts_per_amp: float = Field(gt=0)


class SourceOptions(Options):
    max_level_v: float | None = Field(None, gt=0)
    max_duty: float = Field(1.0, gt=0, le=1)
    """The largest share of the time that the output may be driven."""
    max_current_a: float | None = Field(None, gt=0)
    monitor: CurrentMonitor | None = None


SourceOptionsT = TypeVar("SourceOptionsT", bound=SourceOptions)


def duty_of(setup: TransmitterSetup) -> float:
    on_s, off_s = setup.keying_s or (1.0, 0.0)
    pulse_duty = setup.pulse_width_s * setup.frequency_hz if setup.pulse_width_s else 1.0
    return pulse_duty * on_s / (on_s + off_s)


class Source(TextDriver[SourceOptionsT]):
    """A subclass writes the four methods that raise NotImplementedError."""

    channel_count = 1
    by_hand = "THE TRANSMITTER MAY STILL BE ON. Switch it off by hand."

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self.setups: dict[int, TransmitterSetup] = {}
        self._wanted_on = False
        self._meter = self._open_meter(context)

    def apply(self, setup: TransmitterSetup) -> None:
        """Send the setup to its channel, whose output is off."""
        raise NotImplementedError

    def find_difference(self, setup: TransmitterSetup) -> str | None:
        """Read the channel's settings back, and name one that is not as the setup asks."""
        raise NotImplementedError

    def write_output(self, channel: int, on: bool) -> None:
        raise NotImplementedError

    def read_output(self, channel: int) -> bool:
        raise NotImplementedError

    def write_off_blind(self) -> None:
        """Send the commands that switch off, without waiting to be in step."""

    def has_own_monitor(self) -> bool:
        return False

    def read_own_current_a(self) -> float | None:
        return None

    def connect(self) -> None:
        with self.link.lock:
            self.setups, self._wanted_on = {}, False
            super().connect()
        if self._meter:
            self._meter.connect()

    def close(self) -> None:
        super().close()
        if self._meter:
            self._meter.close()

    def configure(self, setup: TransmitterSetup) -> None:
        """A channel that is on is off while it changes, and on again once read back."""
        with self.exchange():
            self._check(setup)
            was_on = self.setups.pop(setup.channel, None) is not None and self._wanted_on
            self._set_output(setup.channel, False)
            self.apply(setup)
            self._confirm(setup)
            self.setups[setup.channel] = setup
            self._note(setup)
            if was_on:
                self._set_output(setup.channel, True)
        if was_on:
            self.current_a()

    def switch_on(self) -> None:
        with self.exchange():
            if not self.setups:
                raise LinkError(f"{self.link.label} is not configured. Connect and configure it.")
            # Again, since a restart would have put the instrument's own defaults in their place.
            for setup in self.setups.values():
                self._confirm(setup)
            for channel in self.setups:
                self._set_output(channel, True)
            self._wanted_on = True
        self.current_a()

    def is_on(self) -> bool:
        with self.exchange():
            return bool(self.setups) and all(map(self.read_output, self.setups))

    def current_a(self) -> float | None:
        """Above `max_current_a`, or if that limit cannot be checked, switch off and raise."""
        limit_a = self.options.max_current_a
        try:
            current_a = self._read_current_a()
        except InstrumentError:
            if limit_a is not None:
                self.make_safe()
            raise
        if current_a is not None and limit_a is not None and abs(current_a) > limit_a:
            raise InstrumentError(
                f"{self.link.label} drives {current_a:.3g} A, above max_current_a = {limit_a:g}. "
                f"Lower the level, or look for a short in the loop. {self.make_safe().message}"
            )
        return current_a

    def make_safe(self) -> SafeState:
        """Covers every channel, since after a hard kill nobody knows which were in use."""

        def write_off() -> None:
            self._wanted_on = False
            self.write_off_blind()

        def switch_off() -> bool:
            channels = range(1, self.channel_count + 1)
            for channel in channels:
                self.write_output(channel, False)
            return not any(map(self.read_output, channels))

        self._wanted_on = False
        return self.confirm_safe(switch_off, "output off, confirmed.", self.by_hand, write_off)

    def refuse(self, what: str, remedy: str) -> SetupError:
        return SetupError(f"{self.link.label} was asked for {what}. Nothing was sent. {remedy}.")

    def _open_meter(self, context: DriverContext) -> ProfiledMeter | None:
        if (monitor := self.options.monitor) is None:
            return None
        name = f"{self.name}.monitor"
        meter = open_instrument(name, monitor, self.clock, context.wire_log, context.folder)
        if not isinstance(meter, ProfiledMeter):
            raise SetupError(f"options.monitor: {monitor.model} is no meter. Use scpi-voltmeter.")
        return meter

    def _read_current_a(self) -> float | None:
        if self._meter and self.options.monitor:
            return self._meter.voltage_v() / self.options.monitor.volts_per_amp
        return self.read_own_current_a()

    def _check(self, setup: TransmitterSetup) -> None:
        options = self.options
        sizes = [setup.frequency_hz, setup.level_v, *(setup.keying_s or ())]
        sizes += [] if setup.pulse_width_s is None else [setup.pulse_width_s]
        if not all(0 < size < math.inf for size in sizes) or not math.isfinite(setup.phase_deg):
            raise self.refuse(str(setup), "Give a frequency, a level and times above zero")
        if not 1 <= setup.channel <= self.channel_count:
            raise self.refuse(f"channel {setup.channel}", f"It has {self.channel_count}")
        if (setup.pulse_width_s or 0.0) * setup.frequency_hz >= 1:
            raise self.refuse("pulses longer than their period", "Shorten them")
        if options.max_level_v is not None and setup.level_v > options.max_level_v:
            limit = f"max_level_v = {options.max_level_v:g}"
            raise self.refuse(f"{setup.level_v:g} V, above {limit}", "Lower the level")
        if duty_of(setup) > options.max_duty * (1 + 1e-9):
            raise self.refuse(
                f"a duty of {duty_of(setup):.3g}, above max_duty = {options.max_duty:g}",
                "Key it with a longer time off",
            )
        if options.max_current_a is not None and not (self._meter or self.has_own_monitor()):
            raise self.refuse("a limit on current that it cannot measure", "Add options.monitor")

    def _confirm(self, setup: TransmitterSetup) -> None:
        if difference := self.find_difference(setup):
            raise LinkError(
                f"{self.link.label} reads back {difference}, so it was not switched on. "
                "Check its power and cable, and that the value is within its range."
            )

    def _set_output(self, channel: int, on: bool) -> None:
        self.write_output(channel, on)
        if self.read_output(channel) != on:
            raise LinkError(
                f"Output {channel} of {self.link.label} does not switch {'on' if on else 'off'}. "
                "Check its front panel for a tripped protection or a lock."
            )

    def _note(self, setup: TransmitterSetup) -> None:
        values = asdict(setup)
        values["on_s"], values["off_s"] = values.pop("keying_s") or (None, None)
        channel = values.pop("channel")
        prefix = "" if channel == 1 else f"channel_{channel}_"
        self.read_back.update({prefix + key: value for key, value in values.items()})


def difference(name: str, found: float, wanted: float, tolerance: float) -> str | None:
    """Word a read-back that is further from what was sent than the instrument's rounding."""
    return None if abs(found - wanted) <= tolerance else f"{name} {found:.10g}, not {wanted:.10g}"


def parse_on(reply: str) -> bool:
    return {"1": True, "ON": True, "0": False, "OFF": False}[reply.upper()]
