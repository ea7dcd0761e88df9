"""A guided mode, as every guide reports it."""

import math
from dataclasses import dataclass

from models.constants import DB_PER_NEPER, SPEED_OF_LIGHT_M_S


def air_wavenumber_per_m(frequency_hz: float) -> float:
    """Return k0."""
    return 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S


@dataclass(frozen=True)
class Mode:
    """A wave that varies along its guide as exp(-propagation_per_m * distance)."""

    frequency_hz: float
    propagation_per_m: complex

    @property
    def attenuation_db_km(self) -> float:
        return 1000 * DB_PER_NEPER * self.propagation_per_m.real

    @property
    def phase_rad_m(self) -> float:
        return self.propagation_per_m.imag

    @property
    def effective_index(self) -> float:
        """The speed of light over the mode's phase velocity: beta/k0."""
        return self.phase_rad_m / air_wavenumber_per_m(self.frequency_hz)
