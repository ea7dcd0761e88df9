"""A simulated walk: emulated instruments wired to a modelled tunnel or seam."""

import numpy as np

from daq.clock import Clock
from daq.emulators.depth import DepthEmulator
from survey.methods.drift import plan
from survey.methods.drift.settings import DriftSettings
from survey.methods.drift.simulated import SimulatedPath
from survey.radio.site import wire_radio
from survey.rig import Step
from survey.site import Site, Truth


class DriftSite(Site):
    def __init__(self, settings: DriftSettings, clock: Clock) -> None:
        self._paths = [SimulatedPath(settings, hz) for hz in plan.frequencies_hz(settings)]
        best = max(self._paths, key=SimulatedPath.range_m)
        parameters = {
            "frequency_hz": best.frequency_hz,
            "attenuation_db_km": best.mode.attenuation_db_km,
            "range_m": best.range_m(),
        }
        self.truth = Truth([], parameters | best.constants)
        self.make_emulators(settings, clock)
        self._stand_at(settings.plan.start_m)
        wire_radio(self, settings, self._coupling, settings.simulation.noise_v_rthz)
        if name := settings.plan.wheel:
            wheel = self.emulator(name, DepthEmulator)
            wheel.fitted_with = settings.instruments[name].options
            wheel.depth_m = lambda time_s: self._distance_m

    def go_to(self, step: Step) -> None:
        self._stand_at(float(step.place["distance_m"] or 0))

    def _stand_at(self, distance_m: float) -> None:
        self._distance_m = distance_m
        self._couplings = {
            path.frequency_hz: complex(path.coupling(np.array([distance_m]))[0])
            for path in self._paths
        }

    def _coupling(self, time_s: float, frequency_hz: float) -> complex:
        couplings = self._couplings
        return couplings[min(couplings, key=lambda hz: abs(hz - frequency_hz))]
