import math

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.ndimage import minimum_filter
from scipy.special import h2vp, hankel2, hankel2e, jn_zeros, jv, jve, jvp

from models.constants import DB_PER_NEPER, SPEED_OF_LIGHT_M_S
from models.errors import ModelError
from models.guided import circular_tunnel
from models.guided.circular_tunnel import circular_tunnel_modes
from models.media import complex_permittivity


def modes(polarization="TE", radius=2, permittivity=12, hz=1e9, conductivity=0.02, count=None):
    return circular_tunnel_modes(
        frequency_hz=hz,
        radius_m=radius,
        relative_permittivity=permittivity,
        conductivity_s_m=conductivity,
        polarization=polarization,
        count=count,
    )


def size_and_kappa(radius=2, permittivity=12, hz=1e9, conductivity=0.02):
    k0a = 2 * math.pi * hz / SPEED_OF_LIGHT_M_S * radius
    return k0a, complex_permittivity(hz, permittivity, conductivity)


@pytest.mark.parametrize(
    ("polarization", "radius", "permittivity", "ghz", "count", "db_km", "tolerance"),
    [
        ("TE", 2, 12, 1, 13, 10.977, 5e-4),
        ("TE", 2, 12, 2, 26, 2.738, 5e-4),
        ("TE", 1, 5, 1, 6, 146.37, 5e-3),
        ("TE", 1, 5, 2, 13, 36.36, 5e-3),
        ("TE", 1, 5, 3, 19, 16.14, 5e-3),
        ("TE", 1, 5, 4, 26, 9.077, 5e-4),
        ("TM", 2, 12, 1, 13, 132.98, 5e-3),
        ("TM", 2, 12, 2, 26, 32.95, 5e-3),
    ],
)
def test_dudleys_tunnels(polarization, radius, permittivity, ghz, count, db_km, tolerance):
    found = modes(polarization, radius, permittivity, ghz * 1e9)
    assert [mode.order for mode in found] == list(range(1, count + 1))
    assert found[0].attenuation_db_km == pytest.approx(db_km, abs=tolerance)


def test_the_first_roots():
    assert modes("TE")[0].root == pytest.approx(3.83106 + 0.02754j, abs=7e-6)
    assert modes("TM")[0].root == pytest.approx(3.78988 + 0.33729j, abs=7e-6)


@pytest.mark.parametrize("polarization", ["TE", "TM", "hybrid"])
def test_a_large_tunnel_meets_the_grazing_ray_limit(polarization):
    k0a, kappa = size_and_kappa(hz=30e9)
    q = {"TE": 1, "TM": kappa, "hybrid": (kappa + 1) / 2}[polarization]
    zero = jn_zeros(0 if polarization == "hybrid" else 1, 1)[0]
    nepers_m = zero**2 * (q / np.sqrt(kappa - 1)).real / (k0a**2 * 2)
    mode = modes(polarization, hz=30e9, count=1)[0]
    assert mode.attenuation_db_km == pytest.approx(1000 * DB_PER_NEPER * nepers_m, rel=2e-3)


def test_a_copper_pipe_has_the_textbook_modes_and_loss():
    pipe = {"radius": 0.025, "permittivity": 1, "hz": 10e9, "conductivity": 5.8e7, "count": 3}
    for polarization, zeros in [
        ("TE", jn_zeros(1, 3)),
        ("TM", jn_zeros(0, 3)),
        ("hybrid", [1.8412, 3.8317, 5.3314]),
    ]:
        assert [mode.root for mode in modes(polarization, **pipe)] == pytest.approx(zeros, abs=1e-3)
    k0a, kappa = size_and_kappa(0.025, 1, 10e9, 5.8e7)
    cutoff_squared = (1.84118 / k0a) ** 2
    te11 = (kappa**-0.5).real / 0.025 * (cutoff_squared + 0.41842) / math.sqrt(1 - cutoff_squared)
    assert modes("hybrid", **pipe)[0].propagation_per_m.real == pytest.approx(te11, rel=1e-3)


@pytest.mark.parametrize("hz", [1e8, 1e9])
def test_hybrid_modes_satisfy_the_four_wall_conditions(hz):
    k0a, kappa = size_and_kappa(hz=hz)
    for mode in modes("hybrid", hz=hz, count=6):
        x, beta = mode.root, -2j * mode.propagation_per_m
        y = np.sqrt(k0a**2 * kappa - beta**2)
        columns = []
        for z, slope, eps in [
            (x, jvp(1, x) / jv(1, x), 1),
            (y, h2vp(1, y) / hankel2(1, y), kappa),
        ]:
            columns.append([1, 0, beta / z**2, k0a * eps * slope / z])
            columns.append([0, 1, k0a * slope / z, beta / z**2])
        singular = np.linalg.svd(np.array(columns), compute_uv=False)
        assert singular[-1] < 1e-9 * singular[0]


def test_roots_hold_in_high_precision_in_very_conductive_rock():
    k0a, kappa = size_and_kappa(conductivity=5)
    for mode in modes("TM", conductivity=5)[::4]:
        x = mpmath.mpc(mode.root)
        z = 1j * mpmath.sqrt(x**2 + k0a**2 * (kappa - 1))
        left = kappa * x * mpmath.besselj(0, x) / mpmath.besselj(1, x)
        assert abs(left / (-z * mpmath.besselk(0, z) / mpmath.besselk(1, z)) - 1) < 1e-9


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


@given(
    polarization=st.sampled_from(["TE", "TM"]),
    hz=log_uniform(2e7, 6e9),
    radius=log_uniform(0.5, 6),
    permittivity=log_uniform(2, 80),
    conductivity=st.just(0.0) | log_uniform(1e-4, 1e3),
)
def test_a_scan_of_the_plane_finds_no_other_root(
    polarization, hz, radius, permittivity, conductivity
):
    k0a, kappa = size_and_kappa(radius, permittivity, hz, conductivity)
    assume(k0a > 1)
    found = modes(polarization, radius, permittivity, hz, conductivity, count=6)
    roots = np.array([mode.root for mode in found])
    # An analytic function's magnitude has a local minimum only at a zero.
    x = np.arange(0.5, 14, 0.15) + 1j * np.arange(-1.5, 15, 0.15)[:, None]
    y = np.sqrt(x**2 + k0a**2 * (kappa - 1))
    q = kappa if polarization == "TM" else 1
    scaled = q * jve(0, x) - y * hankel2e(0, y) / hankel2e(1, y) * jve(1, x) / x
    size = np.abs(scaled) * np.exp(np.abs(x.imag))
    dips = (size == minimum_filter(size, 5)) & (x.imag < x.real + 1) & (x.real > 1)
    scanned = x[1:-1, 1:-1][dips[1:-1, 1:-1]]
    distances = np.abs(scanned[:, None] - roots)
    assert np.all(distances.min(axis=1) < 0.2)
    assert np.all((distances < 0.2).sum(axis=0)[roots.real < 13] == 1)


def test_the_surface_wave_far_off_the_axis_is_among_the_modes():
    k0a, kappa = size_and_kappa(hz=3e9, conductivity=5)
    far = [mode.root for mode in modes("TM", hz=3e9, conductivity=5) if mode.root.imag > 5]
    assert far == pytest.approx([k0a / np.sqrt(kappa + 1) - 0.5j], abs=0.1)


@pytest.mark.parametrize(
    ("radius", "permittivity", "hz", "conductivity", "count"),
    [(3.57, 3.17, 3.8e9, 0.013, 180), (4.5, 1.79, 4.15e9, 0, 248)],
)
def test_hybrid_modes_are_complete_where_brewsters_angle_displaces_them(
    radius, permittivity, hz, conductivity, count
):
    found = modes("hybrid", radius, permittivity, hz, conductivity, count)
    # Far past that angle, each zero of J1 or of its slope has given one mode.
    assert found[-1].root.real == pytest.approx(jn_zeros(1, count // 2)[-1], abs=math.pi / 2)


def test_a_search_that_misses_a_root_gives_no_answer(monkeypatch):
    search = circular_tunnel.distinct_roots
    monkeypatch.setattr(
        circular_tunnel, "distinct_roots", lambda *arguments: np.delete(search(*arguments), 3)
    )
    with pytest.raises(ModelError, match="told apart"):
        modes()


def test_below_cutoff_modes_come_only_on_request():
    assert modes(hz=3e7) == []
    assert [mode.above_cutoff for mode in modes(count=15)] == [True] * 13 + [False] * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"radius": -1}, "radius_m"),
        ({"hz": math.nan}, "frequency_hz"),
        ({"permittivity": 0.5}, "permittivity"),
        ({"conductivity": -1}, "conductivity"),
        ({"polarization": "TEM"}, "Choose TE"),
        ({"count": 0}, "count"),
        ({"hz": 1e15}, "more than 5000"),
        ({"permittivity": 1, "conductivity": 0}, "guides nothing"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        modes(**change)
