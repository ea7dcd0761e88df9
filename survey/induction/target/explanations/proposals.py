"""Which explanations are worth fitting, and from where, given the fit of the source alone."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from survey.induction.target.explanations.base import (
    Proposal,
    Scatterer,
    SourceModel,
    TargetModel,
    name_of,
)
from survey.induction.target.explanations.conductor import conductors
from survey.induction.target.explanations.covariance_scan import CovarianceScan
from survey.induction.target.explanations.incoherent import (
    Coherent,
    Incoherent,
    Interference,
    TwoSources,
)
from survey.induction.target.explanations.sheet import sheets
from survey.induction.target.explanations.trends import trends
from survey.inversion.constants import EXPLANATION_ODDS, NOTABLE_PROBABILITY, OUTLIER_WEIGHT
from survey.inversion.estimate import Estimate, begin_at
from survey.inversion.intervals import is_hopeless
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import loud_stations
from survey.inversion.problem import Problem, VarianceComponents
from survey.inversion.readings import Readings
from survey.inversion.solver import Minima, levenberg_marquardt

_MOST_PLACES = 1500
LEAST_REDUNDANCY = 6  # With fewer spare readings, any explanation fits.
SEARCH_STATIONS = 36
LEAST_PROMISE = 2.0  # Of a score test, in -2 ln(evidence), before the prior odds.
_LEAST_SHARE = 0.4  # Of the best promise.
MARGIN = 20.0  # A quick fit this much worse than the best is not fitted in full.
_LARGE_TILT_RAD = 0.2
_NOTABLE_STRAIN = 0.025
_STRONG_PIPE = 0.3  # Of the field.
_RAISED = 0.25  # Of the depth.
_STRONG = 600.0  # A sound fit with this likelihood ratio is no power line.


def outlier_count(fit: MarginalLikelihood) -> int:
    return int((fit.robust_weights < OUTLIER_WEIGHT).sum())


def strain(fit: MarginalLikelihood) -> float:
    """The relative error of the field that the fit needs, beyond the stated noise."""
    errors, readings = fit.weights.errors, fit.problem.readings
    excess = math.sqrt(max(errors.noise_factor**2 - readings.noise_is_stated, 0))
    noise = excess * float(np.median(readings.working_noise) / np.median(readings.strengths))
    moved = 3 * errors.position_m / fit.problem.model.range_m(fit.values)
    return math.hypot(errors.model_error, noise, errors.heading_rad, errors.level_rad, moved)


def is_strained(fit: MarginalLikelihood, share: float = 1.0) -> bool:
    return strain(fit) > share * _NOTABLE_STRAIN or outlier_count(fit) > 1


def distorted_fit(plain: Estimate) -> MarginalLikelihood | None:
    """Return the fit of the source alone, if it is too poor to count though most stations hear."""
    readings = plain.problem.readings
    is_heard = len(loud_stations(readings)) > len(readings.stations) / 2
    return plain.rejected_fit if is_heard and plain.verdict != "distant" else None


def propose(plain: Estimate) -> Iterator[Proposal]:
    """Yield explanations for a source that is read at the surface."""
    source, readings, is_unexplained = plain.problem.model, plain.problem.readings, True
    assert isinstance(source, SourceModel)
    has_room = plain.problem.redundancy >= LEAST_REDUNDANCY
    if plain.solutions:
        best = plain.solutions[0].misfit
        is_unexplained = is_strained(best)
        if has_room and not is_hopeless(plain.solutions[0]):
            others = [
                each.misfit
                for each in plain.solutions
                if each.misfit.deviance < best.deviance + MARGIN
            ]
            yield from _screened(
                source, [best, *(each for each in others if not is_same(each, best))][:2]
            )
            yield from _second_signals(source, source, best)
        elif has_room and is_unexplained:
            yield from _pipes_beside_a_road(source, best)
    elif has_room and (rejected := distorted_fit(plain)):
        yield from _screened(source, [rejected])
    if is_unexplained or plain.likelihood_ratio < _STRONG or not has_room:
        scan = CovarianceScan(source, readings.strongest(SEARCH_STATIONS))
        yield from scan.lines()
        if is_unexplained and plain.problem.redundancy >= 3 * LEAST_REDUNDANCY:
            for each in scan.pairs():
                yield each
                # A phase that the stations share may be either source's.
                if isinstance(each.model, TwoSources) and not plain.problem.phase_is_local.all():
                    yield each._replace(values=each.model.swapped(each.values))


def second_causes(fits: Minima) -> Iterator[Proposal]:
    """Yield a cause more, or one fewer, given the fit of an explanation with each source first."""
    model = fits[0].problem.model
    if not isinstance(model, Scatterer | Incoherent):
        return
    if not isinstance(source := model.source, SourceModel):
        return
    if isinstance(model, Scatterer):
        yield from _second_signals(source, model, fits[0])
        return
    if model.scatterer:  # The second signal may only have stood in for the scatterer.
        yield Proposal(model.scatterer, fits[0].values[: model.width])
        return
    for fit in fits:
        for scatterer, values, promise in _scatterers(source, fit):
            assert isinstance(scatterer, Scatterer)
            known, own = np.split(values, [fit.problem.size])
            start = model.with_scatterer(known, own, scatterer.body)
            yield Proposal(model.beside(scatterer), start, promise)


def _scatterers(source: SourceModel, fit: MarginalLikelihood) -> Iterator[Proposal]:
    """The two that the score tests favour, and a rail if the loop seems to lean."""
    tried = [*sheets(source, fit), *conductors(source, fit, True), *conductors(source, fit, False)]
    for each in sorted(tried, key=lambda each: -each.promise)[:2]:
        if _is_promising(each):
            yield each
    with suppress(ModelError):
        if _is_leaning(source, fit):
            yield from islice(
                conductors(source, _levelled(source, fit.problem, fit.values), True), 1
            )


def _second_signals(
    source: SourceModel, model: Coherent, fit: MarginalLikelihood
) -> Iterator[Proposal]:
    """Scan what a fit leaves. That finds a weak signal, which a scan of the readings would miss."""
    if is_strained(fit, 0.5) and fit.problem.redundancy >= 3 * LEAST_REDUNDANCY:
        readings = fit.problem.readings
        left = replace(readings, values=readings.values * fit.turn - fit.prediction.values)
        scan = CovarianceScan(source, left.strongest(SEARCH_STATIONS))
        yield from scan.additions(model, fit.values[: fit.problem.size])


def _is_leaning(source: SourceModel, fit: MarginalLikelihood) -> bool:
    return bool(np.linalg.norm(fit.values[source.of_tilt]) > _LARGE_TILT_RAD)


def _is_promising(proposal: Proposal, odds: float = NOTABLE_PROBABILITY) -> bool:
    """Tell whether its score test expects it to have these odds against doing without it."""
    prior_odds = EXPLANATION_ODDS[name_of(proposal.model)] / EXPLANATION_ODDS["alone"]
    return proposal.promise > 2 * math.log(odds / prior_odds)


def is_plain(fit: MarginalLikelihood) -> bool:
    """Tell whether this is a source alone, about level, that fits with no large errors."""
    source = fit.problem.model
    return isinstance(source, SourceModel) and not (is_strained(fit) or _is_leaning(source, fit))


def needs_explaining(source: SourceModel, fit: MarginalLikelihood, since: int, odds: float) -> bool:
    """Tell quickly whether some explanation may have these odds.

    So that no live update is slow, the score tests take turns: one for each station beyond `since`.
    """
    if not is_plain(fit):
        return True
    if not may_differ(source, fit.problem.readings):
        return False
    tests = [
        sheets(source, fit),
        chain(conductors(source, fit, True), trends(source, fit)),
        conductors(source, fit, False),
    ]
    count = len(fit.problem.readings.stations)
    turns = {
        number % max(len(tests), count // 8) for number in range(min(since + 1, count), count + 1)
    }
    due = [test for turn, test in enumerate(tests) if turn in turns]
    return any(_is_promising(each, odds) for test in due for each in test)


def may_differ(source: TargetModel, readings: Readings) -> bool:
    """Nothing is induced at 0 Hz, and a very large survey would take too long."""
    return min(source.frequencies_hz) > 0 and len(readings.places) <= _MOST_PLACES


def _screened(source: SourceModel, fits: Minima) -> Iterator[Proposal]:
    """Yield what the score tests favour. A large tilt is a reason to look for metal regardless."""
    kinds = [list(sheets(source, fits[0])), *([each] for each in trends(source, fits[0]))]
    kinds += [
        [each for fit in fits for each in conductors(source, fit, is_rail)]
        for is_rail in (True, False)
    ]
    greatest = max(each.promise for kind in kinds for each in kind)
    least = max(LEAST_PROMISE, _LEAST_SHARE * greatest)
    # A strained fit has errors so generous that they blunt the tests, so then each kind is tried.
    is_blunt = is_strained(fits[0], 0.5)
    for kind in kinds:
        for rank, each in enumerate(sorted(kind, key=lambda each: -each.promise)[:3]):
            is_forced = is_blunt and rank == 0 and each.promise > greatest - MARGIN
            if (
                each.promise > least
                or is_forced
                or (is_blunt and greatest < MARGIN and kind is kinds[0])
            ):
                yield each
    is_leaning = _is_leaning(source, fits[0])
    with suppress(ModelError):
        if is_leaning or (is_blunt and greatest > MARGIN / 2):
            level = _levelled(source, fits[0].problem, fits[0].values)
            yield from islice(conductors(source, level, True), 1)
            # A strong conductor makes the source alone seem too deep.
            raised = level.values.copy()
            raised[2] += _RAISED * source.surface.depth_m(raised[:3])
            higher = levenberg_marquardt(
                begin_at(level.problem, raised),
                tolerance=0.5,
                steps=8,
                held=slice(2, source.of_tilt.stop or 3),
            )
            yield from islice(conductors(source, higher, True), 1)
    if is_leaning or is_blunt or least > LEAST_PROMISE:
        yield from _pipes_beside_a_road(source, fits[0])


def _pipes_beside_a_road(source: SourceModel, fit: MarginalLikelihood) -> Iterator[Proposal]:
    if source.place.line_normal() is None:
        return
    with suppress(ModelError):
        clear = _clear_of_a_pipe(source, fit)
        if outlier_count(clear) > 1:
            # The pipe's field is strong, and down-weighting it would hide it from the score test.
            errors = VarianceComponents(model_error=_STRONG_PIPE)
            weights = clear.problem.weigh(errors, clear.problem.readings.strengths, True)
            clear = MarginalLikelihood(clear.problem, weights, clear.values, clear.prediction)
        yield from conductors(source, clear, False)


def _levelled(source: SourceModel, problem: Problem, start: FloatArray) -> MarginalLikelihood:
    values = start.copy()
    values[source.of_tilt] = 0
    return levenberg_marquardt(
        begin_at(problem, values), tolerance=0.2, steps=15, held=source.of_tilt
    )


def _clear_of_a_pipe(source: SourceModel, fit: MarginalLikelihood) -> MarginalLikelihood:
    """Beside a pipe its field is nearly vertical, so start from the horizontal readings alone."""
    readings = fit.problem.readings
    rows = np.flatnonzero(np.abs(readings.axes[:, 2]) < 0.5)
    if len(rows) < len(readings) / 2:
        return _levelled(source, fit.problem, fit.values)
    problem = Problem(source, readings.select(rows))
    starts = [fit.values, *islice(source.starts(problem.readings), 2)]
    best = min((_levelled(source, problem, start) for start in starts), key=lambda each: each.cost)
    return begin_at(fit.problem, best.values)


def is_same(fit: MarginalLikelihood, old: MarginalLikelihood) -> bool:
    model = fit.problem.model
    if name_of(model) != name_of(old.problem.model):
        return False
    orders = [fit.values, *([model.swapped(fit.values)] if isinstance(model, TwoSources) else [])]
    near_m = 0.05 * model.range_m(fit.values)
    return isinstance(model, Interference) or any(
        math.dist(each[:3], old.values[:3]) < near_m for each in orders
    )
