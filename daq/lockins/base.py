"""What every lock-in driver does, whatever its commands."""

import math
from collections.abc import Sequence

from daq.driver import OptionsT, TextDriver
from daq.errors import LinkError, SetupError
from daq.lockins.averaging import DriftTracker
from daq.lockins.output_filter import OutputFilter
from daq.lockins.ranging import Ranging
from daq.lockins.reading import OVERLOAD, UNLOCKED, measure_together
from daq.roles import Measurement, ReceiverSetup

_MAX_AVERAGES = 500
_REFERENCE_TOLERANCE = 0.02


class LockIn(TextDriver[OptionsT]):
    """A subclass writes the six methods that raise NotImplementedError."""

    setup: ReceiverSetup | None = None
    """None until configured, and again once the instrument's state is in doubt."""
    output_filter: OutputFilter
    ranging: Ranging
    range_v: float
    frequency_hz: float
    drift: DriftTracker
    previous_v = 0.0
    """The size of the last signal, which is still draining from the filter."""
    _settled_at_s = 0.0

    def apply(self, setup: ReceiverSetup) -> None:
        """Write and read back, setting `output_filter`, `ranging`, `range_v`, `frequency_hz`."""
        raise NotImplementedError

    def write_range(self, range_v: float) -> None:
        raise NotImplementedError

    def read_value_v(self) -> complex:
        raise NotImplementedError

    def take_flags(self) -> set[str]:
        """Return what has been wrong since the last call, up to the last value read."""
        raise NotImplementedError

    def read_frequency_hz(self) -> float:
        raise NotImplementedError

    def find_change(self, thoroughly: bool) -> str | None:
        """Say what shows that the instrument is no longer as configured, if anything does."""
        raise NotImplementedError

    def connect(self) -> None:
        self.setup = None
        super().connect()

    def configure(self, setup: ReceiverSetup) -> None:
        self._check(setup)
        with self.exchange():
            earlier_hz = getattr(self, "frequency_hz", None)
            self.setup = None
            self.apply(setup)
            self.setup = setup
        if self.frequency_hz != earlier_hz:
            self.drift = DriftTracker()
        self._begin_settling()
        self._note_settings()

    def measure(self) -> Measurement:
        return measure_together([self])[0]

    def sample(self) -> Measurement:
        self.configured_setup()
        with self.exchange():
            time_s, value_v = self.timed_value_v()
            flags = self.take_flags()
            self.confirm_unchanged(thoroughly=False)
            if time_s < self._settled_at_s:
                flags.add("settling")
            sample = Measurement(
                value_v, None, self.frequency_hz, time_s, tuple(sorted(flags)), self.settings()
            )
            if self.set_range(
                self.ranging.for_meter(self.range_v, abs(value_v), OVERLOAD in flags)
            ):
                self._begin_settling()
        self.previous_v = abs(value_v)
        return sample

    def filter_time_constants_s(self) -> Sequence[float]:
        self.configured_setup()
        return [self.output_filter.time_constant_s] * self.output_filter.poles

    def configured_setup(self) -> ReceiverSetup:
        if self.setup is None:
            raise LinkError(f"{self.link.label} is not configured. Connect and configure it.")
        return self.setup

    def timed_value_v(self) -> tuple[float, complex]:
        # Stamped as the query leaves: the instrument samples then, however slow its reply.
        with self.exchange():
            return self.clock.now_s(), self.read_value_v()

    def set_range(self, range_v: float) -> bool:
        """Return whether that was a change."""
        if range_v == self.range_v:
            return False
        with self.exchange():
            setup, self.setup = self.setup, None
            self.write_range(range_v)
            self.range_v, self.setup = range_v, setup
        self._note_settings()
        return True

    def confirm_unchanged(self, thoroughly: bool = True) -> None:
        # Should the check itself fail, the state is in doubt too.
        setup, self.setup = self.setup, None
        if change := self.find_change(thoroughly):
            raise LinkError(
                f"{self.link.label} {change}, so this reading was not used. "
                "Check its power, and leave its front panel alone during a survey."
            )
        self.setup = setup

    def reference_flags(self, flags: set[str]) -> set[str]:
        """Follow an external reference's frequency, and doubt one locked to something else."""
        setup = self.configured_setup()
        if not setup.external_reference or UNLOCKED in flags:
            return set()
        self.read_back["reference_hz"] = found_hz = self.read_frequency_hz()
        is_near = math.isclose(found_hz, setup.frequency_hz, rel_tol=_REFERENCE_TOLERANCE)
        return set() if is_near else {"wrong-reference"}

    def check_band(self, frequency_hz: float, band_hz: tuple[float, float]) -> None:
        if not band_hz[0] <= frequency_hz <= band_hz[1]:
            raise SetupError(
                f"{self.link.label} covers {band_hz[0]:g} to {band_hz[1]:g} Hz, not "
                f"{frequency_hz:g} Hz. Change the frequency, or use another receiver."
            )

    def _check(self, setup: ReceiverSetup) -> None:
        for is_valid, rule in (
            (setup.slope_db_octave in (6, 12, 18, 24), "a slope of 6, 12, 18 or 24 dB an octave"),
            (0 < setup.time_constant_s < math.inf, "a time constant above zero"),
            (1 <= setup.averages <= _MAX_AVERAGES, f"1 to {_MAX_AVERAGES} averages"),
        ):
            if not is_valid:
                raise SetupError(f"{self.link.label} needs {rule}. Correct the survey file.")

    def _begin_settling(self) -> None:
        self._settled_at_s = self.clock.now_s() + self.output_filter.settling_s(0.01)

    def _note_settings(self) -> None:
        self.read_back.update(
            frequency_hz=self.frequency_hz,
            time_constant_s=self.output_filter.time_constant_s,
            slope_db_octave=6 * self.output_filter.poles,
            range_v=self.range_v,
            external_reference=self.configured_setup().external_reference,
        )
