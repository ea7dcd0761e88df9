import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import jv, kv

from models.conductors import internal_impedance_ohm_m
from models.constants import MU_0
from models.errors import ModelError
from models.guided.seam import (
    Seam,
    seam_field_a_m,
    seam_mode,
    seam_mode_closed_form,
    seam_mode_thin_limit,
)
from models.guided.seam_cable import Cable, cable_mode, cable_mode_closed_form
from models.media import complex_permittivity, wavenumber_per_m

CABLE = Cable(radius_m=0.02, below_roof_m=1)
COAL = Seam(
    thickness_m=2,
    rock_conductivity_s_m=0.1,
    rock_relative_permittivity=10,
    coal_conductivity_s_m=1e-4,
    coal_relative_permittivity=6,
)


class ExampleSeam(Seam):
    """Chang and Wait's example, whose rock carries no displacement current."""

    def gammas_squared(self, frequency_hz):
        coal, rock = super().gammas_squared(frequency_hz)
        return coal, 1j * rock.imag


EXAMPLE = ExampleSeam(thickness_m=3, rock_conductivity_s_m=0.02)


def relative(mode):
    """alpha/k0 and beta/k0."""
    gamma = mode.propagation_per_m / wavenumber_per_m(mode.frequency_hz, 1, 0)
    return gamma.real, gamma.imag


@pytest.mark.parametrize(
    ("hz", "expected", "db_km"),
    [
        (1e4, [1.5225, 3.8957, 1.5223, 3.8962, 0.0642, 1.2889, 0.0693, 1.2836], [2.772, 0.1169]),
        (1e5, [0.8074, 2.3235, 0.8070, 2.3243, 0.0614, 1.1947, 0.0755, 1.1780], [14.70, 1.117]),
        (1e6, [0.3892, 1.5272, 0.3880, 1.5287, 0.0510, 1.1096, 0.0837, 1.0622], [70.86, 9.287]),
    ],
)
def test_chang_and_waits_example(hz, expected, db_km):
    modes = [
        seam_mode(EXAMPLE, hz),
        seam_mode_closed_form(EXAMPLE, hz),
        cable_mode(EXAMPLE, CABLE, hz),
        cable_mode_closed_form(EXAMPLE, CABLE, hz),
    ]
    assert np.ravel([relative(mode) for mode in modes]) == pytest.approx(expected, abs=5e-5)
    assert [float(f"{mode.attenuation_db_km:.4g}") for mode in modes[::2]] == db_km


def test_the_corrected_thin_limit():
    assert relative(seam_mode(EXAMPLE, 1e3)) == pytest.approx((2.76, 6.79), abs=0.005)
    s = math.sqrt(math.sqrt(2) / math.sqrt(math.pi * 1e3 * MU_0 * 0.02) / 3)
    limit = relative(seam_mode_thin_limit(EXAMPLE, 1e3))
    assert limit == pytest.approx((s * math.sin(math.pi / 8), s * math.cos(math.pi / 8)))
    assert limit == pytest.approx((2.76, 6.79), rel=0.015)


@pytest.mark.parametrize(("hz", "percent"), [(1e4, 8), (1e5, 23), (1e6, 64)])
def test_the_closed_form_overstates_the_cables_loss(hz, percent):
    closed, exact = cable_mode_closed_form(EXAMPLE, CABLE, hz), cable_mode(EXAMPLE, CABLE, hz)
    assert round(100 * (closed.attenuation_db_km / exact.attenuation_db_km - 1)) == percent


def test_a_thick_seam_meets_the_grazing_ray_limit():
    seam = Seam(thickness_m=3, rock_conductivity_s_m=0.02, rock_relative_permittivity=8)
    kappa, k0 = complex_permittivity(3e9, 8, 0.02), wavenumber_per_m(3e9, 1, 0).real
    nepers_m = 2 * math.pi**2 / (k0**2 * 27) * (kappa / cmath.sqrt(kappa - 1)).real
    assert seam_mode(seam, 3e9).propagation_per_m.real == pytest.approx(nepers_m, rel=0.01)


@pytest.mark.parametrize("seam", [COAL, EXAMPLE])
def test_attenuation_never_jumps_to_another_mode(seam):
    losses = [seam_mode(seam, hz).attenuation_db_km for hz in np.geomspace(1e2, 3e9, 2000)]
    assert np.abs(np.diff(np.log(losses))).max() < 0.06


def test_the_mode_carries_the_whole_field_far_from_the_loop():
    hz, distance = 3e5, 80.0
    coal, rock = -(wavenumber_per_m(hz, 6, 1e-4) ** 2), -(wavenumber_per_m(hz, 10, 0.1) ** 2)
    k = np.arange(0.0002, 20, 0.0004)
    u1, u2 = np.sqrt(k**2 + coal), np.sqrt(k**2 + rock)
    tm = (rock * u1 - coal * u2) / (rock * u1 + coal * u2) * np.exp(-2 * u1)
    te = (u2 - u1) / (u2 + u1) * np.exp(-2 * u1)
    edge = jv(1, k * distance) / (k * distance)
    echoes = -coal / u1 * tm / (1 - tm) * (jv(0, k * distance) - edge) - u1 * te / (1 - te) * edge
    path = cmath.sqrt(coal) * distance
    direct = -(1 + path + path**2) * cmath.exp(-path) / (4 * math.pi * distance**3)
    whole = direct + (echoes * k).sum() * 0.0004 / (2 * math.pi)
    assert seam_field_a_m(distance, COAL, hz) == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize("hz", [3e3, 3e5])
def test_a_steel_cable_in_coal_satisfies_the_integral_along_the_real_axis(hz):
    cable = Cable(radius_m=0.004, below_roof_m=0.5, conductivity_s_m=5e6)
    axial = cable_mode(COAL, cable, hz).propagation_per_m ** 2
    coal, rock = -(wavenumber_per_m(hz, 6, 1e-4) ** 2), -(wavenumber_per_m(hz, 10, 0.1) ** 2)

    def integrand(log_t):
        t = math.exp(log_t)
        u1, u2 = cmath.sqrt(t * t + coal - axial), cmath.sqrt(t * t + rock - axial)
        e1, e2 = cmath.exp(-u1), cmath.exp(-3 * u1)
        tm, te = (
            (r * (e1 + e2) + 2 * r * r * e1 * e2) / (1 - r * r * e1 * e2)
            for r in ((coal * u2 - rock * u1) / (coal * u2 + rock * u1), (u1 - u2) / (u1 + u2))
        )
        return t * (axial / coal * u1**2 * tm - t * t * te) / (u1 * (t * t - axial))

    psi = quad(integrand, -28, 4, complex_func=True, limit=300)[0]
    psi += (axial / coal - 1) * kv(0, 0.004 * cmath.sqrt(coal - axial))
    impedance = internal_impedance_ohm_m(hz, 0.004, 5e6)
    assert 1j * hz * MU_0 * psi == pytest.approx(impedance, rel=1e-4)


def test_a_resistive_cable_at_low_frequency_is_a_leaky_line():
    cable = Cable(radius_m=0.01, below_roof_m=0.5, conductivity_s_m=1e7)
    seam = replace(COAL, coal_conductivity_s_m=1e-6)
    exact, line = cable_mode(seam, cable, 10), cable_mode_closed_form(seam, cable, 10)
    assert exact.propagation_per_m == pytest.approx(line.propagation_per_m, rel=0.005)


def test_roof_and_floor_are_alike():
    high, low = (cable_mode(COAL, replace(CABLE, below_roof_m=depth), 1e5) for depth in (0.3, 1.7))
    assert high.propagation_per_m == pytest.approx(low.propagation_per_m, rel=1e-8)


@pytest.mark.parametrize(
    ("seam", "cable", "message"),
    [
        (replace(COAL, thickness_m=0), CABLE, "thickness_m"),
        (replace(COAL, rock_conductivity_s_m=1e-5), CABLE, "conducts better"),
        (COAL, replace(CABLE, below_roof_m=2.5), "not clear of the rock"),
        (replace(COAL, thickness_m=2000), CABLE, "over a wavelength"),
        (COAL, replace(CABLE, conductivity_s_m=0), "cable_conductivity_s_m"),
    ],
)
def test_bad_input_is_named(seam, cable, message):
    with pytest.raises(ModelError, match=message):
        cable_mode(seam, cable, 1e5)
