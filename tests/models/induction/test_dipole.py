import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from models.constants import MU_0
from models.errors import GeometryError, ModelError
from models.induction.dipole import uplink_coupling, uplink_dipole_h, uplink_tensor
from models.induction.earth import EarthResponse, LayeredEarth, induction_number

ROCK = LayeredEarth.half_space(0.01)


def normalised(induction, offset):
    """The tensor in Wait's units, 1/(2 pi h^3), at an offset east measured in depths."""
    frequency_hz = induction**2 / (2 * np.pi * MU_0 * 0.01)
    tensor = uplink_tensor([0, 0, -1], [offset, 0, 0], earth=ROCK, frequency_hz=frequency_hz)
    return 2 * np.pi * tensor[0]


def assert_polar(value, magnitude, phase_deg):
    assert abs(value) == pytest.approx(magnitude, abs=6e-6)
    assert np.angle(value, deg=True) == pytest.approx(phase_deg, abs=6e-3)


def test_the_induction_number():
    assert induction_number(0.001, 100, 200) == pytest.approx(0.1777, abs=5e-5)


@pytest.mark.parametrize(
    ("induction", "magnitude", "phase_deg"),
    [(0.5, 0.98922, -4.61), (1, 0.93682, -15.63), (2, 0.73579, -46.46), (5, 0.20273, -158.81)],
)
def test_directly_overhead(induction, magnitude, phase_deg):
    tensor, x = normalised(induction, 0), induction * np.sqrt(1j)
    assert_polar(tensor[2, 2], magnitude, phase_deg)
    closed_form = 2 * np.exp(-x) * (12 + 12 * x + 5 * x**2 + x**3) / x**2 - 3 * (
        (x + 8 / x) * special.kv(1, x) + 4 * special.kv(0, x)
    )
    assert tensor[2, 2] == pytest.approx(closed_form, rel=1e-9)
    assert tensor[0, 2] == tensor[1, 2] == 0


def test_one_depth_out_at_unit_induction_number():
    tensor = normalised(1, 1)
    assert_polar(tensor[0, 2], 0.24580, -22.85)
    assert_polar(tensor[2, 2], 0.07415, -67.30)
    assert_polar(-tensor[0, 0], 0.08900, 178.95)
    assert_polar(tensor[2, 0], 0.26419, -12.51)
    assert_polar(-tensor[1, 1], 0.17648, -13.65)


def test_far_away():
    tensor, x = normalised(3, 30), 3 * np.sqrt(1j)
    assert tensor[0, 2] / (-3 * np.exp(-x) / (x * 30**4)) == pytest.approx(1, abs=0.006)
    assert tensor[2, 2] / (-9 * np.exp(-x) / (x**2 * 30**5)) == pytest.approx(1, abs=0.006)


@given(st.floats(-3, 4), st.floats(0, 50), st.floats(0, 3), st.integers(0, 99))
def test_the_static_field_at_any_scale_and_height(log_depth, reach, relief, seed):
    rng, depth = np.random.default_rng(seed), 10**log_depth
    points = rng.uniform([-reach, -reach, 0], [reach, reach, relief], (6, 3)) * depth
    moment = rng.normal(size=3)
    r = points + np.array([0, 0, depth])
    distance = np.linalg.norm(r, axis=1, keepdims=True)
    expected = 3 * r * (r @ moment)[:, None] / distance**2 - moment
    field = uplink_dipole_h([0, 0, -depth], moment, points, earth=ROCK, frequency_hz=0)
    np.testing.assert_allclose(field * 4 * np.pi * distance**3, expected, atol=1e-7)


def test_the_recursion_gives_the_two_layer_kernel_of_wait_and_spies():
    earth, k = LayeredEarth((0.05, 0.002), (30.0,)), np.geomspace(1e-4, 0.2, 9)
    u1, u2 = (np.sqrt(k**2 + 2j * np.pi * 900 * MU_0 * s) for s in (0.05, 0.002))
    echo = (u1 - k) / (u1 + k) * (u1 - u2) / (u1 + u2) * np.exp(-60 * u1)
    expected = 4 * k * u1 * np.exp(-30 * u1 - 70 * u2) / ((k + u1) * (u1 + u2) * (1 - echo))
    t, s = EarthResponse(earth, 900, k).kernels(100)
    np.testing.assert_allclose([t, s], [expected, expected * u2 / k], rtol=1e-12)


@pytest.mark.parametrize("depth_m", [20, 50, 110])
def test_derivatives_match_differences_in_every_layer(depth_m):
    buried, logs = np.array([3.0, 4.0, -depth_m]), np.log([0.01, 0.1, 0.003])
    surface = np.array([[3, 4, 1], [60, -20, 9], [-150, 80, 30.0]])

    def call(model, buried_step=0, surface_step=0, log_step=0):
        earth = LayeredEarth(tuple(np.exp(logs + log_step)), (30, 70))
        return model(buried + buried_step, surface + surface_step, earth=earth, frequency_hz=2e3)

    coupling = call(uplink_coupling)
    np.testing.assert_allclose(coupling.tensor, call(uplink_tensor), rtol=1e-10, atol=1e-20)
    for name, slopes in zip(
        ("buried_step", "surface_step", "log_step"), coupling[1:4], strict=True
    ):
        for step, slope in zip(np.eye(3) * 1e-3, slopes, strict=True):
            change = call(uplink_tensor, **{name: step}) - call(uplink_tensor, **{name: -step})
            assert np.abs(change / 2e-3 - slope).max() < 2e-6 * np.abs(slope).max()


def test_a_half_space_responds_as_two_like_layers_do():
    ends = [3, 4, -50], [[3, 4, 1], [60, -20, 9]]
    whole = uplink_coupling(*ends, earth=ROCK, frequency_hz=2e3)
    parts = uplink_coupling(*ends, earth=LayeredEarth((0.01, 0.01), (20,)), frequency_hz=2e3)
    both = parts.by_log_conductivity.sum(axis=0)
    np.testing.assert_allclose(whole.by_log_conductivity[0], both, atol=1e-9 * abs(both).max())


@pytest.mark.parametrize(
    ("buried", "surface", "words"),
    [
        ([0, 0, 5], [0, 0, 9], "not below the ground"),
        ([0, 0, -5], [0, 0, -1], "below the ground"),
        ([0, 0, -5], [np.nan, 0, 0], "not a number"),
        ([0, 0, -0.001], [900, 0, 0], "Check the depth"),
        ([0, -5], [0, 0, 0], "three values"),
    ],
)
def test_impossible_geometry_is_refused(buried, surface, words):
    with pytest.raises(GeometryError, match=words):
        uplink_tensor(buried, surface, earth=ROCK, frequency_hz=100)


@pytest.mark.parametrize("layers", [((1, 2), ()), ((-1,), ()), ((1, 2, 3), (9, 4)), ((1, 2), (0,))])
def test_an_impossible_earth_is_refused(layers):
    with pytest.raises(ModelError):
        LayeredEarth(*layers)
