import numpy as np
import pytest

from models.errors import GeometryError
from models.scattering.direct import direct_coupling


def test_far_apart_it_is_the_friis_formula_with_a_dipole_pattern():
    wavelength_m, range_m, elevation = 1.5, 5000.0, 0.6
    offset = range_m * np.array([np.cos(elevation), 0, np.sin(elevation)])
    gain = 1.5 * np.cos(elevation) ** 2
    coupling = direct_coupling(offset, 2 * np.pi / wavelength_m)
    assert abs(coupling) == pytest.approx(gain * wavelength_m / (4 * np.pi * range_m), rel=1e-6)


def test_it_is_the_field_of_a_hertz_potential_differentiated_numerically():
    k, offset, step = 2.0 - 0.3j, np.array([0.6, -0.4, 0.9]), 1e-4
    sending, receiving = np.array([0.0, 0.6, 0.8]), np.array([0.28, 0.0, 0.96])

    def potential(point):
        return np.exp(-1j * k * np.linalg.norm(point)) / np.linalg.norm(point)

    mixed = sum(
        a * b * potential(offset + step * (a * sending + b * receiving))
        for a in (1, -1)
        for b in (1, -1)
    ) / (4 * step**2)
    expected = 0.75 / k * (sending @ receiving * potential(offset) + mixed / k**2)
    found = direct_coupling(offset, k, transmitter_axis=sending, receiver_axis=receiving)
    assert found == pytest.approx(expected, rel=1e-6)


def test_antennas_in_one_place_are_refused():
    with pytest.raises(GeometryError, match="on the transmitter"):
        direct_coupling([0, 0, 0], 1.0)
