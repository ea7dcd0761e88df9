"""Each explanation's model against finite differences, and against fields from other code."""

import numpy as np
import pytest

from models.induction.earth import LayeredEarth
from models.induction.half_sheet import HalfSheet
from models.induction.line_current import LineCurrent
from models.induction.obstacles.long_conductor import LongConductor
from models.induction.power_line import overhead_line_h
from survey.induction.target.explanations.conductor import WithConductor
from survey.induction.target.explanations.hum import PowerLine
from survey.induction.target.explanations.incoherent import Interference
from survey.induction.target.explanations.sheet import WithSheet
from survey.induction.target.explanations.trends import WithUnevenGain
from survey.induction.target.loop_readings import loop_readings
from survey.methods.beacon.model import BeaconModel
from survey.methods.beacon.settings import BeaconSettings
from tests.support import mine_fields
from tests.support.beacon_surveys import Site, grid, observe

SITE = Site(np.array([30.0, -20, -150]), np.array([50.0, 30, 600]), LayeredEarth((0.02,)), 1050.0)
G2 = 2j * np.pi * 1050 * mine_fields.MU_0 * 0.02
POINTS_M = grid(150.0, 3, np.random.default_rng(0))


@pytest.mark.parametrize("ground", [{}, {"uniform": True, "slope_deg": 10}], ids=["level", "slope"])
@pytest.mark.parametrize(
    ("make", "own"),
    [
        (
            lambda m, v: WithConductor(m, v, True),
            [0.7, 20, 1, -4, 0.4, -0.2, 0.1, 0.05, -0.1, 0.03],
        ),
        (
            lambda m, v: WithConductor(m, v, False),
            [0.7, 20, 1, -4, 0.4, -0.2, 0.1, 0.05, -0.1, 0.03],
        ),
        (WithSheet, [0.7, 20, 0.5]),
        (lambda m, v: WithUnevenGain(m), np.linspace(-0.1, 0.1, 9)),
        (lambda m, v: Interference(m, PowerLine(m)), [0.7, 20, -3, -1, -5]),
    ],
    ids=["rail", "pipe", "sheet", "gain", "hum"],
)
def test_the_derivatives_are_those_of_the_model(make, own, ground):
    table = observe(SITE, POINTS_M, np.random.default_rng(1))
    readings = loop_readings(table, BeaconSettings().fit)
    source = BeaconModel(BeaconSettings(ground=ground), readings.station_points_m, [1050.0])
    values = source.values_of(SITE.position_m, SITE.moment_am2, source.rock.uniform(0.02))
    values[5] = 1e-3
    model = make(source, values + 3 * (np.arange(len(values)) < 2))
    values = np.append(values[: model.first], own)
    jacobian, scales = model.predict(values, readings, False).jacobian, model.scales(values)
    for column, step in zip(jacobian.T, np.diag(1e-5 * scales), strict=True):
        ahead, behind = (model.predict(values + s, readings, False).values for s in (step, -step))
        error = np.abs((ahead - behind) / (2 * step.sum()) - column).max()
        assert error <= 0.02 * np.abs(column).max(), model.unknowns[step.argmax()].name


def test_a_line_current_matches_a_sum_of_elements():
    along_m, widths_m = mine_fields.gauss(np.linspace(-600, 600, 31), 4)
    currents_a = np.exp(-((along_m / 100) ** 2))
    places_m = np.outer(along_m, [1, 0, 0]) - [0, 0, 150]
    moments_a_m = np.outer(currents_a * widths_m, [1, 0, 0])
    expected = mine_fields.level_wire_field(places_m, moments_a_m, POINTS_M, G2)

    line = LineCurrent(150.0, 100.0, 300.0)
    kx, parts = line.along_per_m, line.spectra(*POINTS_M.T[1:], 150.0, G2).field
    spectrum = 100 / np.sqrt(np.pi) * np.exp(-((50 * kx) ** 2)) * line.weights_per_m
    turn = np.outer(POINTS_M[:, 0], kx)
    field = (parts * [-kx * np.sin(turn), np.cos(turn), np.cos(turn)] @ spectrum).T
    assert np.abs(field - expected).max() < 0.005 * np.abs(expected).max()


@pytest.mark.parametrize("conductivity_s_m", [0.004, 0.05])
def test_a_half_sheet_matches_an_integral_equation_on_a_grid(conductivity_s_m):
    points_m, g2 = POINTS_M * [1, 1, 1.5], G2 * conductivity_s_m / 0.02
    expected = mine_fields.sheet_field(
        np.array([0, 0, -150.0]), 1, lambda x, y: 3.0 * (y > 65), points_m, g2, conductivity_s_m
    )
    sheet = HalfSheet(150.0, 3.0, conductivity_s_m, 1050.0)
    potential = sheet.potentials(150.0, 67.5, np.array([0, 0, 1.0]))[:1]
    [field] = sheet.field(potential, points_m[:, 0], points_m[:, 1] - 67.5)
    assert np.abs(field - expected).max() < 0.1 * np.abs(expected).max()


def test_a_power_lines_image_matches_carsons_integral():
    expected = mine_fields.power_line_field(np.array([0, 0, 12.0]), np.pi / 2, POINTS_M, G2)
    field = overhead_line_h(*POINTS_M.T[1:], 12.0, 1050 * 0.02).T
    assert np.abs(field - expected[:, 1:]).max() < 0.03 * np.abs(expected).max()


def test_a_loop_excites_a_rail_as_the_moment_method_says():
    """A point dipole in the loop's place drives about a third less current."""
    centre_m, rail_m = SITE.position_m, SITE.position_m + np.array([0, 18, 0])
    loop = mine_fields.loop_elements(centre_m, np.eye(3)[2], (30, 30), np.pi / 2, 1.0)
    elements = mine_fields.rail_elements(loop, rail_m, np.pi / 2, (-900, 900), G2, 0.02, 10.0)
    expected = mine_fields.level_wire_field(*elements, POINTS_M, G2)

    rail = LongConductor(rail_m, 90, 0.05, 5e6, 100, coating_ohm_m=10)
    nodes_m, shares = mine_fields.gauss(np.array([-15.0, 15.0]), 6)
    rule = (
        np.dstack(np.meshgrid(nodes_m, nodes_m)).reshape(-1, 2),
        np.outer(shares, shares).ravel() / 900,
    )
    medium = {"earth": SITE.earth, "frequency_hz": 1050.0}
    wide = rail.loop_tensor(centre_m, *rule, POINTS_M, **medium)[..., 2]
    point = rail.secondary_tensor(centre_m, POINTS_M, **medium)[..., 2]
    errors = [np.abs(each - expected).max() / np.abs(expected).max() for each in (wide, point)]
    assert errors[0] < 0.03 and errors[1] > 0.2
