"""Cylinders parallel to a line source (Wait 1972; Howard 1972)."""

import cmath
import math

import numpy as np
import pytest
from scipy import integrate
from scipy.special import hankel1, iv, jv, kv

from models.errors import GeometryError
from models.induction.line import line_field
from models.induction.nulls import profile_minima_m
from models.induction.obstacles.parallel import (
    ParallelCylinder,
    cylinder_field,
    thin_conductor_field,
)
from tests.support.stored_induction import frequency_for, gradient, unit_ground

PROFILE = np.linspace(-2, 2, 17)


def secondary(model, body, y, depth, number):
    return np.array(model(body, y, depth, conductivity_s_m=1.0, frequency_hz=frequency_for(number)))


def primary(y, depth, number):
    return np.array(line_field(y, depth, **unit_ground(number)))


def green(number, y, depth, y1, d1):
    g = number * cmath.sqrt(1j)
    direct = kv(0, g * np.hypot(y - y1, depth - d1)) - kv(0, g * np.hypot(y - y1, depth + d1))
    return direct + primary(y - y1, depth + d1, number)[2] * 2j * math.pi / number**2


@pytest.mark.parametrize(("number", "expected"), [(0.1, [-0.424, 1.0]), (0.5, [-0.219])])
def test_a_pipe_moves_the_null(number, expected):
    body = ParallelCylinder(0.5, 0.5, 1e-3 / number, 1e7)

    def hz(y):
        return (primary(y, 1, number) + secondary(thin_conductor_field, body, y, 1, number))[1]

    minima = profile_minima_m(hz, np.linspace(-1.5, 1.5, 31))
    assert minima[0] == pytest.approx(expected[0], abs=5e-4)
    assert minima[1 : len(expected)] == pytest.approx(expected[1:], abs=5e-3)


def test_the_thin_conductor_is_waits_formula_and_h_is_its_gradient():
    number, a, y1, d1 = 0.7, 0.01, -0.4, 0.5
    g, body = number * cmath.sqrt(1j), ParallelCylinder(y1, d1, a, 1e5)
    inside, b = g * a * math.sqrt(1e5), 2 * g * d1
    own = iv(0, inside) / (inside * iv(1, inside)) + kv(0, g * a) / (g * a * kv(1, g * a))
    own += kv(0, b) + 2 * kv(1, b) / b - 2 * (1 + b) * cmath.exp(-b) / b**2

    def scattered(point):
        return -green(number, y1, d1, 0, 0) * green(number, *point, y1, d1) / own

    for point in ([0.3, 1.0], [-2.0, 0.1]):
        by_y, by_depth = gradient(scattered, point)
        expected = np.array([by_depth, by_y, 1j * number**2 * scattered(point)]) / (-2 * math.pi)
        np.testing.assert_allclose(
            secondary(thin_conductor_field, body, *point, number), expected, 1e-7
        )


def test_waits_dimensionless_equations_18_to_20():
    number, y1, d1, y = 0.5, 0.5, 0.5, 1.2
    g, ours = (
        number * cmath.sqrt(1j),
        secondary(thin_conductor_field, ParallelCylinder(y1, d1, 2e-3, 1e7), y, 1, number),
    )
    across, rises = y - y1, np.array([1 - d1, 1 + d1])
    ranges = np.hypot(across, rises)
    a, b, f = primary(across, 1 + d1, number) * 2 * math.pi * [1, 1, 1j / number**2]
    radial = g * kv(1, g * ranges) / ranges * [1, -1]
    strength = ours[2] * 2j * math.pi / number**2 / (f + kv(0, g * ranges) @ [1, -1])
    expected = strength * np.array([a + radial @ rises, b + radial.sum() * across])
    np.testing.assert_allclose(2 * math.pi * ours[:2], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("share", "number", "contrast", "error"),
    [(0.02, 0.1, 1e7, 5e-4), (0.1, 2, 1e3, 0.015), (0.2, 0.1, 1e7, 0.06), (0.5, 2, 1e3, 0.64)],
)
def test_the_thin_conductors_error_grows_with_its_radius(share, number, contrast, error):
    body = ParallelCylinder(0.5, 0.5, share / 2, contrast)
    thin, exact = (
        secondary(m, body, PROFILE, 1, number)[1] for m in (thin_conductor_field, cylinder_field)
    )
    assert abs(thin - exact).max() / abs(
        exact + primary(PROFILE, 1, number)[1]
    ).max() == pytest.approx(error, rel=0.03)


@pytest.mark.parametrize(
    ("y1", "radius", "number", "within"),
    [(0.5, 0.25, 0.5, 1e-8), (-0.9, 0.35, 3, 1e-8), (0, 0.001, 0.01, 1e-8), (0.6, 0.45, 1, 1e-5)],
)
def test_e_vanishes_on_a_perfect_conductor(y1, radius, number, within):
    angles = np.linspace(0, 2 * math.pi, 9)
    y, depth = y1 + radius * np.sin(angles), 0.5 - radius * np.cos(angles)
    incident = primary(y, depth, number)[2]
    total = (
        incident + secondary(cylinder_field, ParallelCylinder(y1, 0.5, radius), y, depth, number)[2]
    )
    assert abs(total).max() < within * abs(incident).max()


@pytest.mark.parametrize("point", [[-0.7, 1.0], [1.5, 0.05]])
def test_h_is_the_curl_of_e(point):
    body = ParallelCylinder(0.5, 0.5, 0.3, 40)
    by_y, by_depth = gradient(lambda at: secondary(cylinder_field, body, *at, 1)[2], point)
    np.testing.assert_allclose(
        secondary(cylinder_field, body, *point, 1)[:2] * 1j, [by_depth, by_y], 1e-7
    )


def test_a_weak_contrast_gives_the_born_integral():
    nodes, weights = np.polynomial.legendre.leggauss(8)
    r, angles = 0.1 * (nodes[:, None] + 1), np.arange(24) * math.pi / 12
    y, depth = 0.5 + r * np.sin(angles), 0.5 - r * np.cos(angles)
    sources = primary(y, depth, 1)[2] * green(1, -0.3, 1.0, y, depth)
    expected = -1e-5j * (0.1 * weights @ (r * sources)).mean()
    ours = secondary(cylinder_field, ParallelCylinder(0.5, 0.5, 0.2, 1 + 1e-5), -0.3, 1.0, 1)[2]
    assert ours == pytest.approx(expected, rel=5e-6)


def test_far_from_the_surface_it_is_the_conjugate_of_howards_diagonal_solution():
    """Howard uses exp(-iwt), and Bessel functions of k = sqrt(i w mu0 sigma)."""
    a, d1, number = 0.1, 1.0, 14
    k1, k2, m = number * cmath.sqrt(1j), number * cmath.sqrt(30j), np.arange(-10, 11)
    angles = np.arange(64) * math.pi / 32
    wall = primary(0.3 + a * np.sin(angles), d1 - a * np.cos(angles), number)[2].conj()
    incident = (np.fft.fft(wall) / 64)[m] / jv(m, k1 * a)
    k_m = k2 * jv(m + 1, k2 * a) * jv(m, k1 * a) - k1 * jv(m, k2 * a) * jv(m + 1, k1 * a)
    q_m = k2 * jv(m + 1, k2 * a) * hankel1(m, k1 * a) - k1 * jv(m, k2 * a) * hankel1(m + 1, k1 * a)
    howard = -(incident * k_m / q_m * hankel1(m, k1 * 0.25) * np.exp(2j * m)).sum()
    point = 0.3 + 0.25 * math.sin(2), d1 - 0.25 * math.cos(2)
    ours = secondary(cylinder_field, ParallelCylinder(0.3, d1, a, 30), *point, number)[2]
    assert ours == pytest.approx(howard.conjugate(), rel=1e-6)


def test_howards_unperturbed_field_is_the_conjugate_of_ours():
    def integrand(s):
        root = cmath.sqrt(s**2 - 1j * 0.8**2)
        return math.cos(0.6 * s) * cmath.exp(-root) / (s + root) / math.pi

    howard = 1j * 0.8**2 * integrate.quad_vec(integrand, 0, 40, epsrel=1e-11)[0]
    assert primary(0.6, 1, 0.8)[2] == pytest.approx(howard.conjugate(), rel=1e-9)


def test_impossible_arrangements_are_refused():
    with pytest.raises(GeometryError, match="not buried"):
        ParallelCylinder(0, 1, 1)
    with pytest.raises(GeometryError, match="inside the cylinder"):
        secondary(cylinder_field, ParallelCylinder(0, 1, 0.5), 0.1, 1, 1)
