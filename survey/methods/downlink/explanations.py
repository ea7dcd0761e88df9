"""What else a buried receiver may hear: a long conductor beside it, and mains hum.

The receiver lies still, so each adds a field of one direction, whichever source is driven.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import ModelError
from survey.induction.target.explanations.base import (
    Account,
    Explanation,
    Proposal,
    line_account,
    usual_term,
)
from survey.induction.target.explanations.hum import HUM_VARIATION, Hum, by_visit
from survey.induction.target.explanations.incoherent import Interference, WithInterference
from survey.induction.target.explanations.proposals import (
    LEAST_PROMISE,
    LEAST_REDUNDANCY,
    distorted_fit,
    is_strained,
)
from survey.inversion.constants import CONDUCTOR_SHIFT
from survey.inversion.estimate import Estimate, explore, shortlist
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages
from survey.inversion.model import FitParameter, Hyperprior, Prediction
from survey.inversion.problem import Problem
from survey.inversion.readings import Readings, occurrence
from survey.inversion.solver import Minima
from survey.methods.downlink.model import DownlinkModel
from survey.methods.downlink.rails import likeliest_azimuth_rad
from survey.methods.downlink.sheet import UnderSheet

_CURRENTS = usual_term("induced currents", (0.4, 0.7, 1.0, 1.5, 2.5))
_UP = np.array([0.0, 0.0, 1.0])
_LEAST_SOURCES, _MOST_PLACES = 4, 60
_SLIGHT_SHARES = np.array([0.02, 0.05, 0.12])  # Of the direct field.
_STARTS = 3


def _frame(direction: FloatArray) -> FloatArray:
    """Return it, and two unit vectors across it, as rows."""
    return np.vstack([direction, np.linalg.svd(direction[None])[2][1:]])


class NearConductor(Explanation):
    """Its own: two turns of the field's direction, then a complex amplitude for each source.

    The current is free, so the conductor may end, bend or be earthed in any way.
    """

    name, cause = "rail", "a rail or wire beside it"
    may_fade, rests_on_priors = False, True
    source: DownlinkModel

    def __init__(
        self, source: DownlinkModel, readings: Readings, direction: FloatArray, units: FloatArray
    ) -> None:
        """`units` is the field, at each of the readings' places, of an amplitude of 1."""
        turn = FitParameter("field_direction_rad", 1.0, sd=0.4)
        amplitude = FitParameter(_CURRENTS.name, 1.0, hyperprior=_CURRENTS)
        super().__init__(source, [turn, turn, *[amplitude] * (2 * len(units))])
        self._frame, self._units_a_m = _frame(direction), units
        self._keys = self._keys_of(readings)

    def _keys_of(self, readings: Readings) -> FloatArray:
        first = readings.places.first
        which = np.searchsorted(self.frequencies_hz, readings.channel[first])
        return np.column_stack([readings.points_m[first], which])

    def basis(self, readings: Readings) -> FloatArray:
        """(readings, amplitudes). A source that was not fitted, as in a forecast, has none."""
        is_own = (self._keys_of(readings)[:, None] == self._keys).all(axis=2)
        return np.asarray((is_own * self._units_a_m)[readings.places.index])

    def _parts(self, values: FloatArray) -> tuple[FloatArray, ComplexArray]:
        own = values[self.first : len(self.unknowns)]
        return np.append(1, own[:2]) @ self._frame, own[2::2] + 1j * own[3::2]

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        plain = self.source.predict(values[: self.first], readings, approximate)
        (direction, amplitudes), basis = self._parts(values), self.basis(readings)
        added, seen = basis @ amplitudes, readings.axes @ direction
        by_turn = added[:, None] * (readings.axes @ self._frame[1:].T)
        by_amplitude = ((seen[:, None] * basis)[..., None] * [1, 1j]).reshape(len(readings), -1)
        return replace(
            plain,
            values=plain.values + seen * added,
            jacobian=np.hstack([plain.jacobian, by_turn, by_amplitude]),
        )

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        """A conductor that is not very near turns its field a little from source to source."""
        return np.full(3, CONDUCTOR_SHIFT * self.range_m(values))

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        values, readings = misfit.values[: self.first], misfit.problem.readings
        direction, amplitudes = self._parts(misfit.values)
        is_beside = abs(direction[2]) > np.linalg.norm(direction) / math.sqrt(2)
        told = (
            f"A long conductor {'beside' if is_beside else 'over or under'} the receiver, such as "
            "a rail, trolley wire or cable, carries part of the signal. {}The fit allows for it, "
            "but has one axis fewer to go on. Move the receiver well away from it and start again."
        )
        added_a_m = self.basis(readings)[readings.places.first] @ amplitudes
        azimuth_rad = likeliest_azimuth_rad(self.source, values, readings, added_a_m)
        if azimuth_rad is None:
            return Account(told.format("No bearing matches it, so it may instead be mains hum. "))
        bearing_deg, _, _, path_m = line_account(self.place, values[:3], azimuth_rad, values[:3])
        return Account(
            told.format(f"It runs on a bearing of about {round(bearing_deg) % 180}°. "),
            {"conductor_azimuth_deg": bearing_deg},
            {"Fitted rail": path_m},
        )


class SteadyHum(Hum):
    """One complex vector at each frequency, in the receiver's own axes."""

    remedy = "Drive the sources at a frequency between the mains harmonics."

    def __init__(self, source: DownlinkModel, unit_a_m: float) -> None:
        super().__init__(source)
        self._unit_a_m = unit_a_m
        self.unknowns = [FitParameter("hum", 1.0, sd=1.0)] * (6 * len(self.frequencies_hz))

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        is_at = readings.channel[:, None] == self.frequencies_hz
        shares = self._unit_a_m * is_at[:, :, None, None] * readings.axes[:, None, :, None]
        jacobian = (shares * [1, 1j]).reshape(len(readings), -1)
        strength = self._unit_a_m * is_at @ np.linalg.norm(values.reshape(-1, 6), axis=1)
        read = jacobian @ values
        return Prediction(read, jacobian, strength, None, by_visit(readings, HUM_VARIATION * read))

    def account(
        self, values: FloatArray, target_m: FloatArray | None, messages: Messages
    ) -> Account:
        return Account("interference, such as mains hum, that is the same under every source")


def _principal(readings: Readings, signal: ComplexArray, is_real: bool = False) -> ComplexArray:
    """Return the vector whose outer product best matches that of each visit's signal."""
    vectors = readings.visit_phase_groups.sum(signal[:, None] * readings.axes)
    covariance = vectors.T @ vectors.conj() / len(readings.visits)
    powers, axes = np.linalg.eigh(covariance.real if is_real else covariance)
    return np.asarray(axes[:, -1] * math.sqrt(max(powers[-1], 1e-300)), complex)


def _hum(source: DownlinkModel, readings: Readings, signal: ComplexArray) -> tuple[Hum, FloatArray]:
    vectors = np.array(
        [_principal(readings, signal * (readings.channel == hz)) for hz in source.frequencies_hz]
    )
    unit_a_m = float(np.abs(vectors).max())
    return SteadyHum(source, unit_a_m), (vectors / unit_a_m).view(float).ravel()


def _across(readings: Readings, direction: FloatArray) -> Readings:
    """Return the readings without the field along a direction, turning the axes where possible."""
    groups = readings.visit_phase_groups
    is_whole = (groups.sizes == 3)[groups.index]
    turned = _frame(direction)[occurrence(groups.index) % 3]
    vectors = groups.sum(readings.values[:, None] * readings.axes)[groups.index]
    axes = np.where(is_whole[:, None], turned, readings.axes)
    values = np.where(is_whole, (turned * vectors).sum(axis=1), readings.values)
    kept = np.flatnonzero(np.abs(axes @ direction) < 0.7)
    return replace(readings, values=values, axes=axes).select(kept) if len(kept) else readings


def _strong_conductors(
    source: DownlinkModel, fit: MarginalLikelihood, direction: FloatArray
) -> Iterator[Proposal]:
    """Search with what the conductor leaves unspoiled, and give it whatever else was read."""
    readings = fit.problem.readings
    clear, found = _across(readings, direction), Minima()
    if len(clear) == len(readings) or len(clear.places) < len(readings.places):
        return
    starts = [fit.values, *islice(source.starts(clear), _STARTS)]
    explore(Problem(source, clear), starts, found)
    seen, places = readings.axes @ direction, readings.places
    for each in shortlist(found)[:2]:
        values = each.values[: len(source.unknowns)]
        direct = source.predict(values, readings, approximate=True)
        groups = readings.visit_phase_groups
        vectors = groups.sum(readings.values[:, None] * readings.axes) @ direction
        along = vectors[groups.index] * seen
        turn = np.exp(-1j * np.angle(groups.sum((readings.values - along) * direct.values.conj())))
        left = readings.values * turn[groups.index] - direct.values
        added = places.sum(seen * left) / (places.sum(seen**2) + 1e-9)
        shares = added / direct.strength[places.first]
        size = max(float(np.sqrt(np.mean(np.abs(shares) ** 2) / 2)), _SLIGHT_SHARES[0])
        model = NearConductor(source, readings, direction, size * direct.strength[places.first])
        yield Proposal(model, np.concatenate([values, [0, 0], (shares / size).view(float)]))


def _slight_conductor(
    source: DownlinkModel, fit: MarginalLikelihood, direction: FloatArray
) -> Iterator[Proposal]:
    """Yield one if a score test favours it."""
    readings = fit.problem.readings
    strengths = fit.prediction.strength[readings.places.first]
    basis = NearConductor(source, readings, direction, strengths).basis(readings)
    trials = (((readings.axes @ direction)[:, None] * basis)[..., None] * [1, 1j]).reshape(
        len(readings), 1, -1
    )
    falls, amplitudes, steps = fit.score_test(trials * _SLIGHT_SHARES[:, None])
    if falls[best := int(falls.argmax())] > LEAST_PROMISE:
        model = NearConductor(source, readings, direction, _SLIGHT_SHARES[best] * strengths)
        values = (fit.values + steps[best])[: fit.problem.size]
        yield Proposal(model, np.concatenate([values, [0, 0], amplitudes[best]]), falls[best])


def propose(plain: Estimate) -> Iterator[Proposal]:
    source, readings = plain.problem.model, plain.problem.readings
    assert isinstance(source, DownlinkModel)
    fit = plain.solutions[0].misfit if plain.solutions else distorted_fit(plain)
    is_unexplained = not (fit and plain.solutions) or is_strained(fit, 0.5)
    has_repeats = len(readings.places) >= 3 * len(source.frequencies_hz)
    if has_repeats:
        hum, start = _hum(source, readings, readings.values)
        yield Proposal(Interference(source, hum), start)
    has_room = plain.problem.redundancy >= LEAST_REDUNDANCY
    if not (fit and has_room and _LEAST_SOURCES <= len(readings.places) <= _MOST_PLACES):
        return
    if source.may_induce(fit.values):
        with suppress(ModelError):
            for each in UnderSheet(source, fit.values).proposals(fit):
                yield from [each] * bool(is_unexplained or each.promise > LEAST_PROMISE)
    left = readings.values * fit.turn - fit.prediction.values
    directions = [_UP]
    for signal in (left, readings.values)[: 1 + is_unexplained]:
        vector = _principal(readings, signal / readings.strengths, is_real=True).real
        direction = vector / np.linalg.norm(vector)
        directions += [direction] * bool(np.abs(np.array(directions) @ direction).max() < 0.9)
    for direction in directions:
        with suppress(ModelError):
            yield from (_strong_conductors if is_unexplained else _slight_conductor)(
                source, fit, direction
            )
    if is_unexplained and has_repeats:
        quietest = readings.stations.index == readings.station_levels.argmin()
        for signal in left, readings.values * quietest * math.sqrt(len(readings.stations)):
            hum, start = _hum(source, readings, signal)
            values = np.append(fit.values[: fit.problem.size], start)
            yield Proposal(WithInterference(source, hum), values)
