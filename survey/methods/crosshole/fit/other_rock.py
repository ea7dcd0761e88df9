"""Second opinions, in case the stated permittivity is far from the truth.

The search and the model of uneven rock both rest on the stated wavelength. With a wrong one, a
circle can fit well on one edge of the tunnel, and nothing in that fit shows it. Only a whole search
in other rock does.
"""

from dataclasses import replace

import numpy as np

from survey.methods.crosshole.fit.detection import SURE, Verdict, doubt, examine
from survey.methods.crosshole.fit.solver import Problem
from survey.methods.crosshole.fit.unknowns import rock_wavenumbers

# Each search copes with a permittivity that is a quarter out, so these join up with the stated one.
_FACTORS = (2 / 3, 3 / 2)
# The log odds that the crew's figure is the nearest of the three.
_TRUST = 4.0
# Gains as multiples of that needed: under the first there is nothing to explain; over the second,
# a fit with phase that agrees with the stated permittivity to within `AGREES` has confirmed it.
_NOTHING = 0.5
_BEYOND_DOUBT = 5.0
AGREES = 0.15


def opinions(verdict: Verdict) -> list[Verdict]:
    """Return the likeliest verdict in any rock, then the others that it cannot rule out."""
    if not _is_open(verdict):
        return [verdict]
    others = [
        replace(examine(_restated(verdict.problem, factor)), caution=verdict.caution)
        for factor in _FACTORS
    ]
    scored = [(_evidence(verdict) + _TRUST, verdict)]
    scored += [(_evidence(other), other) for other in others if _is_credible(other, verdict)]
    (lead, best), *rest = sorted(scored, key=lambda pair: -pair[0])
    rivals = [v for score, v in rest if v.detected and lead - score < doubt(best.gain)]
    empties = [v for v in others if not v.detected and v.empty.log_evidence > lead - best.needed]
    return [best, *rivals, *empties]


def _is_credible(other: Verdict, stated: Verdict) -> bool:
    """The wrong rock fits badly with no tunnel too, which flatters any tunnel put in it."""
    if stated.detected or not other.detected:
        return other.detected
    gain = min(other.gain, other.fit.log_evidence - stated.empty.log_evidence)
    return gain > SURE * other.needed


def _evidence(verdict: Verdict) -> float:
    """That of the best tunnel. A second one is charged what it had to earn."""
    fit = verdict.best or verdict.empty
    return fit.log_evidence - verdict.needed * max(len(fit.discs) - 1, 0)


def _is_open(verdict: Verdict) -> bool:
    settings = verdict.problem.settings
    known = settings.fit.relative_permittivity
    if known is not None and known.value is not None:
        return False
    if (
        verdict.gain < _BEYOND_DOUBT * verdict.needed
        or not verdict.problem.readings.has_phase.any()
    ):
        return verdict.gain > _NOTHING * verdict.needed
    fitted = verdict.fit.values["relative_permittivity"]
    return abs(fitted / settings.ground.relative_permittivity - 1) > AGREES


def _restated(problem: Problem, factor: float) -> Problem:
    """Return the same readings, as if the survey file gave this multiple of its permittivity."""
    readings, ground = problem.readings, problem.settings.ground
    permittivity = max(factor * ground.relative_permittivity, 1.0)
    ground = ground.model_copy(update={"relative_permittivity": permittivity})
    rock = ground.model_dump()
    direct = readings.as_read(np.exp(problem.travel(rock)))
    readings = replace(
        readings,
        observed=readings.observed / direct,
        observed_by_row=readings.observed_by_row / direct[readings.reading_of_row],
        wavenumbers_per_m=rock_wavenumbers(rock, readings),
    )
    return Problem(readings, problem.settings.model_copy(update={"ground": ground}))
