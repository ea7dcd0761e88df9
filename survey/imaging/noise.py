"""How closely a tomogram should fit readings whose noise is unstated or is not the whole error."""

import numpy as np
from scipy.spatial import KDTree

from models.arrays import BoolArray, FloatArray
from survey.imaging.rays import Rays, Waves
from survey.imaging.tomography import Problem
from survey.methods.crosshole.sections import members

_NEIGHBOURS = 9
_WILD = 5
_FOLDS = 4
_LEVELS = 16
_STEPS_A_FOLD = 60


def scatter_between_neighbours(rays: Rays, excess: FloatArray) -> float:
    """Estimate the noise from how far each reading lies from the mean of those either side."""
    jumps = []
    for rows in members(rays.run):
        rows = rows[np.unique(rays.ends_m[rows], axis=0, return_index=True)[1]]
        if len(rows) >= 3:
            ends_m, values = rays.ends_m[rows], excess[rows]
            tree = KDTree(ends_m)
            nearest = tree.query(ends_m, k=2)[1][:, 1]
            pair = tree.query(2 * ends_m - ends_m[nearest], k=2)[1]
            opposite = np.where(pair[:, 0] == np.arange(len(rows)), pair[:, 1], pair[:, 0])
            jumps.append(values - (values[nearest] + values[opposite]) / 2)
    # The mean, not the median, since picked times are often rounded to a sample.
    typical = np.mean(np.abs(np.concatenate(jumps))) if jumps else np.std(excess)
    return max(float(typical * np.sqrt(np.pi / 3)), 1e-6)


def mispicked(rays: Rays, excess: FloatArray) -> BoolArray:
    """Tell which readings stand far from their neighbours, however much those differ among them."""
    if len(rays) <= _NEIGHBOURS:
        return np.zeros(len(rays), bool)
    around = excess[KDTree(rays.ends_m).query(rays.ends_m, k=_NEIGHBOURS)[1]]
    low, middle, high = np.quantile(around, [0.25, 0.5, 0.75], axis=1)
    noise = np.fmax(rays.noise, np.median(high - low))
    return np.asarray(np.abs(excess - middle) > _WILD * (noise + high - low) + 1e-6)


def predictive_noise_factor(problem: Problem, rays: Waves) -> float:
    """Return the multiple of the noise, at least 1, at which hidden readings are best predicted.

    Diffraction fringes are smooth along a view, so they pass for signal, yet no ground makes them
    with straight rays. Hiding stretches as long as a Fresnel zone's radius shows them up.
    """
    fold = np.empty(len(rays), np.intp)
    radius_m = np.sqrt(2 * np.pi / rays.wavenumber_per_m.real * rays.length_m) / 2
    for run, rows in enumerate(members(rays.run)):
        steps_m = np.abs(np.diff(rays.ends_m[rows], axis=0)).max(axis=1)
        fold[rows] = (run + np.cumsum(np.append(0, steps_m) / radius_m[rows])) % _FOLDS
    uniform = problem.misfit(np.zeros(problem.lengths_m.shape[1]))
    if uniform <= 1 or np.ptp(fold) == 0:
        return 1.0
    factors, errors = np.geomspace(1, uniform, _LEVELS, endpoint=False), np.zeros(_LEVELS)
    for hidden in np.unique(fold)[:, None] == fold:
        test = problem.select(hidden)
        grounds = problem.select(~hidden).solve(factors, _STEPS_A_FOLD)
        errors += [hidden.sum() * test.misfit(ground) ** 2 for ground in grounds]
    return float(factors[np.argmin(errors)])
