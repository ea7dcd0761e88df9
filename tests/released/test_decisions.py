"""What a crew is told about surveys near a decision, judged against the simulated truth.

Unlike the pinned answers, these stay as they are when an estimator is improved.
"""

from tests.released.make_surveys import BEACON_M, TUNNEL
from tests.released.pins import result_of


def axes_that_miss(place, truth_m):
    intervals_m = place["ci95_m"]
    return [
        axis
        for axis, true_m in zip("xyz", truth_m, strict=True)
        if not intervals_m[axis][0] <= true_m <= intervals_m[axis][1]
    ]


def test_noise_that_happens_to_resemble_a_beacon_is_not_detected():
    """The seed is one of the most beacon-like in 12,000: its likelihood-ratio statistic is 18."""
    result = result_of("beacon-unlucky-noise")
    assert (result["detected"], result["targets"]) == (False, [])


def test_a_beacon_under_the_threshold_is_only_a_hint():
    """Its statistic is about 31, which noise reaches too often to drill on."""
    result = result_of("beacon-just-missed")
    assert (result["detected"], result["targets"]) == (False, [])
    assert "a hint of one" in " ".join(result["warnings"])


def test_a_faint_beacon_is_detected():
    """Its statistic is about 37, so the threshold cannot be raised far either."""
    result = result_of("beacon-just-seen")
    assert result["detected"]
    assert len(result["targets"]) == 1


def test_a_slightly_bent_road_leaves_the_other_side_as_an_alternative():
    """The bend favours the true side by odds of only about 130 to 1."""
    result = result_of("beacon-bent-road")
    [target] = result["targets"]
    assert not axes_that_miss(target, BEACON_M)
    assert any(other["y_m"] > 0 for other in result["alternatives"])


def test_a_beacons_intervals_allow_for_distortion_that_does_not_average_out():
    """The scatter alone gives intervals that miss: the field's eastward growth shifts the fit."""
    [target] = result_of("beacon-distorted")["targets"]
    assert not axes_that_miss(target, BEACON_M)


def test_a_pocket_of_slightly_different_rock_is_not_called_a_tunnel():
    result = result_of("crosshole-drier-rock")
    assert (result["detected"], result["targets"]) == (False, [])


def test_nothing_is_claimed_from_evidence_under_the_cross_hole_threshold():
    """The log Bayes factor of the best body is about 8."""
    result = result_of("crosshole-lost-in-noise")
    assert (result["targets"], result["anomalies"]) == ([], [])
    assert "NOT cleared" in result["headline"]


def test_a_tunnels_intervals_hold_it_in_heavy_noise():
    """The error along the section is about two thirds of the interval's half-width."""
    [target] = result_of("crosshole-noisy-tunnel")["targets"]
    assert not axes_that_miss(target, (TUNNEL.along_m, 0.0, TUNNEL.z_m))
