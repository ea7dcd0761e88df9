"""95% intervals: from the curvature, widened by the misfit and by the likelihood's true shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.arrays import FloatArray
from models.errors import ModelError
from survey.fitting.likelihood import Misfit
from survey.fitting.solver import descend, evaluate

NORMAL_95 = float(special.ndtri(0.975))
_LINEAR_REACH = 0.1  # Of the range. The cost is near enough a parabola within this.
_SHIFT_PER_MODEL_ERROR = 0.4  # Of the range. A smooth error of the field does not average out.


@dataclass(frozen=True)
class Solution:
    misfit: Misfit
    bounds_m: FloatArray
    """(3, 2): the 95% interval of x, y and z."""
    spread: FloatArray
    """The covariance of all the unknowns, scaled so that one sd is a 95% reach."""

    @property
    def position_m(self) -> FloatArray:
        return self.misfit.values[:3]

    @property
    def reach_m(self) -> FloatArray:
        return np.asarray(np.abs(self.bounds_m - self.position_m[:, None]).max(axis=1))

    def holds(self, position_m: FloatArray) -> bool:
        slack_m = 1e-9 * np.abs(position_m)
        low_m, high_m = self.bounds_m.T
        return bool(((low_m - slack_m <= position_m) & (position_m <= high_m + slack_m)).all())


def reduced_misfit(misfit: Misfit) -> tuple[float, float]:
    """Return the trusted readings' chi-squared for each spare degree of freedom, and how many."""
    freedom = max(float(misfit.row_trust @ misfit.spare_freedom), 1.0)
    return float(misfit.row_trust @ (misfit.residuals**2).sum(axis=1)) / freedom, freedom


def sigmas_95(misfit: Misfit) -> float:
    """Return how many standard deviations hold 95%, given how well the errors are known."""
    budget, (reduced, freedom) = misfit.weights.budget, reduced_misfit(misfit)
    is_contradicted = reduced > 1 + 2 * math.sqrt(2 / freedom)
    learnt = (budget.model_error, budget.position_m, budget.heading_rad, budget.level_rad)
    is_stated = misfit.problem.readings.noise_is_stated and budget.noise_factor == 1
    if is_stated and not any(learnt) and not is_contradicted:
        return NORMAL_95
    freedom = max(min(freedom, misfit.problem.redundancy), 1)
    return float(special.stdtrit(freedom, 0.975)) * math.sqrt(reduced if is_contradicted else 1)


def systematic_sd_m(misfit: Misfit) -> float:
    range_m = misfit.problem.model.range_m(misfit.values)
    return _SHIFT_PER_MODEL_ERROR * misfit.weights.budget.model_error * range_m


def solution(misfit: Misfit, neighbours: Sequence[Misfit] = ()) -> Solution:
    """Return intervals that also cover any nearly as good minimum that lies within them."""
    problem, position_m, sigmas = misfit.problem, misfit.values[:3], sigmas_95(misfit)
    spread = misfit.covariance * sigmas**2
    plain_m = np.sqrt(spread.diagonal()[:3])
    reaches_m = np.column_stack([plain_m, plain_m])
    if plain_m.max() > _LINEAR_REACH * problem.model.range_m(misfit.values):
        for axis in np.flatnonzero(plain_m).tolist():
            reaches_m[axis] = [_profile_reach_m(misfit, axis, side, sigmas) for side in (-1, 1)]
    for other in neighbours:
        offsets_m = np.outer(other.values[:3] - position_m, [-1, 1])
        room = sigmas**2 - max(other.score - misfit.score, 0)
        if room > 0 and (offsets_m <= reaches_m).all() and (offsets_m > reaches_m / 4).any():
            own_m = np.sqrt(other.covariance.diagonal()[:3] * room)[:, None]
            reaches_m = np.maximum(reaches_m, offsets_m + np.minimum(own_m, reaches_m))
    reaches_m = np.hypot(reaches_m, NORMAL_95 * systematic_sd_m(misfit) * (plain_m > 0)[:, None])
    bounds_m = position_m[:, None] + reaches_m * [-1, 1]
    bounds_m = np.clip(bounds_m, problem.low[:3, None], problem.high[:3, None])
    growth = np.ones(len(spread))
    growth[:3] = reaches_m.max(axis=1) / np.where(plain_m > 0, plain_m, 1.0)
    return Solution(misfit, bounds_m, spread * np.outer(growth, growth))


def _profile_reach_m(best: Misfit, axis: int, side: int, sigmas: float) -> float:
    """Walk along one axis, refitting the rest, until the cost has risen by sigmas squared."""
    problem, here = best.problem, best
    range_m = problem.model.range_m(best.values)
    room_m = abs((problem.high if side > 0 else problem.low)[axis] - best.values[axis])
    plain_m = sigmas * math.sqrt(best.covariance[axis, axis])
    inside_m, inside_rise, stride_m = 0.0, 0.0, min(plain_m, 0.3 * range_m)
    for _ in range(12):
        reach_m = min(inside_m + stride_m, room_m)
        here = _refit_at(here, axis, best.values[axis] + side * reach_m)
        rise = math.sqrt(max(here.cost - best.cost, 0))
        if rise > 0.9 * sigmas:
            share = (sigmas - inside_rise) / (rise - inside_rise)
            found_m = inside_m + min(share, 1.5) * (reach_m - inside_m)
            # A refit that falls short must not narrow the interval.
            return max(found_m, min(plain_m, reach_m))
        if reach_m == room_m:
            break
        inside_m, inside_rise = reach_m, rise
        stride_m = reach_m * min(sigmas / max(rise, 1e-9) - 0.95, 1.0)
    return float(min(room_m, 2 * reach_m))


def _refit_at(misfit: Misfit, axis: int, value: float) -> Misfit:
    problem, covariance = misfit.problem, misfit.covariance
    limit = 0.7 * problem.scales(misfit.values)
    step = covariance[axis] / covariance[axis, axis] * (value - misfit.values[axis])
    values = np.clip(misfit.values + np.clip(step, -limit, limit), problem.low, problem.high)
    values[axis] = value
    try:
        moved = evaluate(problem, misfit.weights, values)
    except ModelError:
        return misfit
    return descend(moved, tolerance=0.1, steps=10, held=axis)
