"""Cables beside rails, conductive ground, hum and each other, of which the fit is not told."""

import numpy as np
import pytest
from pydantic import ValidationError

from models.induction.half_sheet import HalfSheet
from survey.data.survey_file import example_survey_file
from survey.induction.target.explanations.sheet import WithSheet
from survey.induction.target.loop_readings import loop_readings
from survey.methods.cable.method import METHOD
from survey.methods.cable.model import CableModel
from survey.methods.cable.settings import CableSettings
from survey.methods.cable.simulated import true_field_a_m
from tests.support import mine_fields
from tests.support.beacon_surveys import grid, holds
from tests.support.mine_sites import figures, mine_survey
from tests.support.wire_surveys import assert_jacobian, loop_table, measured

POINTS_M = grid(150.0, 3, np.random.default_rng(0))
CENTRE_M, G2 = np.array([0, 0, -150.0]), 2j * np.pi * 1050 * mine_fields.MU_0 * 0.02


@pytest.mark.parametrize(
    ("kind", "seed", "explanation"),
    [("two_on_one_frequency", 2, "two sources"), ("hum_and_beacon", 1, "with interference")],
)
def test_a_second_signal_is_resolved(kind, seed, explanation):
    survey = mine_survey(f"cable_{kind}", seed)
    result = METHOD.locate(survey.table, CableSettings())
    assert result.parameters["explanation"] == explanation
    assert figures([survey], [result])["placed"] == 100
    assert sum("anywhere along it" in each for each in result.findings) == len(survey.positions_m)


def test_the_intervals_allow_for_a_rail_along_the_entry_unless_there_is_none():
    survey = mine_survey("cable_rail", 3)
    [wary], [sure] = (
        METHOD.locate(survey.table, CableSettings(target={"clear_of_rails": is_clear})).targets
        for is_clear in (False, True)
    )
    assert holds(wary, survey.positions_m[0]).all() and not holds(sure, survey.positions_m[0]).all()
    assert max(sure.half_widths_m()[:2]) < 0.5 * max(wary.half_widths_m()[:2])


def test_a_sheet_over_a_dipping_cable_matches_an_integral_equation_on_a_grid():
    run_m = np.array([90.0, 60, 25])
    cable = mine_fields.cable_elements(CENTRE_M, run_m, 1.0)
    expected = mine_fields.sheet_field(
        CENTRE_M, cable, lambda x, y: 3.0 * (y > 65), POINTS_M, G2, 0.02
    )
    sheet = HalfSheet(150.0, 3.0, 0.02, 1050.0)
    potential = sheet.potentials(150.0, 67.5, run_m, is_wire=True, with_derivatives=False)
    [field] = sheet.field(potential, POINTS_M[:, 0], POINTS_M[:, 1] - 67.5)
    assert np.abs(field - expected).max() < 0.15 * np.abs(expected).max()


def test_the_sheets_derivatives():
    settings = CableSettings(ground={"uniform": True})
    table = loop_table(np.ones((9, 3)), POINTS_M, 1050.0, 0.1, np.random.default_rng(0))
    readings = loop_readings(table, settings.fit)
    source = CableModel(settings, POINTS_M, [1050.0])
    values = source.values_of(CENTRE_M + 9, source.rock.uniform(0.02), [1.0, 0.2], 120.0, 1.0)
    assert_jacobian(WithSheet(source, values), np.append(values, [0.7, 20, 0.5]), readings)


def test_the_simulated_rail_matches_the_moment_method():
    rail = {"kind": "conductor", "position_m": (0, 8, -150), "azimuth_deg": 80, "radius_m": 0.05}
    rail |= {"conductivity_s_m": 5e6, "relative_permeability": 100, "coating_ohm_m": 10}
    site = {"position_m": tuple(CENTRE_M), "conductivities_s_m": [0.02], "current_a": 1}
    site |= {"azimuth_deg": 90, "length_m": 100}
    bare, beside = (
        true_field_a_m(CableSettings(simulation=site | {"obstacles": each}), POINTS_M, 1050.0)
        for each in ([], [rail])
    )
    run_m = np.array([100.0, 0, 0])
    electrodes = [(CENTRE_M + sign * run_m / 2, sign) for sign in (-1, 1)]
    line = np.array(rail["position_m"]), np.radians(80), (-900, 900)
    elements = mine_fields.rail_elements(
        mine_fields.cable_elements(CENTRE_M, run_m, 1.0), *line, G2, 0.02, 10.0, electrodes
    )
    expected = mine_fields.level_wire_field(*elements, POINTS_M, G2)
    assert np.abs(beside - bare - expected).max() < 0.05 * np.abs(expected).max()
    with pytest.raises(ValidationError, match='only obstacles of kind "conductor"'):
        CableSettings(
            simulation={"obstacles": [{"kind": "sphere", "position_m": (0, 0, 1), "radius_m": 1}]}
        )


def test_a_crew_can_rehearse_a_second_cable_on_its_frequency():
    file = example_survey_file("cable")
    other = {"position_m": [-90, 70, -150], "frequency_hz": file.settings.transmitter.frequency_hz}
    file = file.changed({"simulation.cables": [other | {"azimuth_deg": 150}]})
    result = METHOD.locate(measured(file), file.settings)
    assert len(result.targets) == 2
    for true_m in other["position_m"], file.settings.simulation.position_m:
        assert any(holds(each, true_m, slack=1.5).all() for each in result.targets)
