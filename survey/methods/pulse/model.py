"""A pulse survey as the fit sees it: position, rock, attitude, strength, delay and gains."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import GeometryError, ModelError
from models.induction.transient import diffusion_time_s
from survey.induction.target.ground import Rock, Surface
from survey.induction.target.place import Place, logarithmic
from survey.inversion.model import FitParameter, Hyperprior, Model, Prediction, read_vectors
from survey.inversion.readings import Readings, extent
from survey.inversion.scan import Scan
from survey.methods.pulse.attitudes import ReceiverAttitude, SourceAttitude
from survey.methods.pulse.gates import GateWeights
from survey.methods.pulse.links import Links, spectra
from survey.methods.pulse.settings import PulseSettings
from survey.methods.pulse.traces import SENSORS, Traces, arrival

LAG = Hyperprior(
    "lag", (1e-5, 0.001, 0.003, 0.01, 0.03, 0.1), (70, 14, 9, 5, 1.5, 0.5), is_usual=True
)
"""A delay, in windows, that nobody knew of."""
RISE = replace(LAG, name="rise")
"""The time constant, in windows, of a current or a sensor that is slower than stated."""
_TWIN_LAG = 0.03
_GRAIN = 1e-4  # Of the aperture. Wires at one height share their work.
_NUDGE = 1e-5
_BULK_SERVES, _LAYERS_SERVE = 0.06, 0.35
_FADING_STATIONS = 6  # With fewer, a fading source would be mistaken for a change of waveform.
_LATTICE = np.mgrid[-3:4, -3:4, 0:1].reshape(3, -1).T
_DEPTHS = np.geomspace(0.08, 1.5, 6)  # In apertures.
_CONDUCTIVITIES_S_M = np.geomspace(1e-4, 1, 9)
_SCAN_STATIONS = 9
_APART = 0.35  # Of the depth.
_KEPT = 12  # Of each lattice.


class _Kept(NamedTuple):
    key: bytes
    values: FloatArray
    derivatives: dict[int, ComplexArray]


def surface_of(settings: PulseSettings, points_m: FloatArray) -> Surface:
    """Coils may be held above the ground, but wires lie on it."""
    surface = Surface.under(settings.ground, points_m)
    if settings.source.is_buried or settings.ground.elevation_m is not None:
        return surface
    return surface.raised(max(float(surface.level(points_m)[:, 2].min()), 0.0))


class PulseModel(Model):
    def __init__(
        self, settings: PulseSettings, traces: Traces, surface: Surface | None = None
    ) -> None:
        self.settings, self.traces, source = settings, traces, settings.source
        self.surface = surface or surface_of(settings, traces.links.points_m)
        self.place = Place(settings.target, settings.ground, self.surface, traces.links.points_m)
        self.rock = Rock(settings.ground, 1 / (math.tau * traces.latest_s))
        attitude = SourceAttitude if source.is_buried else ReceiverAttitude
        self.attitude = attitude(settings.target, self.surface)
        self.sensors = np.unique(traces.sensor)
        self.may_fade = len(traces.readings.stations) >= _FADING_STATIONS
        self.unknowns = unknowns = [*self.place.unknowns, *self.rock.unknowns]
        self.of_rock = slice(3, len(unknowns))
        unknowns += self.attitude.unknowns
        self.of_attitude = slice(self.of_rock.stop, len(unknowns))
        self.of_strength, self.of_delay = len(unknowns), len(unknowns) + 1
        latest_s = traces.latest_s
        unknowns += [
            FitParameter("log_strength", 2.0, low=-80.0, high=80.0).given_logarithm_of(
                source.strength
            ),
            FitParameter("delay_s", latest_s / 30, low=-latest_s, high=latest_s / 2).given(
                source.delay_s
            ),
            FitParameter("lag", 0.05, low=-0.3, high=0.3, hyperprior=LAG),
            FitParameter("rise", 0.1, low=0.0, high=1.0, hyperprior=RISE),
            *(FitParameter(SENSORS[each], 1.0, sd=settings.fit.gain_sd) for each in self.sensors),
        ]
        self.of_lag, self.of_rise = self.of_delay + 1, self.of_delay + 2
        self.of_gains = slice(self.of_rise + 1, len(unknowns))
        self._bulk = self._layers = _Kept(b"", np.empty(0), {})

    def reading(self, traces: Traces) -> "PulseModel":
        """Return the same unknowns, for other traces from the same sensors."""
        other = copy.copy(self)
        other.traces = traces
        return other

    def values_of(
        self, position_m: FloatArray, conductivity_s_m: float, attitude: FloatArray, strength: float
    ) -> FloatArray:
        values = np.array([unknown.value for unknown in self.unknowns])
        values[:3], values[self.of_rock] = position_m, self.rock.uniform(conductivity_s_m)
        values[self.of_attitude], values[self.of_strength] = attitude, math.log(strength or 1e-30)
        return values

    def range_m(self, values: FloatArray) -> float:
        if self.settings.source.is_buried:
            return self.place.range_m(values)
        return max(self.surface.depth_m(values[:3]), 0.1 * self.place.range_m(values))

    def level_links(self, which: IntArray) -> Links:
        links = self.traces.links.select(which)
        points_m, grain_m = self.surface.level(links.points_m), _GRAIN * self.place.aperture_m
        points_m[:, 2] = grain_m * np.round(points_m[:, 2] / grain_m)
        return replace(links, points_m=points_m)

    def spectra(
        self, values: FloatArray, links: Links, weights: GateWeights, approximate: bool
    ) -> ComplexArray:
        buried_m = self.surface.level(values[:3])
        if not buried_m[2] < 0:
            raise GeometryError("The target would lie above the ground. Check its level.")
        earth = self.rock.earth(values[self.of_rock], -buried_m[2], approximate)
        fields = spectra(self.settings.source, links, buried_m, earth, weights.frequencies_hz)
        return fields / self._slowing(values, weights)

    def _slowing(self, values: FloatArray, weights: GateWeights) -> ComplexArray:
        rise_s = float(values[self.of_rise]) * self.traces.latest_s
        return 1 + rise_s * weights.s[:, None, None, None]

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        rows, count = readings.channel.astype(np.intp), len(values)
        weights = self.traces.weights(self.delay_s(values))
        used, link = np.unique(self.traces.link[rows], return_inverse=True)
        varied, stack = self._varied_spectra(values, self.level_links(used), weights, approximate)
        responses = in_time(weights.matrix[rows], link, stack)

        sensor = self.traces.sensor[rows]
        is_electric, is_sensor = sensor >= 3, self.sensors[:, None] == sensor
        angles = values[self.of_attitude]
        vectors = np.zeros((count + 4, len(rows), 3))  # The field, by each unknown, by the station.
        vectors[varied] = self.attitude.vectors(angles, responses, is_electric)
        for index, step in enumerate(_NUDGE * np.eye(len(angles)), 1 + self.of_attitude.start):
            turned = self.attitude.vectors(angles + step, responses[0], is_electric)
            vectors[index] = (turned - vectors[0]) / _NUDGE
        vectors[1 + self.of_strength] = vectors[0]
        vectors[1:][self.of_gains] = vectors[0] * is_sensor[..., None]
        if not self.settings.source.is_buried:  # Raising a wire is as lowering the receiver.
            vectors[-1] = -vectors[3]
        vectors[1:3] = -vectors[-3:-1]
        for part in (vectors[1:4], vectors[-3:]):
            part[:] = np.tensordot(self.surface.axes.T, part, 1)
        vectors *= np.exp(values[self.of_strength] + values[self.of_gains] @ is_sensor)[:, None]
        fields = vectors.astype(complex)
        return read_vectors(readings, fields[0], fields[1:-3], None if approximate else fields[-3:])

    def _varied_spectra(
        self, values: FloatArray, links: Links, weights: GateWeights, approximate: bool
    ) -> tuple[list[int], ComplexArray]:
        """The spectra and their derivatives, in level axes, with their places in `predict`."""
        count, step_m = len(values), _NUDGE * self.range_m(values)
        moves = 3 if self.settings.source.is_buried and not approximate else 2
        moved = self.spectra(
            values, links.shifted(step_m * np.eye(moves + 1, 3, -1)), weights, approximate
        )
        plain, *others = np.split(moved, moves + 1, axis=1)
        derivatives = {0: plain} | {
            count + 1 + axis: (other - plain) / step_m for axis, other in enumerate(others)
        }
        derivatives |= self._costly_derivatives(values, links, weights, plain, approximate)
        derivatives[1 + self.of_delay] = -weights.s[:, None, None, None] * plain
        derivatives[1 + self.of_lag] = derivatives[1 + self.of_delay] * self.traces.latest_s
        derivatives[1 + self.of_rise] = derivatives[1 + self.of_lag] / self._slowing(
            values, weights
        )
        return list(derivatives), np.array(list(derivatives.values()))

    def delay_s(self, values: FloatArray) -> float:
        return float(values[self.of_delay] + values[self.of_lag] * self.traces.latest_s)

    def _costly_derivatives(
        self,
        values: FloatArray,
        links: Links,
        weights: GateWeights,
        plain: ComplexArray,
        approximate: bool,
    ) -> dict[int, ComplexArray]:
        """By depth and by rock. Each takes a new earth, so they are kept while they serve."""
        key, steps = links.points_m.tobytes() + weights.s.tobytes(), np.eye(len(values))
        rock = range(self.of_rock.start, self.of_rock.stop)
        hyperprior = [index for index in rock if self.unknowns[index].hyperprior]

        def along(step: FloatArray, size: float = _NUDGE) -> ComplexArray:
            return (self.spectra(values + size * step, links, weights, approximate) - plain) / size

        if approximate or self._moved(self._bulk, key, values) > _BULK_SERVES:
            derivatives = {
                3: along(self.surface.axes[2] @ steps[:3], -_NUDGE * self.range_m(values))
            }
            derivatives |= {
                1 + index: along(steps[index]) for index in rock if index not in hyperprior
            }
            if approximate:
                return derivatives
            self._bulk = _Kept(key, values, derivatives)
        if not hyperprior:
            return self._bulk.derivatives
        # Together the layers do just what the one conductivity does, which gives the last.
        whole = self._bulk.derivatives[1 + rock[0]]
        if self._moved(self._layers, key, values) > _LAYERS_SERVE:
            upper = {1 + index: along(steps[index]) for index in hyperprior[:-1]}
            self._layers = _Kept(
                key, values, upper | {1 + hyperprior[-1]: whole - sum(upper.values())}
            )
        lack = (whole - sum(self._layers.derivatives.values())) / len(hyperprior)
        return self._bulk.derivatives | {
            at: each + lack for at, each in self._layers.derivatives.items()
        }

    def _moved(self, kept: _Kept, key: bytes, values: FloatArray) -> float:
        """About how much the logarithm of the field has changed since."""
        if kept.key != key:
            return math.inf
        change = values - kept.values
        by_layer = self.rock.mixing(approximate=False) @ change[self.of_rock]
        by_place = 4 * change[:3] / self.range_m(values)
        return float(np.abs([*by_layer, *by_place, 20 * change[self.of_rise]]).max())

    def waveforms(self, values: FloatArray) -> FloatArray:
        """Return what each gate of the traces would hold, in its own unit and polarity."""
        traces = self.traces
        weights = traces.gate_weights(self.delay_s(values))
        links = self.level_links(np.arange(len(traces.links)))
        stack = self.spectra(values, links, weights, approximate=False)[None]
        [responses] = in_time(weights.matrix, traces.gate_link, stack)
        vectors = self.attitude.vectors(
            values[self.of_attitude], responses, traces.gate_sensor >= 3
        )
        gains = values[self.of_gains] @ (self.sensors[:, None] == traces.gate_sensor)
        read = (vectors * traces.gate_axes).sum(axis=1)
        read *= np.exp(values[self.of_strength] + gains)
        return np.asarray(read * np.sign(read / traces.gate_noise**2 @ traces.gate_values))

    def starts(self, readings: Readings) -> Iterator[FloatArray]:
        """Yield the best trial of each of several neighbourhoods, the best first."""
        traces = len(np.unique(self.traces.trace))
        count = min(max(round(80 / traces), 3), 10)
        rated = sorted(_rate(self, readings.strongest(_SCAN_STATIONS)), key=lambda each: -each[0])
        taken: list[FloatArray] = []
        for _, values in rated:
            apart_m = _APART * self.surface.depth_m(values[:3])
            if all(math.dist(values[:3], other[:3]) > apart_m for other in taken):
                taken.append(values)
                yield values
                if len(taken) == count:
                    return

    def symmetric_starts(self, values: FloatArray, readings: Readings) -> Iterable[FloatArray]:
        """A slower source, the receiver turned round, and mirror images."""
        for index in (self.of_lag, self.of_rise):
            yield values + _TWIN_LAG * (np.arange(len(values)) == index)
        if not self.settings.source.is_buried and self.settings.target.heading_deg.is_free:
            yield values + math.pi * (np.arange(len(values)) == self.of_attitude.start)
        if len(self.traces.links) > 1 and (normal := self.place.line_normal()) is not None:
            yield from self.place.mirrored(values, normal)

    def describe(self, values: FloatArray, covariance_95: FloatArray) -> dict[str, Any]:
        source, turn, size = self.settings.source, self.of_attitude, self.of_strength
        found = {
            **self.place.describe(values, covariance_95),
            **self.place.describe_rock(self.rock, values, covariance_95, self.of_rock),
            **self.attitude.describe(values[turn], covariance_95[turn, turn]),
            **logarithmic(source.strength_key, math.exp(values[size]), covariance_95[size, size]),
        }
        found["diffusion_time_s"] = diffusion_time_s(found["conductivity_s_m"], found["depth_m"])
        if not source.delay_s.is_fixed:
            both, sizes = slice(self.of_delay, self.of_lag + 1), np.array([1, self.traces.latest_s])
            delay_s = self.delay_s(values)
            half_width_s = math.sqrt(sizes @ covariance_95[both, both] @ sizes)
            found |= {
                "delay_s": delay_s,
                "delay_s_ci95": [delay_s - half_width_s, delay_s + half_width_s],
            }
        return found


def in_time(matrix: ComplexArray, link: IntArray, stack: ComplexArray) -> FloatArray:
    """Take (variant, frequency, link, ...) to (variant, row, ...), for rows of weights."""
    by_link = np.ascontiguousarray(stack.swapaxes(0, 2))
    responses = np.empty((len(matrix), len(stack), *stack.shape[3:]))
    flat = responses.reshape(len(matrix), -1)
    for index, spectrum in enumerate(by_link):
        rows = np.flatnonzero(link == index)
        flat[rows] = (matrix[rows] @ spectrum.reshape(len(spectrum), -1)).real
    return responses.swapaxes(0, 1)


def _rate(model: PulseModel, readings: Readings) -> Iterator[tuple[float, FloatArray]]:
    traces, scan, rows = model.traces, Scan(readings), readings.channel.astype(np.intp)
    delay_s = model.unknowns[model.of_delay].value
    weights, time_s = traces.weights(delay_s), arrival(traces, delay_s).diffusion_time_s
    used, link = np.unique(traces.link[rows], return_inverse=True)
    links, level = model.level_links(used), np.zeros(len(model.attitude.unknowns))
    for centre_m, spacing_m in _lattices(model, readings, time_s):
        conductivity_s_m = time_s / diffusion_time_s(1.0, -centre_m[2])
        values = model.values_of(model.surface.unlevel(centre_m), conductivity_s_m, level, 1.0)
        try:
            shifted = model.spectra(values, links.shifted(-spacing_m * _LATTICE), weights, True)
        except ModelError:
            continue
        stack = np.array(np.split(shifted, len(_LATTICE), axis=1))
        responses = in_time(weights.matrix[rows], link, stack)
        fields = model.attitude.linear(responses, traces.sensor[rows] >= 3)
        couplings = np.einsum("trcp,rc->rtp", fields, readings.axes).astype(complex)
        for trial, gain, parts in list(zip(*scan.best(couplings), strict=True))[:_KEPT]:
            position_m = model.surface.unlevel(centre_m + spacing_m * _LATTICE[trial])
            start = model.values_of(
                position_m, conductivity_s_m, *model.attitude.from_linear(parts)
            )
            yield gain - _surprise(model, start), start


def _surprise(model: PulseModel, values: FloatArray) -> float:
    """What the priors on the rock and the strength say against a trial, which is approximate."""
    judged = {index: model.unknowns[index] for index in (model.of_rock.start, model.of_strength)}
    return float(sum((values[i] - u.value) ** 2 / (1 + u.sd**2) for i, u in judged.items()))


def _lattices(
    model: PulseModel, readings: Readings, time_s: float
) -> Iterator[tuple[FloatArray, float]]:
    """Each lattice's centre in level axes, and its spacing."""
    stations_m = model.surface.level(readings.station_points_m)
    loudest = np.argsort(-readings.station_levels, kind="stable")[:3]
    middle_m, core_m = extent(stations_m[loudest])
    depths_m = _DEPTHS * model.place.aperture_m
    if len(np.unique(stations_m, axis=0)) < 3:  # The stations set no scale, but the rock does.
        depths_m, core_m = np.sqrt(time_s / diffusion_time_s(1.0, 1.0) / _CONDUCTIVITIES_S_M), 0.0
    position = model.place.unknowns
    is_known = np.array([math.isfinite(unknown.sd) for unknown in position])
    given_m = [unknown.value for unknown in position]
    middle_m = model.surface.level(np.where(is_known, given_m, model.surface.unlevel(middle_m)))
    if is_known[2] and middle_m[2] < 0:
        depths_m = np.append(-middle_m[2], depths_m if position[2].sd else [])
    for depth_m in depths_m:
        yield np.array([*middle_m[:2], -depth_m]), max(0.45 * depth_m, core_m / 6)
