"""The grounded cable, beside empymod and the formulas of Hill and Wait (1973) and Hill (1973)."""

import cmath
import math

import mpmath
import numpy as np
import pytest
from scipy.special import iv, kv

from models.errors import GeometryError
from models.induction.cable import downlink_cable_field
from models.induction.earth import LayeredEarth
from models.induction.wire_shapes import Polyline, rectangle
from models.induction.wires import downlink_loop_h, uplink_wire_h
from tests.support.stored_induction import (
    CASES,
    STORED,
    gradient,
    stored,
    unit_ground,
    worst_error,
)


def down(half_length, x, y, number):
    """2 pi h H/I and the papers' En, at unit depth."""
    cable = Polyline([[-half_length, 0, 0], [half_length, 0, 0]])
    h, e = downlink_cable_field(cable, [x, y, -1], **unit_ground(number))
    return 2 * math.pi * h[0], -2 * math.pi * e[0]


def up(half_length, x, y, number):
    cable = Polyline([[-half_length, 0, -1], [half_length, 0, -1]])
    return 2 * math.pi * uplink_wire_h(cable, [x, y, 0], **unit_ground(number))[0]


@pytest.mark.parametrize("case", CASES)
def test_a_bent_cable_beside_empymod(case):
    ground, expected = stored(case, "cable")
    h, e = downlink_cable_field(Polyline(STORED["cable_m"]), STORED["buried_m"], **ground)
    assert worst_error(h, expected[:, :3]) < 4e-8
    assert worst_error(e, expected[:, 3:]) < 4e-8


@pytest.mark.parametrize(
    ("half_length", "downward", "upward"),
    [(1, 1.0, -0.4142), (2, 1.1708, -0.6180), (5, 1.1414, -0.8198)],
)
def test_the_static_field_at_the_centre(half_length, downward, upward):
    assert down(half_length, 0, 0, 0)[0][1] == pytest.approx(downward, abs=5e-5)
    assert up(half_length, 0, 0, 0)[1] == pytest.approx(upward, abs=5e-5)


def test_the_static_closed_form():
    x, y, s = 0.7, -1.3, np.array([2 - 0.7, 2 + 0.7])
    r = np.sqrt(s**2 + y**2 + 1)
    c, e = (s / r).sum() / (1 + y**2), 1 / (r * (r + 1))
    for field, sign in ((down(2, x, y, 0)[0], 1), (up(2, x, y, 0), -1)):
        np.testing.assert_allclose(2 * field, [y * (e[0] - e[1]), sign * c + s @ e, y * c], 1e-8)
    assert down(2, x, y, 0)[1][0] == pytest.approx((s / r**3).sum(), rel=1e-8)


@pytest.mark.parametrize("number", [0.2, 1, 4])
def test_the_closed_forms_of_ey_and_ez(number):
    g, y = number * cmath.sqrt(1j), 0.8
    r = np.sqrt(np.array([1.5 - 0.4, 1.5 + 0.4]) ** 2 + y**2 + 1)
    (i0, i1), (k0, k1) = iv([[0], [1]], g * (r - 1) / 2), kv([[0], [1]], g * (r + 1) / 2)
    ey = (
        g
        * y
        / (2 * r**2)
        * (g * (i1 * k1 - i0 * k0) - (1 + 1 / r) * i0 * k1 + (1 / r - 1) * i1 * k0)
    )
    ez = (1 + g * r) * np.exp(-g * r) / r**3
    np.testing.assert_allclose(down(1.5, 0.4, y, number)[1][1:], [ey, ez] @ np.array([1, -1]), 4e-8)


def test_the_appendix_derivatives_of_i0_k0_give_the_integrals():
    """Hz of a short cable. The appendices of Hill and Wait (1973) and of Hill agree on it."""
    g, x, y, length = 1.3 * cmath.sqrt(1j), 0.6, 0.9, 1e-4
    r = math.sqrt(x**2 + y**2 + 1)
    bessels = np.outer(iv([0, 1], g * (r - 1) / 2), kv([0, 1], g * (r + 1) / 2))
    first = np.array([[-g, -1 - 1 / r], [-1 + 1 / r, g]]) / r**2
    even, odd = 3 / r**2 - 15 / r**4 - g**2 - g**2 / r**2, 3 / r**3 - 15 / r**5 + 3 * g**2 / r
    odd -= 6 * g**2 / r**3
    third = np.array(
        [
            [g * (3 - 15 / r**2 - g**2) / r**2, even + odd],
            [even - odd, g * (-13 + 15 / r**2 + g**2) / r**2],
        ]
    )
    n_yz, n_yzzz = (g * y / 2 * (terms * bessels).sum() for terms in (first, third / r**2))
    p_yzz = g**2 + 3 * g / r + 3 / r**2 - (g**3 / r + 6 * g**2 / r**2 + 15 * g / r**3 + 15 / r**4)
    p_yzz *= y * cmath.exp(-g * r) / r**3
    expected = length * (n_yzzz - g**2 * n_yz - p_yzz) / g**2
    assert down(length / 2, x, y, 1.3)[0][2] == pytest.approx(expected, rel=1e-7)
    assert up(length / 2, x, y, 1.3)[2] == pytest.approx(expected, rel=1e-7)


def test_the_appendix_gives_hy_and_ex_once_b00_and_b10_are_mended():
    g, x, y, length = 1.3 * cmath.sqrt(1j), 0.6, 0.9, 1e-4
    r = math.sqrt(x**2 + y**2 + 1)
    bessels = np.outer(iv([0, 1], g * (r - 1) / 2), kv([0, 1], g * (r + 1) / 2)).ravel()
    gy, far, flat = (g * y) ** 2, y**2 / r**2, y**2 / (x**2 + y**2)
    even, odd = 3 * far - 1, (gy - 1 + 3 * far) / r
    b = np.array([g * even, even + odd, even - odd, -g * (even + 2 * flat)]) / r**2
    even = (gy - 3 + 15 * far) / r - g**2 * flat * r
    odd = (6 * gy - 3 + 15 * far) / r**2 - gy - g**2 + g**2 * flat
    c11 = -2 + (3 - gy - 15 * far) / r**2 + 6 * far + 2 * flat * (1 - 2 / r**2)
    c = np.array([g * (gy - 3 + 15 * far) / r, even + odd, even - odd, g * r * c11]) / r**3

    def p(x, z):
        distance = mpmath.sqrt(x**2 + y**2 + z**2)
        return mpmath.exp(-g * distance) / distance

    p_zz, p_zzz, p_xxz = (complex(mpmath.diff(p, (x, -1), n)) for n in ((0, 2), (0, 3), (2, 1)))
    h, e = down(length / 2, x, y, 1.3)
    assert h[1] == pytest.approx(length * (p_zzz + p_xxz + g / 2 * c @ bessels) / g**2, rel=1e-7)
    assert e[0] == pytest.approx(length * (p_zz + g / 2 * b @ bessels), rel=1e-7)


def test_the_high_frequency_forms():
    g, half, x, y = 4 * cmath.sqrt(1j), 20, 8, 30

    def logarithm(point):
        return math.asinh((half - point[0]) / point[1]) + math.asinh((half + point[0]) / point[1])

    def cosines(point):
        ends = np.array([half - point[0], half + point[0]])
        return (ends / np.hypot(ends, point[1])).sum() / point[1] ** 2

    bend = gradient(lambda point: gradient(logarithm, point, 0.1)[1], [x, y], 0.1)
    far = cmath.exp(-g) / g * np.append(bend, -gradient(cosines, [x, y])[1] / g)
    h, e = down(half, x, y, 4)
    # The papers print a minus on the horizontal fields, which their own limit for an infinite
    # cable contradicts.
    np.testing.assert_allclose(h, far, rtol=0.01)
    assert e[0] == pytest.approx(g * far[1], rel=0.01)
    np.testing.assert_allclose(up(half, x, y, 4), far, rtol=0.01)


def test_the_fields_obey_maxwells_equations_within_a_layer():
    earth = LayeredEarth((0.2, 3.0, 0.01), (0.5, 1.4))
    cable, point = Polyline([[-1, 0, 0], [0.5, 0.4, 0], [2, -1, 0]]), [0.3, 0.8, -0.9]
    frequency_hz = unit_ground(1)["frequency_hz"]

    def fields(at):
        return np.array(downlink_cable_field(cable, at, earth=earth, frequency_hz=frequency_hz))[
            :, 0
        ]

    slopes, (h, e) = gradient(fields, point, 0.01), fields(point)
    curl_h, curl_e = (slopes[[1, 2, 0], :, [2, 0, 1]] - slopes[[2, 0, 1], :, [1, 2, 0]]).T
    np.testing.assert_allclose(curl_h, 3.0 * e, rtol=1e-5)
    np.testing.assert_allclose(curl_e, -1j * h, rtol=1e-5)


def test_a_closed_cable_is_a_loop():
    loop, points = rectangle([0, 0, 0], 3, 2), [[0.5, 2, -1], [0, 0, -2.5]]
    h, e = downlink_cable_field(loop, points, **unit_ground(1))
    assert worst_error(h, downlink_loop_h(loop, points, **unit_ground(1))) < 1e-8
    assert abs(e[:, 2]).max() < 1e-14


def test_an_insulating_bed_turns_the_ground_current_back():
    cable, ground = Polyline([[-2, 0, 0], [2, 0, 0]]), {"frequency_hz": 0.0}
    field = downlink_cable_field(cable, [1, 1, -1], earth=LayeredEarth((1, 0), (0.5,)), **ground)
    assert np.isfinite(field).all()
    slopes = gradient(
        lambda at: downlink_cable_field(cable, at, earth=LayeredEarth((1, 0), (0.5,)), **ground)[0][
            0
        ],
        [1, 1, -1],
        0.01,
    )
    assert abs(slopes - slopes.T).max() < 1e-6 * abs(slopes).max()


@pytest.mark.parametrize(
    ("z_m", "receiver_z_m", "words"), [(-1, -5, "on the ground"), (0, 0, "buried")]
)
def test_impossible_arrangements_are_refused(z_m, receiver_z_m, words):
    with pytest.raises(GeometryError, match=words):
        downlink_cable_field(
            Polyline([[0, 0, z_m], [9, 0, 0]]), [1, 1, receiver_z_m], **unit_ground(1)
        )
