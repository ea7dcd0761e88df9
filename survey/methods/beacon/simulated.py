"""The true fields of the survey file's simulated beacons."""

from functools import partial

import numpy as np

from daq.clock import Clock
from models.arrays import ComplexArray, FloatArray
from models.induction.earth import LayeredEarth
from survey.core.errors import InputError
from survey.core.rig import Step
from survey.core.site import Truth
from survey.induction.receiver.site import LoopSite, SimulatedSource
from survey.induction.target.ground import Surface
from survey.induction.target.obstacles import obstacle_model
from survey.induction.target.orientation import axis_from
from survey.induction.target.place import planned_middle_m
from survey.induction.target.simulated import PlacedSheet, hum_sources
from survey.methods.beacon.settings import (
    BeaconSettings,
    SimulatedBeacon,
    SimulatedLoop,
)
from survey.methods.beacon.source import BeaconSource


def site(settings: BeaconSettings, clock: Clock) -> LoopSite:
    def field_at(loop: SimulatedBeacon | None, step: Step, frequency_hz: float) -> ComplexArray:
        return np.ravel(true_field_a_m(settings, np.array([step.position_m]), frequency_hz, loop))

    simulation = settings.simulation
    others = [
        SimulatedSource(
            partial(field_at, each),
            each.frequency_hz,
            each.keying_s or settings.transmitter.keying_s,
        )
        for each in simulation.beacons
    ]
    others += hum_sources(settings, simulation)
    return LoopSite(settings, clock, partial(field_at, None), truth(settings), others)


def true_field_a_m(
    settings: BeaconSettings,
    points_m: FloatArray,
    frequency_hz: float,
    beacon: SimulatedBeacon | None = None,
) -> ComplexArray:
    """Return (n, 3): H at the points without noise, by default of the survey's own transmitter."""
    simulation = settings.simulation
    loop: SimulatedLoop = beacon or simulation
    ground = settings.ground
    if simulation.ground_elevation_m is not None:
        ground = ground.model_copy(update={"elevation_m": simulation.ground_elevation_m})
    surface = Surface.stated(ground, planned_middle_m(settings.plan))
    source = BeaconSource(
        surface.level(np.array((beacon or simulation).position_m)),
        surface.axes @ axis_from(*np.radians([loop.tilt_deg, loop.tilt_azimuth_deg])),
        LayeredEarth(simulation.conductivities_s_m, simulation.interface_depths_m),
        frequency_hz,
    )
    if not source.position_m[2] < 0:
        raise InputError(
            "The simulated beacon is not below the ground. Lower the z of its position_m under "
            "[simulation], or correct ground.elevation_m."
        )
    target = settings.target
    if loop.loop_sides_m:
        size = {"loop_sides_m": loop.loop_sides_m, "loop_azimuth_deg": loop.loop_azimuth_deg}
        target = target.model_copy(update=size | {"loop_radius_m": None})
    obstacles = [
        obstacle_model(each, surface) for each in settings.obstacles + simulation.obstacles
    ]
    field = source.field(surface.level(points_m), target, obstacles)
    if (side := simulation.conductive_side) and frequency_hz:
        sheet = PlacedSheet.over(source.position_m, side, surface, source.earth, frequency_hz)
        field += sheet.field_a_m(source.axis, False, surface.level(points_m))
    return np.asarray(loop.moment_am2 * field @ surface.axes)


def truth(settings: BeaconSettings) -> Truth:
    simulation = settings.simulation
    positions_m = [each.position_m for each in simulation.beacons if each.moment_am2]
    if not simulation.moment_am2:
        return Truth(positions_m)
    parameters = {"moment_am2": simulation.moment_am2, "tilt_deg": simulation.tilt_deg}
    if not simulation.interface_depths_m:
        parameters["conductivity_s_m"] = simulation.conductivities_s_m[0]
    return Truth([simulation.position_m, *positions_m], {} if positions_m else parameters)
