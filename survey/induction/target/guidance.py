"""Where a crew with crossed loops should stand next, for any model that the fit can use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from models.arrays import BoolArray, FloatArray, IntArray
from survey.core.method import Advice
from survey.core.result import Result
from survey.core.rig import Step
from survey.core.settings import GuidanceSettings
from survey.induction.receiver.plan import station_step
from survey.induction.target.explanations.messages import contenders
from survey.induction.target.explanations.selection import best_fit
from survey.induction.target.loop_readings import planned_readings
from survey.induction.target.settings import FitSettings
from survey.induction.target.transmitters import frequency_text
from survey.inversion.estimate import Estimate
from survey.inversion.evidence import mixture_posterior
from survey.inversion.forecast import forecast
from survey.inversion.likelihood import MarginalLikelihood, covariance_from
from survey.inversion.messages import Messages, is_trustworthy
from survey.inversion.problem import Problem
from survey.inversion.readings import Readings

_SETUP_S = 600.0  # What a station costs besides the walk to it.
_RING_RADII = (0.15, 0.3, 0.45, 0.6, 0.8, 1.0, 1.3, 1.7, 2.3, 3.2)  # In ranges.
_RING_POINTS = 12
_LEAST_SPACING = 0.1  # In ranges. Stations any closer would share their errors.
_SHARED, _NEIGHBOURHOOD = 0.6, 0.3
"""A station is worth that share less beside another, with which it shares local metal and ground,
and the loss fades over so many ranges."""
_DECISIVE_MISFIT = 100.0  # Enough to dismiss an alternative, whose unknowns will adapt.
_LEAST_UTILITY = 1e-4


def inside(points_m: FloatArray, polygon_m: Sequence[tuple[float, float]]) -> BoolArray:
    """Tell which points lie in a polygon, by counting its edges to the east of each."""
    starts = np.array(polygon_m)
    ends = np.roll(starts, 1, axis=0)
    east, north = points_m[:, :1], points_m[:, 1:2]
    straddles = (starts[:, 1] > north) != (ends[:, 1] > north)
    run, rise = (ends - starts).T
    crossing = starts[:, 0] + (north - starts[:, 1]) * run / np.where(rise == 0, 1, rise)
    return np.asarray((straddles & (east < crossing)).sum(axis=1) % 2 == 1)


def enough(result: Result, settings: GuidanceSettings, messages: Messages) -> Advice | None:
    """Say so if every target stands alone, within the accuracy that was asked for."""
    widest_m = max(max(target.half_widths_m()) for target in result.targets)
    if result.alternatives or widest_m > (settings.accuracy_m or -1):
        return None
    within, asked = messages.length(widest_m), messages.length(settings.accuracy_m or 0)
    return Advice(f"Enough: located to ±{within}, within the {asked} asked for.", (), True)


@dataclass(frozen=True)
class Guide:
    readings: Readings
    settings: GuidanceSettings
    fit: FitSettings
    messages: Messages
    here: Step | None
    all: Readings | None = field(default=None, kw_only=True)
    """The whole survey, if `readings` are those of one transmitter among several."""

    def refine(self, result: Result) -> Advice:
        """Choose the station that soonest rules out alternatives or shrinks the error."""
        found = result.fit_as(Estimate)
        assert found
        best, doubts = found.solutions[0].misfit, contenders(found)
        alternatives = [*(each.misfit for each in found.solutions[1:]), *map(best_fit, doubts)]
        within = f"±{self.messages.length(max(result.targets[0].half_widths_m()))}"
        if (
            is_trustworthy(found)
            and not doubts
            and (advice := enough(result, self.settings, self.messages))
        ):
            return advice
        if result.alternatives and not alternatives:
            return Advice("The readings contradict the survey file. Check it before going on.")
        range_m = best.problem.model.range_m(best.values)
        centres_m = [solution.position_m for solution in found.solutions[:3]]
        places = [_rings(centre_m, range_m) for centre_m in centres_m]
        places.append(_rings(self._here_m, range_m)[: 1 + 3 * _RING_POINTS])
        points_m = self._open(np.vstack(places), _LEAST_SPACING * range_m)
        if not len(points_m):
            return self._nowhere()

        expected = self._forecast(best, points_m)
        if alternatives:
            utilities = sum(
                _discrimination(expected, alternative) for alternative in alternatives
            ) / len(alternatives)
            reason = f"tell the {'explanations' if doubts else 'alternative solutions'} apart"
        else:
            utilities = variance_reduction(best, expected)
            reason = f"narrow the estimate from {within}"
        if not np.max(utilities) > _LEAST_UTILITY:
            return Advice(f"No station within reach would improve on {within}. Average for longer.")
        walks_s = self._walks_m(points_m) / self.settings.walking_speed_m_s
        gaps_m = self._nearest(points_m[:, :2])[0][:, 0]
        novelty = 1 - _SHARED * np.exp(-((gaps_m / (_NEIGHBOURHOOD * range_m)) ** 2))
        advice = self._go(points_m[np.argmax(novelty * utilities / (_SETUP_S + walks_s))], reason)
        mixture = mixture_posterior(best)
        if (
            mixture
            and not alternatives
            and mixture.growth[2, 2] > best.covariance.diagonal()[:3].max()
        ):
            hint = "The loop's size, as target.loop_sides_m, would help the depth more."
            return replace(advice, message=f"{advice.message} {hint}")
        return advice

    def explore(self, focus_m: FloatArray, spacing_m: float, reason: str) -> Advice:
        """Choose the unvisited point of a triangular net that is nearest the focus and the crew."""
        half = math.ceil(math.sqrt(len(self.readings.stations))) + 6
        across, along = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1)
        net = np.column_stack([along + across % 2 / 2, across * math.sqrt(0.75)])
        points_m = self._open(focus_m[:2] + spacing_m * net, 0.6 * spacing_m)
        if not len(points_m):
            return self._nowhere()
        costs_m = np.hypot(*(points_m[:, :2] - focus_m[:2]).T) + self._walks_m(points_m) / 3
        return self._go(points_m[costs_m.argmin()], reason)

    @property
    def _here_m(self) -> FloatArray:
        return np.array(self.here.position_m) if self.here else self.readings.points_m[-1]

    def _walks_m(self, points_m: FloatArray) -> FloatArray:
        return np.asarray(np.hypot(*(points_m[:, :2] - self._here_m[:2]).T))

    def _nearest(self, places_m: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the distances to the nearest three stations, and which they are."""
        from scipy.spatial import KDTree

        stations_m = self.readings.station_points_m
        nearest = list(range(1, min(3, len(stations_m)) + 1))
        distances_m, which = KDTree(stations_m[:, :2]).query(places_m, nearest)
        return np.asarray(distances_m), np.asarray(which)

    def _open(self, places_m: FloatArray, spacing_m: float) -> FloatArray:
        """Keep the places that can be reached and are new, with heights from nearby stations."""
        stations_m, (distances_m, which) = self.readings.station_points_m, self._nearest(places_m)
        is_open = distances_m[:, 0] > spacing_m
        for polygon_m in self.settings.unreachable_m:
            is_open &= ~inside(places_m, polygon_m)
        weights = distances_m[is_open] ** -2.0
        heights_m = (weights * stations_m[which[is_open], 2]).sum(axis=1) / weights.sum(axis=1)
        return np.column_stack([places_m[is_open], heights_m])

    def _forecast(self, best: MarginalLikelihood, points_m: FloatArray) -> MarginalLikelihood:
        """The next station will be read like the fullest and clearest so far."""
        readings, places = self.readings, self.readings.places
        firsts = readings.repeats.first
        counts = np.bincount(places.index[firsts], minlength=len(places))
        clarity = places.sum(np.abs(readings.values) / readings.working_noise) / places.sizes
        rows = firsts[places.index[firsts] == np.lexsort((clarity, counts))[-1]]
        has_phase = len(set(readings.phase_group[rows].tolist())) < len(rows)
        fit = self.fit.model_copy(update={"phase": "station" if has_phase else "none"})
        noise = float(np.median(readings.working_noise))
        planned = planned_readings(
            points_m, readings.axes[rows], readings.channel[rows[0]], noise, fit
        )
        return forecast(best.problem.model, best.values, planned, best.weights.errors)

    def _go(self, point_m: FloatArray, reason: str) -> Advice:
        visited = (self.all or self.readings).station_names
        taken = {*visited, self.here.name if self.here else ""}
        names = (f"G{number:02}" for number in count(len(visited) + 1))
        name = next(name for name in names if name not in taken)
        east_m, north_m, up_m = point_m.round(4).tolist()
        which = f" at {frequency_text(self.readings.channel[0])}" if self.all else ""
        step = station_step(name, (east_m, north_m, up_m))
        return Advice(f"Measure at {name} to {reason}{which}.", [step])

    def _nowhere(self) -> Advice:
        return Advice("Every useful place is measured or marked unreachable. Average for longer.")


def _rings(centre_m: FloatArray, range_m: float) -> FloatArray:
    turns = np.arange(_RING_POINTS) + np.arange(len(_RING_RADII))[:, None] % 2 / 2
    offsets = np.array(_RING_RADII)[:, None] * np.exp(1j * math.tau * turns / _RING_POINTS)
    return np.asarray(centre_m[:2] + range_m * np.append(0j, offsets).view(float).reshape(-1, 2))


def variance_reduction(best: MarginalLikelihood, expected: MarginalLikelihood) -> FloatArray:
    """The share by which each station would cut the variances, counting the largest most."""
    size = best.problem.size
    information = np.tile(best.information, (len(expected.problem.readings.stations), 1, 1))
    information[:, :size, :size] += expected.station_information()[:, :size, :size]
    after = covariance_from(information, best.problem, best.values).diagonal(axis1=1, axis2=2)
    before = np.linalg.norm(best.covariance.diagonal()[:3])
    return np.asarray((before - np.linalg.norm(after[:, :3], axis=1)) / (before or 1.0))


def _discrimination(expected: MarginalLikelihood, alternative: MarginalLikelihood) -> FloatArray:
    """How badly, from 0 to 1, an alternative would explain each station if the best were true."""
    problem = expected.problem
    if alternative.problem.model.unknowns != problem.model.unknowns:
        problem = Problem(alternative.problem.model, problem.readings)
    values, signal = problem.begin(alternative.values), expected.prediction
    prediction = replace(problem.predict(values), nuisance_jacobian=signal.nuisance_jacobian)
    weights = problem.weigh(expected.weights.errors, signal.strength)
    misfits = MarginalLikelihood(problem, weights, values, prediction).station_misfits
    return np.asarray(misfits / (misfits + _DECISIVE_MISFIT))
