"""The shape fit's findings, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survey.core.units import format_length
from survey.methods.crosshole.fit.bodies import FILL_NAMES, Fill
from survey.methods.crosshole.fit.solver import Problem
from survey.methods.crosshole.shape.model_selection import ShapeFit
from survey.methods.crosshole.shape.scatterers import SKEWED

_STILL_POSSIBLE = 0.03
_WORDS = {SKEWED: "round and oblique"}

PERHAPS_CLAY = "A natural lens of clay fits about as well. A second frequency may tell."


def shape(
    chances: Mapping[str, float], parameters: Mapping[str, Any], problem: Problem, fits_well: bool
) -> str:
    units = problem.settings.units
    width, height = (
        format_length(parameters[name], units, 4 * np.ptp(parameters[f"{name}_ci95"]))
        for name in ("width_m", "height_m")
    )
    size = f"about {width} {units} wide and {height} {units} high"
    shapes = [_WORDS.get(name, name) for name in chances]
    if not fits_well:
        return (
            f"None of the shapes tried fits closely, so the size, {size}, is a rough guide. The "
            "target may be irregular or partly filled, or the antennas poorly calibrated."
        )
    if parameters["shape"]:
        return f"Of the shapes tried, the tunnel is {shapes[0]}, {size}."
    count = max(2, sum(chance >= _STILL_POSSIBLE for chance in chances.values()))
    odds = [f"{word} ({chance:.0%})" for word, chance in zip(shapes, chances.values(), strict=True)]
    remedy = "steeper views or a second frequency"
    if not problem.readings.has_phase.any():
        remedy = f"phase, {remedy}"
    return (
        f"The readings cannot choose between shapes: {', '.join(odds[:count])}. The tunnel is "
        f"{size}, and its position allows for each shape. To tell them apart, add {remedy}."
    )


def fill(fit: ShapeFit, target: Fill) -> str:
    permittivity, conductivity_s_m = (fit.values[name] for name in FILL_NAMES)
    return (
        f"The fill fits best with a relative permittivity of {permittivity:.2g} and "
        f"{conductivity_s_m:.2g} S/m, not {target.relative_permittivity:.2g} and "
        f"{target.conductivity_s_m:.2g} S/m. The tunnel may hold water or backfill."
    )


def bearing(parameters: Mapping[str, Any]) -> str:
    first_deg, second_deg = parameters["possible_bearings_deg"]
    return (
        f"The tunnel runs {parameters['skew_deg']:.0f}° from square to the section, on a bearing "
        f"of {first_deg:.0f}° or {second_deg:.0f}°. One section cannot tell which; a second can."
    )
