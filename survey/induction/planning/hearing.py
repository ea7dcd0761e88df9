"""The chance that one station hears a buried loop, with this receiver and listening time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from daq.audio import thresholds
from daq.audio.constants import SCAN_SHARE, TILE_SPAN_HZ
from daq.audio.request import DEFAULT_SEARCH_HZ, usual_recording_s
from models.arrays import FloatArray
from models.errors import ModelError
from models.induction.dipole import uplink_tensor
from models.induction.earth import LayeredEarth
from survey.induction.receiver.settings import LoopSurveySettings
from survey.induction.target.settings import LocatingSettings

REFERENCE_FREQUENCY_HZ = 1000.0
_PASSED_BY_A_LOCK_IN = 0.7  # Of the pulses' energy, by its filter and the gaps between samples.
# How far the detector falls short of an ideal search, for a steady and a keyed beacon. Calibrated
# by `python -m benchmarks.search_instruments calibrate`, on seeds that its study does not use.
_STEADY_LOSS_DB, _KEYED_LOSS_DB = 0.2, 0.6
_OFFSETS = np.sinh(np.linspace(0, 4.1, 48))  # In depths, to 30.


@dataclass(frozen=True)
class Sensitivity:
    """What the survey file's receiver makes of a station."""

    listening_s: float
    """At one frequency and loop."""
    noise_bandwidth_hz: float
    """Its root turns a noise density into the noise of a reading of the beacon while it is on."""
    tries: float
    """The size of the search for the carrier."""
    duty: float = 1.0
    enough_signal_to_noise: float = math.inf
    shortest_s: float = 0.0

    @classmethod
    def of(cls, settings: LoopSurveySettings) -> "Sensitivity":
        transmitter = settings.transmitter
        receiver = settings.receiver
        wanted = settings.acquisition
        keying_s = transmitter.keying_s
        duty = keying_s[0] / sum(keying_s) if keying_s else 1.0
        usual_s = usual_recording_s(wanted.time_constant_s * wanted.averages, sum(keying_s or ()))
        card = None if receiver.switch else settings.instruments.get(receiver.instrument or "")
        if card is None and not keying_s:
            return cls(wanted.averaging.reading_s, wanted.averaging.noise_bandwidth_hz, 1.0)
        if card is None:
            tries = thresholds.trials(usual_s, DEFAULT_SEARCH_HZ, keying_s)
            return cls(usual_s, 1 / (2 * usual_s * duty * _PASSED_BY_A_LOCK_IN), tries, duty)
        usual_s = _number(card.options, "record_s", usual_s)
        listening_s, share = receiver.listen_s or usual_s, 1.0
        span_hz = _number(card.options, "search_hz", DEFAULT_SEARCH_HZ)
        if transmitter.band_hz and not transmitter.measured_hz:
            span_hz, share = TILE_SPAN_HZ, SCAN_SHARE
        return cls(
            listening_s,
            1 / (2 * listening_s * duty),
            thresholds.trials(listening_s, span_hz, keying_s) / share,
            duty,
            receiver.enough_signal_to_noise,
            min(usual_s, listening_s),
        )

    @property
    def searches(self) -> bool:
        return self.tries > 1

    @property
    def loss_db(self) -> float:
        return _KEYED_LOSS_DB if self.duty < 1 else _STEADY_LOSS_DB * self.searches

    def listened_shares(self, signal_to_noise: FloatArray) -> FloatArray:
        """Return how much of the time is used by stations that would reach these ratios in it."""
        needed = (self.enough_signal_to_noise / np.maximum(signal_to_noise, 1e-9)) ** 2
        return np.asarray(np.clip(needed, self.shortest_s / self.listening_s, 1.0))


def _number(options: Mapping[str, Any], key: str, default: float) -> float:
    """A wrong option is the driver's to refuse."""
    value = options.get(key)
    return float(value) if isinstance(value, int | float) and value > 0 else default


def stated_at_hz(settings: LoopSurveySettings) -> float:
    """Return the frequency that a plan is made for, and at which its noise is stated."""
    transmitter = settings.transmitter
    return transmitter.first_hz or sum(transmitter.band_hz or ()) / 2 or REFERENCE_FREQUENCY_HZ


def noise_a_m_rthz(settings: LocatingSettings, frequency_hz: float) -> float:
    stated = settings.design.noise_a_m_rthz or settings.simulation.noise_a_m_rthz
    return float(stated * (stated_at_hz(settings) / frequency_hz) ** settings.design.noise_exponent)


def chance_of_hearing(
    settings: LocatingSettings,
    offsets_m: ArrayLike,
    depth_m: ArrayLike,
    *,
    moment_am2: float,
    frequency_hz: float,
    conductivity_s_m: float,
    noise_a_m: ArrayLike | None = None,
) -> FloatArray:
    """Return the probability that a station detects a level loop in uniform rock.

    `offsets_m` (horizontal), `depth_m` and `noise_a_m` broadcast. `noise_a_m` is the noise that a
    station stated where it heard nothing; without it the survey file's noise density is used.
    """
    sensitivity = Sensitivity.of(settings)
    if noise_a_m is None:
        noise = noise_a_m_rthz(settings, frequency_hz) * math.sqrt(sensitivity.noise_bandwidth_hz)
        noise_a_m = np.asarray(noise)
    else:
        noise_a_m = np.asarray(noise_a_m, float) / math.sqrt(sensitivity.duty)
    axes = {loop.axis for loop in settings.receiver.loops} or {"x", "y", "z"}
    # One upright loop catches half of the horizontal field's power, over all bearings.
    shares = np.array([len(axes - {"z"}) / 2, 0, "z" in axes])
    offsets_m, depth_m = np.broadcast_arrays(np.asarray(offsets_m, float), depth_m)
    field_a_m = _unit_field_a_m(offsets_m, depth_m, frequency_hz, conductivity_s_m, shares)
    ratio = moment_am2 * field_a_m / noise_a_m * 10 ** (-sensitivity.loss_db / 20)
    return thresholds.detection_probability(ratio, len(axes), sensitivity.tries)


def _unit_field_a_m(
    offsets_m: FloatArray,
    depths_m: FloatArray,
    frequency_hz: float,
    conductivity_s_m: float,
    shares: FloatArray,
) -> FloatArray:
    """Interpolate in a table of offsets and depths, since maps ask for very many of each."""
    below = depths_m > 0
    if not below.any():
        return np.zeros(depths_m.shape)
    low_m, high_m = depths_m[below].min(), depths_m[below].max() * 1.001
    table_m = np.geomspace(low_m, high_m, 2 + int(12 * math.log(high_m / low_m)))
    earth, logs = LayeredEarth.half_space(conductivity_s_m), []
    for each_m in table_m:
        points_m = np.outer(_OFFSETS * each_m, [1, 0, 0])
        try:
            tensor = uplink_tensor(
                [0, 0, -each_m], points_m, earth=earth, frequency_hz=frequency_hz
            )
        except ModelError:  # Nothing crosses so much rock.
            tensor = np.zeros((len(_OFFSETS), 3, 3), complex)
        logs.append(np.log(np.abs(tensor[..., 2]) ** 2 @ shares + 1e-200) / 2)
    table = RegularGridInterpolator(
        (np.log(table_m), np.arcsinh(_OFFSETS)), logs, bounds_error=False, fill_value=-np.inf
    )
    depths_m = np.maximum(depths_m, low_m)
    places = np.stack([np.log(depths_m), np.arcsinh(np.abs(offsets_m) / depths_m)], axis=-1)
    return np.asarray(below * np.exp(table(places)).reshape(below.shape))
