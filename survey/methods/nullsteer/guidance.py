"""Where to lay the next pair of cables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from models.arrays import FloatArray
from survey.core.method import Advice
from survey.core.result import Result
from survey.core.rig import Step
from survey.core.table import Table
from survey.induction.target.guidance import enough, inside, variance_reduction
from survey.induction.wires.source import fall, footing_m
from survey.inversion.estimate import Estimate
from survey.inversion.messages import Messages
from survey.methods.nullsteer.estimator import is_crossed
from survey.methods.nullsteer.fit import model_of
from survey.methods.nullsteer.model import NullModel
from survey.methods.nullsteer.nulls import Null, read_nulls
from survey.methods.nullsteer.pairs import Pair
from survey.methods.nullsteer.settings import NullsteerSettings

_SEPARATION = 0.8  # Of the depth. At twice the depth the middle null does not move at all.
_SHIFTS = (0.0, -0.4, 0.4, -0.8, 0.8)  # Of the depth, sideways from the estimate.
_LEAST_UTILITY = 0.02


def advise(
    table: Table, settings: NullsteerSettings, result: Result, here: Step | None
) -> Advice | None:
    nulls = read_nulls(table) if len(table) else []
    found = result.fit_as(Estimate)
    if not nulls or not result.detected:
        return None
    taken = {*(null.name for null in nulls), *(pair.name for pair in settings.plan.pairs)}
    names = (f"G{number:02}" for number in count(len(nulls) + 1))
    name = next(each for each in names if each not in taken and not (here and each == here.name))
    if not (found and found.solutions):
        return _towards_a_position(nulls, settings, name)

    messages = Messages("nullsteer", "miner", settings.units)
    within = f"±{messages.length(max(result.targets[0].half_widths_m()))}"
    is_checked = not result.alternatives and result.parameters["spare_nulls"] > 0
    if is_checked and (advice := enough(result, settings.guidance, messages)):
        return advice
    pairs = list(_reachable(_around(found, settings), nulls, settings))
    utilities = _utilities(found, pairs) if pairs else np.zeros(1)
    if not pairs or (is_checked and utilities.max() < _LEAST_UTILITY):
        return Advice(f"No pair within reach would improve on {within}.")
    reason = f"narrow the estimate from {within}" if is_checked else "check this position"
    return _lay(pairs[int(utilities.argmax())], name, reason)


def _lay(pair: Pair, name: str, reason: str) -> Advice:
    bearing = f"{pair.azimuth_deg % 360:g}°"
    return Advice(f"Lay pair {name} on a bearing of {bearing} to {reason}.", [pair.step(name)])


def _towards_a_position(nulls: Sequence[Null], settings: NullsteerSettings, name: str) -> Advice:
    first, reason = nulls[0].pair, "find the depth"
    pairs = [
        first.shifted(first.centre_m, side * first.separation_m, fall(settings.ground))
        for side in (0.5, -0.5)
    ]
    if not is_crossed(nulls):
        pairs = [replace(first, azimuth_deg=(first.azimuth_deg + 90) % 180)]
        reason = "cross the first null"
    for pair in _reachable(pairs, nulls, settings):
        return _lay(pair, name, reason)
    return Advice(f"Lay another pair, where the ground allows, to {reason}.")


def _around(found: Estimate, settings: NullsteerSettings) -> list[Pair]:
    best = found.solutions[0]
    model = model_of(best.misfit)
    first, depth_m = model.nulls[0].pair, model.surface.depth_m(best.position_m)
    separation_m = float(f"{_SEPARATION * depth_m:.2g}")
    likes = [
        replace(first, azimuth_deg=(first.azimuth_deg + turn_deg) % 180, separation_m=separation_m)
        for turn_deg in (0, 90)
    ]
    over_m, slope = best.position_m, fall(settings.ground)
    return [like.shifted(over_m, shift * depth_m, slope) for like in likes for shift in _SHIFTS]


def _reachable(
    pairs: Sequence[Pair], nulls: Sequence[Null], settings: NullsteerSettings
) -> Iterator[Pair]:
    for pair in pairs:
        points_m = footing_m(pair.cables(fall(settings.ground)))
        is_barred = any(inside(points_m, each).any() for each in settings.guidance.unreachable_m)
        if not is_barred and all(pair != null.pair for null in nulls):
            yield pair


def _utilities(found: Estimate, pairs: Sequence[Pair]) -> FloatArray:
    """How far each pair would set the alternatives apart or, with none, shrink the variances."""
    best, alternatives = found.solutions[0].misfit, found.solutions[1:]
    model = model_of(best)
    like = sorted(model.nulls, key=lambda null: null.sweep_sd_rad)[len(model.nulls) // 2]
    trial = NullModel(model.settings, [replace(like, pair=pair) for pair in pairs], model.surface)
    trial = trial.exact_at(best.values)
    if alternatives:
        misfits = np.array(
            [trial.misfit_at(each.misfit.values).station_misfits for each in alternatives]
        )
        return np.asarray(np.log1p(misfits).min(axis=0))
    return variance_reduction(best, trial.misfit_at(best.values))
