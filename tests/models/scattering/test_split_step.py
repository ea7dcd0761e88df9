"""The split-step solver against the exact circle and against finite elements."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel2

from models.errors import GeometryError
from models.media import wavenumber_per_m
from models.scattering.circle import CircularTunnel, line_source_ratio
from models.scattering.split_step import Inclusion, SlabGrid, SplitStepSolver
from models.scattering.surface import surface_waves
from tests.support.crosshole_sites import SMALL_SITE
from tests.support.rough_rock import Rock, rock_wavenumber

BEDS = Rock(permittivity_variation=0.02, bed_contrast=0.25, dip_deg=8, water_table_z_m=-19, seed=2)
EMPTY = replace(SMALL_SITE, rock=BEDS, voids=())
FANS = {"offsets_m": (), "fans_m": (17, 23)}


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def prepared(site, frequency_hz=57e6):
    """Return the solver and the potential of the site's true rock."""
    ends_m, rock = site.true_antennas_m(), site.rock
    k = rock_wavenumber(rock, frequency_hz)
    surface_m = 0.0 if rock.has_surface else None
    grid = SlabGrid.around(np.vstack(ends_m), np.array([2 * np.pi / k.real]), surface_m)
    polarization = "TE" if site.antenna == "dipole" else "TM"
    solver = SplitStepSolver(grid, *ends_m, k, polarization, rock.relative_permittivity)
    heights_m = (grid.z_m[:, None] + grid.cell_m * (np.arange(4) - 1.5) / 4).ravel()
    local = np.vectorize(wavenumber_per_m)(frequency_hz, *rock.constants(grid.along_m, heights_m))
    contrast = (local.reshape(len(grid.along_m), -1, 4).mean(axis=2) - k) / k.real
    return solver, solver.potential(contrast)


def circle(solver, polarization, centre_m=(9.0, -21.0)):
    k = solver.wavenumber_per_m
    tunnel = CircularTunnel(0.9, k, wavenumber_per_m(57e6, 1, 0), polarization)
    terms = tunnel.coefficients(tunnel.orders_needed())
    matrix = np.diag(np.concatenate([terms[:0:-1], terms]))
    return tunnel, Inclusion(np.array(centre_m), matrix, k, int(solver.grid.slab_at(centre_m[0])))


def misfit(site, modelled, frequency_hz=57e6):
    """Relative to the field, after each view's gain, which a survey never knows."""
    ours, theirs = (v.reshape(-1, site.count) for v in (modelled, site.ratio(frequency_hz)))
    gains = np.sum(ours.conj() * theirs, axis=1) / np.sum(np.abs(ours) ** 2, axis=1)
    assert np.abs(gains - 1).max() < 0.2
    return rms(ours * gains[:, None] - theirs) / rms(theirs)


@pytest.mark.parametrize(("antenna", "polarization"), [("dipole", "TE"), ("loop", "TM")])
@pytest.mark.parametrize("layout", [{}, FANS, {"wander_m": ((1.5, 0.3), (-1.0, 0.0))}])
def test_a_circle_in_uniform_rock_is_the_exact_series(antenna, polarization, layout):
    site = replace(EMPTY, rock=Rock(), antenna=antenna, **layout)
    solver, potential = prepared(site)
    tunnel, inclusion = circle(solver, polarization)
    exact = line_source_ratio(*(site.true_antennas_m() - inclusion.centre_m), tunnel)
    assert rms(solver.solve(potential).ratio - 1) < 0.012
    assert rms(solver.solve(potential, [inclusion]).ratio - exact) < 0.02 < 0.1 * rms(exact - 1)


@pytest.mark.parametrize(
    ("changes", "frequency_hz"),
    [({}, 57e6), ({"antenna": "loop"}, 57e6), ({}, 25e6), ({"dipoles": True, **FANS}, 57e6)],
    ids=["TE", "TM", "low frequency", "fans of dipoles"],
)
def test_dipping_beds_and_a_water_table_agree_with_finite_elements(changes, frequency_hz):
    site = replace(EMPTY, **changes)
    solver, potential = prepared(site, frequency_hz)
    ratio = solver.solve(potential, (), float(site.dipoles)).ratio
    if site.antenna == "dipole":  # A source of H couples as the root of its own permittivity.
        for end_m in site.antennas_m():
            ratio *= np.sqrt(BEDS.constants(end_m[:1, 0], end_m[:, 1])[0][0] / 12)
    assert misfit(site, ratio, frequency_hz) < 0.08 < 0.15 * rms(ratio - 1)


def test_a_tunnel_in_beds_agrees_with_finite_elements():
    site = replace(SMALL_SITE, rock=BEDS, antenna="loop")
    solver, potential = prepared(site)
    assert misfit(site, solver.solve(potential, [circle(solver, "TM")[1]]).ratio) < 0.06


@pytest.mark.parametrize("antenna", ["dipole", "loop"])
def test_the_reflection_from_a_surface_agrees_with_finite_elements(antenna):
    rock = Rock(6.0, 0.001, has_surface=True)
    layout = {"separation_m": 24.0, "top_m": 3.0, "offsets_m": (0.0, 3.0), "dipoles": True}
    site = replace(EMPTY, rock=rock, antenna=antenna, **layout)
    solver, potential = prepared(site, 40e6)
    ratio = solver.solve(potential, (), 1.0).ratio
    assert misfit(site, ratio, 40e6) < 0.12 < 0.5 * rms(ratio - 1)


def test_the_waves_by_way_of_the_surface_agree_with_sommerfelds_integral():
    k, air = wavenumber_per_m(57e6, 12, 0.004), wavenumber_per_m(57e6, 1, 0)
    apart_m, depths_m = 30.0, np.linspace(1, 12, 12)
    run = np.linspace(-2, 2, 40001) * k.real
    kx = run + 0.02j * np.tanh(20 * run)  # Passes clear of the branch points.
    q, air_q = (-1j * np.sqrt(kx**2 - each**2) for each in (k, air))
    spectrum = (q - air_q) / (q + air_q) / q * np.exp(-1j * kx * apart_m) * np.gradient(kx)
    exact = np.exp(-2j * np.outer(depths_m, q)) @ spectrum / (np.pi * hankel2(0, k * apart_m))
    reflected, lateral = surface_waves(apart_m, (depths_m, depths_m), k, 12.0, "TM")
    assert abs(lateral[0]) > 2 and abs(reflected[-1]) > 2 * abs(lateral[-1])
    assert np.all(np.abs(reflected + lateral - exact) < 0.15 * (abs(reflected) + abs(lateral)))


def test_the_jacobian_is_the_slope_of_the_readings():
    solver, potential = prepared(replace(EMPTY, wander_m=((1.5, 0.3), (-1.0, 0.0))))
    bodies = [circle(solver, "TE")[1]]
    waves = solver.solve(potential, bodies, 0.5)
    change = 1e-3 * np.random.default_rng(0).normal(size=(*potential.shape, 2)) @ [1, 1j]
    moved = solver.solve(potential + change, bodies, 0.5).ratio - waves.ratio
    kernel, scale = waves.sensitivity()
    assert rms(scale * np.einsum("rjz,jz->r", kernel, change) - moved) < 0.08 * rms(moved)
    moved = solver.solve(potential, bodies, 0.51).ratio - waves.ratio
    assert rms(0.01 * waves.pattern_derivative - moved) < 0.03 * rms(moved)


def test_antennas_in_the_wrong_order_are_refused():
    source_m, receiver_m = EMPTY.antennas_m()
    grid = prepared(EMPTY)[0].grid
    with pytest.raises(GeometryError, match="Exchange"):
        SplitStepSolver(grid, receiver_m, source_m, 4 - 0.2j, "TE")
