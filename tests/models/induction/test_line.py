"""The infinite line source and the null of two cables."""

import cmath
import math

import numpy as np
import pytest
from scipy.special import kv

from models.errors import GeometryError
from models.induction.line import downlink_line_h, line_field
from models.induction.nulls import null_offset_m, nulling_ratio, two_cable_hz
from tests.support.stored_induction import CASES, STORED, stored, unit_ground

# Wait and Spies (1971), Table 2: H, X, quantity, printed size and phase; then the exact values.
TABLE = [
    (0.1, 0, "A", 1.041, 1.14, 1.0414, 1.16),
    (0.1, 0, "F", 2.986, -15.79, 2.9884, -15.88),
    (0.1, 1.2, "A", 0.4510, 2.73, 0.45142, 2.77),
    (0.1, 1.2, "B", 0.4894, -1.19, 0.48938, -1.19),
    (0.2, 0.1, "A", 1.060, 0.60, 1.0603, 0.60),
    (0.2, 0, "F", 2.298, -21.19, 2.2983, -21.18),
    (0.5, 0, "A", 1.092, -5.60, 1.0924, -5.60),
    (0.5, 0.3, "B", 0.2604, -8.97, 0.26039, -8.97),
    (1, 0, "A", 1.000, -21.52, 1.0002, -21.52),
    (1, 0, "F", 0.7775, -56.24, 0.77755, -56.23),
    (1, 5, "B", 0.02924, -124.15, 0.029239, -124.15),
    (2, 0.3, "F", 0.2800, -100.62, 0.28004, -100.62),
    (2, 2, "A", 0.09163, -111.07, 0.091632, -111.07),
    (5, 1, "B", 0.01853, 112.71, 0.018528, 112.71),
    (10, 0, "A", 0.005701, -20.45, 0.0057006, -20.45),
    (10, 1, "A", 0.0003518, -122.25, 0.00035185, -122.25),
]


def normalised(number, offset):
    hy, hz, ex = 2 * math.pi * np.array(line_field(offset, 1.0, **unit_ground(number)))
    return {"A": hy, "B": hz, "F": ex * 1j / number**2 if number else None}


@pytest.mark.parametrize("row", TABLE, ids=str)
def test_the_published_table(row):
    number, offset, name, printed, printed_deg, exact, exact_deg = row
    size, phase = cmath.polar(normalised(number, offset)[name])
    assert size == pytest.approx(printed, rel=2e-3)
    assert math.degrees(phase) == pytest.approx(printed_deg, abs=0.1)
    assert size == pytest.approx(exact, rel=5e-5)
    assert math.degrees(phase) == pytest.approx(exact_deg, abs=0.0051)


@pytest.mark.parametrize("case", CASES)
def test_a_very_long_wire_in_empymod(case):
    ground, expected = stored(case, "line")
    _, y, z = np.transpose(STORED["buried_m"])
    ours = np.transpose(line_field(y, -z, **ground))
    np.testing.assert_allclose(ours[:, :2], expected[:, :2], rtol=1e-7)
    # On three layers, the stored Ex keeps a trace of the wire's distant electrodes.
    np.testing.assert_allclose(ours[:, 2], expected[:, 2], 1e-7 if case == "half-space" else 3e-7)


def test_the_static_field_is_amperes():
    x = np.array([-3, 0, 0.4, 20])
    field = normalised(0, x)
    np.testing.assert_allclose([field["A"], field["B"]], [x**0, x] / (1 + x**2), atol=1e-12)


@pytest.mark.parametrize("number", [0.01, 0.3, 2, 10])
def test_the_closed_form_below_the_line(number):
    x = number * cmath.sqrt(1j)
    expected = 2 * (kv(0, x) + (x + 2 / x) * kv(1, x) - (2 + 2 * x + x**2) * cmath.exp(-x) / x**2)
    assert normalised(number, 0)["A"] == pytest.approx(expected, rel=1e-9)


def test_the_far_field():
    x, offset = 3 * cmath.sqrt(1j), 60
    field, decay = normalised(3, offset), cmath.exp(-x)
    assert field["A"] == pytest.approx(2 * decay / (x * offset**2), rel=2e-3)
    assert field["B"] == pytest.approx(4 * decay / (x**2 * offset**3), rel=2e-3)
    assert field["F"] == pytest.approx(2 * decay / (x * offset) ** 2, rel=2e-3)


def test_a_line_in_site_coordinates_obeys_the_right_hand_rule():
    point, receiver = np.array([5e5, 4e6, 0]), np.array([5e5 + 30, 4e6 - 10, -40])
    along = np.array([math.sin(0.5), math.cos(0.5), 0])
    swirl = np.cross(along, receiver - point)
    field = downlink_line_h(point, math.degrees(0.5), receiver, **unit_ground(0))
    np.testing.assert_allclose(field[0], swirl / (2 * math.pi * swirl @ swirl), rtol=1e-9)


def test_a_receiver_in_the_air_is_refused():
    with pytest.raises(GeometryError):
        line_field(5, -1, **unit_ground(1))


@pytest.mark.parametrize(
    ("separation", "number", "expected"),
    [(0.2, 0, 0.1657), (1, 0, 0.2599), (1, 0.2, 0.2564), (1, 1, 0.2045)],
)
def test_the_null_of_two_cables(separation, number, expected):
    null = null_offset_m(0.5, 1.0, separation_m=separation, **unit_ground(number))
    assert null == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("ratio", [-2, -0.3, 0, 0.3, 0.95, 1.7])
def test_a_sweep_at_the_static_null_finds_the_same_ratio(ratio):
    setting = {"separation_m": 80.0, **unit_ground(0)}
    x = null_offset_m(ratio, 100.0, **setting) / 100
    assert x * (1 + (x + 0.8) ** 2) == pytest.approx(ratio * (1 + x**2) * (x + 0.8), abs=1e-7)
    assert nulling_ratio(*two_cable_hz(100 * x, 100, **setting)) == pytest.approx(ratio, abs=1e-6)


def test_the_nulling_ratio_is_the_least_of_a_sweep_in_conducting_ground():
    first, second = two_cable_hz(0.4, 1, separation_m=1, **unit_ground(2))
    ratios = np.linspace(0, 2, 20001)
    least = ratios[abs(first - ratios * second).argmin()]
    assert nulling_ratio(first, second) == pytest.approx(least, abs=1e-4)
