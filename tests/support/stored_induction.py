"""Fields stored from empymod, and the papers' dimensionless setting."""

import json
import math
from pathlib import Path

import numpy as np

from models.constants import MU_0
from models.induction.earth import LayeredEarth

_FILE = Path(__file__).parents[1] / "models/induction/data/surface_sources.json"
STORED = json.loads(_FILE.read_text("utf-8"))
CASES = dict(zip(("half-space", "three layers"), STORED["cases"], strict=True))
UNIT_EARTH = LayeredEarth.half_space(1.0)
INSULATOR = {"earth": LayeredEarth.half_space(0.0), "frequency_hz": 0.0}


def stored(case, key):
    """The earth and frequency as keywords, and the complex values."""
    earth = LayeredEarth(*map(tuple, CASES[case]["earth"]))
    values = np.array(CASES[case][key]) @ [1, 1j]
    return {"earth": earth, "frequency_hz": STORED["frequency_hz"]}, values


def frequency_for(induction_number):
    """At a depth of 1 m in ground of 1 S/m."""
    return induction_number**2 / (2 * math.pi * MU_0)


def unit_ground(induction_number):
    return {"earth": UNIT_EARTH, "frequency_hz": frequency_for(induction_number)}


def worst_error(ours, theirs):
    """Relative to the largest component at each point, which is the first axis."""
    ours, theirs = (np.reshape(values, (len(theirs), -1)) for values in (ours, theirs))
    return (abs(ours - theirs).max(axis=1) / abs(theirs).max(axis=1)).max()


def gradient(function, point, step=1e-3):
    """Fourth-order central differences, along a new first axis."""
    point = np.asarray(point, float)
    weights = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    return np.array(
        [
            sum(weight * function(point + n * step * axis) for n, weight in weights.items()) / step
            for axis in np.eye(len(point))
        ]
    )
