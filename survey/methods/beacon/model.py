"""The beacon as the fit sees it: position, axis, the rock, and a moment for each frequency."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import GeometryError
from models.induction.dipole import uplink_dipole_h
from models.induction.earth import LayeredEarth, induction_number
from models.induction.obstacles.body import Obstacle
from survey.induction.target.explanations.base import (
    LevelSource,
    Radiator,
    SourceModel,
    source_model,
)
from survey.induction.target.ground import LAYERING, Rock, Surface, mean_conductivity_s_m
from survey.induction.target.lattice import moment_couplings, trials
from survey.induction.target.obstacles import obstacle_model
from survey.induction.target.orientation import Orientation
from survey.induction.target.place import Place, logarithmic, within_reach
from survey.inversion.constants import (
    LARGE_LOOPS,
    PILLAR_LOOP_ODDS,
    PILLAR_RADIUS_M2,
    SMALL_LOOP_ODDS,
    USUAL_TILT_RAD,
)
from survey.inversion.estimate import Estimate
from survey.inversion.model import (
    FitParameter,
    Hyperprior,
    MixturePrior,
    Prediction,
    finite_differences,
    read_vectors,
)
from survey.inversion.readings import Readings
from survey.methods.beacon.settings import BeaconSettings
from survey.methods.beacon.source import BeaconSource, trial_tensor, valley_tensor

_LARGEST_PILLAR = 0.3  # In (radius/depth)^2.
_STATIONS_TO_SHOW_LEAN = 20
_HILL_ERROR = 0.04  # Of the depth.
_CORNERS = np.array([[0.5, 0.5, 1], [-0.5, -0.5, -1]])
POSITION, AXIS, SIZE, SHAPE = slice(0, 3), slice(3, 5), 5, slice(6, 8)
_RING = np.exp(1j * np.pi * np.arange(6) / 3)
_RING_RADIUS = 0.002  # Of the depth.
LOOP_SIZE = Hyperprior("loop size", (1e-4, 0.003, 0.01, 0.03, 0.1, 0.3), (96, 1, 1, 1, 0.7, 0.3))
"""The working prior on (radius/depth)^2 and on the elongation, for a loop whose size is not
given. It keeps the fit near a dipole; the answer is then averaged over `mixture_prior`."""


class BeaconModel(SourceModel):
    most_starts: int | None = None
    """Shortens the global search, as for a live update."""

    def __init__(
        self,
        settings: BeaconSettings,
        stations_m: FloatArray,
        frequencies_hz: Sequence[float],
        surface: Surface | None = None,
    ) -> None:
        self.settings, self.frequencies_hz = settings, list(frequencies_hz)
        target, usual = settings.target, Surface.under(settings.ground, stations_m)
        self.surface = surface or usual
        self.place = Place(target, settings.ground, self.surface, stations_m, usual=usual)
        self.has_valleys = bool(self.surface.point_m[2] > usual.point_m[2])
        """Whether the surface was raised above where `Surface.under` would put it."""
        self.rock = Rock(settings.ground, max(frequencies_hz))
        self.orientation = Orientation(target.tilt_deg, target.tilt_azimuth_deg, USUAL_TILT_RAD)
        self.obstacles = [
            obstacle_model(each, self.surface) for each in settings.obstacles if each.is_corrected
        ]
        moment = FitParameter("log_moment", 2.0, low=-80.0, high=80.0)
        size = FitParameter("size", 1.0, low=0.0, high=0.8, hyperprior=LOOP_SIZE)
        shape = replace(size, name="elongation", low=-0.8)
        self.unknowns = [
            *self.place.unknowns,
            *self.orientation.unknowns,
            *([FitParameter("size", 1.0, sd=0.0)] * 3 if target.has_size else [size, shape, shape]),
            *self.rock.unknowns,
            *[moment.given_logarithm_of(target.moment_am2)] * len(frequencies_hz),
        ]
        # Otherwise a loop of unknown size is spread over a level disc, which is far quicker.
        self._may_lean = len(stations_m) >= _STATIONS_TO_SHOW_LEAN
        self.of_tilt = AXIS if self.unknowns[AXIS.start].usual else slice(0)
        self.of_rock = slice(SHAPE.stop, SHAPE.stop + len(self.rock.unknowns))

    def without_obstacles(self) -> "BeaconModel":
        bare = self.settings.model_copy(update={"obstacles": []})
        return BeaconModel(bare, self.place.points_m, self.frequencies_hz, self.surface)

    def field(
        self,
        values: FloatArray,
        points_m: FloatArray,
        frequency_hz: float,
        obstacles: Sequence[Obstacle] = (),
    ) -> ComplexArray:
        """Return (N, 3): H at any points, beside these obstacles and no others."""
        source, level_m = self.source(values, frequency_hz), self.surface.level(points_m)
        field = source.field(level_m, self.settings.target, obstacles)
        return np.asarray(self.moment_am2(values, frequency_hz) * field @ self.surface.axes)

    def values_of(
        self, position_m: FloatArray, moment_am2: FloatArray, rock: FloatArray
    ) -> FloatArray:
        size = math.log(float(np.linalg.norm(moment_am2)) or 1e-30)
        sizes = [size] * len(self.frequencies_hz)
        return np.concatenate(
            [position_m, self.orientation.values(moment_am2), [0, 0, 0], rock, sizes]
        )

    def simplified(self) -> Self:
        simple = copy.copy(self)
        simple._may_lean = False
        return simple

    def radiator(self, values: FloatArray, frequency_hz: float) -> Radiator:
        axis, by_unknowns = self.orientation.axis(values[AXIS]), np.zeros((len(values), 4))
        by_unknowns[self._moment_index(frequency_hz), 0] = 1
        by_unknowns[AXIS, 1:] = self.orientation.derivatives(values[AXIS])
        return Radiator(False, self.moment_am2(values, frequency_hz), axis, by_unknowns)

    def level_sources(
        self, rock: FloatArray, below_m: FloatArray, points_m: FloatArray, frequency_hz: float
    ) -> Iterable[LevelSource]:
        earth, up = self.rock.earth(rock, -below_m[2], approximate=True), np.array([0.0, 0.0, 1.0])
        fields = uplink_dipole_h(
            below_m, up, points_m, earth=earth, frequency_hz=frequency_hz, coarse=True
        )
        yield LevelSource(fields, self.values_of(below_m, up, rock), slice(self.of_rock.stop, None))

    def source(
        self, values: FloatArray, frequency_hz: float, approximate: bool = False
    ) -> BeaconSource:
        position_m = self.surface.level(values[POSITION])
        if not position_m[2] < 0:
            raise GeometryError("The beacon would lie above the ground. Check its level.")
        earth = self.rock.earth(values[self.of_rock], -position_m[2], approximate)
        axis = self.surface.axes @ self.orientation.axis(values[AXIS])
        return BeaconSource(
            position_m, axis, earth, frequency_hz, -position_m[2] * math.sqrt(max(values[SIZE], 0))
        )

    def _moment_index(self, frequency_hz: float) -> int:
        return int(self.of_rock.stop) + self.frequencies_hz.index(frequency_hz)

    def moment_am2(self, values: FloatArray, frequency_hz: float) -> float:
        return math.exp(values[self._moment_index(frequency_hz)])

    def range_m(self, values: FloatArray) -> float:
        return self.place.range_m(values)

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        points_m = self.surface.level(readings.points_m[readings.places.first])
        count = len(values)
        # The field, its derivative by each unknown, then those by the station's position.
        stack = np.zeros((count + 4, len(points_m), 3), complex)
        for frequency_hz, places in readings.channels:
            part = self._dipole_stack(values, points_m[places], frequency_hz, approximate)
            self._correct(part, values, points_m[places], frequency_hz, approximate)
            part[1 + self._moment_index(frequency_hz)] = part[0]
            stack[:, places] = part * self.moment_am2(values, frequency_hz)
        if self.settings.ground.slope_deg:
            stack = stack @ self.surface.axes
        return read_vectors(readings, stack[0], stack[1:-3], None if approximate else stack[-3:])

    def _dipole_stack(
        self, values: FloatArray, points_m: FloatArray, frequency_hz: float, approximate: bool
    ) -> ComplexArray:
        source, axes = self.source(values, frequency_hz, approximate), self.surface.axes
        served_m, is_near = within_reach(source.position_m, points_m)
        coupling = source.coupling(served_m)
        axis = source.axis.astype(complex)
        [field], by_source, by_station, by_layer, [by_size] = (
            (tensors.reshape(-1, 3) @ axis).reshape(-1, points_m.size) for tensors in coupling
        )
        by_size *= source.position_m[2] ** 2
        if self.rock.has_unknown_layers and not approximate:
            # The nuisance layers stretch with the depth. Enlarging every length by a factor and
            # dividing conductivities by its square divides the field by its cube.
            arms_m = (served_m - source.position_m * [1, 1, 0]).T.repeat(3, axis=1)
            stretched = 2 * by_layer.sum(axis=0) - 3 * field - (arms_m * by_station).sum(axis=0)
            by_source[2] = stretched / source.position_m[2]
        else:
            by_source[2] += 2 * values[SIZE] * by_size / source.position_m[2]
        turns = axes @ self.orientation.derivatives(values[AXIS]).T
        rows = [
            field[None],
            axes.T @ by_source,
            (coupling.tensor.reshape(-1, 3) @ turns).T,
            by_size[None],
            np.zeros((2, len(field))),
            self.rock.mixing(approximate).T @ by_layer,
            np.zeros((len(self.frequencies_hz), len(field))),
            axes.T @ by_station,
        ]
        stack = np.concatenate(rows).reshape(-1, len(points_m), 3)
        if not (approximate or self.settings.target.has_size):
            stack[1:][SHAPE] = by_shape = self._by_elongation(source, served_m)
            stack[0] += np.tensordot(values[SHAPE], by_shape, 1)
        return np.asarray(stack if is_near.all() else stack * is_near[:, None], complex)

    def _by_elongation(self, source: BeaconSource, points_m: FloatArray) -> ComplexArray:
        """h^2/8 times (d2/dx2 - d2/dy2) and 2 d2/dxdy of the field, from a ring of six points.

        It is a small correction, so uniform rock serves.
        """
        depth_m = -source.position_m[2]
        ring_m = _RING_RADIUS * depth_m * np.column_stack([_RING.real, _RING.imag, 0 * _RING.real])
        fields = uplink_dipole_h(
            source.position_m,
            source.axis,
            (points_m + ring_m[:, None]).reshape(-1, 3),
            earth=LayeredEarth((mean_conductivity_s_m(source.earth, depth_m),)),
            frequency_hz=source.frequency_hz,
            coarse=True,
        )
        harmonics = (_RING**2).view(float).reshape(6, 2).T / (6 * _RING_RADIUS**2)
        return np.asarray(harmonics @ fields.reshape(6, -1)).reshape(2, -1, 3)

    def mixture_prior(self, values: FloatArray) -> MixturePrior | None:
        """A small loop, one of any scale, or a wire round a pillar if it is deep enough for one."""
        if self.settings.target.has_size:
            return None
        components = [(SMALL_LOOP_ODDS, 0.0, 1e-4, 1e-4)]
        components += [(odds, mean, sd, sd / 2) for odds, mean, sd in LARGE_LOOPS]
        pillar = np.array(PILLAR_RADIUS_M2) / self.surface.level(values[POSITION])[2] ** 2
        if pillar[0] < _LARGEST_PILLAR:
            components.append((PILLAR_LOOP_ODDS, pillar[0], pillar[1], pillar[2]))
        odds, means, sds, shape_sds = np.array(components).T
        return MixturePrior(
            np.arange(SIZE, SHAPE.stop),
            odds,
            np.outer(means, [1, 0, 0]),
            np.column_stack([sds, shape_sds, shape_sds]),
        )

    def _correct(
        self,
        stack: ComplexArray,
        values: FloatArray,
        points_m: FloatArray,
        frequency_hz: float,
        approximate: bool,
    ) -> None:
        """Add what has no analytic derivative: valleys, the loop's size and obstacles."""
        target = self.settings.target
        has_size = not approximate and bool(
            target.has_size
            or (self._may_lean and self.source(values, frequency_hz).circle_radius_m(target))
        )
        obstacles = [] if approximate else self.obstacles
        if not (has_size or obstacles or points_m[:, 2].min() < -1e-9 * self.place.aperture_m):
            return
        tensors: dict[tuple[float, ...], ComplexArray] = {}

        def correction(trial: FloatArray) -> ComplexArray:
            source = self.source(trial, frequency_hz, approximate)
            key = (*source.position_m, source.disc_radius_m, *source.earth.conductivities_s_m)
            if key not in tensors:  # Turning the axis needs no new tensor.
                tensors[key] = source.obstacle_tensor(points_m, target, obstacles)
                tensors[key] += valley_tensor(source.position_m, points_m)
            field = tensors[key] @ source.axis
            return field + source.size_correction(points_m, target) if has_size else field

        varied = [
            index
            for index, unknown in enumerate(self.unknowns[: self.of_rock.stop])
            if unknown.sd
            and unknown.hyperprior != LAYERING
            and unknown.name != "elongation"  # Layers alter a correction but little.
        ]
        field, derivatives = finite_differences(correction, values, self.scales(values), varied)
        stack[0] += field
        stack[1:-3] += derivatives

    def starts(self, readings: Readings) -> Iterable[FloatArray]:
        couplings, position = moment_couplings(self.surface, trial_tensor), self.unknowns[POSITION]
        for position_m, moment, rock in trials(
            readings, self.surface, self.rock, position, couplings, self.most_starts
        ):
            values = self.values_of(position_m, moment @ self.surface.axes, rock)
            yield self._with_best_moments(values, readings)

    def _with_best_moments(self, values: FloatArray, readings: Readings) -> FloatArray:
        """The scan rates one frequency; bring each other's moment near its readings."""
        if len(self.frequencies_hz) > 1:
            predicted = self.predict(values, readings, approximate=True).values
            for frequency_hz, _ in readings.channels:
                rows = readings.channel == frequency_hz
                sizes = [
                    np.abs(each[rows]).mean() + 1e-300 for each in (readings.values, predicted)
                ]
                values[self._moment_index(frequency_hz)] += math.log(sizes[0] / sizes[1])
        return values

    def symmetric_starts(self, values: FloatArray, readings: Readings) -> Iterable[FloatArray]:
        """Mirror images across the stations' line, if they stand near one."""
        if (normal := self.place.line_normal()) is None:
            return
        axis = self.orientation.axis(values[AXIS])
        for image in self.place.mirrored(values, normal):
            image[AXIS] = self.orientation.values(axis - 2 * (axis @ normal) * normal)
            yield image

    def unidentifiable_positions_m(self, values: FloatArray, readings: Readings) -> FloatArray:
        return np.vstack([self._round_the_line_m(values, readings), self._within_hill_m(values)])

    def _within_hill_m(self, values: FloatArray) -> FloatArray:
        """No plane is a hill, and the more the rock conducts the more that matters."""
        if not self.has_valleys:
            return np.empty((0, 3))
        below_m = -self.surface.level(values[POSITION])[2]
        mean_s_m = self.rock.overburden(values[self.of_rock], below_m)[0]
        conduction = min(induction_number(mean_s_m, max(self.frequencies_hz), below_m), 1)
        return np.asarray(values[POSITION] + _HILL_ERROR * conduction * below_m * _CORNERS)

    def _round_the_line_m(self, values: FloatArray, readings: Readings) -> FloatArray:
        """One loop along one line sees the distance from that line, but hardly the way round it."""
        normal, breadth = self.place.line()
        has_one_axis = np.abs(readings.axes @ readings.axes[0]).min() > 0.95
        is_free = all(math.isinf(each.sd) for each in self.unknowns[: AXIS.stop])
        if not (breadth < 0.03 and has_one_axis and is_free):
            return np.empty((0, 3))
        arm_m = values[POSITION] - self.place.middle_m
        foot_m = values[POSITION] - (arm_m @ normal) * normal - arm_m * [0, 0, 1]
        radius_m = 1.05 * math.dist(values[POSITION], foot_m)
        return np.asarray(foot_m + radius_m * np.array([normal, -normal, [0, 0, -1]]))

    def describe(self, values: FloatArray, covariance_95: FloatArray) -> dict[str, Any]:
        found = {
            **self.place.describe(values, covariance_95),
            "below_nearest_station_m": self.place.below_nearest_m(values),
            **self.orientation.describe(values[AXIS], covariance_95[AXIS, AXIS]),
        }
        if values[SIZE] ** 2 > max(covariance_95[SIZE, SIZE], 1e-8):
            found["loop_radius_m"] = self.source(values, 0.0).disc_radius_m
        moments = np.arange(self.of_rock.stop, len(values))
        strongest = int(moments[values[moments].argmax()])
        found |= logarithmic(
            "moment_am2", math.exp(values[strongest]), float(covariance_95[strongest, strongest])
        )
        if max(self.frequencies_hz):
            found |= self.place.describe_rock(self.rock, values, covariance_95, self.of_rock)
        return found


def beacon_model(found: Estimate) -> BeaconModel:
    model = source_model(found.problem.model)
    assert isinstance(model, BeaconModel)
    return model
