"""Averages lock-in samples whose noise is correlated and whose common phase may rotate.

A free-running transmitter is never exactly at the reference frequency. A plain mean of its
samples shrinks, and their scatter is mostly rotation, so the rotation is fitted and removed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.lockins.output_filter import OutputFilter

# Uneven gaps tell a fast rotation from the slow one that even gaps would confuse it with.
_GAP_FACTORS = (0.8, 1.2)
_CLEAR_SIGNAL_TO_NOISE = 20.0


@dataclass(frozen=True)
class Samples:
    """One row a lock-in, one column a round of queries."""

    times_s: NDArray[np.float64]
    values_v: NDArray[np.complex128]


@dataclass(frozen=True)
class Average:
    values_v: NDArray[np.complex128]
    """One a lock-in, all as at `time_s`."""
    noises_v: NDArray[np.float64] | None
    """Standard deviation of each quadrature of each value."""
    degrees_of_freedom: int
    time_s: float


def gap_s(output_filter: OutputFilter, round_number: int) -> float:
    """Return the wait between rounds: long enough that each sample is nearly independent."""
    return _GAP_FACTORS[round_number % 2] / (2 * output_filter.noise_bandwidth_hz)


def steady_average(samples: Samples, output_filter: OutputFilter) -> Average:
    """Average a signal that is locked to the reference."""
    return _average(samples, output_filter, None)


class DriftTracker:
    """Averages a free-running signal.

    A weak signal does not show its own rotation, so it borrows that of the last clear one.
    """

    def __init__(self) -> None:
        self.drift_hz = 0.0
        """The transmitter's frequency less the reference's, as last clearly seen."""

    def average(self, samples: Samples, output_filter: OutputFilter) -> Average:
        drift_hz = self._likeliest_drift_hz(samples, output_filter)
        average = _average(samples, output_filter, drift_hz)
        if average.noises_v is None:
            return average
        size_v, noise_v = np.linalg.norm(average.values_v), average.noises_v.max()
        if size_v > _CLEAR_SIGNAL_TO_NOISE * noise_v:
            self.drift_hz = drift_hz
        gain = output_filter.gain(self.drift_hz)
        return Average(
            average.values_v / gain,
            average.noises_v / gain,
            average.degrees_of_freedom,
            average.time_s,
        )

    def _likeliest_drift_hz(self, samples: Samples, output_filter: OutputFilter) -> float:
        """Keep the known drift unless another fits far better than chance would allow.

        Always taking the best fit would make a signal out of noise.
        """
        lock_ins, rounds = samples.values_v.shape
        if rounds < 3:
            return self.drift_hz
        best_hz, reach_hz = 0.0, 2.5 * output_filter.noise_bandwidth_hz
        points = 20 * rounds + 1
        for _ in range(6):
            trials_hz = best_hz + np.linspace(-reach_hz, reach_hz, points)
            best_hz = float(trials_hz[np.argmin(_scatter(samples, trials_hz))])
            reach_hz, points = 2 * reach_hz / (points - 1), 21
        known, best = _scatter(samples, np.array([self.drift_hz, best_hz]))
        freedom = 2 * lock_ins * (rounds - 1) - 1
        needed_log_odds = 4 + math.log(rounds)
        return best_hz if known > best * math.exp(2 * needed_log_odds / freedom) else self.drift_hz


def _derotated(samples: Samples, drifts_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
    elapsed_s = samples.times_s - samples.times_s.mean()
    return np.asarray(samples.values_v * np.exp(-2j * np.pi * drifts_hz[:, None, None] * elapsed_s))


def _scatter(samples: Samples, drifts_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(_derotated(samples, drifts_hz).var(axis=2).sum(axis=1))


def _average(samples: Samples, output_filter: OutputFilter, drift_hz: float | None) -> Average:
    values_v = _derotated(samples, np.array([drift_hz or 0.0]))[0]
    means_v, time_s = values_v.mean(axis=1), float(samples.times_s.mean())
    rounds = values_v.shape[1]
    if rounds == 1:
        return Average(means_v, None, 0, time_s)
    elapsed_s = samples.times_s[0] - samples.times_s[0].mean()
    correlation = output_filter.correlation(elapsed_s[:, None] - elapsed_s)
    # Residuals along and across each mean. What is left of a rotation is a trend across it.
    aligned_v = values_v * np.exp(-1j * np.angle(means_v))[:, None]
    along = across = np.eye(rounds) - 1 / rounds
    if drift_hz is not None:
        across = along - np.outer(elapsed_s, elapsed_s) / (elapsed_s @ elapsed_s)
    squares = ((aligned_v.real @ along) ** 2 + (aligned_v.imag @ across) ** 2).sum(axis=1)
    sample_variance = squares / np.trace((along + across) @ correlation)
    freedom = 2 * (rounds - 1) - (drift_hz is not None)
    return Average(means_v, np.sqrt(sample_variance * correlation.mean()), freedom, time_s)
