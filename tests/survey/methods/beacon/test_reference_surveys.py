"""`emsurvey locate` on a measured magnet, and on surveys that empymod computed."""

import json

import numpy as np
import pytest

from tests.support.surveys import call, json_lines


def located(folder, name):
    [result] = json_lines(call("locate", folder / f"{name}.csv", "--json"))
    return result, json.loads((folder / "truth.json").read_text("utf-8"))[name]


def position_m(target):
    return np.array([target[key] for key in ("x_m", "y_m", "z_m")])


def barely_holds(target, truth_m):
    bounds_m = np.array([target["ci95_m"][axis] for axis in "xyz"])
    return (abs(truth_m - bounds_m.mean(axis=1)) < 1.15 * np.ptp(bounds_m, axis=1) / 2).all()


@pytest.mark.parametrize("pose", range(1, 11))
def test_a_real_magnet_within_a_millimetre(reference_data, pose):
    result, [truth_m] = located(reference_data / "measured/magnet", f"pose-{pose:02}")
    assert np.linalg.norm(position_m(result["targets"][0]) - truth_m) < 1e-3
    assert not result["alternatives"]


@pytest.mark.parametrize(
    ("name", "suspects"),
    [
        ("grid", 0),
        ("layered-utm", 0),
        ("magnitudes-only", 0),
        ("weak-signal", 0),
        ("spoiled-stations", 3),
    ],
)
def test_computed_surveys(reference_data, name, suspects):
    result, [truth_m] = located(reference_data / "cases/beacon", name)
    assert barely_holds(result["targets"][0], truth_m)
    assert (len(result["suspect_stations"]), result["alternatives"]) == (suspects, [])


def test_one_line_of_magnitudes_gives_both_sides(reference_data):
    result, [(x_m, y_m, z_m)] = located(reference_data / "cases/beacon", "one-line-magnitudes")
    south, north = sorted(result["targets"] + result["alternatives"], key=lambda each: each["y_m"])
    assert barely_holds(south, [x_m, -abs(y_m), z_m]) and barely_holds(north, [x_m, abs(y_m), z_m])


def test_noise_is_not_a_beacon(reference_data):
    result, _ = located(reference_data / "cases/beacon", "no-signal")
    assert (result["detected"], result["targets"]) == (False, [])
