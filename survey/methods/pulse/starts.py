"""The global search's first stage: level lattices of trial targets, at every plausible depth."""

import math
from collections.abc import Iterator

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from models.induction.transient import diffusion_time_s
from survey.fitting.ground import extent
from survey.fitting.readings import Readings
from survey.fitting.scan import Scan
from survey.methods.pulse.arrival import arrival
from survey.methods.pulse.model import PulseModel, in_time

_LATTICE = np.mgrid[-3:4, -3:4, 0:1].reshape(3, -1).T
_DEPTHS = np.geomspace(0.08, 1.5, 6)  # In apertures.
_CONDUCTIVITIES_S_M = np.geomspace(1e-4, 1, 9)
_SCAN_STATIONS = 9
_APART = 0.35  # Of the depth.
_KEPT = 12  # Of each lattice.


def starts(model: PulseModel, readings: Readings) -> Iterator[FloatArray]:
    """Yield the best trial of each of several neighbourhoods, the best first."""
    traces = len(np.unique(model.traces.trace))
    count = min(max(round(80 / traces), 3), 10)
    rated = sorted(_rate(model, readings.strongest(_SCAN_STATIONS)), key=lambda each: -each[0])
    taken: list[FloatArray] = []
    for _, values in rated:
        apart_m = _APART * model.surface.depth_m(values[:3])
        if all(math.dist(values[:3], other[:3]) > apart_m for other in taken):
            taken.append(values)
            yield values
            if len(taken) == count:
                return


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
    """What the priors on the rock and the strength say against a trial, which is only rough."""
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
