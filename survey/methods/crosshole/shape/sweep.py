"""A coarse search round the circle, which may have settled on one edge of a tunnel unlike it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from models.arrays import FloatArray
from models.errors import ModelError
from models.media import wavenumber_per_m
from models.scattering.circle import METAL
from survey.methods.crosshole.fit.scatterer import Disc
from survey.methods.crosshole.fit.search import Judge
from survey.methods.crosshole.fit.solver import Problem
from survey.methods.crosshole.fit.unknowns import Values, fill_wavenumber, rock_wavenumbers
from survey.methods.crosshole.shape.fills import Fill
from survey.methods.crosshole.shape.nearest import nearest_readings
from survey.methods.crosshole.shape.scatterers import ROUND, SKEWED, matrix_of, outline_of

OPAQUE_SKEW_DEG = 40.0
_RADII = 1.27 ** np.arange(-3, 5)
_LARGEST_RADIUS_WAVELENGTHS = 4
_MOST_READINGS = 350


@dataclass(frozen=True)
class Guess:
    kind: str
    fill: Fill
    values: Values
    score: float = 0.0


def sweep(problem: Problem, disc: Disc, rock: Values, fills: list[Fill]) -> list[Guess]:
    """Return the best place and size for each of a few kinds of tunnel, best first."""
    readings = problem.readings
    at_frequency = max(readings.by_frequency, key=len)
    own = nearest_readings(readings, at_frequency, disc, _MOST_READINGS)
    index = readings.frequency[own[0]]
    k = complex(rock_wavenumbers(rock, readings)[index])
    judge = Judge(readings, own, problem.without_travel(rock)[own])
    places_m = _places_m(disc, 2 * np.pi / k.real)
    clearance_m = cdist(places_m, readings.antennas_m).min(axis=1)
    radii_m = disc.radius_m * _RADII
    radii_m = radii_m[radii_m <= max(_LARGEST_RADIUS_WAVELENGTHS * 2 * np.pi / k.real, radii_m[0])]
    stated, guesses = {u.name: u.start for u in problem.circles(disc).unknowns}, []
    for guess, shape, fill_k in _families(stated, fills, readings.frequencies_hz[index]):
        found = []
        for radius_m in radii_m.tolist():
            outline = outline_of(shape, radius_m, guess.values.get("log_aspect", 0.0))
            clear_m = places_m[clearance_m > 1.1 * np.abs(outline.corners_m()).max(), None]
            if not len(clear_m):
                break
            try:
                matrix = matrix_of(outline, k, fill_k, problem.settings.polarization)
            except ModelError:
                break
            ratio = matrix.ratio(
                readings.source_m[own] - clear_m, readings.receiver_m[own] - clear_m
            )
            scores = judge.scores(ratio.astype(np.complex64))
            at = Disc._make([*clear_m[scores.argmax(), 0].tolist(), radius_m])._asdict()
            found.append(Guess(guess.kind, guess.fill, {**guess.values, **at}, float(scores.max())))
        guesses += sorted(found, key=lambda guess: -guess.score)[:1]
    return sorted(guesses, key=lambda guess: -guess.score)


def _families(values: Values, fills: list[Fill], hz: float) -> Iterator[tuple[Guess, str, complex]]:
    """Yield each kind of tunnel, with the outline and the fill that stand for it here."""
    stated = fill_wavenumber(values, hz)
    yield Guess("arched", fills[0], {"log_aspect": 0.35}), "arched", stated
    yield Guess("rectangular", fills[0], {"log_aspect": -0.2}), "rectangular", stated
    # A wave that meets a void obliquely is wholly reflected, much as by metal.
    yield Guess(SKEWED, fills[0], {"skew_deg": OPAQUE_SKEW_DEG}), "elliptical", METAL
    for fill in fills[2:]:
        (permittivity, _), (conductivity_s_m, _) = fill.ranges
        yield (
            Guess(ROUND, fill, {}),
            "elliptical",
            wavenumber_per_m(hz, permittivity, conductivity_s_m),
        )


def _places_m(disc: Disc, wavelength_m: float) -> FloatArray:
    reach_m = min(disc.radius_m, wavelength_m) + wavelength_m / 2
    steps = product(np.arange(-2, 3) * 0.7 * wavelength_m, np.linspace(-reach_m, reach_m, 15))
    return np.asarray(np.array(list(steps)) + disc[:2])
