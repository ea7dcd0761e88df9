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
# a fit that agrees with the stated permittivity to within `AGREES` has confirmed it.
_NOTHING = 0.5
_BEYOND_DOUBT = 5.0
AGREES = 0.15


def opinions(verdict: Verdict) -> list[Verdict]:
    """Return the likeliest verdict in any rock, then the detections that it cannot rule out."""
    if not _is_open(verdict):
        return [verdict]
    scored = [(_evidence(verdict) + _TRUST, verdict)]
    for factor in _FACTORS:
        other = replace(examine(_restated(verdict.problem, factor)), caution=verdict.caution)
        # More searches give uneven rock more chances to pass for a tunnel.
        if other.gain > (1 if verdict.detected else SURE) * other.needed:
            scored.append((_evidence(other), other))
    (lead, best), *rest = sorted(scored, key=lambda pair: -pair[0])
    return [best, *(v for score, v in rest if v.detected and lead - score < doubt(best.gain))]


def _evidence(verdict: Verdict) -> float:
    """A second tunnel is charged what it had to earn."""
    return verdict.fit.log_evidence - verdict.needed * max(len(verdict.fit.discs) - 1, 0)


def _is_open(verdict: Verdict) -> bool:
    settings = verdict.problem.settings
    known = settings.fit.relative_permittivity
    if known is not None and known.value is not None:
        return False
    if verdict.gain < _BEYOND_DOUBT * verdict.needed:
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
