"""The smoothest ground whose line integrals fit the readings to their noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse
from scipy.optimize import brentq

from models.arrays import BoolArray, FloatArray, IntArray

_MOST_STEPS = 400
_STEPS_BETWEEN_LOOKS = 10
# Damping, as a share of the largest singular value, below which a picture is only streaks.
_LEAST_DAMPING = 3e-4
# A little under the noise, so that rounding never leaves the misfit above it.
_TARGET_MISFIT = 0.999


@dataclass(frozen=True)
class Problem:
    """The penalty is the squared gradient, with a slight pull towards uniform ground."""

    lengths_m: sparse.csr_array
    shape: tuple[int, int]
    excess: FloatArray
    """The readings less those of uniform ground."""
    noise: FloatArray
    gain_group: IntArray | None = None
    """Readings of one group share an unknown constant, which costs nothing."""

    def solve(self, noise_factors: FloatArray, most_steps: int = _MOST_STEPS) -> list[FloatArray]:
        """Return the ground that leaves each multiple of the noise (Morozov's principle).

        It is the departure from uniform in each cell, in the readings' unit for each metre.
        """
        data = self._whiten(self.excess)
        size = float(np.linalg.norm(data))
        targets = _TARGET_MISFIT * np.sqrt(len(data)) * noise_factors
        basis, small = self._bidiagonalise(data, targets.min(), most_steps)
        return [self._smooth(basis.T @ part) for part in _damped(small, size, targets)]

    def residual(self, departure: FloatArray) -> FloatArray:
        return self.noise * self._whiten(self.excess - self.lengths_m @ departure)

    def misfit(self, departure: FloatArray) -> float:
        """Return the root mean square of the residuals over their noise."""
        return float(np.sqrt(np.mean((self.residual(departure) / self.noise) ** 2)))

    def select(self, rows: BoolArray) -> "Problem":
        groups = self.gain_group
        groups = None if groups is None else np.unique(groups[rows], return_inverse=True)[1]
        lengths_m = self.lengths_m[np.flatnonzero(rows)]
        return Problem(lengths_m, self.shape, self.excess[rows], self.noise[rows], groups)

    @cached_property
    def _spectrum(self) -> FloatArray:
        waves = [np.pi * np.arange(count) * min(self.shape) / count for count in self.shape]
        return np.asarray((1 + waves[0][:, None] ** 2 + waves[1] ** 2) ** -0.5)

    def _whiten(self, values: FloatArray) -> FloatArray:
        if (group := self.gain_group) is not None:
            weight = self.noise**-2
            gains = np.bincount(group, weight * values) / np.bincount(group, weight)
            values = values - gains[group]
        return values / self.noise

    def _smooth(self, modes: FloatArray) -> FloatArray:
        cells = fft.idctn(self._spectrum * modes.reshape(self.shape), norm="ortho")
        return np.asarray(cells).ravel()

    def _adjoint(self, whitened: FloatArray) -> FloatArray:
        cells = self.lengths_m.T @ (self._whiten(whitened * self.noise) / self.noise)
        return np.ravel(self._spectrum * fft.dctn(cells.reshape(self.shape), norm="ortho"))

    def _bidiagonalise(
        self, data: FloatArray, target: float, most_steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return a basis and the problem within it (Golub and Kahan), which serve every damping."""
        size = float(np.linalg.norm(data))
        steps = min(most_steps, *self.lengths_m.shape) if size > target else 0
        basis, small = np.zeros((steps, self.lengths_m.shape[1])), np.zeros((steps + 1, steps))
        left = data / (size or 1.0)
        right, length, used = self._adjoint(left), 0.0, 0
        for step in range(steps):
            right -= basis[:step].T @ (basis[:step] @ right)
            small[step, step] = np.linalg.norm(right)
            if small[step, step] <= 1e-10 * small[0, 0]:
                break
            basis[step], used = right / small[step, step], step + 1
            left *= -small[step, step]
            left += self._whiten(self.lengths_m @ self._smooth(basis[step]))
            small[used, step] = np.linalg.norm(left)
            left /= small[used, step] or 1.0
            right = self._adjoint(left) - small[used, step] * basis[step]
            if used % _STEPS_BETWEEN_LOOKS == 0:
                solution = _damped(small[: used + 1, :used], size, np.array([target]))
                before, length = length, float(np.linalg.norm(solution))
                if abs(length - before) < 1e-3 * length:
                    break
        return basis[:used], small[: used + 1, :used]


def _damped(small: FloatArray, size: float, targets: FloatArray) -> FloatArray:
    """Return the shortest solution with each misfit, or as near to it as damping allows."""
    solutions = np.zeros((len(targets), small.shape[1]))
    if not small.size:
        return solutions
    left, singular, right = np.linalg.svd(small)
    data = size * left[0]
    least, most = np.log(singular[0] * np.array([_LEAST_DAMPING, 1e12]))

    def overshoot(log_damping: float, target: float) -> float:
        kept = data[:-1] / (1 + singular**2 * np.exp(-2 * log_damping))
        return float(np.hypot(np.linalg.norm(kept), data[-1]) - target)

    for solution, target in zip(solutions, targets, strict=True):
        if overshoot(most, target) > 0:
            reachable = overshoot(least, target) < 0
            damping = np.exp(brentq(overshoot, least, most, (target,)) if reachable else least)
            solution[:] = right.T @ (data[:-1] * singular / (singular**2 + damping**2))
    return solutions
