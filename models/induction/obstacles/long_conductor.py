"""A pipeline or rail in a layered earth, and the current that a buried dipole drives along it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from models.arrays import ComplexArray, FloatArray
from models.checks import require_conductor, require_positive
from models.conductors import internal_impedance_ohm_m
from models.constants import MU_0
from models.errors import GeometryError, ModelError
from models.induction.dipole import as_points
from models.induction.earth import LayeredEarth
from models.induction.modes import Modes
from models.induction.obstacles.body import body_axes, body_points, require_outside
from models.induction.obstacles.path import bent_path

_STEP = 0.22


@dataclass(frozen=True)
class LongConductor:
    """A straight, level, endless rod or tube in contact with the ground.

    Parameters
    ----------
    point_m : (3,) array
        Any point on the axis, in m; z = 0 is a rail lying on the ground.
    azimuth_deg : float
        Of the axis, in degrees clockwise from north.
    radius_m : float
        The outer radius, in m.
    conductivity_s_m : float
        Of the body, in S/m. Infinity is a perfect conductor.
    relative_permeability : float
        Of the body.
    wall_m : float, optional
        The thickness of a tube's wall, in m. By default the rod is solid.
    coating_ohm_m : float
        Rc, the leakage resistance of one metre to the ground, in ohm m. Bare metal has zero.

    Notes
    -----
    This is the thin-wire method of [Wait1972b] in three dimensions. At each axial wavenumber kx,
    the dipole's axial electric field drives a current on the axis:

        I(kx) = Ex(kx)/(Z_metal + kx^2 Rc + Z_ground(kx))

    Valid in the quasi-static limit, for an electrically continuous conductor many skin depths long,
    over ten radii from source and receivers. The coating's capacitance is left out. The
    quadrature's error is under 1e-3 of the whole field, and usually near 1e-5.
    """

    point_m: ArrayLike
    azimuth_deg: float
    radius_m: float
    conductivity_s_m: float = math.inf
    relative_permeability: float = 1.0
    wall_m: float | None = None
    coating_ohm_m: float = 0.0

    def __post_init__(self) -> None:
        require_positive(
            "conductor",
            radius_m=self.radius_m,
            relative_permeability=self.relative_permeability,
            wall_m=self.radius_m if self.wall_m is None else min(self.wall_m, self.radius_m),
        )
        require_conductor("conductor", conductivity_s_m=self.conductivity_s_m)
        if not 0 <= self.coating_ohm_m < math.inf:
            raise ModelError("The coating's resistance is negative or infinite. Bare metal is 0.")
        if self.depth_m < 0:
            raise GeometryError(
                f"The conductor's axis is {-self.depth_m:g} m above the ground. "
                "Put one that lies on the ground, or is earthed to it, at ground level."
            )

    @property
    def depth_m(self) -> float:
        """The depth of the axis, in m."""
        return -float(as_points(self.point_m)[0, 2])

    def _own_impedance_ohm_m(self, frequency_hz: float, kx: ArrayLike) -> ComplexArray:
        metal = internal_impedance_ohm_m(
            frequency_hz,
            self.radius_m,
            self.conductivity_s_m,
            relative_permeability=self.relative_permeability,
            wall_m=self.wall_m,
        )
        return np.asarray(metal + np.square(kx) * self.coating_ohm_m, complex)

    def current_a(
        self, axial_v_m: ComplexArray, step_m: float, host_s_m: float, frequency_hz: float
    ) -> ComplexArray:
        """Return the current that any incident field drives.

        Parameters
        ----------
        axial_v_m : (..., N) complex array
            E along the conductor, in V/m, at even steps. It should fade towards both ends.
        step_m : float
            In m.
        host_s_m, frequency_hz : float
            The rock's conductivity in S/m, and in Hz. Each is positive.

        Returns
        -------
        (..., N) complex array
            In A, at the same places.

        Notes
        -----
        Z_ground = (i w mu0 + kx^2/sigma) K0(a sqrt(kx^2 + i w mu0 sigma))/(2 pi) [Wait1972b]. Valid
        for a conductor deep in uniform rock.
        """
        count, impedivity = axial_v_m.shape[-1], 2j * math.pi * frequency_hz * MU_0
        kx = math.tau * np.fft.fftfreq(4 * count, step_m)
        bessel = special.kv(0, self.radius_m * np.sqrt(kx**2 + impedivity * host_s_m))
        ground = (impedivity + kx**2 / host_s_m) * bessel / math.tau
        spectrum = np.fft.fft(axial_v_m, len(kx))
        spectrum /= ground + self._own_impedance_ohm_m(frequency_hz, kx)
        return np.asarray(np.fft.ifft(spectrum)[..., :count])

    def secondary_tensor(
        self,
        source_m: ArrayLike,
        receivers_m: ArrayLike,
        *,
        earth: LayeredEarth,
        frequency_hz: float,
    ) -> ComplexArray:
        """Return H as in `Obstacle.secondary_tensor`. It is zero at zero frequency."""
        return self.loop_tensor(
            source_m,
            np.zeros((1, 2)),
            np.ones(1),
            receivers_m,
            earth=earth,
            frequency_hz=frequency_hz,
        )

    def loop_tensor(
        self,
        source_m: ArrayLike,
        spread_m: FloatArray,
        shares: FloatArray,
        receivers_m: ArrayLike,
        *,
        earth: LayeredEarth,
        frequency_hz: float,
    ) -> ComplexArray:
        """Return what the conductor adds to the field of a loop that is not small.

        Parameters
        ----------
        source_m : (3,) array
            The loop's centre, in m.
        spread_m, shares : (Q, 2) and (Q,) arrays
            A quadrature rule for its area: offsets east and north in m, and weights that sum to 1.
        receivers_m : (N, 3) array
            On or above the ground, in m.
        earth : LayeredEarth
            The layers below z = 0.
        frequency_hz : float
            In Hz.

        Returns
        -------
        (N, 3, 3) complex array
            H in A/m for 1 A m^2 along each axis. The loop's area is taken to lie at one level.
        """
        axes = body_axes(self.azimuth_deg)
        points = body_points(source_m, receivers_m, self.point_m, axes)
        clearances_m = np.hypot(points[:, 1], points[:, 2])
        require_outside(clearances_m < self.radius_m, "conductor")
        heights_m, source_depth_m = as_points(receivers_m)[:, 2], self.depth_m - points[0, 2]
        if source_depth_m < 0 or heights_m.min() < 0:
            raise GeometryError("The source must be buried, and receivers on or above z = 0.")
        if frequency_hz == 0:
            return np.zeros((len(heights_m), 3, 3), complex)

        ahead_m, left_m = axes[:2, :2] @ spread_m.T
        offsets_m, rise_m = -points[0, 1] - left_m, points[0, 2]
        require_outside(np.hypot(offsets_m, rise_m) < self.radius_m, "conductor")
        along_m, paths_m = points[1:, 0] - points[0, 0], clearances_m[0] + clearances_m[1:]
        least_g = math.sqrt(abs(earth.propagation_squared(frequency_hz)).min())
        finest = min(max(least_g, 1e-3 / paths_m.max()), 1 / paths_m.max())
        kx, weights = bent_path(finest, paths_m, along_m, step=_STEP)
        spectra = _Spectra(earth, frequency_hz, kx[:, None], self.depth_m, finest)
        impedance = self._own_impedance_ohm_m(frequency_hz, kx)
        impedance += spectra.ground_impedance(self.radius_m)
        driven = spectra.axial_field(offsets_m, source_depth_m) * shares / impedance[:, None]
        phases = weights * np.exp(1j * np.outer(abs(along_m), kx)) / (2 * math.pi)
        fields = spectra.field_in_air(points[1:, 1], heights_m) * phases[:, None]
        # Receivers behind the loop see its mirror image, as the paths take distances as positive.
        ahead, behind = (
            fields @ (driven * np.exp(-1j * np.outer(kx, sign * ahead_m))).sum(axis=2).T
            for sign in (1, -1)
        )
        tensor = np.where((along_m < 0)[:, None, None], behind, ahead)
        mirror = _side(along_m / paths_m)[:, None]
        tensor[:, 0, 1:] *= mirror
        tensor[:, 1:, 0] *= mirror
        return np.asarray(axes.T @ tensor @ axes)


def _side(share: ArrayLike) -> FloatArray:
    """The factor for terms that are odd in a distance, which the paths take as positive."""
    return np.asarray(np.sign(np.round(np.asarray(share, float), 12)))


@dataclass(frozen=True)
class _Spectra:
    """Quantities that vary as exp(i kx x) along the conductor, integrated over ky."""

    earth: LayeredEarth
    frequency_hz: float
    kx: ComplexArray
    depth_m: float
    finest_per_m: float

    def _across(
        self, rises_m: ArrayLike, offsets_m: FloatArray
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray, Modes]:
        """ky, k, the weights for each distance across, and the modes."""
        ky, weights = bent_path(self.finest_per_m, rises_m, offsets_m, step=_STEP)
        k = np.sqrt(self.kx**2 + ky**2)
        phases = weights * np.exp(1j * np.multiply.outer(abs(offsets_m), ky)) / (2 * math.pi)
        return ky, k, phases, Modes(self.earth, self.frequency_hz, k)

    def ground_impedance(self, radius_m: float) -> ComplexArray:
        """Minus the axial field on the wall for 1 A, in ohms per metre."""
        ky, k, weights, modes = self._across(0.0, np.array(radius_m))
        te = modes.between("TE", self.depth_m, self.depth_m).voltage
        tm = modes.between("TM", self.depth_m, self.depth_m).voltage
        return np.asarray((modes.impedivity * ky**2 * te + self.kx**2 * tm) / k**2 @ weights)

    def axial_field(self, offsets_m: FloatArray, source_depth_m: float) -> ComplexArray:
        """(3, kx, offsets): E along the conductor, which lies so far left of unit dipoles."""
        ky, k, weights, modes = self._across(abs(source_depth_m - self.depth_m), offsets_m)
        te, te_admittance, _ = modes.between("TE", source_depth_m, self.depth_m)
        tm, tm_admittance, _ = modes.between("TM", source_depth_m, self.depth_m)
        te_current, tm_current = te * te_admittance / k**2, tm * tm_admittance / k**2
        parts = [
            self.kx * ky * (te_current - tm_current),
            ky**2 * te_current + self.kx**2 * tm_current,
            -1j * ky * te,
        ]
        field = modes.impedivity * (np.array(parts) @ weights.T)
        field[::2] *= _side(offsets_m * self.finest_per_m)
        return np.asarray(field)

    def field_in_air(self, offsets_m: FloatArray, heights_m: FloatArray) -> ComplexArray:
        """(N, 3, kx): H for 1 A."""
        ky, k, weights, modes = self._across(self.depth_m + heights_m, offsets_m)
        potential = ky * modes.between("TE", 0.0, self.depth_m).voltage
        at_ground = np.array([-self.kx * potential / k, -ky * potential / k, -1j * potential])
        field = np.empty((len(offsets_m), 3, len(self.kx)), complex)
        for height_m in np.unique(heights_m):
            level = heights_m == height_m
            field[level] = np.moveaxis((at_ground * np.exp(-k * height_m)) @ weights[level].T, 2, 0)
        field[:, ::2] *= _side(offsets_m * self.finest_per_m)[:, None, None]
        return field
