"""Fit each kind of tunnel, starting from the circle, and weigh it by its evidence."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from models.arrays import ComplexArray
from models.errors import ModelError
from survey.methods.crosshole.crossings import widening
from survey.methods.crosshole.fit.noise import OUTLINE_BAND, Levels, misfit
from survey.methods.crosshole.fit.scatterer import Disc, Scatterer
from survey.methods.crosshole.fit.solver import Fit, Problem, descend, prior_cost
from survey.methods.crosshole.fit.unknowns import Values
from survey.methods.crosshole.shape.fills import Fill, possible_fills
from survey.methods.crosshole.shape.scatterers import KINDS, ROUND, SKEWED, kind_of, tunnel_at
from survey.methods.crosshole.shape.sweep import Guess, sweep

# How often each is met, before any reading.
_PRIORS = {
    ROUND: 0.2,
    "arched": 0.3,
    "rectangular": 0.25,
    "elliptical": 0.09,
    "triangular": 0.01,
    SKEWED: 0.15,
}
_SIZES = (0.8, 1.0, 1.25)
_FORMS: dict[str, list[Values]] = {
    ROUND: [{}],
    SKEWED: [{"skew_deg": skew_deg} for skew_deg in (12.0, 25.0, 40.0, 55.0)],
}
_ASPECTS: list[Values] = [{"log_aspect": aspect} for aspect in (-0.5, -0.15, 0.2, 0.55)]
# One fit's allowance for a wrong outline would hide the differences that are looked for.
_SCREENING_OUTLINE_VARIANCE = 0.1
# A start whose misfit is this much above the best is not worth a full fit.
_HOPELESS_CHI_SQUARED = 60.0
_GUESSES_FITTED = 3
_ROUNDS = 8
_TEMPER = 0.8
# Below this, a skew only stands in for the antennas being points rather than lines.
_SQUARE_ON_DEG = 12.0
_MOST_SCREENINGS = 2
_MOVED_RADII = 0.35


@dataclass(frozen=True)
class Rival:
    shape: str
    fill: Fill
    fit: Fit
    temper: float
    """What differences of evidence count for, since the noise model is only approximate."""

    @property
    def name(self) -> str:
        is_square_on = self.fit.values.get("skew_deg", math.inf) < _SQUARE_ON_DEG
        return ROUND if is_square_on else self.shape

    @property
    def log_odds(self) -> float:
        """Laplace's evidence, which charges each unknown for the part of its prior ruled out."""
        free = [u for u in self.fit.scatterer.unknowns if u.name in self.fit.free]
        spreads = sum(math.log(u.prior[1]) for u in free if u.prior[1] < math.inf)
        volume = float(np.linalg.slogdet(self.fit.covariance)[1]) / 2
        prior = math.log(_PRIORS[self.shape] * self.fill.prior)
        return prior + self.temper * (self.fit.log_evidence + volume - spreads)


class Fitter:
    """Fits guesses at one tunnel, under whatever the survey file says of it."""

    def __init__(self, problem: Problem, disc: Disc, background: Fit) -> None:
        self.problem, self.fills = problem, possible_fills(problem.settings)
        self._disc, self._rock = disc, background.values
        self._temper = _TEMPER / widening(problem, background) ** 2
        self._unknowns = list(problem.circles(disc).unknowns)

    def tunnel(self, guess: Guess) -> Scatterer:
        unknowns = guess.fill.applied(self._unknowns)
        return tunnel_at(guess.kind, self.problem.settings.polarization, unknowns, guess.values)

    def solved(self, guess: Guess, near: Fit | None = None) -> list[Rival]:
        """Return the full fit, or nothing if the tunnel would reach an antenna."""
        try:
            fit = self.problem.solve(self.tunnel(guess), near=near, rock=self._rock, rounds=_ROUNDS)
        except ModelError:
            return []
        return [Rival(guess.kind, guess.fill, fit, self._temper)]

    def swept(self) -> list[Rival]:
        """Fit the best few guesses of a coarse search round the disc."""
        guesses = sweep(self.problem, self._disc, self._rock, self.fills)[:_GUESSES_FITTED]
        return [rival for guess in guesses for rival in self.solved(guess)]

    def as_rival(self, fit: Fit) -> Rival:
        priors = {(u.name, u.prior) for u in fit.scatterer.unknowns}
        fill = next(
            fill
            for fill in self.fills
            if all((u.name, u.prior) in priors for u in fill.applied(self._unknowns))
        )
        return Rival(kind_of(fit.scatterer), fill, fit, self._temper)


def fit_rivals(problem: Problem, first: Fit) -> list[Rival]:
    """Return the tunnels that might be there, likeliest first."""
    fitter = Fitter(problem, first.discs[0], first)
    rivals, fills = [fitter.as_rival(first), *fitter.swept()], fitter.fills
    for _ in range(_MOST_SCREENINGS):
        anchor = _ranked(rivals)[0]
        rivals = _ranked(rivals + _reshaped(fitter, anchor, rivals))
        moved_m = np.abs(np.subtract(rivals[0].fit.discs, anchor.fit.discs)).max()
        if moved_m < _MOVED_RADII * anchor.fit.discs[0].radius_m:
            break
    if not rivals[0].fill.ranges and len(fills) > 1:
        guess = Guess(rivals[0].shape, fills[1], rivals[0].fit.values)
        rivals = _ranked(rivals + fitter.solved(guess, rivals[0].fit))
    return rivals


def _reshaped(fitter: Fitter, anchor: Rival, known: Sequence[Rival]) -> list[Rival]:
    """Fit every kind of tunnel that might do as well as `anchor` in about its place."""
    screen = _Screen(fitter, anchor.fit)
    guesses = [guess for kind in KINDS for guess in screen.best(kind, anchor.fill)]
    return [
        rival
        for guess in guesses
        if guess.score > max(other.score for other in guesses) - _HOPELESS_CHI_SQUARED
        and not any(_is_same(rival, guess) and rival.fit.settled for rival in known)
        for rival in fitter.solved(guess, screen.near)
    ]


def _ranked(rivals: Iterable[Rival]) -> list[Rival]:
    """Sort them, counting once a tunnel that two starts led to."""
    kept: list[Rival] = []
    for rival in sorted(rivals, key=lambda rival: -rival.log_odds):
        if not any(_is_same(k, Guess(rival.shape, rival.fill, rival.fit.values)) for k in kept):
            kept.append(rival)
    return kept


def _is_same(rival: Rival, guess: Guess) -> bool:
    return (rival.shape, rival.fill) == (guess.kind, guess.fill) and all(
        abs(rival.fit.values[u.name] - guess.values[u.name]) <= u.scale / 2
        for u in rival.fit.scatterer.unknowns
    )


class _Screen:
    """Compares tunnels quickly, with the rock and the noise held at those of one fit."""

    def __init__(self, fitter: Fitter, fit: Fit) -> None:
        variances = fit.levels.variances.copy()
        variances[OUTLINE_BAND] = min(variances[OUTLINE_BAND], _SCREENING_OUTLINE_VARIANCE)
        self.near = replace(fit, levels=Levels(variances, fit.levels.noise_sd))
        self._fitter, self._noise = fitter, fitter.problem.noise(self.near)
        self._travel = np.exp(fitter.problem.travel(fit.values))

    def best(self, kind: str, fill: Fill) -> list[Guess]:
        """Shift a few sizes and proportions into place, then polish the best."""
        values = self.near.values
        tries = [
            Guess(kind, fill, {**values, **form, "radius_m": size * values["radius_m"]})
            for size, form in product(_SIZES, _FORMS.get(kind, _ASPECTS))
        ]
        placed = self._descended(tries, Disc._fields[:2], steps=1)
        return self._descended(placed[:1], (*Disc._fields, "log_aspect", "skew_deg"), steps=4)

    def _descended(self, guesses: list[Guess], names: Sequence[str], steps: int) -> list[Guess]:
        moved = []
        for guess in guesses:
            tunnel = self._fitter.tunnel(guess)
            free = [u for u in tunnel.unknowns if u.name in names and not u.is_fixed]
            start = {**guess.values, **{u.name: u.start for u in tunnel.unknowns}}
            misfits = partial(self._misfits, tunnel)
            try:
                values, left, _ = descend(misfits, self._noise.products, free, start, steps=steps)
            except ModelError:
                continue
            pull = prior_cost(tunnel.unknowns, values)
            cost = float(self._noise.energies(left[:, None])[0]) + pull
            moved.append(replace(guess, values=values, score=-cost))
        return sorted(moved, key=lambda guess: -guess.score)

    def _misfits(self, tunnel: Scatterer, values: Values) -> ComplexArray:
        problem = self._fitter.problem
        field = self.near.disturbance.applied(problem.ratio(tunnel, values)) * self._travel
        return misfit(problem.readings, field) + self._noise.offset
