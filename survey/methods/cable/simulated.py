"""The true fields of the survey file's simulated cables."""

import math
from functools import partial

import numpy as np
from scipy.spatial import distance

from daq.clock import Clock
from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from models.induction.earth import LayeredEarth
from models.induction.obstacles.long_conductor import LongConductor
from models.induction.wire_coupling import uplink_element_tensor
from models.induction.wire_shapes import Polyline
from models.induction.wires import uplink_wire_h
from survey.core.errors import InputError
from survey.core.rig import Step
from survey.core.site import Truth
from survey.induction.receiver.site import LoopSite, SimulatedSource
from survey.induction.target.explanations.base import line_axes
from survey.induction.target.ground import Surface, mean_conductivity_s_m
from survey.induction.target.obstacles import obstacle_model
from survey.induction.target.place import planned_middle_m, within_reach
from survey.induction.target.simulated import PlacedSheet, hum_sources
from survey.methods.cable.model import direction
from survey.methods.cable.settings import CableSettings, SimulatedCable

_RAIL_REACH, _RAIL_PIECES, _STEPS = 6.0, 96, 32  # In depths each way; in all; in each piece.


def site(settings: CableSettings, clock: Clock) -> LoopSite:
    def field_at(cable: SimulatedCable | None, step: Step, frequency_hz: float) -> ComplexArray:
        return np.ravel(true_field_a_m(settings, np.array([step.position_m]), frequency_hz, cable))

    others = [
        SimulatedSource(partial(field_at, each), each.frequency_hz, settings.transmitter.keying_s)
        for each in settings.simulation.cables
    ]
    others += hum_sources(settings, settings.simulation)
    return LoopSite(settings, clock, partial(field_at, None), truth(settings), others)


def true_field_a_m(
    settings: CableSettings,
    points_m: FloatArray,
    frequency_hz: float,
    other: SimulatedCable | None = None,
) -> ComplexArray:
    """Return (n, 3): H at the points without noise, by default of the survey's own cable."""
    simulation = settings.simulation
    cable = other or simulation
    surface = Surface.stated(settings.ground, planned_middle_m(settings.plan))
    run_m = cable.length_m * direction(*np.radians([cable.azimuth_deg, cable.dip_deg]))
    ends_m = surface.level(cable.position_m + np.outer([-0.5, 0.5], run_m))
    if not ends_m[:, 2].max() < 0:
        raise InputError(
            "The simulated cable is not all below the ground. Lower the z of its position_m "
            "under [simulation], or correct ground.elevation_m."
        )
    served_m, is_near = within_reach(ends_m.mean(axis=0), surface.level(points_m))
    earth = LayeredEarth(simulation.conductivities_s_m, simulation.interface_depths_m)
    field = uplink_wire_h(Polyline(ends_m), served_m, earth=earth, frequency_hz=frequency_hz)
    for given in simulation.obstacles if frequency_hz else ():
        rail = obstacle_model(given, surface)
        assert isinstance(rail, LongConductor)
        field += _rail_field(rail, ends_m, served_m, earth, frequency_hz)
    if (side := simulation.conductive_side) and frequency_hz:
        sheet = PlacedSheet.over(ends_m.mean(axis=0), side, surface, earth, frequency_hz)
        field += sheet.field_a_m(ends_m[1] - ends_m[0], True, served_m)
    return np.asarray(cable.current_a * is_near[:, None] * field @ surface.axes)


def _rail_field(
    rail: LongConductor,
    ends_m: FloatArray,
    points_m: FloatArray,
    earth: LayeredEarth,
    frequency_hz: float,
) -> ComplexArray:
    """The cable drives it through rock taken as boundless, so it must lie near their level."""
    middle_m, along = ends_m.mean(axis=0), line_axes(math.radians(rail.azimuth_deg))[0]
    depth_m, point_m = -middle_m[2], np.asarray(rail.point_m, float)
    if rail.depth_m < depth_m / 2:
        raise InputError(
            "A conductor beside a simulated cable must lie at least half as deep as the cable. "
            "Lower its position_m under [[simulation.obstacles]]."
        )
    reach_m = _RAIL_REACH * depth_m
    runs_m, step_m = np.linspace(-reach_m, reach_m, _RAIL_PIECES * _STEPS, retstep=True)
    places_m = point_m + np.outer(runs_m + (middle_m - point_m) @ along, along)
    host_s_m, impedivity = mean_conductivity_s_m(earth, depth_m), 2j * math.pi * MU_0 * frequency_hz

    def green(sources_m: FloatArray) -> ComplexArray:
        ranges_m = np.maximum(distance.cdist(places_m, sources_m), step_m / 2)
        return np.asarray(
            np.exp(-np.sqrt(impedivity * host_s_m) * ranges_m) / (4 * math.pi * ranges_m)
        )

    elements_m, steps_m = Polyline(ends_m).elements(depth_m / 20)
    axial_v_m = -impedivity * green(elements_m) @ (steps_m @ along)
    axial_v_m -= np.gradient(green(ends_m) @ [-1, 1], step_m) / host_s_m
    currents_a = rail.current_a(axial_v_m, step_m, host_s_m, frequency_hz)
    pieces_m = places_m.reshape(_RAIL_PIECES, _STEPS, 3).mean(axis=1)
    offsets_m = points_m[:, None] - pieces_m * [1, 1, 0]
    tensors = uplink_element_tensor(
        pieces_m[0] * [0, 0, 1], offsets_m, earth=earth, frequency_hz=frequency_hz
    )
    moments_a_m = step_m * currents_a.reshape(_RAIL_PIECES, _STEPS).sum(axis=1)
    return np.asarray(moments_a_m @ (tensors @ along).reshape(offsets_m.shape))


def truth(settings: CableSettings) -> Truth:
    simulation = settings.simulation
    others_m = [each.position_m for each in simulation.cables if each.current_a]
    if not simulation.current_a:
        return Truth(others_m)
    half_turns, azimuth_deg = divmod(simulation.azimuth_deg, 180)
    parameters = {
        "azimuth_deg": azimuth_deg,
        "dip_deg": -simulation.dip_deg if half_turns % 2 else simulation.dip_deg,
        "length_m": simulation.length_m,
        "current_a": simulation.current_a,
    }
    return Truth([simulation.position_m, *others_m], {} if others_m else parameters)
