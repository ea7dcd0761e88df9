"""A loop's impedance (Wait and Spies 1973) and the passive loop's echo."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

from models.conductors import internal_impedance_ohm_m
from models.constants import MU_0
from models.errors import GeometryError
from models.induction.earth import LayeredEarth
from models.induction.loop_circuit import WireLoop, passive_echo_h
from models.induction.transient import Impulse, Sampling
from tests.support import closed_form_pulses as papers
from tests.support.stored_induction import UNIT_EARTH, frequency_for


def ground_term(skin_depths, lift=0.0):
    """The paper's S(A, B)."""
    loop, frequency_hz = WireLoop(1.0, 1e-12), frequency_for(skin_depths * math.sqrt(2))
    ohms = loop.ground_impedance_ohm(frequency_hz, earth=UNIT_EARTH, height_m=lift / 2)
    return ohms / (2j * math.pi * frequency_hz * MU_0)


@pytest.mark.parametrize(("wire", "expected"), [(1e-6, 13.8950), (1e-5, 11.5924), (1e-4, 9.2898)])
def test_the_free_space_inductance(wire, expected):
    assert WireLoop(3.0, 3 * wire).inductance_h / (3 * MU_0) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("size", "expected", "within"),
    [(0.1, 0.00625, 5e-6), (1, 0.3154, 5e-5), (10, 0.7712, 5e-5), (3000, math.pi / 4, 1e-4)],
)
def test_the_ground_resistance(size, expected, within):
    assert -ground_term(size).imag == pytest.approx(expected, abs=within)


def test_a_small_low_loop():
    assert -ground_term(1e-4, 0.02).imag == pytest.approx((2 / 3 - math.pi / 200) * 1e-8, rel=2e-3)


def test_the_ground_term_by_adaptive_quadrature():
    def integrand(k):
        u = np.sqrt(k**2 + 2j * 1.5**2)
        return math.pi * special.j1(k) ** 2 * math.exp(-0.4 * k) * (k - u) / (k + u)

    expected = integrate.quad_vec(integrand, 0, 80, epsrel=1e-12)[0]
    assert ground_term(1.5, 0.4) == pytest.approx(expected, rel=1e-9)


def test_the_papers_example_is_not_its_tenth_of_an_ohm_unless_the_loop_is_raised():
    loop, earth = WireLoop(500, 1e-6), LayeredEarth.half_space(0.01)
    scale = 2j * math.pi * 100 * MU_0 * 500
    ohms = loop.ground_impedance_ohm(100, earth=earth)
    assert ohms / scale == pytest.approx(-0.1699 - 0.3129j, abs=7e-5)
    assert ohms.real == pytest.approx(0.1235, abs=5e-5)
    raised = loop.ground_impedance_ohm(100, earth=earth, height_m=0.13 * 250)
    assert -(raised / scale).imag == pytest.approx(0.25, abs=0.005)


def test_an_insulating_top_layer_is_a_height():
    loop = WireLoop(40, 0.002, turns=3)
    layered = loop.impedance_ohm(3000, earth=LayeredEarth((0, 0.1), (7,)))
    assert layered == pytest.approx(
        loop.impedance_ohm(3000, earth=LayeredEarth((0.1,)), height_m=7)
    )


def test_the_resistance_at_zero_frequency():
    ohms = WireLoop(10, 0.001, turns=5).impedance_ohm(0, earth=UNIT_EARTH)
    assert ohms == pytest.approx(5 * 20 * math.pi / (5.8e7 * math.pi * 1e-6))


@pytest.mark.parametrize("frequency_hz", [1e-3, 50, 2e4])
def test_a_steel_tube_beside_unscaled_bessel_functions(frequency_hz):
    g = mpmath.sqrt(2j * math.pi * frequency_hz * MU_0 * 100 * 5e6)
    i, k, a, b = mpmath.besseli, mpmath.besselk, g * 0.1, g * 0.095
    ratio = (i(0, a) * k(1, b) + k(0, a) * i(1, b)) / (i(1, a) * k(1, b) - k(1, a) * i(1, b))
    ours = internal_impedance_ohm_m(frequency_hz, 0.1, 5e6, relative_permeability=100, wall_m=0.005)
    assert ours == pytest.approx(complex(g * ratio / (2 * math.pi * 0.1 * 5e6)), rel=1e-9)


def test_a_shorted_perfect_loop_cancels_the_flux_through_it():
    loop = WireLoop(2, 0.01, wire_conductivity_s_m=math.inf)
    ground = {"earth": LayeredEarth.half_space(0), "frequency_hz": 1e3}
    echo = passive_echo_h(loop, [0, 0, -50], [0, 0, 0], [0, 0, 0], **ground)
    coupling = 1 / (2 * math.pi * 50**3)
    current_a = -MU_0 * coupling * 4 * math.pi / (MU_0 * 2 * (math.log(8 * 2 / 0.01) - 2))
    assert echo[0, 2] == pytest.approx(current_a * 4 * math.pi * coupling, rel=1e-4)


def test_the_echo_of_a_pulse_is_the_way_down_the_circuit_and_the_way_up_convolved():
    loop = WireLoop(0.05, 0.001, wire_conductivity_s_m=1e11)
    decay_s, step = loop.inductance_h / (0.1 / (1e11 * 1e-6)), 5e-4
    t = np.arange(1, 2001) * step

    def rate(offset):  # dHz/dt after an impulse of moment.
        return papers.dipole_impulse(offset, t)["Y"] / (-8 * math.pi**1.5)

    both_ways = np.convolve(rate(0.5), rate(1.0))[: len(t)] * step  # Sample i is at t[i] + step.
    times = t + step
    current = integrate.cumulative_simpson(both_ways * np.exp(times / decay_s), x=times, initial=0)
    expected = -MU_0 * loop.turn_area_m2**2 / loop.inductance_h * current * np.exp(-times / decay_s)
    sampling = Sampling(times, Impulse(), derivative=True, tolerance=1e-14)
    ground = {"earth": LayeredEarth.half_space(1 / MU_0), "frequency_hz": sampling.frequencies_hz}
    ours = sampling.invert(passive_echo_h(loop, [0, 0, -1], [0.5, 0, 0], [0, 1, 0], **ground))
    assert abs(ours[:, 0, 2] - expected).max() < 1e-5 * abs(expected).max()


def test_wire_thicker_than_its_loop_is_refused():
    with pytest.raises(GeometryError, match="metres"):
        WireLoop(1, 2)
