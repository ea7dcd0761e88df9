"""What the transmitters heard tell of the rock through which a search listens for others."""

import math

import numpy as np

from survey.core.confidence import NORMAL_95
from survey.core.drilling import is_drillable
from survey.core.result import Result
from survey.core.settings import Parameter
from survey.induction.search.constants import LEAST_ROCK_S_M, LOG_CONDUCTIVITY_SD, LOG_LATERAL_SD
from survey.induction.search.settings import SearchingSettings
from survey.induction.target.ground import TYPICAL_CONDUCTIVITY_S_M


def with_fitted_rock(settings: SearchingSettings, result: Result) -> SearchingSettings:
    """Replace the prior on conductivity with its posterior predictive distribution.

    Each transmitter's fitted ln(conductivity) measures the area's mean with the variance of its
    fit plus that of the rock across the area; the mean has a normal prior. The fits are not used
    beside a fitted rail, which carries the signal past the rock, or a fitted edge in the rock.
    A fit that is too loose to drill by counts only if it makes the rock more conductive: such rock
    is the usual reason for a loose fit, and the other error would clear too much.
    """
    ground = settings.ground
    intervals_s_m = [
        interval_s_m
        for target in result.targets
        if (interval_s_m := target.parameters.get("conductivity_s_m_ci95"))
        and np.isfinite(interval_s_m).all()
        and (is_drillable(target, result) or math.prod(interval_s_m) > TYPICAL_CONDUCTIVITY_S_M**2)
    ]
    if not (intervals_s_m and ground.conductivity_s_m.is_free) or ground.layers or result.lines_m:
        return settings
    lows, highs = np.log(np.maximum(intervals_s_m, LEAST_ROCK_S_M)).T
    variances = ((highs - lows) / (2 * NORMAL_95)) ** 2 + LOG_LATERAL_SD**2
    weights = 1 / np.append(variances, LOG_CONDUCTIVITY_SD**2)
    logs = np.append((lows + highs) / 2, math.log(TYPICAL_CONDUCTIVITY_S_M))
    value_s_m = math.exp(np.average(logs, weights=weights))
    log_sd = math.sqrt(1 / weights.sum() + LOG_LATERAL_SD**2)
    fitted = {"conductivity_s_m": Parameter(value=value_s_m, sd=value_s_m * math.expm1(log_sd))}
    return settings.model_copy(update={"ground": ground.model_copy(update=fitted)})
