"""How a method measures: its steps, the rig that takes them, and the crew that carries it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from daq.clock import Clock
from daq.roles import Measurement, Setting
from survey.core.plots import Plot
from survey.core.table import Row, Table
from survey.core.units import Point

RoleT = TypeVar("RoleT")


@dataclass(frozen=True)
class Step:
    """One station of a plan: the unit that is measured, repeated, skipped and resumed."""

    name: str
    """Unique in the survey, and the same each time the plan is made."""
    place: Row
    """The table columns that say where it is, such as `station, x_m, y_m, z_m`."""
    position_m: Point
    instruction: str = ""
    """What the crew must do besides going there."""
    needs_hands: bool = False
    """Somebody must handle a probe, so not even auto goes on without the crew's word."""


@dataclass(frozen=True)
class Reading:
    row: Row
    """Raw, uncalibrated table columns: the place, the value and its scatter."""
    flags: Sequence[str] = ()
    settings: Mapping[str, Setting] = field(default_factory=dict)
    """Read-back settings peculiar to this reading, such as the range. The rest are added."""


@dataclass(frozen=True)
class Batch:
    """Readings that are committed together or not at all."""

    readings: Sequence[Reading]
    ends_step: bool = True


@dataclass(frozen=True)
class Level:
    """One channel of the live meters."""

    label: str
    magnitude: float
    unit: str
    phase_deg: float | None = None
    signal_to_noise: float | None = None
    flags: Sequence[str] = ()


@dataclass(frozen=True)
class Meters:
    levels: Sequence[Level]
    null_ratio: float | None = None
    """Horizontal over vertical field, which falls to nothing over a level loop."""
    listened_s: float | None = None
    """How long the receiver has integrated so far, while it is listening."""


@dataclass(frozen=True)
class Heard:
    """One transmitter that a search heard."""

    frequency_hz: float
    signal_to_noise: float
    message: str = ""
    bearing_deg: float | None = None
    range_m: float | None = None


@dataclass(frozen=True)
class Fix:
    """Where the crew is now, on the survey's grid."""

    position_m: Point
    sd_m: float | None = None
    quality: str = ""


@dataclass(frozen=True)
class Sighting:
    """What a search from one station found."""

    found: bool
    message: str
    frequency_hz: float | None = None
    bearing_deg: float | None = None
    range_m: float | None = None
    heard: Sequence[Heard] = ()
    """Strongest first. The crew's choice among them becomes `transmitter.frequencies_hz`."""
    spectrum: Plot | None = None


@dataclass(frozen=True)
class Check:
    subject: str
    passed: bool
    message: str


@dataclass(frozen=True)
class Channels:
    """Receiving channels that are calibrated together, from one known signal."""

    instruments: Sequence[str]
    """The instrument behind each channel."""
    measure: Callable[[], Sequence[Measurement]]
    gains: Callable[..., Mapping[str, float]] | None = None
    """Takes `outputs_v, frequency_hz, field_a_m=, input_v=` to survey-file keys."""


class Crew(Protocol):
    """The people in the field, or their stand-in at a simulated site."""

    def go_to(self, step: Step) -> None:
        """Return once the equipment is in place."""

    def confirm(self, question: str) -> bool:
        """Put a yes-or-no question, such as whether the miner signalled."""


class Instruments(Protocol):
    def get(self, name: str, role: type[RoleT] | Any) -> RoleT:
        """Return the instrument `[instruments.name]`, refusing one that cannot play the role."""


@dataclass(frozen=True)
class Field:
    """What a rig works with."""

    instruments: Instruments
    crew: Crew
    clock: Clock
    """Its `sleep` shows the reason, and raises when the operator stops: let that pass."""
    show: Callable[[Meters], None]
    warn: Callable[[str], None]
    stored: Callable[[], Table] = lambda: Table.from_rows([])
    """Return every reading stored so far, in this run or an earlier one."""
    recordings: Path | None = None
    """The folder, beside the database, in which to keep each station's recording."""
    place_without_fix: Callable[[Step], Point | None] = lambda step: None
    """Ask the crew where it is when the GNSS receiver has no fix. None means keep trying."""
    is_cut_short: Callable[[], bool] = lambda: False
    """Tell, once, that the crew wants a long listen to end now and its reading kept."""


class Rig(ABC):
    """A method's instruments at work.

    The constructor checks what it can without touching a wire. Acquisition connects and
    reconnects the instruments, and makes them safe on every way out.
    """

    @abstractmethod
    def start(self) -> None:
        """Configure and switch on. Called again after each reconnection and each stop."""

    @abstractmethod
    def measure(self, step: Step, earlier: Table) -> Iterator[Batch]:
        """Get to the step, by `crew.go_to` where that takes hands, and measure it.

        `earlier` holds what an interrupted try at this step has committed: carry on after it.
        """

    def take_over(self, previous: "Rig") -> None:  # noqa: B027
        """Learn where the equipment is from the rig that a change of settings has replaced."""

    def sample(self) -> Meters | None:
        """Read the meters quickly, between stations."""
        return None

    def fix(self) -> Fix | None:
        """Return the GNSS position without waiting long, between stations, if there is one."""
        return None

    def search(self, step: Step) -> Sighting:
        """Look for a signal from where the crew stands."""
        return Sighting(False, "This method has no search mode.")

    def channels(self) -> Channels | None:
        """Return what `emsurvey calibrate` can find the gains of."""
        return None

    def finish(self) -> None:  # noqa: B027
        """Do what remains when the plan is complete, such as raising the probes."""

    @abstractmethod
    def test_signal_path(self) -> Sequence[Check]:
        """After `start`, measure once where the equipment is, moving nothing."""
