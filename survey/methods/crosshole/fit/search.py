"""The global search: a prewhitened matched filter for a circle, lit through the fitted ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from models.arrays import BoolArray, ComplexArray, FloatArray
from survey.methods.crosshole.fit.bodies import Disc, Fill, circle_matrix
from survey.methods.crosshole.fit.media import turned
from survey.methods.crosshole.fit.solver import Linearisation, Problem

#: The best place is fitted from the first score, and others from the second.
LEAST_SCORE, WORTH_A_FIT = 7.0, 14.0
# These lengths are in wavelengths.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 0.12, 4.0
_DEPTH_STEP = 0.2
_RADIUS_STEP = 1.35
_MOST_UNIFORM_PLACES = 3000
# The filter's norm varies slowly, so it is found on a lattice of this many columns and rows.
_COARSE = (3, 8)
_PEAKS_CHECKED = 10
_LARGEST_AMPLITUDE = 1.6
_MILD_CONTRASTS = (-0.15, 0.15)


@dataclass(frozen=True)
class Template:
    radius_m: float
    fill: Fill | float
    """A number is the wavenumber contrast of a mild body."""


@dataclass(frozen=True)
class Candidate:
    disc: Disc
    fill: Fill | float
    score: float
    """The log likelihood that it gains, to first order."""


class PrewhitenedMatchedFilter:
    """Scores circles against what a fit leaves over, with its ground free to adjust."""

    def __init__(self, linear: Linearisation, templates: Sequence[Template]) -> None:
        self._linear, self._problem = linear, linear.fit.problem
        readings, polarization = self._problem.readings, self._problem.settings.polarization
        #: For each frequency, (templates, orders).
        self._series = []
        for hz, k in zip(readings.frequencies_hz, linear.prediction.wavenumbers, strict=True):
            fills = [
                t.fill.wavenumber(hz) if isinstance(t.fill, Fill) else k * (1 + t.fill)
                for t in templates
            ]
            terms = [
                np.diag(circle_matrix(t.radius_m, k, fill, polarization))
                for t, fill in zip(templates, fills, strict=True)
            ]
            longest = max(map(len, terms))
            padded = [np.pad(each, (longest - len(each)) // 2) for each in terms]
            self._series.append(np.array(padded, np.complex64))

    def signatures(self, places_m: FloatArray, chosen: slice = slice(None)) -> ComplexArray:
        """Return the field's change, (readings, places, templates), for a column of places."""
        prediction, readings = self._linear.prediction, self._problem.readings
        shape = len(readings), len(places_m), len(self._series[0][chosen])
        changes = np.empty(shape, np.complex64)
        for index, own in enumerate(readings.by_frequency):
            series, lit = self._series[index][chosen], prediction.illuminations[index]
            k, order = prediction.wavenumbers[index], series.shape[1] // 2
            incident, pickup = lit.waves(places_m[0], places_m, k, order)
            products = incident.transpose(2, 0, 1)[lit.source_of_reading]
            products *= pickup.transpose(2, 0, 1)[lit.receiver_of_reading]
            products *= (lit.scale * prediction.gain[own])[:, None, None]
            changes[own] = (products.reshape(-1, series.shape[1]) @ series.T).reshape(
                -1, *shape[1:]
            )
        if (blind := ~readings.has_phase).any():
            # A tunnel's wave can outweigh the direct one, so a magnitude is far from linear in it.
            field = prediction.field[blind, None, None].astype(np.complex64) + np.float32(1e-9)
            size = np.abs(field)
            part = changes if blind.all() else changes[blind]
            part += field
            changes[blind] = (np.abs(part) - size) * (field / size)
        return np.asarray(changes)

    def energies(self, columns_m: Sequence[FloatArray]) -> FloatArray:
        """Return each signature's squared Mahalanobis norm, (columns, places, templates)."""
        found = []
        for places_m in columns_m:
            changes = self.signatures(places_m)
            rows = self._linear.rows(changes.reshape(len(changes), -1))
            found.append(self._linear.covariance.mahalanobis(rows).reshape(changes.shape[1:]))
        return np.array(found)

    def correlations(self, columns_m: Sequence[FloatArray]) -> FloatArray:
        """Return each signature's inner product with the residuals, shaped as `energies`."""
        linear, readings = self._linear, self._problem.readings
        pull = linear.residuals.adjoint(linear.covariance.solve(linear.unexplained), linear.weights)
        if not readings.has_phase.all():
            pull = pull.astype(np.complex64)
            return np.array([np.tensordot(pull, self.signatures(m), 1).real for m in columns_m])
        pull *= linear.prediction.gain
        total = np.zeros((len(columns_m), len(columns_m[0]), len(self._series[0])))
        for index, own in enumerate(readings.by_frequency):
            series, lit = self._series[index], linear.prediction.illuminations[index]
            k, order = linear.prediction.wavenumbers[index], series.shape[1] // 2
            for column, places_m in enumerate(columns_m):
                total[column] += (lit.correlations(places_m, k, order, pull[own]) @ series.T).real
        return total


def search(
    linear: Linearisation, fills: Sequence[Fill], count: int, *, is_confined: bool = True
) -> list[Candidate]:
    """Return the best places for a tunnel of the first fill, for one of another, and for a lens.

    If `is_confined`, what `[fit]` says of the tunnel's place and size limits the search.
    """
    fit, problem = linear.fit, linear.fit.problem
    wavelength_m = problem.readings.wavelength_m
    radii_m = trial_radii_m(problem, is_confined=is_confined)
    templates = [Template(radius_m, fill) for fill in fills for radius_m in radii_m]
    if not problem.readings.has_phase.all():
        # The nulls move quickly with the size, and magnitudes show little else.
        between_m = [math.sqrt(small * large) for small, large in pairwise(sorted(radii_m))]
        templates = [Template(radius_m, fills[0]) for radius_m in (*radii_m, *between_m)]
        templates += [Template(radius_m, fill) for fill in fills[1:] for radius_m in radii_m[::2]]
    wide_m = trial_radii_m(problem, is_confined=False)[:1:-2][:3]
    templates += [Template(radius_m, mild) for mild in _MILD_CONTRASTS for radius_m in wide_m]
    places_m = _places_m(problem, is_confined)
    matched = PrewhitenedMatchedFilter(linear, templates)
    products = matched.correlations(list(places_m))

    # The lattice's points stand at the middles of equal parts of the grid.
    parts = [
        np.arange(length) * min(most, length) // length
        for length, most in zip(places_m.shape, _COARSE, strict=False)
    ]
    middles = [[int(np.flatnonzero(part == n).mean()) for n in np.unique(part)] for part in parts]
    coarse = matched.energies(list(places_m[np.ix_(*middles)]))
    energies = np.maximum(coarse, np.median(coarse, axis=(0, 1)) / 2)[np.ix_(*parts)]
    sizes_m = np.array([template.radius_m for template in templates])
    has_room = _room_m(problem, places_m, fit.discs)[..., None] > 1.1 * sizes_m
    scores = _gain(products, energies) * has_room

    is_mild = np.array([not isinstance(template.fill, Fill) for template in templates])
    is_first = np.array([template.fill == fills[0] for template in templates])
    groups = (is_first, count), (~is_first & ~is_mild, 1), (is_mild, 1)
    found: list[Candidate] = []
    for group, wanted in groups:
        own, checked = scores * group, wanted * _PEAKS_CHECKED
        peaks = np.argwhere((own == ndimage.maximum_filter(own, (3, 3, 1))) & (own > 0))
        peaks = peaks[np.argsort(-own[tuple(peaks.T)], kind="stable")[:checked]]
        if not len(peaks):
            continue
        changes = [matched.signatures(places_m[c, r : r + 1], slice(t, t + 1)) for c, r, t in peaks]
        exact = linear.covariance.mahalanobis(linear.rows(np.hstack(changes)[..., 0]))
        gains = _gain(products[tuple(peaks.T)], exact)
        candidates = [
            Candidate(Disc._make([*places_m[c, r].tolist(), sizes_m[t]]), templates[t].fill, gain)
            for (c, r, t), gain in zip(peaks, gains.tolist(), strict=True)
        ]
        found += _distinct(candidates, wavelength_m, wanted)
    return found


def _gain(products: FloatArray, energies: FloatArray) -> FloatArray:
    """The fit has absorbed part of any real body, so its amplitude is left partly free."""
    amplitude = np.clip(products / energies, 0, _LARGEST_AMPLITUDE)
    return np.asarray(amplitude * products - amplitude**2 * energies / 2)


def _places_m(problem: Problem, is_confined: bool) -> FloatArray:
    """Return (columns, rows, 2) places. In fitted ground, each column is at a screen."""
    readings, known = problem.readings, problem.settings.fit
    turn = problem.ground.frame.turn if problem.ground else 1
    antennas_m, step_m = turned(readings.antennas_m, turn), _DEPTH_STEP * readings.wavelength_m
    limits_m = np.array([antennas_m.min(axis=0), antennas_m.max(axis=0)]).T
    if problem.ground:
        steps_m = np.array([problem.ground.grid.slab_m, step_m])
        limits_m[0] += steps_m[0] / 2 * np.array([1, -1])
    else:
        course_m = readings.receiver_m - readings.source_m
        # Rays that are all nearly level resolve distance along the section less finely than depth.
        tilt = np.max(np.abs(course_m[:, 1]) / np.hypot(*course_m.T))
        steps_m = step_m / np.array([np.clip(tilt, 0.35, 1), 1])
        crowding = np.prod(np.ptp(limits_m, axis=1) / steps_m) / _MOST_UNIFORM_PLACES
        steps_m *= np.clip(np.sqrt(crowding), 1, 2.5)
    for limit_m, parameter in zip(limits_m, (known.along_m, known.z_m), strict=True):
        if is_confined and parameter.value is not None and turn == 1:
            reach_m = 4 * (parameter.sd or 0)
            limit_m[:] = np.clip(limit_m, parameter.value - reach_m, parameter.value + reach_m)
    counts = np.maximum(np.rint(np.ptp(limits_m, axis=1) / steps_m), 1)
    lines_m = [
        low + (np.arange(count) + 0.5) * (high - low) / count
        for (low, high), count in zip(limits_m, counts, strict=True)
    ]
    return turned(np.stack(np.meshgrid(*lines_m, indexing="ij"), axis=-1), 1 / turn)


def _room_m(problem: Problem, places_m: FloatArray, taken: Sequence[Disc]) -> FloatArray:
    """Return the largest radius that each place could hold; none where no ray passes."""
    readings, flat_m = problem.readings, places_m.reshape(-1, 2)
    some = slice(None, None, max(len(readings) // 100, 1))
    ends_m = readings.source_m[some], readings.receiver_m[some]
    points, antennas = (m @ np.array([1, 1j]) for m in (flat_m, np.vstack(ends_m)))
    room_m = np.abs(points[:, None] - antennas).min(axis=1)
    room_m = np.minimum(room_m, readings.surface_z_m(flat_m[:, 0]) - flat_m[:, 1])
    for disc in taken:
        room_m = np.minimum(room_m, np.hypot(*(flat_m - disc[:2]).T) - disc.radius_m)
    room_m *= is_crossed(*ends_m, flat_m, readings.wavelength_m)
    return np.asarray(room_m.reshape(places_m.shape[:-1]))


def is_crossed(
    source_m: FloatArray, receiver_m: FloatArray, places_m: FloatArray, wavelength_m: float
) -> BoolArray:
    """Tell which places some ray passes within half a Fresnel zone of. Only those are searched."""
    source, receiver, place = (m @ np.array([1, 1j]) for m in (source_m, receiver_m, places_m))
    detour_m = np.abs(place[:, None] - source) + np.abs(place[:, None] - receiver)
    return np.asarray((detour_m - np.abs(source - receiver)).min(axis=1) < wavelength_m / 4)


def trial_radii_m(problem: Problem, *, is_confined: bool) -> list[float]:
    known, readings = problem.settings.fit.radius_m, problem.readings
    range_m, wavelength_m = float(np.median(readings.range_m)), readings.wavelength_m
    largest_m = min(
        _LARGEST_RADIUS * wavelength_m, max(range_m / 7, min(range_m / 4, wavelength_m))
    )
    smallest_m = min(max(_SMALLEST_RADIUS * wavelength_m, largest_m / 15), largest_m)
    count = int(np.log(largest_m / smallest_m) / np.log(_RADIUS_STEP)) + 1
    radii_m: list[float] = np.geomspace(smallest_m, largest_m, count).tolist()
    if not is_confined or known.value is None:
        return radii_m
    return [known.value, *(r for r in radii_m if abs(r - known.value) < 3 * (known.sd or 0))]


def _distinct(found: Sequence[Candidate], wavelength_m: float, count: int) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in sorted(found, key=lambda one: -one.score):
        if len(kept) < count and not any(alike(candidate.disc, k.disc, wavelength_m) for k in kept):
            kept.append(candidate)
    return kept


def alike(first: Disc, second: Disc, wavelength_m: float) -> bool:
    """Tell whether two starts would very likely lead to the same fit."""
    along_m, z_m, radius_m = np.abs(np.subtract(first, second))
    return bool(
        along_m < 1.6 * wavelength_m and z_m < 0.45 * wavelength_m and radius_m < 0.4 * wavelength_m
    )
