"""A straight buried cable as the fit sees it (after Hill 1973, and Wait and Hill 1980)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from models.arrays import ComplexArray, FloatArray
from models.errors import GeometryError
from models.induction.earth import LayeredEarth
from models.induction.wire_coupling import uplink_cable_coupling, uplink_element_tensor
from survey.induction.target.explanations.base import LevelSource, Radiator, SourceModel, line_axes
from survey.induction.target.ground import Rock, Surface
from survey.induction.target.lattice import moment_couplings, trials
from survey.induction.target.orientation import axis_from
from survey.induction.target.place import Place, angle, logarithmic, within_reach
from survey.induction.wires.buried import Buried, mixed
from survey.inversion.constants import UNSEEN_RAIL_SHIFT, UNSEEN_RAIL_SHIFT_M
from survey.inversion.model import FitParameter, Hyperprior, Prediction, read_vectors
from survey.inversion.readings import Readings
from survey.methods.cable.settings import MAX_DIP_DEG, CableSettings

USUAL_DIP_DEG = 20.0
"""The standard deviation of a dip that is not given."""
_DEGREE = math.pi / 180
_FIRST_LENGTH = 0.8  # Of the depth.
_SHALLOWEST = 0.25  # Of the closer stations' spacing.
_LONGEST = 12.0  # In depths, unless it is given. The ends of a longer one hardly show.
_STEEPEST = 1.2  # The rise from end to end, in depths, unless the dip is fixed.
_SHORTEST = 0.002  # Of the aperture.
_SCANNED_AZIMUTHS = np.pi * np.arange(4) / 4


def direction(azimuth_rad: float, dip_rad: float) -> FloatArray:
    return axis_from(math.pi / 2 + dip_rad, azimuth_rad)


def _element_tensor(
    source_m: FloatArray, points_m: FloatArray, earth: LayeredEarth, frequency_hz: float
) -> ComplexArray:
    served_m, is_near = within_reach(source_m, points_m)
    tensor = uplink_element_tensor(source_m, served_m, earth=earth, frequency_hz=frequency_hz)
    return np.asarray(tensor * is_near[:, None, None])


def _least_depth_m(stations_m: FloatArray) -> float:
    """A shallower cable would show at too few stations to be placed, and is slow to compute."""
    if len(stations_m) < 2:
        return 0.0
    gaps_m = KDTree(stations_m).query(stations_m, [2])[0]
    return _SHALLOWEST * float(np.quantile(gaps_m, 0.25))


class CableModel(Buried, SourceModel):
    """After the position and rock come azimuth, dip, length squared and each frequency's strength.

    A short cable's field is linear in that square and in its current times its length, which is
    therefore the strength, unless the survey file gives the current.
    """

    def __init__(
        self,
        settings: CableSettings,
        stations_m: FloatArray,
        frequencies_hz: Sequence[float],
        surface: Surface | None = None,
    ) -> None:
        target, ground = settings.target, settings.ground
        surface = surface or Surface.under(ground, stations_m)
        super().__init__(
            Place(target, ground, surface, stations_m, _least_depth_m(stations_m)),
            Rock(ground, max(frequencies_hz)),
        )
        self.settings, self.frequencies_hz = settings, list(frequencies_hz)
        self._azimuth, self._dip, self._size, self._strengths = range(
            self.of_rock.stop, self.of_rock.stop + 4
        )
        self._length_power = 1.0 if target.current_a.is_free else 0.0
        low = (_SHORTEST * self.place.aperture_m) ** 2
        size = FitParameter("length_squared", low=low)
        if (length_m := target.length_m.value) is not None:
            sd = 2 * length_m * (target.length_m.sd or 0.0)
            size = FitParameter(size.name, value=length_m**2, sd=sd, low=min(low, length_m**2 / 4))
        steepest = MAX_DIP_DEG * _DEGREE
        dip = FitParameter("dip_rad", 1.0, sd=USUAL_DIP_DEG * _DEGREE, low=-steepest, high=steepest)
        strength = FitParameter("log_strength", 2.0, low=-80.0, high=80.0)
        self.unknowns = [
            *self.unknowns,
            FitParameter("azimuth_rad", 1.0).given(target.azimuth_deg, _DEGREE),
            dip.given(target.dip_deg, _DEGREE),
            size,
            *[strength.given_logarithm_of(target.current_a)] * len(frequencies_hz),
        ]

    def scales(self, values: FloatArray) -> FloatArray:
        scales = super().scales(values)
        scales[self._size] = 2 * scales[0] ** 2 + values[self._size]
        return scales

    def values_of(
        self,
        position_m: FloatArray,
        rock: FloatArray,
        angles_rad: Sequence[float],
        length_m: float,
        current_a: float,
    ) -> FloatArray:
        strengths = [math.log(current_a * length_m**self._length_power)] * len(self.frequencies_hz)
        return np.concatenate([position_m, rock, angles_rad, [length_m**2], strengths])

    def ends_m(self, values: FloatArray) -> FloatArray:
        return np.asarray(values[:3] + np.outer([-0.5, 0.5], self._run_m(values)[0]))

    def _run_m(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the run from end to end, and its derivatives by azimuth, dip and size."""
        azimuth, dip, squared_m2 = values[self._azimuth : self._strengths]
        run_m = math.sqrt(squared_m2) * direction(azimuth, dip)
        by_dip_m = math.sqrt(squared_m2) * direction(azimuth, dip + math.pi / 2)
        return run_m, np.array([[run_m[1], -run_m[0], 0.0], by_dip_m, run_m / (2 * squared_m2)])

    def radiator(self, values: FloatArray, frequency_hz: float) -> Radiator:
        at = self._strengths + self.frequencies_hz.index(frequency_hz)
        squared_m2 = values[self._size]
        by_unknowns = np.zeros((len(values), 4))
        by_unknowns[[at, self._size], 0] = 1, -self._length_power / (2 * squared_m2)
        run_m, by_unknowns[self._azimuth : self._strengths, 1:] = self._run_m(values)
        current_a = math.exp(values[at]) / squared_m2 ** (self._length_power / 2)
        return Radiator(True, current_a, run_m, by_unknowns)

    def level_sources(
        self, rock: FloatArray, below_m: FloatArray, points_m: FloatArray, frequency_hz: float
    ) -> Iterable[LevelSource]:
        earth = self.rock.earth(rock, -below_m[2], approximate=True)
        tensor = uplink_element_tensor(below_m, points_m, earth=earth, frequency_hz=frequency_hz)
        length_m = self.settings.target.length_m.value or -_FIRST_LENGTH * below_m[2]
        for azimuth_rad in _SCANNED_AZIMUTHS:
            angles = self._nearest(azimuth_rad, self.unknowns[self._dip].value)
            values = self.values_of(below_m, rock, angles, length_m, 1 / length_m)
            fields = tensor @ direction(azimuth_rad, 0.0)
            yield LevelSource(fields, values, slice(self._strengths, None))

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        centre_m, earth = self.situation(values, approximate)
        length_m, axes = math.sqrt(values[self._size]), self.surface.axes
        if self.settings.target.length_m.is_free and length_m > -_LONGEST * centre_m[2]:
            raise GeometryError("The cable would be too long for its depth. Give target.length_m.")
        run_m, turns_m = self._run_m(values)
        if self.unknowns[self._dip].sd and abs((axes @ run_m)[2]) > -_STEEPEST * centre_m[2]:
            raise GeometryError("The cable would rise almost to the surface. Give target.dip_deg.")
        points_m = self.surface.level(readings.points_m[readings.places.first])
        served_m, is_near = within_reach(centre_m, points_m)
        stack = np.zeros((len(values) + 4, len(points_m), 3), complex)
        for frequency_hz, places in readings.channels:
            coupling, by_run = uplink_cable_coupling(
                centre_m,
                axes @ run_m,
                served_m[places],
                earth=earth,
                frequency_hz=frequency_hz,
                coarse=approximate,
            )
            common = self.stack(coupling, -centre_m[2], approximate)
            own = np.zeros((len(values) - self._azimuth, *common.shape[1:]), complex)
            own[:3] = mixed(turns_m @ axes.T, by_run) @ axes
            own[2] -= self._length_power * common[0] / (2 * length_m**2)
            number = self.frequencies_hz.index(frequency_hz)
            own[3 + number] = common[0]
            current_a = math.exp(values[self._strengths + number]) / length_m**self._length_power
            stack[:, places] = current_a * np.concatenate([common[:-3], own, common[-3:]])
        stack *= is_near[:, None]
        return read_vectors(readings, stack[0], stack[1:-3], None if approximate else stack[-3:])

    def starts(self, readings: Readings) -> Iterable[FloatArray]:
        couplings, target = moment_couplings(self.surface, _element_tensor), self.settings.target
        for position_m, moment_a_m, rock in trials(
            readings, self.surface, self.rock, self.unknowns[:3], couplings, self.most_starts
        ):
            strength_a_m = math.hypot(*moment_a_m[:2]) or 1e-30
            length_m = target.length_m.value or _FIRST_LENGTH * self.surface.depth_m(position_m)
            if target.current_a.value and target.length_m.is_free:
                length_m = min(strength_a_m / target.current_a.value, 4 * length_m)
            angles = self._nearest(math.atan2(*moment_a_m[:2]), self.unknowns[self._dip].value)
            yield self.values_of(position_m, rock, angles, length_m, strength_a_m / length_m)

    def _nearest(self, azimuth_rad: float, dip_rad: float) -> tuple[float, float]:
        """An unknown phase hides the current's direction, so take the end nearer any given."""
        given_rad = self.unknowns[self._azimuth].value
        return given_rad + math.remainder(azimuth_rad - given_rad, math.pi), dip_rad

    def symmetric_starts(self, values: FloatArray, readings: Readings) -> Iterable[FloatArray]:
        """Mirror images across the stations' line, if they stand near one."""
        if (normal := self.place.line_normal()) is None:
            return
        angles = slice(self._azimuth, self._size)
        mirrored_rad = 2 * math.atan2(*normal[:2]) - values[self._azimuth]
        for image in self.place.mirrored(values, normal):
            image[angles] = self._nearest(mirrored_rad, self.unknowns[self._dip].value)
            yield image

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        sd_m = min(UNSEEN_RAIL_SHIFT_M, UNSEEN_RAIL_SHIFT * self.surface.depth_m(values[:3]))
        sd_m *= not self.settings.target.clear_of_rails
        return np.asarray(sd_m * np.abs(line_axes(values[self._azimuth])[1]))

    def describe(self, values: FloatArray, covariance_95: FloatArray) -> dict[str, Any]:
        half_widths = np.sqrt(np.maximum(covariance_95.diagonal(), 0))
        half_turns, azimuth_rad = divmod(values[self._azimuth], math.pi)
        dip_rad, squared_m2 = values[self._dip] * (-1) ** half_turns, values[self._size]
        ends_m2 = np.maximum(squared_m2 + half_widths[self._size] * np.array([-1, 1]), 0)
        found = {
            **super().describe(values, covariance_95),
            **angle("azimuth_deg", azimuth_rad, half_widths[self._azimuth] ** 2),
            **angle("dip_deg", dip_rad, half_widths[self._dip] ** 2),
            "length_m": math.sqrt(squared_m2),
            "length_m_ci95": np.sqrt(ends_m2).tolist(),
        }
        if ends_m2[0] > 0:  # Otherwise only the product of current and length is known.
            strongest = self._strengths + int(values[self._strengths :].argmax())
            gradient = np.eye(len(values))[strongest]
            gradient[self._size] = -self._length_power / (2 * squared_m2)
            current_a = math.exp(values[strongest]) / squared_m2 ** (self._length_power / 2)
            found |= logarithmic("current_a", current_a, gradient @ covariance_95 @ gradient)
        if max(self.frequencies_hz):
            found |= self.place.describe_rock(self.rock, values, covariance_95, self.of_rock)
        return found
