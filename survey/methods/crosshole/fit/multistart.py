"""The starts from which each hypothesis is fitted, since its evidence has many local maxima."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.arrays import ComplexArray
from survey.methods.crosshole.constants import (
    DETECTION_THRESHOLD,
    HINT_SHARE,
    LEAKAGE,
    LEAKAGE_LOG_ODDS,
    USUAL_RADIUS_WAVELENGTHS,
)
from survey.methods.crosshole.fit.bodies import Disc, Fill, Hypothesis, sought_fills, tried_fills
from survey.methods.crosshole.fit.lens_starts import lens_trials
from survey.methods.crosshole.fit.refitting import (
    best,
    held,
    is_busy,
    is_doubtful,
    is_rough,
    is_small,
    refit,
)
from survey.methods.crosshole.fit.search import LEAST_SCORE, WORTH_A_FIT, Candidate, alike, search
from survey.methods.crosshole.fit.solver import (
    Fit,
    Linearisation,
    Problem,
    gauss_newton,
    with_gains,
)

CANDIDATES = 3
_UNFITTED_NOISE_SD, _LEAST_UNFITTED_SCORE = 0.1, 2.0
_UNFINISHED_CORRELATION = 1.15
_PROMISING_SHARE = 0.45
_DIPS = (0.0, -0.13, 0.13)
_STEEP_DIPS = (-0.3, 0.3, -0.47, 0.47, -0.7, 0.7)
_PARALLEL_RAD = 0.05
# A fit is carried on while it may come this near the leader, in log evidence.
_NEAR = 20.0
_SMOOTH_VARIANCES = {
    "beds": 0.02,
    "bed loss": 0.1,
    "water table": 0.02,
    "heterogeneity": 0.2,
    "coupling": 0.1,
}
_LEAKY_VARIANCES = {"leakage": 200.0, "coupling": 0.25}
_CALM_VARIANCES = {
    "beds": 4.0,
    "bed loss": 3.0,
    "water table": 4.0,
    "heterogeneity": 0.15,
    "hole offset": 0.05,
    "drift": 0.15,
    "coupling": 0.25,
}


class _Continuation:
    """Fits the ground from the low frequencies to the high, where a cycle is more easily skipped.

    The variances are held, so that the ground is not bent to absorb a tunnel.
    """

    def __init__(self, problem: Problem) -> None:
        readings = problem.readings
        has_cycles = problem.ground and readings.has_phase.any()
        tops = range(min(len(readings.frequencies_hz) - 1, 2) if has_cycles else 0)
        lower = (readings.selected(np.flatnonzero(readings.frequency <= top)) for top in tops)
        problems = [Problem(each, problem.settings, reflects=problem.reflects) for each in lower]
        self._problems = [*(each for each in problems if each.ground), problem]

    def seed(self, dips: Sequence[float], rounds: int = 2) -> Fit:
        """Return a rough fit of the beds, from the best of some dips."""
        problem = self._problems[0]
        if problem.ground is None:
            return problem.start()
        steps = bool(problem.readings.has_phase.any())
        starts = [problem.start({"dip": dip}) for dip in dips]
        return best(*(gauss_newton(start, rounds, steps=steps, learn=False) for start in starts))

    def ground(self, fit: Fit) -> Fit:
        for problem in self._problems:
            if len(problem.readings) >= len(fit.problem.readings):
                fit = fit if fit.problem is problem else problem.continuing(fit)
                fit = refit(fit, 3, 4, learn=False) or gauss_newton(problem.start(), 1)
        return fit


class MultiStart:
    """The fits of one section so far, and the ways of improving on them."""

    def __init__(self, continuation: _Continuation, ground: Fit, rock: Fit | None = None) -> None:
        self._continuation, self.problem = continuation, ground.problem
        self.ground = ground
        """Rock alone with the usual variances, which the search needs."""
        self.rock = rock or best(ground, refit(ground, 0, 8))
        self.tunnels: list[Fit] = []
        self.lens: Fit | None = None
        self._fills = sought_fills(self.problem.settings)
        self._mild: Candidate | None = None

    @classmethod
    def of(cls, problem: Problem) -> "MultiStart":
        """Soil can absorb what rock would reflect, so a surface is tried both ways."""
        continuation = _Continuation(problem)
        ground = continuation.ground(continuation.seed(_DIPS))
        if problem.reflects:
            damped = _Continuation(Problem(problem.readings, problem.settings, reflects=False))
            other = damped.ground(damped.seed([ground.values["dip"]]))
            if other.log_evidence > ground.log_evidence:
                return cls(damped, other)
        return cls(continuation, ground)

    @classmethod
    def resuming(cls, problem: Problem, rock: Fit, tunnels: Iterable[Fit]) -> "MultiStart | None":
        """Start from the fits to fewer readings; None if rock alone cannot be carried on."""
        if (further := refit(problem.continuing(rock), 0, 2)) is None:
            return None
        usual = {band: max(variance, 1.0) for band, variance in further.variances.items()}
        starts = cls(_Continuation(problem), replace(further, variances=usual), further)
        starts.tunnels += filter(None, (refit(problem.continuing(fit), 0, 3) for fit in tunnels))
        return starts

    def look_briefly(self) -> None:
        """Fit fresh ground, whose dip may differ, and the matched filter's best place in it."""
        seed = self._continuation.seed(_DIPS, 1)
        seed = seed if seed.problem is self.problem else self.problem.continuing(seed)
        self.ground = refit(seed, 2, 1, learn=False) or self.ground
        # Rock alone needs a fresh start only while one view leaves its dip open, or if it strains.
        if self._is_parallel or is_busy(self.rock):
            self.rock = best(self.rock, refit(self.ground, 0, 3, to_beat=self.rock.log_evidence))
        found = search(Linearisation(self.ground), self._fills[:1], 1)
        for c in found:
            if isinstance(c.fill, Fill) and c.score > LEAST_SCORE:
                start = self._with_tunnel(self.ground, c.disc, c.fill)
                to_beat = max(self._lead, self.rock.log_evidence)
                self.tunnels += filter(None, [refit(start, 1, 4, to_beat=to_beat)])

    @property
    def tunnel(self) -> Fit | None:
        return best(*self.tunnels) if self.tunnels else None

    @property
    def has_sign(self) -> bool:
        return self._lead - self.rock.log_evidence > HINT_SHARE * DETECTION_THRESHOLD

    @property
    def _lead(self) -> float:
        return max((fit.log_evidence for fit in self.tunnels), default=-np.inf)

    @property
    def _courses(self) -> ComplexArray:
        readings = self.problem.readings
        return np.asarray((readings.receiver_m - readings.source_m) @ np.array([1, 1j]))

    @property
    def _is_parallel(self) -> bool:
        return bool(np.ptp(np.angle(self._courses / self._courses[0])) <= _PARALLEL_RAD)

    def _with_tunnel(self, ground: Fit, disc: Disc, fill: Fill) -> Fit:
        tunnel = self.problem.tunnel(fill)
        return ground.supposing(Hypothesis((tunnel,)), tunnel.values_at(disc))

    def look(self, ground: Fit, count: int) -> None:
        """Fit the matched filter's best places in some fitted ground."""
        found = search(Linearisation(ground), self._fills, count)
        self._mild = next((c for c in found if not isinstance(c.fill, Fill)), self._mild)
        top = max((c.score for c in found if isinstance(c.fill, Fill)), default=0.0)
        trials: list[Fit] = []
        for candidate in found:
            least = max(WORTH_A_FIT, _PROMISING_SHARE * top) if trials else LEAST_SCORE
            if isinstance(candidate.fill, Fill) and candidate.score >= least:
                start = self._with_tunnel(ground, candidate.disc, candidate.fill)
                lead = max((trial.log_evidence for trial in trials), default=-np.inf)
                trials += filter(None, [refit(start, 2, 3, to_beat=lead)])
        self._finish(trials)

    def look_in_uniform_rock(self) -> None:
        """With no phase to hold it, fitted ground can absorb a whole tunnel before the search."""
        noise_sd = np.full(len(self.problem.readings), _UNFITTED_NOISE_SD)
        linear = Linearisation(replace(self._uniform, noise_sd=noise_sd), is_robust=False)
        found = search(linear, self._fills, CANDIDATES)
        self._mild = next((c for c in found if not isinstance(c.fill, Fill)), None)
        starts = [
            self._with_tunnel(self._uniform, candidate.disc, candidate.fill)
            for candidate in found
            if isinstance(candidate.fill, Fill) and candidate.score > _LEAST_UNFITTED_SCORE
        ]
        self._finish([refit(start, 0, 5) for start in starts])

    def restart_in_uniform_rock(self) -> None:
        """Magnitudes hold a fit so loosely that it keeps whatever ground its first steps drew."""
        radius_m = USUAL_RADIUS_WAVELENGTHS * self.problem.readings.wavelength_m
        for fit in sorted(self.tunnels, key=lambda fit: -fit.log_evidence)[:CANDIDATES]:
            if self._lead > self.rock.log_evidence + 2 * _NEAR:
                return
            disc = fit.discs[0]._replace(radius_m=radius_m)
            start = self._with_tunnel(self._uniform, disc, self._fills[0])
            to_beat = max(self._lead, self.rock.log_evidence)
            self.tunnels += filter(None, [refit(start, 0, 12, to_beat=to_beat - _NEAR / 4)])

    @cached_property
    def _uniform(self) -> Fit:
        return with_gains(self.problem.start(None, held(self.problem, _SMOOTH_VARIANCES)))

    def look_again(self) -> None:
        """Search in the ground fitted round the best tunnel, which so has not absorbed it."""
        top = best(*self.tunnels)
        (disc,), (tunnel,) = top.discs, top.hypothesis.tunnels
        wavelength_m = self.problem.readings.wavelength_m
        if tunnel.fill == self._fills[0] and not is_small(top) and not is_rough(top):
            return
        bare = top.supposing(Hypothesis())
        linear = Linearisation(replace(bare, noise_sd=2 * top.sd), is_robust=False)
        found = search(linear, self._fills, 2)
        best_score = max((c.score for c in found if isinstance(c.fill, Fill)), default=0.0)
        starts = [
            self._with_tunnel(bare, c.disc, c.fill)
            for c in found
            if isinstance(c.fill, Fill)
            and c.score > 0.7 * best_score
            and not (c.fill == tunnel.fill and alike(c.disc, disc, wavelength_m / 2))
        ]
        self._finish([refit(start, 0, 4, to_beat=self._lead) for start in starts])

    def _finish(self, trials: Iterable[Fit | None]) -> None:
        """Carry on with the trials that show promise, and that are not already known."""
        tolerance_m = np.array([0.4, 0.15, 0.15]) * self.problem.readings.wavelength_m
        for trial in sorted(filter(None, trials), key=lambda fit: -fit.log_evidence):
            gain = trial.log_evidence - self.rock.log_evidence
            lead = max(gain, self._lead - self.rock.log_evidence)
            is_known = any(
                np.all(np.abs(np.subtract(trial.discs, fit.discs)) < tolerance_m)
                and fit.log_evidence > trial.log_evidence
                for fit in self.tunnels
            )
            if gain > min(0.7 * lead, lead) - _NEAR / 2 and not is_known:
                to_beat = max(self._lead, self.rock.log_evidence) - _NEAR
                self.tunnels.append(best(trial, refit(trial, 0, 7, to_beat=to_beat)))

    def restart_if_strained(self) -> None:
        """A fit that leans on large nuisance terms may have skipped a cycle or missed the dip."""
        has_cycles = self.problem.ground and self.problem.readings.has_phase.any()
        for is_steep in (False, True) if has_cycles else ():
            leader = best(self.rock, self.tunnel)
            if not is_doubtful(leader):
                return
            seed = self._continuation.seed(_STEEP_DIPS) if is_steep else leader
            calm = self._continuation.ground(_beds_only(seed))
            self.rock = best(self.rock, refit(calm, 0, 7, to_beat=self.rock.log_evidence))
            self.look(calm, 2)
            if best(self.rock, self.tunnel).log_evidence > leader.log_evidence + _NEAR:
                self.ground = calm

    def rock_again(self, rounds: int = 10) -> None:
        """Give rock alone the same chance, from the ground that was fitted round a body."""
        leader = best(self.rock, self.tunnel, self.lens)
        if leader is not self.rock:
            start, to_beat = leader.supposing(Hypothesis()), leader.log_evidence - 3 * _NEAR
            self.rock = best(self.rock, refit(start, 0, rounds, to_beat=to_beat))
            if not self.rock.is_converged and self.rock.log_evidence > to_beat:
                self.rock = best(refit(self.rock, 0, rounds, to_beat=to_beat), self.rock)

    def mirror_image(self, rounds: int = 8) -> None:
        """Rays that are all parallel cannot tell which hole a tunnel is nearer."""
        if (top := self.tunnel) is None or not self._is_parallel:
            return
        readings, course = self.problem.readings, self._courses
        disc, middle = top.discs[0], readings.middle_m.mean(axis=0) @ np.array([1, 1j])
        heading = course[0] / abs(course[0])
        place = middle - heading * np.conj((complex(*disc[:2]) - middle) / heading)
        mirrored = Disc(place.real, place.imag, disc.radius_m)
        start = self._with_tunnel(self.ground, mirrored, top.hypothesis.tunnels[0].fill)
        self.tunnels += filter(None, [refit(start, 2, rounds)])

    def other_fills(self) -> None:
        """Every fill casts much the same shadow, so each is tried in the best place."""
        top = best(*self.tunnels)
        for fill in tried_fills(self.problem.settings):
            if fill != top.hypothesis.tunnels[0].fill:
                # Round a circle that fits badly, the ground is bent to suit it.
                start = self._with_tunnel(self.ground if is_rough(top) else top, top.discs[0], fill)
                fit = refit(start, 2 * is_rough(top), 6, to_beat=self._lead - _NEAR)
                self.tunnels += filter(None, [fit])

    def other_sizes(self) -> None:
        """A small circle may lie on one edge of a tunnel, and an opaque one may be too large."""
        top, fills = best(*self.tunnels), tried_fills(self.problem.settings)
        (along_m, z_m, radius_m), fill = top.discs[0], top.hypothesis.tunnels[0].fill
        forms = []
        if is_small(top) or is_doubtful(top):
            larger = fills[:2] if is_rough(top) or fill != fills[0] else []
            forms = [(side * 0.8, 1.6, each) for each in larger for side in (-1, 1)]
        elif fill.name in ("water", "metal"):  # The roof or floor of a void can pass for either.
            forms = [(side * 0.9, 1.25, fills[0]) for side in (-1, 1)]
        if is_rough(top) and fill != fills[0] and not is_doubtful(top):
            forms += [(0.0, 0.65, each) for each in dict.fromkeys((fills[0], fills[-1]))]
        discs = [(Disc(along_m, z_m + up * radius_m, size * radius_m), f) for up, size, f in forms]
        starts = [self._with_tunnel(self.ground, *each) for each in discs]
        self._finish([refit(start, 2, 3, to_beat=self._lead) for start in starts])

    def beyond_edge(self) -> None:
        """Start above and below a circle on a void's edge, in rock that it has not bent."""
        along_m, z_m, _ = best(*self.tunnels).discs[0]
        radius_m = USUAL_RADIUS_WAVELENGTHS * self.problem.readings.wavelength_m
        discs = [Disc(along_m, z_m + up * radius_m, radius_m) for up in (-1.15, 1.15)]
        starts = [self._with_tunnel(self._uniform, disc, self._fills[0]) for disc in discs]
        self._finish([refit(start, 3, 4) for start in starts])

    def converge(self, count: int) -> None:
        """Carry on with the best few tunnels, since only finished fits compare fairly."""
        self.tunnels.sort(key=lambda fit: -fit.log_evidence)
        for index, fit in enumerate(self.tunnels[:count]):
            reach = 4 * _NEAR if fit.correlation_factor > _UNFINISHED_CORRELATION else _NEAR
            if not fit.is_converged and fit.log_evidence > self._lead - reach:
                further = refit(fit, 0, 10, to_beat=self._lead - _NEAR)
                self.tunnels[index] = best(further, fit)

    def with_leakage(self) -> None:
        """If the best fit wants more leakage than the search allows, give each hypothesis more."""
        leader = best(self.rock, self.tunnel, self.lens)
        if leader.share_of_largest("leakage") < 0.95 * LEAKAGE.unprompted_sd / LEAKAGE.largest_sd:
            return

        def loosened(fit: Fit) -> Fit | None:
            # The couplings will have stood in for it.
            weights, layout = fit.state.weights.copy(), self.problem.layout(fit.hypothesis)
            weights[layout.slices["coupling"]] = 0
            variances = {**fit.variances, **held(self.problem, _LEAKY_VARIANCES)}
            start = Fit(self.problem, replace(fit.state, weights=weights), variances, fit.freedom)
            leaky = refit(start, 0, 8, to_beat=leader.log_evidence)
            return leaky and replace(leaky, log_evidence=leaky.log_evidence - LEAKAGE_LOG_ODDS)

        self.rock = best(self.rock, loosened(self.rock))
        self.tunnels += filter(None, [self.tunnel and loosened(self.tunnel)])
        self.lens = self.lens and best(self.lens, loosened(self.lens))

    def fit_lens(self, rounds: int = 14) -> None:
        """Fit a mild body from the likeliest of its starts."""
        # A tunnel of the wrong fill may fit a silted one worse than rock alone does.
        is_near = any(
            fit.log_evidence > self.rock.log_evidence - 2 * _NEAR
            and fit.hypothesis.tunnels[0].fill != self._fills[0]
            for fit in filter(None, [self.tunnel])
        )
        trials = lens_trials(
            self.ground, self.rock, self.tunnel, self._mild, has_sign=self.has_sign or is_near
        )
        if trials:
            to_beat = max(self._lead - 2 * _NEAR, self.rock.log_evidence)
            self.lens = best(*trials, refit(best(*trials), 0, rounds, to_beat=to_beat))
            if self.lens.log_evidence > max(self._lead, self.rock.log_evidence + _NEAR / 2):
                self.rock_again(min(rounds, 10))


def _beds_only(fit: Fit) -> Fit:
    """Return the fit's beds in otherwise uniform rock, with the other terms held small."""
    start, layout = fit.problem.start({"dip": fit.values["dip"]}), fit.problem.layout(Hypothesis())
    for name in ("beds", "bed loss", "water table"):
        start.state.weights[layout.slices[name]] = fit.state.weights[layout.slices[name]]
    return replace(start, variances=held(fit.problem, _CALM_VARIANCES))
