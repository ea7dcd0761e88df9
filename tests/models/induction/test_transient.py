"""Waveforms, beside the papers' closed forms, empymod and direct convolution."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate
from scipy.special import erfc, j0, j1

from models.constants import MU_0
from models.errors import ModelError
from models.induction.cable import downlink_cable_field
from models.induction.dipole import downlink_dipole_h, uplink_tensor
from models.induction.earth import LayeredEarth
from models.induction.line import line_field
from models.induction.transient import (
    Exponential,
    Impulse,
    Recorded,
    Sampling,
    Step,
    diffusion_time_s,
)
from models.induction.wire_shapes import Circle, Polyline
from models.induction.wires import downlink_loop_h, uplink_wire_h
from tests.support import closed_form_pulses as papers
from tests.support.stored_induction import CASES, STORED, stored, worst_error

EARTH = LayeredEarth.half_space(1 / MU_0)  # At a depth of 1 m, tau is 1 s.
TIMES = np.geomspace(0.01, 30, 25)
SCALE = -4 * math.sqrt(math.pi)


def waveform(model, times, current, derivative=False, earth=EARTH):
    sampling = Sampling(times, current, derivative=derivative, tolerance=1e-13)
    return sampling.invert(model(earth=earth, frequency_hz=sampling.frequencies_hz))


def dipole(offset, height=0.0):
    """Wait's quantities P, Q, M, N and W, along the last axis."""

    def model(**ground):
        h = 2 * math.pi * uplink_tensor([0, 0, -1], [offset, 0, height], **ground)[..., 0, :, :]
        return h[..., [0, 2, 0, 2, 1], [2, 2, 0, 0, 1]] * [1, 1, -1, 1, -1]

    return model


def dipole_impulse(offset, times):
    values = waveform(dipole(offset), times, Impulse(), True).T
    return dict(
        zip(("X", "Y", "Mn", "Nn", "Qn"), values * np.c_[[SCALE, SCALE, 1, 1, 1]], strict=True)
    )


def line_impulse(offset, times):
    def model(**ground):
        return 4 * math.pi * np.stack(line_field(offset, 1.0, **ground), axis=-1)

    rates = waveform(model, times, Impulse(), True)
    return {
        "Ez": waveform(model, times, Impulse())[:, 2] / MU_0,
        "Vx": rates[:, 0],
        "Vy": rates[:, 1],
    }


def cable_e(half_length, x, y):
    cable = Polyline([[-half_length, 0, 0], [half_length, 0, 0]])
    return lambda **g: (
        downlink_cable_field(cable, [x, y, -1], **g).e_v_m[:, 0] * -2 * math.pi / MU_0
    )


def assert_close(ours, theirs, share):
    assert abs(np.asarray(ours) - theirs).max() < share * abs(np.asarray(theirs)).max()


def test_the_check_values_at_one_depth_off_and_a_fifth_of_tau():
    ours = dipole_impulse(1, [0.2]) | line_impulse(1, [0.2])
    ours["Xs"], ours["Ys"] = SCALE * waveform(dipole(1), [0.2], Step(), True)[0, :2]
    ours["V"] = (
        SCALE
        * 2
        * math.pi
        * waveform(
            lambda **g: -downlink_dipole_h([0, 0, 0], [0, 0, 1], [1, 0, -1], **g),
            [0.2],
            Impulse(),
            True,
        )[0, 0, 0]
    )
    expected = {"X": 9.8264, "Y": -29.5171, "V": 47.5323, "Mn": 4.3925, "Nn": -6.7043}
    expected |= {"Qn": -3.5833, "Xs": -5.2979, "Ys": 0.2647}
    expected |= {"Ez": -4.6146, "Vx": -0.2606, "Vy": 0.9639}
    assert {name: np.ravel(v)[0] for name, v in ours.items()} == pytest.approx(expected, abs=5.1e-5)


@pytest.mark.parametrize("offset", [0.05, 1, 4])
def test_impulses_match_the_closed_forms(offset):
    for name, ours in line_impulse(offset, TIMES).items():
        assert_close(ours, papers.line_impulse(offset, TIMES)[name], 1e-9)
    # The dipole is interpolated in offset, so its error is a share of the strongest signal.
    strongest = abs(papers.dipole_impulse(0, TIMES)["Y"]).max()
    for name, ours in dipole_impulse(offset, TIMES).items():
        assert abs(ours - papers.dipole_impulse(offset, TIMES)[name]).max() < 2e-6 * strongest


@pytest.mark.parametrize(("height", "radius"), [(0, 0), (0.3, 0), (0, 0.6), (0.2, 1.5)])
def test_steps_with_height_and_loop_radius(height, radius):
    def loop(**ground):
        h = uplink_wire_h(Circle([0, 0, -1], radius), [0.8, 0, height], **ground)
        return 2 * h[:, 0, ::2] / radius**2

    times = TIMES[::4]
    ours = waveform(loop if radius else dipole(0.8, height), times, Step(), True)[:, :2]
    assert_close(SCALE * ours, [papers.dipole_step(0.8, t, height, radius) for t in times], 1e-7)


def test_a_surface_loop_gives_the_same_vertical_field_as_a_buried_one():
    loop = Circle([0, 0, 0], 0.6)
    ours = waveform(lambda **g: downlink_loop_h(loop, [0.8, 0, -1], **g), [0.1], Step(), True)
    assert SCALE * 2 * ours[0, 0, 2] / 0.6**2 == pytest.approx(
        papers.dipole_step(0.8, 0.1, 0, 0.6)[1]
    )


def test_the_inversion_alone_is_good_to_eleven_figures():
    sampling = Sampling(TIMES, Step(), tolerance=1e-12)
    ours = sampling.invert(np.exp(-np.sqrt(2j * math.pi * sampling.frequencies_hz)))
    assert_close(ours, erfc(0.5 / np.sqrt(TIMES)), 1e-11)


def test_a_step_ends_at_the_static_field():
    p, q = waveform(dipole(1), [1e6], Step())[0, :2]
    assert (p, q) == pytest.approx((1.5 / 2**2.5, 0.5 / 2**2.5), rel=1e-7)


def test_the_cables_electric_field_after_a_step():
    times = TIMES[::4]
    ours = waveform(cable_e(1.5, 0.4, 0.8), times, Step())
    assert_close(ours[:, 1:], [papers.cable_step(1.5, 0.4, 0.8, t) for t in times], 1e-8)


def test_the_cables_ex_is_the_inverse_of_exn_and_ends_at_its_static_value():
    s, (nodes, weights) = np.array([1.1, 1.9]), np.polynomial.legendre.leggauss(24)
    ends, along = np.hypot(s, 0.8), np.hypot(1.5 * nodes - 0.4, 0.8)
    k = np.linspace(0, 40, 8001)[1:]
    wire, electrodes = j0(np.outer(k, along)) @ (1.5 * weights), j1(np.outer(k, ends)) @ (s / ends)

    def transform(p):
        u = np.sqrt(k**2 + complex(p))
        values = k * np.exp(-u) * (complex(p) * wire / (u + k) + electrodes)
        return integrate.simpson(np.append(0, values), dx=k[0]) / complex(p)

    times = [0.1, 0.5, 2]
    expected = [
        float(mpmath.invertlaplace(transform, t, method="talbot", degree=20)) for t in times
    ]
    ours = waveform(cable_e(1.5, 0.4, 0.8), [*times, 1e6], Step())[:, 0]
    assert_close(ours[:3], expected, 1e-6)
    assert ours[3] == pytest.approx((s / (ends**2 + 1) ** 1.5).sum(), rel=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_steps_beside_empymod(case):
    earth, times, theirs = (
        stored(case, "line")[0]["earth"],
        STORED["times_s"],
        CASES[case]["pulses"],
    )
    cable, buried = Polyline(STORED["cable_m"]), STORED["buried_m"][1]
    source, station = STORED["source_m"], STORED["stations_m"][0]
    rates = waveform(lambda **g: uplink_tensor(source, station, **g), times, Step(), True, earth)
    assert worst_error(rates, theirs["dipole"]) < 1e-6
    fields = waveform(
        lambda **g: np.concatenate(downlink_cable_field(cable, buried, **g), -1),
        times,
        Step(),
        False,
        earth,
    )[:, 0]
    for part in (slice(3), slice(3, 6)):  # empymod's filter for a step is the less accurate.
        assert_close(fields[:, part], np.array(theirs["cable"])[:, part], 1e-6)


def convolved(current, t, breaks=()):
    """Y for any current, from the closed-form impulse response."""
    return integrate.quad(
        lambda lag: papers.dipole_impulse(1, lag)["Y"] * current(t - lag),
        0,
        t,
        points=[lag for lag in (0.05, *(t - b for b in breaks)) if 0 < lag < t],
        epsabs=1e-11,
    )[0]


@pytest.mark.parametrize("time_constant", [0.01, 0.3, 20])
def test_an_exponential_pulse_is_a_convolution(time_constant):
    times = [0.05, 0.2, 1, 3]
    ours = SCALE * waveform(dipole(1), times, Exponential(time_constant), True)[:, 1]
    assert_close(ours, [convolved(lambda t: math.exp(-t / time_constant), t) for t in times], 1e-6)


def test_a_recorded_current_is_a_convolution():
    knots, values = np.array([0, 0.03, 0.1, 0.4, 0.45, 0.9]), np.array([0, 2, 3, 2.5, -1, 0])
    times = np.array([0.4, 0.07, 0.1, 0.42, 2.0])
    ours = SCALE * waveform(dipole(1), times + 7, Recorded(knots + 7, values), True)[:, 1]
    assert_close(
        ours, [convolved(lambda t: np.interp(t, knots, values), t, knots) for t in times], 1e-7
    )


def test_a_recorded_switch_off_starts_from_the_static_field():
    times = np.linspace(-0.1, 1, 1101)
    off = waveform(dipole(1), times, Recorded(times, np.where(times < 0.0005, 1.0, 0.0)))[:, 1]
    on = waveform(dipole(1), times - 0.0005, Step())[:, 1]
    np.testing.assert_allclose(off + on, 0.5 / 2**2.5, rtol=2e-4)


def test_an_insulator_passes_a_recorded_current_unchanged():
    times = np.linspace(0, 1e-2, 400)
    current = np.random.default_rng(1).normal(size=400)
    ours = waveform(dipole(0), times, Recorded(times, current), earth=LayeredEarth.half_space(0))
    np.testing.assert_allclose(ours[:, 1], current, atol=1e-6)


def test_nothing_arrives_before_the_pulse():
    assert not waveform(dipole(1), [-1, 0], Step()).any()
    assert abs(waveform(dipole(1), [-1, 1e-4, 1], Step())[:2]).max() < 1e-10


def test_time_scales_with_tau():
    tau_s, earth = diffusion_time_s(0.02, 150), LayeredEarth.half_space(0.02)
    h = waveform(
        lambda **g: uplink_tensor([0, 0, -150], [150, 0, 0], **g),
        [0.2 * tau_s],
        Step(),
        True,
        earth,
    )
    assert SCALE * 2 * math.pi * 150**3 * tau_s * h[0, 0, 0, 2] == pytest.approx(-5.2979, abs=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Exponential(0),
        lambda: Recorded(np.array([0, 0, 1]), np.zeros(3)),
        lambda: Recorded(np.array([0, 1]), np.array([0, np.nan])),
        lambda: Recorded(np.array([0, 1]), np.zeros(3)),
        lambda: Sampling([], Step()),
        lambda: Sampling([np.nan], Step()),
    ],
)
def test_bad_waveforms_are_refused(make):
    with pytest.raises(ModelError):
        make()
