"""Locate the miner from a table of nulls, and say plainly what they leave unknown."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from survey.core.printing import listed
from survey.core.result import Result
from survey.core.settings import Parameter
from survey.core.table import Table
from survey.core.units import format_length
from survey.inversion.estimate import Estimate
from survey.inversion.intervals import Solution
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages, conclude
from survey.methods.nullsteer import fit
from survey.methods.nullsteer.constants import (
    CLEAR_AGREEMENT,
    DISAGREEING,
    LEAST_CROSSING_DEG,
    SPARE_FOR_OUTLIER,
)
from survey.methods.nullsteer.model import NullModel
from survey.methods.nullsteer.nulls import Null, read_nulls
from survey.methods.nullsteer.settings import NullsteerSettings

_TRIAL_DEPTHS = (0.7, 1.4, 2.8)  # In separations.
_IGNORED_RAD = 1.0
_MOST_LEFT_OUT = 12
LOOSE_HALF_WIDTH = 0.25  # Of the depth.
_ONE_CABLE_RAD = math.radians(0.5)
_OUTSIDE = (
    "This place is well to the side of the cables, where a reversed cable would also put it. "
    "Check their connections, and sweep a pair over it."
)


def locate(table: Table, settings: NullsteerSettings, *, is_live: bool = False) -> Result:
    messages = Messages("nullsteer", "miner", settings.units)
    every = read_nulls(table) if len(table) else []
    nulls = [null for null in every if not null.is_scattered]
    scattered = [null.name for null in every if null.is_scattered]
    if len(scattered) >= max(len(nulls), 2):  # Then the rest may agree only by chance.
        message = "Most sweeps do not repeat, so the signals may not be the miner's."
        result = Result(messages.method, False, warnings=[message])
    else:
        result = _locate(nulls, settings, messages, is_live)
    warnings = list(result.warnings)
    if scattered:
        warnings.append(
            f"The brackets of {listed(scattered)} are too wide or too far apart to mark a null, "
            "and were not fitted. Repeat them."
        )
    return replace(
        result,
        suspect_stations=[*result.suspect_stations, *scattered],
        warnings=[*warnings, *_on_dead_cables(nulls)],
        assumptions=list(_assumptions(nulls, settings)),
        parameters={"pairs": len(every), "readings": len(table), **result.parameters},
    )


def is_crossed(nulls: Sequence[Null]) -> bool:
    sines = (abs(float(a.pair.along @ b.pair.left)) for a, b in combinations(nulls, 2))
    return any(sine > math.sin(math.radians(LEAST_CROSSING_DEG)) for sine in sines)


def _locate(
    nulls: Sequence[Null], settings: NullsteerSettings, messages: Messages, is_live: bool
) -> Result:
    if not nulls:
        message = (
            "No null has been keyed in. That does not show that nobody is there. Sweep two pairs "
            "of cables at right angles."
        )
        return Result(messages.method, False, warnings=[message])
    target = settings.target
    given = len(target.known_keys())
    if not is_crossed(nulls) and target.x_m.is_free and target.y_m.is_free:
        message = (
            "Cables that run one way place the miner across them, but not along them. Sweep a "
            f"pair on a bearing of {(nulls[0].pair.azimuth_deg + 90) % 180:g}°."
        )
        return Result(messages.method, True, warnings=[message])
    if len({null.pair for null in nulls}) + given < 3:
        return _without_depth(nulls, settings, messages)

    fits, suspects = fit.minima(NullModel(settings, nulls)), list[str]()
    if not (fits and fit.agreement(fits[0]) > DISAGREEING):
        fits, suspects = _leave_one_out(nulls, settings)
    if not fits:
        message = (
            "The nulls do not meet at any one place. Check that channel 1 drives the left cable, "
            "that both are connected alike, and any depth in the survey file; then repeat them."
        )
        return Result(messages.method, False, warnings=[message])
    is_outside = _is_outside(fits[0])
    miswired = list(_if_reversed(nulls, settings)) if is_outside else []
    found = fit.solutions([*fits, *miswired], is_live)
    spare = fit.spare_nulls(fits[0]) - len(suspects)
    return replace(
        conclude(Estimate(found[0].misfit.problem, "located", found), messages),
        suspect_stations=suspects,
        warnings=[
            *([_OUTSIDE] if is_outside else []),
            *_fit_warnings(found, fits[0], suspects, messages),
        ],
        findings=[],
        parameters={"chi_squared": fit.chi_squared(fits[0]), "spare_nulls": spare},
    )


def _is_outside(misfit: MarginalLikelihood) -> bool:
    """Far to the side of a pair its null hardly moves, so almost any ratio fits somewhere."""
    model, position_m = fit.model_of(misfit), misfit.values[:3]
    return any(
        abs((position_m - null.pair.centre_m) @ null.pair.left)
        > null.pair.separation_m / 2 + model.surface.depth_m(position_m)
        for null in model.nulls
    )


def _if_reversed(
    nulls: Sequence[Null], settings: NullsteerSettings
) -> Iterator[MarginalLikelihood]:
    """Yield the places under the cables where the nulls would meet if one cable were reversed."""
    for turned in nulls[:_MOST_LEFT_OUT]:
        corrected = [replace(n, balance_rad=-n.balance_rad) if n is turned else n for n in nulls]
        for misfit in fit.minima(NullModel(settings, corrected))[:1]:
            if fit.agreement(misfit) > CLEAR_AGREEMENT and not _is_outside(misfit):
                yield misfit


def _leave_one_out(
    nulls: Sequence[Null], settings: NullsteerSettings
) -> tuple[list[MarginalLikelihood], list[str]]:
    """Down-weight one null, if the rest then agree and that is true of no other."""
    free = sum(math.isinf(each.sd) for each in NullModel(settings, nulls).unknowns[:3])
    if not free + SPARE_FOR_OUTLIER <= len(nulls) <= _MOST_LEFT_OUT:
        return [], []
    corrected = []
    for outlier in nulls:
        eased = [fit.loosened(null, _IGNORED_RAD) if null is outlier else null for null in nulls]
        found = fit.minima(NullModel(settings, eased))
        if found and fit.agreement(found[0]) > DISAGREEING:
            corrected.append((found, outlier.name))
    if len(corrected) != 1 or fit.agreement(corrected[0][0][0]) < CLEAR_AGREEMENT:
        return [], []
    return corrected[0][0], [corrected[0][1]]


def _without_depth(
    nulls: Sequence[Null], settings: NullsteerSettings, messages: Messages
) -> Result:
    """Two nulls meet along a curve. Give points on it, and no position."""
    findings = []
    separation_m = float(np.median([null.pair.separation_m for null in nulls]))
    for depth_m in (float(f"{share * separation_m:.2g}") for share in _TRIAL_DEPTHS):
        target = settings.target.model_copy(update={"depth_m": Parameter(value=depth_m)})
        for nearest in fit.minima(
            NullModel(settings.model_copy(update={"target": target}), nulls), 1
        ):
            x, y = (format_length(at_m, messages.units, depth_m / 5) for at_m in nearest.values[:2])
            if fit.agreement(nearest) > DISAGREEING:
                findings.append(
                    f"At a depth of {messages.length(depth_m)} the nulls meet near x {x}, y {y} "
                    f"{messages.units}."
                )
    message = (
        "These nulls do not fix the depth, and the position changes with it. Give the mine's "
        "level as target.depth_m, or sweep a third pair, moved sideways by half its separation."
    )
    return Result(messages.method, True, warnings=[message], findings=findings)


def _fit_warnings(
    found: Sequence[Solution], misfit: MarginalLikelihood, suspects: list[str], messages: Messages
) -> Iterator[str]:
    best, *alternatives = found
    half_widths_m = best.half_widths_m
    depth_m = fit.model_of(misfit).surface.depth_m(best.position_m)
    if alternatives:
        apart = messages.length(math.dist(best.position_m, alternatives[0].position_m))
        yield (
            f"The nulls cannot rule out {len(alternatives)} other place(s), the likeliest "
            f"{apart} away. Do not drill yet. Sweep a pair that is laid over one of them."
        )
    if suspects:
        yield (
            f"The null of {listed(suspects)} disagrees with the rest and was down-weighted. Check "
            "that pair's position and connections, and sweep it again."
        )
    if fit.spare_nulls(misfit) - len(suspects) < 1:
        yield (
            "No null is spare, so a wrong one or a reversed cable would pass unseen. Sweep another "
            "pair before acting on this."
        )
    elif fit.agreement(misfit) < CLEAR_AGREEMENT:
        yield (
            "The nulls agree less well than their errors allow, and the intervals were widened. "
            "Check the balance of the currents, and that the miner's loop is level."
        )
    if half_widths_m[2] > LOOSE_HALF_WIDTH * depth_m:
        yield (
            f"The depth is only loosely fixed, to about {messages.length(half_widths_m[2])}. Give "
            "the mine's level as target.depth_m, or the rock's conductivity; or sweep a pair that "
            "lies to one side of the miner."
        )
    elif half_widths_m.max() > LOOSE_HALF_WIDTH * depth_m:
        yield (
            f"The position is only loosely fixed, to about {messages.length(half_widths_m.max())}. "
            "Sweep pairs that lie over it, less than its depth apart."
        )


def _on_dead_cables(nulls: Sequence[Null]) -> Iterator[str]:
    lone = [
        n.name for n in nulls if abs(math.remainder(n.balance_rad, math.pi / 2)) < _ONE_CABLE_RAD
    ]
    if lone:
        yield (
            f"At {listed(lone)} the null came with one cable all but off. The miner is under the "
            "other, or that one is broken: check its current."
        )


def _assumptions(nulls: Sequence[Null], settings: NullsteerSettings) -> Iterator[str]:
    yield (
        f"The miner stayed in one place, with the loop level to {settings.fit.tilt_sd_deg:g}°, and "
        "the currents were in phase and in the stated ratio to "
        f"{settings.fit.balance_sd_percent:g}% (standard deviations)."
    )
    yield "The cables lie straight on the ground, and no pipe or rail carries their current."
    if any(null.pair.length_m is None for null in nulls):
        yield "Cables with no length_m count as endless."
    if settings.ground.conductivity_s_m.is_free:
        yield "The rock's conductivity is unknown, and the intervals allow for that."
    if known := settings.target.known_keys():
        yield f"The survey file is right about {', '.join(known)}."
