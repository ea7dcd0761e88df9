import cmath
import math

import numpy as np
import pytest

from models.constants import SPEED_OF_LIGHT_M_S
from models.errors import ModelError
from models.guided.crossing import tunnel_crossing
from models.guided.junction import guide_modes, scatter
from models.media import complex_permittivity
from tests.support.crossing_grid import crossing_fields

PERFECT, LOSSY = math.inf, 0.01


def crossing(mhz, conductivity, widths=(4, 4), count=None, permittivity=10):
    return tunnel_crossing(
        frequency_hz=mhz * 1e6,
        main_width_m=widths[0],
        crosscut_width_m=widths[1],
        relative_permittivity=permittivity,
        conductivity_s_m=conductivity,
        count=count,
    )


def wavenumber(mhz):
    return 2e6 * math.pi * mhz / SPEED_OF_LIGHT_M_S


def weights(arm):
    return (arm.propagation_per_m * arm.norms_m)[:, None]


@pytest.mark.parametrize(
    ("conductivity", "mhz", "r", "q", "phases_deg", "db_m"),
    [
        (PERFECT, 50, [0.432], [0.363], [-137.5, 31.9], 0),
        (PERFECT, 200, [0.038, 0.132, 0.092], [0.020, 0.028, 0.207], [-159, 87], 0),
        (LOSSY, 100, [0.160], [0.063], [-103.4, -150.5], 0.2088),
        (LOSSY, 200, [0.038, 0.129, 0.177], [0.013, 0.022, 0.499], [-145, 96], 0.0511),
    ],
)
def test_the_standing_wave_coefficients(conductivity, mhz, r, q, phases_deg, db_m):
    result = crossing(mhz, conductivity, count=40)
    found = result.standing_reflection[:, 0], result.standing_corner[:, 0]
    for column, sizes, phase_deg in zip(found, (r, q), phases_deg, strict=True):
        assert abs(column) == pytest.approx(sizes, abs=0.003)
        assert math.degrees(cmath.phase(column[0])) == pytest.approx(phase_deg, abs=1)
    assert result.main.modes[0].attenuation_db_km / 1000 == pytest.approx(db_m, abs=5e-5)


@pytest.mark.parametrize(("mhz", "even_modes"), [(112.5, 2), (187.5, 3)])
def test_the_published_cutoffs(mhz, even_modes):
    assert len(crossing(mhz * 0.999, PERFECT, count=8).standing_corner) == even_modes - 1
    assert len(crossing(mhz * 1.001, PERFECT, count=8).standing_corner) == even_modes


def test_nothing_is_guided_below_the_first_cutoff():
    assert len(crossing(37.5 * 1.001, PERFECT, count=8).main.modes) == 1
    with pytest.raises(ModelError, match=r"guides nothing below 37\.47 MHz"):
        crossing(37.5 * 0.999, PERFECT)


@pytest.mark.parametrize("widths", [(4, 4), (4, 3)])
def test_the_papers_power_balance(widths):
    result = crossing(200, PERFECT, widths, count=12)
    s, s_cross = (
        result.main.propagation_per_m[::2].imag,
        result.crosscut.propagation_per_m[::2].imag,
    )
    power = widths[0] * s @ abs(result.standing_reflection + np.eye(len(s)) / 2) ** 2
    power += widths[1] * s_cross @ abs(result.standing_corner) ** 2
    assert power == pytest.approx(widths[0] * s / 4, rel=1e-8)


@pytest.mark.parametrize("conductivity", [PERFECT, LOSSY])
def test_the_papers_reciprocity(conductivity):
    result = crossing(200, conductivity, count=12)
    for coefficients in (result.standing_reflection, result.standing_corner):
        weighted = weights(result.main)[::2] * coefficients
        assert weighted == pytest.approx(weighted.T, abs=1e-8 * abs(weights(result.main)).max())


@pytest.mark.parametrize("mhz", [60, 200, 430])
def test_perfect_walls_lose_no_power_from_any_mode(mhz):
    result = crossing(mhz, PERFECT, (5, 3), count=20)
    leaving = result.main.power(result.reflection.T) + result.main.power(result.through.T)
    leaving += 2 * result.crosscut.power(result.corner.T)
    assert leaving == pytest.approx(result.main.flux.diagonal().real, rel=1e-6)
    losses = np.array([result.return_loss_db, result.through_loss_db, result.corner_loss_db])
    assert 10 ** (-losses / 10) @ [1, 1, 2] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("conductivity", [PERFECT, LOSSY])
def test_the_corner_is_the_same_from_either_tunnel(conductivity):
    there, back = (crossing(200, conductivity, widths, 20) for widths in [(5, 3), (3, 5)])
    assert weights(there.crosscut) * there.corner == pytest.approx(
        (weights(back.crosscut) * back.corner).T, abs=1e-6
    )
    for matrix in (there.reflection, there.through):
        weighted = weights(there.main) * matrix
        assert weighted == pytest.approx(weighted.T, abs=1e-6)


@pytest.mark.parametrize(
    ("conductivity", "mhz", "widths", "mode"),
    [
        (PERFECT, 90, (4, 4), 0),
        (LOSSY, 100, (4, 4), 0),
        (LOSSY, 170, (4, 3), 0),
        (LOSSY, 170, (4, 3), 1),
    ],
)
def test_finite_differences_give_the_same_waves(conductivity, mhz, widths, mode):
    k0, step = wavenumber(mhz), 0.02
    impedance = (
        0 if conductivity == PERFECT else (complex_permittivity(mhz * 1e6, 10, LOSSY) - 1) ** -0.5
    )
    fields = crossing_fields(k0, *widths, impedance, mode, step)
    result = crossing(mhz, conductivity, widths)

    def amplitudes(field, arm):
        x = (np.arange(len(field)) - (len(field) - 1) / 2) * step
        angles = np.sqrt(k0**2 + arm.propagation_per_m[:, None] ** 2) * x
        shapes = np.where(np.arange(len(angles))[:, None] % 2, np.sin(angles), np.cos(angles))
        return shapes @ field / (shapes**2).sum(axis=1)

    arms = [result.main] * 3 + [result.crosscut]
    incident, *leaving = map(amplitudes, fields, arms)
    for grid, matrix in zip(
        leaving, (result.reflection, result.through, result.corner), strict=True
    ):
        assert grid / incident[mode] == pytest.approx(matrix[:, mode], abs=0.003)


def test_the_default_number_of_modes_has_converged():
    default, finer = crossing(450, LOSSY), crossing(450, LOSSY, count=150)
    for name in ("return", "through", "corner", "lowest_mode_corner"):
        loss = f"{name}_loss_db"
        assert getattr(default, loss) == pytest.approx(getattr(finer, loss), abs=0.05)


@pytest.mark.parametrize("conductivity", [PERFECT, LOSSY])
@pytest.mark.parametrize("half_waves", [2, math.sqrt(5), math.sqrt(8), 4])
def test_the_junctions_own_resonances_leave_no_mark(conductivity, half_waves):
    mhz = half_waves * SPEED_OF_LIGHT_M_S / 8e6
    on, beside = (crossing(mhz * shift, conductivity, count=12) for shift in (1, 1 + 1e-5))
    assert on.through[0, 0] == pytest.approx(beside.through[0, 0], abs=0.005)


def test_amplitudes_fall_as_the_corners_singularity_requires():
    guide = guide_modes(wavenumber(200), 2, 0, False, 160)
    sizes = abs(scatter(wavenumber(200), guide, guide)[1][16:33, 0])
    slope = np.polyfit(np.log(np.arange(16, 33) + 0.5), np.log(sizes), 1)[0]
    assert slope == pytest.approx(-5 / 3, abs=0.05)


@pytest.mark.parametrize(("mhz", "second_is_stronger"), [(170, True), (176.5, False), (185, True)])
def test_the_higher_crosscut_mode_is_fed_more_strongly_but_for_a_dip(mhz, second_is_stronger):
    first, second = abs(crossing(mhz, LOSSY, count=40).standing_corner[:2, 0])
    assert (second > first) == second_is_stronger


def test_far_along_the_crosscut_only_its_lowest_mode_is_left():
    result = crossing(200, LOSSY)
    near, far = result.loss_along_crosscut_db([0, 1e5])
    assert near == pytest.approx(result.corner_loss_db)
    walls_db = 100 * result.crosscut.modes[0].attenuation_db_km
    assert far == pytest.approx(result.lowest_mode_corner_loss_db + walls_db)
    assert result.lowest_mode_corner_loss_db > result.corner_loss_db + 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"widths": (4, 0)}, "crosscut_width_m"),
        ({"count": 2}, "too few"),
        ({"mhz": 1e6}, "limit is 600"),
        ({"permittivity": 1.5, "conductivity": 0}, "wall model"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        crossing(**{"mhz": 200, "conductivity": LOSSY} | change)
