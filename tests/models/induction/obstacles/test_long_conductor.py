"""A pipeline or rail driven by a buried dipole."""

import math

import numpy as np
import pytest

from models.errors import GeometryError
from models.induction.earth import LayeredEarth
from models.induction.obstacles.body import body_axes
from models.induction.obstacles.long_conductor import LongConductor
from models.induction.obstacles.parallel import ParallelCylinder, thin_conductor_field
from tests.support.stored_induction import STORED, stored, worst_error

GROUND = {"earth": LayeredEarth.half_space(0.02), "frequency_hz": 2000.0}
ENDS = STORED["source_m"], STORED["stations_m"]


# The reference pipe is 2.4 km long, which is not quite endless in the poorer top layer.
@pytest.mark.parametrize(("case", "within"), [("half-space", 1e-4), ("three layers", 5e-3)])
def test_the_method_of_moments_with_empymods_fields(case, within):
    ground, expected = stored(case, "pipeline")
    ours = LongConductor([0, 25, -12], 90, 0.3).secondary_tensor(*ENDS, **ground)
    assert worst_error(ours, expected) < within


@pytest.mark.parametrize("depth_m", [0.8, 55.0, 60.0, 90.0])
def test_summed_along_the_pipe_it_is_the_two_dimensional_answer(depth_m):
    """By reciprocity, a row of receivers stands for a line source: dHz/dy of it is ours."""
    body, step = ParallelCylinder(15, depth_m, 0.05, 1e6), 0.02
    x = 40 * np.sinh(np.arange(-5, 5, 0.1))
    weights = 4 * np.cosh(np.arange(-5, 5, 0.1))
    pipe = LongConductor([0, 15, -depth_m], 90, 0.05, 1e6)
    ours = weights @ pipe.secondary_tensor([0, -20, -60], np.outer(x, [1, 0, 0]), **GROUND)[:, 2]

    def from_line_at(y_m):
        shifted = ParallelCylinder(body.offset_m - y_m, depth_m, 0.05, 1e6)
        field = thin_conductor_field(
            shifted, -20 - y_m, 60, conductivity_s_m=0.02, frequency_hz=2000
        )
        return np.array([0, field.hy_a_m, field.hz_a_m])

    expected = (from_line_at(-step) - from_line_at(step)) / (2 * step)
    assert abs(ours - expected).max() < 1e-3 * abs(expected).max()


def test_turning_and_moving_the_site_turns_the_field():
    turn, shift = body_axes(37), np.array([5e5, 4e6, 0])
    plain = LongConductor([0, 25, -2], 90, 0.3).secondary_tensor(*ENDS, **GROUND)
    pipe = LongConductor(np.array([70, 25, -2]) @ turn + shift, 37 + 180, 0.3)
    turned = pipe.secondary_tensor(*(np.array(end) @ turn + shift for end in ENDS), **GROUND)
    assert worst_error(turn @ turned @ turn.T, plain) < 1e-4


def test_beside_a_rail_the_field_circles_it():
    rail, angles = LongConductor([0, 40, 0], 90, 0.01), np.array([0, 0.7, 1.6, math.pi])
    points = np.column_stack([0 * angles, 40 + 0.2 * np.cos(angles), 0.2 * np.sin(angles)])
    field = rail.secondary_tensor([30, 0, -100], points, **GROUND)[:, :, 2]
    circling = np.column_stack([0 * angles, -np.sin(angles), np.cos(angles)]) * field[0, 2]
    assert worst_error(field, circling) < 0.02


def test_a_coating_and_a_thin_wall_each_weaken_it():
    def size(**changes):
        pipe = LongConductor([0, 25, -2], 90, 0.05, 5e6, **changes)
        return abs(pipe.secondary_tensor(*ENDS, **GROUND)).max()

    assert size(coating_ohm_m=1e8) < 1e-2 * size()
    assert size(wall_m=1e-6) < 0.1 * size()
    assert size(wall_m=0.04) == pytest.approx(size(), rel=1e-4)


def test_no_current_flows_at_zero_frequency_or_in_an_insulator():
    pipe = LongConductor([0, 25, -2], 90, 0.3)
    assert not pipe.secondary_tensor(*ENDS, earth=GROUND["earth"], frequency_hz=0).any()
    dry = pipe.secondary_tensor(*ENDS, earth=LayeredEarth.half_space(0), frequency_hz=2000)
    assert abs(dry).max() < 1e-5 * abs(pipe.secondary_tensor(*ENDS, **GROUND)).max()


def test_impossible_arrangements_are_refused():
    with pytest.raises(GeometryError, match="above the ground"):
        LongConductor([0, 0, 1], 0, 0.1)
    with pytest.raises(GeometryError, match="The source is inside"):
        LongConductor([0, 0, -50], 0, 0.1).secondary_tensor([0, 9, -50], [1, 1, 0], **GROUND)
