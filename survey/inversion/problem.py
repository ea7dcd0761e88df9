"""A model beside its readings: the unknowns as arrays, and the phases that join them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.arrays import ComplexArray, FloatArray
from survey.core.grouping import label
from survey.inversion.model import FitParameter, Hyperprior, Model, Prediction
from survey.inversion.readings import KNOWN_PHASE, Groups, Readings

SEARCH_MODEL_ERROR = 0.08
FADING = Hyperprior("fading", (1e-5, 0.01, 0.03, 0.08, 0.2, 0.5), (75, 5, 6, 6, 5, 3))


@dataclass(frozen=True)
class VarianceComponents:
    """The errors that the fit allows for, beyond any that the readings state."""

    noise_factor: float = 1.0
    model_error: float = 0.0
    """As a share of the signal's strength."""
    position_m: float = 0.0
    heading_rad: float = 0.0
    level_rad: float = 0.0
    nuisance_sds: Mapping[Hyperprior, float] = field(default_factory=dict)
    height_factor: float = 1.0
    """The error of a station's height over `position_m`."""

    def sd(self, hyperprior: Hyperprior) -> float:
        return self.nuisance_sds.get(hyperprior, hyperprior.first_sd)

    def uses(self, hyperprior: Hyperprior) -> bool:
        return hyperprior.is_usual or self.sd(hyperprior) > hyperprior.sds[0]


@dataclass(frozen=True)
class Weights:
    """Variance components laid out over the readings, the stations and the unknowns."""

    errors: VarianceComponents
    variances: FloatArray
    station_sd: FloatArray
    prior_precision: FloatArray
    approximate: bool


class Problem:
    """A phase that one station's readings share is integrated out of the likelihood.

    One that several stations share becomes an unknown, after those of the model. So does the
    fading of the source. Each multiplies the model's readings by exp(value * its column).
    """

    def __init__(self, model: Model, readings: Readings) -> None:
        self.model, self.readings, self.size = model, readings, len(model.unknowns)
        groups, station = Groups(label(readings.phase_group)), readings.stations.index
        is_known = readings.phase_group[groups.first] == KNOWN_PHASE
        spans = groups.sum((station != station[groups.first][groups.index]).astype(int)) > 0
        self.phase_groups, self.phase_is_local = groups, ~spans & ~is_known
        self._shared = groups.index[:, None] == np.flatnonzero(spans & ~is_known)
        elapsed = readings.elapsed * model.may_fade
        self._exponents = np.column_stack([elapsed, 1j * self._shared])
        self.unknowns = unknowns = [
            *model.unknowns,
            FitParameter(FADING.name, 1.0, hyperprior=FADING, low=-2, high=2),
            *[FitParameter("phase_rad", 1.0)] * self._shared.shape[1],
        ]
        self.prior_values = np.array([unknown.value for unknown in unknowns])
        self._prior_sd = np.array([unknown.sd for unknown in unknowns])
        self.hyperpriors = {
            hyperprior: np.flatnonzero([each.hyperprior == hyperprior for each in unknowns])
            for hyperprior in dict.fromkeys(each.hyperprior for each in unknowns if each.hyperprior)
        }
        self.heavy_tailed = [
            (np.flatnonzero([each.name == name for each in unknowns]), usual)
            for name, usual in {each.name: each.usual for each in unknowns if each.usual}.items()
        ]
        self.is_fitted = self._prior_sd > 0
        self.low = np.where(self.is_fitted, [each.low for each in unknowns], self.prior_values)
        self.high = np.where(self.is_fitted, [each.high for each in unknowns], self.prior_values)

    @cached_property
    def free_count(self) -> int:
        """How many of the model's unknowns have no prior of any kind."""
        return sum(math.isinf(each.sd) and not each.hyperprior for each in self.model.unknowns)

    @cached_property
    def redundancy(self) -> int:
        """How many more distinct numbers were read than there are wholly free unknowns."""
        return len(self.readings.repeats) - self.free_count

    def begin(self, start: FloatArray) -> FloatArray:
        """Return the model's values within their bounds, followed by the problem's own."""
        values = np.clip(start[: self.size], self.low[: self.size], self.high[: self.size])
        if not self._shared.size:
            return np.append(values, 0.0)
        predicted = self.model.predict(values, self.readings, approximate=True).values
        products = self.readings.values * predicted.conj()
        # Each reading has about one vote, so that no outlier can turn the phase.
        votes = products / (np.abs(products) + 4 * self.readings.working_noise**2)
        return np.concatenate([values, [0.0], np.angle(votes @ self._shared)])

    def scales(self, values: FloatArray) -> FloatArray:
        own = np.ones(len(values) - self.size)
        return np.concatenate([self.model.scales(values[: self.size]), own])

    def predict(self, values: FloatArray, approximate: bool = False) -> Prediction:
        return self.extend(
            self.model.predict(values[: self.size], self.readings, approximate), values
        )

    def extend(self, plain: Prediction, values: FloatArray) -> Prediction:
        """Apply the problem's own unknowns to the model's prediction."""
        factor = self.gain(values)[:, None]
        return Prediction(
            plain.values * factor[:, 0],
            np.hstack([plain.jacobian, plain.values[:, None] * self._exponents]) * factor,
            plain.strength,
            None if plain.nuisance_jacobian is None else plain.nuisance_jacobian * factor,
            None if plain.latent_jacobian is None else plain.latent_jacobian * factor,
        )

    def gain(self, values: FloatArray) -> ComplexArray:
        """Return what the problem's own unknowns multiply each reading by."""
        return np.asarray(np.exp(self._exponents @ values[self.size :]), complex)

    def weigh(
        self, errors: VarianceComponents, strength: FloatArray, approximate: bool = False
    ) -> Weights:
        readings = self.readings
        extra = np.repeat([errors.position_m, errors.heading_rad, errors.level_rad], [3, 1, 2])
        extra[2] *= errors.height_factor
        prior_sd = self._prior_sd.copy()
        for hyperprior, which in self.hyperpriors.items():
            prior_sd[which] = errors.sd(hyperprior)
        return Weights(
            errors,
            (errors.noise_factor * readings.working_noise) ** 2
            + (errors.model_error * strength) ** 2 / readings.quadratures,
            np.hypot(readings.station_sd, extra),
            np.where(self.is_fitted, prior_sd, np.inf) ** -2.0,
            approximate,
        )

    def approximate_weights(self) -> Weights:
        """Return forgiving weights, which need no fit and are the same for every start."""
        return self.weigh(
            VarianceComponents(model_error=SEARCH_MODEL_ERROR),
            self.readings.strengths,
            approximate=True,
        )
