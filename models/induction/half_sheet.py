"""A thin conductive sheet that covers half the surface, excited by a buried dipole or wire."""

import math
from functools import cache

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0

REACH = 6.0
"""The field is left out farther than this from the source, in units of the scale."""
_TERMS, _POLE = 10, 2.5
_KX, _KY = 0.5 * (np.arange(32) - 15.5), 0.4 * (np.arange(64) - 31.5)
_ANGLES = np.pi * (np.arange(48) - 23.5) / 24
_HEIGHT, _BLUR = 0.01, 11.0
_NUDGE = 1e-6


@cache
def _tables() -> tuple[ComplexArray, ComplexArray]:
    """The Laguerre functions' transforms, and the harmonics that give their Galerkin matrix."""
    orders = np.arange(_TERMS)[:, None]
    basis = math.sqrt(2 * _POLE) * (1j * _KY - _POLE) ** orders / (1j * _KY + _POLE) ** (orders + 1)
    ky = _POLE * np.tan(_ANGLES / 2)
    ratio = (1j * ky - _POLE) / (1j * ky + _POLE)
    return basis, np.asarray(ratio[:, None] ** np.arange(1 - _TERMS, _TERMS) / len(ky), complex)


def _directions(ky: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """k, and unit vectors along the wavenumber and across it, each (2, kx, ky)."""
    k = np.hypot(_KX[:, None], ky)
    radial = np.array(np.broadcast_arrays(_KX[:, None], ky)) / k
    return k, radial, np.array([-radial[1], radial[0]])


@cache
def _grid_directions() -> tuple[FloatArray, FloatArray, FloatArray]:
    return _directions(_KY)


def _waves(wavenumbers: FloatArray, places: FloatArray) -> ComplexArray:
    """exp(i k x) for evenly spaced k, as a running product, which is quicker."""
    waves = np.empty((len(wavenumbers), len(places)), complex)
    waves[0] = np.exp(1j * wavenumbers[0] * places)
    waves[1:] = np.exp(1j * (wavenumbers[1] - wavenumbers[0]) * places)
    return np.multiply.accumulate(waves, out=waves)


def _spectra(currents: ComplexArray) -> ComplexArray:
    """Take Laguerre coefficients to (P, 2, kx, ky)."""
    by_term = currents.reshape(len(_KX), 2, _TERMS, -1).transpose(3, 1, 0, 2)
    return np.asarray(by_term @ _tables()[0])


def wire_spectrum(
    points_m: FloatArray, steps_m: FloatArray, ends_m: FloatArray, scale_m: float
) -> ComplexArray:
    """Return a surface wire's current across and along each wavenumber, for `HalfSheet.downlink`.

    Parameters
    ----------
    points_m, steps_m : (N, 2) arrays
        The x and y of its elements, and their lengths as vectors, in m.
    ends_m : (2, 2) or (0, 2) array
        Its first and last points, in m, if it is grounded there.
    scale_m : float
        That of the sheet, in m.

    Returns
    -------
    (2, kx, ky) complex array
        In A m for 1 A.

    Notes
    -----
    J(k) = SUM dl exp(i k.r). Valid for elements under a third of the scale apart. Those beyond
    `REACH` are left out.
    """

    def summed(places_m: FloatArray, weights: FloatArray) -> ComplexArray:
        is_near = np.abs(places_m).max(axis=1) < REACH * scale_m
        x, y = places_m.T / scale_m
        return np.asarray(_waves(_KX, x) * (weights * is_near)[:, None] @ _waves(_KY, y).T)

    k, _, around = _grid_directions()
    across = (summed(points_m, steps_m.T) * around).sum(axis=0)
    [grounded] = summed(ends_m, np.array([[-1.0, 1.0]])[:, : len(ends_m)])
    return np.array([across, grounded * (-1j * scale_m / k)])


class HalfSheet:
    """The sheet y > edge on uniform rock, over a source under x = y = 0.

    Parameters
    ----------
    scale_m : float
        About the source's depth, in m. It sets the grid of wavenumbers.
    conductance_s, conductivity_s_m, frequency_hz : float
        Of the sheet in S, of the rock in S/m, and in Hz. Each is positive.

    Notes
    -----
    The sheet's current obeys Price's equation, J/S + Z J = E0, in which E0 is the source's electric
    field and Z is the surface impedance of the rock and air: i w mu0/(k + u) across the wavenumber
    and u/sigma along it. It is solved at each kx by Galerkin's method, with Laguerre functions in
    y. Valid in the quasi-static limit, to under a tenth of the sheet's greatest field, for points
    on the ground more than a tenth of the depth from the edge.
    """

    def __init__(
        self, scale_m: float, conductance_s: float, conductivity_s_m: float, frequency_hz: float
    ) -> None:
        # Lengths are in units of the scale, and impedances in units of i w mu0 times it.
        impedivity = 2j * math.pi * frequency_hz * MU_0
        self._scale_m, self._g2 = scale_m, impedivity * conductivity_s_m * scale_m**2
        self._resistance = 1 / (impedivity * conductance_s * scale_m)
        k, radial, around = _directions(_POLE * np.tan(_ANGLES / 2))
        u = np.sqrt(k * k + self._g2)
        te = np.array([1 / (k + u), -self._g2 / (2 * u * (k + u) ** 2)])
        tm = np.array([u / self._g2, 1 / (2 * u) - u / self._g2])
        symbols = te[:, None, None] * (around[:, None] * around)
        symbols += tm[:, None, None] * (radial[:, None] * radial)
        lags = _TERMS - 1 + np.arange(_TERMS) - np.arange(_TERMS)[:, None]
        blocks = (symbols @ _tables()[1])[..., lags].transpose(0, 3, 1, 4, 2, 5)
        impedance, self._by_log_conductivity = blocks.reshape(2, len(_KX), 2 * _TERMS, -1)
        self._inverse = np.linalg.inv(impedance + self._resistance * np.eye(2 * _TERMS))
        self._k, self._radial, self._around = _grid_directions()
        self._u = np.sqrt(self._k**2 + self._g2)
        cell = (_KX[1] - _KX[0]) * (_KY[1] - _KY[0]) / (math.tau**2 * scale_m**3)
        smoothing = np.exp(-self._k * _HEIGHT - (self._k / _BLUR) ** 6)
        self._radiation = cell * smoothing / (self._k + self._u)

    def potentials(
        self,
        depth_m: float,
        edge_m: float,
        vector: FloatArray,
        *,
        is_wire: bool = False,
        with_derivatives: bool = True,
    ) -> ComplexArray:
        """Return spectra for `field`, with derivatives.

        Parameters
        ----------
        depth_m, edge_m : float
            The depth of the source's middle and the y of the edge, in m.
        vector : (3,) array
            A dipole's moment in A m^2, or a wire's run from end to end in m.
        is_wire : bool
            The source is a straight wire that is grounded at its ends and carries 1 A.
        with_derivatives : bool
            If false, only the first spectrum is returned.

        Returns
        -------
        (8, kx, ky) complex array
            For this source, in A/m; its derivatives by the vector's three components, by the
            source's y and depth in m, by ln(conductivity) and by ln(conductance).
        """
        k, u = self._k, self._u
        drive = self._wire_drives if is_wire else self._dipole_drives
        place = depth_m / self._scale_m, edge_m / self._scale_m
        drives = drive(self._g2, *place, vector, with_derivatives)
        if with_derivatives:
            whole = drives[0]
            moved = whole * np.array([-1j * _KY + 0 * u, -u])[:, None] / self._scale_m
            by_log = (drive(self._g2 * (1 + _NUDGE), *place, vector, False) - whole) / _NUDGE
            drives = np.concatenate([drives, moved, by_log])
        currents = self._currents(drives)
        if with_derivatives:
            own = currents[..., :1]
            changes = self._inverse @ np.dstack(
                [self._by_log_conductivity @ own, self._resistance * own]
            )
            currents = np.dstack(
                [currents[..., :-1], currents[..., -1:] - changes[..., :1], changes[..., 1:]]
            )
        potentials = (_spectra(currents) * self._around).sum(axis=1) * self._radiation
        if with_derivatives:
            potentials[6] -= potentials[0] * self._g2 / (2 * u * (k + u))
        return np.asarray(potentials)

    def _currents(self, drives: ComplexArray) -> ComplexArray:
        """Solve for the current's Laguerre coefficients under each of (P, 2, kx, ky) fields."""
        projected = drives @ _tables()[0].conj().T * (_KY[1] - _KY[0]) / math.tau
        columns = projected.transpose(2, 1, 3, 0).reshape(len(_KX), 2 * _TERMS, -1)
        return np.asarray(self._inverse @ columns)

    def downlink(self, depth_m: float, edge_m: float, wires: ComplexArray) -> ComplexArray:
        """Return what the sheet adds to the field of surface wires, at a buried receiver.

        Parameters
        ----------
        depth_m, edge_m : float
            The depth of the receiver, which is under x = y = 0, and the y of the edge, in m.
        wires : (N, 2, kx, ky) complex array
            Each from `wire_spectrum`, with this sheet's scale.

        Returns
        -------
        (N, 3) complex array
            H in A/m for 1 A.

        Notes
        -----
        By reciprocity it is -1/(i w mu0) times the integral along the wire of the electric field
        that the sheet adds to a dipole's. Valid as the class is.
        """
        edge = edge_m / self._scale_m
        drives = self._dipole_drives(self._g2, depth_m / self._scale_m, edge, np.zeros(3), True)
        spectra = _spectra(self._currents(drives[1:]))
        te, tm = ((spectra * each).sum(axis=1) for each in (self._around, self._radial))
        fields = np.stack([te, tm * self._u * (self._k + self._u) / self._g2], axis=1)
        fields *= self._scale_m * self._radiation * np.exp(-1j * _KY * edge)
        return np.asarray(wires.reshape(len(wires), -1) @ fields.reshape(3, -1).T)

    def _dipole_drives(
        self, g2: complex, depth: float, edge: float, moment_am2: FloatArray, is_varied: bool
    ) -> ComplexArray:
        """E0 over i w mu0, then if asked its derivative by each component of the moment."""
        k, radial, around = self._k, self._radial, self._around
        u = self._u if g2 == self._g2 else np.sqrt(k * k + g2)
        fall = np.exp(-u * depth) * np.exp(1j * _KY * edge)
        moments = np.vstack([moment_am2, np.eye(3)[: 3 * is_varied]])
        outward, across = (np.tensordot(moments[:, :2], each, 1) for each in (radial, around))
        te = (u * outward + 1j * k * moments[:, 2, None, None]) * (fall / (k + u))
        return np.asarray(te[:, None] * around - (across * fall)[:, None] * radial)

    def _wire_drives(
        self, g2: complex, depth: float, edge: float, run_m: FloatArray, is_varied: bool
    ) -> ComplexArray:
        """The same for a wire: an element's field times sinh(a)/a, which sums it along the run."""
        k, radial, around = self._k, self._radial, self._around
        u = self._u if g2 == self._g2 else np.sqrt(k * k + g2)
        fall = -self._scale_m * np.exp(-u * depth) * np.exp(1j * _KY * edge)
        runs_m = np.vstack([run_m, np.eye(3)[: 3 * is_varied]])
        outward, across = (np.tensordot(runs_m[:, :2], each, 1) for each in (radial, around))
        up = runs_m[:, 2, None, None]
        te, tm = across * (fall / (k + u)), (u * outward + 1j * k * up) * (fall / g2)
        elements = te[:, None] * around + tm[:, None] * radial
        a = (u * up - 1j * k * outward) / (2 * self._scale_m)
        whole = np.where(np.abs(a[0]) < _NUDGE, _NUDGE, a[0])
        mean = np.sinh(whole) / whole
        drives = elements * mean
        if is_varied:
            drives[1:] += elements[0] * ((np.cosh(whole) - mean) / whole * a[1:])[:, None]
        return np.asarray(drives)

    def gradients(self, potential: ComplexArray) -> ComplexArray:
        """Return the spectra of a field's derivatives by the point's position.

        Parameters
        ----------
        potential : (kx, ky) complex array
            One of `potentials`, in A/m.

        Returns
        -------
        (3, kx, ky) complex array
            By x, y and z, in A/m^2.
        """
        factors = np.array([*(1j * self._k * self._radial), -self._k])
        return np.asarray(potential * factors / self._scale_m)

    def field(
        self, potentials: ComplexArray, along_m: FloatArray, beyond_m: FloatArray
    ) -> ComplexArray:
        """Return what the sheet adds to the field on the ground.

        Parameters
        ----------
        potentials : (P, kx, ky) complex array
            From `potentials` or `gradients`.
        along_m, beyond_m : (N,) arrays
            Each point's x, and its y less that of the edge, in m.

        Returns
        -------
        (P, N, 3) complex array
            H in A/m, or its derivatives.
        """
        is_near = np.maximum(np.abs(along_m), np.abs(beyond_m)) < REACH * self._scale_m
        along = _waves(_KX, along_m / self._scale_m) * is_near
        beyond = _waves(_KY, beyond_m / self._scale_m)
        parts = potentials[:, None] * np.array([*(self._k * self._radial), 1j * self._k])
        summed = (parts.reshape(-1, len(_KY)) @ beyond).reshape(len(parts), 3, len(_KX), -1)
        return np.asarray((summed * along).sum(axis=2).swapaxes(1, 2))
