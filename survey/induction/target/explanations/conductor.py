"""A long conductor that the source excites: a rail at its level, or a pipe near the surface.

The current obeys the telegraph equation, driven along a stretch that widens with the distance from
the source. Its complex amplitude is free, since it hangs on a gap that no survey resolves. Two
flanking terms allow for ends, joints and a leaning loop. docs/statistics.md has the equations.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import combinations, islice

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from models.induction.line_current import LineCurrent
from survey.induction.target.explanations.base import (
    Account,
    Proposal,
    Scatterer,
    SourceModel,
    line_account,
    line_axes,
    line_offsets,
    read_along_lines,
    stepped,
    usual_term,
)
from survey.inversion.constants import CONDUCTOR_SHIFT
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages
from survey.inversion.model import FitParameter, Hyperprior

FLANKS = usual_term("uneven current", (0.004, 0.015, 0.05, 0.12, 0.3))
_AMPLITUDE_SD = 0.5  # An amplitude of 1 makes as much field as was read.
_LEAKAGES = (0.3, 3.0)  # Tried at first: ln of the leakage resistance over that of bare metal.
_FLANK = 0.8  # In depths.
_LEAST_DECAY = 0.06  # Per depth. A slower decay is a steady current, to any survey.
_PIPE_DEPTH, _LEAST_PIPE_DEPTH = 0.02, 0.004  # Below the loops, in the source's depths.
_FARTHEST = 10.0  # In depths. Farther along, the conductor's field is left out.
_NUDGE = 1e-5
_PROPOSALS = 2


class WithConductor(Scatterer):
    """Its own: azimuth, offset, leakage, ln(pipe's depth), then six amplitudes a frequency."""

    body = 4

    def __init__(
        self,
        source: SourceModel,
        values: FloatArray,
        is_rail: bool,
        unit_a: float = 1.0,
    ) -> None:
        self.is_rail, self.unit_a = is_rail, unit_a
        self.name = "rail" if is_rail else "pipe"
        self.cause = "a rail or wire at its level" if is_rail else "a pipeline near the surface"
        self.pivot_m = source.surface.level(values[:3])
        self.scale_m = scale_m = -float(self.pivot_m[2])
        level_m = source.surface.level(source.place.points_m)
        self._farthest_m = min(
            1.2 * np.hypot(*(level_m - self.pivot_m)[:, :2].T).max(), _FARTHEST * scale_m
        )
        least_m = scale_m * (0.6 if is_rail else 4 * _LEAST_PIPE_DEPTH)
        self._line = LineCurrent(scale_m, least_m, self._farthest_m)
        main = FitParameter("current", 1.0, sd=_AMPLITUDE_SD)
        flank = FitParameter("uneven current", 1.0, hyperprior=FLANKS)
        depth = math.log(_PIPE_DEPTH), 0.0 if is_rail else 0.9, math.log(_LEAST_PIPE_DEPTH), -0.5
        own = [
            FitParameter("conductor_azimuth_rad", 1.0),
            FitParameter("conductor_offset_m", 0.5 * scale_m, sd=scale_m * (0.4 if is_rail else 1)),
            FitParameter("leakage", 3.0, 0.7, 1.8, -1.5, 7.0),
            FitParameter("log_conductor_depth", 2.0, *depth),
            *[main, main, flank, flank, flank, flank] * len(source.frequencies_hz),
        ]
        super().__init__(source, own)

    def _currents(self, shapes: FloatArray, frequency_hz: float) -> ComplexArray:
        """(shapes, 3, kx): the spectra of the main, even and odd terms, with their weights.

        Each shape is the source's depth, its offset, ln(conductivity) and the leakage.
        """
        depth_m, offset_m, log_s_m, leakage = shapes.T[..., None]
        kx, g2 = self._line.along_per_m, 2j * math.pi * MU_0 * frequency_hz * np.exp(log_s_m)
        decay = np.sqrt(g2 * np.exp(-leakage) + 1j * (_LEAST_DECAY / depth_m) ** 2)
        reach_m = np.hypot(offset_m, depth_m * (0.1 if self.is_rail else 1.0))
        here, flat = reach_m * np.sqrt(kx**2 + g2), reach_m * np.sqrt(g2)
        drive = np.sqrt((2 + math.pi * here) / (2 + math.pi * flat)) * np.exp(flat - here)
        main = drive * decay * (1 + decay * depth_m) / (kx**2 + decay**2) * self._line.weights_per_m
        turn = _FLANK * depth_m * kx
        terms = [main, main * (np.cos(turn) - 1), main * np.sin(turn)]
        return np.asarray(np.stack(terms, axis=1) * self.unit_a)

    def _heights_m(self, level_m: FloatArray) -> FloatArray:
        """A pipe follows the ground, so every station stands as high over it."""
        heights_m = np.maximum(level_m[:, 2], -0.3 * self.scale_m) * self.is_rail
        is_flat = np.ptp(heights_m) < 0.002 * self.scale_m
        return heights_m.mean(keepdims=True) if is_flat else heights_m

    def stack(
        self, values: FloatArray, points_m: FloatArray, frequency_hz: float, approximate: bool
    ) -> ComplexArray:
        source, first = self.source, self.first
        azimuth, offset_m, leakage, log_depth = values[first : first + 4]
        axes, target_m = line_axes(azimuth), source.surface.level(values[:3])
        depth_m, arm_m = -target_m[2], axes @ (target_m - self.pivot_m)
        conductivity_s_m, by_rock = self.host(values, approximate)
        along_m, left_m, _ = axes @ (points_m - self.pivot_m).T
        buried_m = depth_m if self.is_rail else self.scale_m * math.exp(log_depth)
        g2 = 2j * math.pi * MU_0 * frequency_hz * conductivity_s_m
        spectra = self._line.spectra(left_m - offset_m, self._heights_m(points_m), buried_m, g2)

        shape = np.array([depth_m, offset_m - arm_m[1], math.log(conductivity_s_m), leakage])
        steps = _NUDGE * np.array([depth_m, depth_m, 1, 1])
        currents = self._currents(shape + np.eye(5, 4, -1) * steps, frequency_hz)
        currents[1:] = (currents[1:] - currents[0]) / steps[:, None, None]
        at = first + 4 + 6 * source.frequencies_hz.index(frequency_hz)
        amplitudes = values[at : at + 6 : 2] + 1j * values[at + 1 : at + 6 : 2]
        # The whole current and its derivatives by the shape, then the three terms alone.
        even = np.vstack([amplitudes[:2] @ currents[:, :2], currents[0] * [[1], [1], [0]]])
        odd = np.vstack([amplitudes[2] * currents[:, 2], currents[0] * [[0], [0], [1]]])
        kx = self._line.along_per_m
        turn = np.outer(along_m - arm_m[0], kx)
        is_near = (np.abs(along_m) < _FARTHEST * self.scale_m)[:, None]
        cos, sin = np.cos(turn) * is_near, np.sin(turn) * is_near
        waves = even[:, None] * cos + odd[:, None] * sin
        slopes = kx * (odd[:, None] * cos - even[:, None] * sin)

        def field(parts: ComplexArray, wave: ComplexArray, slope: ComplexArray) -> ComplexArray:
            pairs = zip(parts, (slope, wave, wave), strict=True)
            return np.stack([(part * each).sum(axis=-1) for part, each in pairs], axis=-1)

        fields, wave, slope = field(spectra.field, waves, slopes), waves[0], slopes[0]
        total, by_depth, by_offset, by_log, by_leakage = fields[:5]
        by_x = field(spectra.field, slope, -(kx**2) * wave)
        by_y = np.column_stack([by_x[:, 1], *(spectra.curvature * wave).sum(axis=-1)])
        by_z = np.column_stack([by_x[:, 2], by_y[:, 2], -by_x[:, 0] - by_y[:, 1]])
        by_burial = field(spectra.by_depth, wave, slope)
        by_log = by_log + field(spectra.by_log_conductivity, wave, slope)

        frame = axes @ source.surface.axes
        stack = np.zeros((len(values) + 4, len(points_m), 3), complex)
        stack[0], rows = total, stack[1:]
        by_target = np.array([-by_x, -by_offset, -by_depth - self.is_rail * by_burial])
        rows[:3] = (frame.T @ by_target.reshape(3, -1)).reshape(by_target.shape)
        rows[source.of_rock] = by_rock[:, None, None] * by_log
        rows[first] = by_y * along_m[:, None] - by_x * (left_m - arm_m[1])[:, None]
        rows[first] += total @ [[0, -1, 0], [1, 0, 0], [0, 0, 0]] - by_offset * arm_m[0]
        rows[first + 1 : first + 4] = by_offset - by_y, by_leakage, by_burial * buried_m
        rows[first + 3] *= not self.is_rail
        rows[at : at + 6 : 2], rows[at + 1 : at + 6 : 2] = fields[5:], 1j * fields[5:]
        rows[-3:] = (frame.T @ np.reshape([by_x, by_y, by_z], (3, -1))).reshape(by_target.shape)
        return np.asarray(stack.reshape(-1, 3) @ frame, complex).reshape(stack.shape)

    def trials(self, fit: MarginalLikelihood, lines: FloatArray) -> ComplexArray:
        """(readings, lines x leakages): the main term, for rows of azimuth and offset."""
        source, readings = self.source, fit.problem.readings
        level_m = source.surface.level(readings.points_m[readings.places.first]) - self.pivot_m
        along_m, left_m = line_offsets(level_m, lines[:, 0])
        heights_m = self._heights_m(level_m + self.pivot_m).mean(keepdims=True)
        buried_m = self.scale_m * (1.0 if self.is_rail else _PIPE_DEPTH)
        conductivity_s_m = self.host(fit.values, True)[0]
        known = self.scale_m, math.log(conductivity_s_m)
        shapes = [(known[0], y, known[1], leak) for y in lines[:, 1] for leak in _LEAKAGES]
        fields, kx = np.zeros((3, *along_m.shape, len(_LEAKAGES)), complex), self._line.along_per_m
        for frequency_hz, places in readings.channels:
            g2 = 2j * math.pi * MU_0 * frequency_hz * conductivity_s_m
            across_m = (left_m[places] - lines[:, 1]).T.ravel()
            parts = self._line.spectra(across_m, heights_m, buried_m, g2, False).field
            turn = along_m[places].T.reshape(-1, 1) * kx
            parts[0] *= -kx * np.sin(turn)
            parts[1:] *= np.cos(turn)
            mains = self._currents(np.array(shapes), frequency_hz)[:, 0]
            mains = mains.reshape(len(lines), -1, len(kx)).swapaxes(1, 2)
            fields[:, places] = (parts.reshape(3, len(lines), -1, len(kx)) @ mains).swapaxes(1, 2)
        return read_along_lines(fields, lines[:, 0], readings, source).reshape(len(readings), -1)

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        share = min(math.hypot(*values[self.first + 4 : self.first + 6]), 1.0)
        return np.full(3, CONDUCTOR_SHIFT * share * self.range_m(values))

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        values, surface = misfit.values, self.source.surface
        azimuth, offset_m = values[self.first : self.first + 2]
        level_m = self.pivot_m + offset_m * line_axes(azimuth)[1]
        level_m[2] = surface.level(values[:3])[2] if self.is_rail else 0.0
        bearing_deg, apart_m, side, path_m = line_account(
            self.source.place, surface.unlevel(level_m), azimuth, values[:3]
        )
        kind = "a rail, trolley wire or cable" if self.is_rail else "a pipeline or a buried cable"
        where = f"at the {messages.noun}'s level" if self.is_rail else "near the surface"
        advice = (
            "Check it against the mine's map." if self.is_rail else "Measure well away from it."
        )
        return Account(
            f"A long conductor {where}, such as {kind}, carries part of the signal. It runs on a "
            f"bearing of {round(bearing_deg) % 180}°, about {messages.length(apart_m)} to the "
            f"{side}. The fit allows for it. {advice}",
            {"conductor_azimuth_deg": bearing_deg, "conductor_offset_m": apart_m},
            {"Fitted rail" if self.is_rail else "Fitted pipeline": path_m},
        )


def conductors(source: SourceModel, fit: MarginalLikelihood, is_rail: bool) -> Iterator[Proposal]:
    """Yield the conductors that best explain what the source alone leaves, by a score test."""
    if not source.may_induce(fit.values):
        return
    make = partial(WithConductor, source, fit.values, is_rail)
    lines = _rail_lines(make(1.0)) if is_rail else _pipe_lines(make(1.0), fit)
    yield from islice(_best_lines(make, fit, lines), _PROPOSALS + (not is_rail))


def _best_lines(
    make: Callable[[float], WithConductor], fit: MarginalLikelihood, lines: FloatArray
) -> Iterator[Proposal]:
    """Yield those that differ, the best first. `make` takes the unit of current."""
    readings, model = fit.problem.readings, make(1.0)
    source, is_rail = model.source, model.is_rail
    trials, scale = model.trials(fit, lines), np.sqrt(fit.weights.variances)[:, None]
    units_a = np.linalg.norm(fit.prediction.values[:, None] / scale * fit.row_weights[:, None]) / (
        np.linalg.norm(trials / scale, axis=0) + 1e-300
    )
    parts = np.array(
        [part * (readings.channel == hz) for hz in source.frequencies_hz for part in (1, 1j)]
    )
    falls, amplitudes, steps = fit.score_test(
        (_AMPLITUDE_SD * units_a * trials)[..., None] * parts.T[:, None]
    )
    taken: list[FloatArray] = []
    for best in np.argsort(-falls):
        line, leakage = lines[best // len(_LEAKAGES)], _LEAKAGES[best % len(_LEAKAGES)]
        across_m = (
            line_offsets(source.surface.level(source.place.points_m) - model.pivot_m, line[:1])[1][
                :, 0
            ]
            - line[1]
        )
        if any(_is_alike(line, across_m, old, is_rail) for old in taken):
            continue
        taken.append(np.append(line, across_m))
        values, share = stepped(fit, steps[best])
        own = np.zeros((len(source.frequencies_hz), 6))
        own[:, :2] = share * _AMPLITUDE_SD * amplitudes[best].reshape(-1, 2)
        start = np.concatenate([values, line, [leakage, math.log(_PIPE_DEPTH)], own.ravel()])
        yield Proposal(make(units_a[best]), start, falls[best])


def _is_alike(line: FloatArray, across_m: FloatArray, old: FloatArray, is_rail: bool) -> bool:
    """A fit can turn and move a rail, but cannot carry a pipe across a station."""
    if is_rail:
        return abs(math.sin(line[0] - old[0])) < 0.6
    return bool(abs(np.mean(np.sign(across_m * old[2:]))) > 0.9)


def _rail_lines(model: WithConductor) -> FloatArray:
    azimuths, offsets = np.meshgrid(np.pi * np.arange(8) / 8, [-0.25, 0.25])
    return np.column_stack([azimuths.ravel(), model.scale_m * offsets.ravel()])


def _pipe_lines(model: WithConductor, fit: MarginalLikelihood) -> FloatArray:
    """Lines beside a road of stations, or else beside each pair of the stations that fit worst."""
    source, scale_m = model.source, model.scale_m
    points_m = source.surface.level(fit.problem.readings.station_points_m) - model.pivot_m
    if (normal := source.place.line_normal()) is not None:
        # A pipe may cross a winding road, and then a metre matters.
        winds = source.place.line()[1] > 0.005
        shifts = np.append(np.linspace(-0.15, 0.15, 22 if winds else 8), [-0.5, -0.25, 0.25, 0.5])
        turns = np.linspace(-0.09, 0.09, 11) if winds else np.array([0, -0.05, 0.05])
        azimuth = math.atan2(normal[1], -normal[0])
        pairs = [(points_m.mean(axis=0), azimuth + turn) for turn in turns]
    else:
        shifts = np.array([-0.15, -0.05, 0.05, 0.15])
        worst_m = points_m[np.argsort(-fit.station_misfits)[:4]]
        pairs = [(a_m, math.atan2(*(b_m - a_m)[:2])) for a_m, b_m in combinations(worst_m, 2)]
    return np.array(
        [
            (azimuth, point_m @ line_axes(azimuth)[1] + shift * scale_m)
            for point_m, azimuth in pairs
            for shift in shifts
        ]
    )
