"""Searching again in other rock, in case the stated permittivity is far from the truth.

The modes and the search both rest on the stated wavelength. With a wrong one, a circle can fit well
on one edge of the tunnel, and without phase nothing in that fit shows it.
"""

from dataclasses import replace

import numpy as np

from survey.methods.crosshole import constants
from survey.methods.crosshole.fit.detection import detect
from survey.methods.crosshole.fit.parameters import rock_wavenumbers
from survey.methods.crosshole.fit.refitting import best, is_doubtful, is_rough
from survey.methods.crosshole.fit.solver import Fit, Problem
from survey.methods.crosshole.fit.verdict import Detection

# Each search copes with a permittivity that is a quarter out, so these join up with the stated one.
_FACTORS = (0.7, 1.4)
_LEAST_SIGN = 0.4
# The solver's error in rock that is this far from the stated one biases a fit, but no verdict.
_REFINED_FROM = 0.09


def with_other_rock(detection: Detection) -> Detection:
    """Return the best fit under each hypothesis, in any rock that is worth trying."""
    problem = detection.rock.problem
    others = [
        detect(_restated(problem, factor), is_thorough=False) for factor in _factors(detection)
    ]
    if not others:
        return detection

    def charged(fit: Fit | None) -> Fit | None:
        cost = constants.STATED_ROCK_LOG_ODDS
        return fit and replace(fit, log_evidence=fit.log_evidence - cost)

    tunnels = [detection.tunnel, *detection.alternatives]
    tunnels += [charged(fit) for other in others for fit in (other.tunnel, *other.alternatives)]
    lenses = [detection.lens, *(charged(other.lens) for other in others)]
    merged = replace(
        detection,
        rock=best(detection.rock, *(charged(other.rock) for other in others)),
        lens=best(*lenses) if any(lenses) else None,
    )
    return merged.with_tunnels([fit for fit in tunnels if fit])


def _factors(detection: Detection) -> tuple[float, ...]:
    problem = detection.rock.problem
    known = problem.settings.fit.relative_permittivity
    gain = max(map(detection.log_bayes_factor, (detection.tunnel, detection.lens)))
    is_sign = gain > _LEAST_SIGN * constants.DETECTION_THRESHOLD
    if not is_sign or (known is not None and known.value is not None):
        return ()
    fit = best(detection.tunnel, detection.lens)
    factor = fit.values["relative_permittivity"] / problem.settings.ground.relative_permittivity
    is_clear = detection.is_tunnel and not detection.is_weak and not is_doubtful(fit)
    is_clear = is_clear and not is_rough(fit)
    if not problem.readings.has_phase.any() and not is_clear:
        return _FACTORS
    is_settled = is_clear and detection.void_log_odds > 3 * constants.DECISIVE_LOG_ODDS
    most = _REFINED_FROM if is_settled else constants.PERMITTIVITY_AGREES
    return (factor,) if abs(factor - 1) > most else ()


def _restated(problem: Problem, factor: float) -> Problem:
    """Return the same readings, as if the survey file gave this multiple of its permittivity."""
    readings, ground = problem.readings, problem.settings.ground
    permittivity = max(factor * ground.relative_permittivity, 1.0)
    ground = ground.model_copy(update={"relative_permittivity": permittivity})
    wavenumbers = rock_wavenumbers(ground.model_dump(), readings)
    excess = (wavenumbers - readings.wavenumbers_per_m).real[readings.frequency]
    extra_m = (readings.range_m - problem.mean_range_m) * ~readings.has_baseline
    direct = readings.as_read(np.exp(-1j * excess * extra_m))
    readings = replace(
        readings,
        observed=readings.observed / direct,
        observed_by_row=readings.observed_by_row / direct[readings.reading_of_row],
        wavenumbers_per_m=wavenumbers,
    )
    single = problem.settings.fit.model_copy(update={"max_tunnels": 1})
    settings = problem.settings.model_copy(update={"ground": ground, "fit": single})
    return Problem(readings, settings, reflects=problem.reflects)
