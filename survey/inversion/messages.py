"""An estimate in words and as a `Result`: what was found, what is doubtful, what to do next."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from survey.core.confidence import NORMAL_95
from survey.core.printing import MOST_LISTED, counted, listed
from survey.core.result import Result, Target
from survey.core.units import Units, bearing_and_distance, length_text
from survey.inversion.constants import (
    DETECTION_THRESHOLD,
    MIN_REDUNDANCY,
    MIN_STATIONS,
    MOST_SUSPECT,
    POOR_MODEL_ERROR,
)
from survey.inversion.estimate import Estimate
from survey.inversion.evidence import evidence_deviance
from survey.inversion.intervals import Solution, reduced_misfit
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.problem import FADING
from survey.inversion.readings import HEADING, Readings

CONTRADICTION = "The readings contradict what the survey file gives under [target] or [ground]. "
_NOTABLE_MODEL_ERROR, _TROUBLING_MODEL_ERROR = 0.015, 0.045
_OUTSIDE = 0.6  # Of the depth. A road seldom passes nearer, and then serves well.
_FAR_OUTSIDE, _TIGHT_HALF_WIDTH = 1.0, 0.1  # Of the depth. So does a farther one, if it fits well.
_FEW_SUSPECT = 0.13  # Of the stations.
_GROSS_OUTLIER_WEIGHT = 0.05  # Three axes that are, together, about 11 standard deviations out.
_DRIFT_SIGMAS = 3.0
_NOTABLE_NOISE_FACTOR = 1.4
_NOTABLE_ANGLE_RAD = math.radians(1.0)
_LOUD = 3.0  # Times the noise; noise alone seldom gives a station's RMS so much.
LOOSE_HALF_WIDTH = 0.25  # Of the range.
_THIN_REDUNDANCY = 8
_AMPLE_REDUNDANCY = 18  # Eight three-axis stations: enough for the misfit to show most errors.
_FALSE_ALARMS = 0.002


@dataclass(frozen=True)
class Messages:
    method: str
    noun: str
    """What is sought, as in "No beacon was detected"."""
    units: Units = "m"

    def length(self, length_m: float, uncertainty_m: float | None = None) -> str:
        return length_text(length_m, self.units, uncertainty_m)


def conclude(estimate: Estimate, messages: Messages) -> Result:
    """Word the estimate. If the readings contradict the survey file, add what they say alone."""
    result, free = _conclude(estimate, messages), estimate.unconstrained
    if not (free and free.solutions and _is_contradicted(estimate, free)):
        return result
    warning = CONTRADICTION
    if not estimate.solutions:
        result = _conclude(free, messages)
        warning += "This answer ignores those values. Check them."
        return replace(result, warnings=[warning, *result.warnings])
    apart_m = float(np.linalg.norm(free.solutions[0].position_m - estimate.solutions[0].position_m))
    warning += (
        f"Without those values the {messages.noun} lies {messages.length(apart_m)} from this "
        "answer, as the first alternative shows. Check them, or loosen them, before acting."
    )
    alternatives = [*map(_target, free.solutions), *result.alternatives]
    return replace(result, alternatives=alternatives, warnings=[warning, *result.warnings])


def _is_contradicted(estimate: Estimate, free: Estimate) -> bool:
    if not estimate.solutions:
        return True
    given, alone = estimate.solutions[0], free.solutions[0]
    released = max(free.problem.free_count - estimate.problem.free_count, 1)
    is_worse = given.misfit.deviance - alone.misfit.deviance > special.chdtri(
        released, _FALSE_ALARMS
    )
    if type(free.problem.model) is not type(estimate.problem.model):
        # A conductor or the like may have been called on only to make up for a wrong value.
        is_worse = evidence_deviance(given.misfit) > evidence_deviance(alone.misfit)
    return bool(is_worse and not given.covers(alone.position_m))


def _conclude(estimate: Estimate, messages: Messages) -> Result:
    readings = estimate.problem.readings
    counts = {"stations": len(readings.stations), "readings": len(readings)}
    if not estimate.solutions:
        warnings = list(_why_not_located(estimate, messages))
        result = Result(messages.method, False, warnings=warnings, parameters=counts, fit=estimate)
        return replace(result, headline=_headline(estimate, messages.noun))
    best, *alternatives = estimate.solutions
    second = estimate.companion.solutions if estimate.companion else ()
    warnings = [*_on_wiring(readings), *_on_geometry(estimate, messages)]
    findings = list(_on_station_errors(best.misfit, messages))
    (findings if _may_be_drift(best.misfit) else warnings).extend(_on_fading(best.misfit))
    (findings if _are_harmless(estimate) else warnings).extend(_on_suspects(estimate))
    return Result(
        messages.method,
        True,
        [_target(each) for each in (best, *second[:1])],
        [_target(each) for each in (*alternatives, *second[1:])],
        list(dict.fromkeys(readings.station_names[station] for station in estimate.suspects)),
        [*warnings, *_on_misfit(best.misfit)],
        findings,
        parameters=counts | _fit_parameters(estimate),
        fit=estimate,
    )


def is_trustworthy(estimate: Estimate) -> bool:
    """Tell whether the best solution stands alone, on enough readings, most of which it fits."""
    is_ample = estimate.problem.redundancy >= _AMPLE_REDUNDANCY
    return len(estimate.solutions) == 1 and is_ample and not estimate.is_poor


def _target(solution: Solution) -> Target:
    problem = solution.misfit.problem
    own = slice(0, problem.size)
    x_m, y_m, z_m = solution.position_m.tolist()
    east, north, up = ((low, high) for low, high in solution.bounds_m.tolist())
    return Target(
        (x_m, y_m, z_m),
        (east, north, up),
        solution.covariance_95[:3, :3] / NORMAL_95**2,
        problem.model.describe(solution.values[own], solution.covariance_95[own, own]),
    )


def _fit_parameters(estimate: Estimate) -> dict[str, Any]:
    misfit, readings = estimate.solutions[0].misfit, estimate.problem.readings
    errors = misfit.weights.errors
    noise = errors.noise_factor * readings.working_noise
    return {
        "reduced_chi_squared": reduced_misfit(misfit)[0],
        "peak_signal_to_noise": float((np.abs(misfit.prediction.values) / noise).max()),
        "model_error_percent": 100 * errors.model_error,
    }


def loud_stations(readings: Readings) -> list[str]:
    """Name the stations well above their stated noise, the loudest first."""
    ratios = (np.abs(readings.values) / readings.noise) ** 2 / readings.quadratures
    levels = np.sqrt(readings.stations.sum(ratios) / readings.stations.sizes)
    return [readings.station_names[i] for i in np.argsort(-levels) if levels[i] > _LOUD]


def _headline(estimate: Estimate, noun: str) -> str:
    """Head a result that has no target, unless it is true that nothing was detected."""
    is_loud = bool(loud_stations(estimate.problem.readings))
    if estimate.verdict == "too few":
        heard = "There is a signal, but" if is_loud else "There are"
        return f"{heard} too few stations to locate a {noun}"
    if estimate.verdict == "interference":
        return f"Interference was found, which could hide a weak {noun}"
    if estimate.verdict == "no signal" and not is_loud:
        return ""
    return "There is a signal that no model explains yet"


def _why_not_located(estimate: Estimate, messages: Messages) -> Iterator[str]:
    readings, noun = estimate.problem.readings, messages.noun
    loud = loud_stations(readings)
    if estimate.verdict == "too few":
        missing = MIN_REDUNDANCY - estimate.problem.redundancy
        wanted = f" and at least {missing} more readings in all" if missing > 0 else ""
        yield (
            f"There are too few readings to locate a {noun}: {len(readings)} from "
            f"{counted(len(readings.stations), 'station')}. It takes {MIN_STATIONS} places or "
            f"more{wanted}. Read all three axes at more stations, well apart and not in one line."
        )
        if loud:
            yield f"There is a signal well above the noise at {listed(loud)}."
    elif estimate.verdict == "isolated" and estimate.station_ratios is not None:
        names = [readings.station_names[i] for i in np.argsort(-estimate.station_ratios)[:2]]
        yield (
            f"Only {listed(names)} show a signal, which could be interference or a shallow {noun}. "
            "Repeat them, then measure three or four stations close around them."
        )
    elif estimate.verdict == "impossible":
        yield f"There is a signal, but the survey file's model cannot be fitted. {estimate.refusal}"
    elif estimate.verdict == "distant":
        yield (
            f"There is a signal, but it changes too little between stations to place a {noun}. "
            "It may be a distant source, such as a power line. Spread the stations much wider, "
            "and listen a few hertz off the frequency."
        )
    elif loud:
        yield (
            f"Readings at {listed(loud)} are well above their stated noise, but no single {noun} "
            "explains them. Check the stations' positions, the loops' directions and the noise, "
            "listen for interference, and measure more stations around the strongest."
        )
    else:
        is_near = estimate.likelihood_ratio > 0.7 * DETECTION_THRESHOLD
        hint = "There is a hint of one, too weak to rely on. " if is_near else ""
        yield (
            f"No {noun} was detected: noise alone explains the readings. {hint}That does not show "
            "that nobody is there. Check the frequency, average for longer, or search a wider area."
        )


def _on_geometry(estimate: Estimate, messages: Messages) -> Iterator[str]:
    (best, *alternatives), problem = estimate.solutions, estimate.problem
    if alternatives:
        bearing_deg, _ = bearing_and_distance(
            *(_target(each).position_m for each in (best, alternatives[0]))
        )
        apart = messages.length(float(np.linalg.norm(alternatives[0].position_m - best.position_m)))
        yield (
            f"The readings cannot rule out {counted(len(alternatives), 'other position')}; the "
            f"likeliest is {apart} away, on a bearing of {round(bearing_deg) % 360}°. Do not drill "
            "yet. Measure a station over each, away from any line of stations."
        )
    widest_m = best.half_widths_m.max()
    if widest_m > LOOSE_HALF_WIDTH * problem.model.range_m(best.misfit.values):
        yield (
            f"The position is only loosely fixed, to about {messages.length(widest_m)}. "
            "Measure more stations on all sides of it, and average for longer."
        )
    if problem.redundancy < _THIN_REDUNDANCY:
        yield (
            "There are so few readings that a wrong one, or another position, could pass unseen. "
            "Measure more stations before acting on this."
        )
    offsets_m = (problem.readings.station_points_m - best.position_m)[:, :2]
    bearings = np.sort(np.arctan2(*offsets_m.T))
    gaps = np.diff(bearings, append=bearings[0] + math.tau)
    nearest = np.hypot(*offsets_m.T).argmin()
    below_m = problem.readings.station_points_m[nearest, 2] - best.position_m[2]
    is_served = _is_along_road(best.misfit) and widest_m < _TIGHT_HALF_WIDTH * below_m
    is_apart = math.hypot(*offsets_m[nearest]) > (_FAR_OUTSIDE if is_served else _OUTSIDE) * below_m
    if gaps.max() > math.pi and is_apart and not alternatives:
        open_deg = math.degrees(bearings[gaps.argmax()] + gaps.max() / 2) % 360
        yield (
            f"The {messages.noun} lies outside the stations, where errors of the model count most. "
            f"Measure over it, and beyond it on a bearing of {open_deg:.0f}°."
        )


def _is_along_road(misfit: MarginalLikelihood) -> bool:
    """Tell whether the stations lie near a line that passes the answer, and fit it well."""
    readings, errors = misfit.problem.readings, misfit.weights.errors
    middle_m = readings.station_points_m[:, :2].mean(axis=0)
    _, widths, axes = np.linalg.svd(
        readings.station_points_m[:, :2] - middle_m, full_matrices=False
    )
    along_m = (readings.station_points_m - misfit.values[:3])[:, :2] @ axes[0]
    is_noisy = readings.noise_is_stated and errors.noise_factor > _NOTABLE_NOISE_FACTOR
    is_sound = errors.model_error <= _NOTABLE_MODEL_ERROR and not is_noisy
    return bool(is_sound and widths[1] < 0.3 * widths[0] and along_m.min() < 0 < along_m.max())


def _are_harmless(estimate: Estimate) -> bool:
    """A few mild outliers, as from bursts of noise, that could not have misled the fit."""
    best, suspects = estimate.solutions[0], estimate.suspects
    return bool(
        len(suspects) <= _FEW_SUSPECT * len(estimate.problem.readings.stations)
        and best.misfit.robust_weights.min() > _GROSS_OUTLIER_WEIGHT
        and (np.abs(best.misfit.outlier_shift()[:3]) <= best.half_widths_m).all()
    )


def _on_suspects(estimate: Estimate) -> Iterator[str]:
    misfit, readings = estimate.solutions[0].misfit, estimate.problem.readings
    if not estimate.suspects:
        return
    names = [readings.station_names[station] for station in estimate.suspects]
    yield (
        f"Readings at {listed(names)} disagree with the rest and were down-weighted. Look there "
        "for metal, a wrong position or a wrong heading, and measure again."
    )
    turned = [
        name
        for station, name in zip(estimate.suspects[:MOST_LISTED], names, strict=False)
        if _fits_turned_round(misfit, station)
    ]
    if turned:
        yield f"The receiver seems to have faced backwards at {listed(turned)}."
    if len(names) > MOST_SUSPECT * len(readings.stations):
        yield "So many stations disagree that the fit itself is in doubt. Look for a second source."


def _fits_turned_round(misfit: MarginalLikelihood, station: int) -> bool:
    readings = misfit.problem.readings
    rows = readings.stations.index == station
    predicted = misfit.prediction.values[rows] * np.where(readings.axes[rows, 2] ** 2 > 0.5, 1, -1)
    read, variances = readings.values[rows], misfit.weights.variances[rows]
    if len(set(readings.phase_group[rows].tolist())) > 1:
        return False
    turn = np.exp(1j * np.angle(np.vdot(predicted / variances, read)))
    left = (np.abs(read - predicted * turn) ** 2 / variances).sum()
    return bool(left < 0.1 * misfit.station_misfits[station])


def _on_wiring(readings: Readings) -> Iterator[str]:
    if fault := readings.rewiring:
        yield (
            f"The readings fit only if {fault}, so this answer assumes that. Check the receiver "
            "against a known field, and fix the fault, before acting on it."
        )


def _may_be_drift(misfit: MarginalLikelihood) -> bool:
    """Heights that drift by a few times their error change the field as fading does."""
    [index] = misfit.problem.hyperpriors[FADING]
    range_m = misfit.problem.model.range_m(misfit.values)
    drift_m = _DRIFT_SIGMAS * np.median(misfit.weights.station_sd[:, 2])
    return bool(abs(misfit.values[index]) < 3 * drift_m / range_m)


def _on_fading(misfit: MarginalLikelihood) -> Iterator[str]:
    [index] = misfit.problem.hyperpriors[FADING]
    change = float(misfit.values[index])
    if abs(change) > max(3 * math.sqrt(misfit.covariance[index, index]), _NOTABLE_MODEL_ERROR):
        doubt = ", unless the stations' heights drifted" if _may_be_drift(misfit) else ""
        yield (
            f"The signal seems to have {'grown' if change > 0 else 'faded'} by about "
            f"{abs(math.expm1(change)):.0%} from the first reading to the last{doubt}. The fit "
            "allows for a steady change; repeat the first station to check it."
        )


def _on_misfit(misfit: MarginalLikelihood) -> Iterator[str]:
    errors, readings = misfit.weights.errors, misfit.problem.readings
    worst = readings.station_names[int(misfit.station_misfits.argmax())]
    if errors.model_error > POOR_MODEL_ERROR:
        yield (
            f"The fit is poor: readings depart from it by about {errors.model_error:.0%}. The "
            "intervals were widened, but do not rely on them. Look for metal, another transmitter "
            f"or a wrongly wired loop, and repeat {worst}, which fits worst."
        )
    elif errors.model_error > _TROUBLING_MODEL_ERROR:
        yield (
            f"Readings depart from the fit by about {errors.model_error:.0%} more than noise "
            "explains, and the intervals were widened. The likely causes are the loops' "
            f"calibration, metal and uneven ground. Repeat {worst}, which fits worst."
        )
    if misfit.problem.readings.noise_is_stated and errors.noise_factor > _NOTABLE_NOISE_FACTOR:
        yield (
            f"The readings scatter {errors.noise_factor:.1f} times as much as their stated noise, "
            f"and the intervals were widened. Repeat {worst}: if it agrees with itself, the "
            "cause is metal or uneven ground, and not noise."
        )


def _on_station_errors(misfit: MarginalLikelihood, messages: Messages) -> Iterator[str]:
    errors = misfit.weights.errors
    if _NOTABLE_MODEL_ERROR < errors.model_error <= _TROUBLING_MODEL_ERROR:
        yield (
            f"Readings depart from the fit by about {errors.model_error:.0%} more than noise "
            "explains, as is usual in the field. The intervals allow for it."
        )
    sizes = [
        f"{math.degrees(angle_rad):.1f}° in {name}"
        for name, angle_rad in (("heading", errors.heading_rad), ("levelling", errors.level_rad))
        if angle_rad > _NOTABLE_ANGLE_RAD
    ]
    height_m = errors.position_m * errors.height_factor
    if height_m > _NOTABLE_ANGLE_RAD * misfit.problem.model.range_m(misfit.values) / 3:
        sizes.append(f"{messages.length(errors.position_m)} in position")
        sizes += [f"{messages.length(height_m)} in height"] * (errors.height_factor > 1)
    if sizes:
        yield f"Stations seem to err by about {listed(sizes)}. The intervals allow for it."
    if errors.heading_rad > _NOTABLE_ANGLE_RAD:
        score, precision = (
            part[:, 0] * misfit.robust_weights for part in misfit.station_evidence(HEADING)
        )
        if score.sum() ** 2 > 12 * precision.sum() > 0:
            turn_deg = math.degrees(score.sum() / precision.sum())
            yield (
                f"The receiver seems to face about {abs(turn_deg):.0f}° "
                f"{'anticlockwise' if turn_deg > 0 else 'clockwise'} of its stated heading "
                "throughout. Check the compass's declination."
            )
