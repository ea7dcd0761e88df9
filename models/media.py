"""Wave constants of a uniform, non-magnetic medium."""

import cmath
import math

from models.constants import EPSILON_0, SPEED_OF_LIGHT_M_S


def complex_permittivity(
    frequency_hz: float, relative_permittivity: float, conductivity_s_m: float
) -> complex:
    """Return kappa = eps_r - i sigma/(w eps0)."""
    loss = conductivity_s_m / (2 * math.pi * frequency_hz * EPSILON_0)
    return complex(relative_permittivity, -loss)


def wavenumber_per_m(
    frequency_hz: float, relative_permittivity: float, conductivity_s_m: float
) -> complex:
    """Return k, with Im k <= 0, so that a wave varies as exp(-ikr)."""
    kappa = complex_permittivity(frequency_hz, relative_permittivity, conductivity_s_m)
    return 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S * cmath.sqrt(kappa)
