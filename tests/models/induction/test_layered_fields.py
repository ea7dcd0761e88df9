"""Dipoles, wires and loops beside values stored from empymod."""

import json
from pathlib import Path

import numpy as np
import pytest

from models.induction.dipole import downlink_dipole_h, uplink_tensor
from models.induction.earth import LayeredEarth
from models.induction.wire_shapes import Circle, Polyline
from models.induction.wires import downlink_loop_h, uplink_wire_h

STORED = json.loads((Path(__file__).parent / "data/layered_fields.json").read_text("utf-8"))
BURIED, SURFACE = STORED["buried_m"], STORED["surface_m"]


def medium(name, frequency_hz=1950.0):
    return {
        "earth": LayeredEarth(*map(tuple, STORED["earths"][name])),
        "frequency_hz": frequency_hz,
    }


def assert_agrees(ours, stored):
    """To 1e-6 of the field at each point, however weak it is there."""
    for mine, theirs in zip(ours, np.array(stored) @ [1, 1j], strict=True):
        assert np.abs(mine - theirs).max() < 1e-6 * np.abs(theirs).max()


@pytest.mark.parametrize("case", STORED["dipoles"], ids=lambda case: case["earth"])
def test_all_nine_dipole_components_up_and_down(case):
    ground = medium(case["earth"], case["frequency_hz"])
    assert_agrees(uplink_tensor(BURIED, SURFACE, **ground), case["up"])
    columns = [downlink_dipole_h(SURFACE, moment, BURIED, **ground) for moment in np.eye(3)]
    assert_agrees(np.stack(columns, axis=-1), case["down"])


@pytest.mark.parametrize("case", STORED["wires"], ids=lambda case: case["name"])
def test_buried_wires_that_cross_layers(case):
    wire = Polyline(case["vertices_m"])
    assert_agrees(uplink_wire_h(wire, SURFACE, **medium("five layers")), case["h"])


def test_a_tilted_circle():
    loop = Circle(BURIED, 30.0, axis=(0.6, 0.0, 0.8))
    assert_agrees(uplink_wire_h(loop, SURFACE, **medium("source in the middle")), STORED["circle"])


def test_a_loop_on_a_hill_heard_underground():
    loop = Polyline(STORED["surface_loop_m"])
    ours = downlink_loop_h(loop, BURIED, **medium("source in the middle"))
    assert_agrees(ours, [STORED["surface_loop"]])
