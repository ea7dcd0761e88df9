"""What a method supplies to be fitted: its unknowns, a forward model and places to start."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from survey.core.settings import Parameter
from survey.inversion.readings import Readings


@dataclass(frozen=True)
class Hyperprior:
    """A discrete prior on the sd of some nuisance parameters, which the readings then choose."""

    name: str
    sds: tuple[float, ...]
    """Rising, from one that stands for none."""
    odds: tuple[float, ...]
    is_usual: bool = False
    """Allow for it always, by the posterior mean, and not only once it is likelier than not."""

    @property
    def first_sd(self) -> float:
        return self.sds[len(self.sds) // 2 if self.is_usual else 0]


@dataclass(frozen=True)
class FitParameter:
    """One fitted number. It is free with an infinite `sd`, and fixed at `value` with none."""

    name: str
    scale: float | None = None
    """A change that alters the field greatly. None for a length: the model's range serves."""
    value: float = 0.0
    sd: float = math.inf
    low: float = -math.inf
    high: float = math.inf
    hyperprior: Hyperprior | None = None
    usual: float | None = None
    """The scale of a Student t prior about zero, which free parameters of one name share."""

    def given(self, parameter: Parameter, unit: float = 1.0) -> "FitParameter":
        """Apply the survey file's word on it, which `unit` converts."""
        if parameter.value is None:
            return self
        sd = (parameter.sd or 0.0) * abs(unit)
        return replace(self, value=parameter.value * unit, sd=sd, usual=None)

    def given_logarithm_of(self, parameter: Parameter) -> "FitParameter":
        """Apply the survey file's word on the quantity whose natural logarithm this is."""
        if parameter.value is None:
            return self
        value, sd = math.log(parameter.value), math.log1p((parameter.sd or 0.0) / parameter.value)
        return replace(self, value=value, sd=sd, low=-math.inf, high=math.inf)


@dataclass(frozen=True)
class Prediction:
    """Noise-free readings, with a row for each reading in every array."""

    values: ComplexArray
    jacobian: ComplexArray
    """A column for each unknown."""
    strength: FloatArray
    """The size of the signal about each reading; the model's error is a share of it."""
    nuisance_jacobian: ComplexArray | None = None
    """Derivatives by each of `STATION_ERRORS`."""
    latent_jacobian: ComplexArray | None = None
    """Derivatives by more numbers that each station has to itself, each with a prior sd of 1."""


class MixturePrior(NamedTuple):
    """A mixture of Gaussians that replaces the working prior of some parameters in the answer."""

    which: IntArray
    weights: FloatArray
    means: FloatArray
    sds: FloatArray
    """Like `means`, (components, parameters)."""


class Model(ABC):
    """A forward model. If it locates something, its first three unknowns are that x, y and z."""

    unknowns: Sequence[FitParameter]
    may_fade = True
    """Whether the source may weaken as the rows go on, as when a battery runs down."""
    rests_on_priors = False
    """Whether much of the position's variance may come from priors, and not from the readings."""

    @abstractmethod
    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        """Predict the readings, or raise `ModelError` if the values are impossible.

        An approximate prediction serves the search, and may leave out nuisance parameters, the
        nuisance Jacobian and slow corrections.
        """

    @abstractmethod
    def starts(self, readings: Readings) -> Iterable[FloatArray]:
        """Return values from which to minimise, the likeliest first, covering every basin."""

    @abstractmethod
    def range_m(self, values: FloatArray) -> float:
        """Return the typical distance from the target to the stations that matter."""

    def symmetric_starts(self, values: FloatArray, readings: Readings) -> Iterable[FloatArray]:
        """Return other values that a symmetry may make as good, such as a mirror image."""
        return ()

    def unidentifiable_positions_m(self, values: FloatArray, readings: Readings) -> FloatArray:
        """Return (n, 3): positions that this layout of readings cannot tell from the fitted one."""
        return np.empty((0, 3))

    def mixture_prior(self, values: FloatArray) -> MixturePrior | None:
        return None

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        """Return the sd of x, y and z from errors of the model that no misfit would show."""
        return np.zeros(3)

    def describe(self, values: FloatArray, covariance_95: FloatArray) -> dict[str, Any]:
        """Name what else was estimated, given the covariance scaled to 95% intervals."""
        return {}

    def scales(self, values: FloatArray) -> FloatArray:
        range_m = self.range_m(values)
        return np.array([unknown.scale or range_m for unknown in self.unknowns])


def finite_differences(
    function: Callable[[FloatArray], ComplexArray],
    values: FloatArray,
    scales: FloatArray,
    which: Iterable[int],
) -> tuple[ComplexArray, ComplexArray]:
    """Return a function's value, and its derivatives along a new first axis (zero if not asked).

    Steps are downwards, so that a buried point stays buried.
    """
    centre = function(values)
    derivatives = np.zeros((len(values), *centre.shape), complex)
    for index in which:
        moved = values.copy()
        moved[index] -= 1e-5 * scales[index]
        derivatives[index] = (function(moved) - centre) / (moved[index] - values[index])
    return centre, derivatives


def read_vectors(
    readings: Readings,
    fields: ComplexArray,
    derivatives: ComplexArray,
    gradients: ComplexArray | None = None,
) -> Prediction:
    """Read field vectors along the loops' axes.

    Parameters
    ----------
    fields : (places, 3)
        At each of `readings.places`.
    derivatives : (unknowns, places, 3)
    gradients : (3, places, 3)
        Derivatives by the station's x, y and z. Without them, stations are taken as exact.
    """
    place, axes = readings.places.index, readings.axes
    vectors = fields[place]
    strength = np.sqrt((fields.real**2 + fields.imag**2) @ np.ones(3))[place]
    stack = np.concatenate([fields[None], derivatives, *([] if gradients is None else [gradients])])
    read = (stack.transpose(1, 0, 2)[place] @ axes.astype(complex)[:, :, None])[..., 0]
    nuisance_jacobian = None
    if gradients is not None:
        # Turning a loop through a small angle about w changes its reading by w.(axis x field).
        turned = axes[:, [0, 1, 2]] * vectors[:, [1, 2, 0]] - axes[:, [1, 2, 0]] * vectors
        nuisance_jacobian = np.concatenate([read[:, -3:], turned], axis=1)
    return Prediction(read[:, 0], read[:, 1 : len(derivatives) + 1], strength, nuisance_jacobian)
