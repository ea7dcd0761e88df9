"""Which of a search's transmitters need more stations of their own."""

import math
from dataclasses import replace

from survey.core.drilling import is_drillable
from survey.core.result import Result
from survey.induction.search import constants
from survey.induction.search.coverage import Coverage
from survey.induction.target.explanations.messages import contenders
from survey.induction.target.transmitters import (
    Transmitters,
    estimates_of,
    frequencies_of,
    is_heard,
)
from survey.inversion.estimate import Estimate
from survey.inversion.messages import is_trustworthy


def pressing(result: Result, coverage: Coverage, accuracy_m: float, most: int) -> Result | None:
    """Return the result with only the fits that cannot wait, or None if all can.

    One can wait once it can be drilled for, and has its accuracy or `most` stations near it. The
    listening stations then check and narrow it at no cost.
    """
    estimates = estimates_of(result)
    kept = [each for each in estimates if not _can_wait(each, result, coverage, accuracy_m, most)]
    if len(kept) == len(estimates):
        return result
    if not (several := result.fit_as(Transmitters)):
        return None
    kept = [each for each in kept if each.solutions or is_heard(each)]
    return replace(result, fit=replace(several, estimates=kept)) if kept else None


def _can_wait(
    found: Estimate, result: Result, coverage: Coverage, accuracy_m: float, most: int
) -> bool:
    own_hz = list(frequencies_of(found))
    targets = [each for each in result.targets if each.parameters.get("frequencies_hz") == own_hz]
    if not (targets and all(is_drillable(each, result) for each in targets)):
        return False
    widest_m = max(max(each.half_widths_m()) for each in targets)
    # A sound card's silent stations are not fitted, so distant ones would not check this fit.
    takes_all = len(found.problem.readings.stations) == len(coverage.stations_m)
    will_be_checked = is_trustworthy(found) or (takes_all and not found.is_poor)
    if widest_m <= accuracy_m and will_be_checked and not contenders(found):
        return True
    near_m = constants.NEAR_TARGET * coverage.area.depth_m
    spent = sum(
        math.dist(at_m[:2], targets[0].position_m[:2]) < near_m
        for at_m in coverage.stations_m.values()
    )
    return spent >= most * len(targets)
