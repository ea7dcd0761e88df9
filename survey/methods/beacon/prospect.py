"""The beacon that a survey expects to meet, and what a layout of stations would make of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import FloatArray
from survey.fitting.forecast import forecast, position_sd_m
from survey.fitting.ground import LAYERING, Surface
from survey.fitting.likelihood import Misfit
from survey.fitting.loop_readings import planned_readings
from survey.fitting.orientation import axis_from
from survey.fitting.pace import as_the_rig_reads, loop_axes, noise_bandwidth_hz
from survey.fitting.problem import Budget
from survey.methods.beacon.model import BeaconModel
from survey.methods.beacon.search import known_depth_m
from survey.methods.beacon.settings import BeaconSettings
from survey.methods.beacon.simulated import planned_middle_m
from survey.settings import Parameter

_REFERENCE_FREQUENCY_HZ = 1000.0
_EXPECTED_HEDGE_SD = 0.5


def _known(parameter: Parameter, otherwise: float) -> float:
    return otherwise if parameter.value is None else parameter.value


@dataclass(frozen=True)
class Prospect:
    settings: BeaconSettings
    surface: Surface
    position_m: FloatArray
    moment_am2: float
    conductivity_s_m: float
    frequency_hz: float

    @classmethod
    def expected(cls, settings: BeaconSettings) -> "Prospect":
        """Take what [target] and [ground] give, and the rest from [simulation]."""
        target, simulation = settings.target, settings.simulation
        middle_m = planned_middle_m(settings.plan)
        surface = Surface.stated(settings.ground, middle_m)
        place_m = np.array(simulation.position_m)
        if "position_m" not in simulation.model_fields_set:
            place_m = surface.point_m + place_m * [0, 0, 1]
        depth_m = _known(known_depth_m(settings), surface.point_m[2] - place_m[2])
        position_m = [
            _known(target.x_m, place_m[0]),
            _known(target.y_m, place_m[1]),
            surface.point_m[2] - depth_m,
        ]
        bottoms_m = np.minimum([0, *simulation.interface_depths_m, depth_m], depth_m)
        mean_s_m = float(np.diff(bottoms_m) @ simulation.conductivities_s_m) / (depth_m or 1)
        return cls(
            settings,
            surface,
            np.array(position_m),
            _known(target.moment_am2, simulation.moment_am2),
            _known(settings.ground.conductivity_s_m, mean_s_m),
            settings.transmitter.frequency_hz or _REFERENCE_FREQUENCY_HZ,
        )

    @property
    def depth_m(self) -> float:
        return self.surface.depth_m(self.position_m)

    @property
    def noise_a_m_rthz(self) -> float:
        design, settings = self.settings.design, self.settings
        stated_at_hz = settings.transmitter.frequency_hz or _REFERENCE_FREQUENCY_HZ
        stated = design.noise_a_m_rthz or settings.simulation.noise_a_m_rthz
        return float(stated * (stated_at_hz / self.frequency_hz) ** design.noise_exponent)

    @property
    def noise_a_m(self) -> float:
        return self.noise_a_m_rthz * math.sqrt(noise_bandwidth_hz(self.settings.acquisition))

    def moved_to(self, east_m: float, north_m: float, depth_m: float) -> "Prospect":
        position_m = np.array([east_m, north_m, 0.0])
        position_m[2] = self.surface.depth_m(position_m) - depth_m
        return replace(self, position_m=position_m)

    def model(self, stations_m: FloatArray) -> tuple[BeaconModel, FloatArray]:
        """Return the model that would be fitted, obstacles apart, and its true values."""
        settings = self.settings
        model = BeaconModel(settings, stations_m, [self.frequency_hz], self.surface)
        tilt_deg = _known(settings.target.tilt_deg, settings.simulation.tilt_deg)
        azimuth_deg = _known(settings.target.tilt_azimuth_deg, settings.simulation.tilt_azimuth_deg)
        moment_am2 = self.moment_am2 * axis_from(*np.radians([tilt_deg, azimuth_deg]))
        rock = model.rock.uniform(self.conductivity_s_m)
        return model.without_obstacles(), model.values_of(self.position_m, moment_am2, rock)

    def survey(self, stations_m: FloatArray) -> Misfit:
        settings = self.settings
        fit = as_the_rig_reads(settings.fit, settings)
        heading_sd_deg = max(fit.heading_sd_deg, settings.simulation.heading_sd_deg)
        fit = fit.model_copy(update={"heading_sd_deg": heading_sd_deg})
        axes = loop_axes(settings)
        planned = planned_readings(stations_m, axes, self.frequency_hz, self.noise_a_m, fit)
        return forecast(
            *self.model(stations_m), planned, Budget(hedge_sds={LAYERING: _EXPECTED_HEDGE_SD})
        )

    def errors_m(self, stations_m: FloatArray) -> FloatArray:
        """Return the RMS errors of x, y and z."""
        return position_sd_m(self.survey(stations_m))

    def overhead_a_m(self) -> float:
        point_m = self.position_m[None] + [0, 0, self.depth_m]
        model, values = self.model(point_m)
        return float(np.linalg.norm(model.field(values, point_m, self.frequency_hz)))
