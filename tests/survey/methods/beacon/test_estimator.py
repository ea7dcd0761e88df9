"""The estimator on simulated surveys of the kinds that crews bring."""

import json
import pickle

import numpy as np
import pytest

from models.induction.earth import LayeredEarth
from models.induction.obstacles.terrain import Hill
from models.induction.wire_shapes import Circle, rectangle
from models.induction.wires import uplink_wire_h
from survey.core.errors import InputError
from survey.core.table import Table
from survey.induction.target.loop_readings import loop_readings
from survey.methods.beacon.method import METHOD
from survey.methods.beacon.model import BeaconModel
from survey.methods.beacon.settings import BeaconSettings
from tests.support import beacon_surveys as surveys
from tests.support.beacon_surveys import Site, grid, holds, without

SITE = Site(np.array([30.0, -20, -150]), np.array([50.0, 30, 600]), LayeredEarth((0.02,)), 1050.0)
STATIONS_M = grid(150.0, 5, np.random.default_rng(0))


def observe(site=SITE, points_m=STATIONS_M, seed=1, **options):
    return surveys.observe(site, points_m, np.random.default_rng(seed), **options)


def locate(table, **settings):
    return METHOD.locate(table, BeaconSettings(**settings))


def assert_found(result, within_m=6.0, position_m=SITE.position_m):
    [target] = result.targets
    assert holds(target, position_m, slack=1.5).all()
    assert max(target.half_widths_m()) < within_m
    assert not result.alternatives


def said(result, words):
    return any(words in sentence for sentence in (*result.warnings, *result.findings))


@pytest.mark.parametrize("options", [{}, {"layered": True, "heading_sd_deg": 2}], ids=str)
def test_errors_are_as_large_as_the_intervals_say(options):
    sigmas = []
    for seed in range(12):
        site, table = surveys.random_survey(seed, **options)
        [target] = locate(table).targets
        sigmas.append(1.96 * (target.position_m - site.position_m) / target.half_widths_m())
    assert 0.7 < np.sqrt(np.mean(np.square(sigmas))) < 1.35


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_detected(seed):
    table = surveys.noise_survey(seed)
    result = locate(table)
    assert not result.detected and not result.targets and said(result, "No beacon was detected")
    assert METHOD.plots(table, BeaconSettings(), result)[0].kind == "map"


def test_tilt_moment_and_conductivity_come_with_intervals():
    table = observe()
    result = locate(table)
    assert_found(result)
    found = result.targets[0].parameters
    for name, truth in {"tilt_deg": 5.55, "moment_am2": 602.8, "conductivity_s_m": 0.02}.items():
        low, high = found[f"{name}_ci95"]
        assert low < truth < high < 2 * truth
    assert not result.warnings and not result.suspect_stations
    assert json.dumps(result.to_json(), allow_nan=False) == json.dumps(locate(table).to_json())
    kinds = [
        plot.kind
        for plot in METHOD.plots(table, BeaconSettings(), pickle.loads(pickle.dumps(result)))
    ]
    assert kinds == ["map", "profile", "profile", "residuals"]


@pytest.mark.parametrize(
    ("table", "within_m"),
    [
        pytest.param(without(observe(), "phase_deg", "noise_a_m"), 8, id="bare magnitudes"),
        pytest.param(observe(axes="z"), 20, id="one loop"),
        pytest.param(observe(axes="xz"), 8, id="two loops"),
        pytest.param(observe(SITE.but(moment_am2=np.array([600.0, -300, 40]))), 6, id="upright"),
        pytest.param(observe(SITE.but(earth=LayeredEarth((0.3,)))), 45, id="wet rock"),
        pytest.param(observe(SITE.but(frequency_hz=0.0)), 6, id="static"),
        pytest.param(observe(SITE.but(signal_to_noise=12.0)), 40, id="weak"),
        pytest.param(observe(points_m=grid(100.0, 3)), 9, id="nine stations"),
        pytest.param(
            Table.concatenate(
                [
                    observe(),
                    observe(SITE.but(frequency_hz=90.0, moment_am2=3 * SITE.moment_am2), seed=2),
                ]
            ),
            3,
            id="two frequencies",
        ),
    ],
)
def test_other_kinds_of_survey(table, within_m):
    assert_found(locate(table), within_m)


def test_repeats_narrow_all_but_what_the_loops_unknown_size_leaves_of_the_depth():
    table = Table.concatenate([observe(seed=n) for n in range(9)])
    assert_found(locate(table, target={"loop_radius_m": 0.5}), 2)
    unknown = locate(table)
    assert_found(unknown, 3)
    assert max(unknown.targets[0].half_widths_m()[:2]) < 2


def test_a_beacon_outside_the_grid_is_found_and_the_crew_is_told():
    result = locate(observe(points_m=STATIONS_M + np.array([280, 0, 0])))
    assert_found(result, 25)
    assert said(result, "outside the stations")


@pytest.mark.parametrize("shift_m", [(583e3, 4402e3, 800), (0, 0, -40)])
def test_no_origin_is_assumed(shift_m):
    table = observe()
    moved = dict(zip(("x_m", "y_m", "z_m"), (table.points_m() + shift_m).T, strict=True))
    result = locate(table.with_columns(**moved))
    assert_found(result, position_m=SITE.position_m + shift_m)
    assert result.targets[0].parameters["depth_m"] == pytest.approx(151, abs=5)


def test_a_beacon_inside_a_hill_and_above_the_lowest_stations():
    points_m, site = STATIONS_M.copy(), SITE.but(position_m=np.array([20.0, -10, 30]))
    points_m[:, 2] = np.sqrt(300**2 - (points_m[:, :2] ** 2).sum(axis=1)) - 200
    medium = {"earth": site.earth, "frequency_hz": site.frequency_hz}
    fields = Hill([0, 0, 99], 299).uplink_tensor(site.position_m, points_m, **medium)
    result = locate(observe(points_m=points_m, fields=fields @ site.moment_am2))
    assert points_m[:, 2].min() < 30
    assert_found(result, position_m=site.position_m)


def test_loops_given_by_azimuth_and_dip():
    azimuth_deg, dip_deg = np.tile([30.0, 150, 270], 25), np.full(75, -35.0)
    azimuth, dip = np.radians([azimuth_deg[:3], dip_deg[:3]])
    axes = np.array([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)])
    table = without(observe(fields=SITE.field(STATIONS_M) @ axes), "axis")
    assert_found(locate(table.with_columns(azimuth_deg=azimuth_deg, dip_deg=dip_deg)))
    with pytest.raises(InputError, match="row 1, column axis: the loop has no direction"):
        locate(table)


def test_one_phase_for_the_survey_narrows_the_conductivity():
    table, ground = observe(locked=True), {"uniform": True}
    results = [
        locate(table, ground=ground, fit={"phase": each}) for each in ("survey", "station", "none")
    ]
    widths = [np.ptp(each.targets[0].parameters["conductivity_s_m_ci95"]) for each in results]
    assert widths == sorted(widths) and len(set(widths)) == 3
    assert_found(results[0])


def test_a_known_moment_or_level_sharpens_the_answer():
    table = observe()
    free_m = locate(table).targets[0].half_widths_m()[2]
    assert locate(table, target={"moment_am2": 602.8}).targets[0].half_widths_m()[2] < 0.6 * free_m
    prior = locate(table, target={"depth_ft": {"value": 492.1, "sd": 1.0}, "tilt_deg": 5.55})
    assert_found(prior)
    assert prior.targets[0].half_widths_m()[2] < 0.6
    assert locate(table, target={"z_m": -150}).targets[0].ci95_m[2] == (-150, -150)


@pytest.mark.parametrize("wrong", [{"moment_am2": 1300}, {"depth_m": {"value": 190, "sd": 2}}])
def test_a_wrong_value_in_the_survey_file_is_challenged(wrong):
    result = locate(observe(), target=wrong)
    assert said(result, "contradict")
    assert holds(result.alternatives[0], SITE.position_m, slack=1.5).all()


def test_spoiled_stations_are_named_and_do_no_harm():
    fields = SITE.field(STATIONS_M)
    fields[7, :2] *= -1
    fields[17] *= [1.5, 0.6, 1.3j]
    table = observe(fields=fields)
    table.columns["magnitude_a_m"][0] *= 1000
    result = locate(table)
    assert_found(result, 8)
    assert result.suspect_stations == ["S01", "S08", "S18"]
    assert said(result, "faced backwards at S08.")


def test_a_wildly_mistyped_position_is_only_a_suspect():
    table = observe(points_m=grid(120.0, 4))
    table.columns["x_m"][3:6] += 4e5
    result = locate(table)
    [without_it] = locate(table.select(table.text("station") != "S02")).targets
    assert result.targets[0].position_m == pytest.approx(without_it.position_m, abs=0.3)
    assert result.suspect_stations == ["S02"]


def test_understated_noise_widens_the_intervals():
    table = observe()
    result = locate(table.with_columns(noise_a_m=table.numbers("noise_a_m") / 4))
    assert said(result, "times as much as their stated noise")
    assert result.targets[0].half_widths_m() == pytest.approx(
        locate(table).targets[0].half_widths_m(), rel=0.3
    )


def test_unknown_layers_are_allowed_for_when_noise_is_negligible():
    site = SITE.but(earth=LayeredEarth((0.05, 0.002, 0.02), (35.0, 120.0)), signal_to_noise=3e3)
    assert_found(locate(observe(site)), 2)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda fields: fields * [1, 1, -1], "the z loop is wired backwards"),
        (np.conj, "every phase has the wrong sign"),
        (lambda fields: fields * np.linspace(1, 0.7, 25)[:, None], "faded"),
        (lambda fields: surveys.turned(fields, np.radians(8)), "° clockwise of its stated heading"),
    ],
)
def test_a_fault_of_every_station_is_named(spoil, words):
    result = locate(observe(fields=spoil(SITE.field(STATIONS_M))))
    assert said(result, words)
    assert_found(result, 15)


@pytest.mark.parametrize(
    ("loop", "area_m2", "target"),
    [
        (
            rectangle(SITE.position_m, 120, 50, azimuth_deg=20),
            6000,
            {"loop_sides_m": (120, 50), "loop_azimuth_deg": 20},
        ),
        (Circle(SITE.position_m, 60, SITE.moment_am2), 11310, {"loop_radius_m": 60}),
        (Circle(SITE.position_m, 60, SITE.moment_am2), 11310, {}),
    ],
)
def test_a_large_loop_whether_or_not_the_crew_knows_its_size(loop, area_m2, target):
    fields = uplink_wire_h(loop, STATIONS_M, earth=SITE.earth, frequency_hz=1050.0) * 600 / area_m2
    result = locate(observe(SITE.but(signal_to_noise=500.0), fields=fields), target=target)
    assert_found(result, 2 if target else 25)
    assert np.linalg.norm(result.targets[0].position_m - SITE.position_m) < 5


def test_one_line_of_stations_leaves_alternatives_or_wide_intervals():
    line_m = np.linspace([-220, 40, 1], [220, 40, 1], 17)
    both = locate(without(observe(points_m=line_m), "phase_deg"))
    sides_m = sorted(target.position_m[1] for target in (*both.targets, *both.alternatives))
    assert sides_m == pytest.approx([-20, 100], abs=8) and said(both, "Do not drill yet")


@pytest.mark.parametrize("rows", [0, 1, 6, 7])
def test_too_few_readings_are_said_to_be(rows):
    table = observe().select(np.arange(30, 30 + rows))
    result = locate(table)
    assert not result.detected and said(result, "all three axes")
    assert METHOD.plots(table, BeaconSettings(), result)


def test_interference_is_not_a_beacon():
    burst = np.zeros((25, 3))
    burst[12] = np.array([3, 20, 60]) * SITE.noise_a_m
    assert not locate(observe(fields=burst)).detected
    everywhere = locate(observe(fields=np.tile(burst[12], (25, 1))))
    assert not everywhere.detected and said(everywhere, "distant source")


def test_live_updates_follow_the_full_search():
    table, settings = observe(heading_sd_deg=1), BeaconSettings()
    result = METHOD.locate(table.select(np.arange(66)), settings)
    for rows in 69, 72, 75:
        result = METHOD.update(table.select(np.arange(rows)), settings, result)
    assert result.fit.searched_readings == 66
    [full] = locate(table).targets
    assert result.targets[0].position_m == pytest.approx(
        full.position_m, abs=0.2 * full.half_widths_m()[0]
    )


@pytest.mark.parametrize(
    "ground", [{}, {"layers": [{"thickness_m": 40}], "slope_deg": 12, "slope_azimuth_deg": 70}]
)
@pytest.mark.parametrize("target", [{}, {"tilt_deg": {"value": 9, "sd": 5}}])
def test_the_models_derivatives(ground, target):
    readings = loop_readings(observe(points_m=grid(150.0, 3)), BeaconSettings().fit)
    model = BeaconModel(BeaconSettings(ground=ground, target=target), readings.points_m, [1050.0])
    values = model.values_of(SITE.position_m, SITE.moment_am2, model.rock.uniform(0.02))
    values[5:] += np.linspace(1e-4, 0.6, len(values) - 5)
    values[6:8] = 0  # The elongation's own small field is not differentiated again.
    jacobian = model.predict(values, readings, approximate=False).jacobian
    for column, step in zip(jacobian.T, np.diag(1e-5 * model.scales(values)), strict=True):
        ahead, behind = (
            model.predict(values + each, readings, False).values for each in (step, -step)
        )
        assert np.abs((ahead - behind) / (2 * step.sum()) - column).max() < 1e-4 * abs(column).max()
