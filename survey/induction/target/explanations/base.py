"""An explanation: the model of a source, with parameters for something else that is there."""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.induction.earth import induction_number
from survey.induction.target.ground import Rock, Surface
from survey.induction.target.place import Place
from survey.inversion.constants import EXPLANATION_ODDS
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages
from survey.inversion.model import (
    FitParameter,
    Hyperprior,
    MixturePrior,
    Model,
    Prediction,
    read_vectors,
)
from survey.inversion.readings import Readings

_WETTEST_S_M, _LEAST_INDUCTION = 1.0, 0.1
_LONGEST_STEP = 0.3  # Of a parameter's scale. A linear test says little beyond it.


class TargetModel(Model):
    """Either end of a link through the rock, whichever is buried."""

    settings: Any
    place: Place
    surface: Surface
    rock: Rock
    of_rock: slice
    frequencies_hz: list[float]

    def simplified(self) -> Self:
        """Return the model without slow refinements that matter little beside an explanation."""
        return self

    def may_induce(self, values: FloatArray) -> bool:
        """Tell whether any ground could carry a current that matters. On a bench, none could."""
        depth_m = self.surface.depth_m(values[:3])
        return induction_number(_WETTEST_S_M, max(self.frequencies_hz), depth_m) >= _LEAST_INDUCTION


class SourceModel(TargetModel):
    """A buried source that crossed loops read at the surface."""

    of_tilt: slice = slice(0)
    """The parameters that are zero for a level loop."""

    @abstractmethod
    def level_sources(
        self, rock: FloatArray, below_m: FloatArray, points_m: FloatArray, frequency_hz: float
    ) -> Iterable["LevelSource"]:
        """Return level sources at one place in the level axes, for a scan of positions."""

    @abstractmethod
    def radiator(self, values: FloatArray, frequency_hz: float) -> "Radiator":
        """Return the source as a conductive sheet sees it."""


class LevelSource(NamedTuple):
    """A level source of unit strength."""

    fields: ComplexArray
    """(points, 3)."""
    values: FloatArray
    of_strengths: slice
    """Where its ln(strength) stands in the values."""


class Radiator(NamedTuple):
    """A dipole, or a straight wire that is grounded at its ends."""

    is_wire: bool
    strength: float
    """The dipole's moment in A m^2, or the wire's current in A."""
    vector: FloatArray
    """The dipole's axis, or the wire's run in m."""
    by_unknowns: FloatArray
    """(unknowns, 4): the derivatives of ln(strength) and of the vector."""


class Explanation(Model):
    """Its unknowns are those of the source, followed by its own."""

    name: str
    """A key of `EXPLANATION_ODDS`."""
    cause: str
    """As in "The readings may also be explained by ..."."""

    def __init__(self, source: TargetModel, own: Sequence[FitParameter]) -> None:
        self.first = len(source.unknowns)
        self.unknowns = [*source.unknowns, *own]
        self._adopt(source)

    def _adopt(self, source: TargetModel) -> None:
        self.source, self.settings, self.place = source.simplified(), source.settings, source.place
        self.surface, self.rock, self.of_rock = source.surface, source.rock, source.of_rock
        self.frequencies_hz = source.frequencies_hz

    def upon(self, source: TargetModel) -> Self:
        """Return this explanation for the same source under more stations."""
        renewed = copy.copy(self)
        renewed._adopt(source)
        renewed.unknowns = [*renewed.source.unknowns[: self.first], *self.unknowns[self.first :]]
        return renewed

    @property
    def odds(self) -> float:
        return EXPLANATION_ODDS[self.name]

    @abstractmethod
    def account(self, misfit: MarginalLikelihood, messages: Messages) -> "Account":
        """Say what was found."""

    def host(self, values: FloatArray, approximate: bool) -> tuple[float, FloatArray]:
        """Return the conductivity of the rock, taken as uniform, and the gradient of its ln."""
        depth_m = -self.surface.level(values[:3])[2]
        conductivity_s_m, gradient = self.rock.overburden(values[self.of_rock], depth_m)
        is_bulk = approximate and self.rock.has_unknown_layers
        return conductivity_s_m, np.eye(len(gradient))[0] if is_bulk else gradient

    def starts(self, readings: Readings) -> Iterable[FloatArray]:
        return ()

    def range_m(self, values: FloatArray) -> float:
        return self.source.range_m(values)

    def scales(self, values: FloatArray) -> FloatArray:
        own = [each.scale or self.range_m(values) for each in self.unknowns[self.first :]]
        return np.append(self.source.scales(values[: self.first]), own)

    def unidentifiable_positions_m(self, values: FloatArray, readings: Readings) -> FloatArray:
        return self.source.unidentifiable_positions_m(values[: self.first], readings)

    def mixture_prior(self, values: FloatArray) -> MixturePrior | None:
        return self.source.mixture_prior(values[: self.first])

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        return self.source.systematic_sd_m(values, sds)

    def describe(self, values: FloatArray, covariance_95: FloatArray) -> dict[str, Any]:
        own = slice(self.first)
        return self.source.describe(values[own], covariance_95[own, own])


class Scatterer(Explanation):
    """Something in which the source induces currents, whose field adds to the source's own."""

    body: int
    """So many of its own unknowns describe the body. The rest depend on which source excites it."""

    @abstractmethod
    def stack(
        self, values: FloatArray, points_m: FloatArray, frequency_hz: float, approximate: bool
    ) -> ComplexArray:
        """Return that field, its derivative by each unknown, then those by the point's position."""

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        plain = self.source.predict(values[: self.first], readings, approximate)
        level_m = self.surface.level(readings.points_m[readings.places.first])
        stack = np.zeros((len(values) + 4, len(level_m), 3), complex)
        for frequency_hz, places in readings.channels:
            stack[:, places] = self.stack(values, level_m[places], frequency_hz, approximate)
        own = read_vectors(readings, stack[0], stack[1:-3], None if approximate else stack[-3:])
        nuisance = plain.nuisance_jacobian
        if nuisance is not None and own.nuisance_jacobian is not None:
            nuisance = nuisance + own.nuisance_jacobian
        own.jacobian[:, : self.first] += plain.jacobian
        strength = np.hypot(plain.strength, own.strength)
        return Prediction(plain.values + own.values, own.jacobian, strength, nuisance)


class Account(NamedTuple):
    sentence: str
    """What is there, and what the crew should do about it."""
    parameters: Mapping[str, Any] = {}
    lines_m: Mapping[str, FloatArray] = {}


class Proposal(NamedTuple):
    """A place from which to fit an explanation."""

    model: Model
    values: FloatArray
    promise: float = math.inf
    """The fall in -2 ln(evidence) that a score test expects of it."""


def source_model(model: Model) -> Model:
    return model.source if isinstance(model, Explanation) else model


def stepped(fit: MarginalLikelihood, step: FloatArray) -> tuple[FloatArray, float]:
    """Return the source's values after as much of a step as is safe, and that share."""
    share = _LONGEST_STEP / max(np.abs(step / fit.problem.scales(fit.values)).max(), _LONGEST_STEP)
    return (fit.values + share * step)[: fit.problem.size], share


def added(plain: Prediction, values: ComplexArray, own_jacobian: ComplexArray) -> Prediction:
    """Return the prediction with a small change that depends only on the explanation's own."""
    jacobian = np.hstack([plain.jacobian, own_jacobian])
    return Prediction(plain.values + values, jacobian, plain.strength, plain.nuisance_jacobian)


def line_axes(azimuth_rad: float) -> FloatArray:
    """Return the rows along a level line, to its left, and up."""
    sin, cos = math.sin(azimuth_rad), math.cos(azimuth_rad)
    return np.array([[sin, cos, 0], [-cos, sin, 0], [0, 0, 1]])


def line_offsets(points_m: FloatArray, azimuths_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each point's distance along and to the left of lines through the origin."""
    sin, cos = np.sin(azimuths_rad), np.cos(azimuths_rad)
    east_m, north_m = points_m[:, :1], points_m[:, 1:2]
    return east_m * sin + north_m * cos, north_m * sin - east_m * cos


def read_along_lines(
    fields: ComplexArray, azimuths_rad: FloatArray, readings: Readings, source: TargetModel
) -> ComplexArray:
    """Read (3, places, lines, n) fields, each in its line's axes, as (readings, lines, n)."""
    axes = readings.axes @ source.surface.axes.T
    shares = np.array([*line_offsets(axes, azimuths_rad), axes[:, 2:] + 0 * azimuths_rad])
    return np.asarray((fields[:, readings.places.index] * shares[..., None]).sum(axis=0))


def line_account(
    place: Place, point_m: FloatArray, azimuth_rad: float, target_m: FloatArray
) -> tuple[float, float, str, FloatArray]:
    """Return a line's bearing, its distance from the target, on which side, and a path to draw."""
    along = line_axes(azimuth_rad)[0]
    foot_m = point_m + along * ((target_m - point_m) @ along)
    east_m, north_m, _ = foot_m - target_m
    sides = (
        "north",
        "north-east",
        "east",
        "south-east",
        "south",
        "south-west",
        "west",
        "north-west",
    )
    side = sides[round(math.atan2(east_m, north_m) / (math.pi / 4)) % 8]
    path_m = foot_m + np.outer([-0.5, 0.5], along) * place.aperture_m
    return math.degrees(azimuth_rad) % 180, math.hypot(east_m, north_m), side, path_m


def usual_term(name: str, sds: Iterable[float]) -> Hyperprior:
    """Return a hyperprior under which each of these sds is as likely."""
    return Hyperprior(name, (sds := tuple(sds)), (1.0,) * len(sds), is_usual=True)


def name_of(model: Model) -> str:
    return model.name if isinstance(model, Explanation) else "alone"
