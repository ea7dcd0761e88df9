"""A model beside its readings: the unknowns as arrays, and the phases that join them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.arrays import FloatArray
from survey.fitting.model import Model, Prediction, Unknown
from survey.fitting.readings import KNOWN_PHASE, Groups, Readings, label

ROUGH_MODEL_ERROR = 0.08


@dataclass(frozen=True)
class Budget:
    """The errors that the fit allows for, beyond any that the readings state."""

    noise_factor: float = 1.0
    model_error: float = 0.0
    """As a share of the signal's strength."""
    position_m: float = 0.0
    heading_rad: float = 0.0
    level_rad: float = 0.0
    hedge_sd: float = 0.7


@dataclass(frozen=True)
class Weights:
    """A budget spread over the readings, the stations and the unknowns."""

    budget: Budget
    strength: FloatArray
    variances: FloatArray
    station_sd: FloatArray
    prior_precision: FloatArray
    rough: bool


class Problem:
    """A phase that one station's readings share is integrated out of the likelihood.

    One that several stations share becomes an unknown, after those of the model.
    """

    def __init__(self, model: Model, readings: Readings) -> None:
        self.model, self.readings = model, readings
        groups, station = Groups(label(readings.phase_group)), readings.stations.index
        is_known = readings.phase_group[groups.first] == KNOWN_PHASE
        spans = groups.sum((station != station[groups.first][groups.index]).astype(int)) > 0
        self.phase_groups, self.phase_is_local = groups, ~spans & ~is_known
        self._shared = groups.index[:, None] == np.flatnonzero(spans & ~is_known)
        unknowns = [*model.unknowns, *[Unknown("phase_rad", 1.0)] * self._shared.shape[1]]
        self.size = len(model.unknowns)
        self.prior_values = np.array([unknown.value for unknown in unknowns])
        self.prior_sd = np.array([unknown.sd for unknown in unknowns])
        self.is_hedge = np.array([unknown.is_hedge for unknown in unknowns])
        self.is_fitted = self.prior_sd > 0
        self.low = np.where(self.is_fitted, [each.low for each in unknowns], self.prior_values)
        self.high = np.where(self.is_fitted, [each.high for each in unknowns], self.prior_values)

    @cached_property
    def redundancy(self) -> int:
        """How many more distinct numbers were read than there are wholly free unknowns."""
        is_free = np.isinf(self.prior_sd) & ~self.is_hedge
        return len(self.readings.repeats) - int(is_free[: self.size].sum())

    def begin(self, start: FloatArray) -> FloatArray:
        """Return the model's values within their bounds, followed by the shared phases."""
        values = np.clip(start[: self.size], self.low[: self.size], self.high[: self.size])
        if not self._shared.size:
            return values
        predicted = self.model.predict(values, self.readings, rough=True).values
        products = self.readings.values * predicted.conj()
        # Each reading has about one vote, so that no wild one can turn the phase.
        votes = products / (np.abs(products) + 4 * self.readings.working_noise**2)
        return np.concatenate([values, np.angle(votes @ self._shared)])

    def scales(self, values: FloatArray) -> FloatArray:
        return np.concatenate(
            [self.model.scales(values[: self.size]), np.ones(len(values) - self.size)]
        )

    def predict(self, values: FloatArray, rough: bool = False) -> Prediction:
        plain = self.model.predict(values[: self.size], self.readings, rough)
        if not self._shared.size:
            return plain
        turn = np.exp(1j * (self._shared @ values[self.size :]))[:, None]
        by_phase = 1j * plain.values[:, None] * self._shared
        return replace(
            plain,
            values=plain.values * turn[:, 0],
            jacobian=np.hstack([plain.jacobian, by_phase]) * turn,
            disturbances=None if plain.disturbances is None else plain.disturbances * turn,
        )

    def weigh(self, budget: Budget, strength: FloatArray, rough: bool = False) -> Weights:
        readings = self.readings
        extra = np.repeat([budget.position_m, budget.heading_rad, budget.level_rad], [3, 1, 2])
        prior_sd = np.where(self.is_hedge, budget.hedge_sd, self.prior_sd)
        return Weights(
            budget,
            strength,
            (budget.noise_factor * readings.working_noise) ** 2
            + budget.model_error**2 * self.unit_model_variances(strength),
            np.hypot(readings.station_sd, extra),
            np.where(self.is_fitted, prior_sd, np.inf) ** -2.0,
            rough,
        )

    def unit_model_variances(self, strength: FloatArray) -> FloatArray:
        """Repeats share the model's error, so it must not average away."""
        repeats = self.readings.repeats
        return np.asarray(strength**2 * repeats.sizes[repeats.index] / self.readings.quadratures)

    def rough_weights(self) -> Weights:
        """Return forgiving weights, which need no fit and are the same for every start."""
        readings = self.readings
        levels = readings.station_levels
        # A lone loop may sit in a null of a strong field.
        levels = np.maximum(levels, np.quantile(levels, 0.25))[readings.stations.index]
        return self.weigh(Budget(model_error=ROUGH_MODEL_ERROR), levels, rough=True)
