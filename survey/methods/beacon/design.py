"""`plan` for a beacon survey: frequency, link budget, stations, errors, power and time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from models.induction.earth import LayeredEarth, induction_number
from models.induction.loop_circuit import WireLoop
from survey.errors import InputError
from survey.fitting.conclusions import Wording, listed
from survey.fitting.intervals import NORMAL_95
from survey.fitting.pace import measuring_s, walk_m
from survey.loops.plan import plan_stations
from survey.loops.settings import Grid, StationPlan
from survey.method import Design
from survey.methods.beacon.design_plots import detection_curve, error_map, frequency_plot
from survey.methods.beacon.prospect import Prospect
from survey.methods.beacon.search import known_depth_m
from survey.methods.beacon.settings import BeaconSettings
from survey.methods.beacon.simulated import planned_middle_m

# Each is 30 Hz from the harmonics of 60 Hz, and at least 10 Hz from those of 50 Hz.
_FREQUENCIES_HZ = (30, 90, 210, 330, 630, 1110, 1470, 2070, 3030, 4470, 6630, 9930)
_SPACINGS = (0.15, 0.2, 0.27, 0.35, 0.45, 0.6, 0.8, 1.0, 1.3)  # In depths.
_SIDES = (4, 5, 6, 7, 9, 12, 16)  # Fewer stations could not show up a spoiled one.
_DEFAULT_ACCURACY = 0.03  # Of the depth.
_NEARLY_BEST = 1.1
_CONDUCTIVITY_MARGIN = 3.0  # Too high a frequency costs far more than too low a one.


def design(settings: BeaconSettings) -> Design:
    given = Prospect.expected(settings)
    if not (given.depth_m > 0 and given.moment_am2 > 0 and given.noise_a_m > 0):
        raise InputError(
            "A plan needs a beacon below the ground, with a moment, and some noise. Give "
            "target.depth_m, target.moment_am2 and design.noise_a_m_rthz."
        )
    errors_m = _errors_by_frequency(given)
    least_m = min(errors_m.values())
    best_hz = next(hz for hz, error_m in errors_m.items() if error_m <= _NEARLY_BEST * least_m)
    is_tunable = settings.transmitter.instrument or not settings.transmitter.frequency_hz
    prospect = replace(given, frequency_hz=best_hz) if is_tunable else given
    wanted_m = settings.guidance.accuracy_m or _DEFAULT_ACCURACY * prospect.depth_m
    grid, worst_m = _choose_grid(prospect, wanted_m)
    stations_m = _stations_m(prospect, grid)
    detection, reach_m = detection_curve(prospect, stations_m)
    values: dict[str, Any] = {
        "best_frequency_hz": best_hz,
        **_link(prospect),
        "detection_depth_m": reach_m,
        **_layout(prospect, grid),
        "worst_ci95_m": worst_m,
        **_power(prospect),
    }
    if settings.plan.grid or settings.plan.stations:
        planned_m = np.array([step.position_m for step in plan_stations(settings.plan)])
        values["as_written"] = _errors(given, planned_m[:: math.ceil(len(planned_m) / 2000)])
    wording = Wording("beacon", "beacon", settings.units)
    return Design(
        list(_findings(values, wording)),
        values,
        [error_map(prospect, stations_m), frequency_plot(errors_m), detection],
        list(_warnings(settings, values, wanted_m, wording)),
        _changes(prospect, grid),
    )


def _grid(prospect: Prospect, side: int, spacing_m: float) -> Grid:
    plan = prospect.settings.plan
    centre_m = planned_middle_m(plan)
    if not (plan.grid or plan.stations):
        centre_m = prospect.position_m + np.array([0, 0, prospect.depth_m])
    azimuth_deg = plan.grid.azimuth_deg if plan.grid else 90.0
    if prospect.settings.target.x_m.value is not None:
        centre_m[0] = prospect.position_m[0]
    if prospect.settings.target.y_m.value is not None:
        centre_m[1] = prospect.position_m[1]
    east_m, north_m, up_m = centre_m.tolist()
    return Grid(
        centre_m=(east_m, north_m, up_m),
        spacing_m=float(f"{spacing_m:.2g}"),
        rows=side,
        columns=side,
        azimuth_deg=azimuth_deg,
    )


def _stations_m(prospect: Prospect, grid: Grid) -> FloatArray:
    """The grid's stations, as high above any slope as its centre is."""
    points_m = np.array([step.position_m for step in plan_stations(StationPlan(grid=grid))])
    heights_m = prospect.surface.level(np.vstack([grid.centre_m, points_m]))[:, 2]
    points_m[:, 2] += (max(heights_m[0], 0) - heights_m[1:]) / prospect.surface.axes[2, 2]
    return points_m


def _errors_by_frequency(prospect: Prospect) -> dict[float, float]:
    stations_m = _stations_m(prospect, _grid(prospect, 5, 0.4 * prospect.depth_m))
    stations_m[:, :2] += prospect.position_m[:2] - stations_m[:, :2].mean(axis=0)
    wetter = replace(prospect, conductivity_s_m=_CONDUCTIVITY_MARGIN * prospect.conductivity_s_m)
    errors_m: dict[float, float] = {}
    for frequency_hz in map(float, _FREQUENCIES_HZ):
        try:
            errors = [
                replace(each, frequency_hz=frequency_hz).errors_m(stations_m)
                for each in (prospect, wetter)
            ]
        except ModelError:
            if not errors_m:
                raise
            break  # The rock stops this frequency, and so every higher one.
        errors_m[frequency_hz] = float(np.linalg.norm(errors, axis=1).max())
    return errors_m


def _choose_grid(prospect: Prospect, wanted_m: float) -> tuple[Grid, float]:
    """Return the smallest grid that is accurate enough anywhere searched, and its worst reach."""
    depth_m = prospect.depth_m
    radius_m = prospect.settings.design.search_radius_m or depth_m / 2

    def worst_reach_m(grid: Grid) -> float:
        stations_m, (east_m, north_m, _) = _stations_m(prospect, grid), grid.centre_m
        offsets_m = [(0, 0), (grid.spacing_m / 2,) * 2, (radius_m, 0), (-0.7 * radius_m,) * 2]
        places = [prospect.moved_to(east_m + x, north_m + y, depth_m) for x, y in offsets_m]
        return NORMAL_95 * max(float(place.errors_m(stations_m).max()) for place in places)

    for side in _SIDES:
        grids = [_grid(prospect, side, spacing * depth_m) for spacing in _SPACINGS]
        reach_m, grid = min(((worst_reach_m(each), each) for each in grids), key=lambda p: p[0])
        # Error falls as 1/side. If no grid will do, stop at one that covers the area.
        is_hopeless = side >= 7 and reach_m * side / _SIDES[-1] > wanted_m
        if reach_m <= wanted_m or (is_hopeless and side * grid.spacing_m > 2 * radius_m):
            break
    return grid, reach_m


def _link(prospect: Prospect) -> dict[str, float]:
    field_a_m, depth_m = prospect.overhead_a_m(), prospect.depth_m
    in_air_a_m = prospect.moment_am2 / (2 * math.pi * depth_m**3)
    return {
        "frequency_hz": prospect.frequency_hz,
        "depth_m": depth_m,
        "moment_am2": prospect.moment_am2,
        "conductivity_s_m": prospect.conductivity_s_m,
        "induction_number": induction_number(
            prospect.conductivity_s_m, prospect.frequency_hz, depth_m
        ),
        "overhead_field_a_m": field_a_m,
        "rock_loss_db": 20 * math.log10(in_air_a_m / field_a_m),
        "noise_a_m": prospect.noise_a_m,
        "signal_to_noise_db": 20 * math.log10(field_a_m / prospect.noise_a_m),
    }


def _errors(prospect: Prospect, stations_m: FloatArray) -> dict[str, float]:
    east_m, north_m, up_m = prospect.errors_m(stations_m).tolist()
    return {"rms_error_across_m": math.hypot(east_m, north_m), "rms_error_depth_m": up_m}


def _layout(prospect: Prospect, grid: Grid) -> dict[str, float]:
    settings = prospect.settings
    steps = plan_stations(StationPlan(grid=grid, base_every=settings.plan.base_every))
    station_s = settings.design.setup_s + measuring_s(settings)
    return {
        "stations": grid.rows * grid.columns,
        "spacing_m": grid.spacing_m,
        **_errors(prospect, _stations_m(prospect, grid)),
        "walk_m": walk_m(steps),
        "duration_s": len(steps) * station_s + walk_m(steps) / settings.guidance.walking_speed_m_s,
    }


def _power(prospect: Prospect) -> dict[str, float]:
    """The loop is taken as a circle of its area, on the rock's surface for its eddy loss."""
    settings, given = prospect.settings, prospect.settings.design
    radius_m = settings.target.loop_radius_m or given.loop_radius_m
    if settings.target.loop_sides_m:
        radius_m = math.sqrt(math.prod(settings.target.loop_sides_m) / math.pi)
    loop = WireLoop(radius_m, given.wire_radius_m, given.turns)
    earth = LayeredEarth.half_space(prospect.conductivity_s_m)
    impedance_ohm = loop.impedance_ohm(prospect.frequency_hz, earth=earth)
    current_a = prospect.moment_am2 / loop.turn_area_m2
    power_w = current_a**2 * impedance_ohm.real
    on_s, off_s = settings.transmitter.keying_s or (1.0, 0.0)
    return {
        "loop_radius_m": radius_m,
        "current_a": current_a,
        "voltage_v": current_a * abs(impedance_ohm),
        "power_w": power_w,
        "battery_life_s": 3600 * given.battery_wh * given.efficiency / power_w * (1 + off_s / on_s),
    }


def _findings(values: dict[str, Any], wording: Wording) -> Iterator[str]:
    def length(key: str, source: dict[str, Any] = values) -> str:
        return wording.length(source[key])

    def errors(source: dict[str, Any]) -> str:
        across, depth = length("rms_error_across_m", source), length("rms_error_depth_m", source)
        return f"RMS errors of {across} across and {depth} in depth"

    yield (
        f"For a beacon of {values['moment_am2']:.3g} A m² at {length('depth_m')} in rock of "
        f"{values['conductivity_s_m']:.2g} S/m, the best frequency is "
        f"{values['best_frequency_hz']:g} Hz. This plan uses {values['frequency_hz']:g} Hz."
    )
    yield (
        f"The field overhead is {values['overhead_field_a_m']:.2g} A/m after "
        f"{values['rock_loss_db']:z.1f} dB lost in the rock, and the noise of a reading is "
        f"{values['noise_a_m']:.2g} A/m: a margin of {values['signal_to_noise_db']:.0f} dB."
    )
    yield (
        f"A square of {values['stations']} stations {length('spacing_m')} apart gives "
        f"{errors(values)}, and 95% intervals within ±{length('worst_ci95_m')} over the area."
    )
    if "as_written" in values:
        yield f"The survey file as it stands would give {errors(values['as_written'])}."
    yield f"Such a beacon is detected nine times in ten down to {length('detection_depth_m')}."
    yield (
        f"A loop of radius {length('loop_radius_m')} needs {values['current_a']:.2g} A at "
        f"{values['voltage_v']:.2g} V, or {values['power_w']:.2g} W; the battery lasts "
        f"{values['battery_life_s'] / 3600:.1f} hours."
    )
    hours = values["duration_s"] / 3600
    yield f"The survey takes {hours:.1f} hours and {length('walk_m')} of walking."


def _warnings(
    settings: BeaconSettings, values: dict[str, Any], wanted_m: float, wording: Wording
) -> Iterator[str]:
    unknown = {
        "target.depth_m": known_depth_m(settings).is_free,
        "target.moment_am2": settings.target.moment_am2.is_free,
        "ground.conductivity_s_m": settings.ground.conductivity_s_m.is_free,
        "design.noise_a_m_rthz": settings.design.noise_a_m_rthz is None,
    }
    if keys := [key for key, is_unknown in unknown.items() if is_unknown]:
        yield f"The simulated site's values stand in for {listed(keys)}. Give your site's."
    if values["detection_depth_m"] < values["depth_m"]:
        yield "The beacon may well go undetected. Use a larger loop, or average for longer."
    elif values["worst_ci95_m"] > wanted_m:
        yield (
            f"This grid does not reach ±{wording.length(wanted_m)} everywhere. Average for longer, "
            "search a smaller area, or let guidance add stations once the beacon is found."
        )
    if values["battery_life_s"] < values["duration_s"]:
        yield "The battery will not last the survey. Key the transmitter, or use a larger loop."


def _changes(prospect: Prospect, grid: Grid) -> dict[str, Any]:
    """Make the file follow the plan, over a simulated site that is the one planned for."""
    settings = prospect.settings
    changes: dict[str, Any] = {
        "transmitter.frequency_hz": prospect.frequency_hz,
        **{f"plan.grid.{key}": value for key, value in grid.model_dump().items()},
        "simulation.position_m": prospect.position_m.tolist(),
        "simulation.moment_am2": prospect.moment_am2,
        "simulation.noise_a_m_rthz": float(f"{prospect.noise_a_m_rthz:.3g}"),
    }
    if settings.design.noise_a_m_rthz:
        changes["design.noise_a_m_rthz"] = changes["simulation.noise_a_m_rthz"]
    if not settings.simulation.interface_depths_m:
        changes["simulation.conductivities_s_m"] = [prospect.conductivity_s_m]
    return changes
