"""Averages of many repeats, which tell the fit as much as the repeats do in far fewer rows."""

from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from survey.core.grouping import label, members
from survey.inversion.readings import Readings

MOST_REPEATS = 16
_BLOCKS = 4  # Averages of one station, in order of time, so that a fading source still shows.
_OUTLIER_MADS = 7.5  # Five standard deviations.


def averaged(readings: Readings) -> Readings:
    """Return the readings with a few averages wherever a station was read very many times."""
    numbers = label(readings.stations.index, readings.channel, *readings.axes.T)
    if np.bincount(numbers).max() <= MOST_REPEATS:
        return readings
    values, noise = readings.values.copy(), readings.noise.copy()
    times, is_kept = readings.elapsed.copy(), np.ones(len(readings), bool)
    in_time = np.argsort(times, kind="stable")
    for rows in members(label(readings.stations.index, readings.channel)[in_time]):
        rows = in_time[rows]
        own = label(numbers[rows])
        repeats = np.bincount(own).min()
        if repeats <= MOST_REPEATS:
            continue
        matrix = np.array([rows[each][:repeats] for each in members(own)]).T
        for block in np.array_split(matrix, _BLOCKS):
            if (mean := _mean(readings, block)) is not None:
                is_kept[block[1:]] = False
                values[block[0]], noise[block[0]] = mean
                times[block[0]] = times[block].mean()
    if is_kept.all():
        return readings
    return replace(readings, values=values, noise=noise, times=times).select(
        np.flatnonzero(is_kept)
    )


def _mean(readings: Readings, block: IntArray) -> tuple[ComplexArray, FloatArray] | None:
    """Average (visits, numbers) rows by what their phases allow; None if those are mixed."""
    sizes = np.abs(readings.values[block])
    departures = np.abs(sizes - np.median(sizes, axis=0))
    is_usual = (departures <= _OUTLIER_MADS * np.median(departures, axis=0)).all(axis=1)
    block = block[is_usual] if is_usual.mean() > 0.5 else block
    data, groups, count = readings.values[block], readings.phase_group[block], len(block)
    variances = np.mean(readings.noise[block] ** 2, axis=0)
    if (groups == groups[0, 0]).all():
        return data.mean(axis=0), np.sqrt(variances / count)
    noise_power = 2 * np.nan_to_num(variances)
    if (groups == groups[:, :1]).all():
        # Each visit has its own phase, so the field is the covariance's principal component.
        powers, axes = np.linalg.eigh(data.T @ data.conj() / count - np.diag(noise_power))
        power = np.full(len(variances), max(powers[-1], 0.0))
        mean = axes[:, -1] * np.sqrt(power)
    elif len(np.unique(groups)) == groups.size:
        power = np.maximum(np.mean(np.abs(data) ** 2, axis=0) - noise_power, 0)
        mean = np.sqrt(power).astype(complex)
    else:
        return None
    # Without a common phase, averaging gains less on a signal that is weak beside the noise.
    loss = 1 + noise_power / (power + noise_power / np.sqrt(count) + 1e-300)
    return mean, np.sqrt(variances * loss / count)
