"""Locate the beacon from a table of calibrated readings."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from survey.fitting.conclusions import Wording, conclude
from survey.fitting.estimate import Estimate, estimate
from survey.fitting.loop_readings import loop_readings
from survey.fitting.readings import Readings
from survey.fitting.wiring import estimate_checking_wiring
from survey.methods.beacon.model import BeaconModel, beacon_model
from survey.methods.beacon.obstacles import with_obstacle_shifts
from survey.methods.beacon.settings import BeaconSettings
from survey.result import Result
from survey.table import Table

MAX_READINGS = 20_000
_HILL_SHARE = 0.3  # Of the range: a hill this high may matter as rock, and not only as height.
_HILL_ADVANTAGE = 4.0
_DEEPER_PER_SIZE = 0.75  # Share of the depth, for each unit of (radius/depth)^2.


def locate(table: Table, settings: BeaconSettings) -> Result:
    return update(table, settings, None)


def update(table: Table, settings: BeaconSettings, previous: Result | None) -> Result:
    """Estimate as `locate` does, but carry the previous solutions on while they still serve."""
    wording = Wording("beacon", "beacon", settings.units)
    if not len(table):
        message = "There are no readings yet. Read all three axes at three stations or more."
        return Result(wording.method, False, warnings=[message])
    kept = _manageable(table)
    readings = loop_readings(kept, settings.fit)
    earlier: Estimate | None = previous.fit if previous else None
    if earlier and beacon_model(earlier).settings != settings:
        earlier = None
    found = estimate_checking_wiring(partial(_fit, settings), readings, earlier)
    released = settings.released()
    if released != settings and found.verdict != "too few":
        free = _fit(released, found.problem.readings, earlier.unconstrained if earlier else None)
        found = replace(found, unconstrained=free)
    result = conclude(found, wording)
    found = result.fit
    warnings = list(result.warnings)
    if len(kept) < len(table):
        warnings.append(
            f"Only {len(kept):,} of the {len(table):,} readings, evenly spread, were fitted. "
            "Average repeated readings to use them all."
        )
    result = replace(result, warnings=warnings, assumptions=list(_assumptions(found, wording)))
    if not found.solutions:
        return result
    noise_factor = found.solutions[0].misfit.weights.budget.noise_factor
    noise = {"noise_a_m": noise_factor * float(np.median(readings.working_noise))}
    result = replace(result, parameters={**result.parameters, **noise})
    return with_obstacle_shifts(result, wording) if settings.obstacles else result


def _manageable(table: Table) -> Table:
    """Thin a huge table, keeping together the readings of one visit to a station."""
    if len(table) <= MAX_READINGS:
        return table
    names = table.text("station")
    visit = np.cumsum(np.append(False, names[1:] != names[:-1]))
    stride = math.ceil(len(table) / MAX_READINGS)
    return table.select(np.flatnonzero(visit % stride == 0)[: 2 * MAX_READINGS])


def _fit(settings: BeaconSettings, readings: Readings, previous: Estimate | None) -> Estimate:
    """Fit with the ground under every station; on a hill, try it at the hilltop too."""
    stations_m, frequencies_hz = readings.station_points_m, [f for f, _ in readings.channels]
    model = BeaconModel(settings, stations_m, frequencies_hz)
    loudest = np.argsort(-readings.station_levels, kind="stable")[:3]
    hill_m = float(np.median(model.surface.level(stations_m[loudest])[:, 2]))
    on_hill = BeaconModel(settings, stations_m, frequencies_hz, model.surface.raised(hill_m))
    if previous and previous.solutions:
        return estimate(
            on_hill if beacon_model(previous).has_valleys else model, readings, previous
        )

    found = estimate(model, readings)
    range_m = model.range_m(found.solutions[0].misfit.values) if found.solutions else 0.0
    if hill_m <= max(_HILL_SHARE * range_m, 0.02 * model.aperture_m):
        return found
    other = estimate(on_hill, readings)
    return other if other.gain > found.gain + _HILL_ADVANTAGE else found


def _assumptions(found: Estimate, wording: Wording) -> Iterator[str]:
    model, readings = beacon_model(found), found.problem.readings
    target, ground = model.settings.target, model.settings.ground
    yield "There is one transmitter, and its strength is steady unless the readings say otherwise."
    if found.solutions and not target.has_size:
        depth_m = model.surface.depth_m(found.solutions[0].position_m)
        yield (
            "Its loop is small, unless the readings say otherwise. A radius of "
            f"{wording.length(depth_m / 5)} could pass unseen and make it seem "
            f"{wording.length(_DEEPER_PER_SIZE * depth_m / 25)} too deep: give "
            "target.loop_radius_m if you know it."
        )
    if max(model.frequencies_hz):
        level = f"z = {wording.length(float(model.surface.point_m[2]), model.aperture_m / 100)}"
        lie = f"slopes at {ground.slope_deg:g}° through" if ground.slope_deg else "is level at"
        rock = "is as the survey file gives it"
        if model.rock.is_hedged:
            rock = "may lie in layers that nobody has measured"
        yield f"The ground {lie} {level}, and the rock {rock}."
    if ground.elevation_m is None and model.datum_m and not target.depth_m.is_free:
        yield (
            f"The depth given is from z = {wording.length(model.datum_m, model.aperture_m / 100)}"
            ", the stations' middle level. Give ground.elevation_m to choose another."
        )
    groups = found.problem.phase_groups
    if groups.sizes.max() == 1:
        yield "Only magnitudes were fitted."
    elif found.problem.phase_is_local.all():
        yield "Phases compare only within a station."
    else:
        yield "Phases compare between stations."
    if not readings.noise_is_stated:
        yield "The noise was not stated, so it was estimated from the misfit."
    known = [name for name, value in target if getattr(value, "value", None) is not None]
    if known:
        yield f"The survey file is right about {', '.join(known)}."
