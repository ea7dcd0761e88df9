"""The current that a surface wire drives in a long conductor underground, and its field."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from models.errors import GeometryError, ModelError
from models.induction.cable import downlink_cable_field
from models.induction.earth import LayeredEarth
from models.induction.obstacles.long_conductor import LongConductor
from models.induction.wire_shapes import Polyline
from survey.induction.target.explanations.base import line_axes
from survey.induction.target.ground import Surface, mean_conductivity_s_m
from survey.induction.wires.source import SurfaceSource
from survey.inversion.readings import Readings
from survey.methods.downlink.model import DownlinkModel

_ALONG = 0.25 * np.arange(-16, 16)  # In depths.
_ENDLESS = 10.0  # In depths, each way.
_AZIMUTHS = np.pi * np.arange(12) / 12
_CONTACTS_OHM_M = (10.0, 1000.0)
_LEAST_MATCH = 0.8  # The share of the conductor's field that a bearing must explain.
_MOST_MATCHED = 10


def _axial_fields_v_m(
    source: SurfaceSource,
    surface: Surface,
    point_m: FloatArray,
    azimuths_rad: FloatArray,
    earth: LayeredEarth,
    frequency_hz: float,
) -> ComplexArray:
    """(azimuths, `_ALONG`): E along level lines through a point, for 1 A in the source."""
    path_m, depth_m = surface.level(source.outline_m()) * [1, 1, 0], -point_m[2]
    if source.kind == "line":
        along = (path_m[1] - path_m[0]) / math.dist(*path_m)
        foot_m = path_m[0] + along * ((point_m - path_m[0]) @ along)
        path_m = foot_m + np.outer([-1, 1], along) * _ENDLESS * depth_m
    is_closed = source.kind in ("circle", "loop")
    wire = Polyline(path_m[:-1] if is_closed else path_m, closed=is_closed)
    aheads = np.array([line_axes(each)[0] for each in azimuths_rad])
    places_m = point_m + depth_m * _ALONG[:, None] * aheads[:, None]
    field = downlink_cable_field(wire, places_m, earth=earth, frequency_hz=frequency_hz).e_v_m
    return np.asarray((field.reshape(places_m.shape) * aheads[:, None]).sum(axis=2))


def _nearest_current_a(
    rail: LongConductor, axial_v_m: ComplexArray, earth: LayeredEarth, frequency_hz: float
) -> ComplexArray:
    step_m, host_s_m = rail.depth_m * np.ptp(_ALONG[:2]), mean_conductivity_s_m(earth, rail.depth_m)
    currents_a = rail.current_a(axial_v_m, step_m, host_s_m, frequency_hz)
    return np.asarray(currents_a[..., len(_ALONG) // 2])


def rail_fields_a_m(
    rail: LongConductor,
    sources: Sequence[SurfaceSource],
    surface: Surface,
    receiver_m: FloatArray,
    earth: LayeredEarth,
    frequency_hz: float,
) -> ComplexArray:
    """Return (sources, 3) in the level axes, for a conductor far nearer than the surface is."""
    azimuth_rad = math.radians(rail.azimuth_deg)
    along, arm_m = line_axes(azimuth_rad)[0], receiver_m - np.asarray(rail.point_m)
    arm_m = arm_m - along * (arm_m @ along)
    if not (rail.radius_m < (apart_m := math.hypot(*arm_m)) and rail.depth_m > 0):
        raise GeometryError("A simulated conductor must be buried, and clear of the receiver.")
    line = receiver_m - arm_m, np.array([azimuth_rad])
    axial = [_axial_fields_v_m(each, surface, *line, earth, frequency_hz)[0] for each in sources]
    host_s_m = mean_conductivity_s_m(earth, rail.depth_m)
    gr = cmath.sqrt(2j * math.pi * frequency_hz * MU_0 * host_s_m) * apart_m
    swirl = np.cross(along, arm_m) * gr * special.kv(1, gr) / (math.tau * apart_m**2)
    return np.outer(_nearest_current_a(rail, np.array(axial), earth, frequency_hz), swirl)


def likeliest_azimuth_rad(
    model: DownlinkModel, values: FloatArray, readings: Readings, added_a_m: ComplexArray
) -> float | None:
    """Return the bearing whose currents best match what was added at each place, if one does."""
    first, receiver_m = readings.places.first, model.surface.level(values[:3])
    frequency_hz, places = max(readings.channels, key=lambda each: len(each[1]))
    places, earth = places[:_MOST_MATCHED], model.situation(values, approximate=True)[1]
    weights, axial = 1 / readings.strengths[first[places]], []
    for point_m in readings.points_m[first[places]]:
        source, drive_a = model.emitters.at(point_m)
        try:
            fields = _axial_fields_v_m(
                source, model.surface, receiver_m, _AZIMUTHS, earth, frequency_hz
            )
        except ModelError:
            return None
        axial.append(drive_a * fields)
    added, matches = weights * added_a_m[places], []
    for contact_ohm_m in _CONTACTS_OHM_M:
        rail = LongConductor(receiver_m, 0.0, 0.05, coating_ohm_m=contact_ohm_m)
        trials = weights * _nearest_current_a(rail, np.array(axial), earth, frequency_hz).T
        overlaps = np.abs(trials @ added.conj()) / np.linalg.norm(trials, axis=1)
        matches.append((overlaps / np.linalg.norm(added)) ** 2)
    match = np.max(matches, axis=0)
    best = int(match.argmax())
    if len(places) < 4 or not match[best] > _LEAST_MATCH:
        return None
    before, here, after = np.roll(match, 1 - best)[:3]
    return float(
        _AZIMUTHS[best] + _AZIMUTHS[1] * (before - after) / (2 * (before + after) - 4 * here)
    )
