"""What can pass for a tunnel, or hide one: water, wet zones, dry lenses and the instruments."""

from dataclasses import replace

import numpy as np
import pytest

from survey.methods.crosshole.method import METHOD
from tests.support.crosshole_ground import ground_site
from tests.support.crosshole_sites import SMALL_SITE as SITE
from tests.support.crosshole_sites import Site, random_site
from tests.support.rough_rock import Lens, Rock, Void

pytestmark = pytest.mark.filterwarnings("error")
TRUTH_M = (9.0, 0.0, -21.0)


def with_field(site, change):
    """Locate after `change(field, table)` has spoilt the complex readings."""
    table, settings = site.survey()
    level, phase_deg = table.numbers("magnitude_db") / 20, table.numbers("phase_deg")
    field = change(10**level * np.exp(1j * np.radians(phase_deg)), table)
    polar = {"magnitude_db": 20 * np.log10(abs(field)), "phase_deg": np.angle(field, deg=True)}
    return METHOD.locate(table.with_columns(**polar), settings)


def with_lens(site, lens):
    return replace(site, rock=replace(site.rock, lenses=(lens,)))


def test_a_level_water_table_across_dipping_beds_is_fitted_down_to_the_noise():
    rock = Rock(12, 0.005, 0.01, bed_contrast=0.25, dip_deg=-9, water_table_z_m=-20.5, seed=5)
    result = METHOD.locate(*replace(SITE, rock=rock, voids=(), noise=0.02).survey())
    assert (result.targets, result.anomalies, result.headline) == ([], [], "")
    assert result.parameters["sections"][0]["unexplained_fraction"] < 0.035


@pytest.mark.parametrize("width_m", [0.01, 0.3])
def test_a_step_in_coupling_at_the_water_level_is_no_tunnel(width_m):
    def stepped(field, table):
        wet = sum(
            (1 + np.tanh((table.numbers(f"{end}_depth_m") - level_m) / width_m)) / 2
            for end, level_m in (("tx", 18.85), ("rx", 21.55))
        )
        return field * np.exp(wet * (-0.7 + 0.9j))

    result = with_field(replace(SITE, voids=()), stepped)
    assert (result.targets, result.anomalies, result.warnings) == ([], [], [])


def test_steady_leakage_between_the_cables_is_named_and_does_not_move_the_tunnel():
    def leaky(field, _):
        views = field.reshape(-1, SITE.count)
        size = 0.4 * np.median(np.abs(views), axis=1, keepdims=True)
        return (views + size * np.exp(1j * np.array([[0.5], [2.5], [4.0]]))).ravel()

    result = with_field(SITE, leaky)
    (target,) = result.targets
    assert target.position_m == pytest.approx(TRUTH_M, abs=0.3)
    assert any("between the cables" in warning for warning in result.warnings)


def test_a_dry_lens_that_heterogeneity_could_absorb_is_an_anomaly():
    site = with_lens(replace(SITE, voids=()), Lens(8.0, -21.0, 4.5, 1.8, -10.0, 8.0, 0.0025))
    result = METHOD.locate(*site.survey())
    (anomaly,) = result.anomalies
    assert not result.detected and anomaly.parameters["relative_permittivity"] < 10.5
    assert anomaly.position_m == pytest.approx((8, 0, -21), abs=0.8)


def test_a_lens_beside_a_tunnel_is_not_a_second_tunnel():
    site = with_lens(SITE, Lens(4.5, -17.0, 3.0, 1.5, 0.0, 24.0, 0.02, taper=0.5))
    result = METHOD.locate(*site.survey())
    (target,), (anomaly,) = result.targets, result.anomalies
    assert target.position_m == pytest.approx(TRUTH_M, abs=0.4)
    assert anomaly.position_m == pytest.approx((4.5, 0, -17), abs=0.8)


def test_a_tunnel_near_a_hole_is_not_blamed_on_the_hole():
    site = replace(SITE, voids=(Void("round", 12.2, -21.0, 1.8, 1.8),))
    (target,) = METHOD.locate(*site.survey()).targets
    assert target.position_m == pytest.approx((12.2, 0, -21), abs=0.4)


def test_crossing_wet_zones_leave_the_ground_not_cleared_and_no_sure_target():
    zones = [Lens(7.0, -20.0, 80.0, 0.9, dip_deg, 28.0, 0.02, taper=0.01) for dip_deg in (-30, 40)]
    result = METHOD.locate(*replace(SITE, rock=replace(SITE.rock, lenses=tuple(zones))).survey())
    assert "NOT cleared" in result.headline
    for target in result.targets:
        assert all(low < at < high for at, (low, high) in zip(TRUTH_M, target.ci95_m, strict=True))


def test_a_wet_zone_from_hole_to_hole_is_fitted_beside_the_tunnel_and_does_not_move_it():
    site = with_lens(SITE, Lens(7.0, -19.0, 80.0, 0.8, 25.0, 23.0, 0.02, taper=0.01))
    result = METHOD.locate(*site.survey())
    (target,), (zone,) = result.targets, result.anomalies
    assert target.position_m == pytest.approx(TRUTH_M, abs=0.3)
    assert zone.parameters["kind"] == "wet zone"
    assert zone.parameters["dip_deg"] == pytest.approx(25, abs=3)
    assert zone.position_m == pytest.approx((7, 0, -19), abs=0.5)
    assert any("wet zone" in each and "NOT cleared" in each for each in result.warnings)


@pytest.mark.parametrize("dip_deg", [-42.0, 30.0])
def test_the_tips_of_a_wet_zone_are_not_small_tunnels(dip_deg):
    zone = Lens(7.0, -20.5, 9.0, 0.8, dip_deg, 26.0, 0.018, taper=0.01)
    result = METHOD.locate(*with_lens(replace(SITE, voids=(), noise=0.015), zone).survey())
    (anomaly,) = result.anomalies
    assert not result.targets and "NOT cleared" in result.headline
    assert anomaly.parameters["dip_deg"] == pytest.approx(dip_deg, abs=4)
    assert anomaly.parameters["width_m"] == pytest.approx(9, abs=1.5)


def test_the_tip_of_a_wet_zone_is_not_a_second_tunnel():
    result = METHOD.locate(*ground_site("wet zone", 6020).survey())
    (target,), (zone,) = result.targets, result.anomalies
    assert target.position_m == pytest.approx((4.52, 0, -26.72), abs=0.4)
    assert zone.parameters["dip_deg"] == pytest.approx(-37, abs=3)


def test_a_tunnel_that_a_steep_wet_zone_meets_stays_inside_its_intervals():
    site = ground_site("wet zone", 7005)
    result = METHOD.locate(*site.survey(fit={"refine_shape": True}))
    (target,), (void,) = result.targets, site.voids
    assert target.ci95_m[0][0] < void.along_m < target.ci95_m[0][1]
    assert any("meets the tunnel" in warning for warning in result.warnings)


def test_strong_beds_are_not_taken_for_a_weak_tunnel_beside_a_wet_zone():
    assert not METHOD.locate(*ground_site("beds", 5008, tunnel=False).survey()).targets


def test_an_opaque_circle_that_is_barely_detected_may_be_a_roof():
    site = ground_site("beds", 5011)
    (target,), (void,) = METHOD.locate(*site.survey()).targets, site.voids
    assert target.ci95_m[2][0] < void.z_m < target.ci95_m[2][1]


def test_magnitudes_that_would_show_a_tunnel_at_one_depth_only_clear_nothing():
    result = METHOD.locate(*random_site(351).survey())
    assert result.targets or "NOT cleared" in result.headline
    assert "seen_z_m" not in result.parameters["sections"][0]


def test_a_live_fit_with_too_low_a_permittivity_does_not_stay_on_the_roof_of_a_large_tunnel():
    layout = {
        "offsets_m": (-9.0, -5.4, -1.8, 1.8, 5.4, 9.0),
        "top_m": 16.5,
        "step_m": 0.3,
        "count": 56,
    }
    rock, void = Rock(11.5, 0.006, 0.03, 0.03, seed=43), Void("round", 9.9, -24.75, 2.4, 2.4)
    site = Site(rock, (void,), 19.8, frequencies_hz=(55e6,), noise=0.0022, **layout)
    table, settings = site.survey()
    assert settings.ground.relative_permittivity < 11
    (target,) = METHOD.update(table, settings, None).targets
    assert target.position_m == pytest.approx((9.9, 0, -24.75), abs=0.3)
