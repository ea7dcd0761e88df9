"""One section's whole analysis, made afresh or carried forward as readings arrive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.errors import ModelError
from survey.methods.crosshole.backprojection import BackProjection, back_project
from survey.methods.crosshole.crossings import Crossing, circle_crossings, widening
from survey.methods.crosshole.fit.detection import Verdict, examine, measurements
from survey.methods.crosshole.fit.scatterer import Disc
from survey.methods.crosshole.fit.sensitivity import Sensitivity, sensitivity
from survey.methods.crosshole.fit.solver import Fit, Problem
from survey.methods.crosshole.readings import Readings
from survey.methods.crosshole.settings import CrossholeSettings

FEWEST_MEASUREMENTS = 16
# The live fit searches the whole section again when the readings have grown by this much.
_SEARCH_AGAIN = 1.12


@dataclass(frozen=True, eq=False)
class Analysis:
    problem: Problem
    verdict: Verdict
    """That of the last global search, which while readings arrive may be a few readings old."""
    fit: Fit
    """Of all the readings."""
    crossings: Sequence[Crossing]
    rivals: Sequence[Crossing]
    sensitivity: Sensitivity | None
    """Where no tunnel was detected."""
    ruler: BackProjection
    findings: Sequence[str] = ()

    @property
    def readings(self) -> Readings:
        return self.problem.readings


def has_enough(readings: Readings) -> bool:
    """A tunnel shows only in a run that moves some way past it."""
    longest_m = max(np.ptp(readings.middle_m[own], axis=0).max() for own in readings.runs)
    return measurements(readings) >= FEWEST_MEASUREMENTS and longest_m > readings.wavelength_m


def analyse(readings: Readings, settings: CrossholeSettings) -> Analysis:
    problem = Problem(readings, settings)
    verdict = examine(problem)
    crossings = circle_crossings(problem, verdict.fit)
    rivals: list[Crossing] = []
    for fit in verdict.rivals if verdict.detected else ():
        for rival in circle_crossings(problem, fit):
            if not any(known.holds(rival) for known in (*crossings, *rivals)):
                rivals.append(rival)
    limits = None if verdict.detected else sensitivity(problem, verdict.empty)
    ruler = back_project(readings)
    return Analysis(problem, verdict, verdict.fit, crossings, rivals, limits, ruler)


def carry_forward(earlier: Analysis, readings: Readings) -> Analysis | None:
    """Refit what was found to a few more readings; None if it is time to search again."""
    searched, settings = earlier.verdict.problem.readings, earlier.problem.settings
    is_continued = (
        len(searched.rows) <= len(readings.rows) <= _SEARCH_AGAIN * len(searched.rows)
        and np.array_equal(readings.frequencies_hz, searched.frequencies_hz)
        and np.allclose(readings.plane.axis, searched.plane.axis, atol=0.01)
        and np.abs(readings.plane.origin_m - searched.plane.origin_m).max()
        < readings.wavelength_m / 20
    )
    if not is_continued:
        return None
    problem = Problem(readings, settings)
    try:
        fit = problem.follow(earlier.fit)
    except ModelError:
        return None
    crossings = circle_crossings(problem, fit)
    if not all(old.holds(new, 3.5) for old, new in zip(earlier.crossings, crossings, strict=True)):
        return None
    ruler = back_project(readings)
    return replace(earlier, problem=problem, fit=fit, crossings=crossings, ruler=ruler)


def with_shape(analysis: Analysis) -> Analysis:
    """Replace a lone circle by the outlines that the readings allow."""
    problem = analysis.problem
    if len(analysis.crossings) != 1 or not problem.settings.fit.refine_shape:
        return analysis
    from survey.methods.crosshole.shape.refinement import refine

    shaped, circle = refine(problem, analysis.fit), analysis.crossings[0]
    parameters = {**circle.parameters, **shaped.parameters}
    crossing = Crossing(
        circle.plane,
        Disc._make([*shaped.centre_m.tolist(), parameters["radius_m"]]),
        widening(problem, shaped.fit) ** 2 * shaped.covariance_m2,
        shaped.outline_m,
        parameters,
    )
    rivals = [rival for rival in analysis.rivals if not crossing.holds(rival)]
    return replace(
        analysis, fit=shaped.fit, crossings=[crossing], rivals=rivals, findings=shaped.findings
    )
