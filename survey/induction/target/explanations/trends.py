"""Smooth errors of the survey itself: gain that varies across it, and positions that wander."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from models.arrays import ComplexArray, FloatArray
from survey.induction.target.explanations.base import (
    Account,
    Explanation,
    Proposal,
    SourceModel,
    added,
    stepped,
    usual_term,
)
from survey.inversion.constants import POSITION_CORRELATION_STATIONS
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages
from survey.inversion.model import FitParameter, Hyperprior, Prediction
from survey.inversion.readings import Readings

GAIN = usual_term("uneven gain", (0.005, 0.012, 0.03, 0.07, 0.15))
WANDER = usual_term("wandering positions", (0.002, 0.005, 0.012, 0.03, 0.07))
"""The sd of a station's position across, in depths of the target."""
_GAIN_TERMS = [(east, total - east) for total in (1, 2, 3) for east in range(total + 1)]
_LEAST_GNSS_APERTURE_M = 10.0  # A smaller survey is not positioned by GNSS.
_LEAST_STATIONS = 6  # Over fewer, a trend is no different from errors of their own.
_WAVES = np.arange(1, 9)
_WANDER_SHAPE = np.array([1.0, 1.0, 1.7])  # GNSS heights are the worse.


class Trend(Explanation):
    """A smooth error of the survey's own, which is no reason for a warning."""


class WithUnevenGain(Trend):
    """Its own: the coefficients of a cubic in east and north, for ln(gain)."""

    name, cause = "uneven gain", "a signal strength that varies smoothly across the survey"

    def __init__(self, source: SourceModel) -> None:
        super().__init__(source, [FitParameter(GAIN.name, 1.0, hyperprior=GAIN)] * len(_GAIN_TERMS))
        self._middle_m, self._radius_m = source.place.middle_m, source.place.aperture_m / 2

    def basis(self, readings: Readings) -> FloatArray:
        east, north, _ = np.clip((readings.points_m - self._middle_m) / self._radius_m, -1.5, 1.5).T
        return np.column_stack([2 * east**a * north**b / 2 ** (a + b) for a, b in _GAIN_TERMS])

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        plain = self.source.predict(values[: self.first], readings, approximate)
        basis = self.basis(readings)
        gain = np.exp(basis @ values[self.first :])[:, None]
        jacobian = np.hstack([plain.jacobian, plain.values[:, None] * basis]) * gain
        nuisance = None if plain.nuisance_jacobian is None else plain.nuisance_jacobian * gain
        return Prediction(plain.values * gain[:, 0], jacobian, plain.strength, nuisance)

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        own = misfit.values[self.first : len(self.unknowns)]
        change = math.expm1(np.ptp(self.basis(misfit.problem.readings) @ own))
        return Account(
            f"The signal's strength varies smoothly by about {change:.0%} across the stations, as "
            "with uneven ground or a drifting gain. The fit allows for it. Repeat the first "
            "station to check the gain."
        )


class WithWanderingPositions(Trend):
    """Its own: for each of x, y and z, the amplitudes of cosines in the order of reading.

    Their prior is the spectrum of a first-order Gauss-Markov process. The constant term cannot be
    seen, and is added to the intervals.
    """

    name, cause = "wandering positions", "station positions whose errors wander with time"

    def __init__(self, source: SourceModel, values: FloatArray) -> None:
        super().__init__(
            source, [FitParameter(WANDER.name, 1.0, hyperprior=WANDER)] * 3 * len(_WAVES)
        )
        self._scale_m = source.range_m(values)

    def basis(self, readings: Readings, plain: Prediction) -> ComplexArray:
        assert plain.nuisance_jacobian is not None
        count = len(readings.stations)
        turn = (np.argsort(np.argsort(readings.elapsed[readings.stations.first])) + 0.5) / count
        memory = POSITION_CORRELATION_STATIONS / count
        sds = np.sqrt(4 * memory / (1 + (np.pi * _WAVES * memory) ** 2)) * (count > _WAVES)
        waves = (np.cos(np.pi * np.outer(turn, _WAVES)) * sds)[readings.stations.index]
        moves = plain.nuisance_jacobian[:, :3] * self._scale_m * _WANDER_SHAPE
        return np.asarray(moves[:, :, None] * waves[:, None]).reshape(len(readings), -1)

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        plain = self.source.predict(values[: self.first], readings, approximate=False)
        basis = self.basis(readings, plain)
        return added(plain, basis @ values[self.first :], basis)

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        shared = min(1, 2 * POSITION_CORRELATION_STATIONS / len(self.source.place.points_m))
        sd_m = math.sqrt(shared) * sds.get(WANDER, WANDER.first_sd) * self._scale_m
        return np.asarray(sd_m * _WANDER_SHAPE)

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        sd_m = misfit.weights.errors.sd(WANDER) * self._scale_m
        return Account(
            f"The stations' positions seem to wander by about {messages.length(sd_m)} over several "
            "stations, as a GNSS receiver's do without corrections. The intervals allow for it. "
            "Survey the stations nearest the answer again.",
            {"position_wander_m": sd_m},
        )


def trends(source: SourceModel, fit: MarginalLikelihood) -> Iterator[Proposal]:
    """Yield each, at the size that a score test favours."""
    readings, gain = fit.problem.readings, WithUnevenGain(source)
    if len(readings.stations) < _LEAST_STATIONS:
        return
    wander = WithWanderingPositions(source, fit.values)
    for model, term, basis in (
        (gain, GAIN, fit.prediction.values[:, None] * gain.basis(readings)),
        (wander, WANDER, wander.basis(readings, fit.prediction)),
    ):
        if model is wander and source.place.aperture_m < _LEAST_GNSS_APERTURE_M:
            continue
        basis = basis / fit.problem.gain(fit.values)[:, None]
        falls, sizes, steps = fit.score_test(basis[:, None] * np.array(term.sds)[:, None])
        best = int(falls.argmax())
        values, share = stepped(fit, steps[best])
        yield Proposal(model, np.append(values, share * term.sds[best] * sizes[best]), falls[best])
