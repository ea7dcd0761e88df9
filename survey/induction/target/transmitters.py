"""Which frequencies are one transmitter's: each is fitted alone, and those that agree join."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from survey.core.confidence import NORMAL_95
from survey.core.printing import listed
from survey.core.result import FitState, Result
from survey.inversion.constants import DETECTION_THRESHOLD, SAME_POSITION, SAME_POSITION_FLOOR
from survey.inversion.estimate import Estimate
from survey.inversion.intervals import Solution
from survey.inversion.messages import LOOSE_HALF_WIDTH, loud_stations
from survey.inversion.readings import Readings

Frequencies = tuple[float, ...]
Fit = Callable[[Readings, Estimate | None], Estimate]

_MOST_FITTED_ALONE = 8  # More frequencies than this are first tried as one transmitter's sweep.


@dataclass(frozen=True)
class Transmitters(FitState):
    """The fit of a survey on several frequencies."""

    readings: Readings
    estimates: Sequence[Estimate]
    """One for each transmitter, the strongest first; then the frequencies with none located."""
    fits: Mapping[Frequencies, Estimate]
    """Every fit that was made, for the next update to carry on."""


def estimates_of(result: Result) -> Sequence[Estimate]:
    """Return the estimates behind a result, those that locate something first."""
    if several := result.fit_as(Transmitters):
        return several.estimates
    return [found] if (found := result.fit_as(Estimate)) else []


def fits_of(result: Result) -> Mapping[Frequencies, Estimate]:
    if several := result.fit_as(Transmitters):
        return several.fits
    return {frequencies_of(each): each for each in estimates_of(result)}


def frequencies_of(found: Estimate) -> Frequencies:
    return tuple(frequency_hz for frequency_hz, _ in found.problem.readings.channels)


def frequency_text(frequency_hz: float) -> str:
    """A transmitter that runs free is not steady to more than four figures."""
    return f"{float(f'{frequency_hz:.4g}'):g} Hz"


def is_heard(found: Estimate) -> bool:
    """Tell whether there is a signal that may be a transmitter's, though none is located."""
    readings = found.problem.readings
    return found.verdict not in ("located", "interference") and bool(loud_stations(readings))


def separate(fit: Fit, readings: Readings, earlier: Mapping[Frequencies, Estimate]) -> Transmitters:
    fits: dict[Frequencies, Estimate] = {}

    def fitted(*frequencies_hz: float) -> Estimate:
        if (key := tuple(sorted(frequencies_hz))) not in fits:
            rows = np.flatnonzero(np.isin(readings.channel, key))
            part = readings if len(rows) == len(readings) else readings.select(rows)
            fits[key] = fit(part, _carried(earlier, key))
        return fits[key]

    every_hz = [frequency_hz for frequency_hz, _ in readings.channels]
    if len(every_hz) > _MOST_FITTED_ALONE and _is_sound(whole := fitted(*every_hz)):
        return Transmitters(readings, [whole], fits)
    parts = [fitted(frequency_hz) for frequency_hz in every_hz]

    # Frequencies that are too faint or too seldom read to stand alone may stand together.
    faint = [each for each in parts if _may_contribute(each)]
    if len(faint) > 1:
        joint = fitted(*(frequencies_of(each)[0] for each in faint))
        if _is_sound(joint) or (len(faint) == len(parts) and not any(map(is_heard, faint))):
            parts = [joint, *(each for each in parts if not _may_contribute(each))]

    groups: list[list[Estimate]] = []
    for part in sorted(parts, key=lambda each: -each.likelihood_ratio if each.solutions else 0):
        group = next((each for each in groups if all(_agree(part, old) for old in each)), None)
        if group:
            group.append(part)
        else:
            groups.append([part])
    estimates = []
    for group in groups:
        joint = fitted(*(frequency_hz for each in group for frequency_hz in frequencies_of(each)))
        estimates += [joint] if joint.solutions else group
    estimates.sort(key=lambda each: (not each.solutions, not is_heard(each), -strength(each)))
    return Transmitters(readings, estimates, fits)


def strength(found: Estimate) -> float:
    """Return the greatest field that a transmitter makes at any station."""
    if not found.solutions:
        return float(found.problem.readings.station_levels.max())
    return float(found.solutions[0].misfit.prediction.strength.max())


def _carried(earlier: Mapping[Frequencies, Estimate], key: Frequencies) -> Estimate | None:
    """A transmitter that runs free shifts its nominal frequency a little with each reading."""
    alike = (old for old in earlier if len(old) == len(key) and np.allclose(old, key, rtol=5e-3))
    return earlier.get(next(alike, ()))


def _is_sound(found: Estimate) -> bool:
    return bool(found.solutions) and not found.is_poor


def _may_contribute(found: Estimate) -> bool:
    is_faint = found.verdict == "no signal" and found.likelihood_ratio > DETECTION_THRESHOLD / 3
    return is_faint or found.verdict in ("too few", "isolated")


def _agree(first: Estimate, second: Estimate) -> bool:
    """Either may be right in an alternative, such as the other side of a line of stations."""
    if bool(first.companion) != bool(second.companion):
        return False
    others = [*second.solutions, *(second.companion.solutions if second.companion else ())]
    return any(_chi_squared(a, b) < SAME_POSITION for a in first.solutions for b in others)


def _chi_squared(first: Solution, second: Solution) -> float:
    floor_m = SAME_POSITION_FLOOR * first.misfit.problem.model.range_m(first.misfit.values)
    covariance = (first.covariance_95[:3, :3] + second.covariance_95[:3, :3]) / NORMAL_95**2
    apart_m = first.position_m - second.position_m
    return float(apart_m @ np.linalg.solve(covariance + floor_m**2 * np.eye(3), apart_m))


def combined(results: Sequence[Result], several: Transmitters) -> Result:
    """Join the results of `several.estimates`. A sentence names its frequency if it needs to."""
    pairs = list(zip(results, several.estimates, strict=True))
    located = [result for result in results if result.targets]
    # A quiet frequency matters little beside one that carries something.
    told = [pair for pair in pairs if pair[0].targets or pair[0].headline] or pairs
    quiet = [
        hz for pair in pairs if not any(pair is each for each in told) for hz in _named(pair[1])
    ]

    def sentences(name: str) -> list[str]:
        said: dict[str, list[str]] = {}
        for result, found in told:
            for sentence in getattr(result, name):
                said.setdefault(sentence, []).append(" and ".join(_named(found)))
        is_common = len(told) == len(pairs) or name == "assumptions"
        return [
            sentence if is_common and len(at) == len(told) else f"At {', '.join(at)}: {sentence}"
            for sentence, at in said.items()
        ]

    counts = {"stations": len(several.readings.stations), "readings": len(several.readings)}
    nothing = [f"Nothing was detected at {', '.join(quiet)}."] if quiet else []
    return replace(
        results[0],
        targets=[target for each in located for target in each.targets],
        alternatives=[target for each in located for target in each.alternatives],
        suspect_stations=list(dict.fromkeys(s for each in located for s in each.suspect_stations)),
        warnings=sentences("warnings"),
        findings=[*sentences("findings"), *_on_loose_joins(several), *nothing],
        assumptions=sentences("assumptions"),
        parameters={**results[0].parameters, **counts},
        lines_m={
            f"{name}, {' and '.join(_named(found))}" if len(located) > 1 else name: path_m
            for result, found in pairs
            for name, path_m in result.lines_m.items()
        },
        fit=several,
    )


def _on_loose_joins(several: Transmitters) -> Iterator[str]:
    """A frequency that is placed only loosely agrees with almost any transmitter."""
    for found in (
        each for each in several.estimates if each.solutions and frequencies_of(each)[1:]
    ):
        within_m = LOOSE_HALF_WIDTH * found.problem.model.range_m(found.solutions[0].values)
        parts = [several.fits.get((frequency_hz,)) for frequency_hz in frequencies_of(found)]
        loose = [
            frequency_text(*frequencies_of(part))
            for part in parts
            if part and part.solutions and part.solutions[0].half_widths_m.max() > within_m
        ]
        if 0 < len(loose) < len(parts):
            yield (
                f"The signal at {listed(loose)} was fitted as part of a transmitter on another "
                "frequency, but is too faint to show that. If another miner may use it, measure "
                "where it is strongest."
            )


def _named(found: Estimate) -> list[str]:
    frequencies_hz = frequencies_of(found)
    if len(frequencies_hz) > 3:
        return [f"{frequency_text(frequencies_hz[0])} to {frequency_text(frequencies_hz[-1])}"]
    return [frequency_text(frequency_hz) for frequency_hz in frequencies_hz]
