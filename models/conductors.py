"""Round wires and tubes."""

import cmath
import math

from scipy.special import ive, kve

from models.constants import MU_0

COPPER_S_M = 5.8e7


def internal_impedance_ohm_m(
    frequency_hz: float,
    radius_m: float,
    conductivity_s_m: float,
    *,
    relative_permeability: float = 1.0,
    wall_m: float | None = None,
) -> complex:
    """Return the axial field at the surface per ampere, skin effect included, in ohms per metre.

    The conductor is solid unless it has a wall thickness. Infinite conductivity gives zero.
    """
    bore_m = 0.0 if wall_m is None else max(radius_m - wall_m, 0.0)
    if math.isinf(conductivity_s_m):
        return 0j
    if frequency_hz == 0:
        return complex(1 / (math.pi * (radius_m**2 - bore_m**2) * conductivity_s_m))
    g = cmath.sqrt(2j * math.pi * frequency_hz * MU_0 * relative_permeability * conductivity_s_m)
    outer, inner = g * radius_m, g * bore_m
    echo = 0j
    if bore_m:
        scaling = cmath.exp(inner - outer + (inner - outer).real)
        echo = scaling * ive(1, inner) / kve(1, inner)
    ratio = (ive(0, outer) + echo * kve(0, outer)) / (ive(1, outer) - echo * kve(1, outer))
    return complex(g * ratio / (2 * math.pi * radius_m * conductivity_s_m))
