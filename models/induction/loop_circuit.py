"""A loop as a circuit: its impedance over the ground, and the echo of a buried passive loop."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from models.arrays import ComplexArray
from models.conductors import COPPER_S_M, internal_impedance_ohm_m
from models.constants import MU_0
from models.errors import GeometryError, ModelError
from models.induction.dipole import as_points, uplink_tensor
from models.induction.earth import EarthResponse, LayeredEarth
from models.induction.quadrature import gauss_panels

_HALF_WAVES = 400  # Of J1^2 followed exactly; beyond them only its mean counts.


@dataclass(frozen=True)
class WireLoop:
    """A circle of insulated wire whose turns lie close together, much shorter than a wavelength."""

    radius_m: float
    wire_radius_m: float
    turns: int = 1
    wire_conductivity_s_m: float = COPPER_S_M

    def __post_init__(self) -> None:
        if not (self.turns >= 1 and 0 < self.bundle_radius_m < self.radius_m):
            raise GeometryError(
                "A loop needs one turn or more, of wire much thinner than the loop. "
                "Check the two radii: both are in metres."
            )
        if not self.wire_conductivity_s_m > 0:
            raise ModelError("The wire's conductivity is not positive. Copper's is 5.8e7 S/m.")

    @property
    def bundle_radius_m(self) -> float:
        return self.wire_radius_m * math.sqrt(self.turns)

    @property
    def turn_area_m2(self) -> float:
        """The moment per ampere."""
        return self.turns * math.pi * self.radius_m**2

    @property
    def inductance_h(self) -> float:
        """In free space, leaving out the flux inside the metal."""
        thinness = (self.bundle_radius_m / self.radius_m) ** 2
        m = 4 / (4 + thinness)
        elliptic = (1 - m / 2) * special.ellipkm1(thinness / (4 + thinness)) - special.ellipe(m)
        return float(MU_0 * self.radius_m * self.turns**2 * 2 / math.sqrt(m) * elliptic)

    def wire_impedance_ohm(self, frequency_hz: float) -> complex:
        """Of the metal, with skin effect but without the turns' effect on each other."""
        per_metre = internal_impedance_ohm_m(
            frequency_hz, self.wire_radius_m, self.wire_conductivity_s_m
        )
        return per_metre * 2 * math.pi * self.radius_m * self.turns

    def ground_impedance_ohm(
        self, frequency_hz: float, *, earth: LayeredEarth, height_m: float = 0.0
    ) -> complex:
        """What eddy currents in the ground add to a level loop (Wait and Spies 1973)."""
        if not height_m >= 0:
            raise GeometryError("The loop is below the ground. Give a height of zero or more.")
        # The cut falls where the oscillating part of the remainder integrates to nothing.
        cut = math.pi * (_HALF_WAVES + 0.25)
        edges = np.append(2.0 ** np.arange(-24, 1), np.linspace(2, cut, _HALF_WAVES // 2))
        near, near_weights = gauss_panels(np.append(0, edges))
        far, far_weights = gauss_panels(cut * 2.0 ** np.arange(24))
        mean = (special.j1(far) ** 2 + special.y1(far) ** 2) / 2
        weights = np.append(near_weights * special.j1(near) ** 2, far_weights * mean)
        k = np.append(near, far) / self.radius_m
        echo = EarthResponse(earth, frequency_hz, k).surface_reflection
        integral = weights @ (echo * np.exp(-k * (2 * height_m + self.bundle_radius_m)))
        scale = 2j * math.pi * frequency_hz * MU_0 * self.radius_m * self.turns**2
        return complex(scale * math.pi * integral)

    def impedance_ohm(
        self, frequency_hz: float, *, earth: LayeredEarth, height_m: float = 0.0
    ) -> complex:
        """At the terminals. The driving power is its real part times the RMS current squared."""
        return (
            self.wire_impedance_ohm(frequency_hz)
            + 2j * math.pi * frequency_hz * self.inductance_h
            + self.ground_impedance_ohm(frequency_hz, earth=earth, height_m=height_m)
        )


def passive_echo_h(
    loop: WireLoop,
    centre_m: ArrayLike,
    source_m: ArrayLike,
    receivers_m: ArrayLike,
    *,
    earth: LayeredEarth,
    frequency_hz: ArrayLike,
    moment_am2: ArrayLike = (0.0, 0.0, 1.0),
    axis: ArrayLike = (0.0, 0.0, 1.0),
    load_ohm: float = 0.0,
) -> ComplexArray:
    """Return (N, 3): H in the air from a closed, buried loop that a dipole in the air excites.

    After Hill and Wait (1973). The loop is small beside its depth and the skin depth, and acts as
    its resistance at zero frequency in series with its inductance. The ground's own response to
    the source, which is far stronger, is not included.
    """
    normal = as_points(axis)[0] / np.linalg.norm(as_points(axis))
    points = np.vstack([as_points(source_m)[:1], as_points(receivers_m)])
    coupling = uplink_tensor(centre_m, points, earth=earth, frequency_hz=frequency_hz) @ normal
    s = 2j * math.pi * np.asarray(frequency_hz)
    impedance = loop.wire_impedance_ohm(0.0) + load_ohm + s * loop.inductance_h
    flux_density = MU_0 * (coupling[..., 0, :] @ np.asarray(moment_am2, float))
    moment = np.asarray(-s * flux_density * loop.turn_area_m2**2 / impedance)
    return np.asarray(moment[..., None, None] * coupling[..., 1:, :])
