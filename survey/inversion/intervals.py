"""95% intervals: from the curvature, widened by the misfit and by the likelihood's true shape."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from models.arrays import FloatArray
from models.errors import ModelError
from survey.core.confidence import NORMAL_95, UPPER_QUANTILE
from survey.inversion.constants import (
    ALTERNATIVE_CUTOFF,
    LINEAR_HALF_WIDTH,
    POSITION_CORRELATION_STATIONS,
    SHIFT_PER_MODEL_ERROR,
    UNMODELLED_SHARE,
)
from survey.inversion.evidence import mixture_bounds_m, mixture_posterior
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.solver import evaluate, levenberg_marquardt

_LONGEST_STRIDE = 0.25  # Of the range.
_MOST_PROFILED = 3  # Further alternatives have the intervals of their curvature.
_FARTHEST_WALK = 1.5  # Of the range. An interval that is still open there is doubled.
_MOST_STRIDES = 16


@dataclass(frozen=True)
class Solution:
    misfit: MarginalLikelihood
    bounds_m: FloatArray
    """(3, 2): the 95% interval of x, y and z."""
    covariance_95: FloatArray
    """The covariance of all the unknowns, scaled so that one sd is a 95% half-width."""
    values: FloatArray
    """The estimate. It is the minimum, unless it is the mean under a mixture prior."""

    @property
    def position_m(self) -> FloatArray:
        return self.values[:3]

    @property
    def sides_m(self) -> FloatArray:
        """(3, 2): how far each interval runs below and above the estimate."""
        return np.asarray((self.bounds_m - self.position_m[:, None]) * [-1, 1])

    @property
    def half_widths_m(self) -> FloatArray:
        return np.asarray(np.abs(self.bounds_m - self.position_m[:, None]).max(axis=1))

    def covers(self, position_m: FloatArray) -> bool:
        slack_m = 1e-9 * np.abs(position_m)
        low_m, high_m = self.bounds_m.T
        return bool(((low_m - slack_m <= position_m) & (position_m <= high_m + slack_m)).all())


def reduced_misfit(misfit: MarginalLikelihood) -> tuple[float, float]:
    """Return the robustly weighted reduced chi-squared, and its degrees of freedom."""
    freedom = max(float(misfit.row_weights @ misfit.residual_freedom), 1.0)
    return float(misfit.row_weights @ (misfit.residuals**2).sum(axis=1)) / freedom, freedom


def coverage_factor(misfit: MarginalLikelihood) -> float:
    """Return how many standard deviations hold 95%, given how well the errors are known."""
    errors, (reduced, freedom) = misfit.weights.errors, reduced_misfit(misfit)
    is_contradicted = reduced > 1 + 2 * math.sqrt(2 / freedom)
    learnt = (errors.model_error, errors.position_m, errors.heading_rad, errors.level_rad)
    is_stated = misfit.problem.readings.noise_is_stated and errors.noise_factor == 1
    if is_stated and not any(learnt) and not is_contradicted:
        return NORMAL_95
    freedom = max(min(freedom, misfit.problem.redundancy), 1)
    factor = float(special.stdtrit(freedom, UPPER_QUANTILE))
    factor *= math.sqrt(reduced if is_contradicted else 1)
    if not misfit.problem.model.rests_on_priors:
        return factor
    # The variance that the priors cause is known, however few readings are spare.
    of_priors = misfit.covariance[:3] ** 2 @ misfit.prior_precision
    variances = misfit.covariance.diagonal()[:3]
    known = float(np.min(of_priors[variances > 0] / variances[variances > 0], initial=1.0))
    return math.sqrt(known * NORMAL_95**2 + (1 - known) * factor**2)


def _systematic_half_widths_m(misfit: MarginalLikelihood) -> FloatArray:
    """The shift that smooth errors of the field may cause, for they do not average out.

    An unusual nuisance parameter may have stood in for something else, so its shift is added.
    """
    prediction, nuisance = misfit.prediction, np.concatenate([*misfit.problem.hyperpriors.values()])
    share = np.linalg.norm(prediction.jacobian[:, nuisance] @ misfit.values[nuisance])
    unmodelled = UNMODELLED_SHARE * min(float(share / np.linalg.norm(prediction.values)), 0.2)
    error = math.hypot(misfit.weights.errors.model_error, unmodelled)
    smooth_m = SHIFT_PER_MODEL_ERROR * error * misfit.problem.model.range_m(misfit.values)
    problem, covariance = misfit.problem, misfit.covariance
    own_m = problem.model.systematic_sd_m(misfit.values, misfit.weights.errors.nuisance_sds)
    # GNSS errors wander slowly, so part of them moves every station alike.
    shared = min(1, 2 * POSITION_CORRELATION_STATIONS / len(problem.readings.stations))
    common_m2 = shared * np.median(misfit.weights.station_sd[:, :3], axis=0) ** 2
    half_widths_m = NORMAL_95 * np.sqrt(smooth_m**2 + own_m**2 + common_m2)
    mixture = problem.model.mixture_prior(misfit.values[: problem.size])
    for term, which in problem.hyperpriors.items():
        if not term.is_usual and not (mixture and which[0] in mixture.which):
            score = np.linalg.solve(covariance[np.ix_(which, which)], misfit.values[which])
            half_widths_m = np.hypot(half_widths_m, covariance[:3, which] @ score)
    return np.asarray(half_widths_m)


def solution(
    misfit: MarginalLikelihood,
    neighbours: Sequence[MarginalLikelihood] = (),
    is_profiled: bool = True,
) -> Solution:
    """Return intervals that also cover any nearly as good minimum that lies within them."""
    problem, position_m, sigmas = misfit.problem, misfit.values[:3], coverage_factor(misfit)
    plain_m = sigmas * np.sqrt(misfit.covariance.diagonal()[:3])
    sides_m = np.column_stack([plain_m, plain_m])
    range_m = problem.model.range_m(misfit.values)
    if is_profiled and plain_m.max() > LINEAR_HALF_WIDTH * range_m:
        walks = product(np.flatnonzero(plain_m).tolist(), (-1, 1))
        seen_m = np.array([each for walk in walks for each in _profile(misfit, *walk, sigmas)])
        # A refit that falls short must not narrow an interval much.
        least_m = np.minimum(0.85 * sides_m, _LONGEST_STRIDE * range_m)
        sides_m = np.maximum(least_m, np.column_stack([-seen_m.min(axis=0), seen_m.max(axis=0)]))
    for spot_m in problem.model.unidentifiable_positions_m(misfit.values, problem.readings):
        sides_m = np.maximum(sides_m, np.outer((spot_m - position_m) * (plain_m > 0), [-1, 1]))
    for other in neighbours:
        offsets_m = np.outer(other.values[:3] - position_m, [-1, 1])
        room = sigmas**2 - max(other.deviance - misfit.deviance, 0)
        if room > 0 and (offsets_m <= sides_m).all() and (offsets_m > sides_m / 4).any():
            own_m = np.sqrt(other.covariance.diagonal()[:3] * room)[:, None]
            sides_m = np.maximum(sides_m, offsets_m + np.minimum(own_m, sides_m))
    sides_m = np.hypot(sides_m, (_systematic_half_widths_m(misfit) * (plain_m > 0))[:, None])
    found = widen(from_curvature(misfit, sigmas), position_m[:, None] + sides_m * [-1, 1])
    return _under_mixture_prior(found, sigmas)


def _under_mixture_prior(found: Solution, factor: float) -> Solution:
    if (mixture := mixture_posterior(found.misfit)) is None:
        return found
    weights, shifts, growths, _ = mixture
    added_m2 = NORMAL_95**2 * growths.diagonal(axis1=1, axis2=2)[:, :3, None]
    sides_m = np.sqrt(np.maximum(found.sides_m**2 + added_m2, found.sides_m**2 / 9))
    bounds_m = mixture_bounds_m(weights, found.position_m + shifts[:, :3], sides_m)
    values = np.clip(
        found.values + mixture.mean_shift, found.misfit.problem.low, found.misfit.problem.high
    )
    covariance_95 = factor**2 * (found.misfit.covariance + mixture.growth)
    return widen(replace(found, values=values, covariance_95=covariance_95), bounds_m)


def averaged(solutions: Sequence[Solution], weights: FloatArray) -> Solution:
    """Return the first solution, with intervals that allow for the others by their weights."""
    first = solutions[0]
    centres_m = np.array([each.position_m for each in solutions])
    mixed_m = mixture_bounds_m(weights, centres_m, np.array([each.sides_m for each in solutions]))
    both_m = np.hstack([first.bounds_m, mixed_m])
    return widen(first, np.column_stack([both_m.min(axis=1), both_m.max(axis=1)]))


def from_curvature(misfit: MarginalLikelihood, factor: float = NORMAL_95) -> Solution:
    sides_m = np.outer(factor * np.sqrt(misfit.covariance.diagonal()[:3]), [-1, 1])
    return Solution(
        misfit, misfit.values[:3, None] + sides_m, misfit.covariance * factor**2, misfit.values
    )


def widen(found: Solution, bounds_m: FloatArray) -> Solution:
    """Return the solution with these intervals, and its covariance grown to match them."""
    problem, growth = found.misfit.problem, np.ones(len(found.covariance_95))
    old_m = np.sqrt(found.covariance_95.diagonal()[:3].clip(0))
    growth[:3] = np.abs(bounds_m.T - found.position_m).max(axis=0) / np.where(old_m > 0, old_m, 1)
    bounds_m = np.column_stack(
        [np.minimum(bounds_m[:, 0], found.position_m), np.maximum(bounds_m[:, 1], found.position_m)]
    )
    bounds_m = np.clip(bounds_m, problem.low[:3, None], problem.high[:3, None])
    return replace(
        found, bounds_m=bounds_m, covariance_95=found.covariance_95 * np.outer(growth, growth)
    )


def is_hopeless(found: Solution) -> bool:
    """Tell whether an interval is wider than the range, so that refining it would help nobody."""
    return bool(found.half_widths_m.max() > found.misfit.problem.model.range_m(found.misfit.values))


def distinct(minima: Sequence[MarginalLikelihood]) -> list[Solution]:
    """Return the best minimum's solution, then the alternatives that lie outside its intervals."""
    best = minima[0]
    allowance = ALTERNATIVE_CUTOFF * (coverage_factor(best) / NORMAL_95) ** 2
    alternatives = [other for other in minima[1:] if other.deviance < best.deviance + allowance]
    solutions = [solution(best, alternatives)]
    for alternative in alternatives:
        if not any(known.covers(alternative.values[:3]) for known in solutions):
            is_profiled = len(solutions) < _MOST_PROFILED and not is_hopeless(solutions[0])
            solutions.append(solution(alternative, is_profiled=is_profiled))
    return solutions


def _profile(best: MarginalLikelihood, axis: int, side: int, sigmas: float) -> Iterator[FloatArray]:
    """Walk along one axis, refitting the rest, and yield each offset that the cost allows."""
    problem, inside, unit = best.problem, best, side * np.eye(3)[axis]
    longest_m = _LONGEST_STRIDE * problem.model.range_m(best.values)
    room_m = abs((problem.high if side > 0 else problem.low)[axis] - best.values[axis])
    plain_m = sigmas * math.sqrt(best.covariance[axis, axis])
    inside_m, inside_rise, stride_m, retries = 0.0, 0.0, min(plain_m, longest_m), 2
    for _ in range(_MOST_STRIDES):
        if inside_m > _FARTHEST_WALK * problem.model.range_m(best.values):
            break
        offset_m = min(inside_m + stride_m, room_m)
        here = _refit_at(inside, axis, best.values[axis] + side * offset_m)
        rise = math.sqrt(max(here.cost - best.cost, 0)) if here else math.inf
        if rise > 1.3 * sigmas and retries:  # The refit may only have lost a curved valley.
            stride_m, retries = stride_m / 3, retries - 1
            continue
        if here is None or rise > 0.9 * sigmas:
            share = min((sigmas - inside_rise) / (rise - inside_rise), 1.5)
            yield unit * (inside_m + share * (offset_m - inside_m))
            return
        yield here.values[:3] - best.values[:3]
        if offset_m == room_m:
            return
        inside, inside_m, inside_rise = here, offset_m, rise
        longest_m = _LONGEST_STRIDE * problem.model.range_m(here.values)
        stride_m = min(offset_m * (sigmas / max(rise, 1e-9) - 0.95), 2 * stride_m, longest_m)
    yield unit * min(room_m, 2 * inside_m)


def _refit_at(misfit: MarginalLikelihood, axis: int, value: float) -> MarginalLikelihood | None:
    problem, covariance = misfit.problem, misfit.covariance
    limit = 0.4 * problem.scales(misfit.values)
    step = covariance[axis] / covariance[axis, axis] * (value - misfit.values[axis])
    step /= max(1.0, np.abs(step / limit).max())
    values = np.clip(misfit.values + step, problem.low, problem.high)
    values[axis] = value
    try:
        moved = evaluate(problem, misfit.weights, values)
    except ModelError:
        return None
    return levenberg_marquardt(moved, tolerance=0.05, steps=20, held=axis)
