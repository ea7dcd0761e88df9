"""Starts for signals of unrelated phase, by matching each visit's covariance.

The outer product of a visit's readings is, on average, the sum of those of the signals in it, each
times its power. So any pair of trial signals is rated by a regression with two unknowns.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import ModelError
from survey.induction.target.explanations.base import Proposal, SourceModel, line_offsets
from survey.induction.target.explanations.hum import PowerLine
from survey.induction.target.explanations.incoherent import (
    Coherent,
    Interference,
    TwoSources,
    WithInterference,
)
from survey.induction.target.place import within_reach
from survey.inversion.readings import Readings, extent

_SIDE = np.linspace(-1, 1, 11)
_DEPTHS = np.geomspace(0.1, 0.8, 6)  # In apertures.
_INDUCTION_NUMBERS = (1.0, 3.2)
_PAIRS, _LINES = 3, 2
_RIVAL_SHARE = 0.8  # Of the best line's match. A source that matches worse is not fitted.


class _Trials(NamedTuple):
    features: FloatArray
    """(features, trials), each trial of unit length."""
    sizes: FloatArray
    """Their lengths before that."""
    values: FloatArray
    """(trials, unknowns), at unit strength."""
    of_strengths: slice

    def start(self, index: int, power: float) -> FloatArray:
        values = self.values[index].copy()
        values[self.of_strengths] += math.log(max(power, 1e-30) / self.sizes[index]) / 2
        return np.asarray(values)


class CovarianceScan:
    def __init__(self, source: SourceModel, readings: Readings) -> None:
        """The scan uses the frequency that was read most."""
        self.source, self.frequency_hz = source, max(readings.channels, key=lambda c: len(c[1]))[0]
        self.readings = readings = readings.select(
            np.flatnonzero(readings.channel == self.frequency_hz)
        )
        group = readings.visit_phase_groups.index
        self._pairs = np.nonzero(np.triu(group[:, None] == group))
        self._weights = 1 / np.hypot(3 * readings.working_noise, readings.strengths)
        self._data = self._features(readings.values[:, None])[:, 0]
        self._line = PowerLine(source)
        self._lines = self._line_trials()

    def _features(self, signals: ComplexArray) -> FloatArray:
        (first, second), weighted = self._pairs, signals * self._weights[:, None]
        products = weighted[first] * weighted[second].conj()
        products[first != second] *= math.sqrt(2)
        return np.vstack([products.real, products.imag[first != second]])

    def _trials(self, signals: ComplexArray, values: FloatArray, of_strengths: slice) -> _Trials:
        features = self._features(signals)
        sizes = np.linalg.norm(features, axis=0) + 1e-300
        return _Trials(features / sizes, sizes, values, of_strengths)

    def _line_trials(self) -> _Trials:
        line, readings = self._line, self.readings
        offsets = np.concatenate([np.linspace(-0.5, 0.5, 25), [-1.2, -0.7, 0.7, 1.2]])
        azimuths, offsets_m = (
            each.ravel() for each in np.meshgrid(np.pi * np.arange(24) / 24, line.size_m * offsets)
        )
        values = np.tile([each.value for each in line.unknowns], (len(azimuths), 1))
        values[:, 0], values[:, 1] = azimuths, offsets_m
        across_m = line_offsets(readings.points_m - line.middle_m, azimuths)[1] - offsets_m
        leftward, upward = line.unit_field(across_m, values[0, 2:4].tolist(), 1.0)
        signals = (
            leftward * line_offsets(readings.axes, azimuths)[1] + upward * readings.axes[:, 2:]
        )
        return self._trials(signals, values, slice(4, None))

    def _source_trials(self) -> Iterator[_Trials]:
        """Level lattices under the stations, one for each depth and kind of rock."""
        source, readings = self.source, self.readings
        points_m = source.surface.level(readings.points_m[readings.places.first])
        middle_m, aperture_m = extent(points_m)
        lattice_m = 0.4 * aperture_m * np.array([(x, y, 0) for x in _SIDE for y in _SIDE])
        lattice_m += middle_m * [1, 1, 0]
        axes = readings.axes @ source.surface.axes.T
        for depth_m in _DEPTHS * aperture_m:
            below_m = np.array([0, 0, -depth_m])
            served_m, is_near = within_reach(
                below_m, (points_m[:, None] - lattice_m).reshape(-1, 3)
            )
            served_m[:, 2] = np.median(served_m[:, 2])
            for rock in {tuple(source.rock.start(depth_m, each)) for each in _INDUCTION_NUMBERS}:
                try:
                    levels = [
                        *source.level_sources(np.array(rock), below_m, served_m, self.frequency_hz)
                    ]
                except ModelError:
                    continue
                fields = np.stack([each.fields for each in levels], axis=1) * is_near[:, None, None]
                fields = fields.reshape(len(points_m), -1, 3)
                values = np.tile([each.values for each in levels], (len(lattice_m), 1))
                values[:, :3] = source.surface.unlevel(lattice_m + below_m).repeat(len(levels), 0)
                signals = (fields[readings.places.index] @ axes[..., None])[..., 0]
                yield self._trials(signals, values, levels[0].of_strengths)

    def _best(self, trials: _Trials, count: int) -> list[tuple[float, FloatArray]]:
        powers = self._data @ trials.features
        return [(powers[i], trials.start(i, powers[i])) for i in np.argsort(-powers)[:count]]

    def lines(self) -> Iterator[Proposal]:
        """Yield starts for a power line alone."""
        for _, start in self._best(self._lines, _LINES):
            yield Proposal(Interference(self.source, self._line), start)

    def additions(self, model: Coherent, values: FloatArray) -> Iterator[Proposal]:
        """Yield starts for a second signal, if these readings are what a fit has left."""
        lines = self._best(self._lines, _LINES)
        for _, start in lines:
            yield Proposal(WithInterference(model, self._line), np.append(values, start))
        sources = [best for trials in self._source_trials() for best in self._best(trials, 1)]
        for power, start in sorted(sources, key=lambda each: -each[0])[:1]:
            if power > _RIVAL_SHARE * lines[0][0]:
                two = TwoSources(model)
                yield Proposal(two, two.joined(values, start))

    def pairs(self) -> Iterator[Proposal]:
        """Yield starts for two sources, and for a source beside a power line."""
        two, hum = TwoSources(self.source), WithInterference(self.source, self._line)
        of_two, of_hum = [], []
        for trials in self._source_trials():
            of_two.append(self._best_pair(trials, trials))
            of_hum.append(self._best_pair(trials, self._lines))
        for _, first, second in sorted(of_two, key=lambda each: -each[0])[:_PAIRS]:
            yield Proposal(two, two.joined(first, second))
        for _, first, second in sorted(of_hum, key=lambda each: -each[0])[:_LINES]:
            yield Proposal(hum, np.append(first, second))

    def _best_pair(self, first: _Trials, second: _Trials) -> tuple[float, FloatArray, FloatArray]:
        a, b = (self._data @ first.features)[:, None], self._data @ second.features
        overlap = np.minimum(first.features.T @ second.features, 1.0)
        powers = np.array([a - overlap * b, b - overlap * a]) / (1.001 - overlap**2)
        explained = np.where(powers.min(axis=0) > 0, powers[0] * a + powers[1] * b, 0)
        i, j = (int(each) for each in np.unravel_index(explained.argmax(), explained.shape))
        return explained[i, j], first.start(i, powers[0, i, j]), second.start(j, powers[1, i, j])
