"""A simulated cross-hole site: emulated instruments wired to modelled rock, and a crew."""

from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from daq.clock import Clock
from daq.emulators.analyser import AnalyserEmulator
from daq.emulators.base import Emulator
from daq.emulators.depth import DepthEmulator
from daq.emulators.receiver import ReceiverEmulator
from daq.emulators.signals import Tone
from daq.emulators.source import SourceEmulator
from daq.emulators.winch import Travel, WinchEmulator
from daq.registry import make_emulator
from models.errors import ModelError
from survey.errors import InputError, suggestion
from survey.methods.crosshole import plan
from survey.methods.crosshole.plan_settings import FieldSettings
from survey.methods.crosshole.site_rock import SimulatedRock
from survey.rig import Step
from survey.site import Site, Truth

EmulatorT = TypeVar("EmulatorT", bound=Emulator)

_OWN_SOURCE_V = 0.1
_STATIONS_TRIED = 2000


class CrossholeSite(Site):
    def __init__(self, settings: FieldSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self.emulators: dict[str, Emulator] = {}
        self.truth = Truth([each.centre_m for each in settings.simulation.tunnels])
        planned = plan.traverses(settings)
        if not planned:
            raise InputError(plan.NO_VIEWS)
        self._holes = planned[0].holes
        tx_m, rx_m = plan.antenna_points_m(planned[0], settings)
        self.rock = SimulatedRock(settings, float(np.linalg.norm(tx_m - rx_m, axis=1).min()))
        for traverse in planned:
            self._try(traverse)
        self._coupling_at = lru_cache(maxsize=64)(self._compute_coupling)
        self.travels = {name: self._wire_hole(name) for name in settings.holes}
        """The true depth of the probe in each hole."""
        if settings.radio.receiver:
            self._wire_radio(settings.radio.receiver)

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

    def _emulator(self, name: str, kinds: type[EmulatorT], noun: str) -> EmulatorT:
        instruments = self._settings.instruments
        if name not in instruments:
            hint = suggestion(name, instruments)
            raise InputError(f"The survey file has no [instruments.{name}] section. {hint}")
        if name not in self.emulators:
            seed = self._settings.simulation.seed * len(instruments) + len(self.emulators)
            self.emulators[name] = make_emulator(instruments[name].model, self._clock, seed)
        if not isinstance(emulator := self.emulators[name], kinds):
            raise InputError(
                f"[instruments.{name}] is used as {noun}, which {instruments[name].model} is not. "
                "Check the model, and where the survey file names this instrument."
            )
        return emulator

    def _wire_hole(self, name: str) -> Travel:
        hole = self._settings.holes[name]
        if hole.encoder:
            encoder = self._emulator(hole.encoder, DepthEmulator, "an encoder")
            encoder.fitted_with = self._settings.instruments[hole.encoder].options
            encoder.depth_m = partial(self._depth_under, hole.encoder)
        return (
            self._emulator(hole.winch, WinchEmulator, "a winch").travel if hole.winch else Travel()
        )

    def _depth_under(self, encoder: str, time_s: float) -> float:
        holes = (name for name in self._holes if self._settings.holes[name].encoder == encoder)
        return next((self.travels[name].depth_m(time_s) for name in holes), 0.0)

    def _wire_radio(self, name: str) -> None:
        noise_v_rthz = self._settings.simulation.noise_v_rthz
        if isinstance(analyser := self._emulator(name, Emulator, "a receiver"), AnalyserEmulator):
            analyser.s21, analyser.noise_rthz = self._coupling, noise_v_rthz / _OWN_SOURCE_V
        transmitter = self._settings.radio.transmitter
        source = self._emulator(transmitter, SourceEmulator, "a generator") if transmitter else None
        if isinstance(analyser, AnalyserEmulator):
            return
        lockin = self._emulator(name, ReceiverEmulator, "a receiver")

        def received(time_s: float) -> list[Tone]:
            sent_v, frequency_hz = source.tone(time_s) if source else lockin.oscillator(time_s)
            sent_v *= 1 if source else _OWN_SOURCE_V
            return (
                [Tone(sent_v * self._coupling(time_s, frequency_hz), frequency_hz)]
                if sent_v
                else []
            )

        lockin.signal, lockin.noise_v_rthz = received, noise_v_rthz
        lockin.y_sign = self._settings.instruments[name].y_sign
        if source:
            lockin.reference = source.sync

    def _coupling(self, time_s: float, frequency_hz: float) -> complex:
        depths_m = tuple(self.travels[name].depth_m(time_s) for name in self._holes)
        return self._coupling_at(self._holes, depths_m, frequency_hz)

    def _compute_coupling(
        self, holes: tuple[str, str], depths_m: tuple[float, ...], frequency_hz: float
    ) -> complex:
        try:
            return complex(self.rock.coupling(holes, np.array([depths_m]), frequency_hz)[0])
        except ModelError:  # The probe is passing a tunnel on its way to a station.
            return 0j
