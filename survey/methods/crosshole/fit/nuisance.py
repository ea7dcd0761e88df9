"""What the instruments, the holes and the surface add to readings, as linear nuisance terms.

A reading is exp(run terms) times the sum of exp(antenna terms) times the wave, and added terms.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from models.arrays import BoolArray, ComplexArray, FloatArray
from models.scattering.split_step import SingleArray
from models.scattering.surface import surface_waves
from survey.methods.crosshole import constants
from survey.methods.crosshole.fit.processes import CosineSeries, Process, spectrum_sds
from survey.methods.crosshole.readings import SectionReadings
from survey.methods.crosshole.settings import CrossholeSettings

_GAIN_SD = 5.0
# Of the power of cos(elevation) in the two antennas' pattern, in level and in phase.
_PATTERN_SDS = (1.0, 0.3)
# These lengths are in wavelengths, and the finest terms in fractions of the wavenumber.
_COUPLING_LENGTH, _FINEST_COUPLING = 6.0, 0.9
_HOLE_LENGTH = 6.0
_ECHO_LENGTH = 2.5
_RIPPLE_LENGTH = 1.0
# A wave along the cables has a wavenumber in this range, as a fraction of the rock's. It is fitted
# if it explains this share of the power in the steps between readings.
_GUIDED_WAVENUMBERS, _GUIDED_SHARE = (0.4, 1.3), 0.25
# A step in coupling is fitted if it is this large in most views, in nepers and radians, and this
# many times the scatter of the other steps.
_LEAST_STEP, _STEP_SDS = 0.15, 3.0
_MOST_STEPS, _TREND_READINGS = 2, 11
_RAMP, _RAMP_STARTS = 1 / 6, np.arange(-3, 4) + 0.5
_MOST_RIPPLE_TERMS = 400
# The solver's modes fade out from this sine of the elevation.
_STEEP_SINE = 0.85
#: A surface whose waves are under this fraction of the direct one is left out.
FAINT_ECHO = 0.02
_QUADRATURES = np.array([1, 1j])


class Term(NamedTuple):
    process: Process
    kind: Literal["run", "antenna", "added"]
    columns: SingleArray
    """(readings, weights), for a usual value of each."""


def _term(process: Process, kind: Literal["run", "antenna", "added"], table: ComplexArray) -> Term:
    """`table` is (readings, groups, terms), for coefficients of 1."""
    columns = table.reshape(len(table), *process.sds.shape) * process.sds
    return Term(process, kind, columns[:, process.kept].astype(np.complex64))


def _by_run(readings: SectionReadings, values: ComplexArray) -> ComplexArray:
    """Give each run its own copy of some (readings, terms) columns."""
    is_own = readings.run[:, None] == np.arange(len(readings.runs))
    return np.asarray(is_own[:, :, None] * values[:, None])


def _progress(readings: SectionReadings) -> FloatArray:
    """Return how far along its run each reading is, from -1/2 to 1/2."""
    progress = np.empty(len(readings))
    for own in readings.runs:
        progress[own] = np.linspace(-0.5, 0.5, len(own))
    return progress


def _smooth(
    name: str, points_m: FloatArray, length_m: float, sd: float, groups: int
) -> tuple[str, FloatArray, CosineSeries]:
    """Lay out a process of squared-exponential covariance."""
    series = CosineSeries(points_m.min() - length_m, points_m.max() + length_m, 3 / length_m)
    sds = spectrum_sds(sd, np.exp(-((series.wavenumbers_per_m * length_m) ** 2) / 2))
    return name, np.tile(sds, (groups, 1)), series


def run_terms(readings: SectionReadings) -> Iterator[Term]:
    """Each run's gain and drift, and the antennas' pattern. The gains come first."""
    runs, both = len(readings.runs), np.tile(_QUADRATURES, (len(readings), 1))
    has_phase = np.array([readings.has_phase[own[0]] for own in readings.runs])
    parts = np.column_stack([np.ones(runs), has_phase])
    yield _term(Process("gain", _GAIN_SD * parts), "run", _by_run(readings, both))
    drift = Process("drift", constants.DRIFT.usual_sd * parts * (1, 2), constants.DRIFT)
    yield _term(drift, "run", _by_run(readings, both * _progress(readings)[:, None]))
    if not readings.has_baseline.all():  # A baseline was read with the same antennas.
        course_m = readings.receiver_m - readings.source_m
        level = np.log(np.maximum(np.abs(course_m[:, 0]) / np.hypot(*course_m.T), 0.1))
        pattern = both * (level * ~readings.has_baseline)[:, None]
        yield _term(Process("pattern", np.array([_PATTERN_SDS])), "run", pattern)


def ripple_term(readings: SectionReadings) -> Term:
    """Where the ground is not fitted, whatever it does is a smooth function along each run."""
    ends_m = np.stack([readings.source_m, readings.receiver_m])
    lengths_m = [
        np.linalg.norm(np.ptp(ends_m[:, own], axis=1), axis=1).mean() for own in readings.runs
    ]
    wanted = 1 + int(np.max(lengths_m) / (_RIPPLE_LENGTH * readings.wavelength_m))
    count = max(min(wanted, _MOST_RIPPLE_TERMS // (2 * len(readings.runs))), 1)
    orders = np.arange(1, count + 1)
    shapes = np.sqrt(2) * np.cos(np.pi * np.outer(_progress(readings) + 0.5, orders))
    sds = spectrum_sds(constants.RIPPLE.usual_sd, 1 / (1 + (2 * orders / wanted) ** 2))
    process = Process("ripple", np.tile(sds, (len(readings.runs), 2)), constants.RIPPLE)
    return _term(process, "run", _by_run(readings, np.hstack([shapes, 1j * shapes])))


def hole_terms(readings: SectionReadings, ends_m: ComplexArray) -> Iterator[Term]:
    """Each hole's coupling and offset, and leakage. `ends_m` is (2, n), with holes upright."""
    wavelength_m, heights_m = readings.wavelength_m, ends_m.imag
    holes, hole = np.unique(readings.holes, return_inverse=True)
    is_in = hole.reshape(-1, 2).T[..., None] == np.arange(len(holes))
    k = readings.wavenumbers_per_m[readings.frequency]

    finest_per_m = _FINEST_COUPLING * 2 * np.pi / wavelength_m
    series = CosineSeries(heights_m.min(), heights_m.max() + wavelength_m / 8, finest_per_m)
    sizes = series.wavenumbers_per_m * wavelength_m
    sds = spectrum_sds(constants.COUPLING.usual_sd, 1 / (1 + (_COUPLING_LENGTH * sizes) ** 2))
    shapes = sum(is_in[end, :, :, None] * series.at(heights_m[end])[:, None] for end in (0, 1))
    factors = np.tile(_QUADRATURES[: 1 + readings.has_phase.any()], (len(readings), 1))
    if len(readings.frequencies_hz) > 1:  # Coupling may change evenly across the band.
        octaves = np.log(readings.frequencies_hz)
        tilt = ((octaves - octaves.mean()) / np.ptp(octaves))[readings.frequency]
        factors = np.hstack([factors, factors * tilt[:, None]])
    groups = factors.shape[1] * len(holes)
    is_fine = (sizes > 2).astype(np.intp)
    process = Process("coupling", np.tile(sds, (groups, 1)), constants.COUPLING, is_fine, series)
    yield _term(process, "antenna", np.asarray(shapes)[:, :, None] * factors[:, None, :, None])
    for number in range(len(holes)):
        for height_m in _step_heights_m(readings, heights_m, is_in[..., number]):
            # An antenna takes about its own length to pass, in a way that a few ramps follow.
            passed = (height_m - heights_m[..., None]) / (_RAMP * wavelength_m) + _RAMP_STARTS
            ramps = np.sum(is_in[..., number, None] * (np.clip(passed, 0, 1) - 0.5), axis=0)
            sds = np.full((factors.shape[1], len(_RAMP_STARTS)), constants.COUPLING_STEP.usual_sd)
            process = Process(f"step {number} at {height_m:.3g}", sds, constants.COUPLING_STEP)
            yield _term(process, "antenna", factors[:, :, None] * ramps[:, None])

    if readings.has_phase.any():
        sd_m, length_m = constants.HOLE_OFFSET.usual_sd * wavelength_m, _HOLE_LENGTH * wavelength_m
        name, sds, series = _smooth("hole offset", heights_m, length_m, sd_m, len(holes))
        first, second = (is_in[e, :, :, None] * series.at(heights_m[e])[:, None] for e in (0, 1))
        course_m = ends_m[1] - ends_m[0]
        delay = (-1j * k.real * course_m.real / np.abs(course_m))[:, None, None]
        process = Process(name, sds, constants.HOLE_OFFSET, 0, series)
        yield _term(process, "antenna", delay * (second - first))

    extra_m = readings.range_m - readings.run_means(readings.range_m)
    against = np.exp(1j * k.real * extra_m) * np.sqrt(
        readings.weakness / readings.run_means(readings.weakness)
    )
    sds = np.full((len(readings.runs), 2), constants.LEAKAGE.usual_sd)
    leakage = Process("leakage", sds, constants.LEAKAGE)
    yield _term(leakage, "added", _by_run(readings, np.outer(against, _QUADRATURES)))
    if readings.has_phase.any():
        yield from _guided_leakage(readings, -heights_m.sum(axis=0), against)


def _step_heights_m(
    readings: SectionReadings, heights_m: FloatArray, is_in: BoolArray
) -> list[float]:
    """Return where the views jump together as an antenna passes. Both arrays are (2, n).

    What lies between the holes shows at a different height in each view.
    """
    pairs, field = readings.neighbours, readings.observed + 1e-9
    steps = np.log(field[pairs + 1] / field[pairs])
    trend = [ndimage.median_filter(part, _TREND_READINGS) for part in (steps.real, steps.imag)]
    jumps = steps - trend[0] - 1j * trend[1]
    end, pair = np.nonzero(is_in[:, pairs])
    first_m, second_m = heights_m[end, pairs[pair]], heights_m[end, pairs[pair] + 1]
    downward = jumps[pair] * np.sign(first_m - second_m)
    levels_m = np.unique(heights_m[is_in].round(6))
    least = max(_LEAST_STEP, _STEP_SDS * float(np.median(np.abs(jumps)))) if len(pairs) else 0
    found = []
    for height_m in ((levels_m[1:] + levels_m[:-1]) / 2).tolist():
        passing = np.flatnonzero((first_m < height_m) != (second_m < height_m))
        if len(passing) > 1:
            own = downward[passing]
            jump = np.median(own.real) + 1j * np.median(own.imag)
            found.append((abs(jump) - np.median(np.abs(own - jump)), height_m))
    kept: list[float] = []
    for size, height_m in sorted(found, reverse=True):
        if size > least and all(abs(height_m - m) > readings.wavelength_m for m in kept):
            kept.append(height_m)
    return kept[:_MOST_STEPS]


def _guided_leakage(
    readings: SectionReadings, cable_m: FloatArray, against: ComplexArray
) -> Iterator[Term]:
    """A wave can also run up one cable and down the other, at a speed that a periodogram finds."""
    runs, k = len(readings.runs), readings.wavenumbers_per_m.real[readings.frequency]
    travel = k * (cable_m - readings.run_means(cable_m))
    speeds = np.arange(*_GUIDED_WAVENUMBERS, 1 / (4 * np.abs(travel).max() + 1))
    pairs = readings.neighbours
    carriers = against[:, None] * np.exp(-1j * np.outer(travel, speeds))
    steps = carriers[pairs + 1] - carriers[pairs]
    observed = readings.tamed[pairs + 1] - readings.tamed[pairs]
    by_run = (readings.run[pairs] == np.arange(runs)[:, None]) * 1.0
    explained = np.sum(
        np.abs((by_run * observed) @ steps.conj()) ** 2 / (by_run @ np.abs(steps) ** 2 + 1e-9),
        axis=0,
    )
    if explained.max() > _GUIDED_SHARE * np.sum(np.abs(observed) ** 2):
        carrier = carriers[:, explained.argmax()]
        shapes = np.outer(carrier, _QUADRATURES)
        shapes = np.hstack([shapes, 2 * shapes * _progress(readings)[:, None]])
        sds = np.full((runs, 4), constants.GUIDED_LEAKAGE.usual_sd)
        process = Process("guided leakage", sds, constants.GUIDED_LEAKAGE)
        yield _term(process, "added", _by_run(readings, shapes))


def surface_echoes(
    readings: SectionReadings, settings: CrossholeSettings, ends_m: ComplexArray, surface_m: float
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Return the reflection, the part of it that is too steep for the solver, and the air wave."""
    depths_m, apart_m = surface_m - ends_m.imag, np.abs(np.diff(ends_m.real, axis=0))[0]
    permittivity = max(settings.ground.relative_permittivity, 1.5)
    waves = np.empty((2, len(readings)), complex)
    for own, k in zip(readings.by_frequency, readings.wavenumbers_per_m.tolist(), strict=True):
        waves[:, own] = surface_waves(
            apart_m[own], tuple(depths_m[:, own]), k, permittivity, settings.polarization
        )
    sine = depths_m.sum(axis=0) / np.hypot(apart_m, depths_m.sum(axis=0))
    steepness = np.clip((sine - _STEEP_SINE) / (0.95 - _STEEP_SINE), 0, 1)
    reflected = waves[0] * np.sqrt(1 - sine**2)
    return reflected, reflected * steepness, waves[1] / np.sqrt(permittivity)


def echo_terms(
    readings: SectionReadings, ends_m: ComplexArray, echoes: dict[str, ComplexArray]
) -> Iterator[Term]:
    """These waves cross ground that is not fitted, so each has a smooth, unknown complex factor."""
    middle_m, offset_m = ends_m.imag.mean(axis=0), np.diff(ends_m.imag, axis=0)[0]
    tilt = offset_m / max(float(np.abs(offset_m).max()), 4 * readings.wavelength_m)
    powers = tilt[:, None] ** np.arange(3) * (1, 0.5, 0.5)
    for name, wave in echoes.items():
        for index, own in enumerate(readings.by_frequency):
            felt = own[np.abs(wave[own]) > FAINT_ECHO]
            if not len(felt):
                continue
            length_m = _ECHO_LENGTH * np.pi / readings.wavenumbers_per_m[index].real
            sd = constants.SURFACE_WAVES.usual_sd
            label, sds, series = _smooth(f"{name} {index}", middle_m[felt], length_m, sd, 6)
            shapes = series.at(np.clip(middle_m, series.low_m, series.high_m))
            carrier = (wave * (readings.frequency == index))[:, None] * np.hstack(
                [powers, 1j * powers]
            )
            process = Process(label, sds, constants.SURFACE_WAVES, 0, series)
            yield _term(process, "added", carrier[:, :, None] * shapes[:, None])
