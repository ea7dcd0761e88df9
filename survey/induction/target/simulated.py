"""What the simulated sites share: the hum of power lines, and conductive ground on one side."""

import math
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.induction.earth import LayeredEarth
from models.induction.half_sheet import HalfSheet
from models.induction.power_line import overhead_line_h
from survey.core.rig import Step
from survey.induction.receiver.site import SimulatedSource
from survey.induction.target.explanations.base import line_axes
from survey.induction.target.ground import Surface, mean_conductivity_s_m
from survey.induction.target.settings import (
    ConductiveSide,
    LocatingSettings,
    MineSimulation,
    SimulatedPowerLine,
)

LineField = Callable[[SimulatedPowerLine, Step, float], ComplexArray]
"""Gives what the loops hear of 1 A in a line, at a step and a frequency."""


def hum_sources(
    settings: LocatingSettings, simulation: MineSimulation, field: LineField | None = None
) -> list[SimulatedSource]:
    """By default the loops stand on the ground at each step."""
    usual_hz = settings.transmitter.first_hz or 0.0
    unit_field = field or partial(_on_the_ground_a_m, simulation.conductivities_s_m[0])

    def field_at(line: SimulatedPowerLine, step: Step, frequency_hz: float) -> ComplexArray:
        """The load has changed by the time of each step."""
        load = np.random.default_rng(zlib.crc32(step.name.encode())).lognormal(0, line.variation)
        return np.asarray(line.current_a * load * unit_field(line, step, frequency_hz))

    return [
        SimulatedSource(partial(field_at, line), line.frequency_hz or usual_hz)
        for line in simulation.power_lines
    ]


def _on_the_ground_a_m(
    conductivity_s_m: float, line: SimulatedPowerLine, step: Step, frequency_hz: float
) -> ComplexArray:
    """The wire follows the ground."""
    left = line_axes(math.radians(line.azimuth_deg))[1, :2]
    across_m = (np.array(step.position_m[:2]) - line.point_m) @ left
    leftward, upward = overhead_line_h(
        across_m, np.zeros(()), line.height_m, conductivity_s_m * frequency_hz
    )
    return np.append(leftward * left, upward)


class PlacedSheet(NamedTuple):
    """A sheet to the left of an edge, over a target. Positions and fields are in the level axes."""

    sheet: HalfSheet
    target_m: FloatArray
    azimuth_rad: float
    edge_m: float
    """To the left of the target."""

    @classmethod
    def over(
        cls,
        target_m: FloatArray,
        side: ConductiveSide,
        surface: Surface,
        earth: LayeredEarth,
        frequency_hz: float,
    ) -> "PlacedSheet":
        azimuth_rad, depth_m = math.radians(side.azimuth_deg + 90), -float(target_m[2])
        edge_m = line_axes(azimuth_rad)[1] @ (surface.level(np.append(side.point_m, 0)) - target_m)
        host_s_m = mean_conductivity_s_m(earth, depth_m)
        sheet = HalfSheet(depth_m, side.conductance_s, host_s_m, frequency_hz)
        return cls(sheet, target_m, azimuth_rad, float(edge_m))

    def field_a_m(self, vector: FloatArray, is_wire: bool, points_m: FloatArray) -> ComplexArray:
        """Return what it adds to the field of a dipole of this moment, or a wire of this run."""
        axes = line_axes(self.azimuth_rad)
        along_m, left_m, _ = axes @ (points_m - self.target_m).T
        potential = self.sheet.potentials(
            -self.target_m[2], self.edge_m, axes @ vector, is_wire=is_wire, with_derivatives=False
        )
        return np.asarray(self.sheet.field(potential, along_m, left_m - self.edge_m)[0] @ axes)
