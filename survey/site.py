"""A simulated site: emulated instruments, wired to a modelled earth, and a crew to carry them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from survey.rig import Step
from survey.units import Point

if TYPE_CHECKING:
    from daq.emulators.base import Emulator


@dataclass(frozen=True)
class Truth:
    positions_m: Sequence[Point]
    parameters: Mapping[str, float] = field(default_factory=dict)


class Site(ABC):
    """Takes the crew's place. The drivers reach its emulators over loopback, as any others."""

    emulators: Mapping[str, "Emulator"]
    """One for each instrument whose port is `emulated`, by name."""
    truth: Truth

    @abstractmethod
    def go_to(self, step: Step) -> None:
        """Move the equipment."""

    def confirm(self, question: str) -> bool:
        return True
