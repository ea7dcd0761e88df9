"""A simulated cross-hole site: emulated instruments wired to modelled rock, and a crew."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from daq.clock import Clock
from daq.emulators.depth import DepthEmulator
from daq.emulators.winch import Travel, WinchEmulator
from models.arrays import ComplexArray, FloatArray
from models.errors import ModelError
from survey.errors import InputError
from survey.methods.crosshole import plan
from survey.methods.crosshole.plan_settings import FieldSettings
from survey.methods.crosshole.site_rock import SimulatedRock
from survey.radio.site import wire_radio
from survey.rig import Step
from survey.site import Site, Truth

_STATIONS_TRIED = 2000
_AHEAD_S = np.arange(40) * 0.05
_SAME_DEPTH_M = 1e-4

_Radio = tuple[tuple[str, str], float]
"""The two holes and the frequency."""


@dataclass(frozen=True)
class _Stretch:
    radio: _Radio
    time_s: FloatArray
    depths_m: FloatArray
    coupling: ComplexArray

    def covers(self, radio: _Radio, time_s: float, depths_m: FloatArray) -> bool:
        """Tell whether the probes did go as foreseen."""
        return radio == self.radio and all(
            abs(np.interp(time_s, self.time_s, foreseen_m) - depth_m) < _SAME_DEPTH_M
            for foreseen_m, depth_m in zip(self.depths_m.T, depths_m, strict=True)
        )


class CrossholeSite(Site):
    def __init__(self, settings: FieldSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self.make_emulators(settings, clock)
        self.truth = Truth([each.centre_m for each in settings.simulation.tunnels])
        planned = plan.traverses(settings)
        if not planned:
            raise InputError(plan.NO_VIEWS)
        self._holes = planned[0].holes
        tx_m, rx_m = plan.antenna_points_m(planned[0], settings)
        self.rock = SimulatedRock(settings, float(np.linalg.norm(tx_m - rx_m, axis=1).min()))
        for traverse in planned:
            self._try(traverse)
        self._ahead: _Stretch | None = None
        self.travels = {name: self._wire_hole(name) for name in settings.holes}
        """The true depth of the probe in each hole."""
        wire_radio(self, settings, self._coupling, settings.simulation.noise_v_rthz)

    def go_to(self, step: Step) -> None:
        """Carry the probes to the step's holes, and lower those that have no winch."""
        self._holes = plan.holes_at(step.place)
        now_s, speed_m_s = self._clock.now_s(), step.place.get("speed_m_s")
        for name, depth_m in zip(self._holes, plan.depths_at_m(step.place).tolist(), strict=True):
            if self._settings.holes[name].winch:
                continue
            if speed_m_s:
                self.travels[name].go(now_s, depth_m, float(speed_m_s))
            else:
                self.travels[name].put(now_s, depth_m)

    def _try(self, traverse: plan.Traverse) -> None:
        depths_m = traverse.depths_m[:: len(traverse.depths_m) // _STATIONS_TRIED + 1]
        try:
            for frequency_hz in traverse.frequencies_hz:
                self.rock.coupling(traverse.holes, depths_m, frequency_hz)
        except ModelError as error:
            raise InputError(
                f"View {traverse.view} cannot be simulated. {error} See [[simulation.tunnels]]."
            ) from error

    def _wire_hole(self, name: str) -> Travel:
        hole = self._settings.holes[name]
        if hole.encoder:
            encoder = self.emulator(hole.encoder, DepthEmulator)
            encoder.fitted_with = self._settings.instruments[hole.encoder].options
            encoder.depth_m = partial(self._depth_under, hole.encoder)
        return self.emulator(hole.winch, WinchEmulator).travel if hole.winch else Travel()

    def _depth_under(self, encoder: str, time_s: float) -> float:
        holes = (name for name in self._holes if self._settings.holes[name].encoder == encoder)
        return next((self.travels[name].depth_m(time_s) for name in holes), 0.0)

    def _coupling(self, time_s: float, frequency_hz: float) -> complex:
        """A receiver's filter asks about many instants, so the path ahead is computed at once."""
        radio, depths_m = (self._holes, frequency_hz), self._depths_m(np.array([time_s]))[0]
        if not (ahead := self._ahead) or not ahead.covers(radio, time_s, depths_m):
            ahead = self._ahead = self._look_ahead(radio, time_s + _AHEAD_S)
        return complex(np.interp(time_s, ahead.time_s, ahead.coupling))

    def _look_ahead(self, radio: _Radio, time_s: FloatArray) -> _Stretch:
        depths_m = self._depths_m(time_s)
        try:
            coupling = self.rock.coupling(radio[0], depths_m, radio[1])
        except ModelError:  # A probe passes a tunnel on its way to a station.
            if len(time_s) > 1:
                return self._look_ahead(radio, time_s[:1])
            coupling = np.zeros(1, complex)
        return _Stretch(radio, time_s, depths_m, coupling)

    def _depths_m(self, time_s: FloatArray) -> FloatArray:
        return np.column_stack([self.travels[name].depths_m(time_s) for name in self._holes])
