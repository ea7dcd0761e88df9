"""Fast Hankel transforms from buried points to many points in the air.

With lengths in units of the least vertical separation, the Bessel functions at fixed wavenumbers
and fixed Chebyshev offsets never change. They are tabulated once, so that a transform is two small
matrix products. Interpolation in offset and height is good to about 1e-9 of the strongest field.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from models.arrays import ComplexArray, FloatArray
from models.errors import GeometryError
from models.induction.quadrature import wavenumber_rule

_FEW_POINTS = 64  # For fewer, one call of cos beats several of arithmetic.
_E_FOLDS = 27.0  # Wanted of the interpolation, with room for the poles that slow it at first.


def _term_count(half_width: float) -> int:
    """Chebyshev terms for a function with poles pi/2 from an interval of this half width."""
    return math.ceil(_E_FOLDS / math.asinh(math.pi / 2 / half_width))


@cache
def _chebyshev_fit(count: int) -> tuple[FloatArray, FloatArray]:
    """Chebyshev points, and the matrix that turns values there into coefficients."""
    angles = math.pi * (np.arange(count) + 0.5) / count
    matrix = 2 / count * np.cos(np.outer(np.arange(count), angles))
    matrix[0] /= 2
    return np.cos(angles), matrix


def _chebyshev_terms(x: FloatArray, count: int) -> FloatArray:
    """T_0(x) ... T_(count-1)(x) along a new first axis, doubling the number known at each step."""
    if x.size < _FEW_POINTS:
        angles: FloatArray = np.multiply.outer(np.arange(float(count)), np.arccos(x.clip(-1, 1)))
        return np.cos(angles)
    terms = np.empty((max(count, 2), *x.shape))
    terms[0], terms[1], top = 1.0, x, 1
    while top < count - 1:
        new = min(top, count - 1 - top)
        fresh = terms[top + 1 : top + new + 1]
        np.multiply(terms[1 : new + 1], terms[top] + terms[top], out=fresh)
        fresh -= terms[top - new : top][::-1]
        top += new
    return terms[:count]


@lru_cache(maxsize=16)
def _rule(reach: float) -> tuple[FloatArray, FloatArray]:
    return wavenumber_rule(1.0, reach)


def _offset_terms(reach: float) -> int:
    return _term_count(math.asinh(reach)) // 2 + 2  # The transforms are even in the offset.


@lru_cache(maxsize=32)
def _bessel_table(reach: float, order: int) -> FloatArray:
    """Take kernel values to Chebyshev coefficients in asinh(offset)^2."""
    k, weights = _rule(reach)
    points, fit = _chebyshev_fit(_offset_terms(reach))
    offsets = np.sinh(math.asinh(reach) * np.sqrt((points[:, None] + 1) / 2))
    x = k * offsets
    bessel = special.j0(x)
    if order:
        lower, bessel = bessel, special.j1(x)
        for n in range(1, order):
            lower, bessel = bessel, 2 * n / x * bessel - lower
        # The upward recurrence is quick but loses digits at small arguments.
        series = np.arange(10)
        terms = (-0.25) ** series / (special.factorial(series) * special.factorial(series + order))
        small = x[x < 1]
        bessel[x < 1] = (small / 2) ** order * np.polyval(terms[::-1], small**2)
    # Taking out the fall with range keeps distant fields accurate.
    flattened = (k / offsets) ** order * bessel * (1 + offsets**2) ** (order / 2 + 1)
    return np.asarray(fit @ (flattened * weights) / (4 * math.pi))


class HankelTransform:
    """I_n[f] = (1/4 pi) INT f(k) k^n exp(-kz) J_n(k rho)/rho^n dk, at many (rho, z).

    These are smooth on the axis, and obey d I_n[f]/dx = -x I_(n+1)[f].

    Parameters
    ----------
    offsets_m : (N,) or (B, N) array
        rho. With two axes, each of the B rows has kernels of its own, as for B depths.
    heights_m : array that broadcasts to the offsets
        z, above the ground.
    least_depth_m
        Every kernel must fall at least as fast as exp(-k * least_depth_m).
    """

    def __init__(self, offsets_m: FloatArray, heights_m: FloatArray, least_depth_m: float) -> None:
        lowest_m, highest_m = float(heights_m.min()), float(heights_m.max())
        farthest_m = float(offsets_m.max())
        if not (lowest_m >= 0 and math.isfinite(highest_m + farthest_m + least_depth_m)):
            raise GeometryError(
                "A surface point is below the ground, or a coordinate is not a number. "
                "The model's ground is z = 0, with z up."
            )
        self._unit_m = unit_m = least_depth_m + lowest_m
        if not (unit_m > 0 and least_depth_m >= 0):
            raise GeometryError("A buried point is not below the ground. Give it a negative z.")
        stretch = math.log1p((highest_m - lowest_m) / unit_m)
        needed = max(2.0, farthest_m / unit_m, math.exp(stretch))
        self._reach = 2.0 ** math.ceil(math.log2(needed))
        self.wavenumbers_per_m: FloatArray = _rule(self._reach)[0] / unit_m

        self._shape = offsets_m.shape
        offsets = np.atleast_2d(offsets_m) / unit_m
        stretched = np.arcsinh(offsets)
        self._nearness = 1 / np.cosh(stretched)
        self._falls: dict[int, ComplexArray] = {}
        across = stretched * stretched * (2 / math.asinh(self._reach) ** 2) - 1
        basis = _chebyshev_terms(across, _offset_terms(self._reach))
        lift = np.exp(self.wavenumbers_per_m * -lowest_m)[:, None]
        if stretch > 1e-12:
            points, fit = _chebyshev_fit(_term_count(stretch / 2) + 1)
            rises = np.expm1(stretch * (points + 1) / 2)
            lift = lift * (np.exp(-np.outer(_rule(self._reach)[0], rises)) @ fit.T)
            upward = 2 * np.log1p((heights_m - lowest_m) / unit_m) / stretch - 1
            vertical = _chebyshev_terms(np.broadcast_to(upward, offsets.shape), len(points))
            basis = (basis[:, None] * vertical).reshape(-1, *offsets.shape)
        self._lift, self._basis = lift.astype(complex)[:, :, None, None], basis.transpose(1, 2, 0)

    def __call__(self, order: int, kernels: ComplexArray) -> ComplexArray:
        """Transform kernels of shape (..., K), or (..., B, K), to (..., N), or (..., B, N)."""
        rows, _, terms = self._basis.shape
        count = kernels.shape[-1]
        lifted = np.multiply(
            self._lift, kernels.reshape(-1, rows, 1, count).T, order="C", dtype=complex
        )
        # Viewing complex numbers as pairs of reals halves the arithmetic.
        coefficients = _bessel_table(self._reach, order) @ lifted.reshape(count, -1).view(float)
        values = self._basis @ coefficients.reshape(terms, rows, -1).swapaxes(0, 1)
        if order not in self._falls:
            fall = self._nearness ** (order + 2) * self._unit_m ** (-2 * order - 1)
            self._falls[order] = fall.astype(complex)
        values = np.multiply(values.view(complex).transpose(2, 0, 1), self._falls[order], order="C")
        return np.asarray(values.reshape(kernels.shape[: -len(self._shape)] + self._shape))
