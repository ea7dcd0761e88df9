"""The true field of the survey file's simulated beacon."""

import math

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.induction.dipole import uplink_dipole_h
from models.induction.earth import LayeredEarth
from survey.methods.beacon.settings import BeaconSettings
from survey.site import Truth


def true_field_a_m(
    settings: BeaconSettings, points_m: FloatArray, frequency_hz: float
) -> ComplexArray:
    """Return (n, 3): H at the points, without noise."""
    simulation = settings.simulation
    tilt, azimuth = math.radians(simulation.tilt_deg), math.radians(simulation.tilt_azimuth_deg)
    axis = [math.sin(tilt) * math.sin(azimuth), math.sin(tilt) * math.cos(azimuth), math.cos(tilt)]
    origin_m = np.array([0, 0, settings.ground.elevation_m or 0.0])
    return uplink_dipole_h(
        simulation.position_m - origin_m,
        simulation.moment_am2 * np.array(axis),
        points_m - origin_m,
        earth=LayeredEarth(simulation.conductivities_s_m, simulation.interface_depths_m),
        frequency_hz=frequency_hz,
    )


def truth(settings: BeaconSettings) -> Truth:
    simulation = settings.simulation
    if not simulation.moment_am2:
        return Truth([])
    parameters = {"moment_am2": simulation.moment_am2, "tilt_deg": simulation.tilt_deg}
    if not simulation.interface_depths_m:
        parameters["conductivity_s_m"] = simulation.conductivities_s_m[0]
    return Truth([simulation.position_m], parameters)
