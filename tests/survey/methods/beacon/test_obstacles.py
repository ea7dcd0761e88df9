"""Known obstacles and slopes, on fields that share no code with the fit."""

import json
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from models.induction.earth import LayeredEarth
from survey.inversion.estimate import draft
from survey.methods.beacon.method import METHOD
from survey.methods.beacon.model import beacon_model
from survey.methods.beacon.settings import BeaconSettings
from tests.support.beacon_surveys import Site, holds, observe

_DATA = Path(__file__).parents[3] / "models/induction/data/spoiled_survey.json"
STORED = json.loads(_DATA.read_text("utf-8"))
STATIONS_M, DIRECT = np.array(STORED["stations_m"]), np.array(STORED["direct"]) @ [1, 1j]
SITE = Site(
    np.array(STORED["source_m"]), np.array([40.0, -25, 500]), LayeredEarth((0.01,)), 1e3, 1e3
)
VEHICLE = {"kind": "sphere", "name": "truck", "position_m": (35, -27, 1.5), "radius_m": 2.5}
PIPE = {"kind": "conductor", "position_m": (0, 25, -12), "radius_m": 0.3, "azimuth_deg": 90}


def fit(fields, points_m=STATIONS_M, signal_to_noise=150.0, **settings):
    """The noise is stated but absent, so that every error is the obstacle's."""
    site = SITE.but(signal_to_noise=1e12)
    table = observe(site, points_m, np.random.default_rng(0), fields=fields)
    table = table.with_columns(noise_a_m=table.numbers("noise_a_m") * 1e12 / signal_to_noise)
    settings = BeaconSettings(**settings)
    result = METHOD.locate(table, settings)
    return result, METHOD.plots(table, settings, result)


@pytest.mark.parametrize("obstacle", [VEHICLE, PIPE], ids=lambda each: each["kind"])
def test_correcting_removes_four_fifths_of_the_error_and_reports_it(obstacle):
    fields = DIRECT + np.array(STORED[obstacle["kind"]]) @ [1, 1j]
    corrected, drawn = fit(fields, obstacles=[obstacle])
    # Both are taken as point dipoles alone, so that only the obstacle differs between them.
    ignored = draft(beacon_model(corrected.fit).without_obstacles(), corrected.fit.problem.readings)
    caused_m, left_m = (
        each.solutions[0].misfit.values[:3] - SITE.position_m for each in (ignored, corrected.fit)
    )
    assert np.linalg.norm(caused_m) > 0.5
    assert np.linalg.norm(left_m) < 0.2 * np.linalg.norm(caused_m)
    reported_m = corrected.parameters["obstacle_1_shift_m"]
    assert np.linalg.norm(reported_m - caused_m) < 0.3 * np.linalg.norm(caused_m)
    assert "The fit corrects for it" in corrected.findings[-1]
    assert drawn[0].series[0].role == "feature"


def test_an_obstacle_that_is_not_corrected_for_widens_the_intervals():
    fields = DIRECT + np.array(STORED["sphere"]) @ [1, 1j]
    [plain], result = (
        fit(fields)[0].targets,
        fit(fields, obstacles=[VEHICLE | {"correct": False}])[0],
    )
    widening_m = np.subtract(result.targets[0].half_widths_m(), plain.half_widths_m())
    assert widening_m == pytest.approx(np.abs(result.parameters["obstacle_1_shift_m"]))
    assert holds(result.targets[0], SITE.position_m).all() and "(truck)" in result.findings[-1]


def test_a_station_inside_an_obstacle_is_explained():
    result, _ = fit(DIRECT, obstacles=[VEHICLE | {"position_m": tuple(STATIONS_M[5])}])
    assert not result.detected and "inside" in result.warnings[0]


def test_a_slope_is_the_level_survey_turned():
    """The ground falls to the east by 25 degrees."""
    turn = Rotation.from_euler("y", 25, degrees=True).as_matrix()
    survey, truth_m = (DIRECT @ turn.T, STATIONS_M @ turn.T, 1e3), turn @ SITE.position_m
    ignored, _ = fit(*survey)
    corrected, _ = fit(*survey, ground={"slope_deg": 25, "slope_azimuth_deg": 90})
    caused_m, left_m = (
        np.linalg.norm(e.targets[0].position_m - truth_m) for e in (ignored, corrected)
    )
    assert left_m < 0.2 * caused_m


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        (VEHICLE | {"kind": "conductor"}, "needs azimuth_deg"),
        (VEHICLE | {"wall_m": 1}, "no use for"),
    ],
)
def test_an_obstacle_needs_the_keys_of_its_kind(obstacle, words):
    with pytest.raises(ValidationError, match=words):
        BeaconSettings(obstacles=[obstacle])
