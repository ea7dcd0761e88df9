"""Choosing by evidence among rock alone, a tunnel or two, and a body of mild contrast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survey.inversion.constants import ALTERNATIVE_CUTOFF
from survey.methods.crosshole import constants
from survey.methods.crosshole.constants import DETECTION_THRESHOLD, HINT_SHARE
from survey.methods.crosshole.fit.bodies import Disc, Fill, Hypothesis, sought_fills
from survey.methods.crosshole.fit.lens_starts import in_place_of_last_tunnel
from survey.methods.crosshole.fit.multistart import CANDIDATES, MultiStart
from survey.methods.crosshole.fit.refitting import (
    best,
    is_busy,
    is_doubtful,
    is_rough,
    is_unexplained,
    refit,
)
from survey.methods.crosshole.fit.search import WORTH_A_FIT, alike, search
from survey.methods.crosshole.fit.solver import Fit, Linearisation, Problem

# Two circles closer than this many times their summed radii are one tunnel that is not round.
_APART = 1.6
_SPLIT_SIZE = 0.35
_BRIEF_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Detection:
    """The best fit of one section under each hypothesis."""

    rock: Fit
    tunnel: Fit | None = None
    """The likeliest tunnel, however unconvincing, with any body that was found beside it."""
    lens: Fit | None = None
    alternatives: Sequence[Fit] = ()
    perhaps_two: Fit | None = None
    """A second body that falls only a little short of a detection."""

    def log_bayes_factor(self, fit: Fit | None, against: Fit | None = None) -> float:
        """Return the evidence over rock alone, tempered where residuals are not independent."""
        if fit is None:
            return 0.0
        other = against or self.rock
        return (fit.log_evidence - other.log_evidence) / best(fit, other).correlation_factor

    @property
    def has_body(self) -> bool:
        return self._passes(self.tunnel) or self._passes(self.lens)

    def _passes(self, fit: Fit | None) -> bool:
        return fit is not None and self.log_bayes_factor(fit) > _threshold(fit)

    @property
    def is_tunnel(self) -> bool:
        return self._passes(self.tunnel) and self.void_log_odds > self.void_log_odds_needed

    @property
    def void_log_odds_needed(self) -> float:
        """Magnitudes seldom tell a void from a lens, so with them the lens must prove itself."""
        return constants.VOID_LOG_ODDS * (1 if self.rock.problem.readings.has_phase.any() else -1)

    @property
    def void_log_odds(self) -> float:
        """Of the tunnel against a body of mild contrast."""
        return self.log_bayes_factor(self.tunnel, self.lens) if self.lens else np.inf

    @property
    def is_weak(self) -> bool:
        """Whether a tunnel is detected, but not far beyond the threshold."""
        clear = constants.CLEAR_THRESHOLDS * DETECTION_THRESHOLD
        return self.is_tunnel and self.log_bayes_factor(self.tunnel) < clear

    @property
    def is_clear(self) -> bool:
        """Whether a tunnel stands well beyond the threshold, and no other place competes."""
        if self.tunnel is None or not self.is_tunnel or self.is_weak:
            return False
        wavelength_m, disc = self.tunnel.problem.readings.wavelength_m, self.tunnel.discs[0]
        return all(alike(disc, fit.discs[0], wavelength_m) for fit in self.alternatives)

    @property
    def is_hinted(self) -> bool:
        """Whether a tunnel falls only a little short of a detection."""
        is_near = self.log_bayes_factor(self.tunnel) > HINT_SHARE * DETECTION_THRESHOLD
        return is_near and not self.is_tunnel and self.fit is self.rock

    @property
    def fit(self) -> Fit:
        """That of the verdict."""
        if self.tunnel and self.is_tunnel:
            return self.tunnel
        return self.lens if self.lens and self.has_body else self.rock

    @property
    def is_poor_fit(self) -> bool:
        """A body that passes the threshold but is not believed leaves something unexplained."""
        gain = max(map(self.log_bayes_factor, (self.tunnel, self.lens)))
        return is_poor(self.fit) or (gain > DETECTION_THRESHOLD and not self.has_body)

    def with_tunnels(self, tunnels: Sequence[Fit]) -> "Detection":
        """Take the likeliest, and keep in order the others that it cannot rule out."""
        if not tunnels:
            return self
        ranked = sorted(tunnels, key=lambda fit: -fit.log_evidence)
        top, usual = ranked[0], sought_fills(self.rock.problem.settings)[0]
        # If outlines are to be fitted, they choose between air and another fill.
        share = 0.0 if top.problem.settings.fit.refine_shape else constants.OTHER_FILL_SHARE
        margin = share * self.log_bayes_factor(top)
        plain = (
            fit
            for fit in ranked
            if fit.hypothesis.tunnels[0].fill == usual
            and self.log_bayes_factor(top, fit) < margin
            and math.dist(fit.discs[0][:2], top.discs[0][:2]) < top.discs[0].radius_m / 2
        )
        tunnel = next(plain, top)
        close = [
            fit
            for fit in ranked
            if fit is not tunnel and 2 * self.log_bayes_factor(tunnel, fit) < ALTERNATIVE_CUTOFF
        ]
        return replace(self, tunnel=tunnel, alternatives=close)


def is_poor(fit: Fit) -> bool:
    """Tell whether the readings hold something strong that a fit does not account for."""
    return float(np.median(fit.sd)) > constants.POOR_FIT_SD or is_unexplained(fit)


def _threshold(fit: Fit) -> float:
    """A body that may only stand in for something that the model lacks needs more evidence."""
    readings, disc = fit.problem.readings, fit.hypothesis.bodies[0].disc(fit.values)
    reach_m = np.hypot(*(readings.antennas_m - disc[:2]).T).min() + disc.radius_m
    is_at_hole = reach_m < constants.AT_HOLE_WAVELENGTHS * readings.wavelength_m
    is_leaky = fit.share_of_largest("leakage") > constants.LEAKY_SHARE
    if is_at_hole or is_leaky:
        return constants.SUSPECT_THRESHOLDS * DETECTION_THRESHOLD
    return DETECTION_THRESHOLD * (constants.CLEAR_THRESHOLDS if is_unexplained(fit) else 1)


def detect(problem: Problem, *, is_thorough: bool = True) -> Detection:
    """Search a section with no starting guess. A live fit, not thorough, makes fewer starts."""
    starts = MultiStart.of(problem)
    if problem.readings.has_phase.any():
        starts.look(starts.ground, CANDIDATES)
    else:
        starts.look_in_uniform_rock()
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
    starts.fit_lens()
    if is_thorough:
        starts.with_leakage()
        if starts.has_sign:
            starts.fit_sheet()
    detection = Detection(starts.rock, lens=starts.lens).with_tunnels(starts.tunnels)
    return _with_second_body(detection, starts.ground)


def detect_again(problem: Problem, earlier: Detection) -> Detection | None:
    """Weigh the hypotheses anew from their fits to fewer readings; None to search afresh."""
    is_sign = earlier.log_bayes_factor(earlier.tunnel) > HINT_SHARE * DETECTION_THRESHOLD
    known = [earlier.tunnel, *earlier.alternatives[:1]] if earlier.tunnel and is_sign else []
    if any(len(fit.hypothesis.bodies) > 1 for fit in known):
        return None
    if (starts := MultiStart.resuming(problem, earlier.rock, known)) is None:
        return None
    top = starts.tunnel
    if not (earlier.is_clear and top and not is_doubtful(top) and not is_rough(top)):
        starts.look_briefly()
    if starts.has_sign and not earlier.is_clear:
        starts.rock_again(_BRIEF_ROUNDS)
        if len(known) < 2:
            starts.mirror_image(_BRIEF_ROUNDS)
    if earlier.lens and earlier.log_bayes_factor(earlier.lens) > DETECTION_THRESHOLD:
        starts.lens = refit(problem.continuing(earlier.lens), 0, _BRIEF_ROUNDS)
    elif not earlier.is_clear:
        starts.fit_lens(_BRIEF_ROUNDS)
    detection = Detection(starts.rock, lens=starts.lens).with_tunnels(starts.tunnels)
    if detection.is_poor_fit and not earlier.is_poor_fit:
        return None
    return _with_second_body(detection, starts.ground)


def _with_second_body(detection: Detection, ground: Fit) -> Detection:
    """Look for a tunnel beside the body that was found. It must pass the same threshold."""
    first = detection.fit
    if not detection.has_body:
        # Of two bodies, each alone leaves the other unexplained, and so is not believed.
        first = best(detection.rock, detection.tunnel, detection.lens)
        is_sign = detection.log_bayes_factor(first) > HINT_SHARE * DETECTION_THRESHOLD
        if not (is_sign and is_unexplained(first)):
            return detection
    problem, known = first.problem, first.hypothesis
    if len(known.tunnels) >= problem.settings.fit.max_tunnels:
        return detection
    disc, fills = known.bodies[0].disc(first.values), sought_fills(problem.settings)

    def candidates(fit: Fit) -> list[tuple[Disc, Fill]]:
        found = search(Linearisation(fit), fills, 2, is_confined=not known.tunnels)
        return [
            (c.disc, c.fill)
            for c in found
            if isinstance(c.fill, Fill) and _apart(disc, c.disc) and c.score > WORTH_A_FIT
        ]

    if not is_busy(first) and not candidates(first):
        return detection
    # The first fit has bent its ground to absorb any second tunnel, so start from straighter.
    base = refit(ground.supposing(known, first.values), 2, 3, learn=False) or first
    trials: list[Fit] = []
    for place, fill in candidates(base):
        tunnel = problem.tunnel(fill, len(known.tunnels))
        both = replace(known, tunnels=(*known.tunnels, tunnel))
        start, lead = base.supposing(both, tunnel.values_at(place)), best(first, *trials)
        trials += filter(None, [refit(start, 1, 4, to_beat=lead.log_evidence)])
    if known.tunnels and is_doubtful(first):
        trials += _split(first, ground)
    if not trials:
        return detection
    pair = best(*trials, refit(best(*trials), 0, 8, to_beat=first.log_evidence))
    if not _apart(*(body.disc(pair.values) for body in pair.hypothesis.bodies)):
        return detection
    # Part of what a second body gains is only a better stand-in for the first one's outline.
    needed = DETECTION_THRESHOLD + constants.FIRST_BODY_SHARE * detection.log_bayes_factor(first)
    share = detection.log_bayes_factor(pair, first) / needed
    if share > 1 and not is_unexplained(both_fit := _or_second_lens(detection, pair)):
        if not detection.has_body:
            both_fit = _or_second_alone(detection, both_fit)
        return replace(detection, tunnel=_or_usual_fill(both_fit), alternatives=())
    return replace(detection, perhaps_two=pair) if share > HINT_SHARE else detection


def _or_second_lens(detection: Detection, pair: Fit) -> Fit:
    """A second tunnel must also be likelier than a body of mild contrast in its place."""
    tunnels = pair.hypothesis.tunnels
    if len(tunnels) < 2 or not (trials := in_place_of_last_tunnel(pair)):
        return pair
    needed = detection.void_log_odds_needed
    if tunnels[1].fill not in (tunnels[0].fill, sought_fills(pair.problem.settings)[0]):
        # Such a fill most easily mimics a wet zone, so only a clean fit is believed.
        needed = np.inf if is_rough(pair) or is_doubtful(pair) else DETECTION_THRESHOLD
    to_beat = pair.log_evidence - DETECTION_THRESHOLD
    mixed = best(*trials, refit(best(*trials), 0, 12, to_beat=to_beat))
    return pair if detection.log_bayes_factor(pair, mixed) > needed else mixed


def _or_second_alone(detection: Detection, pair: Fit) -> Fit:
    """A first tunnel that was not believed alone must earn its place beside the second."""
    if len(pair.discs) < 2:
        return pair
    tunnel = pair.problem.tunnel(pair.hypothesis.tunnels[1].fill)
    alone = refit(pair.supposing(Hypothesis((tunnel,)), tunnel.values_at(pair.discs[1])), 1, 8)
    return (
        alone if alone and detection.log_bayes_factor(pair, alone) < DETECTION_THRESHOLD else pair
    )


def _or_usual_fill(fit: Fit) -> Fit:
    """The first tunnel's fill was chosen while the second body was still unexplained."""
    problem, (first, *others) = fit.problem, fit.hypothesis.tunnels
    usual = problem.tunnel(sought_fills(problem.settings)[0])
    if first.fill == usual.fill:
        return fit
    hypothesis = replace(fit.hypothesis, tunnels=(usual, *others))
    return best(fit, refit(fit.supposing(hypothesis, usual.values_at(fit.discs[0])), 1, 8))


def _split(single: Fit, ground: Fit) -> list[Fit]:
    """Fit two small tunnels on opposite sides of a circle that may have taken them for one."""
    problem, (disc,), (tunnel,) = single.problem, single.discs, single.hypothesis.tunnels
    pair, trials = Hypothesis((tunnel, problem.tunnel(tunnel.fill, 1))), []
    # Between two holes, only tunnels that lie one above the other can be confused.
    for heading in [1j] if problem.ground else np.exp(0.25j * np.pi * np.arange(4)).tolist():
        values: dict[str, float] = {}
        for each, side in zip(pair.tunnels, (1, -1), strict=True):
            place = complex(*disc[:2]) + side * heading * disc.radius_m
            values |= each.values_at(Disc(place.real, place.imag, _SPLIT_SIZE * disc.radius_m))
        trials.append(refit(ground.supposing(pair, values), 1, 5, to_beat=single.log_evidence))
    return [trial for trial in trials if trial]


def _apart(first: Disc, second: Disc) -> bool:
    distance_m = np.hypot(first.along_m - second.along_m, first.z_m - second.z_m)
    return bool(distance_m > _APART * (first.radius_m + second.radius_m))
