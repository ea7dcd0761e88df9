"""Planning a cross-hole survey: frequency, spacing, signal, detection, error and time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.arrays import FloatArray
from survey.core.errors import InputError
from survey.core.method import Design
from survey.core.plots import Axis, Plot, Raster, Series
from survey.methods.crosshole import plan
from survey.methods.crosshole.fit.sensitivity import section_grid
from survey.methods.crosshole.performance import (
    PerformanceForecast,
    duration_s,
    dynamic_range_db,
    level_v,
    noise_v,
    second_frequency_hz,
    wavelength_m,
)
from survey.methods.crosshole.plots import ALONG, HEIGHT
from survey.methods.crosshole.settings import CrossholePlanSettings, CrossholeSettings
from survey.methods.crosshole.views import STEP_WAVELENGTHS, HolePair, easy_step_m, shadow_reach_m
from survey.radio.settings import LOAD_OHM

_FREQUENCY_STEP = 1.15
# The tunnel may be smaller than expected, so the frequency is chosen for the worst of these sizes.
_SIZES = (0.5, 0.7, 1.0)
# A higher frequency adds stations and the risk of skipping a cycle, so the lowest is chosen that
# has this share of the best margin, or else an ample one.
_NEAR_THE_BEST = 0.75
_AMPLE_MARGIN = 150.0
_PAST_THE_BEST = 3
_FEWEST_VIEWS_IN_BEDS = 5
_FEWEST_STATIONS = 24
_TILTS_DEG = (-25, -15, -5, 5, 15, 25)
_NARROW_DEG = 25
_LEAST_SIGNAL_TO_NOISE_DB = 26.0
_LIKELY = 0.9


def design(settings: CrossholeSettings) -> Design:
    has_views = bool(settings.plan.views)
    given = settings if has_views else _changed(settings, _first_views(settings))
    frequencies_hz, margins = _frequency_curve(given)
    best_hz = float(frequencies_hz[_chosen(margins)])
    changes = _plan_at(given, best_hz)
    second_hz = second_frequency_hz(settings, best_hz) if settings.design.water_table else None
    if second_hz:
        changes["frequencies_hz"] = [second_hz, best_hz]
    advised = _changed(given, changes)
    forecast = PerformanceForecast(advised, plan.traverses(advised))
    along_m, z_m, places_m = section_grid(forecast.problem.readings, 5, 30)
    chances = forecast.detection_probability(places_m)
    rows = slice(None, None, len(z_m) // 6 + 1)
    errors_m = np.array(
        [[np.hypot(*forecast.error_m(*at)) for at in row] for row in places_m[rows]]
    )
    errors_m[chances[rows] < 0.5] = np.nan
    by_depth = chances.mean(axis=1)
    likely_m = z_m[by_depth >= _LIKELY]

    values = {
        "best_frequency_hz": best_hz,
        "second_frequency_hz": second_hz,
        "wavelength_m": wavelength_m(settings, best_hz),
        "step_m": changes["step_m"],
        **_summary(forecast),
        "likely_detection_z_m": likely_m[[0, -1]] if len(likely_m) else None,
        "detection": {"z_m": z_m, "probability": by_depth},
        "error_map": {"along_m": along_m, "z_m": z_m[rows], "error_m": errors_m},
        "as_written": _summary(PerformanceForecast(settings, plan.traverses(settings)))
        if has_views
        else None,
    }
    margin = Axis("Evidence expected over needed", logarithmic=True)
    plots = [
        Plot(
            "Choice of frequency",
            "profile",
            Axis("Frequency", "Hz", logarithmic=True),
            margin,
            [Series("Least favourable size", "fitted", frequencies_hz, margins)],
        ),
        Plot(
            "Detection",
            "profile",
            Axis("z", "m", inverted=True),
            Axis("Probability"),
            [Series("Mean along the section", "fitted", z_m, by_depth)],
        ),
    ]
    if np.isfinite(errors_m).any():
        raster = Raster(along_m, z_m[rows], errors_m, Axis("Root mean square error", "m"))
        plots.append(Plot("Expected error", "section", ALONG, HEIGHT, raster=raster))
    if has_views and changes["views"] == _views_of(settings, keep_all=True):
        del changes["views"]  # Leaves the user's comments and units as they are.
    dotted = {f"plan.{key}": value for key, value in changes.items()}
    warnings = list(_warnings(values, forecast))
    if not has_views and settings.design.depths_m is None:
        warnings.append("The depths are a guess. Under [design], give depths_m = [TOP, BOTTOM].")
    return Design(list(_findings(values, advised)), values, plots, warnings, dotted)


def _changed(settings: CrossholeSettings, changes: dict[str, Any]) -> CrossholeSettings:
    changed = CrossholePlanSettings.model_validate(
        {**settings.plan.model_dump(exclude_unset=True), **changes}
    )
    return settings.model_copy(update={"plan": changed})


def _views_of(settings: CrossholeSettings, *, keep_all: bool = False) -> list[dict[str, Any]]:
    dropped = set() if keep_all else {"frequencies_hz", "step_m"}
    return [view.model_dump(exclude_none=True, exclude=dropped) for view in settings.plan.views]


def _plan_at(settings: CrossholeSettings, frequency_hz: float) -> dict[str, Any]:
    """Return the `[plan]` keys that log the same views at this frequency."""
    longest_m = max(abs(view.stop_m - view.start_m) for view in settings.plan.views)
    step_m = STEP_WAVELENGTHS * wavelength_m(settings, frequency_hz)
    holes = settings.plan.model_dump(include={"tx_hole", "rx_holes"}, exclude_none=True)
    return {
        **holes,
        "frequencies_hz": [frequency_hz],
        "step_m": easy_step_m(min(step_m, longest_m / _FEWEST_STATIONS or step_m), settings),
        "views": _views_of(settings),
    }


def _chosen(margins: FloatArray) -> int:
    return int(np.argmax(margins >= min(_NEAR_THE_BEST * margins.max(), _AMPLE_MARGIN)))


def _frequency_curve(settings: CrossholeSettings) -> tuple[FloatArray, FloatArray]:
    low_hz, high_hz = sorted(settings.design.band_hz)
    count = min(int(np.log(high_hz / low_hz) / np.log(_FREQUENCY_STEP)) + 1, 40)
    rounded = [float(f"{hz:.2g}") for hz in np.geomspace(low_hz, high_hz, count)]
    tried_hz: list[float] = []
    margins: list[float] = []
    for frequency_hz in np.unique(np.clip(rounded, low_hz, high_hz)).tolist():
        trial = _changed(settings, _plan_at(settings, frequency_hz))
        forecast = PerformanceForecast(trial, plan.traverses(trial))
        if margins and any(panel.is_too_large for panel in forecast.panels):
            break
        along_m = section_grid(forecast.problem.readings, 5)[0][1:-1]
        places_m = np.column_stack([along_m, np.full(len(along_m), forecast.middle_m[1])])
        found = forecast.margins(places_m[None], _SIZES)[0]
        tried_hz.append(frequency_hz)
        margins.append(float(np.exp(np.log(found).mean(axis=0)).min()))
        # Higher frequencies are slow to forecast, so stop a little past the choice.
        if max(margins) > 1 and len(margins) - _chosen(np.array(margins)) > _PAST_THE_BEST:
            break
    return np.array(tried_hz), np.array(margins)


def _first_views(settings: CrossholeSettings) -> dict[str, Any]:
    """Return `[plan]` keys for offset views that cover the depths asked for, or else a guess."""
    names = list(settings.holes)
    tx_hole = settings.plan.tx_hole or next(iter(names), "")
    rx_holes = settings.plan.rx_holes or [name for name in names if name != tx_hole]
    if not rx_holes:
        raise InputError("A plan needs two holes. Add a [holes.NAME] section for each.")
    pairs = [HolePair((tx_hole, name), settings) for name in rx_holes]
    reach_m = np.min([pair.reach_m() for pair in pairs], axis=0)
    spacing_m = float(np.linalg.norm(np.diff(pairs[0].points_m(np.zeros(2)), axis=0)))
    whole_m = (0, reach_m.min()) if np.isfinite(reach_m.min()) else (spacing_m, 1.5 * spacing_m)
    top_m, bottom_m = sorted(settings.design.depths_m or whole_m)
    ends_m = pairs[0].points_m(np.full(2, (top_m + bottom_m) / 2))
    range_m, radius_m = float(np.linalg.norm(ends_m[1] - ends_m[0])), settings.design.radius_m
    beyond_m = shadow_reach_m(radius_m, radius_m, range_m)
    views: list[dict[str, float]] = []
    for tilt in np.radians(_TILTS_DEG):
        offset_m = float(f"{range_m * np.tan(tilt):.2g}")
        start_m = max(top_m - beyond_m - offset_m / 2, radius_m, radius_m - offset_m)
        stop_m = min(bottom_m + beyond_m - offset_m / 2, reach_m[0], reach_m[1] - offset_m)
        if stop_m > start_m:
            run_m = np.ceil(100 * start_m) / 100, np.floor(100 * stop_m) / 100
            start_m, stop_m = run_m[:: -1 if len(views) % 2 else 1]
            views.append({"start_m": float(start_m), "stop_m": float(stop_m), "offset_m": offset_m})
    if not views:
        raise InputError(
            "The depths to search are out of the probes' reach. Check [design] depths_m."
        )
    return {"tx_hole": tx_hole, "rx_holes": rx_holes, "views": views}


def _summary(forecast: PerformanceForecast) -> dict[str, Any]:
    settings, weakest_v = forecast.settings, float(forecast.signals_v.min())
    along_m, depth_m = forecast.error_m(*forecast.middle_m)
    shortfall_db = _LEAST_SIGNAL_TO_NOISE_DB - 20 * np.log10(weakest_v / noise_v(settings))
    power_w = level_v(settings) ** 2 / LOAD_OHM
    return {
        "views": len(forecast.traverses),
        "view_spread_deg": _spread_deg(forecast),
        "stations": sum(len(traverse.depths_m) for traverse in forecast.traverses),
        "duration_s": duration_s(settings, forecast.traverses),
        "weakest_signal_v": weakest_v,
        "noise_v": noise_v(settings),
        "signal_to_noise_db": _LEAST_SIGNAL_TO_NOISE_DB - shortfall_db,
        "transmitter_power_w": power_w,
        "least_power_w": power_w * 10 ** (shortfall_db / 10),
        "battery_life_s": settings.design.battery_life_s(power_w),
        "detection_probability": float(
            forecast.detection_probability(forecast.middle_m[None, None])[0, 0]
        ),
        "expected_error_m": {"along": along_m, "depth": depth_m},
    }


def _spread_deg(forecast: PerformanceForecast) -> float:
    course_m = forecast.problem.readings.receiver_m - forecast.problem.readings.source_m
    tilts = np.arctan2(course_m[:, 1] * np.sign(course_m[:, 0]), np.abs(course_m[:, 0]))
    return float(np.degrees(np.ptp(tilts)))


def _lengths(settings: CrossholeSettings, lengths_m: Sequence[float]) -> list[str]:
    return [settings.length(m, min(abs(m), settings.design.radius_m)) for m in lengths_m]


def _errors(summary: dict[str, Any], settings: CrossholeSettings) -> str:
    along, depth = _lengths(settings, list(summary["expected_error_m"].values()))
    return (
        f"is detected {summary['detection_probability']:.0%} of the time, with a typical error of "
        f"{along} along the section and {depth} in depth"
    )


def _beds(settings: CrossholeSettings) -> str:
    design = settings.design
    beds = f", in beds of {design.bed_contrast:.0%} contrast" if design.bed_contrast else ""
    return beds + (", with a water table" if design.water_table else "")


def _findings(values: dict[str, Any], settings: CrossholeSettings) -> Iterator[str]:
    radius, wavelength, step = _lengths(
        settings, (settings.design.radius_m, values["wavelength_m"], values["step_m"])
    )
    yield (
        f"Best frequency: {values['best_frequency_hz'] / 1e6:g} MHz, a wavelength of {wavelength} "
        f"in the rock. A tunnel of radius {radius}, or down to half that, stands out "
        f"there from rock that is {settings.design.unevenness:.1%} heterogeneous{_beds(settings)}."
    )
    if values["second_frequency_hz"]:
        yield (
            f"Log each view at {values['second_frequency_hz'] / 1e6:g} MHz too. At one frequency, "
            "a sharp water table can hide a tunnel that lies near it."
        )
    yield (
        f"Spacing: a station every {step}, in {values['views']} views over "
        f"{values['view_spread_deg']:.0f}° of angle; {values['stations']} stations in all."
    )
    yield (
        f"Link: the weakest direct wave is {1e6 * values['weakest_signal_v']:.3g} µV, "
        f"{abs(values['signal_to_noise_db']):.0f} dB "
        f"{'above' if values['signal_to_noise_db'] >= 0 else 'below'} the noise, from "
        f"{_power(values['transmitter_power_w'])}. To follow the nulls takes "
        f"{_LEAST_SIGNAL_TO_NOISE_DB:.0f} dB, or {_power(values['least_power_w'])}."
    )
    if dynamic_range_db(settings) is None:  # For a bare analyser, this is a warning.
        yield from _stand_ins(settings)
    yield (
        f"In the section's middle, a round tunnel of that radius {_errors(values, settings)}. Any "
        "error of the holes adds to that."
    )
    if values["likely_detection_z_m"] is not None:
        low, high = _lengths(settings, values["likely_detection_z_m"])
        yield f"Detection is at least {_LIKELY:.0%} likely from z = {high} to {low}."
    yield (
        f"Time: about {values['duration_s'] / 60:.0f} minutes once rigged. The battery lasts "
        f"{values['battery_life_s'] / 3600:.1f} hours."
    )
    if values["as_written"]:
        errors = _errors(values["as_written"], settings)
        yield f"With the file's own frequency and spacing, it {errors}."


def _stand_ins(settings: CrossholeSettings) -> Iterator[str]:
    """Say which figures of the link the survey file left to defaults."""
    range_db = dynamic_range_db(settings)
    stand_ins = []
    if settings.design.gain_db is None and "gain_db" not in settings.simulation.model_fields_set:
        stand_ins.append("perfect antennas and cables with no amplifier (gain_db)")
    if range_db is not None:
        stand_ins.append(f"the analyser's usual dynamic range of {range_db:.0f} dB (noise_v_rthz)")
    elif settings.design.noise_v_rthz is None:
        stand_ins.append(f"noise of {settings.simulation.noise_v_rthz:g} V/√Hz (noise_v_rthz)")
    if stand_ins:
        yield (
            f"The link assumes {' and '.join(stand_ins)}. Real antennas in holes can lose tens of "
            "decibels more. Measure yours, and give the figures under [design]."
        )


def _warnings(values: dict[str, Any], forecast: PerformanceForecast) -> Iterator[str]:
    settings, range_db = forecast.settings, dynamic_range_db(forecast.settings)
    if range_db is not None:
        yield from _stand_ins(settings)
    if values["signal_to_noise_db"] < _LEAST_SIGNAL_TO_NOISE_DB:
        remedy = "Raise the power, average for longer" if range_db is None else "Add an amplifier"
        yield f"The signal is too weak. {remedy}, or drill closer holes."
    is_hard = settings.design.water_table or settings.design.bed_contrast >= 0.2
    if is_hard and values["views"] < _FEWEST_VIEWS_IN_BEDS:
        yield f"Strong beds or a water table need {_FEWEST_VIEWS_IN_BEDS} views. Add more offsets."
    if values["detection_probability"] < _LIKELY:
        yield "Such a tunnel could well be missed. Add views, or drill closer holes."
    if values["view_spread_deg"] < _NARROW_DEG:
        yield "The views span few angles, which blurs distance along the section. Add steeper ones."
    if values["duration_s"] > values["battery_life_s"]:
        yield "The battery will not last. Carry a second, or log continuously."
    if forecast.is_partial:
        yield "The forecast covers the middle of the largest section only; the time covers it all."


def _power(power_w: float) -> str:
    return f"{1e3 * power_w:.3g} mW" if power_w < 0.9995 else f"{float(f'{power_w:.3g}'):,g} W"
