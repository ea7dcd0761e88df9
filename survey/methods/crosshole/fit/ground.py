"""The ground between the holes: dipping beds and heterogeneity, in wavenumber and in loss."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from models.arrays import ComplexArray, FloatArray
from models.scattering.split_step import SingleArray, SlabGrid, SplitStepSolver
from survey.methods.crosshole import constants
from survey.methods.crosshole.fit.processes import CosineSeries, Layout, Process, spectrum_sds

# Wavenumbers of the ground are fractions of the shortest wave's.
_FINEST_BED, _FINEST_BED_LOSS, _FINE_BEDS_FROM = 1.3, 0.6, 0.4
_BED_LENGTH_WAVELENGTHS = 2.0
_FINEST_HETEROGENEITY, _FINEST_HETEROGENEOUS_LOSS = 0.75, 0.22
_KNEE = 0.25
_HETEROGENEITY_BAND_EDGES = (0.125, 0.25, 0.375, 0.5)
_MOST_HETEROGENEITY_TERMS = 300
# Rock of no stated loss may still vary in it by this loss tangent.
_TRACE_OF_LOSS = 0.02
# Below a water table, the attenuation rises by this many times the wavenumber's fraction.
_WET_LOSS = 3.5


class GroundModel:
    """The ground's Gaussian processes on a grid, and the chain rule from its cells to them.

    The coefficients are changes of the wavenumber as a fraction, and of the attenuation in Np/m.
    """

    def __init__(
        self, grid: SlabGrid, heights_m: tuple[float, float], k: complex, slope: float
    ) -> None:
        """`k` is that of the shortest wave, and `slope` that of the steepest ray."""
        self.grid, wavelength_m = grid, 2 * np.pi / k.real
        gap_m = float(np.ptp(grid.along_m))
        self._middle_m = float(grid.along_m.mean())
        loss_per_m = -k.imag + _TRACE_OF_LOSS * k.real / 2

        beyond_m = wavelength_m + 0.12 * gap_m
        span_m = heights_m[0] - beyond_m, heights_m[1] + beyond_m
        self._beds = CosineSeries(*span_m, _FINEST_BED * k.real)
        cells = int(gap_m / 2 / grid.cell_m) + 2  # Room for a dip of 45 degrees.
        self._bed_z_m = grid.z_m[0] + grid.cell_m * np.arange(-cells, len(grid.z_m) + cells)
        self._bed_terms = self._beds.at(np.clip(self._bed_z_m, *span_m))
        self._level_terms = self._bed_terms[cells:-cells]
        sizes = self._beds.wavenumbers_per_m / k.real
        density = (sizes > 0) / (1 + (2 * np.pi * _BED_LENGTH_WAVELENGTHS * sizes) ** 2)
        beds = spectrum_sds(1.0, density)[None]

        finest = _FINEST_HETEROGENEITY * k.real
        self._across = CosineSeries(grid.along_m[0], grid.along_m[-1], finest)
        self._down = CosineSeries(heights_m[0] - wavelength_m, heights_m[1] + wavelength_m, finest)
        across, down = np.meshgrid(
            self._across.wavenumbers_per_m, self._down.wavenumbers_per_m, indexing="ij"
        )
        size = np.hypot(across, down) / k.real
        patches = spectrum_sds(1.0, (1 + (size / _KNEE) ** 2) ** -2.5)
        # A ray averages out whatever varies along it, so the rays see only a wedge of the spectrum.
        is_seen = (across <= (slope + 0.12) * down + 2.1 * np.pi / gap_m) & (size > 0)
        largest = np.sort(size[is_seen])[:_MOST_HETEROGENEITY_TERMS][-1]
        patches *= is_seen & (size <= min(largest, _FINEST_HETEROGENEITY))
        rows = np.flatnonzero(patches.any(axis=1))[-1] + 1
        patches, size = patches[:rows], size[:rows]
        self.patch_wavenumbers_per_m = size * k.real
        self._along_terms = self._across.at(grid.along_m)[:, :rows]
        self._z_terms = self._down.at(grid.z_m)

        is_fine = (sizes > _FINE_BEDS_FROM).astype(np.intp)
        bed_loss = constants.BED_LOSS.usual_sd * loss_per_m * beds * (sizes < _FINEST_BED_LOSS)
        patch_loss = constants.HETEROGENEOUS_LOSS.usual_sd * loss_per_m * patches
        self.processes = [
            Process("beds", constants.BEDS.usual_sd * beds, constants.BEDS, is_fine, self._beds),
            Process("bed loss", bed_loss, constants.BED_LOSS, 0, self._beds),
            Process(
                "heterogeneity",
                constants.HETEROGENEITY.usual_sd * patches,
                constants.HETEROGENEITY,
                np.searchsorted(_HETEROGENEITY_BAND_EDGES, size),
                self._down,
            ),
            Process(
                "heterogeneous loss",
                patch_loss * (size < _FINEST_HETEROGENEOUS_LOSS),
                constants.HETEROGENEOUS_LOSS,
                0,
                self._down,
            ),
            Process(
                "water table",
                constants.WATER_TABLE.usual_sd * beds,
                constants.WATER_TABLE,
                0,
                self._beds,
            ),
        ]
        self._wet_loss_per_m = _WET_LOSS * loss_per_m

    def band_variances(self, sd: float, patch_m: float) -> dict[str, float]:
        """Return the heterogeneity's variances for white noise that a Gaussian has smoothed."""
        process = self.processes[2]
        across, down = self._across.wavenumbers_per_m, self._down.wavenumbers_per_m
        is_flat = np.add.outer(across[: len(process.sds)] == 0, 1 * (down == 0))
        density = patch_m**2 / np.pi * np.exp(-((self.patch_wavenumbers_per_m * patch_m) ** 2))
        wanted = (sd**2 * density * 4 * across[1] * down[1] / 2**is_flat)[process.kept]
        usual, bands = process.sds[process.kept] ** 2, np.array(process.bands)
        return {
            band: float(wanted[bands == band].sum() / usual[bands == band].sum())
            for band in set(process.bands)
        }

    def _shifts(self, dip: float) -> tuple[list[int], FloatArray]:
        """Return where each screen's lowest cell lies among the beds' samples."""
        lowest_m = self.grid.z_m[0] - dip * (self.grid.along_m - self._middle_m)
        whole, part = np.divmod((lowest_m - self._bed_z_m[0]) / self.grid.cell_m, 1)
        return whole.astype(int).tolist(), part

    def _tables(
        self, layout: Layout, weights: FloatArray, k: float
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        beds, bed_loss, patches, patch_loss, water = (
            layout.coefficients(process.name, weights) for process in self.processes
        )
        return (
            beds[0] - 1j * bed_loss[0] / k,
            np.asarray(patches - 1j * patch_loss / k, complex),
            water[0] * (1 - 1j * self._wet_loss_per_m / k),
        )

    def _factors(self, solver: SplitStepSolver) -> Sequence[FloatArray]:
        sizes = self._beds.wavenumbers_per_m, self.patch_wavenumbers_per_m
        return [solver.angular_factor(each) for each in sizes]

    def potential(
        self, layout: Layout, weights: FloatArray, dip: float, solver: SplitStepSolver
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return the scattering potential by screen and cell, and its derivative by the dip."""
        beds, patches, water = self._tables(layout, weights, solver.wavenumber_per_m.real)
        bed_factor, patch_factor = self._factors(solver)
        profile = self._bed_terms @ (beds * bed_factor)
        whole, part = self._shifts(dip)
        index = np.add.outer(whole, np.arange(len(self.grid.z_m)))
        rise = np.diff(profile)[index]
        potential = profile[index] + part[:, None] * rise + self._level_terms @ (water * bed_factor)
        potential += self._along_terms @ (patches * patch_factor) @ self._z_terms.T
        return potential, rise * ((self._middle_m - self.grid.along_m) / self.grid.cell_m)[:, None]

    def contrast(
        self, layout: Layout, weights: FloatArray, dip: float, points_m: ComplexArray
    ) -> FloatArray:
        """Return the fractional change of the wavenumber at some points, as along + i z."""
        beds, patches, water = (table.real for table in self._tables(layout, weights, 1.0))
        along_m, z_m = points_m.real, points_m.imag
        heights_m = z_m - dip * (along_m - self._middle_m), z_m
        in_beds = sum(
            self._beds.at(np.clip(height_m, self._beds.low_m, self._beds.high_m)) @ series
            for height_m, series in zip(heights_m, (beds, water), strict=True)
        )
        across = self._across.at(along_m)[:, : len(patches)]
        return np.asarray(in_beds + np.sum((across @ patches) * self._down.at(z_m), axis=1))

    def patches(self, layout: Layout, weights: FloatArray) -> FloatArray:
        """Return the heterogeneity by screen and cell; zero in the grid's margins."""
        table, z_m = layout.coefficients("heterogeneity", weights), self.grid.z_m
        is_inside = (self._down.low_m < z_m) & (z_m < self._down.high_m)
        return np.asarray(self._along_terms @ table @ self._z_terms.T * is_inside)

    def screen_sums(self, dip: float) -> NDArray[np.float32]:
        """Return the (sums, screens) weights by which `jacobian` wants the screens added up.

        There is a sum for each term along the section, and one for each whole shift of the beds.
        """
        whole, part = self._shifts(dip)
        first, screens = np.subtract(whole, min(whole)), np.arange(len(whole))
        shares = np.zeros((first.max() + 2, len(whole)))
        shares[first, screens], shares[first + 1, screens] = 1 - part, part
        return np.vstack([self._along_terms.T, shares], dtype=np.float32)

    def jacobian(self, summed: SingleArray, dip: float, solver: SplitStepSolver) -> SingleArray:
        """Turn (readings, sums, cells) derivatives by the potential into those by each weight."""
        summed = summed.swapaxes(0, 1)
        (_, count, cells), across = summed.shape, self._along_terms.shape[1]
        by_level = np.zeros((count, cells + len(summed) - across - 1), np.complex64)
        for offset, shifted in enumerate(summed[across:]):
            by_level[:, offset : offset + cells] += shifted
        lowest = min(self._shifts(dip)[0])
        terms = self._bed_terms[lowest : lowest + by_level.shape[1]]
        beds = (by_level @ terms.astype(np.complex64))[:, None]
        patches = summed[:across].reshape(-1, cells) @ self._z_terms.astype(np.complex64)
        patches = patches.reshape(across, count, -1).swapaxes(0, 1)
        (bed_factor, patch_factor), loss = self._factors(solver), -1j / solver.wavenumber_per_m.real
        level = (summed[0] @ self._level_terms.astype(np.complex64))[:, None]
        wet_factor = (1 + loss * self._wet_loss_per_m) * bed_factor
        scales = bed_factor, loss * bed_factor, patch_factor, loss * patch_factor, wet_factor
        return np.hstack(
            [
                table[:, process.kept] * (scale * process.sds)[process.kept].astype(np.complex64)
                for table, scale, process in zip(
                    (beds, beds, patches, patches, level), scales, self.processes, strict=True
                )
            ]
        )
