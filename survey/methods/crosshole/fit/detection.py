"""Fitting each hypothesis to a section, afresh or from its fit to fewer readings."""

from survey.methods.crosshole.constants import DECISIVE_LOG_ODDS
from survey.methods.crosshole.fit.multistart import CANDIDATES, MultiStart
from survey.methods.crosshole.fit.refitting import is_busy, is_doubtful, is_edge, refit
from survey.methods.crosshole.fit.search import alike
from survey.methods.crosshole.fit.second_body import with_second_body, with_wet_zone
from survey.methods.crosshole.fit.solver import Problem
from survey.methods.crosshole.fit.verdict import Detection

_BRIEF_ROUNDS = 3


def detect(problem: Problem, *, is_thorough: bool = True) -> Detection:
    """Search a section with no starting guess. A live fit, not thorough, makes fewer starts."""
    starts = MultiStart.of(problem)
    if problem.readings.has_phase.any():
        starts.look(starts.ground, CANDIDATES)
    else:
        starts.look_in_uniform_rock()
        if is_thorough:
            starts.restart_in_uniform_rock()
    if is_thorough:
        starts.restart_if_strained()
    if starts.has_sign:
        starts.rock_again()
    if starts.has_sign:
        starts.mirror_image()
        if is_thorough:
            starts.converge(1)
            starts.look_again()
            starts.other_fills()
            starts.other_sizes()
            starts.converge(3)
        elif starts.tunnel and is_edge(starts.tunnel):
            starts.beyond_edge()
    starts.fit_lens()
    if is_thorough:
        starts.with_leakage()
    detection = Detection(starts.rock, lens=starts.lens).with_tunnels(starts.tunnels)
    detection = with_second_body(detection, starts.ground)
    return with_wet_zone(detection) if is_thorough else detection


def detect_again(problem: Problem, earlier: Detection) -> Detection | None:
    """Weigh the hypotheses anew from their fits to fewer readings; None to search afresh."""
    tunnel = earlier.tunnel if earlier.has_sign else None
    known = [tunnel, *earlier.alternatives[:1]] if tunnel else []
    if any(len(fit.hypothesis.bodies) > 1 for fit in known):
        return None
    if (starts := MultiStart.resuming(problem, earlier.rock, known)) is None:
        return None
    resumed = starts.tunnel
    is_strong = earlier.is_tunnel and not earlier.is_weak
    looks = not (is_strong and resumed and not is_doubtful(resumed) and not is_edge(resumed))
    if looks:
        starts.look_briefly()
    if starts.has_sign and not earlier.is_clear:
        starts.rock_again(_BRIEF_ROUNDS)
        if len(known) < 2:
            starts.mirror_image(_BRIEF_ROUNDS)
    is_lens = earlier.log_bayes_factor(earlier.lens) > DECISIVE_LOG_ODDS
    # A lens that was tried in this tunnel's place is carried on, rather than sought again.
    top, wavelength_m = starts.tunnel, problem.readings.wavelength_m
    is_same = resumed and top and alike(resumed.discs[0], top.discs[0], wavelength_m)
    if earlier.lens and (is_lens or (is_same and not earlier.is_clear)):
        starts.lens = refit(problem.continuing(earlier.lens), 0, _BRIEF_ROUNDS)
    elif not earlier.is_clear:
        starts.fit_lens(_BRIEF_ROUNDS)
    detection = Detection(starts.rock, lens=starts.lens).with_tunnels(starts.tunnels)
    if detection.is_poor_fit and not earlier.is_poor_fit:
        return None
    # One search is time enough for one update, unless the fit shows that something is missing.
    if looks and detection.has_body and not is_busy(detection.fit):
        return detection
    return with_second_body(detection, starts.ground)
