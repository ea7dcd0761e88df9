"""What the possible outlines say together: a position, a size and how sure the shape is."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from models.arrays import FloatArray
from survey.methods.crosshole import constants
from survey.methods.crosshole.crossings import (
    TunnelCrossing,
    completed,
    estimates,
    interval,
    outline_sds_m,
    widening,
)
from survey.methods.crosshole.fit.bodies import (
    FILL_NAMES,
    Disc,
    is_fill_stated,
)
from survey.methods.crosshole.fit.solver import Fit
from survey.methods.crosshole.shape import messages
from survey.methods.crosshole.shape.fills import CLAY
from survey.methods.crosshole.shape.model_selection import IRREGULAR, ShapeFit, fit_shapes
from survey.methods.crosshole.shape.scatterers import ROUND, SKEWED, outline_of, sides_m


def refine(circle: Fit, crossing: TunnelCrossing) -> tuple[TunnelCrossing, list[str]]:
    """Replace one fitted circle by the average of the outlines that the readings allow.

    If a natural lens is far likelier than they all are, the crossing is its, and has a `kind`.
    """
    fits, problem = fit_shapes(circle), circle.problem
    clay = next((fit for fit in fits if fit.fill.name == CLAY), None)
    if not (fits := [fit for fit in fits if fit is not clay]):
        return crossing, []
    clay_log_odds = (
        clay.log_evidence - logsumexp([f.log_evidence for f in fits]) if clay else -np.inf
    )
    if clay and clay_log_odds > constants.CLAY_LOG_ODDS:
        return _as_anomaly(clay, crossing), []
    weights, factor = softmax([fit.log_evidence for fit in fits]), widening(circle)
    mean, covariance = _mixed([_measures(fit, circle, factor) for fit in fits], weights)

    chances = _chances(fits, weights)
    fits_well = chances.pop(IRREGULAR, 0.0) < 0.5 and bool(chances)
    total = sum(chances.values())
    chances = {name: chance / total for name, chance in chances.items() if total}
    likeliest = next(fit for fit in fits if not fits_well or fit.name == next(iter(chances)))
    is_named = fits_well and total * chances[likeliest.name] >= constants.SHAPE_CONFIDENCE
    parameters: dict[str, Any] = {
        **estimates(likeliest, factor, [p.name for p in likeliest.free if p.name in FILL_NAMES]),
        "fill": likeliest.fill.name,
        "shape": likeliest.name if is_named else None,
        "shape_probabilities": {shape: round(chance, 3) for shape, chance in chances.items()},
    }
    for index, name in enumerate(("width_m", "height_m", "radius_m"), start=2):
        size_m, sd_m = float(mean[index]), covariance[index, index] ** 0.5
        parameters |= {name: size_m, f"{name}_ci95": interval(size_m, sd_m, 0)}
    findings = [messages.shape(chances, parameters, problem, fits_well)]
    if clay_log_odds > -constants.VOID_LOG_ODDS:
        findings.append(messages.PERHAPS_CLAY)

    freed = [fit for fit in fits if fit.has_free_fill]
    is_overruled = weights @ [fit.has_free_fill for fit in fits] >= constants.SHAPE_CONFIDENCE
    if freed and (is_overruled or not is_fill_stated(problem.settings)):
        parameters |= estimates(freed[0], constants.ROCK_WIDENING * factor, FILL_NAMES)
        if is_overruled and parameters["fill"] != "water":
            findings.append(messages.fill(freed[0], freed[0].fill))
    if parameters["shape"] == SKEWED:
        square_deg = problem.readings.plane.azimuth_deg + 90
        bearings_deg = (
            (square_deg + side * likeliest.values["skew_deg"]) % 180 for side in (-1, 1)
        )
        parameters |= estimates(likeliest, factor, ["skew_deg"])
        parameters["possible_bearings_deg"] = sorted(bearings_deg)
        findings.append(messages.bearing(parameters))
    disc = Disc._make(mean[[0, 1, 4]].tolist())
    shaped = replace(
        crossing,
        disc=disc,
        fit_covariance_m2=completed(covariance[:2, :2], circle, disc),
        outline_m=mean[:2] + _outline_m(likeliest),
        parameters=parameters,
    )
    return shaped, findings


def _as_anomaly(lens: ShapeFit, crossing: TunnelCrossing) -> TunnelCrossing:
    disc = Disc._make(lens.values[name] for name in Disc._fields)
    width_m, height_m = sides_m(lens.kind, disc.radius_m, lens.values["log_aspect"])
    parameters = {
        "kind": "opaque lens",
        "radius_m": disc.radius_m,
        "width_m": width_m,
        "height_m": height_m,
        "dip_deg": 0.0,
        "relative_permittivity": lens.fill.relative_permittivity,
    }
    return replace(
        crossing, disc=disc, outline_m=disc[:2] + _outline_m(lens), parameters=parameters
    )


def _chances(fits: Sequence[ShapeFit], weights: FloatArray) -> dict[str, float]:
    """Return each shape's probability, likeliest first."""
    names = dict.fromkeys(fit.name for fit in fits)
    chances = {name: float(weights @ [fit.name == name for fit in fits]) for name in names}
    return dict(sorted(chances.items(), key=lambda item: -item[1]))


def _measures(fit: ShapeFit, circle: Fit, factor: float) -> tuple[FloatArray, FloatArray]:
    """Return along, z, width, height and the radius of equal area, with their covariance."""
    values = fit.values
    radius_m = values["radius_m"]
    sides = np.array([2 * radius_m] * 2)
    if "log_aspect" in values:
        sides = np.array(sides_m(fit.kind, radius_m, values["log_aspect"]))
    slopes = np.zeros((5, 4))
    slopes[0, 0] = slopes[1, 1] = slopes[4, 2] = 1
    slopes[2:4, 2], slopes[2:4, 3] = sides / radius_m, sides * (-0.5, 0.5)
    covariance = factor**2 * fit.covariance_of("along_m", "z_m", "radius_m", "log_aspect")
    is_free = np.diag(covariance)[:3] > 0
    # Even the best outline is only like the true one.
    errors_m = outline_sds_m(circle, 0)
    if fit.kind != IRREGULAR:
        errors_m *= constants.SHAPE_ERROR_SHARE
        errors_m[2] = min(errors_m[2], constants.OUTLINE_ERROR_RADII[2] * radius_m)
    covariance[:3, :3] += np.diag((is_free * errors_m) ** 2)
    if fit.kind == IRREGULAR:
        covariance[3, 3] = 0.3**2
    mean = np.array([values["along_m"], values["z_m"], *sides, radius_m])
    return mean, slopes @ covariance @ slopes.T


def _mixed(
    parts: Sequence[tuple[FloatArray, FloatArray]], weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    means, covariances = (np.array(column) for column in zip(*parts, strict=True))
    mean = means[0] + weights @ (means - means[0])
    between = (means - mean).T * weights @ (means - mean)
    return mean, np.tensordot(weights, covariances, 1) + between


def _outline_m(fit: ShapeFit) -> FloatArray:
    values = fit.values
    shape = "elliptical" if fit.kind in (ROUND, SKEWED, IRREGULAR) else fit.kind
    corner_m = outline_of(shape, values["radius_m"], values.get("log_aspect", 0.0)).corners_m()
    stretch = 1 / math.cos(math.radians(values.get("skew_deg", 0.0)))
    return np.column_stack([stretch * corner_m.real, corner_m.imag])
