"""The explanations in words: the one that was found, and any that the readings leave open."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survey.core.result import Result
from survey.induction.target.explanations.base import Account, Explanation, name_of
from survey.induction.target.explanations.selection import best_fit
from survey.induction.target.explanations.trends import Trend
from survey.inversion.constants import NOTABLE_PROBABILITY
from survey.inversion.estimate import Estimate
from survey.inversion.messages import CONTRADICTION, Messages

_SURE = 0.9
_LARGE_TILT_DEG = 15.0


def contenders(found: Estimate) -> list[Estimate]:
    """Return the other probable explanations that would change the answer."""
    if not found.solutions:
        return []
    own = found.explanations[0][1].solutions[0] if found.explanations else found.solutions[0]
    return [
        other
        for probability, other in found.explanations[1:]
        if probability >= NOTABLE_PROBABILITY
        and not (
            other.solutions and own.covers(other.solutions[0].position_m) and not other.companion
        )
    ]


def with_explanation(result: Result, found: Estimate, messages: Messages) -> Result:
    if not found.explanations:
        return result
    model, told = found.problem.model, Account("")
    warnings, findings = [*_on_contenders(found, messages)], list(result.findings)
    if isinstance(model, Explanation):
        told, probability = model.account(best_fit(found), messages), found.explanations[0][0]
        doubt = "" if probability > _SURE else f" This explanation is {probability:.0%} probable."
        (findings if isinstance(model, Trend) else warnings).insert(0, told.sentence + doubt)
    if result.targets:
        warnings += _on_tilt(result, found)
    parameters = {
        **result.parameters,
        "explanation": name_of(model),
        "explanation_probabilities": {
            name_of(each.problem.model): p for p, each in found.explanations
        },
        **told.parameters,
    }
    if result.targets:
        warnings = sorted(
            [*warnings, *result.warnings], key=lambda each: not each.startswith(CONTRADICTION)
        )
    elif not warnings:
        warnings = list(result.warnings)
    return replace(
        result, warnings=warnings, findings=findings, parameters=parameters, lines_m=told.lines_m
    )


def _on_contenders(found: Estimate, messages: Messages) -> Iterator[str]:
    for other in contenders(found):
        model = other.problem.model
        cause = model.cause if isinstance(model, Explanation) else f"the {messages.noun} alone"
        effect = "Do not drill yet."
        if other.solutions and not other.companion:
            apart_m = np.linalg.norm(other.solutions[0].position_m - found.solutions[0].position_m)
            effect = f"That lies {messages.length(float(apart_m))} away; the intervals cover both."
        yield f"The readings may also be explained by {cause}. {effect}"


def _on_tilt(result: Result, found: Estimate) -> Iterator[str]:
    told, model = result.targets[0].parameters, found.problem.model
    is_usually_level = any(each.usual for each in model.unknowns)
    if (
        is_usually_level
        and "conductivity_s_m" in told
        and told["tilt_deg_ci95"][0] > _LARGE_TILT_DEG
    ):
        yield (
            f"The loop seems to lean by {told['tilt_deg']:.0f}°. A loop on a mine's floor is "
            "nearly level, so look for metal near it that the fit has missed. If it leans, give "
            "target.tilt_deg."
        )
