"""The buried receiver that a survey is planned for, under fixed wires and a portable loop."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from models.arrays import FloatArray
from models.induction.earth import LayeredEarth
from models.induction.loop_circuit import WireLoop
from survey.core.rig import Step
from survey.induction.planning.acquisition_time import measuring_s
from survey.induction.planning.loop_scenario import LoopScenario
from survey.induction.target.place import known
from survey.induction.wires.power import drive
from survey.induction.wires.source import SurfaceSource
from survey.inversion.messages import Messages
from survey.methods.downlink.emitters import Emitters, shape_of
from survey.methods.downlink.model import DownlinkModel
from survey.methods.downlink.placing import need_portable_loop, source_steps
from survey.methods.downlink.settings import DownlinkSettings

_ENDLESS_DEPTHS = 10.0  # A cable so long counts as endless.


class DownlinkScenario(LoopScenario[DownlinkSettings]):
    @property
    def has_grid(self) -> bool:
        return self.settings.transmitter.loop_radius_m is not None or not self.settings.sources

    @property
    def least_side(self) -> int:
        return 2 if len(self.settings.sources) > 1 else 3

    @property
    def is_tunable(self) -> bool:
        return True

    def fixed_steps(self) -> Sequence[Step]:
        return source_steps(self.settings)

    def transmitting_s(self, values: Mapping[str, Any]) -> float:
        return float(values["stations"] * measuring_s(self.settings))

    def _attitude_deg(self) -> dict[str, float]:
        target, simulation = self.settings.target, self.settings.simulation
        return {
            key: self.expected_value(key)
            if key in target.model_fields_set
            else getattr(simulation, key)
            for key in ("heading_deg", "pitch_deg", "roll_deg")
        }

    def model(self, stations_m: FloatArray) -> tuple[DownlinkModel, FloatArray]:
        emitters = Emitters.planned(self.settings)
        model = DownlinkModel(
            self.settings, emitters, stations_m, [self.frequency_hz], self.surface
        )
        rock, gain = model.rock.uniform(self.conductivity_s_m), known(self.settings.target.gain, 1)
        return model, model.values_of(self.position_m, rock, [*self._attitude_deg().values()], gain)

    def source(self) -> dict[str, float]:
        """The figures of the wire that takes most power."""
        given = self.settings.transmitter
        wires = [(shape_of(each), each.turns, each.current_a) for each in self.settings.sources]
        if self.has_grid:
            loop = SurfaceSource("circle", np.zeros((1, 3)), need_portable_loop(self.settings))
            wires.append((loop, given.turns, None))
        drives = [
            drive(current_a or given.current_a or 1.0, self._impedance_ohm(shape, turns))
            for shape, turns, current_a in wires
        ]
        return max(drives, key=lambda each: each["power_w"])

    def _impedance_ohm(self, shape: SurfaceSource, turns: int) -> complex:
        design, rock_s_m = self.settings.design, self.conductivity_s_m
        length_m = float(np.linalg.norm(np.diff(shape.outline_m(), axis=0), axis=1).sum())
        if shape.kind in ("cable", "line"):
            length_m = length_m if shape.kind == "cable" else _ENDLESS_DEPTHS * self.depth_m
            return design.impedance_ohm(length_m, self.frequency_hz, rock_s_m)
        loop = WireLoop(shape.radius_m or length_m / math.tau, design.wire_radius_m, turns)
        return loop.impedance_ohm(self.frequency_hz, earth=LayeredEarth.half_space(rock_s_m))

    def words(self, values: Mapping[str, Any], messages: Messages) -> tuple[str, str]:
        return "a receiver", "The hardest wire to drive" if self.settings.sources else "The loop"

    def stand_ins(self) -> list[str]:
        return [] if Emitters.planned(self.settings).has_currents else ["transmitter.current_a"]

    def changes(self) -> dict[str, Any]:
        return {f"simulation.{key}": value for key, value in self._attitude_deg().items()}
