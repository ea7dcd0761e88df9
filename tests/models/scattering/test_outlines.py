import numpy as np
import pytest
from scipy import special

from models.errors import GeometryError, ModelError
from models.media import wavenumber_per_m
from models.scattering.boundary import Body, BoundarySolver
from models.scattering.circle import METAL, CircularTunnel, line_source_ratio
from models.scattering.fresnel import strip_ratio
from models.scattering.matrix import cluster_ratio, near_ratio, scattering_matrix
from models.scattering.outline import SHAPES, arched, elliptical, polygon, rectangular
from models.scattering.tunnel import Halo, Rails, tunnel_body

ROCK, DRY_ROCK = wavenumber_per_m(57e6, 12, 0.006), wavenumber_per_m(57e6, 12, 0)
AIR, WATER = wavenumber_per_m(57e6, 1, 0), wavenumber_per_m(57e6, 81, 0.05)
UP = np.linspace(-7, 7, 29)
SOURCES, RECEIVERS = np.c_[np.full(29, -13.7), UP + 2], np.c_[np.full(29, 6.1), UP - 1]
both_polarizations = pytest.mark.parametrize("polarization", ["TE", "TM"])


@both_polarizations
@pytest.mark.parametrize("fill", [AIR, WATER, METAL, wavenumber_per_m(57e6, 1, 5e6)])
def test_a_round_outline_matches_the_series_wherever_it_is_centred(polarization, fill):
    series = line_source_ratio(SOURCES, RECEIVERS, CircularTunnel(1.2, ROCK, fill, polarization))
    shift = np.array([0.3, -0.2])
    body = Body(elliptical(2.4, 2.4).moved(*shift), fill)
    matrix = scattering_matrix(body, ROCK, polarization, fineness=1.5, extra_orders=3)
    assert np.abs(matrix.ratio(SOURCES + shift, RECEIVERS + shift) - series).max() < 1e-6


@both_polarizations
@pytest.mark.parametrize("conductivity_s_m", [0.7, 5.0])
def test_brine_is_right_on_both_sides_of_the_change_to_an_impedance(polarization, conductivity_s_m):
    fill = wavenumber_per_m(57e6, 81, conductivity_s_m)
    series = line_source_ratio(SOURCES, RECEIVERS, CircularTunnel(1.0, ROCK, fill, polarization))
    matrix = scattering_matrix(Body(elliptical(2, 2), fill), ROCK, polarization)
    assert np.abs(matrix.ratio(SOURCES, RECEIVERS) - series).max() < 1e-3


@both_polarizations
def test_metal_has_no_false_resonance(polarization):
    radius_m = special.jn_zeros(0, 2)[1] / DRY_ROCK.real
    tunnel = CircularTunnel(radius_m, DRY_ROCK, METAL, polarization)
    body = Body(elliptical(2 * radius_m, 2 * radius_m), METAL)
    ratio = near_ratio(SOURCES, RECEIVERS, BoundarySolver([body], DRY_ROCK, polarization, 1.5))
    assert np.abs(ratio - line_source_ratio(SOURCES, RECEIVERS, tunnel)).max() < 1e-6


@both_polarizations
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_reciprocal_and_conserves_energy(polarization, shape):
    body = tunnel_body(shape, 1.5, 2.4, AIR)
    matrix = scattering_matrix(body, DRY_ROCK, polarization, fineness=4, extra_orders=3)
    there, back = matrix.ratio(SOURCES, RECEIVERS), matrix.ratio(RECEIVERS, SOURCES)
    assert np.abs(there - back).max() < 1e-6
    through = np.eye(len(matrix.matrix)) + 2 * matrix.matrix
    assert np.abs(through.conj().T @ through - np.eye(len(through))).max() < 1e-5
    usual = scattering_matrix(body, DRY_ROCK, polarization).ratio(SOURCES, RECEIVERS)
    assert np.abs(usual - there).max() < 2e-3


def test_a_small_metal_square_acts_as_the_circle_of_its_logarithmic_capacity():
    side_m = 0.002
    radius_m = side_m * special.gamma(0.25) ** 2 / (4 * np.pi**1.5)
    circle = line_source_ratio(SOURCES, RECEIVERS, CircularTunnel(radius_m, ROCK, METAL, "TM"))
    matrix = scattering_matrix(Body(rectangular(side_m, side_m), METAL), ROCK, "TM", fineness=2)
    assert matrix.ratio(SOURCES, RECEIVERS) - 1 == pytest.approx(circle - 1, rel=2e-4)


def test_a_faint_arch_scatters_as_the_born_integral_over_its_area():
    fill = ROCK * (1 + 1e-5)
    along, up = np.meshgrid(np.arange(-0.74, 0.75, 0.02), np.arange(-1.19, 1.2, 0.02))
    inside = (up < 0.45) | (np.hypot(along, up - 0.45) < 0.75)
    cells = np.c_[along[inside], up[inside]]

    def wave(a, b):
        return special.hankel2(0, ROCK * np.linalg.norm(a - b, axis=-1))

    sources, receivers = SOURCES[::7], RECEIVERS[::7]
    paths = (wave(sources[:, None], cells) * wave(receivers[:, None], cells)).sum(axis=1)
    born = -0.25j * (fill**2 - ROCK**2) * 0.02**2 * paths / wave(sources, receivers)
    matrix = scattering_matrix(Body(arched(1.5, 2.4), fill), ROCK, "TM", fineness=3)
    assert np.abs(matrix.ratio(sources, receivers) - 1 - born).max() < 5e-3 * np.abs(born).max()


@both_polarizations
@pytest.mark.parametrize("core", [AIR, METAL])
def test_a_halo_matches_the_series_for_a_coated_cylinder(polarization, core):
    damaged, order = wavenumber_per_m(57e6, 7, 0.02), np.arange(8)

    def coefficient(inner_slope, k, radius_m):
        """The share of H outside a wall whose inner (du/dr)/(u weight) is given."""
        slope, z = inner_slope * (k if polarization == "TE" else 1 / k), k * radius_m
        regular = special.jvp(order, z) - slope * special.jv(order, z)
        return -regular / (special.h2vp(order, z) - slope * special.hankel2(order, z))

    def slope(share, k, radius_m):
        z = k * radius_m
        value = special.jv(order, z) + share * special.hankel2(order, z)
        ratio = (special.jvp(order, z) + share * special.h2vp(order, z)) / value
        return ratio * (1 / k if polarization == "TE" else k)

    core_slope = slope(0, AIR, 0.9) if core == AIR else {"TE": 0, "TM": 1e12}[polarization]
    exact = coefficient(slope(coefficient(core_slope, damaged, 0.9), damaged, 1.3), ROCK, 1.3)
    body = tunnel_body("elliptical", 1.8, 1.8, core, halo=Halo(0.4, damaged))
    matrix = scattering_matrix(body, ROCK, polarization, fineness=2)
    assert np.diag(matrix.matrix)[matrix.max_order :][:8] == pytest.approx(exact, abs=1e-6)


@both_polarizations
def test_rails_in_a_tunnel_filled_with_rock_are_two_bare_wires(polarization):
    body = tunnel_body("arched", 1.5, 2.4, ROCK, rails=Rails(gauge_m=0.6, lift_m=0.2))
    rail = scattering_matrix(Body(elliptical(0.08, 0.08), METAL), ROCK, polarization)
    bare = cluster_ratio(SOURCES, RECEIVERS, [rail, rail], [(-0.3, -1.0), (0.3, -1.0)])
    enclosed = scattering_matrix(body, ROCK, polarization).ratio(SOURCES, RECEIVERS)
    assert np.abs(enclosed - bare).max() < 0.02 * np.abs(bare - 1).max()


@both_polarizations
def test_two_matrices_with_their_echoes_match_one_solution_of_both_walls(polarization):
    outlines, centres = [arched(1.5, 2.4), rectangular(2, 1)], [(-2.0, 1.0), (1.5, -1.5)]
    matrices = [scattering_matrix(Body(o, AIR), ROCK, polarization, fineness=2) for o in outlines]
    bodies = [Body(o.moved(*centre), AIR) for o, centre in zip(outlines, centres, strict=True)]
    together = near_ratio(SOURCES, RECEIVERS, BoundarySolver(bodies, ROCK, polarization, 2))
    assert np.abs(cluster_ratio(SOURCES, RECEIVERS, matrices, centres) - together).max() < 1e-4


def test_a_polygon_may_be_concave_clockwise_or_closed():
    corners = [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]
    ratios = [
        scattering_matrix(Body(polygon(given), AIR), ROCK, "TE").ratio(SOURCES, RECEIVERS)
        for given in (corners, [corners[0], *corners[::-1]])
    ]
    assert ratios[0] == pytest.approx(ratios[1], abs=1e-9)
    assert polygon(corners).area_m2 == pytest.approx(3)


@pytest.mark.parametrize(
    "corners", [[], [(0, 0), (1, 1)], [(0, 0), (1, 1), (2, 2)], [(0, 0), (2, 1), (2, 0), (0, 3)]]
)
def test_an_impossible_polygon_is_refused(corners):
    with pytest.raises(GeometryError, match="corners"):
        polygon(corners)


def test_impossible_arrangements_are_refused():
    tunnel = Body(arched(1.5, 2.4), AIR)
    with pytest.raises(GeometryError, match="overlap"):
        BoundarySolver([tunnel, tunnel.moved(1, 0.3)], ROCK, "TE")
    with pytest.raises(GeometryError, match="reaches the wall"):
        scattering_matrix(tunnel_body("arched", 1, 2, AIR, rails=Rails(gauge_m=1.4)), ROCK, "TE")
    with pytest.raises(GeometryError, match="inside"):
        scattering_matrix(tunnel, ROCK, "TE").ratio((-9, 0), (0.5, 0))
    with pytest.raises(GeometryError, match="inside"):
        near_ratio((-9, 0), (0.1, 0), BoundarySolver([tunnel], ROCK, "TE"))
    with pytest.raises(ModelError, match="Lower the frequency"):
        scattering_matrix(tunnel, 1000 * ROCK, "TE")


def test_the_edge_of_a_tall_strip_halves_the_field():
    ratio = strip_ratio((-10, 50), (8, 50), height_m=100, wavenumber_per_m=ROCK)
    assert ratio == pytest.approx(0.5, abs=1e-3)


def test_the_fresnel_strip_lies_between_the_two_polarizations_of_a_thin_metal_plate():
    plate = Body(elliptical(0.2, 2.4), METAL)
    exact = [scattering_matrix(plate, ROCK, p).ratio(SOURCES, RECEIVERS) for p in ("TE", "TM")]
    strip = strip_ratio(SOURCES, RECEIVERS, height_m=2.4, wavenumber_per_m=ROCK)
    assert np.abs(strip - np.mean(exact, axis=0)).max() < 0.04
    with pytest.raises(GeometryError, match="opposite sides"):
        strip_ratio((-9, 0), (-3, 0), height_m=2.4, wavenumber_per_m=ROCK)
