"""A buried crossed-loop receiver as the fit sees it: position, rock, attitude and gain."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.induction.earth import LayeredEarth, induction_number
from survey.induction.receiver.response import receiver_axes
from survey.induction.target.explanations.base import TargetModel
from survey.induction.target.ground import Rock, Surface
from survey.induction.target.lattice import trials
from survey.induction.target.place import Place, angle, logarithmic
from survey.induction.wires.buried import BuriedReceiver
from survey.induction.wires.source import SurfaceSource, footing_m, surface_under
from survey.inversion.model import FitParameter, Hyperprior, Prediction, read_vectors
from survey.inversion.readings import Readings
from survey.methods.downlink.emitters import Emitters
from survey.methods.downlink.settings import DownlinkSettings

_DEGREE = math.pi / 180
_NUDGE_RAD = 1e-6
_WIDEST_BAND = 0.5  # In ln(frequency). The search computes one field for so wide a band.
_EXACT_BAND = 0.06  # Over the induction number. Within it the field errs by under a thousandth.
_STRENGTHS = Hyperprior(
    "strengths", (0.002, 0.005, 0.01, 0.03, 0.1), (15, 20, 30, 25, 10), is_usual=True
)
"""Of each wire's ln(strength): no current or area is quite what it is said to be."""
_STRENGTH_COUNT = 16  # Always so many, so that a live fit carries on. More wires share them.
_ATTITUDE = ("heading_deg", "pitch_deg", "roll_deg")

Added = Callable[[Sequence[SurfaceSource], float], ComplexArray]
"""Gives a further field of each source at a frequency, then its derivatives by the position, by the
rock and by unknowns of its own."""


def _bands(readings: Readings, width: float) -> Iterator[tuple[float, IntArray, FloatArray]]:
    """Yield a middle frequency, the places near it, and the ln of each one's frequency over it."""
    of_places, left = readings.channel[readings.places.first], list(readings.channels)
    while left:
        count = sum(frequency_hz <= left[0][0] * math.exp(width) for frequency_hz, _ in left)
        band, left = left[:count], left[count:]
        middle_hz, places = band[count // 2][0], np.concatenate([each for _, each in band])
        yield middle_hz, places, np.log(of_places[places] / middle_hz if count > 1 else np.ones(1))


class DownlinkModel(BuriedReceiver, TargetModel):
    """Each reading's point names its wire, and its axis is in the receiver's own frame."""

    may_fade = False
    rests_on_priors = True

    def __init__(
        self,
        settings: DownlinkSettings,
        emitters: Emitters,
        points_m: FloatArray,
        frequencies_hz: Sequence[float],
        surface: Surface | None = None,
    ) -> None:
        target, ground, sources = settings.target, settings.ground, emitters.sources(points_m)
        surface = surface or surface_under(sources, ground)
        highest_frequency_hz = max(frequencies_hz)
        super().__init__(
            Place(target, ground, surface, footing_m(sources)), Rock(ground, highest_frequency_hz)
        )
        self.settings, self.emitters = settings, emitters
        self.frequencies_hz = list(frequencies_hz)
        wires = dict.fromkeys(sources)
        self._slots = {source: number % _STRENGTH_COUNT for number, source in enumerate(wires)}
        self._has_rock = highest_frequency_hz > 0
        gain = FitParameter("log_gain", 2.0, low=-80.0, high=80.0)
        self.unknowns = [
            *self.unknowns,
            *[FitParameter("strength", 1.0, low=-1.0, high=1.0, hyperprior=_STRENGTHS)]
            * _STRENGTH_COUNT,
            *(FitParameter(key, 1.0).given(getattr(target, key), _DEGREE) for key in _ATTITUDE),
            gain.given_logarithm_of(target.gain) if emitters.has_currents else gain,
        ]

    def predict(
        self, values: FloatArray, readings: Readings, approximate: bool, added: Added | None = None
    ) -> Prediction:
        angles_rad = values[-4:-1] + _NUDGE_RAD * np.eye(4, 3, -1)
        frames = receiver_axes(*np.degrees(angles_rad).T).swapaxes(1, 2)
        points_m = readings.points_m[readings.places.first]
        stacks = []
        for frequency_hz, places, logs in _bands(readings, self._band(values, approximate)):
            sources, drives_a = zip(*map(self.emitters.at, points_m[places]), strict=True)
            fields = self.fields(values, sources, frequency_hz, approximate)
            if logs.any():  # The field depends on frequency just as it does on conductivity.
                count = 1 if self.rock.has_unknown_layers else len(self.rock.unknowns)
                fields[0] += logs[:, None] * fields[1:][self.of_rock][:count].sum(axis=0)
            shared = 1 + self.of_rock.stop
            if added:
                extra = added(sources, frequency_hz)
                fields[:shared] += extra[:shared]
                fields = np.concatenate([fields[:shared], extra[shared:], fields[shared:]])
            turned = fields[0] @ (frames[1:] - frames[0]) / _NUDGE_RAD
            fields = fields @ frames[0]
            slots = np.arange(_STRENGTH_COUNT)[:, None] == [self._slots.get(s, -1) for s in sources]
            parts = [
                fields[:shared],
                slots[..., None] * fields[0],
                turned,
                fields[:1],
                fields[shared:],
            ]
            gains = np.exp(values[-1] + values[self.of_rock.stop : -4] @ slots)
            stacks.append((places, np.concatenate(parts) * (drives_a * gains)[:, None]))
        order = np.argsort(np.concatenate([places for places, _ in stacks]))
        stack = np.concatenate([each for _, each in stacks], axis=1)[:, order]
        return read_vectors(readings, stack[0], stack[1:-3], None if approximate else stack[-3:])

    def _band(self, values: FloatArray, approximate: bool) -> float:
        """Return the span of ln(frequency) over which one field may be extrapolated."""
        if approximate or len(self.frequencies_hz) == 1:
            return _WIDEST_BAND
        level_m, earth = self.situation(values, approximate)
        most_s_m, highest_hz = max(earth.conductivities_s_m), max(self.frequencies_hz)
        induction = induction_number(most_s_m, highest_hz, -level_m[2])
        return min(_EXACT_BAND / (induction or 1.0), _WIDEST_BAND)

    def starts(self, readings: Readings) -> Iterable[FloatArray]:
        heading, pitch, roll, gain = self.unknowns[-4:]
        for position_m, (cos, sin, up), rock in trials(
            readings, self.surface, self.rock, self.unknowns[:3], self._couplings, self.most_starts
        ):
            size = math.log(math.sqrt((cos**2 + sin**2 + up**2) / 2) or 1e-30)
            turn_rad = math.atan2(sin, cos) + math.pi * (up < 0) - heading.value
            heading_rad = heading.value + math.remainder(turn_rad, math.tau)
            attitude = [heading_rad, pitch.value, roll.value]
            factor = math.exp(size if gain.sd > 1 else gain.value)
            yield self.values_of(position_m, rock, np.degrees(attitude).tolist(), factor)

    def _couplings(
        self, readings: Readings, trials_m: FloatArray, earth: LayeredEarth
    ) -> ComplexArray:
        """Readings are linear in the heading's cosine and sine and in the upright gain."""
        points_m = readings.points_m[readings.places.first]
        sources, drives_a = zip(*map(self.emitters.at, points_m), strict=True)
        fields = self.wires(sources).fields(
            trials_m[:, :2],
            -trials_m[0, 2],
            earth=earth,
            frequency_hz=float(readings.channel[0]),
            coarse=True,
        )
        fields = (fields * np.array(drives_a)[:, None]) @ self.surface.axes
        east, north, up = fields[:, readings.places.index].T
        tilt_deg = (each.value / _DEGREE for each in self.unknowns[-3:-1])
        x, y, z = (readings.axes @ receiver_axes(0.0, *tilt_deg)).T[..., None]
        return np.stack([x * east + y * north, y * east - x * north, z * up], axis=-1)

    def symmetric_starts(self, values: FloatArray, readings: Readings) -> Iterable[FloatArray]:
        """The receiver turned round, and its mirror image across a line of sources."""
        turned = values.copy()
        turned[-4] += math.pi
        if math.isinf(self.unknowns[-4].sd):
            yield turned
        if (normal := self.place.line_normal()) is not None:
            yield from self.place.mirrored(values, normal)
            mirrored = values.copy()
            mirrored[-4] = 2 * math.atan2(*normal[:2]) + math.pi - values[-4]
            yield from self.place.mirrored(mirrored, normal)

    def values_of(
        self, position_m: FloatArray, rock: FloatArray, attitude_deg: Sequence[float], gain: float
    ) -> FloatArray:
        strengths = np.zeros(_STRENGTH_COUNT)
        return np.concatenate(
            [position_m, rock, strengths, np.radians(attitude_deg), [math.log(gain)]]
        )

    def describe(self, values: FloatArray, covariance_95: FloatArray) -> dict[str, Any]:
        found = super().describe(values, covariance_95)
        angles_rad = values[-4] % math.tau, *(math.remainder(a, math.tau) for a in values[-3:-1])
        for key, angle_rad, variance in zip(
            _ATTITUDE, angles_rad, covariance_95.diagonal()[-4:], strict=False
        ):
            found |= angle(key, angle_rad, variance)
        strength = "gain" if self.emitters.has_currents else "current_a"
        found |= logarithmic(strength, math.exp(values[-1]), covariance_95[-1, -1])
        if self._has_rock:
            found |= self.place.describe_rock(self.rock, values, covariance_95, self.of_rock)
        return found
