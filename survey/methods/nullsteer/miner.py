"""A simulated miner, who listens through a level loop and signals when the tone is gone."""

import math
from collections.abc import Sequence

import numpy as np

from survey.fitting.ground import Surface
from survey.methods.nullsteer.pairs import Pair
from survey.methods.nullsteer.settings import NullsteerSettings
from survey.methods.nullsteer.sweep import currents
from survey.wires.source import fall, simulated_fields_a_m

_WANDER = 0.15  # Of the ear's threshold, from one question to the next.


class Miner:
    def __init__(self, settings: NullsteerSettings, surface: Surface) -> None:
        self._settings, self._surface = settings, surface
        self._random = np.random.default_rng(settings.simulation.seed)
        lean = self._random.normal(0, math.radians(settings.simulation.tilt_sd_deg), 2)
        self._axis = np.append(lean, 1.0)
        self._fields_a_m = [0j, 0j]
        self.answers = 0

    @property
    def loudest_a_m(self) -> float:
        return math.hypot(*map(abs, self._fields_a_m))

    def listen_to(self, pair: Pair) -> None:
        settings = self._settings
        cables, frequency_hz = pair.cables(fall(settings.ground)), settings.transmitter.frequency_hz
        fields = simulated_fields_a_m(cables, self._surface, settings.simulation, frequency_hz)
        self.hear((fields @ self._axis).tolist())

    def hear(self, fields_a_m: Sequence[complex]) -> None:
        """Take the field that 1 A in each cable makes along the loop's axis."""
        settings = self._settings
        imbalance = self._random.normal(0, settings.simulation.balance_sd_percent / 100)
        current_a = settings.transmitter.current_a
        first, second = fields_a_m
        self._fields_a_m = [current_a * first, current_a * second * math.exp(imbalance)]

    def signals(self, drives: Sequence[complex]) -> bool:
        """Answer for these shares of the full drive in the two cables."""
        simulation = self._settings.simulation
        self.answers += 1
        if simulation.signals != "miner":
            return simulation.signals == "random" and bool(self._random.random() < 0.5)
        field_a_m = drives[0] * self._fields_a_m[0] + drives[1] * self._fields_a_m[1]
        return abs(field_a_m) < simulation.hearing_a_m * math.exp(self._random.normal(0, _WANDER))

    def is_silent(self, balance_rad: float, strength: float) -> bool:
        return self.signals([strength * share for share in currents(balance_rad)])
