"""The cable that a survey is planned for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from models.arrays import FloatArray
from survey.induction.planning.loop_scenario import LoopScenario
from survey.induction.wires.power import drive
from survey.inversion.messages import Messages
from survey.methods.cable.model import CableModel
from survey.methods.cable.settings import CableSettings

_KEYS = ("length_m", "current_a", "azimuth_deg", "dip_deg")


class CableScenario(LoopScenario[CableSettings]):
    def model(self, stations_m: FloatArray) -> tuple[CableModel, FloatArray]:
        model = CableModel(self.settings, stations_m, [self.frequency_hz], self.surface)
        length_m, current_a, *angles_deg = map(self.expected_value, _KEYS)
        rock = model.rock.uniform(self.conductivity_s_m)
        angles_rad = np.radians(angles_deg).tolist()
        return model, model.values_of(self.position_m, rock, angles_rad, length_m, current_a)

    def source(self) -> dict[str, float]:
        length_m = self.expected_value("length_m")
        load_ohm = self.settings.design.impedance_ohm(
            length_m, self.frequency_hz, self.conductivity_s_m
        )
        return {"length_m": length_m, **drive(self.expected_value("current_a"), load_ohm)}

    def words(self, values: Mapping[str, Any], messages: Messages) -> tuple[str, str]:
        earthing_ohm = self.settings.design.earthing_ohm
        sought = f"a cable {messages.length(values['length_m'])} long"
        return sought, f"With {earthing_ohm:g} ohms at each end, the cable"

    def stand_ins(self) -> list[str]:
        return [f"target.{key}" for key in _KEYS[:2] if getattr(self.settings.target, key).is_free]

    def changes(self) -> dict[str, Any]:
        return {f"simulation.{key}": self.expected_value(key) for key in _KEYS}
