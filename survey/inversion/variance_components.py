"""Empirical Bayes estimates of the variance components: how large each kind of error is.

Each has a grid of sizes, with most prior weight on none. A station's log-likelihood ratio is
capped, so that a few spoiled stations become outliers and do not raise the errors of all.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from models.arrays import FloatArray
from survey.inversion.constants import (
    HEIGHT_FACTORS,
    NO_ERROR_PROBABILITY,
    OUTLIER_CAP,
    WRONG_NOISE_PENALTY,
)
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.model import Hyperprior
from survey.inversion.problem import SEARCH_MODEL_ERROR, VarianceComponents
from survey.inversion.readings import HEADING, LEVEL, PLACE
from survey.inversion.solver import levenberg_marquardt

_NOISE_STEPS = np.exp([-2.5, -1.4, -0.7, -0.35, -0.15, -0.05, 0, 0.05, 0.15, 0.35, 0.7, 1.4, 2.5])
_MODEL_ERRORS = np.append(0, np.geomspace(1e-4, 0.3, 17))
_SMALL_ANGLES = np.append(0, np.geomspace(2e-4, 0.2, 19))  # Radians, or shares of the range.
_FEW_SPARE = 10
_FEW_STATIONS = 8  # Fewer cannot show that their heights are the worse.


def estimate_variance_components(
    misfit: MarginalLikelihood, errors: VarianceComponents | None = None, rounds: int = 12
) -> MarginalLikelihood:
    """Fit the full model and its variance components in turn, by default from generous ones."""
    problem = misfit.problem
    prediction = problem.predict(misfit.values) if misfit.weights.approximate else misfit.prediction
    weights = problem.weigh(
        errors or VarianceComponents(model_error=SEARCH_MODEL_ERROR), prediction.strength
    )
    misfit = MarginalLikelihood(problem, weights, misfit.values, prediction)
    for _ in range(rounds):
        misfit = levenberg_marquardt(misfit, tolerance=0.1, steps=15)
        before = misfit.weights.errors
        misfit = _revise(misfit)
        if _is_close(before, misfit.weights.errors):
            # Unusual nuisance terms come last, or they would stand in for commoner errors.
            before = misfit.weights.errors
            sds = {
                term: _nuisance_sd(misfit, term)
                for term in problem.hyperpriors
                if not term.is_usual
            }
            if all(math.isclose(before.sd(term), sd, rel_tol=0.2) for term, sd in sds.items()):
                break
            misfit = _with(misfit, nuisance_sds={**before.nuisance_sds, **sds})
    return levenberg_marquardt(misfit, tolerance=0.002)


def _is_close(first: VarianceComponents, second: VarianceComponents) -> bool:
    names = (
        "noise_factor",
        "model_error",
        "heading_rad",
        "position_m",
        "height_factor",
        "level_rad",
    )
    return all(
        math.isclose(getattr(first, name), getattr(second, name), rel_tol=0.06) for name in names
    ) and all(math.isclose(first.sd(h), sd, rel_tol=0.2) for h, sd in second.nuisance_sds.items())


def _with(misfit: MarginalLikelihood, **changes: Any) -> MarginalLikelihood:
    errors = replace(misfit.weights.errors, **changes)
    if errors == misfit.weights.errors:
        return misfit
    weights = misfit.problem.weigh(errors, misfit.prediction.strength)
    return MarginalLikelihood(misfit.problem, weights, misfit.values, misfit.prediction)


def with_likely_nuisance_sds(misfit: MarginalLikelihood) -> MarginalLikelihood:
    """Return the misfit under the nuisance priors that it would itself choose."""
    return _with(misfit, nuisance_sds=_nuisance_sds(misfit))


def _nuisance_sds(misfit: MarginalLikelihood) -> dict[Hyperprior, float]:
    return {
        term: _nuisance_sd(misfit, term) if misfit.weights.errors.uses(term) else term.first_sd
        for term in misfit.problem.hyperpriors
    }


def _revise(misfit: MarginalLikelihood) -> MarginalLikelihood:
    """Revise the kinds one after another, lest two of them claim the same misfit."""
    nuisance_sds = _nuisance_sds(misfit)
    if misfit.prediction.nuisance_jacobian is not None:
        errors = misfit.weights.errors
        misfit = _with(misfit, heading_rad=_angle_error(misfit, HEADING, errors.heading_rad))
        position_m, height_factor = _position_errors(misfit)
        misfit = _with(misfit, position_m=position_m, height_factor=height_factor)
        misfit = _with(misfit, level_rad=_angle_error(misfit, LEVEL, errors.level_rad))
    noise_factor, model_error = _reading_errors(misfit)
    return _with(
        misfit, noise_factor=noise_factor, model_error=model_error, nuisance_sds=nuisance_sds
    )


def _pooled(station_logs: FloatArray) -> FloatArray:
    """Add the stations' log-likelihoods, first axis, capping what each can say."""
    best = station_logs.max(axis=tuple(range(1, station_logs.ndim)), keepdims=True)
    return np.asarray(np.maximum(station_logs - best, -OUTLIER_CAP).sum(axis=0))


def _posterior_index(logs: FloatArray, misfit: MarginalLikelihood) -> int:
    """Return the posterior's median index; a higher one if few readings can show an error."""
    prior = np.append(
        NO_ERROR_PROBABILITY, np.full(len(logs) - 1, (1 - NO_ERROR_PROBABILITY) / (len(logs) - 1))
    )
    cumulative = np.cumsum(prior * np.exp(logs - logs.max()))
    share = 0.5 if misfit.problem.redundancy >= _FEW_SPARE else 0.85
    return int(np.searchsorted(cumulative, share * cumulative[-1]))


def _variance_logs(
    score: FloatArray, precision: FloatArray, old_sd: float, new_sds: FloatArray
) -> FloatArray:
    """The change in ln(likelihood) if the sd of each of some independent errors were another."""
    change = new_sds**2 - old_sd**2
    growth = np.maximum(1 + precision[..., None] * change, 1e-12)
    return np.asarray((score[..., None] ** 2 * change / growth - np.log(growth)) / 2)


def _angle_error(misfit: MarginalLikelihood, which: slice, old_sd: float) -> float:
    logs = _variance_logs(*misfit.station_evidence(which), old_sd, _SMALL_ANGLES).sum(axis=1)
    return float(_SMALL_ANGLES[_posterior_index(_pooled(logs), misfit)])


def _position_errors(misfit: MarginalLikelihood) -> tuple[float, float]:
    """Return the error across, and the factor for heights. They are chosen together."""
    old, is_ample = misfit.weights.errors, len(misfit.problem.readings.stations) >= _FEW_STATIONS
    factors, shares = np.array([*HEIGHT_FACTORS.items()] if is_ample else [(1.0, 1.0)]).T
    # A power of two, so that the grid stays put while the range converges.
    grid = _SMALL_ANGLES * 2.0 ** math.floor(math.log2(misfit.problem.model.range_m(misfit.values)))
    score, precision = misfit.station_evidence(PLACE)
    across = _variance_logs(score[:, :2], precision[:, :2], old.position_m, grid).sum(axis=1)
    upward = _variance_logs(
        score[:, 2:], precision[:, 2:], old.position_m * old.height_factor, np.outer(factors, grid)
    )
    logs = _pooled(across[:, None] + upward) + np.log(shares)[:, None]
    index = _posterior_index(np.logaddexp.reduce(logs), misfit)
    return float(grid[index]), float(factors[logs[:, index].argmax() if index else 0])


def _reading_errors(misfit: MarginalLikelihood) -> tuple[float, float]:
    """Return the noise factor and the model's error. Stated noise is never lowered."""
    readings = misfit.problem.readings
    factors = misfit.weights.errors.noise_factor * _NOISE_STEPS
    factors = np.maximum(factors, 1.0 if readings.noise_is_stated else 1e-6)
    if readings.noise_is_stated:
        factors = np.unique(np.append(factors, 1.0))
    old = misfit.weights.variances
    of_noise = np.outer(readings.working_noise**2 / old, factors**2)
    of_model = np.outer(
        misfit.prediction.strength**2 / readings.quadratures / old, _MODEL_ERRORS**2
    )
    ratios = of_noise[:, :, None] + of_model[:, None]
    squares = (misfit.residuals**2).sum(axis=1)[:, None, None]
    rows = misfit.residual_freedom[:, None, None] * np.log(ratios) + squares / ratios
    logs = _pooled(-readings.stations.sum(rows) / 2)
    if readings.noise_is_stated:
        logs[1:] -= WRONG_NOISE_PENALTY
    index = _posterior_index(logs.max(axis=0), misfit)
    return float(factors[logs[:, index].argmax()]), float(_MODEL_ERRORS[index])


def _nuisance_sd(misfit: MarginalLikelihood, term: Hyperprior) -> float:
    problem, old_sd, sds = (misfit.problem, misfit.weights.errors.sd(term), np.array(term.sds))
    which = problem.hyperpriors[term]
    wanted = misfit.values[which] + misfit.covariance[which] @ misfit.score
    wanted = np.clip(wanted, problem.low[which], problem.high[which])
    variances, directions = np.linalg.eigh(misfit.covariance[np.ix_(which, which)])
    precision = np.maximum(1 - variances / old_sd**2, 0) / old_sd**2
    logs = _variance_logs(directions.T @ wanted / old_sd**2, precision, old_sd, sds).sum(axis=0)
    posterior = np.array(term.odds) * np.exp(logs - logs.max())
    if not term.is_usual and posterior[0] > posterior[1:].sum():
        return term.sds[0]
    return math.sqrt(posterior @ sds**2 / posterior.sum())
