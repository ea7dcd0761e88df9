"""The stations of a surface traverse, in walking order."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daq.errors import suggestion
from survey.core.errors import InputError
from survey.core.rig import Step
from survey.core.units import Point
from survey.induction.receiver.settings import GridSettings, StationPlan


def station_step(name: str, position_m: Point) -> Step:
    east_m, north_m, up_m = position_m
    return Step(name, {"station": name, "x_m": east_m, "y_m": north_m, "z_m": up_m}, position_m)


def plan_stations(plan: StationPlan) -> list[Step]:
    steps = [*_grid_steps(plan.grid)] if plan.grid else []
    steps += [station_step(station.name, station.position_m) for station in plan.stations]
    if not steps:
        return []  # The crew measures wherever it stands.
    name, count = Counter(step.name for step in steps).most_common(1)[0]
    if count > 1:
        raise InputError(f"[plan] has {count} stations named {name!r}. Give each its own name.")
    return _with_base_visits(steps, plan.base, plan.base_every) if plan.base_every else steps


def _grid_steps(grid: GridSettings) -> Iterator[Step]:
    sine = math.sin(math.radians(grid.azimuth_deg))
    cosine = math.cos(math.radians(grid.azimuth_deg))
    digits = max(2, len(str(grid.rows * grid.columns)))
    east_m, north_m, up_m = grid.centre_m
    for index in range(grid.rows * grid.columns):
        row, column = divmod(index, grid.columns)
        # Alternate rows run backwards, so that the crew never walks back empty-handed.
        along_m = (column - (grid.columns - 1) / 2) * grid.spacing_m * (-1) ** row
        across_m = (row - (grid.rows - 1) / 2) * grid.spacing_m
        position_m = (
            round(east_m + along_m * sine - across_m * cosine, 6) + 0.0,
            round(north_m + along_m * cosine + across_m * sine, 6) + 0.0,
            up_m,
        )
        yield station_step(f"S{index + 1:0{digits}}", position_m)


def _with_base_visits(steps: list[Step], base_name: str | None, every: int) -> list[Step]:
    by_name = {step.name: step for step in steps}
    if base_name is None:
        middle_m = np.mean([step.position_m for step in steps], axis=0)
        base_name = min(steps, key=lambda step: math.dist(step.position_m, middle_m)).name
    elif base_name not in by_name:
        raise InputError(
            f"plan.base: no station is {base_name!r}. {suggestion(base_name, by_name)}"
        )
    base = by_name.pop(base_name)

    def visit(name: str) -> Step:
        place = {**base.place, "station": name, "base": base.name}
        return replace(base, name=name, place=place, instruction="Set up exactly as on each visit.")

    others = list(by_name.values())
    ordered = [visit(base.name)]
    for number, start in enumerate(range(0, len(others), every), start=2):
        ordered += [*others[start : start + every], visit(f"{base.name}/{number}")]
    return ordered
