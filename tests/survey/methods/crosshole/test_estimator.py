"""Every survey here is simulated by finite elements, in heterogeneous rock."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from survey.core.errors import InputError
from survey.core.table import Table
from survey.methods.crosshole.crossings import hole_sds_m
from survey.methods.crosshole.estimator import analyses_of, fitted_sections
from survey.methods.crosshole.method import METHOD
from tests.support.crosshole_sites import SMALL_SITE as SITE
from tests.support.crosshole_sites import random_site
from tests.support.rough_rock import Void

pytestmark = pytest.mark.filterwarnings("error")
TRUTH_M = (SITE.voids[0].along_m, 0, SITE.voids[0].z_m)
EMPTY = replace(SITE, voids=())


def assert_found(target, truth_m=TRUTH_M, within_m=(0.5, 0.5, 0.2)):
    assert np.all(np.abs(np.subtract(target.position_m, truth_m)) < within_m)
    for true_m, (low_m, high_m) in zip(truth_m, target.ci95_m, strict=True):
        assert low_m <= true_m <= high_m


def by_coordinates(table, scale=1.0, origin_m=(0, 0, 0), azimuth_deg=90):
    east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    columns = {name: table.columns[name] for name in ("view", "magnitude_db", "phase_deg")}
    for end, along_m in (("tx", 0), ("rx", SITE.separation_m)):
        offsets_m = along_m * east, along_m * north, -table.numbers(f"{end}_depth_m")
        for axis, start_m, offset_m in zip("xyz", origin_m, offsets_m, strict=True):
            columns[f"{end}_{axis}_m"] = np.full(len(table), start_m + scale * offset_m, float)
    return Table({**columns, "frequency_hz": table.numbers("frequency_hz") / scale})


@pytest.fixture(scope="module")
def found():
    return METHOD.locate(*SITE.survey())


def test_a_tunnel_is_found_sized_and_cross_checked(found):
    (target,) = found.targets
    assert_found(target)
    assert target.parameters["radius_m"] == pytest.approx(0.9, abs=0.15)
    assert (found.warnings, found.alternatives, found.suspect_stations) == ([], [], [])
    section = json.loads(json.dumps(found.to_json(), allow_nan=False))["parameters"]["sections"][0]
    assert section["back_projection_m"] == pytest.approx(TRUTH_M, abs=1.5)
    assert pickle.loads(pickle.dumps(found)).to_json() == found.to_json()


@pytest.mark.parametrize(
    "site",
    [
        replace(SITE, has_phase=False),
        replace(SITE, antenna="loop"),
        replace(SITE, offsets_m=(), fans_m=(16, 20, 24)),
        replace(SITE, frequencies_hz=(30e6, 57e6)),
    ],
    ids=["magnitudes", "loops", "fans", "two frequencies"],
)
def test_other_kinds_of_survey_find_it_too(site):
    (target,) = METHOD.locate(*site.survey()).targets
    assert_found(target)


def test_a_bench_model_at_map_coordinates_with_shuffled_rows_gives_the_same_answer(found):
    table, settings = SITE.survey()
    origin_m, scale = np.array([512_345.0, 4_432_109.0, 2500.0]), 0.01
    moved = by_coordinates(table, scale, origin_m, azimuth_deg=0)
    ground = {"conductivity_s_m": settings.ground.conductivity_s_m / scale}
    settings = settings.model_copy(update={"ground": settings.ground.model_copy(update=ground)})
    shuffled = moved.select(np.random.default_rng(0).permutation(len(moved)))
    (target,) = METHOD.locate(shuffled, settings).targets
    north_m, up_m = (target.position_m - origin_m)[1:] / scale
    assert (north_m, 0, up_m) == pytest.approx(found.targets[0].position_m, abs=0.03)


def test_the_rocks_permittivity_is_refined():
    ground = {"relative_permittivity": 10.0, "conductivity_s_m": 0.004}
    site = replace(SITE, offsets_m=(), fans_m=(16, 20, 24))
    section = METHOD.locate(*site.survey(ground=ground)).parameters["sections"][0]
    assert section["relative_permittivity"] == pytest.approx(12, abs=0.8)


def test_a_permittivity_that_is_far_out_is_overruled_with_a_warning():
    site = replace(random_site(1008), has_phase=False)
    ground = {"relative_permittivity": 1.4 * site.rock.relative_permittivity}
    ground["conductivity_s_m"] = site.rock.conductivity_s_m
    result = METHOD.locate(*site.survey(ground=ground, fit={"max_tunnels": 1}))
    # A search in the stated rock alone is sure of a place 2 m too high.
    assert_found(*result.targets, (site.voids[0].along_m, 0, site.voids[0].z_m), (0.7, 0.5, 0.25))
    stated = f"far from the stated {ground['relative_permittivity']:.3g}"
    assert any(stated in warning for warning in result.warnings)


def test_a_baseline_cancels_the_rock_and_the_antennas():
    table, settings = SITE.survey()
    earlier = EMPTY.columns()
    pattern_db = 8 * np.sin(table.numbers("rx_depth_m") * 3)
    table = table.with_columns(
        magnitude_db=table.numbers("magnitude_db") + pattern_db,
        baseline_magnitude_db=earlier["magnitude_db"] + pattern_db,
        baseline_phase_deg=earlier["phase_deg"],
    )
    assert_found(*METHOD.locate(table, settings).targets)


def test_two_tunnels_are_both_found_unless_one_is_asked_for():
    site = replace(SITE, voids=(*SITE.voids, Void("square", 4.5, -17, 1.3, 1.3)))
    lower, upper = sorted(METHOD.locate(*site.survey()).targets, key=lambda t: t.position_m[2])
    assert_found(lower)
    assert_found(upper, (4.5, 0, -17))
    assert len(METHOD.locate(*site.survey(fit={"max_tunnels": 1})).targets) < 2


def test_two_sections_give_the_bearing():
    table, settings = SITE.survey()
    other = by_coordinates(table, origin_m=(5, 10, 0))
    other = other.with_columns(view=table.text("view") + "b")
    result = METHOD.locate(Table.concatenate([by_coordinates(table), other]), settings)
    assert len(result.targets) == 2 and result.headline.startswith("One tunnel")
    assert result.lines_m["Tunnel"][:, 1] == pytest.approx([0, 10], abs=0.01)
    for target in result.targets:
        low_deg, high_deg = target.parameters["bearing_deg_ci95"]
        assert low_deg < np.degrees(np.arctan2(5, 10)) < high_deg < low_deg + 6


def test_known_values_are_kept_and_priors_narrow_the_interval(found):
    fit = {"z_m": TRUTH_M[2], "along_m": {"value": TRUTH_M[0], "sd": 0.02}}
    (target,) = METHOD.locate(*SITE.survey(fit=fit)).targets
    assert target.ci95_m[2] == (TRUTH_M[2], TRUTH_M[2])
    assert target.half_widths_m()[0] < 0.8 * found.targets[0].half_widths_m()[0]


def test_wild_readings_are_named_and_do_not_move_the_answer(found):
    table, settings = SITE.survey()
    table.columns["magnitude_db"][[3, 50]] += (30, -40)
    table.columns["phase_deg"][90] += 180
    result = METHOD.locate(table, settings)
    assert result.suspect_stations == ["V1-4", "V2-11", "V3-11"]
    assert result.targets[0].position_m == pytest.approx(found.targets[0].position_m, abs=0.05)


@pytest.mark.parametrize("fault", ["reversed", "unlocked"])
def test_bad_phases_are_set_aside_with_a_warning(fault):
    table, settings = SITE.survey()
    unlocked_deg = np.random.default_rng(0).uniform(-180, 180, len(table))
    phase_deg = -table.numbers("phase_deg") if fault == "reversed" else unlocked_deg
    result = METHOD.locate(table.with_columns(phase_deg=phase_deg), settings)
    assert_found(*result.targets)
    assert any("only the magnitudes" in warning for warning in result.warnings)


def test_one_view_does_not_claim_to_know_the_side():
    result = METHOD.locate(*replace(SITE, offsets_m=(0.0,)).survey())
    intervals_m = [target.ci95_m[0] for target in (*result.targets, *result.alternatives)]
    for along_m in (TRUTH_M[0], SITE.separation_m - TRUTH_M[0]):
        assert any(low_m < along_m < high_m for low_m, high_m in intervals_m)
    assert any("one angle only" in warning for warning in result.warnings)


def test_a_tunnel_of_the_size_said_to_be_visible_is_seen():
    result = METHOD.locate(*EMPTY.survey())
    section = result.parameters["sections"][0]
    assert not result.detected
    width_m, z_m = 2 * section["smallest_radius_seen_m"], np.mean(section["seen_z_m"])
    assert width_m < 1.5
    site = replace(SITE, voids=(Void("round", 5, round(z_m, 1), width_m, width_m),))
    assert METHOD.locate(*site.survey()).detected


@pytest.mark.parametrize(
    ("site", "fit"),
    [(replace(EMPTY, noise=3), {}), (EMPTY, {"z_m": -18})],
    ids=["noise", "confined"],
)
def test_ground_that_was_not_seen_is_not_cleared(site, fit):
    result = METHOD.locate(*site.survey(fit=fit))
    assert not result.detected
    assert "seen_z_m" not in result.parameters["sections"][0]
    assert any("not cleared" in warning.lower() for warning in result.warnings)
    assert "NOT cleared" in result.headline


@pytest.mark.parametrize("count", [0, 1, 8])
def test_too_few_readings_are_said_in_words(count):
    table, settings = SITE.survey()
    table = table.select(np.arange(count))
    result = METHOD.locate(table, settings)
    assert not result.detected
    assert "too few" in result.warnings[0] and "too few" in result.headline
    assert METHOD.plots(table, settings, result)[0].kind == "section"
    assert METHOD.advise(table, settings, result, None) is None


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [("rx_hole", "Q", r"no \[holes.Q\]"), ("frequency_hz", 0, "zero"), ("tx_hole", "", "blank")],
)
def test_a_bad_row_is_refused_by_number(column, value, words):
    table, settings = SITE.survey()
    table.columns[column][6] = value
    with pytest.raises(InputError, match=f"row 7.*{words}"):
        METHOD.locate(table, settings)


def test_a_sweep_is_thinned_and_a_jittering_frequency_splits_no_view():
    table, settings = SITE.survey()
    jitter_hz = np.random.default_rng(0).normal(0, 20, len(table))
    sweep = [table.with_columns(frequency_hz=hz + jitter_hz) for hz in np.linspace(40e6, 80e6, 41)]
    (readings,) = fitted_sections(Table.concatenate(sweep), settings)
    assert readings.frequencies_hz[[0, -1]].tolist() == [40e6, 80e6]
    assert len(readings.runs) == 8 * len(SITE.offsets_m)


def test_a_live_update_carries_on_without_searching_and_agrees(found):
    table, settings = SITE.survey()
    earlier = METHOD.update(table.select(np.arange(len(table) - 4)), settings, None)
    result = METHOD.update(table, settings, earlier)
    assert analyses_of(result)[0].detection is analyses_of(earlier)[0].detection
    assert result.targets[0].position_m == pytest.approx(found.targets[0].position_m, abs=0.08)
    fewer = METHOD.update(table.select(np.arange(80)), settings, result)
    assert analyses_of(fewer)[0].detection is not analyses_of(earlier)[0].detection


def test_plots_show_the_section_first_and_a_fit_through_each_view(found):
    section, *others = METHOD.plots(*SITE.survey(), found)
    roles = {series.role: series for series in section.series}
    assert roles["region"].x.min() < roles["target"].x[0] < roles["region"].x.max()
    magnitudes = [plot for plot in others if plot.title.endswith("magnitude")]
    assert len(magnitudes) == len(SITE.offsets_m)
    for plot in magnitudes:
        measured, fitted = plot.series[:2]
        assert np.median(np.abs(measured.y - fitted.y)) < 0.5 < measured.y.std()


def test_the_holes_tolerance_is_in_the_intervals_and_a_deviation_survey_narrows_them(found):
    (analysis,) = analyses_of(found)
    (crossing,), readings, settings = analysis.crossings, analysis.readings, analysis.settings
    # 2.5° and 1% at 21 m, shared by holes that are 9 and 5 m away.
    share = np.hypot(5, 9) / 14
    expected_m = share * 21 * np.array([np.tan(np.radians(2.5)), 0.01]) / 1.96
    assert crossing.hole_sds_m[:2] == pytest.approx(expected_m, rel=0.03)
    assert found.targets[0].half_widths_m()[0] > 1.96 * expected_m[0]
    assert any("hole_tolerance_deg" in sentence for sentence in found.assumptions)
    station = {"depth_m": 30, "inclination_deg": 0, "azimuth_deg": 0}
    holes = {
        name: {**hole, "deviation": [station]} for name, hole in SITE.settings()["holes"].items()
    }
    surveyed = hole_sds_m(readings, SITE.survey(holes=holes)[1], crossing.disc)
    assert surveyed[0] == pytest.approx(
        0.12 * hole_sds_m(readings, settings, crossing.disc)[0], rel=0.01
    )


def test_calibration_signs_the_phase_once():
    instruments = {"lockin": {"model": "sr844", "port": "emulated", "y_sign": -1}}
    table, settings = SITE.survey(instruments=instruments, radio={"receiver": "lockin"})
    raw = table.with_columns(raw_phase_deg=np.full(len(table), 30.0))
    twice = METHOD.calibrate(METHOD.calibrate(raw, settings), settings)
    assert set(twice.numbers("phase_deg")) == {-30.0}
    assert twice.text("station")[41] == "V2-2"
