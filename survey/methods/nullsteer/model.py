"""The balance at which each pair of cables is quietest at the miner's loop (after Wait 1971)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from models.arrays import ComplexArray, FloatArray
from survey.induction.target.ground import TYPICAL_CONDUCTIVITY_S_M, Rock, Surface
from survey.induction.target.place import Place
from survey.induction.wires.buried import BuriedReceiver
from survey.induction.wires.source import fall, footing_m, surface_under
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.model import FitParameter, Prediction
from survey.inversion.problem import Problem, VarianceComponents
from survey.inversion.readings import Readings, extent
from survey.inversion.solver import evaluate
from survey.methods.nullsteer.constants import LAYERING_SD
from survey.methods.nullsteer.nulls import Null, null_readings, wrapped
from survey.methods.nullsteer.pairs import Pair
from survey.methods.nullsteer.settings import NullsteerSettings

_LATTICE = np.sinh(np.linspace(-2.2, 2.2, 35))  # In sizes of the layout; finest in the middle.
_DEPTHS = np.geomspace(0.2, 6, 9)  # In separations.
_LATTICE_ERROR_RAD = 0.06
_MOST_STARTS = 6
_START_COST = 12.0


def surface_of(pairs: Sequence[Pair], settings: NullsteerSettings) -> Surface:
    cables = [cable for pair in pairs for cable in pair.cables(fall(settings.ground))]
    return surface_under(cables, settings.ground)


def doubled_balance(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Return a number whose angle is twice the b that makes first cos b - second sin b least."""
    return np.asarray(abs(second) ** 2 - abs(first) ** 2 + 2j * (first * second.conj()).real)


class NullModel(BuriedReceiver):
    """Its readings are its nulls, in order."""

    may_fade = False

    def __init__(
        self, settings: NullsteerSettings, nulls: Sequence[Null], surface: Surface | None = None
    ) -> None:
        self.settings, self.nulls = settings, nulls
        self.cables = [null.pair.cables(fall(settings.ground)) for null in nulls]
        surface = surface or surface_of([null.pair for null in nulls], settings)
        points_m = footing_m([cable for both in self.cables for cable in both])
        ground = settings.ground
        least_m = _DEPTHS[0] * min(null.pair.separation_m for null in nulls)
        super().__init__(
            Place(settings.target, ground, surface, points_m, least_m),
            Rock(
                ground.model_copy(update={"uniform": not ground.layers}),
                max(null.frequency_hz for null in nulls),
            ),
        )
        if not (ground.layers or ground.uniform):
            rock = self.unknowns[3]
            self.unknowns = [*self.unknowns[:3], replace(rock, sd=math.hypot(rock.sd, LAYERING_SD))]
        lean = FitParameter("lean_rad", 1.0, sd=math.radians(settings.fit.tilt_sd_deg))
        self.unknowns = [*self.unknowns, lean, lean]

    def values_at(self, position_m: FloatArray, rock_s_m: float) -> FloatArray:
        return np.concatenate([position_m, self.rock.uniform(rock_s_m), [0, 0]])

    def readings(self) -> Readings:
        return null_readings(self.nulls, self.settings.fit)

    def exact_at(self, values: FloatArray) -> "NullModel":
        """Return the model whose nulls are those that these values would give."""
        exact = self.predict(
            values[: len(self.unknowns)], self.readings(), approximate=False
        ).values.real
        nulls = [replace(null, balance_rad=b) for null, b in zip(self.nulls, exact, strict=True)]
        return NullModel(self.settings, nulls, self.surface)

    def misfit_at(self, values: FloatArray, slack_rad: float = 0.0) -> MarginalLikelihood:
        """So few readings can teach nothing of their errors, so the stated ones are kept."""
        problem = Problem(self, self.readings())
        weights = problem.weigh(VarianceComponents(model_error=slack_rad), np.ones(len(self.nulls)))
        return evaluate(problem, weights, problem.begin(values))

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        axis = np.append(values[-2:], 1.0)
        heard = np.empty((len(values) + 1, len(readings), 2), complex)
        for frequency_hz in np.unique(readings.channel):
            rows = np.flatnonzero(readings.channel == frequency_hz)
            cables = [cable for row in rows for cable in self.cables[row]]
            fields = self.fields(values, cables, frequency_hz, approximate)[:-3]
            stack = np.concatenate([fields @ axis, fields[0].T[:2]])
            heard[:, rows] = stack.reshape(len(stack), -1, 2)
        (first, second), (by_first, by_second) = heard[0].T, heard[1:].T
        doubled = doubled_balance(first, second)
        first, second = first.conj()[:, None], second.conj()[:, None]
        derivatives = 2 * (second * by_second - first * by_first).real
        derivatives = derivatives + 2j * (second * by_first + first * by_second).real
        read_rad = readings.values.real
        return Prediction(
            np.asarray(read_rad + wrapped(np.angle(doubled) / 2 - read_rad), complex),
            np.asarray((derivatives / doubled[:, None]).imag / 2, complex),
            np.ones(len(readings)),
        )

    def starts(self, readings: Readings) -> Iterator[FloatArray]:
        """The minima of a lattice, in rock that does not conduct."""
        middle_m, aperture_m = extent(readings.points_m)
        separation_m = float(np.median([null.pair.separation_m for null in self.nulls]))
        z_m = [self.surface.point_m[2] - separation_m * _DEPTHS]
        if math.isfinite((level := self.unknowns[2]).sd):
            z_m = [level.value + level.sd * np.array([-2, 0, 2] if level.sd else [0])]
        size_m = max(separation_m, aperture_m / 2, self.surface.point_m[2] - np.median(z_m))
        axes_m = [
            np.array([each.value]) if each.sd == 0 else at_m + size_m * _LATTICE
            for each, at_m in zip(self.unknowns[:2], middle_m, strict=False)
        ]
        trials_m = np.stack(np.meshgrid(*axes_m, *z_m, indexing="ij"), axis=-1)
        errors_rad = np.hypot(readings.noise, _LATTICE_ERROR_RAD)
        costs = sum(
            (wrapped(_static_balance(null.pair, trials_m) - null.balance_rad) / error_rad) ** 2
            for null, error_rad in zip(self.nulls, errors_rad, strict=True)
        )
        is_least = (costs == ndimage.minimum_filter(costs, 3)) & (
            costs < np.min(costs) + _START_COST
        )
        # Of minima that fit about equally well, the nearest the cables comes first.
        ranks = costs + np.linalg.norm((trials_m - middle_m)[..., :2], axis=-1) / size_m
        for index in np.argsort(ranks[is_least], kind="stable")[:_MOST_STARTS]:
            yield self.values_at(trials_m[is_least][index], TYPICAL_CONDUCTIVITY_S_M)


def _static_balance(pair: Pair, points_m: FloatArray) -> FloatArray:
    """By the law of Biot and Savart."""
    offsets_m = points_m - pair.centre_m
    along_m, fields = offsets_m @ pair.along, []
    for side in (0.5, -0.5):
        across_m = offsets_m @ pair.left - side * pair.separation_m
        squared_m2 = across_m**2 + offsets_m[..., 2] ** 2 + 1e-12
        ends_m = [pair.length_m / 2 + sign * along_m for sign in (1, -1)] if pair.length_m else []
        seen = sum(end_m / np.sqrt(end_m**2 + squared_m2) for end_m in ends_m) if ends_m else 2
        fields.append(across_m / squared_m2 * seen)
    return np.asarray(np.arctan2(*fields))
