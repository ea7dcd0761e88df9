"""How small a tunnel the readings would have shown, place by place."""

from dataclasses import dataclass

import numpy as np

from models.arrays import ComplexArray, FloatArray
from survey.methods.crosshole.fit.detection import ripple, threshold
from survey.methods.crosshole.fit.noise import Noise
from survey.methods.crosshole.fit.scan import Scan
from survey.methods.crosshole.fit.search import is_crossed, trial_radii_m, trial_tunnel
from survey.methods.crosshole.fit.solver import Fit, Problem

_COLUMNS = 9
_MOST_ROWS = 60
_READINGS_A_BATCH = 1000
# A fit with no tunnel bends its rock and noise to absorb part of one, so the gain that a tunnel
# really earns is less than its energy against the noise as fitted. Checked by adding tunnels.
_MARGIN = 3.0


@dataclass(frozen=True, eq=False)
class Sensitivity:
    along_m: FloatArray
    z_m: FloatArray
    radius_m: FloatArray
    """(z, along): from this size up, a tunnel would have been seen. NaN where none would."""

    def covered_m(self, radius_m: float) -> tuple[float, float] | None:
        """Return the longest range of z in which that size shows nearly from hole to hole."""
        seen = np.all(self.radius_m[:, 1:-1] <= radius_m, axis=1)
        edges = np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2)
        if not len(edges):
            return None
        first, beyond = edges[np.diff(edges).argmax()]
        return float(self.z_m[first]), float(self.z_m[beyond - 1])


def section_grid(
    problem: Problem, columns: int = _COLUMNS, most_rows: int = _MOST_ROWS
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the along and z of a coarse grid between the antennas, and its places by row."""
    readings = problem.readings
    low_m, high_m = readings.antennas_m.min(axis=0), readings.antennas_m.max(axis=0)
    rows = int(np.clip((high_m[1] - low_m[1]) / readings.wavelength_m * 1.3, 5, most_rows))
    margin_m = np.array([0, readings.wavelength_m / 2])
    along_m, z_m = (
        low + (np.arange(count) + 0.5) * (high - low) / count
        for low, high, count in zip(
            low_m - margin_m, high_m + margin_m, (columns, rows), strict=True
        )
    )
    return along_m, z_m, np.stack(np.meshgrid(along_m, z_m), axis=-1)


def strengths(
    problem: Problem, empty: Fit, ripple_np: float, places_m: FloatArray, radii_m: list[float]
) -> FloatArray:
    """Return, by radius and place, the gain to expect of a tunnel over the gain needed."""
    readings, noise = problem.readings, problem.noise(empty)
    batches_m = np.array_split(places_m, min(len(places_m), len(readings) // _READINGS_A_BATCH + 1))
    energies = np.hstack(
        [_energies(problem, empty, noise, part_m, radii_m) for part_m in batches_m]
    )
    return energies / (2 * _MARGIN * threshold(readings, ripple_np))


def _energies(
    problem: Problem, empty: Fit, noise: Noise, places_m: FloatArray, radii_m: list[float]
) -> FloatArray:
    readings, field = problem.readings, problem.modelled(empty)
    scans = [
        Scan(readings.source_m[own], readings.receiver_m[own], places_m, complex(k))
        for own, k in zip(readings.by_frequency, readings.wavenumbers_per_m, strict=True)
    ]
    energies = np.empty((len(radii_m), len(places_m)))
    for row, radius_m in enumerate(radii_m):
        ratio: ComplexArray = np.ones((len(readings), len(places_m)), complex)
        for index, (own, scan) in enumerate(zip(readings.by_frequency, scans, strict=True)):
            ratio[own] += scan.scattered(trial_tunnel(problem, empty.values, index, radius_m)).T
        change = np.where(
            readings.has_phase[:, None],
            field[:, None] * (ratio - 1),
            np.abs(field[:, None]) * (np.abs(ratio) - 1),
        )
        energies[row] = noise.energies(change)
    # Count only the ground that is well inside what the search covers.
    energies *= is_crossed(
        readings.source_m, readings.receiver_m, places_m, readings.wavelength_m / 8
    )
    return energies


def sensitivity(problem: Problem, empty: Fit) -> Sensitivity:
    along_m, z_m, places_m = section_grid(problem)
    radii_m = trial_radii_m(problem, problem.readings.wavelength_m, use_settings=False)
    ripple_np = ripple(problem.readings, empty)
    seen = strengths(problem, empty, ripple_np, places_m.reshape(-1, 2), radii_m) > 1
    missed = np.count_nonzero(~np.logical_and.accumulate(seen[::-1]), axis=0)
    smallest_m = np.array([*radii_m, np.nan])[missed]
    return Sensitivity(along_m, z_m, smallest_m.reshape(places_m.shape[:2]))
