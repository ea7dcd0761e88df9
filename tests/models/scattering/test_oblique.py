import numpy as np
import pytest

from models.errors import GeometryError
from models.media import wavenumber_per_m
from models.scattering.circle import METAL, CircularTunnel, line_source_ratio
from models.scattering.oblique import ObliqueTunnel, dipole_ratio, tunnel_fields

ROCK, DRY_ROCK = wavenumber_per_m(57e6, 12, 0.006), wavenumber_per_m(57e6, 12, 0)
AIR, WATER = wavenumber_per_m(57e6, 1, 0), wavenumber_per_m(57e6, 81, 0.05)
SOURCE, AXIS = np.array([-5.0, 1.0, 2.0]), np.array([0.48, -0.6, 0.64])
both_dipoles = pytest.mark.parametrize("dipole", ["electric", "magnetic"])


def free_fields(point, k, dipole):
    """E and eta H of the dipole alone, from the textbook's closed form."""
    offset = point - SOURCE
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    unit, kr = offset / distance, k * distance
    green, radial = np.exp(-1j * kr) / (4 * np.pi * distance), unit * (unit @ AXIS)[:, None]
    own = green * (AXIS - radial + (3 * radial - AXIS) * (1j / kr + 1 / kr**2))
    other = green * (1 - 1j / kr) * np.cross(unit, AXIS)
    return (own, other) if dipole == "electric" else (-other, own)


def holes(left_m, right_m):
    up = np.linspace(-4, 4, 9)
    return np.c_[np.full(9, -left_m), 0 * up, up + 1], np.c_[np.full(9, right_m), 0 * up, up - 1]


@both_dipoles
@pytest.mark.parametrize("rock, fill", [(ROCK, AIR), (DRY_ROCK, AIR), (ROCK, WATER), (ROCK, METAL)])
def test_the_fields_meet_the_boundary_conditions(dipole, rock, fill):
    tunnel = ObliqueTunnel(1.2, rock, fill, bearing_deg=40)
    along = np.array([np.sin(np.radians(40)), np.cos(np.radians(40)), 0])
    angle = np.linspace(0, 6, 7)[:, None]
    normal = np.cos(angle) * np.cross(along, [0, 0, 1]) + np.sin(angle) * [0, 0, 1]
    outside, inside = (normal * 1.2 * (1 + s) + along * (angle - 3) for s in (1e-10, -1e-10))
    scattered = tunnel_fields(SOURCE, outside, tunnel, dipole, source_axis=AXIS)
    e_out, h_out = np.add(scattered, free_fields(outside, rock, dipole))
    e_in, h_in = tunnel_fields(SOURCE, inside, tunnel, dipole, source_axis=AXIS)
    small = 1e-6 * np.abs(free_fields(outside, rock, dipole)).max()
    assert np.abs(np.cross(normal, e_out - e_in)).max() < small
    assert np.abs((normal * (h_out - h_in)).sum(axis=1)).max() < small
    if fill != METAL:
        assert np.abs(np.cross(normal, h_out - h_in)).max() < small
        assert np.abs((normal * (e_out - (fill / rock) ** 2 * e_in)).sum(axis=1)).max() < small


@pytest.mark.parametrize("dipole, polarization", [("electric", "TE"), ("magnetic", "TM")])
def test_a_square_crossing_tends_to_the_line_source_with_distance(dipole, polarization):
    errors = []
    for scale in (1, 4, 16):
        source, receiver = holes(13.7 * scale, 6.1 * scale)
        tunnel = CircularTunnel(1.2, ROCK, AIR, polarization)
        line = line_source_ratio(source[:, ::2], receiver[:, ::2], tunnel)
        point = dipole_ratio(source, receiver, ObliqueTunnel(1.2, ROCK, AIR, 0), dipole)
        errors.append(np.abs(point - line).max() / np.abs(line - 1).max())
    assert errors[0] < 0.2
    assert errors[2] < errors[1] / 2 < errors[0] / 4


@both_dipoles
def test_source_and_receiver_may_change_places(dipole):
    tunnel, receiver, other = ObliqueTunnel(1.2, ROCK, AIR, 55), (4, -2, -1), (0.6, 0, 0.8)
    there = dipole_ratio(SOURCE, receiver, tunnel, dipole, source_axis=AXIS, receiver_axis=other)
    back = dipole_ratio(receiver, SOURCE, tunnel, dipole, source_axis=other, receiver_axis=AXIS)
    assert abs(there - 1) > 0.05
    assert there == pytest.approx(back, abs=1e-8)


@both_dipoles
@pytest.mark.parametrize("bearing_deg", [0, 20, 45, 120])
def test_two_waves_at_the_saddle_stand_for_the_whole_spectrum(dipole, bearing_deg):
    arguments = *holes(13.7, 6.1), ObliqueTunnel(1.2, ROCK, AIR, bearing_deg), dipole
    assert np.abs(dipole_ratio(*arguments, saddle_nodes=2) - dipole_ratio(*arguments)).max() < 0.04


def test_an_antenna_in_the_tunnel_is_refused():
    tunnel = ObliqueTunnel(1.2, ROCK, AIR, 90)
    for ends in [((-9, 0, 0), (5, 0, 4)), ((-9, 0, 4), (5, 0, 0))]:
        with pytest.raises(GeometryError, match="inside the tunnel"):
            dipole_ratio(*ends, tunnel, "electric")
