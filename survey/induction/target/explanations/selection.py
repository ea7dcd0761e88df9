"""Bayesian model selection among the explanations, and averaging over those that survive.

Score tests and a scan propose starts. Each is fitted quickly under forgiving weights, and only the
promising ones in full.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.errors import ModelError
from survey.induction.target.explanations.base import (
    Explanation,
    Proposal,
    SourceModel,
    TargetModel,
    name_of,
)
from survey.induction.target.explanations.incoherent import (
    Incoherent,
    Interference,
    TwoSources,
    WithInterference,
)
from survey.induction.target.explanations.proposals import (
    MARGIN,
    SEARCH_STATIONS,
    is_plain,
    is_same,
    may_differ,
    needs_explaining,
    outlier_count,
    propose,
    second_causes,
    strain,
)
from survey.induction.target.explanations.trends import WithWanderingPositions
from survey.inversion.constants import (
    DETECTION_THRESHOLD,
    EXPLANATION_ODDS,
    LINEAR_HALF_WIDTH,
    NOTABLE_PROBABILITY,
    SURVIVING_PROBABILITY,
)
from survey.inversion.estimate import Estimate, begin_at, follow, judge, verdict_of
from survey.inversion.evidence import evidence_deviance
from survey.inversion.intervals import averaged
from survey.inversion.likelihood import MarginalLikelihood, noise_only_deviances
from survey.inversion.messages import is_trustworthy, loud_stations
from survey.inversion.problem import Problem, VarianceComponents
from survey.inversion.readings import Readings
from survey.inversion.solver import Minima, evaluate, levenberg_marquardt
from survey.inversion.variance_components import estimate_variance_components

Proposer = Callable[[Estimate], Iterable[Proposal]]

_MOST_REFINED, _MOST_ROUNDS = 4, 2
_FORGIVING = 0.15  # A relative error of the model.
_LOST = 0.4  # Of the stations. A start with more outliers would hardly move under a robust loss.


def explained(plain: Estimate, proposer: Proposer = propose) -> Estimate:
    """Return the estimate under the likeliest explanation, given a `draft` of the source alone."""
    source, readings = plain.problem.model, plain.problem.readings
    assert isinstance(source, TargetModel)
    has_signal = (
        plain.solutions or plain.likelihood_ratio > DETECTION_THRESHOLD or loud_stations(readings)
    )
    if plain.verdict in ("too few", "impossible") or not has_signal:
        return plain
    alone = [each.misfit for each in plain.solutions]
    found = {"alone": alone} if alone else {}

    def add(proposals: Iterable[Proposal], base: MarginalLikelihood | None) -> list[float]:
        for misfit in _refined(_quickly(proposals, readings, base), readings, base):
            found.setdefault(name_of(misfit.problem.model), []).append(misfit)
        return _scores([min(each, key=evidence_deviance) for each in found.values()])

    scores = add(proposer(plain) if may_differ(source, readings) else (), next(iter(alone), None))
    tried: Minima = []
    while found and len(tried) < _MOST_ROUNDS:
        best = min([*found.values()][int(np.argmin(scores))], key=evidence_deviance)
        if best in tried:
            break
        tried.append(best)
        views = [best, _swapped(best)] if isinstance(best.problem.model, TwoSources) else [best]
        if further := list(second_causes(views)):
            scores = add(further, best)
    least = min(scores, default=0.0) - 2 * math.log(SURVIVING_PROBABILITY)
    kept = []
    for score, minima in zip(scores, found.values(), strict=True):
        if score < least:
            kept.append((score, _judged(minima, len(readings))))
    chosen = _chosen(kept)
    # Interference that is alike everywhere may as well be a deep source under too few stations.
    return chosen if chosen and (chosen.solutions or plain.verdict != "distant") else plain


def followed(source: TargetModel, readings: Readings, previous: Estimate) -> Estimate | None:
    """Carry each surviving explanation on to the new readings; None if a search is needed."""
    if isinstance(source, SourceModel) and _is_settled(previous):
        return _followed_alone(source, readings, previous)
    estimates = []
    for _, old in previous.explanations or [(1.0, previous)]:
        model = old.problem.model
        model = model.upon(source) if isinstance(model, Explanation) else source
        if isinstance(model, Interference):
            new = _followed_interference(Problem(model, readings), old)
        else:
            new = follow(Problem(model, readings), old)
        if new:
            estimates.append(_with_companion(new))
        elif not estimates:
            return None
    if len(estimates) == 1:
        return _chosen([(0.0, estimates[0])])
    scores = _scores([best_fit(each) for each in estimates])
    return _chosen(list(zip(scores, estimates, strict=True)))


def _is_settled(found: Estimate) -> bool:
    """Tell whether the source alone fits well and closely, with no notable rival."""
    if not (found.explanations and is_trustworthy(found)):
        return False
    best, probability = found.solutions[0], found.explanations[0][0]
    is_close = best.half_widths_m.max() < LINEAR_HALF_WIDTH * found.problem.model.range_m(
        best.values
    )
    return bool(is_close and probability > 1 - NOTABLE_PROBABILITY and is_plain(best.misfit))


def _followed_alone(source: SourceModel, readings: Readings, previous: Estimate) -> Estimate | None:
    """Readings that a settled answer goes on fitting cannot favour a position that was ruled out.

    So score tests take the place of the periodic search. Improbable explanations are not fitted
    again; they widen the intervals as before, until that search would have been due.
    """
    problem, before = Problem(source, readings), previous.problem.readings
    new = follow(problem, replace(previous, searched_readings=len(before)))
    is_due = not previous.may_follow(problem)
    odds = NOTABLE_PROBABILITY if is_due else 1.0
    if not new or needs_explaining(source, new.solutions[0].misfit, len(before.stations), odds):
        return None
    new = replace(new, searched_readings=previous.searched_readings)
    survivors = [(previous.explanations[0][0], new), *([] if is_due else previous.explanations[1:])]
    return _chosen([(-2 * math.log(probability), each) for probability, each in survivors])


def best_fit(found: Estimate) -> MarginalLikelihood:
    fit = found.solutions[0].misfit if found.solutions else found.null_fit
    assert fit
    return fit


def _followed_interference(problem: Problem, old: Estimate) -> Estimate | None:
    before = best_fit(old)
    if not old.may_follow(problem):
        return None
    after = estimate_variance_components(begin_at(problem, before.values), before.weights.errors, 2)
    is_sound = outlier_count(after) <= outlier_count(before) and strain(after) <= max(
        1.5 * strain(before), 0.02
    )
    return _judged([after], old.searched_readings) if is_sound else None


def _quickly(
    proposals: Iterable[Proposal], readings: Readings, base: MarginalLikelihood | None
) -> list[tuple[float, MarginalLikelihood]]:
    """Fit each approximately, under the same weights. Return the distinct ones, the best first.

    `base` is the fit that they would add to.
    """
    readings, errors = readings.strongest(SEARCH_STATIONS), VarianceComponents(model_error=0.08)
    if base:
        factor = 1.0 if readings.noise_is_stated else base.weights.errors.noise_factor
        # A large loop that the source alone has shown is still there under any explanation.
        terms = {each.hyperprior for each in base.problem.model.unknowns if each.hyperprior}
        sds = {term: base.weights.errors.sd(term) for term in terms if not term.is_usual}
        error = float(np.clip(strain(base) / 3, 0.01, 0.08))
        errors = VarianceComponents(factor, error, nuisance_sds=sds)
    fits: list[tuple[float, MarginalLikelihood]] = []
    for model, values, _ in proposals:
        problem = Problem(model, readings)
        weights = problem.weigh(errors, readings.strengths, approximate=True)
        with suppress(ModelError):
            fit = evaluate(problem, weights, problem.begin(values))
            if outlier_count(fit) > _LOST * len(readings.stations):
                loose = problem.weigh(
                    replace(errors, model_error=_FORGIVING), readings.strengths, True
                )
                fit = MarginalLikelihood(problem, loose, fit.values, fit.prediction)
                fit = levenberg_marquardt(fit, tolerance=0.3, steps=10)
                fit = MarginalLikelihood(problem, weights, fit.values, fit.prediction)
            for steps, margin in (6, 15 * MARGIN), (16, 5 * MARGIN):
                if not fits or _score(fit) < min(score for score, _ in fits) + margin:
                    fit = levenberg_marquardt(fit, tolerance=0.3, steps=steps)
            if math.isfinite(score := _score(fit)):
                fits.append((score, fit))
    kept: list[tuple[float, MarginalLikelihood]] = []
    for score, fit in sorted(fits, key=lambda each: each[0]):
        if not any(is_same(fit, old) for _, old in kept):
            kept.append((score, fit))
    return kept


def _refined(
    quick: Sequence[tuple[float, MarginalLikelihood]],
    readings: Readings,
    base: MarginalLikelihood | None,
) -> Iterator[MarginalLikelihood]:
    """Fit in full those near the best. Interference alone is the null for a source beside it."""
    if not quick:
        return
    least = quick[0][0]
    if base:
        sample = Problem(base.problem.model, quick[0][1].problem.readings)
        weights = sample.weigh(quick[0][1].weights.errors, sample.readings.strengths, True)
        with suppress(ModelError):
            fit = levenberg_marquardt(
                evaluate(sample, weights, sample.begin(base.values)), tolerance=0.3, steps=6
            )
            least = min(least, _score(fit))
    chosen = [fit for score, fit in quick if score < least + MARGIN][:_MOST_REFINED]
    if any(isinstance(fit.problem.model, WithInterference) for fit in chosen):
        chosen += [
            fit
            for _, fit in quick
            if isinstance(fit.problem.model, Interference) and fit not in chosen
        ]
    for fit in chosen:
        model = fit.problem.model
        sources = 2 if isinstance(model, Incoherent) else 1
        if not base and verdict_of(fit, sources) in ("no signal", "isolated"):
            continue
        if isinstance(model, TwoSources) and model.is_coherent(fit.values, fit.problem.readings):
            continue
        with suppress(ModelError):
            problem = Problem(model, readings)
            # Wander is only a part of the errors of position that the source alone has found.
            is_wander = isinstance(model, WithWanderingPositions)
            errors = (base if base and is_wander else fit).weights.errors
            refined = estimate_variance_components(begin_at(problem, fit.values), errors, 6)
            is_null = isinstance(problem.model, Interference)
            verdict = verdict_of(refined, sources)
            if verdict == "located" or (is_null and verdict == "distant"):
                yield refined


def _score(fit: MarginalLikelihood) -> float:
    model = fit.problem.model
    odds = model.odds if isinstance(model, Explanation) else EXPLANATION_ODDS["alone"]
    return evidence_deviance(fit) - 2 * math.log(odds)


def _additions(fit: MarginalLikelihood) -> int:
    model = fit.problem.model
    if isinstance(model, Incoherent) and model.scatterer:
        return 2
    return int(isinstance(model, Explanation) and not isinstance(model, Interference))


def _scores(fits: Minima) -> list[float]:
    """Return -2 ln of each posterior probability, but for a constant.

    An addition to a simpler explanation gets no credit for the one station that it helps most,
    nor a second signal for its two, since a vehicle or a burst of noise could be the cause.
    """
    scores, withheld = np.array([*map(_score, fits)]), np.zeros(len(fits))
    additions = np.array([*map(_additions, fits)])
    for index in np.argsort(additions):
        if len(simpler := np.flatnonzero(additions < additions[index])):
            base = simpler[(scores + withheld)[simpler].argmin()]
            gains = np.sort(fits[base].station_deviances - fits[index].station_deviances)
            old, new = (isinstance(fits[i].problem.model, Incoherent) for i in (base, index))
            count = 2 if new and not old else 1
            unearned = (gains[-count:] - max(gains[-count - 1], 0)).clip(0).sum()
            withheld[index] = withheld[base] + unearned
    return [*map(float, scores + withheld)]


def _judged(minima: Minima, searched_readings: int) -> Estimate:
    if isinstance(minima[0].problem.model, Explanation):
        minima = sorted(minima, key=evidence_deviance)
    problem = minima[0].problem
    if isinstance(problem.model, Interference):
        ratios = noise_only_deviances(problem) - minima[0].station_deviances
        return Estimate(problem, "interference", (), ratios, searched_readings, null_fit=minima[0])
    if isinstance(model := problem.model, TwoSources):
        minima = [
            each if model.is_first_stronger(each.values, problem.readings) else _swapped(each)
            for each in minima
        ]
    return _with_companion(judge(minima[0].problem, minima, searched_readings))


def _swapped(fit: MarginalLikelihood) -> MarginalLikelihood:
    problem, model = fit.problem, fit.problem.model
    assert isinstance(model, TwoSources)
    values = model.swapped(fit.values)
    if not problem.phase_is_local.all():
        exchanged = Problem(TwoSources(model.coherent, not model.leads), problem.readings)
        return evaluate(exchanged, fit.weights, values)
    swapped = evaluate(
        problem,
        fit.weights,
        np.append(values[: problem.size], problem.begin(values)[problem.size :]),
    )
    return levenberg_marquardt(swapped, tolerance=0.1, steps=4)


def _with_companion(found: Estimate) -> Estimate:
    if not (isinstance(found.problem.model, TwoSources) and found.solutions):
        return found
    minima = [_swapped(each.misfit) for each in found.solutions]
    companion = judge(minima[0].problem, minima, found.searched_readings)
    return replace(found, companion=companion if companion.solutions else None)


def _chosen(scored: Sequence[tuple[float, Estimate]]) -> Estimate | None:
    """Return the likeliest estimate, with intervals that allow for the others."""
    if not scored:
        return None
    scored = sorted(scored, key=lambda each: each[0])
    scores, estimates = [each[0] for each in scored], [each[1] for each in scored]
    weights = np.exp((scores[0] - np.array(scores)) / 2)
    pairs = zip((weights / weights.sum()).tolist(), estimates, strict=True)
    survivors = [pair for pair in pairs if pair[0] >= SURVIVING_PROBABILITY]
    best = replace(estimates[0], explanations=survivors)
    placed = [(weight, each.solutions[0]) for weight, each in survivors if each.solutions]
    if not best.solutions or len(placed) == 1:
        return best
    shares = np.array([weight for weight, _ in placed])
    first = averaged([each for _, each in placed], shares / shares.sum())
    return replace(best, solutions=[first, *best.solutions[1:]])
