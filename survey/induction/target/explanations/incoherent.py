"""Signals with a phase of their own: a second transmitter on the frequency, and mains hum."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from survey.induction.target.explanations.base import Account, Explanation, Scatterer, TargetModel
from survey.induction.target.explanations.hum import Hum, by_visit
from survey.inversion.constants import COHERENCE_THRESHOLD, EXPLANATION_ODDS
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages
from survey.inversion.model import FitParameter, Hyperprior, Prediction
from survey.inversion.readings import Readings

Coherent = TargetModel | Scatterer

_TURNS = np.exp(2j * np.pi * np.arange(16) / 16)
_PHASE_SD = math.sqrt(math.tau)  # A Gaussian whose peak has the density of a uniform phase.


def _relative_phases(readings: Readings, first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Return, for each row, the turn of the second signal that best fits its visit."""
    visits, weights = readings.visits, readings.working_noise**-2.0
    groups = readings.visit_phase_groups
    visit = visits.index[groups.first]
    with_first, with_second, cross = (
        groups.sum(weights * a * b.conj())[:, None]
        for a, b in ((first, readings.values), (second, readings.values), (second, first))
    )

    def costs(turns: ComplexArray) -> FloatArray:
        own = (cross * turns[visit]).real - np.abs(with_first + with_second * turns[visit])
        total = np.zeros((len(visits), own.shape[1]))
        np.add.at(total, visit, own)
        return total

    turns = _TURNS[costs(np.tile(_TURNS, (len(visits), 1))).argmin(axis=1)]
    for step in (0.3, 0.08, 0.01):  # A parabola through three points, ever closer.
        before, here, after = costs(turns[:, None] * np.exp(1j * step * np.arange(-1, 2))).T
        move = (before - after) / np.maximum(2 * (before + after - 2 * here), 1e-300)
        turns = turns * np.exp(1j * step * np.clip(move, -2, 2))
    return np.asarray(turns[visits.index])


def _sum(readings: Readings, first: Prediction, second: Prediction) -> Prediction:
    """Add two predictions, with Jacobians of one shape, at the phases that fit best.

    Each phase is then a latent parameter, so that its Occam factor and its cost in information
    are counted.
    """
    turn = _relative_phases(readings, first.values, second.values)[:, None]
    nuisance = first.nuisance_jacobian
    if nuisance is not None and second.nuisance_jacobian is not None:
        nuisance = nuisance + turn * second.nuisance_jacobian
    turned = turn[:, 0] * second.values
    latent = by_visit(readings, 1j * _PHASE_SD * turned)
    if second.latent_jacobian is not None:
        latent = np.hstack([latent, turn * second.latent_jacobian])
    strength = np.hypot(first.strength, second.strength)
    return Prediction(
        first.values + turned, first.jacobian + turn * second.jacobian, strength, nuisance, latent
    )


def _widened(part: Prediction, columns: IntArray, count: int) -> Prediction:
    jacobian = np.zeros((len(part.values), count), complex)
    jacobian[:, columns] = part.jacobian
    return replace(part, jacobian=jacobian)


class Incoherent(Explanation):
    """A second signal beside the source, which may itself lie beside a scatterer.

    The unknowns are the source's, any scatterer's, and then the second signal's.
    """

    leads = True

    def __init__(self, coherent: Coherent, own: Sequence[FitParameter]) -> None:
        self.scatterer = coherent if isinstance(coherent, Scatterer) else None
        source = coherent.source if isinstance(coherent, Scatterer) else coherent
        super().__init__(source, [*coherent.unknowns[len(source.unknowns) :], *own])
        self.width = len(coherent.unknowns)
        self._odds = EXPLANATION_ODDS[self.name]
        if self.scatterer:
            self._odds *= self.scatterer.odds / EXPLANATION_ODDS["alone"]
            self.name = f"{self.scatterer.name}, {self.name}"
            self.cause = f"{self.scatterer.cause}, and {self.cause}"

    @property
    def odds(self) -> float:
        return self._odds

    @property
    def coherent(self) -> Coherent:
        return self.scatterer or self.source

    def upon(self, source: TargetModel) -> Self:
        return self.beside(self.scatterer.upon(source) if self.scatterer else source)

    @abstractmethod
    def beside(self, coherent: Coherent) -> Self:
        """Return the same second signal beside another model of the first."""

    def with_scatterer(self, values: FloatArray, own: FloatArray, body: int) -> FloatArray:
        """Return the values for `beside` a scatterer, given its own."""
        return np.insert(values, self.first, own)

    @abstractmethod
    def _second(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        """Predict the second signal, with a column for every unknown."""

    @abstractmethod
    def _told(self, values: FloatArray, messages: Messages) -> Account: ...

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        first = self.coherent.predict(values[: self.width], readings, approximate)
        first = _widened(first, np.arange(self.width), len(values))
        second = self._second(values, readings, approximate)
        return _sum(readings, first, second) if self.leads else _sum(readings, second, first)

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        return self.coherent.systematic_sd_m(values, sds)

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        told = self._told(misfit.values, messages)
        if not self.scatterer:
            return told
        also = self.scatterer.account(misfit, messages)
        return Account(
            f"{told.sentence} {also.sentence}",
            {**told.parameters, **also.parameters},
            {**told.lines_m, **also.lines_m},
        )


class TwoSources(Incoherent):
    """Its own: the first source's unknowns again, but for the rock and any scatterer's body."""

    name, cause = "two sources", "a second transmitter on the same frequency"
    may_fade = False

    def __init__(self, coherent: Coherent, leads: bool = True) -> None:
        """If stations share a phase, it is one source's: the first's, if that `leads`."""
        self.leads = leads
        count = len(coherent.unknowns)
        is_own = np.ones(count, bool)
        is_own[coherent.of_rock] = False
        if isinstance(coherent, Scatterer):
            is_own[coherent.first : coherent.first + coherent.body] = False
        self._own = np.flatnonzero(is_own)
        again = [coherent.unknowns[index] for index in self._own.tolist()]
        super().__init__(coherent, [replace(each, name=f"second {each.name}") for each in again])
        self._of_second = np.arange(count)
        self._of_second[self._own] = count + np.arange(len(self._own))

    def beside(self, coherent: Coherent) -> Self:
        return type(self)(coherent, self.leads)

    def with_scatterer(self, values: FloatArray, own: FloatArray, body: int) -> FloatArray:
        """At first the second source does not excite it."""
        return np.append(super().with_scatterer(values, own, body), np.zeros(len(own) - body))

    def scales(self, values: FloatArray) -> FloatArray:
        return self.joined(*map(self.coherent.scales, self._each(values)))

    def joined(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The second may be the source's values alone, if it does not excite the scatterer."""
        return np.append(first, np.append(second, np.zeros(len(first) - len(second)))[self._own])

    def _each(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        return values[: self.width], values[self._of_second]

    def swapped(self, values: FloatArray) -> FloatArray:
        """Return the values with the second source first."""
        pair = self.joined(*self._each(values)[::-1])
        return np.append(pair, values[len(pair) :])

    def _second(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        second = self.coherent.predict(values[self._of_second], readings, approximate)
        return _widened(second, self._of_second, len(values))

    def _apart(self, values: FloatArray, readings: Readings) -> list[Prediction]:
        return [self.coherent.predict(each, readings, True) for each in self._each(values)]

    def is_coherent(self, values: FloatArray, readings: Readings) -> bool:
        """Tell whether the two keep in step, as a transmitter and its echo in the ground do."""
        first, second = self._apart(values, readings)
        turns = _relative_phases(readings, first.values, second.values)[readings.visits.first]
        return bool(abs(turns.sum()) ** 2 / len(turns) > COHERENCE_THRESHOLD)

    def is_first_stronger(self, values: FloatArray, readings: Readings) -> bool:
        first, second = self._apart(values, readings)
        return bool(first.strength.max() >= second.strength.max())

    def _told(self, values: FloatArray, messages: Messages) -> Account:
        apart = messages.length(math.dist(values[:3], values[self._of_second[:3]]))
        return Account(
            f"Two transmitters share one frequency, {apart} apart. Measure a station over each."
        )


class WithInterference(Incoherent):
    """Its own: those of a `Hum`."""

    name, cause = "with interference", "interference from a power line"

    def __init__(self, coherent: Coherent, hum: Hum) -> None:
        self.hum = hum
        super().__init__(coherent, hum.unknowns)

    def beside(self, coherent: Coherent) -> Self:
        source = coherent.source if isinstance(coherent, Scatterer) else coherent
        return type(self)(coherent, self.hum.upon(source))

    def _second(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        own = np.arange(self.width, len(values))
        return _widened(self.hum.predict(values[own], readings, approximate), own, len(values))

    def _told(self, values: FloatArray, messages: Messages) -> Account:
        told = self.hum.account(values[self.width :], values[:3], messages)
        return told._replace(
            sentence=f"There is {told.sentence}. The fit allows for it. {self.hum.remedy}"
        )


class Interference(Explanation):
    """Hum and no source: the unknowns are the hum's alone."""

    name, cause = "interference", "interference from a power line, with no transmitter at all"
    may_fade = False

    def __init__(self, source: TargetModel, hum: Hum) -> None:
        self.hum, self.first, self.unknowns = hum, 0, hum.unknowns
        self._adopt(source)

    def upon(self, source: TargetModel) -> Self:
        return type(self)(source, self.hum.upon(source))

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        return self.hum.predict(values, readings, approximate)

    def range_m(self, values: FloatArray) -> float:
        return self.hum.size_m / 4

    def scales(self, values: FloatArray) -> FloatArray:
        return np.array([each.scale for each in self.unknowns])

    def mixture_prior(self, values: FloatArray) -> None:
        return None

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        told = self.hum.account(misfit.values, None, messages)
        return told._replace(
            sentence=f"The signal is best explained as {told.sentence}. That does not show that "
            f"nobody is there. Listen a few hertz off the frequency. {self.hum.remedy}"
        )
