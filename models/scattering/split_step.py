"""Waves between two holes in heterogeneous ground, by one-way split-step propagation.

The section is cut into upright slabs. Between their mid-planes the field travels as vertical modes
of a uniform reference rock, and at each mid-plane a screen couples the modes ([Stoffa1990]). That
holds multiple forward scattering, nulls and guiding by beds, and leaves out backscatter. Points
are (..., 2) arrays of along and up, in m; other conventions are those of `circle` and `matrix`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, special

from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import GeometryError
from models.scattering.circle import Polarization

SingleArray = NDArray[np.complex64]

_SLAB_WAVELENGTHS = 0.65
_MOST_SLABS = 48
_CELLS_PER_WAVELENGTH = 3.8
_MARGIN_WAVELENGTHS = 3.2
_CLEAR_SHARE = 0.2
_ABSORPTION_PER_WAVELENGTH = 2.0
# Antennas excite modes fully up to the first sine of the elevation, and not at all from the second.
_TAPER = (0.9, 0.995)
_LARGEST_SECANT = 2.0


@dataclass(frozen=True, eq=False)
class SlabGrid:
    """The points at which the ground is sampled.

    Parameters
    ----------
    along_m, z_m : (slabs,) and (cells,) arrays
        The screens and the heights on each, evenly spaced and rising, in m.
    absorption_per_m : (cells,) array
        The added loss in the margins that absorbs waves leaving the section, in Np/m.
    has_surface : bool
        Whether air lies above the top cell.
    """

    along_m: FloatArray
    z_m: FloatArray
    absorption_per_m: FloatArray
    has_surface: bool

    @classmethod
    def around(
        cls, antennas_m: FloatArray, wavelengths_m: FloatArray, surface_z_m: float | None = None
    ) -> "SlabGrid":
        """Lay a grid round some antennas.

        Parameters
        ----------
        antennas_m : (n, 2) array
            Every antenna, in m.
        wavelengths_m : array
            Those in the rock that will be solved for, in m.
        surface_z_m : float or None
            The height of a level surface with air above it, in m.

        Returns
        -------
        SlabGrid
            With screens through the first and last antennas.

        Notes
        -----
        Slab thickness = 0.65 wavelength, or more past 48 slabs. Valid for antennas below the
        surface.
        """
        (near_m, low_m), (far_m, high_m) = antennas_m.min(axis=0), antennas_m.max(axis=0)
        shortest_m, longest_m = wavelengths_m.min(), wavelengths_m.max()
        slabs = min(math.ceil((far_m - near_m) / (_SLAB_WAVELENGTHS * shortest_m)), _MOST_SLABS)
        if not slabs:
            raise GeometryError("The antennas lie on one upright line. One-way waves need a gap.")
        margin_m = _MARGIN_WAVELENGTHS * max(shortest_m, 0.75 * longest_m)
        bottom_m = low_m - margin_m
        top_m = high_m + margin_m if surface_z_m is None else surface_z_m
        cells = math.ceil((top_m - bottom_m) / shortest_m * _CELLS_PER_WAVELENGTH)
        z_m = bottom_m + (np.arange(cells) + 0.5) * (top_m - bottom_m) / cells
        beyond_m = np.maximum(low_m - z_m, z_m - high_m if surface_z_m is None else 0)
        depth = np.maximum(beyond_m / margin_m - _CLEAR_SHARE, 0) / (1 - _CLEAR_SHARE)
        absorption = _ABSORPTION_PER_WAVELENGTH * _MARGIN_WAVELENGTHS / margin_m * depth**2
        return cls(np.linspace(near_m, far_m, slabs + 1), z_m, absorption, surface_z_m is not None)

    @property
    def slab_m(self) -> float:
        """The distance between screens."""
        return float(self.along_m[1] - self.along_m[0])

    @property
    def cell_m(self) -> float:
        """The height of a cell."""
        return float(self.z_m[1] - self.z_m[0])

    def slab_at(self, along_m: FloatArray | float) -> IntArray:
        """Return the nearest screen.

        Parameters
        ----------
        along_m : float or array
            In m.

        Returns
        -------
        int array
            Indices into `along_m`.

        Notes
        -----
        index = round((along - first screen)/slab thickness). Valid anywhere: it stops at the ends.
        """
        index = np.rint((along_m - self.along_m[0]) / self.slab_m)
        return np.asarray(np.clip(index, 0, len(self.along_m) - 1), np.intp)


@dataclass(frozen=True, eq=False)
class Inclusion:
    """A compact body of any contrast, which scatters the waves that reach it through the ground.

    Parameters
    ----------
    centre_m : (2,) array
        The origin of its cylindrical waves, in m.
    matrix : (2M + 1, 2M + 1) complex array
        Its T-matrix, as in `matrix.ScatteringMatrix`.
    rock_wavenumber_per_m : complex
        That of the rock round it, for which the matrix was found, in 1/m.
    slab : int
        The screen at which it acts, which should be about the nearest.
    """

    centre_m: FloatArray
    matrix: ComplexArray
    rock_wavenumber_per_m: complex
    slab: int


class SplitStepSolver:
    """One frequency and one set of antenna pairs, ready for any ground.

    Parameters
    ----------
    grid : SlabGrid
        It must hold the antennas.
    source_m, receiver_m : (readings, 2) arrays
        Each source lies before its receiver along the section, in m. Exchange any that do not.
    wavenumber_per_m : complex
        k of the reference rock, in 1/m, with Im k <= 0.
    polarization : "TE" or "TM"
        H or E across the section.
    relative_permittivity : float
        Of the reference rock. It sets the phase of the reflection from a surface.

    Notes
    -----
    Mode m is psi_m = c cos(q_m (z - top) + phi_m), and travels as exp(-i kx_m x), where
    kx^2 = k^2 - q^2. Total internal reflection at a surface sets tan(phi) = g/q (TM) or eps g/q
    (TE), with g^2 = kx^2 - k_air^2. A screen of thickness dx multiplies the modes by

        S = exp(-i k dx W P W),   P[m, n] = INT psi_m p psi_n dz,   W = sqrt(k/kx)

    where p is the scattering potential. Valid for rays within 55 degrees of level, for a potential
    up to about 0.3, and for interfaces that dip too little to turn a wave back. The effect of
    the rock beside an antenna on its coupling is left to the caller.
    """

    def __init__(
        self,
        grid: SlabGrid,
        source_m: FloatArray,
        receiver_m: FloatArray,
        wavenumber_per_m: complex,
        polarization: Polarization,
        relative_permittivity: float = 1.0,
    ) -> None:
        if np.any(grid.slab_at(source_m[:, 0]) >= grid.slab_at(receiver_m[:, 0])):
            raise GeometryError("A source is not before its receiver. Exchange them.")
        self.grid, self.wavenumber_per_m = grid, wavenumber_per_m
        k, self._is_te = wavenumber_per_m, polarization == "TE"
        self._top_m = grid.z_m[-1] + grid.cell_m / 2
        self._q, self._phase, self._norm = self._modes(relative_permittivity)
        self._kx = np.sqrt(k**2 - self._q**2 + 0j)
        start, stop = _TAPER
        self._taper = np.sin(np.pi / 2 * np.clip((stop - self._q / k.real) / (stop - start), 0, 1))

        course_m = receiver_m - source_m
        range_m = np.hypot(*course_m.T)
        # The loss of a level wave is taken out of every field, so that none underflows.
        self._lossless_kx = self._kx - 1j * k.imag
        travel = np.exp(-1j * k * range_m - k.imag * course_m[:, 0])
        self._direct = special.hankel2e(0, k * range_m) * travel
        self._log_cosine = np.log(course_m[:, 0] / range_m)
        self._ends = [
            _Antennas(self, points_m, side) for points_m, side in ((source_m, 1), (receiver_m, -1))
        ]

        secant = np.minimum(k.real / self._kx.real, _LARGEST_SECANT)
        shapes = self._shapes(grid.z_m) * np.sqrt(secant * grid.cell_m)
        self._weighted = single = shapes.astype(np.float32)
        self._couplings = (single[:, :, None] * single[:, None]).reshape(len(shapes), -1)
        absorption = (shapes.T * grid.absorption_per_m) @ shapes
        step = linalg.expm(-grid.slab_m * (1j * np.diag(self._lossless_kx) + absorption))
        self._step = step.astype(np.complex64)

    def _modes(self, permittivity: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        k, height_m = self.wavenumber_per_m.real, len(self.grid.z_m) * self.grid.cell_m
        q = np.linspace(1e-6, _TAPER[1], 2000) * k
        phase = np.full(len(q), np.pi / 2)
        if self.grid.has_surface:
            decay = np.sqrt(np.maximum(k**2 * (1 - 1 / permittivity) - q**2, 0))
            phase = np.arctan2(decay * (permittivity if self._is_te else 1), q)
        turns = (q * height_m - phase) / np.pi
        orders = np.arange(math.floor(turns[-1]) + 1)
        modes = np.interp(orders, turns, q)
        spacing = np.interp(orders + 0.5, turns, q) - np.interp(orders - 0.5, turns, q)
        spacing[-1] = np.pi / height_m
        return modes, modes * height_m - np.pi * orders, np.sqrt(2 * spacing / np.pi)

    def _angles(self, z_m: FloatArray) -> FloatArray:
        return np.asarray(np.multiply.outer(z_m - self._top_m, self._q) + self._phase)

    def _shapes(self, z_m: FloatArray) -> FloatArray:
        return np.asarray(self._norm * np.cos(self._angles(z_m)))

    def angular_factor(self, ground_wavenumber_per_m: FloatArray) -> FloatArray:
        """Return the potential over the contrast, for ground that varies as a sinusoid.

        Parameters
        ----------
        ground_wavenumber_per_m : array
            K, the size of the sinusoid's wave vector, in 1/m.

        Returns
        -------
        array
            The cosine of the scattering angle for TE, and 1 for TM.

        Notes
        -----
        For TE, factor = 1 - K^2/(2 k^2), since grad u . grad v = k^2 u v + laplacian(u v)/2. Valid
        to first order in the contrast.
        """
        size = np.minimum(ground_wavenumber_per_m / self.wavenumber_per_m.real, 2)
        return np.asarray(1 - self._is_te * size**2 / 2)

    def potential(self, contrast: ComplexArray) -> ComplexArray:
        """Return the scattering potential of any ground.

        Parameters
        ----------
        contrast : (..., cells) complex array
            The wavenumber less the reference, over the reference's real part.

        Returns
        -------
        (..., cells) complex array
            What `solve` takes.

        Notes
        -----
        p = contrast (TM), or the contrast filtered in z by `angular_factor` (TE). Valid for ground
        that varies more slowly along the section than in z.
        """
        if not self._is_te:
            return contrast
        cells = len(self.grid.z_m)
        factor = self.angular_factor(np.arange(cells) * np.pi / (cells * self.grid.cell_m))
        return np.asarray(fft.idct(fft.dct(contrast) * factor))

    def cylindrical_waves(
        self, slab: int, centres_m: FloatArray, wavenumber_per_m: complex, max_order: int
    ) -> tuple[SingleArray, SingleArray]:
        """Return each mode at a screen as a sum of cylindrical waves about nearby centres.

        Parameters
        ----------
        slab : int
            The screen.
        centres_m : (places, 2) array
            Within about a slab of it, in m.
        wavenumber_per_m : complex
            Of the rock there, in 1/m.
        max_order : int
            The highest order, M.

        Returns
        -------
        forward, backward : (places, 2M + 1, modes) complex arrays
            The coefficients of J_m e^(im phi) in a mode that leaves a source, and of
            J_m e^(-im phi) in one that leaves a receiver.

        Notes
        -----
        With sin(theta) = q/k and d the distance past the screen, the Jacobi-Anger expansion gives

            forward = (-i)^m c cos(q (z - top) + phi + m theta) exp(-i kx d) sqrt(2/kx)

        and backward has i^m and exp(+i kx d). Valid for the waves that the modes can carry.
        """
        q = np.minimum(self._q, 0.995 * wavenumber_per_m.real)
        kx = np.sqrt(wavenumber_per_m**2 - q**2)
        orders = np.arange(-max_order, max_order + 1)[:, None]
        turn = np.exp(orders * np.log((kx + 1j * q) / wavenumber_per_m).astype(np.complex64))
        turn = turn.astype(np.complex64) / np.float32(2)
        rise = np.exp(1j * self._angles(centres_m[:, 1])).astype(np.complex64)[:, None]
        waves = rise * turn + rise.conj() * turn[::-1]
        travel = np.exp(-1j * np.outer(centres_m[:, 0] - self.grid.along_m[slab], kx))
        size = self._norm * np.sqrt(2 / self._kx) * self._taper
        quarter = (1j**orders).astype(np.complex64)
        forward = waves * quarter.conj() * (size * travel).astype(np.complex64)[:, None]
        return forward, waves * quarter * (size / travel).astype(np.complex64)[:, None]

    def solve(
        self,
        potential: ComplexArray | SingleArray,
        inclusions: Sequence[Inclusion] = (),
        pattern_exponent: float = 0.0,
    ) -> "Wavefield":
        """Propagate every source across the section.

        Parameters
        ----------
        potential : (slabs, cells) complex array
            From `potential`.
        inclusions : sequence of Inclusion
            Tunnels, or other bodies too strong for a screen.
        pattern_exponent : float
            Each antenna radiates as this power of cos(elevation): 0 is a line source.

        Returns
        -------
        Wavefield
            The readings and their derivatives.

        Notes
        -----
        u(j + 1) = S(j + 1)^(1/2) D S(j)^(1/2) (1 + T(j)) u(j), where D propagates the modes and T
        is any inclusion. Valid as the class is; inclusions at one screen do not light each other.
        """
        count = len(self._q)
        half = potential * (-0.5j * self.wavenumber_per_m.real * self.grid.slab_m)
        parts = np.concatenate([half.real, half.imag], dtype=np.float32)
        exponent = np.empty((len(potential), count, count), np.complex64)
        exponent.real, exponent.imag = (parts @ self._couplings).reshape(2, *exponent.shape)
        # A cubic stands for the exponential of half a screen, and stays stable to 1.7 radians.
        square = exponent @ exponent
        screens = square @ exponent
        screens *= np.float32(1 / 3)
        screens += square
        screens *= np.float32(0.5)
        screens += exponent
        screens.reshape(len(screens), -1)[:, :: count + 1] += 1
        steps = (screens[:-1].reshape(-1, count) @ self._step).reshape(-1, count, count)
        scattering: dict[int, SingleArray] = {}
        for body in inclusions:
            forward, backward = self.cylindrical_waves(
                body.slab, body.centre_m[None], body.rock_wavenumber_per_m, len(body.matrix) // 2
            )
            operator = (forward[0].T @ body.matrix.T @ backward[0]).astype(np.complex64)
            scattering[body.slab] = operator + scattering.get(body.slab, np.complex64(0))
        return Wavefield(self, steps @ screens[1:], scattering, pattern_exponent)


class _Antennas:
    """The distinct antennas at one end, and the modes that each excites at its nearest screen."""

    def __init__(self, solver: SplitStepSolver, points_m: FloatArray, side: int) -> None:
        distinct, self.of_reading = np.unique(points_m @ np.array([1, 1j]), return_inverse=True)
        self.slabs = solver.grid.slab_at(distinct.real)
        self.at_slab = {int(j): np.flatnonzero(self.slabs == j) for j in np.unique(self.slabs)}
        kx, gap_m = solver._kx, side * (solver.grid.along_m[self.slabs] - distinct.real)
        modes = solver._shapes(distinct.imag) * np.exp(-1j * np.outer(gap_m, solver._lossless_kx))
        self.modes = (modes * np.sqrt(2 / kx) * solver._taper).astype(np.complex64)
        self.log_cosine = np.log(kx / solver.wavenumber_per_m).astype(np.complex64)


class Wavefield:
    """The waves of every antenna in one ground. `SplitStepSolver.solve` makes it.

    Parameters
    ----------
    solver : SplitStepSolver
        The antennas and the modes.
    steps : (slabs - 1, modes, modes) complex array
        What takes a row of mode amplitudes from the middle of each screen to the next.
    scattering : dict of (modes, modes) complex arrays
        The inclusions' operators, by screen.
    pattern_exponent : float
        As in `SplitStepSolver.solve`.

    Notes
    -----
    With u the source's field and v the receiver's, by reciprocity, the Frechet derivative is

        d ratio/dp = -i k dx dz (W u) (W v)/H_0(kR)

    so one pass from each hole gives the whole Jacobian. Valid as `SplitStepSolver` is.
    """

    def __init__(
        self,
        solver: SplitStepSolver,
        steps: SingleArray,
        scattering: dict[int, SingleArray],
        pattern_exponent: float,
    ) -> None:
        self.solver, self._steps, self._scattering = solver, steps, scattering
        self._spectra = [
            end.modes * np.exp(np.float32(pattern_exponent) * end.log_cosine)
            for end in solver._ends
        ]
        self.source_of_reading, self.receiver_of_reading = (end.of_reading for end in solver._ends)
        #: Each reading in the reference rock with no surface, by which `ratio` is divided.
        self.direct = solver._direct * np.exp(2 * pattern_exponent * solver._log_cosine)
        #: (slabs, sources, modes): what reaches each screen, before any inclusion there.
        self.forward = self._march(0, range(len(steps) + 1))
        self.ratio: ComplexArray = self._products(1).sum(axis=1) / self.direct

    def _march(self, end: int, order: range) -> SingleArray:
        spectra, at_slab = self._spectra[end], self.solver._ends[end].at_slab
        waves = np.zeros((len(order), *spectra.shape), np.complex64)
        for slab in order:
            if slab in at_slab:
                waves[slab, at_slab[slab]] = spectra[at_slab[slab]]
            if slab == order[-1]:
                break
            leaving = waves[slab]
            if (operator := self._scattering.get(slab)) is not None:
                leaving = leaving + leaving @ (operator.T if end else operator)
            step = self._steps[slab - 1].T if end else self._steps[slab]
            np.matmul(leaving, step, out=waves[slab + order.step])
        return waves

    @cached_property
    def backward(self) -> SingleArray:
        """As `forward`, for waves sent from the receivers."""
        return self._march(1, range(len(self._steps), -1, -1))

    def _products(self, end: int) -> SingleArray:
        """Return, by reading and mode, one end's spectrum times the other end's wave there."""
        here, there = self.solver._ends[end], self.solver._ends[1 - end]
        slabs = here.slabs[here.of_reading]
        arriving = (self.forward if end else self.backward)[slabs, there.of_reading]
        for slab, operator in self._scattering.items():
            arriving[slabs == slab] += arriving[slabs == slab] @ (operator if end else operator.T)
        return np.asarray(arriving * self._spectra[end][here.of_reading])

    @property
    def pattern_derivative(self) -> ComplexArray:
        """The derivative of `ratio` by the antennas' pattern exponent."""
        modes = (self._products(0) + self._products(1)) @ self.solver._ends[0].log_cosine
        return np.asarray(modes / self.direct - 2 * self.solver._log_cosine * self.ratio)

    @cached_property
    def _fields(self) -> list[tuple[SingleArray, dict[int, SingleArray]]]:
        """For each end: (antennas, slabs, cells), and half of what inclusions add at a screen."""
        fields, weighted = [], self.solver._weighted
        for end, waves in enumerate((self.forward, self.backward)):
            field = np.empty((waves.shape[1], len(waves), len(weighted)), np.complex64)
            for slab, modes in enumerate(waves):  # The shapes are real, which halves the work.
                parts = weighted @ np.ascontiguousarray(modes.T).view(np.float32)
                field[:, slab] = parts.view(np.complex64).T
            # An antenna's wave crosses half of its own screen, and so does an inclusion's.
            slabs = self.solver._ends[end].slabs
            field[np.arange(len(slabs)), slabs] *= np.float32(0.5)
            halves = {
                slab: waves[slab] @ (0.5 * (operator.T if end else operator) @ weighted.T)
                for slab, operator in self._scattering.items()
            }
            for slab, half in halves.items():
                field[:, slab] += half
            fields.append((field, halves))
        return fields

    def sensitivity(self, readings: slice = slice(None)) -> tuple[SingleArray, ComplexArray]:
        """Return the derivative of `ratio` by the potential in each cell, as two factors.

        Parameters
        ----------
        readings : slice
            Which to give. A few at a time keep the memory small.

        Returns
        -------
        kernel : (readings, slabs, cells) complex array
            (W u) (W v) dz.
        scale : (readings,) complex array
            The other factor, which is more cheaply applied once the cells have been summed.
        """
        solver = self.solver
        scale = -1j * solver.wavenumber_per_m.real * solver.grid.slab_m / self.direct[readings]
        (sent, scattered), (heard, echoed) = self._fields
        sources, receivers = self.source_of_reading[readings], self.receiver_of_reading[readings]
        kernel = np.empty((len(sources), *sent.shape[1:]), np.complex64)
        for row, source, receiver in zip(kernel, sources.tolist(), receivers.tolist(), strict=True):
            np.multiply(sent[source], heard[receiver], out=row)  # Quicker than gathering both.
        for slab in scattered:  # The two scattered waves lie on opposite sides, and never meet.
            kernel[:, slab] -= scattered[slab][sources] * echoed[slab][receivers]
        return kernel, scale
