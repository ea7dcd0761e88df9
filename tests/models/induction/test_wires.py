import numpy as np
import pytest

from models.errors import GeometryError
from models.induction.dipole import downlink_dipole_h, uplink_coupling, uplink_dipole_h
from models.induction.earth import LayeredEarth
from models.induction.wire_shapes import Circle, Polyline, plane_axes, rectangle
from models.induction.wires import downlink_loop_h, uplink_wire_h

LAYERS = {"earth": LayeredEarth((0.02, 0.002, 0.05), (30.0, 95.0)), "frequency_hz": 2000.0}
STATIC = {**LAYERS, "frequency_hz": 0.0}
POINTS = np.array([[0, 0, 0], [70, -30, 2], [-200, 90, 25.0]])


def assert_near(ours, expected, share):
    assert np.abs(ours - expected).max() < share * np.abs(expected).max()


@pytest.mark.parametrize("radius_m", [20.0, 700.0])
def test_a_static_circle_on_its_axis_up_and_down(radius_m):
    expected = [[0, 0, radius_m**2 / (2 * (radius_m**2 + 100**2) ** 1.5)]]
    assert_near(uplink_wire_h(Circle([0, 0, -100], radius_m), [0, 0, 0], **STATIC), expected, 1e-8)
    assert_near(
        downlink_loop_h(Circle([0, 0, 0], radius_m), [0, 0, -100], **STATIC), expected, 1e-8
    )


def test_a_radius_of_a_fifth_of_the_depth_costs_5_7_percent():
    overhead = uplink_wire_h(Circle([0, 0, -1], 0.2), [0, 0, 0], **STATIC)[0, 2]
    assert 1 - overhead.real * 2 / 0.2**2 == pytest.approx(0.057, abs=5e-4)


@pytest.mark.parametrize(("half_length", "expected"), [(1, -0.4142), (2, -0.6180), (5, -0.8198)])
def test_a_static_grounded_cable_overhead(half_length, expected):
    cable = Polyline([[-half_length, 0, -1], [half_length, 0, -1]])
    field = uplink_wire_h(cable, [0, 0, 0], **STATIC)[0, 1]
    assert 2 * np.pi * field == pytest.approx(expected, abs=6e-5)


@pytest.mark.parametrize("axis", [(0, 0, 1), (0, 0, -1), (0.6, -0.8, 0), (0.36, 0.48, -0.8)])
def test_small_loops_are_dipoles(axis):
    dipole = uplink_dipole_h([5, 3, -80], axis, POINTS, **LAYERS)
    for loop in Circle([5, 3, -80], np.pi**-0.5, axis), rectangle([5, 3, -80], 2, 0.5, axis=axis):
        assert_near(uplink_wire_h(loop, POINTS, **LAYERS), dipole, 5e-4)
    below = downlink_loop_h(Circle([9, 40, 3], np.pi**-0.5, axis), [5, 3, -80], **LAYERS)
    assert_near(below, downlink_dipole_h([9, 40, 3], axis, [5, 3, -80], **LAYERS), 5e-4)


def test_a_tilted_circle_across_a_boundary_is_the_limit_of_polygons():
    axis, angles = (0.5, 0.3, 0.7), np.linspace(0, 2 * np.pi, 96, endpoint=False)[:, None]
    first, second = plane_axes(axis)
    equal_area_m = 25 * np.sqrt(angles[1] / np.sin(angles[1]))
    vertices = equal_area_m * (np.cos(angles) * first + np.sin(angles) * second) - [0, 0, 90]
    polygon = uplink_wire_h(Polyline(vertices, closed=True), POINTS, **LAYERS)
    assert_near(uplink_wire_h(Circle([0, 0, -90], 25, axis), POINTS, **LAYERS), polygon, 2e-7)


def test_a_disc_of_dipoles_is_a_level_circle():
    def disc(squared_m2):
        return uplink_coupling([0, 0, -80], POINTS, radius_m=np.sqrt(squared_m2), **LAYERS)

    circle = uplink_wire_h(Circle([0, 0, -80], 60), POINTS, **LAYERS)
    assert_near(disc(3600).tensor[..., 2] * np.pi * 3600, circle, 1e-6)
    for squared_m2 in 0, 3600:
        slope = (disc(squared_m2 + 0.01).tensor - disc(squared_m2).tensor) / 0.01
        assert_near(disc(squared_m2).by_radius_squared, slope, 1e-4)


def test_a_rectangle_lies_along_its_azimuth():
    spans = np.ptp(rectangle([0, 0, -50], 30, 10, azimuth_deg=0).vertices_m, axis=0)
    assert spans == pytest.approx([10, 30, 0])


def test_receivers_at_several_depths_each_get_their_own_field():
    loop, buried = rectangle([0, 0, 0], 200, 120), [[10, 5, -20], [-60, 0, -140]]
    each = [downlink_loop_h(loop, point, **LAYERS)[0] for point in buried]
    assert_near(downlink_loop_h(loop, buried, **LAYERS), np.array(each), 1e-8)


def test_wires_that_the_model_cannot_serve_are_refused():
    with pytest.raises(GeometryError, match="open"):
        downlink_loop_h(Polyline([[0, 0, 0], [9, 0, 0]]), [0, 0, -9], **LAYERS)
    with pytest.raises(GeometryError, match="below the ground"):
        uplink_wire_h(Circle([0, 0, -5], 10, axis=(1, 0, 0)), POINTS, **LAYERS)


def test_many_frequencies_at_once_equal_each_alone():
    cable, frequencies = Polyline([[0, 0, -20], [90, 10, -110]]), np.array([0, 40, 900 - 300j])
    for model, source in (uplink_wire_h, [cable]), (uplink_dipole_h, [[0, 0, -50], [1, 2, 3]]):
        fields = model(*source, POINTS, earth=LAYERS["earth"], frequency_hz=frequencies)
        for field, each in zip(fields, frequencies, strict=True):
            assert_near(field, model(*source, POINTS, **{**LAYERS, "frequency_hz": each}), 1e-12)
