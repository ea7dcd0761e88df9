"""Choosing between no tunnel, one and two, and keeping the rivals that cannot be ruled out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.errors import ModelError
from survey.methods.crosshole.fit.scatterer import Disc
from survey.methods.crosshole.fit.search import Candidate, search
from survey.methods.crosshole.fit.solver import Fit, Problem
from survey.methods.crosshole.readings import Readings

_CANDIDATES = 4
# A start is fitted if its score is this fraction of the best, and finished if its gain is.
_PROMISING_SCORE = 0.5
_PROMISING_GAIN = 0.7
_TRIAL_ROUNDS = 3
# Gains as multiples of the threshold. Between these, more starts are tried.
_FAINT = 0.7
_CLEAR = 3.0
_WORTH_A_SECOND = 0.8
# Two circles closer than this many times their summed radii are one tunnel that is not round.
_APART = 1.6


@dataclass(frozen=True, eq=False)
class Verdict:
    """What one section holds."""

    problem: Problem
    empty: Fit
    """Uneven rock alone."""
    best: Fit | None
    """The likeliest tunnel or pair, however unconvincing."""
    gain: float
    """The log evidence for it over `empty`."""
    rivals: Sequence[Fit] = ()

    @property
    def needed(self) -> float:
        """The gain that counts as a detection."""
        return _needed(self.problem, self.best or self.empty)

    @property
    def detected(self) -> bool:
        return self.gain > self.needed

    @property
    def is_hinted(self) -> bool:
        """Whether something falls only a little short of a detection."""
        return _FAINT * self.needed < self.gain <= self.needed

    @property
    def fit(self) -> Fit:
        return self.best if self.best and self.detected else self.empty


def measurements(readings: Readings) -> int:
    """Count the numbers that are left to fit once each run has given up its gain."""
    per_run = 1 + readings.has_phase[[own[0] for own in readings.runs]]
    return int(per_run @ (np.bincount(readings.run) - 1))


def ripple(readings: Readings, fit: Fit) -> float:
    """Return the rock's own effect on the direct wave's level: a root mean square, in nepers."""
    level = fit.disturbance.direct.real
    return float(np.sqrt(np.mean((level - readings.run_means(level)) ** 2)))


def threshold(readings: Readings, ripple_np: float) -> float:
    """Return the gain in log evidence that uneven rock alone very seldom offers a circle.

    The first term pays for the search. The rest is for what first-order theory misses, which grows
    with the readings that can see one place, and steeply with the ripple once the rock makes nulls
    of its own, where phase jumps. The constants were set on simulated sites.
    """
    nulls = 18 * ripple_np**4 * float(np.mean(readings.has_phase))
    return 14 + (0.04 + nulls) * min(measurements(readings), 1500)


def doubt(gain: float) -> float:
    """Return the lead in log evidence within which a rival cannot be ruled out."""
    return 5 + 0.03 * gain


def examine(problem: Problem) -> Verdict:
    empty = problem.solve(problem.circles())
    starts = [(disc,) for disc in _promising(search(problem, empty, _CANDIDATES))]
    fits = _improve(problem, [], starts, empty)
    if not fits:
        return Verdict(problem, empty, None, 0.0)
    strength = (fits[0].log_evidence - empty.log_evidence) / _needed(problem, fits[0])
    if _FAINT < strength < _CLEAR:
        fits = _improve(problem, fits, _sharing_an_edge(fits[0].discs[0]), empty)
    if problem.settings.fit.max_tunnels > 1 and strength > _FAINT:
        fits = _pairs(problem, fits[0], empty) or fits
    gain = fits[0].log_evidence - empty.log_evidence
    rivals = [fit for fit in fits[1:] if fits[0].log_evidence - fit.log_evidence < doubt(gain)]
    return Verdict(problem, empty, fits[0], gain, rivals)


def _needed(problem: Problem, fit: Fit) -> float:
    return threshold(problem.readings, ripple(problem.readings, fit))


def _promising(candidates: Sequence[Candidate]) -> list[Disc]:
    least = _PROMISING_SCORE * candidates[0].score if candidates else 0
    return [c.disc for rank, c in enumerate(candidates) if rank == 0 or c.score > least]


def _sharing_an_edge(disc: Disc) -> list[tuple[Disc]]:
    """A wrong fit most often has the roof or the floor right, and the size wrong."""
    along_m, z_m, radius_m = disc
    return [
        (Disc(along_m, z_m + side * (1 - factor) * radius_m, factor * radius_m),)
        for factor in (0.55, 1.6)
        for side in (-1, 1)
    ]


def _pairs(problem: Problem, single: Fit, empty: Fit) -> list[Fit]:
    """Return the fits of two tunnels, if the best of them is clearly better than one."""
    first = single.discs[0]
    found = [c for c in search(problem, single, _CANDIDATES) if _apart(first, c.disc)]
    if not found or found[0].score < _WORTH_A_SECOND * measurements(problem.readings) ** 0.5:
        return []
    starts = [(first, disc) for disc in _promising(found)[:2]]
    fits = _improve(problem, [], starts, empty, single.log_evidence)
    fits = [fit for fit in fits if _apart(*fit.discs)]
    if not fits:
        return []
    needed = _needed(problem, fits[0]) + 0.1 * (single.log_evidence - empty.log_evidence)
    return fits if fits[0].log_evidence - single.log_evidence > needed else []


def _apart(first: Disc, second: Disc) -> bool:
    distance_m = np.hypot(first.along_m - second.along_m, first.z_m - second.z_m)
    return bool(distance_m > _APART * (first.radius_m + second.radius_m))


def _improve(
    problem: Problem,
    fits: list[Fit],
    starts: Sequence[Sequence[Disc]],
    empty: Fit,
    to_beat: float = -np.inf,
) -> list[Fit]:
    """Add to `fits` those from each start that show promise; return them all, best first."""
    for discs in starts:
        try:
            trial = problem.solve(problem.circles(*discs), rock=empty.values, rounds=_TRIAL_ROUNDS)
        except ModelError:
            continue
        lead = (fits[0].log_evidence if fits else to_beat) - empty.log_evidence
        promising = trial.log_evidence - empty.log_evidence > _PROMISING_GAIN * lead - 5
        if promising and not any(_same(trial, fit) for fit in fits):
            fits = sorted([*fits, problem.resume(trial)], key=lambda fit: -fit.log_evidence)
    return fits


def _same(first: Fit, second: Fit) -> bool:
    tolerance = np.array([0.3, 0.1, 0.1]) * first.discs[-1].radius_m
    return bool(np.all(np.abs(np.subtract(first.discs, second.discs)) < tolerance))
