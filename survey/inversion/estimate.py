"""The whole fit: a global search, variance components, alternatives and the detection test."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from survey.core.grouping import label
from survey.core.result import FitState
from survey.inversion.constants import (
    ALTERNATIVE_CUTOFF,
    CORROBORATION_THRESHOLD,
    DETECTION_THRESHOLD,
    DISTANT_APERTURES,
    MIN_REDUNDANCY,
    MIN_STATIONS,
    MOST_SUSPECT,
    OUTLIER_WEIGHT,
    POOR_MODEL_ERROR,
)
from survey.inversion.intervals import Solution, distinct, from_curvature
from survey.inversion.likelihood import MarginalLikelihood, noise_only_deviances
from survey.inversion.model import Model
from survey.inversion.problem import Problem
from survey.inversion.readings import Readings, extent
from survey.inversion.solver import Minima, Test, evaluate, levenberg_marquardt, multi_start, prune
from survey.inversion.variance_components import estimate_variance_components

_SHORTLIST_COST = 30.0
_SHORTLIST_LENGTH = 8
_FIRST_STARTS = 4
_SEARCH_STATIONS = 48
_SEARCH_AGAIN_GROWTH = 1.25

Summary = Callable[[Minima], list[Solution]]
Verdict = Literal[
    "located", "too few", "no signal", "isolated", "distant", "impossible", "interference"
]


@dataclass(frozen=True)
class Estimate(FitState):
    problem: Problem
    verdict: Verdict
    solutions: Sequence[Solution] = ()
    """The best, then the alternatives that the readings cannot rule out. Empty unless located."""
    station_ratios: FloatArray | None = None
    """Each station's share of the likelihood-ratio statistic against noise alone."""
    searched_readings: int = 0
    """How many readings there were at the last global search."""
    refusal: str = ""
    """Why the model could not be evaluated, if the verdict is that it is impossible."""
    unconstrained: "Estimate | None" = None
    """The same fit without the values that the survey file gives, as a check on them."""
    cleared_noise_factor: float | None = None
    """The noise factor at which these readings, or the first of them, ruled out faulty wiring."""
    companion: "Estimate | None" = None
    """A second source on the same frequency, if the readings show one."""
    explanations: Sequence[tuple[float, "Estimate"]] = ()
    """Each explanation that survives, after its posterior probability, the likeliest first."""
    null_fit: MarginalLikelihood | None = None
    """The fit of interference, if that is the verdict."""
    rejected_fit: MarginalLikelihood | None = None
    """The best minimum, if it failed the detection test."""

    def may_follow(self, problem: Problem) -> bool:
        """Tell whether a problem is this one with a few more readings, and needs no new search."""
        new, old = ([each.name for each in p.model.unknowns] for p in (problem, self.problem))
        growth = len(problem.readings) / max(self.searched_readings, 1)
        return new == old and 1 <= growth < _SEARCH_AGAIN_GROWTH

    @property
    def is_poor(self) -> bool:
        """Whether the best solution needs a large error of the model, or has many outliers."""
        is_distorted = self.solutions[0].misfit.weights.errors.model_error > POOR_MODEL_ERROR
        return is_distorted or len(self.suspects) > MOST_SUSPECT * len(
            self.problem.readings.stations
        )

    @property
    def likelihood_ratio(self) -> float:
        return -math.inf if self.station_ratios is None else float(self.station_ratios.sum())

    @property
    def suspects(self) -> list[int]:
        """The stations that the best fit has down-weighted."""
        if not self.solutions:
            return []
        weights = self.solutions[0].misfit.robust_weights
        return np.flatnonzero(weights < OUTLIER_WEIGHT).tolist()


def estimate(model: Model, readings: Readings, previous: Estimate | None = None) -> Estimate:
    """Fit the readings. With an earlier estimate, search afresh only if it may have gone stale."""
    problem = Problem(model, readings)
    return (previous and follow(problem, previous)) or _searched(problem, distinct)


def draft(model: Model, readings: Readings) -> Estimate:
    """Like `estimate`, with every minimum and quick intervals, for a fit that may be superseded."""
    return _searched(Problem(model, readings), lambda minima: [*map(from_curvature, minima)])


def _searched(problem: Problem, summarise: Summary) -> Estimate:
    readings = problem.readings
    if label(*readings.points_m.T).max() + 1 < MIN_STATIONS or problem.redundancy < MIN_REDUNDANCY:
        return Estimate(problem, "too few")
    try:
        return judge(problem, search(problem), len(readings), summarise)
    except ModelError as error:
        return Estimate(problem, "impossible", refusal=str(error))


def search(problem: Problem) -> Minima:
    """Return every minimum worth a full fit, fitted in full, the best first."""
    model = problem.model
    sample = Problem(model, problem.readings.strongest(_SEARCH_STATIONS))
    found: Minima = []
    starts = iter(model.starts(sample.readings))
    explore(sample, islice(starts, _FIRST_STARTS), found)
    if not _is_quiet(sample, found):
        explore(sample, starts, found)
    for misfit in shortlist(found)[:2]:
        explore(
            sample, model.symmetric_starts(misfit.values[: sample.size], sample.readings), found
        )
    refined, refusals = [], []
    hopeless = noise_only_deviances(problem).sum() - DETECTION_THRESHOLD / 2
    for misfit in shortlist(found):
        try:
            refined.append(estimate_variance_components(begin_at(problem, misfit.values)))
        except ModelError as error:  # The approximate model allowed what the full one does not.
            if misfit.deviance < noise_only_deviances(sample).sum() - DETECTION_THRESHOLD:
                refusals.append(error)
        if len(refined) == 1 and refined[0].deviance > hopeless:
            break  # The likeliest minimum is only noise, so the rest are too.
        if len(refined) > 1 and all(
            e.weights.errors.model_error > POOR_MODEL_ERROR for e in refined
        ):
            break  # The model is wrong, and more minima would not put it right.
    if refusals and not refined:
        raise refusals[0]
    return sorted(refined, key=lambda misfit: misfit.deviance)


def _is_quiet(problem: Problem, found: Minima) -> bool:
    """Tell whether the likeliest starts found so little, in such quiet readings, as to stop."""
    readings = problem.readings
    freedom = readings.quadratures.sum()
    excess = np.sum(np.abs(readings.values / readings.working_noise) ** 2) - freedom
    best = min((each.station_deviances.sum() for each in found), default=-math.inf)
    is_faint = noise_only_deviances(problem).sum() - best < DETECTION_THRESHOLD / 2
    return bool(is_faint and readings.noise_is_stated and excess < 3 * math.sqrt(2 * freedom))


def approximate_cost(model: Model, readings: Readings) -> float:
    """Return quickly about how well the model can do, to compare versions of the readings."""
    sample, found = Problem(model, readings.strongest(_SEARCH_STATIONS)), Minima()
    explore(sample, islice(model.starts(sample.readings), 2), found)
    return min((misfit.cost for misfit in found), default=math.inf)


def begin_at(problem: Problem, start: FloatArray) -> MarginalLikelihood:
    return evaluate(problem, problem.approximate_weights(), problem.begin(start))


def explore(problem: Problem, starts: Iterable[FloatArray], found: Minima) -> None:
    def minimise(start: FloatArray, is_known: Test) -> MarginalLikelihood:
        begun = begin_at(problem, start)
        return levenberg_marquardt(begun, tolerance=0.05, steps=30, is_done=is_known)

    multi_start(starts, minimise, _is_in_basin, found)


def _is_in_basin(misfit: MarginalLikelihood, old: MarginalLikelihood) -> bool:
    apart = np.abs(misfit.values - old.values) / misfit.problem.scales(misfit.values)
    return bool(misfit.cost > old.cost - 0.5 and apart.max() < 0.15 and apart[:3].max() < 0.05)


def shortlist(found: Minima) -> Minima:
    return prune(found, lambda each: each.cost, _SHORTLIST_COST, _is_same)[:_SHORTLIST_LENGTH]


def _is_same(misfit: MarginalLikelihood, other: MarginalLikelihood) -> bool:
    apart = np.abs(misfit.values - other.values)[:3] / misfit.problem.scales(other.values)[:3]
    return bool(apart.max() < 0.02 and misfit.cost < other.cost + 1)


def follow(problem: Problem, previous: Estimate) -> Estimate | None:
    """Carry each earlier solution on to the new readings; None if that cannot be trusted."""
    if not (previous.solutions and previous.may_follow(problem)):
        return None
    try:
        refined = [
            estimate_variance_components(
                begin_at(problem, old.misfit.values), old.misfit.weights.errors, rounds=2
            )
            for old in previous.solutions
        ]
    except ModelError:
        return None
    refined.sort(key=lambda misfit: misfit.deviance)
    result = judge(problem, refined, previous.searched_readings)
    if not result.solutions or len(result.suspects) > len(previous.suspects):
        return None
    before, after = previous.solutions[0], result.solutions[0]
    moved_m = np.abs(after.position_m - before.position_m)
    has_jumped = (moved_m > 1.5 * before.half_widths_m + 1e-12).any()
    old_error, new_error = (each.misfit.weights.errors.model_error for each in (before, after))
    return None if has_jumped or new_error > max(1.5 * old_error, 0.03) else result


def judge(
    problem: Problem, minima: Minima, searched_readings: int, summarise: Summary = distinct
) -> Estimate:
    if not minima:
        return Estimate(problem, "no signal")
    verdict = verdict_of(minima[0])
    ratios = noise_only_deviances(problem) - minima[0].station_deviances
    if verdict != "located":
        return Estimate(problem, verdict, (), ratios, searched_readings, rejected_fit=minima[0])
    return Estimate(problem, verdict, summarise(minima), ratios, searched_readings)


def verdict_of(best: MarginalLikelihood, sources: int = 1) -> Verdict:
    """Apply the generalised likelihood-ratio test against noise alone [Kay1998].

    Where the readings look impulsive, it is applied again with bursts of noise in both hypotheses.
    """
    problem = best.problem
    steady, impulsive = noise_only_deviances(problem), noise_only_deviances(problem, True)
    tests = [(steady - best.station_deviances, 2 * sources)]
    if steady.sum() - impulsive.sum() > ALTERNATIVE_CUTOFF:
        # Where bursts struck elsewhere too, three may well have fallen side by side.
        has_bursts = (best.robust_weights < OUTLIER_WEIGHT).sum() > 1
        tests.append((impulsive - best.impulsive_deviances(), 2 * sources + int(has_bursts)))
    for ratios, left_out in tests:
        if not ratios.sum() > sources * DETECTION_THRESHOLD:
            return "no signal"
        if np.sort(ratios)[:-left_out].sum() < sources * CORROBORATION_THRESHOLD:
            return "isolated"
    aperture_m = extent(problem.readings.station_points_m)[1]
    is_distant = problem.model.range_m(best.values) > DISTANT_APERTURES * aperture_m
    return "distant" if is_distant else "located"
