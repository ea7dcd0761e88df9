import math

import numpy as np
import pytest
from scipy.special import hankel2, jv

from models.constants import EPSILON_0, MU_0, SPEED_OF_LIGHT_M_S
from models.errors import ModelError
from models.guided.circular_tunnel_field import circular_tunnel_field
from models.media import complex_permittivity


def field(distance_m, polarization="TE", radius=2, permittivity=12, hz=1e9, **changes):
    arguments = {
        "conductivity_s_m": 0.02,
        "loop_radius_m": radius / 20,
        "receiver_offset_m": 0.3 * radius,
    }
    return circular_tunnel_field(
        distance_m,
        frequency_hz=hz,
        radius_m=radius,
        relative_permittivity=permittivity,
        polarization=polarization,
        **arguments | changes,
    )


def test_the_field_at_100_m():
    assert field(100).azimuthal == pytest.approx(-1.1673 - 3.3525j, abs=7e-5)


@pytest.mark.parametrize(
    ("polarization", "radius", "permittivity", "ghz", "published_db", "computed_db"),
    [
        ("TE", 2, 12, 1, 40, 41.6),
        ("TE", 2, 12, 2, 25, 33.8),
        ("TE", 1, 5, 1, 160, 162.1),
        ("TE", 1, 5, 2, 55, 61.6),
        ("TE", 1, 5, 3, 42, 45.7),
        ("TE", 1, 5, 4, 35, 39.4),
        ("TM", 2, 12, 1, 170, 163.2),
        ("TM", 2, 12, 2, 60, 66.4),
    ],
)
def test_fall_off_over_1_km(polarization, radius, permittivity, ghz, published_db, computed_db):
    distance = np.append(np.arange(1, 10.01, 0.05), 1000)
    power = abs(field(distance, polarization, radius, permittivity, ghz * 1e9).azimuthal) ** 2
    fall_db = 10 * math.log10(power[:-1].mean() / power[-1])
    assert fall_db == pytest.approx(computed_db, abs=0.05)
    assert fall_db == pytest.approx(published_db, abs=10)


def test_two_modes_are_enough_beyond_550_m():
    distance = np.linspace(550, 1000, 2000)
    ratio = field(distance, count=2).azimuthal / field(distance).azimuthal
    assert np.abs(20 * np.log10(abs(ratio))).max() < 1.6


@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_the_mode_sum_equals_the_fourier_integral(polarization):
    a, b, rho, omega = 2, 0.1, 0.6, 2e9 * math.pi
    k0, kappa = omega / SPEED_OF_LIGHT_M_S, complex_permittivity(1e9, 12, 0.02)
    q, constant = (1, MU_0) if polarization == "TE" else (kappa, EPSILON_0)
    # The path arches over the poles; the loop's decay to the receiver ends the integral.
    step = 0.02
    s = np.arange(step / 2, 70, step)
    beta, slope = s + 0.3j * np.tanh(s), 1 + 0.3j / np.cosh(s) ** 2
    air, rock = -1j * np.sqrt(beta**2 - k0**2), -1j * np.sqrt(beta**2 - k0**2 * kappa)
    wall = rock * hankel2(0, rock * a) / hankel2(1, rock * a) / q
    echo = -(air * hankel2(0, air * a) - wall * hankel2(1, air * a)) / (
        air * jv(0, air * a) - wall * jv(1, air * a)
    )
    spectrum = jv(1, air * b) * (hankel2(1, air * rho) + echo * jv(1, air * rho))
    distance = np.array([1.0, 3.0, 10.0])
    integral = np.cos(distance[:, None] * beta) @ (spectrum * slope) * step
    expected = -omega * constant * b / 2 * integral
    assert field(distance, polarization).azimuthal == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("polarization", "curl"), [("TE", -MU_0), ("TM", EPSILON_0)])
def test_the_other_components_are_the_curl_of_the_first(polarization, curl):
    def ring(z, rho):
        return field(z, polarization, receiver_offset_m=rho).azimuthal

    h, here = 1e-5, field(20, polarization)
    scale = 2 * h * 2e9j * math.pi * curl
    along = (ring(20 + h, 0.6) - ring(20 - h, 0.6)) / scale
    across = ((0.6 + h) * ring(20, 0.6 + h) - (0.6 - h) * ring(20, 0.6 - h)) / (0.6 * scale)
    assert here.radial == pytest.approx(-along, rel=1e-6)
    assert here.axial == pytest.approx(across, rel=1e-6)


@pytest.mark.parametrize(
    ("distance", "change", "message"),
    [
        (0, {}, "distance_m"),
        (0.001, {}, "too close"),
        (10, {"receiver_offset_m": 3}, "inside the tunnel"),
        (10, {"hz": 1e7}, "through the rock"),
        (10, {"polarization": "hybrid"}, "no hybrid"),
    ],
)
def test_what_a_mode_sum_cannot_give_is_refused(distance, change, message):
    with pytest.raises(ModelError, match=message):
        field(distance, **change)
