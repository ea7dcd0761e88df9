"""The fitting forms of the wires' fields, beside the plain forms and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from models.errors import GeometryError
from models.induction.cable import downlink_cable_field
from models.induction.earth import LayeredEarth
from models.induction.line import downlink_line_h
from models.induction.wire_coupling import (
    Line,
    SurfaceWires,
    uplink_cable_coupling,
    uplink_element_tensor,
)
from models.induction.wire_shapes import Circle, Polyline
from models.induction.wires import downlink_loop_h, uplink_wire_h

EARTH = LayeredEarth((0.003, 0.04, 0.001), (40.0, 130.0))
LINK = {"earth": EARTH, "frequency_hz": 1000.0}
BURIED_M, RUN_M = np.array([20.0, 35.0, -100.0]), np.array([90.0, -50.0, 25.0])
STATIONS_M = np.array([[30.0, 55.0, 1.0], [-90.0, 20.0, 0.5], [160.0, -70.0, 12.0]])


def surface_wires(shift_m=(0, 0, 0)):
    return [
        Polyline(np.add([[-120, -20, 0], [10, 15, 0], [190, -5, 0]], shift_m)),
        Line(np.add([10.0, -40.0, 0.0], shift_m), 70.0),
        Circle(np.add([-50, 60, 9], shift_m), 30.0, (0.2, 0.1, 1.0)),
    ]


def assert_close(found, expected, tolerance):
    scale = np.abs(expected).max(axis=-1, keepdims=True)
    assert np.abs((found - expected) / scale).max() < tolerance


def assert_derivatives(coupling, field):
    """`field(buried shift, surface shift, earth)` is differenced."""
    still = np.zeros(3)
    plain = field(still, still, EARTH)
    steps = 1e-3 * np.eye(3)
    assert_close(
        coupling.by_buried_position, [(field(s, still, EARTH) - plain) / 1e-3 for s in steps], 1e-3
    )
    assert_close(
        coupling.by_surface_position, [(field(still, s, EARTH) - plain) / 1e-3 for s in steps], 1e-3
    )
    earths = [
        replace(EARTH, conductivities_s_m=tuple(EARTH.conductivities_s_m * np.exp(s / 10)))
        for s in steps
    ] + [replace(EARTH, interface_depths_m=(40.004, 130.013))]
    assert_close(
        np.array([*coupling.by_log_conductivity, coupling.by_log_thickness]),
        [(field(still, still, earth) - plain) / 1e-4 for earth in earths],
        1e-3,
    )


def test_surface_wires_agree_with_the_plain_forms():
    cable, line, loop = wires = surface_wires()
    expected = np.vstack(
        [
            downlink_cable_field(cable, BURIED_M, **LINK).h_a_m,
            downlink_line_h(line.point_m, line.azimuth_deg, BURIED_M, **LINK),
            downlink_loop_h(loop, BURIED_M, **LINK),
        ]
    )
    together = SurfaceWires(wires)
    assert_close(together.coupling(BURIED_M, **LINK).field, expected, 1e-5)
    assert_close(together.fields(BURIED_M[None, :2], 100.0, coarse=True, **LINK)[0], expected, 0.02)


def test_the_down_link_has_the_right_derivatives():
    def field(buried_m, surface_m, earth):
        wires = SurfaceWires(surface_wires(surface_m))
        return wires.coupling(BURIED_M + buried_m, earth=earth, frequency_hz=1000.0).field

    assert_derivatives(SurfaceWires(surface_wires()).coupling(BURIED_M, **LINK), field)


def test_an_inclined_cable_has_the_right_field_and_derivatives():
    def field(buried_m, surface_m, earth, run_m=RUN_M):
        cable = Polyline(BURIED_M + buried_m + np.outer([-0.5, 0.5], run_m))
        return uplink_wire_h(cable, STATIONS_M + surface_m, earth=earth, frequency_hz=1000.0)

    coupling, by_run = uplink_cable_coupling(BURIED_M, RUN_M, STATIONS_M, **LINK)
    plain = field(0, 0, EARTH)
    assert_close(coupling.field, plain, 1e-5)
    assert_derivatives(coupling, field)
    longer = [(field(0, 0, EARTH, RUN_M + step) - plain) / 1e-3 for step in 1e-3 * np.eye(3)]
    assert_close(by_run, longer, 1e-3)


@pytest.mark.parametrize("frequency_hz", [0.0, 1.0, 1e3, 3e4])
@pytest.mark.parametrize("height_m", [0.0, 300.0])
def test_sampled_kernels_serve_from_overhead_to_far_away(frequency_hz, height_m):
    link = {"earth": EARTH, "frequency_hz": frequency_hz}
    stations_m = BURIED_M * [1, 1, 0] + np.outer([0, 50, 200, 800, 5000], [0.6, 0.8, 0])
    stations_m[:, 2] = height_m
    cable = Polyline(BURIED_M + np.outer([-0.5, 0.5], RUN_M))
    lines = [Line(point_m, 70.0) for point_m in stations_m * [1, 1, 0]]
    found = [
        uplink_cable_coupling(BURIED_M, RUN_M, stations_m, **link)[0].field,
        SurfaceWires(lines).coupling(BURIED_M, **link).field,
    ]
    expected = [
        uplink_wire_h(cable, stations_m, **link),
        np.vstack([downlink_line_h(line.point_m, 70.0, BURIED_M, **link) for line in lines]),
    ]
    for sampled, plain in zip(found, expected, strict=True):
        assert np.abs(sampled - plain).max() < 1e-5 * np.abs(plain).max()


def test_an_element_is_a_short_cable():
    run_m = RUN_M / 1000
    cable = Polyline(BURIED_M + np.outer([-0.5, 0.5], run_m))
    tensor = uplink_element_tensor(BURIED_M, STATIONS_M, **LINK)
    assert_close(tensor @ run_m, uplink_wire_h(cable, STATIONS_M, **LINK), 1e-5)


@pytest.mark.parametrize("z_m", [-0.5, 0.0, 3.0])
def test_a_receiver_too_shallow_for_its_wires_is_refused(z_m):
    with pytest.raises(GeometryError):
        SurfaceWires(surface_wires()).coupling(np.array([0, 0, z_m]), **LINK)
