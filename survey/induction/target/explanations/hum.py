"""Mains hum: a field of known shape, whose phase and strength change from one visit to the next."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from models.induction.power_line import overhead_line_h
from survey.induction.target.explanations.base import Account, TargetModel, line_account, line_axes
from survey.inversion.messages import Messages
from survey.inversion.model import FitParameter, Prediction, finite_differences, read_vectors
from survey.inversion.readings import Readings, occurrence

HUM_VARIATION = 0.2
"""The relative sd of a line's current from one station to the next."""
_MOST_VISITS = 4
_FIRST_HEIGHT = 0.04  # Of the aperture.


def by_visit(readings: Readings, derivatives: ComplexArray) -> ComplexArray:
    """Spread a latent derivative over columns, so that each visit to a station has its own."""
    visits = readings.visits
    turn = occurrence(readings.stations.index[visits.first])[visits.index] % _MOST_VISITS
    return np.asarray(derivatives[:, None] * (turn[:, None] == np.arange(turn.max() + 1)))


class Hum(ABC):
    unknowns: Sequence[FitParameter]
    remedy: str

    def __init__(self, source: TargetModel) -> None:
        self.place, self.frequencies_hz = source.place, source.frequencies_hz
        self.middle_m, self.size_m = source.place.middle_m, source.place.aperture_m

    def upon(self, source: TargetModel) -> Self:
        """Return the same hum for more stations, whose nominal frequencies may have shifted."""
        renewed = copy.copy(self)
        renewed.place, renewed.frequencies_hz = source.place, source.frequencies_hz
        return renewed

    @abstractmethod
    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction: ...

    @abstractmethod
    def account(
        self, values: FloatArray, target_m: FloatArray | None, messages: Messages
    ) -> Account:
        """Name it in a phrase, as seen from the target if there is one."""


class PowerLine(Hum):
    """An overhead line: azimuth, offset, ln(height), ln(skin depth), and ln(current) a frequency.

    It follows the ground, so every station stands as far under it.
    """

    remedy = "Measure well away from it."

    def __init__(self, source: TargetModel) -> None:
        super().__init__(source)
        self.unknowns = [
            FitParameter("line_azimuth_rad", 1.0),
            FitParameter("line_offset_m", 0.25 * self.size_m, sd=self.size_m),
            FitParameter("log_line_height", 1.5, math.log(_FIRST_HEIGHT), 1.2, -7.0, 1.0),
            FitParameter("log_skin_depth", 2.0, -0.7, 1.5, -6.0, 6.0),
            *[FitParameter("log_line_current", 2.0, low=-80.0, high=80.0)]
            * len(self.frequencies_hz),
        ]

    def unit_field(
        self, across_m: FloatArray, shape: Sequence[float], share: float
    ) -> ComplexArray:
        """H to the left and upwards, at this share of the highest frequency."""
        height_m, skin_m = self.size_m * np.exp(shape)
        return overhead_line_h(
            across_m, np.zeros(()), height_m, share / (math.pi * MU_0 * skin_m**2)
        )

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        offsets_m = readings.points_m[readings.places.first] - self.middle_m
        stack = np.zeros((len(values) + 4, len(offsets_m), 3), complex)
        scales = np.array([each.scale for each in self.unknowns])
        for frequency_hz, places in readings.channels:
            at = 4 + self.frequencies_hz.index(frequency_hz)
            share = frequency_hz / max(self.frequencies_hz)

            def field(
                trial: FloatArray, points_m: FloatArray = offsets_m[places], share: float = share
            ) -> ComplexArray:
                axes = line_axes(trial[0])[1:]
                return (
                    self.unit_field(points_m @ axes[0] - trial[1], trial[2:4].tolist(), share).T
                    @ axes
                )

            centre, derivatives = finite_differences(field, values, scales, range(4))
            derivatives[at] = centre
            by_station = -line_axes(values[0])[1][:, None, None] * derivatives[1]
            stack[:, places] = math.exp(values[at]) * np.concatenate(
                [[centre], derivatives, by_station]
            )
        read = read_vectors(readings, stack[0], stack[1:-3], None if approximate else stack[-3:])
        return replace(read, latent_jacobian=by_visit(readings, HUM_VARIATION * read.values))

    def account(
        self, values: FloatArray, target_m: FloatArray | None, messages: Messages
    ) -> Account:
        of = "the stations' middle" if target_m is None else "the answer"
        target_m = self.middle_m if target_m is None else target_m
        point_m = self.middle_m + values[1] * line_axes(values[0])[1]
        bearing_deg, apart_m, side, path_m = line_account(self.place, point_m, values[0], target_m)
        return Account(
            f"interference from a power line, or another long wire, on a bearing of "
            f"{round(bearing_deg) % 180}°, about {messages.length(apart_m)} to the {side} of {of}",
            {"line_azimuth_deg": bearing_deg, "line_offset_m": apart_m},
            {"Fitted power line": path_m},
        )
