"""How a receiver's loops point, and what voltage a field induces in them."""

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from survey.loops.settings import Loop, LoopSurveySettings


def volts_per_a_m(loop: Loop, frequency_hz: ArrayLike) -> ComplexArray:
    """Return the amplifier's output for a unit field along the loop's axis."""
    frequency_hz = np.asarray(frequency_hz, dtype=float)
    response = 2j * np.pi * frequency_hz * MU_0 * loop.turns * loop.area_m2
    if loop.resonance_hz:
        ratio = frequency_hz / loop.resonance_hz
        response = response / (1 - ratio**2 + 1j * ratio / loop.quality_factor)
    return np.asarray(response * loop.gain * np.exp(1j * np.radians(loop.phase_deg)))


def receiver_axes(heading_deg: ArrayLike, pitch_deg: ArrayLike, roll_deg: ArrayLike) -> FloatArray:
    """Return (..., 3, 3): the receiver's x, y and z axes as rows of east, north and up."""
    heading, pitch, roll = np.radians(np.broadcast_arrays(heading_deg, pitch_deg, roll_deg))
    level = np.cos(pitch)
    forward = np.stack([level * np.sin(heading), level * np.cos(heading), np.sin(pitch)], axis=-1)
    right = np.stack([np.cos(heading), -np.sin(heading), np.zeros_like(heading)], axis=-1)
    up = np.cross(right, forward)
    sine, cosine = np.sin(roll)[..., None], np.cos(roll)[..., None]
    return np.stack([right * cosine - up * sine, forward, up * cosine + right * sine], axis=-2)


def instrument_of(loop: Loop, settings: LoopSurveySettings) -> str:
    return loop.instrument or settings.receiver.instrument or ""


def y_sign(loop: Loop, settings: LoopSurveySettings) -> int:
    spec = settings.instruments.get(instrument_of(loop, settings))
    return spec.y_sign if spec else 1
