import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from models.conductors import internal_impedance_ohm_m
from models.constants import EPSILON_0, MU_0
from models.errors import ModelError
from models.guided.trolley import TrolleyTunnel, estimate_detonator_coupling, trolley_mode

TUNNEL = TrolleyTunnel(
    radius_m=2,
    relative_permittivity=10,
    conductivity_s_m=1e-3,
    wire_offset_m=1.8,
    wire_angle_deg=135,
    wire_radius_m=0.015,
)
AS_PUBLISHED = replace(TUNNEL, match_on_wall_side=True)
OFFSETS_M, ANGLES_DEG = [0.1, 0.2, 0.5, 1.0], [[45], [90], [135]]
# Hill and Wait (1980), Table 1, in mV/m.
TABLE = {
    50e3: [[2.33, 4.50, 10.04, 16.45], [3.42, 6.83, 16.94, 32.93], [2.50, 5.19, 14.34, 33.45]],
    100e3: [[4.66, 8.98, 20.05, 32.85], [6.83, 13.64, 33.84, 65.79], [5.00, 10.36, 28.66, 66.86]],
    200e3: [[9.28, 17.9, 39.95, 65.42], [13.6, 27.17, 67.42, 131.07], [9.97, 20.65, 57.12, 133.27]],
}


@pytest.mark.parametrize("hz", TABLE)
def test_the_36_published_fields(hz):
    estimate = estimate_detonator_coupling(OFFSETS_M, ANGLES_DEG, AS_PUBLISHED, hz)
    published = np.array(TABLE[hz])
    assert 1e3 * estimate.axial_field_v_m == pytest.approx(published, rel=0.0015)
    assert 1e3 * estimate.axial_field_v_m == pytest.approx(published, abs=0.03)
    assert 1e3 * estimate.estimated_current_a == pytest.approx(published / 2, rel=0.0015)


def test_the_average_round_the_wire_gives_slightly_more():
    fields = [estimate_detonator_coupling(OFFSETS_M, ANGLES_DEG, TUNNEL, hz) for hz in TABLE]
    percent = 1e5 * np.array([f.axial_field_v_m for f in fields]) / list(TABLE.values()) - 100
    assert round(percent.min(), 1) == 0.2
    assert round(percent.max(), 2) == 0.91


@pytest.mark.parametrize(
    ("tunnel", "db_km", "index"), [(AS_PUBLISHED, 0.1038, 1.2705), (TUNNEL, 0.1007, 1.2630)]
)
def test_the_mode_at_100_khz(tunnel, db_km, index):
    mode = trolley_mode(tunnel, 1e5)
    assert (mode.attenuation_db_km, mode.effective_index) == pytest.approx((db_km, index), abs=1e-4)


def test_a_metal_lining_makes_an_ordinary_transmission_line():
    tunnel, omega = replace(TUNNEL, conductivity_s_m=1e7, wire_conductivity_s_m=1e5), 2e5 * math.pi
    wire = cmath.rect(1.8, math.radians(135))
    logs = math.log(2 * wire.imag / 0.015 * (4 - 1.8**2) / abs(4 - wire**2))
    series = internal_impedance_ohm_m(1e5, 0.015, 1e5) + 1j * omega * MU_0 * logs / (2 * math.pi)
    line = cmath.sqrt(series * 2j * math.pi * omega * EPSILON_0 / logs)
    assert trolley_mode(tunnel, 1e5).propagation_per_m == pytest.approx(line, rel=1e-3)


def test_the_current_scales_with_the_source_and_the_circuit():
    unit = estimate_detonator_coupling(1, 90, TUNNEL, 1e5)
    other = estimate_detonator_coupling(
        1, 90, TUNNEL, 1e5, wire_current_a=3, circuit_length_m=20, end_resistance_ohm=2
    )
    assert other.estimated_current_a == pytest.approx(30 * unit.estimated_current_a)


def test_every_estimate_says_that_it_is_no_clearance():
    (warning,) = estimate_detonator_coupling(1, 90, TUNNEL, 1e5).warnings
    assert "not a safety clearance" in warning
    long = estimate_detonator_coupling(1, 90, TUNNEL, 1e5, circuit_length_m=500)
    assert long.warnings[0] == warning
    assert "resonate" in long.warnings[1]


@pytest.mark.parametrize(
    ("offset", "angle", "change", "message"),
    [
        (2.5, 90, {}, "in the tunnel"),
        (1, -10, {}, "above its floor"),
        (math.nan, 90, {}, "in the tunnel"),
        (1.8, 135, {}, "touches"),
        (1, 90, {"wire_offset_m": 1.99}, "from the wall"),
        (1, 90, {"radius_m": 500, "wire_offset_m": 400}, "waves of its own"),
        (1, 90, {"wire_angle_deg": 200}, "the floor"),
        (1, 90, {"wire_conductivity_s_m": -1}, "wire_conductivity_s_m"),
    ],
)
def test_impossible_arrangements_are_refused(offset, angle, change, message):
    with pytest.raises(ModelError, match=message):
        estimate_detonator_coupling(offset, angle, replace(TUNNEL, **change), 1e5)
