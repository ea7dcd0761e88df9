"""Faults of wiring that spoil every station alike, found by undoing each and fitting again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survey.fitting.estimate import Estimate, rough_cost
from survey.fitting.readings import Readings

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
_LEAST_STATIONS = 6


def estimate_checking_wiring(fit: Fit, readings: Readings, previous: Estimate | None) -> Estimate:
    """Fit the readings as they are, and if that goes badly, as each fault would have them."""
    if previous and previous.solutions:
        followed = fit(_undo(previous.problem.readings.rewiring, readings), previous)
        is_fresh = followed.searched_readings != previous.searched_readings
        if followed.solutions and not is_fresh:
            return followed
        found = fit(readings, None) if followed.problem.readings.rewiring else followed
    else:
        found = fit(readings, None)
    if len(readings.stations) < _LEAST_STATIONS or not _is_strained(found):
        return found

    model = found.problem.model
    costs = {
        fault: rough_cost(model, _undo(fault, readings))
        for fault in ("", *_TRUE_AXES, _REVERSED_PHASES)
    }
    likeliest = min(costs, key=costs.__getitem__)
    if not costs[likeliest] < costs[""] - _PROMISING:
        return found
    mended = fit(_undo(likeliest, readings), None)
    return mended if mended.solutions and mended.gain > found.gain + _CONVINCING else found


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
    budget, sizes = misfit.weights.budget, np.abs(readings.values)
    extra_noise = budget.noise_factor * np.median(readings.working_noise) / np.quantile(sizes, 0.9)
    return bool(
        budget.model_error > 0.01
        or max(budget.heading_rad, budget.level_rad) > 0.07
        or len(found.suspects) > len(readings.stations) / 5
        or (extra_noise > 0.01 and (budget.noise_factor > 1.1 or not readings.noise_is_stated))
    )
