"""Down-links beside a rail, under conductive ground and in hum, of which the fit is not told."""

import json
import pickle
import tomllib

import numpy as np
import pytest

from models.induction.cable import downlink_cable_field
from models.induction.earth import LayeredEarth
from models.induction.half_sheet import HalfSheet
from models.induction.obstacles.long_conductor import LongConductor
from models.induction.wire_shapes import Polyline
from survey.data.reader import read_table
from survey.data.survey_file import example_survey_file
from survey.induction.target.ground import Surface
from survey.induction.wires.source import SurfaceSource
from survey.methods.downlink.method import METHOD
from survey.methods.downlink.rails import rail_fields_a_m
from survey.methods.downlink.settings import DownlinkSettings
from survey.methods.downlink.sheet import SheetWires
from tests.support.beacon_surveys import holds, without
from tests.support.downlink_sites import downlink_survey
from tests.support.wire_surveys import assert_jacobian, measured

LEVEL = Surface(np.zeros(3), np.eye(3))
RECEIVER_M = np.array([0.0, 0, -120])


def locate(table, settings):
    return METHOD.locate(METHOD.calibrate(table, settings), settings)


@pytest.mark.parametrize(
    ("kind", "explanation"),
    [("trolley", "rail"), ("conductive_side", "conductive side"), ("hum", "with interference")],
)
def test_the_cause_is_named_and_the_intervals_hold(kind, explanation):
    survey, settings = downlink_survey(kind, 0)
    result = pickle.loads(pickle.dumps(locate(survey.table, settings)))
    assert result.parameters["explanation"] == explanation
    assert holds(result.targets[0], survey.positions_m[0]).all()
    assert METHOD.plots(METHOD.calibrate(survey.table, settings), settings, result)
    best = result.fit.solutions[0].misfit
    if kind == "trolley":
        azimuth_deg = result.parameters["conductor_azimuth_deg"]
        assert azimuth_deg == pytest.approx(survey.conductor_azimuth_deg, abs=15)
        assert_jacobian(best.problem.model, best.values[: best.problem.size], best.problem.readings)


def test_hum_alone_places_no_receiver():
    survey, settings = downlink_survey("hum_only", 0)
    result = locate(survey.table, settings)
    assert not result.targets and "Interference" in result.headline


@pytest.mark.parametrize("kind", ["cable", "loop"])
def test_a_sheet_with_a_far_edge_is_a_thin_top_layer(kind):
    points_m = np.array([[-90.0, 20, 0], [60, 70, 0], [110, -10, 0]])
    wire = Polyline(points_m, closed=kind == "loop")
    bare, covered = (
        downlink_cable_field(wire, RECEIVER_M, earth=earth, frequency_hz=1050.0).h_a_m
        for earth in (LayeredEarth((0.01,)), LayeredEarth((4.01, 0.01), (0.5,)))
    )
    spectra = SheetWires([SurfaceSource(kind, points_m)], LEVEL, RECEIVER_M).spectra(
        RECEIVER_M, np.pi / 2
    )
    added = HalfSheet(120.0, 2.0, 0.01, 1050.0).downlink(120.0, -200.0, spectra)
    assert np.abs(added - (covered - bare)).max() < 0.15 * np.abs(covered - bare).max()


def test_the_simulated_rail_is_the_reciprocal_of_a_beacons():
    rail = LongConductor((0, 4, -120), 70, 0.05, 5e6, 100, coating_ohm_m=30)
    earth, centre_m = LayeredEarth((0.02,)), np.array([[60.0, 80, 0]])
    loop = SurfaceSource("circle", centre_m, 1.0)
    [field] = rail_fields_a_m(rail, [loop], LEVEL, RECEIVER_M, earth, 1050.0)
    tensor = rail.secondary_tensor(RECEIVER_M, centre_m, earth=earth, frequency_hz=1050.0)
    assert np.abs(field - 3 * tensor[0, 2]).max() < 0.1 * np.abs(field).max()  # 3 m^2 in 12 sides.


@pytest.mark.parametrize(
    ("key", "value", "explanation"),
    [
        (
            "obstacles",
            [
                {
                    "kind": "conductor",
                    "position_m": [35, -8, -150],
                    "azimuth_deg": 60,
                    "radius_m": 0.05,
                }
            ],
            "rail",
        ),
        ("conductive_side", {"point_m": [20, 0], "azimuth_deg": 250}, "conductive side"),
        (
            "power_lines",
            [{"point_m": [0, 0], "azimuth_deg": 20, "current_a": 0.03}],
            "with interference",
        ),
    ],
    ids=["rail", "sheet", "hum"],
)
def test_a_crew_can_rehearse_it(key, value, explanation):
    file = example_survey_file("downlink").changed({f"simulation.{key}": value})
    table = measured(file)
    result = METHOD.locate(table, file.settings)
    assert result.parameters["explanation"] == explanation
    assert holds(result.targets[0], file.settings.simulation.position_m, slack=1.3).all()
    assert METHOD.advise(table, file.settings, result, None)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_no_ordinary_table_gives_a_nan(seed):
    rng = np.random.default_rng(seed)
    survey, settings = downlink_survey(rng.choice(["rail", "trolley", "hum", "hum_only"]), seed)
    table = survey.table.select(np.arange(3 * rng.integers(3, 9)))
    table = table.select(np.isin(table.text("axis"), list(rng.choice(["xyz", "xyz", "xz", "z"]))))
    spoils = [
        {},
        {"frequency_hz": rng.choice([0.0, 630.0], len(table))},
        {"frequency_hz": rng.choice([600.0, 630.0], len(table))},
        {"magnitude_a_m": table.numbers("magnitude_a_m") * (rng.random(len(table)) > 0.3)},
    ]
    table = table.with_columns(**spoils[rng.integers(len(spoils))])
    table = without(table, *(name for name in ("phase_deg", "noise_a_m") if rng.random() < 0.3))
    assert "NaN" not in json.dumps(found := locate(table, settings).to_json())
    assert all(None not in each["ci95_m"]["z"] for each in found["targets"])


def test_one_frequency_for_each_source_and_one_loop(reference_data):
    path = reference_data / "cases/mine/downlink-one-frequency-each.csv"
    settings = DownlinkSettings(**tomllib.loads(path.with_suffix(".toml").read_text("utf-8")))
    [target] = locate(read_table(path, settings=settings)[1], settings).targets
    assert target.position_m == pytest.approx([-40, 30, -100], abs=2)
    assert holds(target, [-40, 30, -100]).all() and max(target.half_widths_m()) < 20
