"""Looking beside the body that was found, for a second tunnel or for a wet zone."""

import math
from dataclasses import replace

import numpy as np

from survey.methods.crosshole import constants
from survey.methods.crosshole.constants import DECISIVE_LOG_ODDS, DETECTION_THRESHOLD, HINT_SHARE
from survey.methods.crosshole.fit.bodies import (
    Disc,
    Fill,
    Hypothesis,
    Lens,
    Sheet,
    Tunnel,
    sought_fills,
)
from survey.methods.crosshole.fit.lens_starts import in_place_of_last_tunnel
from survey.methods.crosshole.fit.refitting import (
    best,
    is_busy,
    is_doubtful,
    is_rough,
    is_small,
    is_unexplained,
    refit,
)
from survey.methods.crosshole.fit.search import WORTH_A_FIT, search
from survey.methods.crosshole.fit.solver import Fit, Linearisation
from survey.methods.crosshole.fit.verdict import Detection
from survey.methods.crosshole.fit.wet_zones import calmed, fit_wet_zone

# Two circles closer than this many times their summed radii are one tunnel that is not round.
_APART = 1.6
_SPLIT_SIZE = 0.35
_SMOOTH_OUTLINE_SHARE = 0.3
# A speck this near a wet zone's outline only stands for its edge.
_EDGE_REACH_WAVELENGTHS = 1.0


def with_second_body(detection: Detection, ground: Fit) -> Detection:
    """Look for a tunnel beside the body that was found."""
    first = detection.fit
    if not detection.has_body:
        # Of two bodies, each alone leaves the other unexplained, and so is not believed.
        first = best(detection.rock, detection.tunnel, detection.lens)
        is_sign = detection.log_bayes_factor(first) > HINT_SHARE * DETECTION_THRESHOLD
        if not (is_sign and is_unexplained(first)):
            return detection
    if len(first.discs) >= first.problem.settings.fit.max_tunnels:
        return detection
    if not is_busy(first) and not _places_beside(first):
        return detection
    # The first fit has bent its ground to absorb any second tunnel, so start from straighter.
    base = refit(ground.supposing(first.hypothesis, first.values), 2, 3, learn=False) or first
    trials = _tunnels_beside(base, first.log_evidence)
    if first.discs and is_doubtful(first):
        trials += _split(first, ground)
    if not trials:
        return detection
    pair = best(*trials, refit(best(*trials), 0, 8, to_beat=first.log_evidence))
    if not _is_distinct(pair, pair.discs[-1], pair.hypothesis.lens or pair.hypothesis.tunnels[0]):
        return detection
    share = _share_earned(detection, pair, first)
    if share > 1 and not is_unexplained(both_fit := _or_second_lens(detection, pair)):
        if not detection.has_body:
            both_fit = _or_second_alone(detection, both_fit)
        without = first if len(both_fit.discs) > len(first.discs) else None
        return replace(detection, tunnel=_or_usual_fill(both_fit), alternatives=(), without=without)
    return replace(detection, perhaps_two=pair) if share > HINT_SHARE else detection


def with_wet_zone(detection: Detection) -> Detection:
    """Try a wet zone, both beside the first tunnel and in its place."""
    leader = best(detection.rock, detection.tunnel, detection.lens)
    if not _may_hide_wet_zone(leader):
        return detection
    alone, pair = _wet_zone_fits(detection, leader.log_evidence - 2 * DECISIVE_LOG_ODDS)
    if alone is None:
        return detection
    zoned = replace(detection, lens=best(detection.lens, alone))
    if pair is None or not _displaces(detection, pair, leader):
        return zoned
    is_distinct = _is_distinct(pair, pair.discs[0], pair.hypothesis.bodies[-1])
    if (share := is_distinct * _share_earned(detection, pair, alone)) > 1:
        return replace(zoned, tunnel=pair, alternatives=(), perhaps_two=None, without=alone)
    return replace(zoned, perhaps_two=pair if share > HINT_SHARE else None)


def _may_hide_wet_zone(fit: Fit) -> bool:
    """Couplings, leakage, a lens, or a circle that is not a plain void can each stand for one."""
    is_leaky = fit.share_of_largest("leakage") > constants.LEAKY_SHARE
    if is_busy(fit) or is_leaky or fit.hypothesis.lens or len(fit.discs) > 1:
        return True
    is_smooth = fit.share_of_largest("outline") < _SMOOTH_OUTLINE_SHARE
    return bool(fit.discs) and (is_small(fit) or not (is_smooth or _is_plain(fit)))


def _is_plain(fit: Fit) -> bool:
    usual = sought_fills(fit.problem.settings)[0]
    return fit.hypothesis.tunnels[0].fill == usual and not is_small(fit) and not is_rough(fit)


def _wet_zone_fits(detection: Detection, to_beat: float) -> tuple[Fit | None, Fit | None]:
    """Return the zone alone, and with a tunnel if that comes near a log evidence."""
    tunnel = detection.tunnel if detection.has_sign else None
    if tunnel and _is_plain(tunnel):
        alone, trials = None, [fit_wet_zone(tunnel)]
    elif alone := fit_wet_zone(detection.rock):
        base = calmed(alone)
        trials = [*_tunnels_beside(base, alone.log_evidence)]
        if tunnel:
            body = tunnel.hypothesis.tunnels[0]
            both = replace(base.hypothesis, tunnels=(body,))
            trials.append(refit(base.supposing(both, body.values_at(tunnel.discs[0])), 1, 4))
        alone = best(alone, refit(alone, 0, 8, to_beat=to_beat))
    else:
        return None, None
    if not any(trials):
        return alone, None
    pair = best(*trials, refit(best(*trials), 0, 10, to_beat=to_beat))
    if pair.log_evidence < to_beat:
        return alone, None
    pair = _or_larger(pair) if is_small(pair) else _or_usual_fill(pair)
    bare = pair.supposing(replace(pair.hypothesis, tunnels=()))
    trials = [alone, refit(bare, 0, 8, to_beat=pair.log_evidence - 4 * DECISIVE_LOG_ODDS)]
    return best(*trials) if any(trials) else None, pair


def _displaces(detection: Detection, pair: Fit, leader: Fit) -> bool:
    """Tell whether a tunnel and a wet zone explain the readings better than what led before."""
    # Together they can stand in for strong beds, so they must earn a clear detection.
    clear = constants.CLEAR_THRESHOLDS * DETECTION_THRESHOLD
    if detection.log_bayes_factor(pair) < clear:
        return False
    if len(leader.hypothesis.bodies) < 2:
        return _share_earned(detection, pair, leader) > 1
    needed = detection.void_log_odds_needed if len(leader.discs) > 1 else 0
    return detection.log_bayes_factor(leader, pair) < needed


def _share_earned(detection: Detection, pair: Fit, first: Fit) -> float:
    """Return what a second body gains over the first alone, as a share of what it must."""
    # Part of that gain is only a better stand-in for the first one's outline.
    stand_in = constants.FIRST_BODY_SHARE * max(detection.log_bayes_factor(first), 0)
    return detection.log_bayes_factor(pair, first) / (DECISIVE_LOG_ODDS + stand_in)


def _places_beside(fit: Fit) -> list[tuple[Disc, Fill]]:
    fills, (first,) = sought_fills(fit.problem.settings), fit.hypothesis.bodies
    found = search(Linearisation(fit), fills, 2, is_confined=not fit.discs)
    return [
        (c.disc, c.fill)
        for c in found
        if isinstance(c.fill, Fill) and _is_distinct(fit, c.disc, first) and c.score > WORTH_A_FIT
    ]


def _tunnels_beside(base: Fit, to_beat: float) -> list[Fit]:
    """Return rough fits of one more tunnel, from the matched filter's best places."""
    known, trials = base.hypothesis, list[Fit]()
    for place, fill in _places_beside(base):
        tunnel = base.problem.tunnel(fill, len(known.tunnels))
        both = replace(known, tunnels=(*known.tunnels, tunnel))
        lead = max([to_beat, *(trial.log_evidence for trial in trials)])
        start = base.supposing(both, tunnel.values_at(place))
        trials += filter(None, [refit(start, 1, 4, to_beat=lead)])
    return trials


def _or_second_lens(detection: Detection, pair: Fit) -> Fit:
    """A second tunnel must also be likelier than a body of mild contrast in its place."""
    tunnels = pair.hypothesis.tunnels
    if len(tunnels) < 2 or not (trials := in_place_of_last_tunnel(pair)):
        return pair
    needed = detection.void_log_odds_needed
    if tunnels[1].fill not in (tunnels[0].fill, sought_fills(pair.problem.settings)[0]):
        # Such a fill most easily mimics a wet zone, so only a clean fit is believed.
        needed = np.inf if is_rough(pair) or is_doubtful(pair) else DECISIVE_LOG_ODDS
    to_beat = pair.log_evidence - DECISIVE_LOG_ODDS
    mixed = best(*trials, refit(best(*trials), 0, 12, to_beat=to_beat))
    return pair if detection.log_bayes_factor(pair, mixed) > needed else mixed


def _or_second_alone(detection: Detection, pair: Fit) -> Fit:
    """A first tunnel that was not believed alone must earn its place beside the second."""
    if len(pair.discs) < 2:
        return pair
    tunnel = pair.problem.tunnel(pair.hypothesis.tunnels[1].fill)
    alone = refit(pair.supposing(Hypothesis((tunnel,)), tunnel.values_at(pair.discs[1])), 1, 8)
    return alone if alone and detection.log_bayes_factor(pair, alone) < DECISIVE_LOG_ODDS else pair


def _or_usual_fill(fit: Fit) -> Fit:
    """The first tunnel's fill was chosen while the second body was still unexplained."""
    problem, (first, *others) = fit.problem, fit.hypothesis.tunnels
    usual = problem.tunnel(sought_fills(problem.settings)[0])
    if first.fill == usual.fill:
        return fit
    hypothesis = replace(fit.hypothesis, tunnels=(usual, *others))
    return best(fit, refit(fit.supposing(hypothesis, usual.values_at(fit.discs[0])), 1, 8))


def _or_larger(pair: Fit) -> Fit:
    """A small circle may be the roof or the floor of a void, which the wet zone had hidden."""
    problem, (disc,) = pair.problem, pair.discs
    usual = problem.tunnel(sought_fills(problem.settings)[0])
    base, both = calmed(pair), replace(pair.hypothesis, tunnels=(usual,))
    radius_m = constants.USUAL_RADIUS_WAVELENGTHS * problem.readings.wavelength_m
    discs = [Disc(disc.along_m, disc.z_m + up * radius_m, radius_m) for up in (-1, 0, 1)]
    trials = [refit(base.supposing(both, usual.values_at(each)), 1, 3) for each in discs]
    if not any(trials):
        return pair
    return best(pair, refit(best(*trials), 0, 10, to_beat=pair.log_evidence))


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


def _is_distinct(fit: Fit, disc: Disc, body: Tunnel | Lens) -> bool:
    """Tell whether a circle is more than a part of one of a fit's bodies."""
    if not isinstance(body, Sheet):
        other = body.disc(fit.values)
        return math.dist(disc[:2], other[:2]) > _APART * (disc.radius_m + other.radius_m)
    wavelength_m = fit.problem.readings.wavelength_m
    is_near = body.distance_m(fit.values, disc) < _EDGE_REACH_WAVELENGTHS * wavelength_m
    return not is_near or disc.radius_m > constants.SPECK_WAVELENGTHS * wavelength_m
