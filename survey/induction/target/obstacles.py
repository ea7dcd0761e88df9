"""Known obstacles: from the survey file to their models, and the shift that each would cause."""

import math
from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.induction.obstacles.body import Obstacle
from survey.induction.target.ground import Surface
from survey.induction.target.settings import ObstacleSettings
from survey.inversion.constants import OUTLIER_WEIGHT
from survey.inversion.estimate import begin_at
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.model import Model
from survey.inversion.problem import Problem
from survey.inversion.variance_components import estimate_variance_components

_MODEL_ERRORS = (0.01, 0.02, 0.04, 0.08)


def obstacle_model(given: ObstacleSettings, surface: Surface) -> Obstacle:
    """Return the obstacle in the surface's level axes."""
    from models.induction.obstacles import (
        cylinder,
        finite_cylinder,
        long_conductor,
        sphere,
        spheroid,
    )

    point_m = surface.level(np.array(given.position_m))
    metal = (given.conductivity_s_m or math.inf, given.relative_permeability)
    if given.kind == "sphere":
        return sphere.Sphere(point_m, given.radius_m, *metal)
    azimuth_deg = given.azimuth_deg or 0.0
    if given.kind == "conductor":
        point_m[2] = min(point_m[2], 0.0)  # One on supports is earthed through them.
        return long_conductor.LongConductor(
            point_m, azimuth_deg, given.radius_m, *metal, given.wall_m, given.coating_ohm_m
        )
    if given.length_m is None:
        return cylinder.InfiniteCylinder(point_m, azimuth_deg, given.radius_m, *metal)
    body = spheroid.ProlateSpheroid if given.kind == "spheroid" else finite_cylinder.FiniteCylinder
    return body(point_m, azimuth_deg, given.radius_m, given.length_m)


def refit_m(best: MarginalLikelihood, model: Model, signal: ComplexArray) -> FloatArray:
    """Return where a model would put the target, were the survey's readings this exact signal."""
    readings = best.problem.readings
    noise = readings.working_noise * best.weights.errors.noise_factor
    problem = Problem(model, replace(readings, values=signal, noise=noise))
    fits = [estimate_variance_components(begin_at(problem, best.values))]
    if fits[0].robust_weights.min() < OUTLIER_WEIGHT:
        # The stations nearest it may count as outliers, or raise the errors of all. Either may win.
        for error in _MODEL_ERRORS:
            errors = replace(fits[0].weights.errors, model_error=error)
            fits.append(estimate_variance_components(fits[0], errors, rounds=0))
    return min(fits, key=lambda each: each.deviance).values[:3]
