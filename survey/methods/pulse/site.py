"""A simulated pulse survey: waveforms, through the sensors, into an emulated oscilloscope."""

import math
from collections.abc import Mapping

import numpy as np

from daq.clock import Clock
from daq.emulators.oscilloscope import RigolScopeEmulator
from daq.emulators.source import SourceEmulator
from models.arrays import ComplexArray, FloatArray
from models.induction.earth import LayeredEarth
from models.induction.wire_shapes import Circle
from models.induction.wires import uplink_wire_h
from survey.core.errors import InputError
from survey.core.rig import Step
from survey.core.site import Site, Truth
from survey.induction.receiver.response import receiver_axes
from survey.induction.target.ground import Surface
from survey.induction.target.orientation import axis_from
from survey.induction.target.place import planned_middle_m
from survey.methods.pulse.gates import rate_weights, sensor_response
from survey.methods.pulse.links import Links, spectra
from survey.methods.pulse.rig import check_wiring
from survey.methods.pulse.settings import Electrodes, PulseSettings

_OFFSET_SD = 0.3  # Of an amplifier's zero, in units of the noise.


class PulseSite(Site):
    def __init__(self, settings: PulseSettings, clock: Clock) -> None:
        self._settings, simulation, source = settings, settings.simulation, settings.source
        self._surface = Surface.stated(settings.ground, planned_middle_m(settings.plan))
        self._buried_m = self._surface.level(np.array(simulation.position_m))
        if not self._buried_m[2] < 0:
            raise InputError(
                "The simulated target is not below the ground. Lower simulation.position_m."
            )
        self._strength: float = getattr(simulation, source.strength_key)
        self.truth = self._truth()
        self.make_emulators(settings, clock)
        scope = self.emulator(check_wiring(settings), RigolScopeEmulator)
        scope.waveform, scope.noise_v = self._volts, simulation.noise_v
        if name := settings.transmitter.instrument:
            scope.is_triggered = self.emulator(name, SourceEmulator).is_on

        random, count = np.random.default_rng(simulation.seed), len(settings.receiver.sensors)
        self._gains = np.exp(random.normal(0, simulation.gain_sd, count))
        self._offsets_v = random.normal(0, _OFFSET_SD * simulation.noise_v, count)
        self._level = random.normal(
            0, [settings.target.pitch_deg.sd or 0, settings.target.roll_deg.sd or 0]
        )
        self._step: Step | None = None
        self._recorded: tuple[bytes, Mapping[int, FloatArray]] = b"", {}

    def _truth(self) -> Truth:
        simulation, source = self._settings.simulation, self._settings.source
        if not self._strength:
            return Truth([])
        depth_m = self._surface.depth_m(np.array(simulation.position_m))
        known = {"depth_m": depth_m, source.strength_key: self._strength}
        keys = {"tilt_deg", "tilt_azimuth_deg"} if source.is_buried else {"heading_deg"}
        if not simulation.interface_depths_m:
            known["conductivity_s_m"] = simulation.conductivities_s_m[0]
        return Truth([simulation.position_m], known | simulation.model_dump(include=keys))

    def go_to(self, step: Step) -> None:
        self._step, self._recorded = step, (b"", {})

    def _volts(self, channel: int, times_s: FloatArray) -> FloatArray:
        if self._step and self._recorded[0] != times_s.tobytes():
            self._recorded = times_s.tobytes(), self._waveforms_v(self._step, times_s)
        return self._recorded[1].get(channel, np.zeros_like(times_s))

    def _waveforms_v(self, step: Step, times_s: FloatArray) -> dict[int, FloatArray]:
        source, sensors = self._settings.source, self._settings.receiver.sensors
        weights = rate_weights(times_s - (source.delay_s.value or 0), 0 * times_s, source)
        fields = self._strength * self._fields(step, weights.frequencies_hz)
        is_electric = np.array([isinstance(sensor, Electrodes) for sensor in sensors])
        responses = sensor_response(weights.s, is_electric, np.array([s.filter_s for s in sensors]))
        volts = {}
        for index, sensor in enumerate(sensors):
            field = fields[:, "xyz".index(sensor.axis), int(is_electric[index])]
            read = (weights.matrix @ (field * responses[index])).real
            gain = sensor.volts_per_unit * self._gains[index]
            volts[sensor.channel] = gain * read + self._offsets_v[index]
        return volts

    def _fields(self, step: Step, frequencies_hz: ComplexArray) -> ComplexArray:
        """(frequency, the receiver's own axis, H or E) for a source of unit strength."""
        simulation = self._settings.simulation
        source = self._settings.source
        axes = self._surface.axes
        earth = LayeredEarth(simulation.conductivities_s_m, simulation.interface_depths_m)
        point_m = np.maximum(
            self._surface.level(np.array([step.position_m])), [-np.inf, -np.inf, 0]
        )
        wire = [[float(step.place.get(key) or 0)] for key in ("wire_azimuth_deg", "wire_length_m")]
        link = Links(point_m, *np.array(wire))
        fields = spectra(source, link, self._buried_m, earth, frequencies_hz)[:, 0]
        if not source.is_buried:
            return np.asarray(receiver_axes(simulation.heading_deg, *self._level) @ axes.T @ fields)
        axis = axes @ axis_from(*np.radians([simulation.tilt_deg, simulation.tilt_azimuth_deg]))
        field = fields @ axis
        if radius_m := source.loop_radius_m:
            loop = Circle(self._buried_m, radius_m, axis)
            exact = uplink_wire_h(loop, point_m, earth=earth, frequency_hz=frequencies_hz)
            field = exact[:, 0] / (math.pi * radius_m**2)
        frame = receiver_axes(self._settings.receiver.heading_deg, 0.0, 0.0)
        return np.asarray(frame @ axes.T @ field[..., None])
