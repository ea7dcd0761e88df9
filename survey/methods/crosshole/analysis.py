"""One panel's whole analysis, made afresh or carried forward as readings arrive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survey.methods.crosshole import constants
from survey.methods.crosshole.backprojection import BackProjection, back_project
from survey.methods.crosshole.crossings import (
    TunnelCrossing,
    anomaly_crossings,
    circle_crossings,
    with_weak_evidence,
)
from survey.methods.crosshole.fit.detection import detect, detect_again
from survey.methods.crosshole.fit.panels import Panel
from survey.methods.crosshole.fit.permittivity_restarts import with_other_rock
from survey.methods.crosshole.fit.refitting import is_busy, is_doubtful, refit, strain
from survey.methods.crosshole.fit.sensitivity import Sensitivity, sensitivity
from survey.methods.crosshole.fit.solver import Fit, Problem
from survey.methods.crosshole.fit.verdict import Detection, is_poor
from survey.methods.crosshole.readings import SectionReadings
from survey.methods.crosshole.settings import CrossholeSettings

# The live fit weighs the hypotheses again when the readings have grown by this factor, or by the
# second where a tunnel is clear. Past the third, the earlier fits are no use as starts.
_WEIGH_AGAIN, _WEIGH_AGAIN_IF_CLEAR, _SEARCH_AFRESH = 1.15, 1.3, 1.8
_FOLLOWING_ROUNDS = 2
_MOVED_SDS = 3.5


@dataclass(frozen=True, eq=False)
class Analysis:
    panel: Panel
    settings: CrossholeSettings
    """As stated. The fit's problem has another permittivity if that fitted better."""
    detection: Detection
    """That of the last search, which while readings arrive may be a few readings old."""
    fit: Fit
    """Of all the panel's readings."""
    crossings: Sequence[TunnelCrossing]
    alternatives: Sequence[TunnelCrossing]
    anomalies: Sequence[TunnelCrossing]
    sensitivity: Sensitivity | None
    """Where the ground is cleared."""
    back_projection: BackProjection
    shape_findings: Sequence[str] = ()
    is_final: bool = False

    @property
    def readings(self) -> SectionReadings:
        return self.fit.problem.readings

    @property
    def drops_phase(self) -> bool:
        """Whether the phases fitted nothing, and the magnitudes alone fitted well."""
        return bool(self.panel.readings.has_phase.any() and not self.readings.has_phase.any())


def analyse(panel: Panel, settings: CrossholeSettings, *, final: bool = False) -> Analysis:
    """If `final`, go on to other rock, other fills and other outlines."""
    detection = detect(Problem(panel.readings, settings), is_thorough=final)
    if panel.readings.has_phase.any():
        detection = _without_faulty_phase(detection, is_thorough=final)
    analysis = _conclude(panel, settings, with_other_rock(detection) if final else detection)
    analysis = replace(analysis, is_final=final and settings.fit.refine_shape)
    if (
        final
        and settings.fit.refine_shape
        and len(analysis.fit.discs) == len(analysis.crossings) == 1
    ):
        from survey.methods.crosshole.shape.refinement import refine

        crossing, findings = refine(analysis.fit, analysis.crossings[0])
        if "kind" in crossing.parameters:
            anomalies = [*analysis.anomalies, crossing]
            return replace(analysis, crossings=(), alternatives=(), anomalies=anomalies)
        (crossing,) = _widened([crossing], analysis.detection)
        others = [each for each in analysis.alternatives if not crossing.holds(each)]
        return replace(analysis, crossings=[crossing], alternatives=others, shape_findings=findings)
    return analysis


def _without_faulty_phase(detection: Detection, *, is_thorough: bool) -> Detection:
    """Phase is the first thing that a fault spoils, so the magnitudes alone may do better."""
    fit, problem = detection.fit, detection.fit.problem
    is_reversed = False
    # Ground and couplings can absorb a whole tunnel whose phases are reversed.
    if is_busy(fit) and not detection.is_clear:
        reversed_problem = Problem(problem.readings.with_phase_reversed(), problem.settings)
        other = detect(reversed_problem, is_thorough=False)
        is_likelier = detection.log_bayes_factor(other.fit, fit) > constants.DECISIVE_LOG_ODDS
        is_reversed = is_likelier and other.is_clear and not is_doubtful(other.fit)
    is_noisy = np.median(fit.sd) > constants.POOR_FIT_SD
    if not (is_reversed or is_noisy or strain(fit) > constants.POOR_FIT_SHARE):
        return detection
    problem = Problem(problem.readings.without_phase(), problem.settings)
    other_way = detect(problem, is_thorough=is_thorough)
    is_quieter = np.median(other_way.fit.sd) < constants.PHASE_FAULT_SHARE * np.median(fit.sd)
    is_better = is_quieter and other_way.is_tunnel and not other_way.is_poor_fit
    return other_way if is_reversed or is_better else detection


def _owned(panel: Panel, crossings: Sequence[TunnelCrossing]) -> list[TunnelCrossing]:
    return [crossing for crossing in crossings if panel.answers_for(crossing.disc.z_m)]


def _widened(crossings: Sequence[TunnelCrossing], detection: Detection) -> list[TunnelCrossing]:
    gain = detection.log_bayes_factor(detection.tunnel)
    wavelength_m = detection.rock.problem.readings.wavelength_m
    return [with_weak_evidence(crossing, gain, wavelength_m) for crossing in crossings]


def _conclude(panel: Panel, settings: CrossholeSettings, detection: Detection) -> Analysis:
    fit, known = detection.fit, settings.fit
    crossings = _owned(panel, _widened(circle_crossings(fit), detection))
    alternatives: list[TunnelCrossing] = []
    for other in detection.alternatives if crossings else ():
        for alternative in circle_crossings(other):
            if not any(each.holds(alternative) for each in (*crossings, *alternatives)):
                alternatives.append(alternative)
    is_whole_search = known.along_m.is_free and known.z_m.is_free and known.radius_m.is_free
    is_clear = is_whole_search and not detection.has_body and not detection.is_poor_fit
    return Analysis(
        panel,
        settings,
        detection,
        fit,
        crossings,
        alternatives,
        _owned(panel, anomaly_crossings(fit)),
        sensitivity(fit) if is_clear else None,
        back_project(fit.problem.readings),
    )


def carry_forward(earlier: Analysis, panel: Panel) -> Analysis | None:
    """Go on from an analysis of fewer readings; None if these must be searched afresh."""
    detection, readings = earlier.detection, panel.readings
    searched = detection.rock.problem.readings
    is_continued = (
        not earlier.is_final
        and earlier.fit.problem.settings == earlier.settings
        and len(searched.rows) <= len(readings.rows) <= _SEARCH_AFRESH * len(searched.rows)
        and np.isin(searched.rows, readings.rows).mean() > 0.8
        and np.array_equal(readings.frequencies_hz, searched.frequencies_hz)
        and np.allclose(readings.plane.axis, searched.plane.axis, atol=0.01)
        and np.abs(readings.plane.origin_m - searched.plane.origin_m).max()
        < readings.wavelength_m / 20
    )
    if not is_continued:
        return None
    problem = Problem(
        readings.without_phase() if earlier.drops_phase else readings,
        earlier.settings,
        reflects=earlier.fit.problem.reflects,
    )
    growth = _WEIGH_AGAIN_IF_CLEAR if detection.is_clear else _WEIGH_AGAIN
    is_due = len(readings.rows) > growth * len(searched.rows)
    if not is_due and (followed := _followed(earlier, panel, problem)):
        return followed
    again = detect_again(problem, detection)
    return _conclude(panel, earlier.settings, again) if again else None


def _followed(earlier: Analysis, panel: Panel, problem: Problem) -> Analysis | None:
    """Refit only what was found; None if that no longer holds."""
    fit = refit(problem.continuing(earlier.fit), 0, _FOLLOWING_ROUNDS)
    if fit is None or (is_poor(fit) and not earlier.detection.is_poor_fit):
        return None
    crossings = _owned(panel, _widened(circle_crossings(fit), earlier.detection))
    if len(crossings) != len(earlier.crossings) or not all(
        old.holds(new, _MOVED_SDS) for old, new in zip(earlier.crossings, crossings, strict=True)
    ):
        return None
    return replace(
        earlier,
        panel=panel,
        fit=fit,
        back_projection=back_project(problem.readings),
        crossings=crossings,
        anomalies=_owned(panel, anomaly_crossings(fit)),
    )
