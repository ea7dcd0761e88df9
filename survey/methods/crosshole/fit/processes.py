"""Gaussian processes as cosine series with independent weights, and their variance components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import BoolArray, FloatArray, IntArray
from survey.methods.crosshole.constants import (
    HYPERPRIOR_VARIANCE,
    HYPERPRIOR_WEIGHT,
    VarianceComponent,
)

Variances = Mapping[str, float]
"""Of each band, as a multiple of the usual. One that is absent is 1."""


@dataclass(frozen=True)
class CosineSeries:
    """Terms of unit mean square on an interval, up to a wavenumber."""

    low_m: float
    high_m: float
    finest_per_m: float

    @cached_property
    def wavenumbers_per_m(self) -> FloatArray:
        spacing_per_m = np.pi / (self.high_m - self.low_m)
        return np.asarray(np.arange(int(self.finest_per_m / spacing_per_m) + 1) * spacing_per_m)

    def at(self, points_m: FloatArray) -> FloatArray:
        """Return (points, terms)."""
        wavenumbers = self.wavenumbers_per_m
        terms = np.cos(np.outer(points_m - self.low_m, wavenumbers))
        return np.asarray(terms * np.where(wavenumbers > 0, np.sqrt(2), 1))

    def projection(self, other: "CosineSeries") -> FloatArray:
        """Return P: `coefficients @ P` continues the other's function in this series."""
        count = 2 * len(self.wavenumbers_per_m) + 2 * len(other.wavenumbers_per_m)
        points_m = self.low_m + (np.arange(count) + 0.5) * (self.high_m - self.low_m) / count
        return other.at(np.clip(points_m, other.low_m, other.high_m)).T @ self.at(points_m) / count


@dataclass(frozen=True, eq=False)
class Process:
    """A table of coefficients, each a usual sd times a weight. Those of no sd are left out."""

    name: str
    sds: FloatArray
    """(groups, terms)."""
    component: VarianceComponent | None = None
    """Without one, the variance is not learnt."""
    band_of_term: IntArray | int = 0
    series: CosineSeries | None = None
    """That of the terms, if they have one."""

    @cached_property
    def kept(self) -> BoolArray:
        return self.sds > 0

    @cached_property
    def bands(self) -> list[str]:
        numbers = np.broadcast_to(self.band_of_term, self.sds.shape)[self.kept]
        return [f"{self.name} {number}" for number in numbers.tolist()]

    def coefficients(self, weights: FloatArray) -> FloatArray:
        table = np.zeros(self.sds.shape)
        table[self.kept] = weights
        return table * self.sds

    def continuing(self, other: "Process", weights: FloatArray) -> FloatArray:
        """Return the weights that best continue the same process of another problem."""
        known, table = other.coefficients(weights), np.zeros(self.sds.shape)
        if self.series and other.series:
            known = known @ self.series.projection(other.series)
        groups, terms = np.minimum(known.shape, table.shape)
        table[:groups, :terms] = known[:groups, :terms]
        return table[self.kept] / self.sds[self.kept]


class Layout:
    """Where each process lies in one vector of weights."""

    def __init__(self, processes: Sequence[Process]) -> None:
        self.processes = {process.name: process for process in processes}
        ends = np.cumsum([0, *(len(process.bands) for process in processes)]).tolist()
        self.slices = {p.name: slice(*ends[at : at + 2]) for at, p in enumerate(processes)}
        self.size: int = ends[-1]
        bands = [band for process in processes for band in process.bands]
        names, self._band = np.unique(bands, return_inverse=True)
        self._names: list[str] = names.tolist()
        self._largest = {
            band: (p.component.largest_sd / p.component.usual_sd) ** 2
            for p in processes
            if p.component
            for band in set(p.bands)
        }
        self._unprompted = {
            band: (p.component.unprompted_sd / p.component.usual_sd) ** 2
            for p in processes
            if p.component
            for band in set(p.bands)
        }

    def coefficients(self, name: str, weights: FloatArray) -> FloatArray:
        return self.processes[name].coefficients(weights[self.slices[name]])

    def sds(self, variances: Variances) -> FloatArray:
        """Return the prior sd of each weight."""
        return np.asarray(np.sqrt([variances.get(name, 1.0) for name in self._names])[self._band])

    def continuing(self, other: "Layout", weights: FloatArray) -> FloatArray:
        mine = np.zeros(self.size)
        for name in self.processes.keys() & other.processes.keys():
            process, known = self.processes[name], weights[other.slices[name]]
            is_same = process is other.processes[name]
            mine[self.slices[name]] = (
                known if is_same else process.continuing(other.processes[name], known)
            )
        return mine

    def estimate_variances(
        self, weights: FloatArray, measured: FloatArray, last: Variances
    ) -> dict[str, float]:
        """Maximise the evidence by MacKay's update. `measured` is 1 less each variance ratio."""
        power, count = (np.bincount(self._band, each) for each in (weights**2, measured))
        best = (power + HYPERPRIOR_WEIGHT * HYPERPRIOR_VARIANCE) / (count + HYPERPRIOR_WEIGHT)
        most = {name: cap for name, cap in self._unprompted.items() if last.get(name, 1.0) <= cap}
        return {
            name: min(variance, self._largest[name], most.get(name, np.inf))
            for name, variance in zip(self._names, best.tolist(), strict=True)
            if name in self._largest
        }

    def share_of_largest(self, name: str, variances: Variances) -> float:
        """Return a process's sd over the largest that it may have, or 0 if there is none."""
        if (process := self.processes.get(name)) is None:
            return 0.0
        shares = [variances.get(band, 1.0) / self._largest[band] for band in process.bands]
        return float(np.sqrt(np.average(shares, weights=process.sds[process.kept] ** 2)))


def spectrum_sds(sd: float, density: FloatArray) -> FloatArray:
    """Return the sds of terms whose variances follow a density and add up to `sd` squared."""
    return np.asarray(sd * np.sqrt(density / density.sum()))
