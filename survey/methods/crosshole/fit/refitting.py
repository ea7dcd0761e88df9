"""Fitting from one start, and the signs that a fit has settled in the wrong place."""

import math
from collections.abc import Mapping

import numpy as np

from models.errors import ModelError
from survey.methods.crosshole.constants import POOR_FIT_PATTERN_SD, POOR_FIT_SHARE
from survey.methods.crosshole.fit.bodies import Hypothesis
from survey.methods.crosshole.fit.solver import Fit, Problem, gauss_newton

# A fit with this much `strain`, correlation or coupling may have skipped a cycle.
_DOUBTFUL_STRAIN, _DOUBTFUL_CORRELATION, _DOUBTFUL_COUPLING = 0.68, 1.5, 0.42
_BUSY_SHARE = 0.7
_ROUGH_OUTLINE_SHARE = 0.8
_SMALL_WAVELENGTHS = 0.6


def best(*fits: Fit | None) -> Fit:
    return max(filter(None, fits), key=lambda fit: fit.log_evidence)


def strain(fit: Fit) -> float:
    """Return how near the terms that can disguise a skipped cycle are to their largest."""
    return max(map(fit.share_of_largest, ("heterogeneity", "hole offset", "drift", "ripple")))


def is_unexplained(fit: Fit) -> bool:
    """Tell whether the ground holds something that the model cannot describe."""
    correlation = (fit.correlation_factor - 1) / (fit.correlation_factor + 1)
    pattern_sd = float(np.median(fit.sd)) * math.sqrt(correlation)
    share = max(strain(fit), fit.share_of_largest("coupling"))
    return share > POOR_FIT_SHARE or pattern_sd > POOR_FIT_PATTERN_SD


def is_doubtful(fit: Fit) -> bool:
    return (
        strain(fit) > _DOUBTFUL_STRAIN
        or fit.correlation_factor > _DOUBTFUL_CORRELATION
        or fit.share_of_largest("coupling") > _DOUBTFUL_COUPLING
    )


def is_busy(fit: Fit) -> bool:
    """Tell whether its ground and couplings vary enough to have absorbed something else."""
    return (
        is_doubtful(fit)
        or strain(fit) > _BUSY_SHARE * _DOUBTFUL_STRAIN
        or fit.share_of_largest("coupling") > _BUSY_SHARE * _DOUBTFUL_COUPLING
    )


def is_rough(fit: Fit) -> bool:
    """Tell whether a circle needs so much error of outline that it may be the wrong one."""
    return fit.share_of_largest("outline") > _ROUGH_OUTLINE_SHARE


def is_small(fit: Fit) -> bool:
    """Tell whether a circle is small enough to be only an edge of something else."""
    smallest_m = min(disc.radius_m for disc in fit.discs)
    return smallest_m < _SMALL_WAVELENGTHS * fit.problem.readings.wavelength_m


def is_edge(fit: Fit) -> bool:
    """Tell whether a circle is small and rough, as one on the roof or floor of a void is."""
    return is_rough(fit) and is_small(fit)


def refit(
    start: Fit, step_rounds: int, rounds: int, *, learn: bool = True, to_beat: float = -np.inf
) -> Fit | None:
    """Fit the steps along each run and then the readings; None if the start is impossible."""
    problem = start.problem
    try:
        if step_rounds and problem.ground and problem.readings.has_phase.any():
            start = gauss_newton(start, step_rounds, steps=True, learn=learn)
        return gauss_newton(start, rounds, learn=learn, to_beat=to_beat)
    except ModelError:
        return None


def held(problem: Problem, variances: Mapping[str, float]) -> dict[str, float]:
    """Give every band of each named process the same variance."""
    processes = problem.layout(Hypothesis()).processes
    return {
        band: variances[name]
        for name in variances.keys() & processes.keys()
        for band in processes[name].bands
    }
