"""Faults of wiring that spoil every station alike, found by undoing each and fitting again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survey.induction.target.explanations.base import source_model
from survey.inversion.constants import ALTERNATIVE_CUTOFF
from survey.inversion.estimate import Estimate, approximate_cost
from survey.inversion.readings import Readings

Fit = Callable[[Readings, Estimate | None], Estimate]

_TRUE_AXES = {
    "the x loop is wired backwards": np.diag([-1.0, 1, 1]),
    "the y loop is wired backwards": np.diag([1.0, -1, 1]),
    "the z loop is wired backwards": np.diag([1.0, 1, -1]),
    "the x and y loops are swapped": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]]),
}
_REVERSED_PHASES = "every phase has the wrong sign (a lag must be negative)"
_PROMISING = 4.0
_CONVINCING = 25.0  # In -2 ln(likelihood).
_NO_CURE = 0.15  # A relative error of the model.
_NOISE_GROWTH = 1.25
_LEAST_STATIONS = 6
_SLIGHT_MISFIT = 0.07
_SMALL_MODEL_ERROR = 0.01
_SMALL_ANGLE_RAD = 0.07


def estimate_checking_wiring(fit: Fit, readings: Readings, previous: Estimate | None) -> Estimate:
    """Fit the readings as they are, and if that goes badly, as each fault would have them."""
    if previous and (previous.solutions or previous.null_fit):
        followed = fit(_undo(previous.problem.readings.rewiring, readings), previous)
        is_fresh = followed.searched_readings != previous.searched_readings
        if (followed.solutions or followed.null_fit) and not is_fresh:
            return _keep_clearance(followed, previous)
        found = fit(readings, None) if followed.problem.readings.rewiring else followed
        found = _keep_clearance(found, previous)
    else:
        found = fit(readings, None)
    if (
        found.cleared_noise_factor
        or len(readings.stations) < _LEAST_STATIONS
        or not _is_strained(found)
    ):
        return found

    model = source_model(found.problem.model)
    costs = {fault: approximate_cost(model, _undo(fault, readings)) for fault in _suspected(found)}
    likeliest = min(costs, key=costs.__getitem__)
    # The costs are those of the source alone, and metal or hum makes them all high.
    needed = _PROMISING if model is found.problem.model else costs[""] / 3
    if not costs[likeliest] < costs[""] - needed:
        is_cleared = all(
            cost > costs[""] + ALTERNATIVE_CUTOFF for fault, cost in costs.items() if fault
        )
        return replace(found, cleared_noise_factor=_plain_noise(found)) if is_cleared else found
    corrected = fit(_undo(likeliest, readings), None)
    is_better = corrected.likelihood_ratio > found.likelihood_ratio + _CONVINCING
    # A fault that leaves the fit very poor was not the cause.
    errors = corrected.solutions[0].misfit.weights.errors if corrected.solutions else None
    return corrected if is_better and errors and errors.model_error < _NO_CURE else found


def _suspected(found: Estimate) -> tuple[str, ...]:
    """No slight misfit over a wide spread of stations comes from a reversed or swapped loop."""
    readings = found.problem.readings
    if found.solutions and not found.is_poor and len(readings.stations) >= 2 * _LEAST_STATIONS:
        misfit = found.solutions[0].misfit
        departures = (
            np.abs(readings.values * misfit.turn - misfit.prediction.values) / readings.strengths
        )
        widths = np.linalg.svd(
            readings.station_points_m[:, :2] - readings.station_points_m[:, :2].mean(axis=0),
            compute_uv=False,
        )
        if np.median(departures) < _SLIGHT_MISFIT and widths[1] > 0.3 * widths[0]:
            return "", _REVERSED_PHASES
    return "", *_TRUE_AXES, _REVERSED_PHASES


def _keep_clearance(found: Estimate, previous: Estimate) -> Estimate:
    """Faults that were ruled out stay so, while each new station fits like the rest."""
    then, now = previous.cleared_noise_factor, _plain_noise(found)
    is_kept = then and now and now < _NOISE_GROWTH * then
    return replace(found, cleared_noise_factor=then) if is_kept else found


def _plain_noise(found: Estimate) -> float | None:
    """Return the noise factor, if the fit needed nothing else to explain every station."""
    if not found.solutions or found.suspects or _is_distorted(found):
        return None
    return found.solutions[0].misfit.weights.errors.noise_factor


def _is_distorted(found: Estimate) -> bool:
    errors = found.solutions[0].misfit.weights.errors
    return (
        errors.model_error > _SMALL_MODEL_ERROR
        or max(errors.heading_rad, errors.level_rad) > _SMALL_ANGLE_RAD
    )


def _undo(fault: str, readings: Readings) -> Readings:
    if fault == _REVERSED_PHASES:
        return replace(readings, values=readings.values.conj(), rewiring=fault)
    if fault:
        return replace(readings, axes=readings.axes @ _TRUE_AXES[fault], rewiring=fault)
    return readings


def _is_strained(found: Estimate) -> bool:
    """Tell whether there is a signal, and the fit needed generous errors to explain it."""
    readings = found.problem.readings
    if not found.solutions:
        levels = readings.station_levels
        floor = np.median(
            readings.noise if readings.noise_is_stated else np.quantile(levels, 0.25) / 2
        )
        return found.verdict == "no signal" and bool(np.quantile(levels, 0.75) > 5 * floor)
    misfit = found.solutions[0].misfit
    errors, sizes = misfit.weights.errors, np.abs(readings.values)
    extra_noise = errors.noise_factor * np.median(readings.working_noise) / np.quantile(sizes, 0.9)
    return bool(
        _is_distorted(found)
        or len(found.suspects) > len(readings.stations) / 5
        or (extra_noise > 0.01 and (errors.noise_factor > 1.1 or not readings.noise_is_stated))
    )
