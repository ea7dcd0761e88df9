"""One section's readings as the fit takes them: relative to the direct wave, run by run."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from models.constants import DB_PER_NEPER
from models.media import wavenumber_per_m
from models.scattering.direct import log_direct_coupling
from survey.core.grouping import COHERENT_TOLERANCE, label, members, nominal_frequencies_hz
from survey.core.table import Table
from survey.methods.crosshole.holes import Hole, spelt_as_defined
from survey.methods.crosshole.sections import Antennas, Plane, hole_pairs, split_into_planes
from survey.methods.crosshole.settings import CrossholeSettings

# Neighbours closer than this many wavelengths see the same field, so they are averaged.
_MERGE_WITHIN = 1 / 8
# A level this far from the rest of its run is wrong; limiting it keeps the arithmetic finite.
_WILDEST_NEPERS = 7.0
_BRIGHTEST = 3.0
_BY_READING = (
    "source_m",
    "receiver_m",
    "range_m",
    "observed",
    "has_phase",
    "has_baseline",
    "weakness",
    "run",
    "frequency",
    "holes",
)


@dataclass(frozen=True, eq=False)
class SectionReadings:
    """Arrays have one entry a reading, in order along each run.

    A run is one view at one frequency between one pair of holes. It has one unknown gain.
    """

    plane: Plane
    source_m: FloatArray
    receiver_m: FloatArray
    """(n, 2): along the section, and z."""
    range_m: FloatArray
    """The true distance between the antennas, which a wandering hole takes out of the plane."""
    observed: ComplexArray
    """Over the baseline, or else over the direct wave in the stated rock, and scaled so that each
    run's median magnitude is 1. Real where there is no phase."""
    has_phase: BoolArray
    has_baseline: BoolArray
    weakness: FloatArray
    """The power of the run's strongest direct wave over this reading's."""
    run: IntArray
    run_names: Sequence[str]
    frequency: IntArray
    """Index into `frequencies_hz` and `wavenumbers_per_m`."""
    frequencies_hz: FloatArray
    wavenumbers_per_m: ComplexArray
    """Of the stated rock."""
    rows: IntArray
    """The table rows behind the readings."""
    reading_of_row: IntArray
    observed_by_row: ComplexArray
    holes: IntArray
    """(n, 2): the source's and the receiver's hole. Coordinates count as one hole an end."""
    hole_names: Sequence[str]
    """As the survey file has them; empty for antennas given by coordinates."""
    surface_m: FloatArray | None
    """(collars, 2) in order along the section, where the holes start from the ground's surface."""

    def __len__(self) -> int:
        return len(self.observed)

    @cached_property
    def runs(self) -> list[IntArray]:
        return members(self.run)

    @cached_property
    def by_frequency(self) -> list[IntArray]:
        return members(self.frequency)

    @cached_property
    def neighbours(self) -> IntArray:
        """The readings that another of the same run follows."""
        return np.flatnonzero(np.diff(self.run) == 0)

    @cached_property
    def antennas_m(self) -> FloatArray:
        return np.concatenate([self.source_m, self.receiver_m])

    @cached_property
    def middle_m(self) -> FloatArray:
        return (self.source_m + self.receiver_m) / 2

    @cached_property
    def tamed(self) -> ComplexArray:
        """`observed` with spikes cut down to what a tunnel or a lens of rock could cause."""
        return self.observed / np.maximum(np.abs(self.observed) / _BRIGHTEST, 1)

    @property
    def wavelength_m(self) -> float:
        """The shortest in the rock."""
        return float(2 * np.pi / self.wavenumbers_per_m.real.max())

    def surface_z_m(self, along_m: FloatArray | float) -> FloatArray:
        """Return the height of the ground, straight between collars; infinite if unknown."""
        if self.surface_m is None:
            return np.full(np.shape(along_m), np.inf)
        return np.asarray(np.interp(along_m, self.surface_m[:, 0], self.surface_m[:, 1]))

    def selected(self, own: IntArray) -> "SectionReadings":
        """Return some of the readings, given in their own order."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        kept: dict[str, Any] = {name: values[name][own] for name in _BY_READING}
        runs, kept["run"] = np.unique(kept["run"], return_inverse=True)
        frequencies, kept["frequency"] = np.unique(kept["frequency"], return_inverse=True)
        rows = np.isin(self.reading_of_row, own)
        return replace(
            self,
            **kept,
            run_names=[self.run_names[run] for run in runs],
            frequencies_hz=self.frequencies_hz[frequencies],
            wavenumbers_per_m=self.wavenumbers_per_m[frequencies],
            rows=self.rows[rows],
            reading_of_row=np.searchsorted(own, self.reading_of_row[rows]),
            observed_by_row=self.observed_by_row[rows],
        )

    def without_phase(self) -> "SectionReadings":
        by_row, of_row = np.abs(self.observed_by_row), self.reading_of_row
        return replace(
            self,
            observed=(np.bincount(of_row, by_row) / np.bincount(of_row)).astype(complex),
            observed_by_row=by_row + 0j,
            has_phase=np.zeros(len(self), bool),
        )

    def with_phase_reversed(self) -> "SectionReadings":
        """Return them as they would be, but for each run's gain, had a lag been read as a lead."""
        lag_rad = self.wavenumbers_per_m.real[self.frequency] * self.range_m
        turn = np.exp(2j * lag_rad * (self.has_phase & ~self.has_baseline))
        by_row = self.observed_by_row.conj() * turn[self.reading_of_row]
        return replace(self, observed=self.observed.conj() * turn, observed_by_row=by_row)

    def as_read(self, values: ComplexArray) -> ComplexArray:
        """Return a field as these readings would show it: its magnitude where there is no phase."""
        return np.where(self.has_phase, values, np.abs(values))

    def run_means(self, values: FloatArray) -> FloatArray:
        """Return, for each reading, the mean of `values` over its run."""
        return np.asarray((np.bincount(self.run, values) / np.bincount(self.run))[self.run])


def read_sections(table: Table, settings: CrossholeSettings) -> list[SectionReadings]:
    """Return the readings of each section. Rows with no magnitude are passed over."""
    usable = np.flatnonzero(np.isfinite(table.numbers("magnitude_db")))
    table = table.select(usable)
    for row in np.flatnonzero(~(table.numbers("frequency_hz") > 0)).tolist():
        table.fail(row, "frequency_hz", "it is blank or zero. Give the carrier's frequency.")
    antennas = Antennas.of(table, settings)
    return [
        _section(
            table.select(rows),
            Antennas(antennas.points_m[:, rows], antennas.axes[:, rows]),
            plane,
            usable[rows],
            settings,
        )
        for plane, rows in split_into_planes(table, antennas)
    ]


def carriers_hz(table: Table) -> FloatArray:
    """Return each row's nominal frequency, so that a counter's jitter splits no view."""
    nominal_hz = nominal_frequencies_hz(table.numbers("frequency_hz"), COHERENT_TOLERANCE)
    distinct_hz, index = np.unique(nominal_hz, return_inverse=True)
    return np.array([float(f"{hz:.6g}") for hz in distinct_hz])[index]


def _section(
    table: Table, antennas: Antennas, plane: Plane, rows: IntArray, settings: CrossholeSettings
) -> SectionReadings:
    frequencies_hz, frequency = np.unique(carriers_hz(table), return_inverse=True)
    ground = settings.ground.relative_permittivity, settings.ground.conductivity_s_m
    wavenumbers = np.array([wavenumber_per_m(hz, *ground) for hz in frequencies_hz])
    offset_m = antennas.points_m[1] - antennas.points_m[0]
    direct = log_direct_coupling(
        offset_m,
        wavenumbers[frequency],
        transmitter_axis=antennas.axes[0],
        receiver_axis=antennas.axes[1],
    )
    has_baseline = np.isfinite(table.numbers("baseline_magnitude_db"))
    reference = np.where(has_baseline, _logarithm(table, "baseline_"), direct)
    relative = _logarithm(table, "") - reference
    has_phase = np.isfinite(table.numbers("phase_deg")) & settings.fit.use_phase
    has_phase &= ~has_baseline | np.isfinite(table.numbers("baseline_phase_deg"))
    if has_phase.sum() > 2 and not table.numbers("phase_deg", 0.0).any():
        has_phase[:] = False  # A meter that has no phase, logged as zeros.
    views = table.text("view")
    run = label(views, *hole_pairs(table), frequency, has_phase, has_baseline)

    ends_m = np.hstack(list(plane.flatten(antennas.points_m)))
    weakness, reading, count, names = np.empty(len(table)), np.empty_like(run), 0, []
    for own in members(run):
        relative[own] -= np.median(relative[own].real)
        weakness[own] = np.minimum(direct[own].real.max() - direct[own].real, _WILDEST_NEPERS)
        wavelength_m = 2 * np.pi / wavenumbers[frequency[own[0]]].real
        reading[own] = count + _merge(ends_m[own], _MERGE_WITHIN * wavelength_m)
        count = reading[own].max() + 1
        names.append(views[own[0]])
    size = np.clip(relative.real, -_WILDEST_NEPERS, _WILDEST_NEPERS)
    observed = np.exp(size + 1j * np.where(has_phase, relative.imag, 0))

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(reading, values) / np.bincount(reading))

    first = np.unique(reading, return_index=True)[1]
    merged_m = np.column_stack([mean(values) for values in ends_m.T])
    holes, hole_names = _holes(table, settings)
    known = [settings.holes[name] for name in hole_names if name]
    return SectionReadings(
        plane=plane,
        source_m=merged_m[:, :2],
        receiver_m=merged_m[:, 2:],
        range_m=mean(np.linalg.norm(offset_m, axis=1)),
        observed=mean(observed.real) + 1j * mean(observed.imag),
        has_phase=has_phase[first],
        has_baseline=has_baseline[first],
        weakness=np.exp(2 * mean(weakness)),
        run=run[first],
        run_names=names,
        frequency=frequency[first],
        frequencies_hz=frequencies_hz,
        wavenumbers_per_m=wavenumbers,
        rows=rows,
        reading_of_row=reading,
        observed_by_row=observed,
        holes=holes[first],
        hole_names=hole_names,
        surface_m=_surface_m(known, plane, merged_m) if settings.ground.surface else None,
    )


def _holes(table: Table, settings: CrossholeSettings) -> tuple[IntArray, list[str]]:
    """Number the holes in order of appearance, so that more rows keep the numbers."""
    keys = [
        (spelt_as_defined(name, settings.holes), 0) if name else ("", end)
        for pair in zip(table.text("tx_hole"), table.text("rx_hole"), strict=True)
        for end, name in enumerate(pair)
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys]).reshape(-1, 2), [name for name, _ in numbers]


def _surface_m(holes: Sequence[Hole], plane: Plane, ends_m: FloatArray) -> FloatArray | None:
    """Holes start from the surface only if they all run down from their collars."""
    if len(holes) < 2 or any(hole.path().tangents[0, 2] > -0.5 for hole in holes):
        return None
    collars_m = plane.flatten(np.array([hole.collar_m for hole in holes]))
    collars_m = collars_m[np.argsort(collars_m[:, 0])]
    along_m, z_m = ends_m.reshape(-1, 2).T
    is_below = np.all(z_m <= np.interp(along_m, collars_m[:, 0], collars_m[:, 1]) + 1e-6)
    return collars_m if is_below and np.ptp(collars_m[:, 0]) > 0 else None


def _logarithm(table: Table, prefix: str) -> ComplexArray:
    phase = np.radians(table.numbers(f"{prefix}phase_deg", 0.0))
    return table.numbers(f"{prefix}magnitude_db", 0.0) / DB_PER_NEPER + 1j * phase


def _merge(ends_m: FloatArray, within_m: float) -> IntArray:
    """Number a run's rows from the top down, giving close neighbours the same number."""
    centred_m = ends_m - ends_m.mean(axis=0)
    course = np.linalg.eigh(centred_m.T @ centred_m)[1][:, -1]
    order = np.argsort(centred_m @ course * (1 if course[1] + course[3] < 0 else -1), kind="stable")
    steps_m = np.linalg.norm(np.diff(ends_m[order], axis=0).reshape(-1, 2, 2), axis=2).max(axis=1)
    travelled_m = np.concatenate([[0], np.cumsum(steps_m)])
    numbers = np.empty(len(ends_m), np.intp)
    numbers[order] = np.unique(np.floor(travelled_m / within_m + 1e-6), return_inverse=True)[1]
    return numbers
