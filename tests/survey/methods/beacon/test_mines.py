"""Mines with rails, pipes, hum and several miners, of which the fit is told nothing."""

import json
import pickle

import numpy as np
import pytest

from survey.induction.receiver.plan import station_step
from survey.induction.target.transmitters import estimates_of
from survey.methods.beacon.method import METHOD
from survey.methods.beacon.settings import BeaconSettings
from survey.methods.beacon.simulated import true_field_a_m
from tests.support.beacon_surveys import grid, holds, observe, random_site, without
from tests.support.mine_sites import figures, mine_survey
from tests.support.surveys import call, json_lines

SETTINGS = BeaconSettings()


def locate(table):
    return METHOD.locate(table, SETTINGS)


def study(kind, seeds):
    surveys = [mine_survey(kind, seed) for seed in seeds]
    return figures(surveys, [locate(each.table) for each in surveys])


def test_a_small_study_of_coverage():
    rails, pillars = study("rail", range(500, 504)), study("pillar_loop", range(500, 506))
    assert rails["coverage"] > 80 and rails["named"] >= 75 and rails["across"] < 3
    assert pillars["coverage"] > 80 and pillars["depth"] < 4.5 and pillars["troubled"] < 20


@pytest.mark.parametrize("kind", ["hum_only", "sferics_only"])
def test_a_small_study_of_false_alarms(kind):
    for seed in range(500, 503):
        result = locate(mine_survey(kind, seed).table)
        assert not result.targets
        assert result.headline and "No beacon" not in result.headline + "".join(result.warnings)


@pytest.mark.parametrize(
    ("kind", "seed", "explanation", "words", "line"),
    [
        ("rail", 0, "rail", "rail", "Fitted rail"),
        ("pipe_along_road", 13, "pipe", "pipeline", "Fitted pipeline"),
        ("conductive_side", 7, "conductive side", "one side", "Edge of conductive ground"),
        ("hum_and_beacon", 0, "with interference", "power line", "Fitted power line"),
    ],
)
def test_the_cause_is_named_and_drawn(kind, seed, explanation, words, line):
    survey = mine_survey(kind, seed)
    result = pickle.loads(pickle.dumps(locate(survey.table)))
    assert result.parameters["explanation"] == explanation and words in result.warnings[0]
    assert holds(result.targets[0], survey.positions_m[0], slack=1.3).all()
    plan, fall, *_ = METHOD.plots(survey.table, SETTINGS, result)
    assert line in result.lines_m and line in [each.label for each in plan.series]
    measured, fitted = (each.y for each in fall.series[:2])
    assert np.abs(measured - fitted).max() < 0.1 * measured.max()
    assert METHOD.advise(survey.table, SETTINGS, result, None).steps


@pytest.mark.parametrize(
    ("kind", "seed", "explanation"),
    [
        ("hum_and_rail", 0, "rail, with interference"),
        ("two_on_one_frequency_and_rail", 4, "rail, two sources"),
    ],
)
def test_two_causes_are_fitted_at_once(kind, seed, explanation):
    survey = mine_survey(kind, seed)
    result = locate(survey.table)
    assert result.parameters["explanation"] == explanation and "Fitted rail" in result.lines_m
    assert figures([survey], [result])["coverage"] == 100


def test_a_settled_live_fit_searches_again_only_when_the_readings_call_for_it():
    table = mine_survey("clean", 0).table
    result = locate(table.select(np.arange(45)))
    for rows in range(48, 76, 3):
        result = METHOD.update(table.select(np.arange(rows)), SETTINGS, result)
    assert result.fit.searched_readings == 45
    assert holds(locate(table).targets[0], result.targets[0].position_m, slack=0.2).all()

    is_later = np.arange(75) >= 45
    louder = table.with_columns(magnitude_a_m=table.numbers("magnitude_a_m") * (1 + 0.5 * is_later))
    earlier = locate(table.select(np.arange(45)))
    assert METHOD.update(louder.select(np.arange(54)), SETTINGS, earlier).fit.searched_readings > 45


def test_a_smooth_change_of_gain_is_in_the_intervals():
    survey = mine_survey("uneven_gain", 1)
    result = locate(survey.table)
    assert "varies smoothly" in result.findings[0]
    assert holds(result.targets[0], survey.positions_m[0]).all()


@pytest.mark.parametrize("kind", ["two_frequencies", "two_on_one_frequency"])
def test_two_miners_are_two_targets_in_a_live_fit_too(kind):
    survey = mine_survey(kind, 1)
    earlier = locate(survey.table.select(survey.table.text("station") != "S25"))
    result = METHOD.update(survey.table, SETTINGS, earlier)
    assert figures([survey], [result])["placed"] == 100 and len(result.targets) == 2
    assert all(each.searched_readings == 72 for each in estimates_of(result))
    heard_hz = {hz for target in result.targets for hz in target.parameters["frequencies_hz"]}
    assert heard_hz == set(survey.table.numbers("frequency_hz"))


def test_a_frequency_heard_at_too_few_stations_keeps_the_crew_measuring():
    survey, settings = (
        mine_survey("two_frequencies", 1),
        BeaconSettings(guidance={"accuracy_m": 50}),
    )
    rows = np.arange(len(survey.table))
    loudest = 75 + 3 * (survey.table.numbers("magnitude_a_m")[75:].argmax() // 3)
    table = survey.table.select((rows < 75) | ((rows >= loudest) & (rows < loudest + 3)))
    result = METHOD.locate(table, settings)
    assert len(result.targets) == 1 and any("too few" in each for each in result.warnings)
    advice = METHOD.advise(table, settings, result, station_step("Here", (0.0, 0.0, 1.0)))
    assert not advice.accuracy_reached and "close in on the signal at" in advice.message
    assert "too few stations" in locate(table.select(np.arange(75, 78))).headline


def test_the_simulated_site_hides_a_rail_that_the_fit_finds():
    rail = {"kind": "conductor", "position_m": (35, -2, -150), "azimuth_deg": 90, "radius_m": 0.05}
    settings = BeaconSettings(simulation={"loop_sides_m": (30, 30), "obstacles": [rail]})
    rng, points_m = np.random.default_rng(0), grid(150.0)
    fields = true_field_a_m(settings, points_m, 1050.0)
    site = random_site(rng).but(frequency_hz=1050.0, position_m=np.array([35.0, -20, -150]))
    site = site.but(signal_to_noise=site.signal_to_noise * site.noise_a_m * 150 / abs(fields).max())
    result = METHOD.locate(observe(site, points_m, rng, fields=fields), settings)
    assert result.parameters["conductor_azimuth_deg"] == pytest.approx(90, abs=8)
    assert holds(result.targets[0], site.position_m).all()


@pytest.mark.parametrize("missing", [(), ("phase_deg",), ("noise_a_m",)], ids=str)
def test_more_repeats_never_make_it_worse(missing):
    rng = np.random.default_rng(3)
    site, points_m = random_site(rng, signal_to_noise=30.0), grid(1.0, 3)
    points_m[:, :2] *= 0.7 * site.depth_m
    widths_m = []
    for repeats in 8, 900:
        table = observe(site, np.tile(points_m, (repeats, 1)), rng)
        table = table.with_columns(station=np.tile(table.text("station")[:27], repeats))
        [target] = locate(without(table, *missing)).targets
        assert holds(target, site.position_m, slack=1.5).all()
        widths_m.append(max(target.half_widths_m()[:2]))
    assert widths_m[1] < 0.5 * widths_m[0]


def ordinary_table(rng):
    """Any layout, scale and set of columns, with a beacon, noise, rounding or nonsense in it."""
    site = random_site(rng, tilt_deg=(0, 90), signal_to_noise=10 ** rng.uniform(0, 4))
    points_m = grid(site.depth_m * rng.uniform(0.2, 3), 4, rng)[
        rng.permutation(16)[: rng.integers(3, 17)]
    ]
    points_m[:, 1] *= rng.random() > 0.2
    table = observe(site, points_m, rng, axes=rng.choice(["xyz", "z", "xz"]))
    sizes, phases_deg = table.numbers("magnitude_a_m"), table.numbers("phase_deg")
    spoils = [
        {},
        {"phase_deg": 180 * np.round(phases_deg / 180)},
        {"magnitude_a_m": sizes * (rng.random(len(sizes)) > 0.3)},
        {"magnitude_a_m": 0 * sizes + sizes[0]},
        {"frequency_hz": rng.choice([0.0, 630.0], len(sizes))},
        {name: table.numbers(name) * 1e-3 for name in ("x_m", "y_m", "z_m")},
    ]
    table = table.with_columns(**spoils[rng.integers(len(spoils))])
    return without(table, *(name for name in ("phase_deg", "noise_a_m") if rng.random() < 0.3))


def assert_no_nan(value):
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            assert_no_nan(each)
    else:
        assert value is not None and " nan" not in str(value)  # JSON has null for nan.


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [*range(6), 14])
def test_no_ordinary_table_gives_a_nan(seed):
    rng = np.random.default_rng(seed)
    table, phase = ordinary_table(rng), rng.choice(["station", "survey", "none"])
    result = METHOD.locate(table, BeaconSettings(fit={"phase": str(phase)}))
    assert_no_nan(result.to_json())
    assert all(holds(each, each.position_m).all() for each in result.targets)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("three-miners-hills", ()),
        ("two-miners-15-m-apart", ()),
        ("fade-sorted-by-name", ()),
        ("signed-readings", ("--set", "fit.phase=survey")),
        ("vertical-only-08", ()),
        ("conductive-side-11", ()),
        ("pipe-along-road-09", ()),
    ],
)
def test_reference_mines(reference_data, name, options):
    folder = reference_data / "cases/mine"
    truths_m = np.array(json.loads((folder / "truth.json").read_text("utf-8"))[name])
    [result] = json_lines(call("locate", folder / f"{name}.csv", "--json", *options))
    assert len(result["targets"]) == len(truths_m)
    for true_m in truths_m:
        bounds_m = np.array(
            [[each["ci95_m"][axis] for axis in "xyz"] for each in result["targets"]]
        )
        sigmas = np.abs(true_m - bounds_m.mean(axis=2)) / np.ptp(bounds_m, axis=2) * 2
        assert sigmas.max(axis=1).min() < 1.3


@pytest.mark.parametrize("coil", [1, 6])
def test_a_real_coil_within_two_millimetres(reference_data, coil):
    folder = reference_data / "measured/coils"
    [true_m] = json.loads((folder / "truth.json").read_text("utf-8"))[f"coil{coil}"]
    [result] = json_lines(call("locate", folder / f"coil{coil}.csv", "--json"))
    error_m = np.subtract([result["targets"][0][f"{axis}_m"] for axis in "xyz"], true_m)
    assert np.hypot(*error_m[:2]) < 2e-3 and abs(error_m[2]) < 2e-3


@pytest.mark.parametrize("kind", ["hum_only", "hum_and_beacon"])
def test_a_live_fit_carries_a_power_line_on_as_the_frequency_drifts(kind):
    table = mine_survey(kind, 0).table
    earlier = locate(table.select(np.arange(72)))
    drifted = table.with_columns(frequency_hz=table.numbers("frequency_hz") + 0.01)
    result = METHOD.update(drifted, SETTINGS, earlier)
    assert len(result.targets) == len(earlier.targets) and "Fitted power line" in result.lines_m
