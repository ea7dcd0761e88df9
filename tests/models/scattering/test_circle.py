import numpy as np
import pytest
from scipy import special

from models.errors import GeometryError, ModelError
from models.media import wavenumber_per_m
from models.scattering.circle import METAL, CircularTunnel, cross_widths_m, line_source_ratio
from models.scattering.circle_fields import line_source_field, plane_wave_field
from models.scattering.hankel import scaled_hankel2_orders
from tests.support.textbook_circle import textbook_ratio

ROCK = wavenumber_per_m(57e6, 12, 0.005)
FILLS = {
    "air": wavenumber_per_m(57e6, 1, 0),
    "water": wavenumber_per_m(57e6, 81, 0.05),
    "backfill": wavenumber_per_m(57e6, 12, 0),
}
ANGLES = np.linspace(0, 2 * np.pi, 360, endpoint=False)
RING = np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=-1)
both_polarizations = pytest.mark.parametrize("polarization", ["TE", "TM"])
every_fill = pytest.mark.parametrize("fill", FILLS.values(), ids=FILLS)
EXCITATIONS = {
    "source outside": lambda points, tunnel: line_source_field([-4, 1], points, tunnel),
    "source inside": lambda points, tunnel: line_source_field([0.3, -0.4], points, tunnel),
    "plane wave": lambda points, tunnel: plane_wave_field(points, tunnel, direction_rad=0.7),
}


def wall_value_and_slope(field, tunnel, side):
    step_m = side * 1e-5
    near, middle, far = (
        field(RING[::20] * (tunnel.radius_m + count * step_m), tunnel) for count in (1, 2, 3)
    )
    return 3 * near - 3 * middle + far, (-5 * near + 8 * middle - 3 * far) / (2 * step_m)


def test_the_recurrence_matches_scipy_on_both_sides_of_the_asymptotic_switch():
    z = np.outer(np.geomspace(0.05, 3000, 80), np.exp(-1j * np.linspace(0, np.pi / 4, 4)))
    expected = special.hankel2e(np.arange(26)[:, None, None], z)
    np.testing.assert_allclose(scaled_hankel2_orders(25, z), expected, rtol=2e-9)


@both_polarizations
@every_fill
def test_the_ratio_matches_the_textbook_series(polarization, fill):
    tunnel = CircularTunnel(1.2, ROCK, fill, polarization)
    for receivers in (2 * RING, 10 * RING):
        expected = textbook_ratio([-13.7, 2], receivers, tunnel, 40)
        found = line_source_ratio([-13.7, 2], receivers, tunnel)
        np.testing.assert_allclose(found, expected, atol=1e-9)


@both_polarizations
@every_fill
@pytest.mark.parametrize("field", EXCITATIONS.values(), ids=EXCITATIONS)
def test_tangential_fields_are_continuous_at_the_wall(polarization, fill, field):
    tunnel = CircularTunnel(1.2, ROCK, fill, polarization)
    outer, outer_slope = wall_value_and_slope(field, tunnel, +1)
    inner, inner_slope = wall_value_and_slope(field, tunnel, -1)
    weight = (ROCK / fill) ** 2 if polarization == "TE" else 1
    assert np.abs(outer - inner).max() < 1e-7 * np.abs(outer).max()
    assert np.abs(outer_slope - weight * inner_slope).max() < 1e-5 * np.abs(outer_slope).max()


@both_polarizations
def test_metal_has_no_tangential_electric_field_and_is_the_limit_of_copper(polarization):
    metal = CircularTunnel(1.2, ROCK, METAL, polarization)
    copper = CircularTunnel(1.2, ROCK, wavenumber_per_m(57e6, 1, 5.8e7), polarization)
    field = EXCITATIONS["source outside"]
    value, slope = np.abs(wall_value_and_slope(field, metal, +1)).max(axis=1)
    assert (value / slope if polarization == "TM" else slope / value) < 1e-6
    np.testing.assert_allclose(field(3 * RING, copper), field(3 * RING, metal), atol=1e-4)
    assert not field(0.5 * RING, metal).any()
    assert np.abs(field(0.5 * RING, copper)).max() < 1e-100


@both_polarizations
@every_fill
@pytest.mark.parametrize(("first", "second"), [([-9, 2], [3, 1]), ([0.2, 0.7], [-0.5, 0.1])])
def test_source_and_receiver_can_change_places(polarization, fill, first, second):
    tunnel = CircularTunnel(1.2, ROCK, fill, polarization)
    there = line_source_field(first, second, tunnel)
    assert there == pytest.approx(line_source_field(second, first, tunnel), rel=1e-10)


@both_polarizations
@pytest.mark.parametrize("fill", [FILLS["air"], METAL, FILLS["water"]])
def test_the_optical_theorem_holds(polarization, fill):
    k, far_m = ROCK.real, 1e7
    tunnel = CircularTunnel(1.2, complex(k), fill, polarization)
    scattered = plane_wave_field(far_m * RING, tunnel) - np.exp(-1j * k * (far_m * RING)[:, 0])
    amplitude = scattered / special.hankel2(0, k * far_m)
    scattering_m, extinction_m = 4 / k * np.mean(np.abs(amplitude) ** 2), -4 / k * amplitude[0].real
    assert (scattering_m, extinction_m) == pytest.approx(cross_widths_m(tunnel), rel=1e-5)
    if fill == FILLS["water"]:
        assert extinction_m > 1.2 * scattering_m
    else:
        assert extinction_m == pytest.approx(scattering_m, rel=1e-5)


@both_polarizations
def test_a_distant_source_in_very_lossy_rock_is_a_plane_wave(polarization):
    rock = wavenumber_per_m(57e6, 20, 0.1)
    tunnel = CircularTunnel(0.8, rock, FILLS["air"], polarization)
    assert special.hankel2(0, rock * 1e6) == 0
    expected = plane_wave_field(2 * RING, tunnel) / np.exp(-2j * rock * RING[:, 0])
    np.testing.assert_allclose(line_source_ratio([-1e6, 0], 2 * RING, tunnel), expected, atol=1e-3)


def test_a_hairline_tunnel_and_antennas_on_the_wall_stay_finite():
    tunnel = CircularTunnel(1e-4, ROCK, FILLS["air"], "TM")
    ratio = line_source_ratio([-1e-4, 0], [[1e-4, 0], [5, 0]], tunnel)
    np.testing.assert_allclose(ratio, 1, atol=1e-5)


def test_impossible_arrangements_are_refused():
    tunnel = CircularTunnel(1.2, ROCK, FILLS["air"], "TE")
    with pytest.raises(GeometryError, match="inside the tunnel"):
        line_source_ratio([0.5, 0], [5, 0], tunnel)
    with pytest.raises(GeometryError, match="on the source"):
        line_source_field([5, 0], [5, 0], tunnel)
    with pytest.raises(GeometryError, match="must be positive"):
        CircularTunnel(0, ROCK, METAL, "TE")
    with pytest.raises(ModelError, match="passive"):
        CircularTunnel(1, ROCK.conjugate(), METAL, "TE")
