"""Planning a walk: frequency, link budget, spacing, expected error and time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from models.arrays import FloatArray
from models.constants import DB_PER_NEPER
from models.errors import ModelError
from survey.core.errors import InputError
from survey.core.method import Design
from survey.core.plots import Axis, Plot, Series
from survey.core.units import from_metres, to_metres
from survey.methods.drift import plan
from survey.methods.drift.carrier import fit_start_m
from survey.methods.drift.constants import CLEARANCE_DB, LEAST_STATIONS
from survey.methods.drift.guide import near_zone_m
from survey.methods.drift.messages import figures, frequency
from survey.methods.drift.plots import DISTANCE
from survey.methods.drift.settings import DriftSettings
from survey.methods.drift.site import SimulatedPath
from survey.radio.settings import LOAD_OHM, SIMULATED_ANALYSER_LEVEL_V

_USUAL_BANDS_HZ = {"tunnel": (100e6, 900e6), "seam": (100e3, 3e6), "cable": (100e3, 3e6)}
_STEPS = (500, 200, 100, 50, 20, 10, 5, 2, 1)
"""Marks that are easy to stake out, in the survey's units."""
_FEWEST_STATIONS = 25
_MOST_STATIONS = 400
_NEAR_THE_LEAST = 1.2
_COVERAGE_FACTOR = 2.6
"""Of a 95% interval. It exceeds a Gaussian's, since the fading's nature is fitted too."""


def design(settings: DriftSettings) -> Design:
    trials = _paths_in_band(settings)
    ranges_m = np.array([path.range_m() for path in trials])
    best = max(trials, key=lambda path: (path.range_m(), _clear_to_m(path, settings)))
    if _clear_to_m(best, settings) <= near_zone_m(settings.guide, best.frequency_hz):
        raise InputError(
            f"At {frequency(best.frequency_hz)} the signal would be lost in the noise before it "
            "could be fitted. Raise level_v under [radio], or check gain_db under [simulation]."
        )
    frequencies_hz = sorted({best.frequency_hz, *(settings.plan.frequencies_hz or ())})
    paths = [
        best if hz == best.frequency_hz else SimulatedPath(settings, hz) for hz in frequencies_hz
    ]
    walk = _walk(best, paths, settings)
    advised = settings.model_copy(update={"plan": settings.plan.model_copy(update=walk)})
    along_m = plan.distances_m(advised)
    carriers = [_forecast(path, along_m, settings) for path in paths]
    reach_m = np.linspace(1, 1.5 * max(ranges_m.max(), 10), 60)
    chances = best.share_above(reach_m, settings.link.weakest_db)
    ends_m = along_m[np.unique(np.linspace(0, len(along_m) - 1, 12).astype(int))]
    errors = np.array([_error_db_km(best, along_m[along_m <= m], settings) for m in ends_m])
    power_w = _level_v(settings) ** 2 / LOAD_OHM
    values = {
        "best_frequency_hz": best.frequency_hz,
        **carriers[frequencies_hz.index(best.frequency_hz)],
        **walk,
        "stations": len(along_m),
        "duration_s": _duration_s(along_m, len(paths), settings),
        "transmitter_power_w": power_w,
        "battery_life_s": settings.design.battery_life_s(power_w),
        "carriers": carriers,
        "link": {"distance_m": reach_m, "probability": chances},
        "error_curve": {"stop_m": ends_m, "expected_error_db_km": errors},
    }
    at_mhz, known = np.array([path.frequency_hz for path in trials]) / 1e6, np.isfinite(errors)
    plots = [
        _curve(
            "Choice of frequency", Axis("Frequency", "MHz"), Axis("Range", "m"), at_mhz, ranges_m
        ),
        _curve("Where the radios work", DISTANCE, Axis("Share of places"), reach_m, chances),
    ]
    if known.any():
        axes = Axis("End of the walk", "m"), Axis("Error", "dB/km", logarithmic=True)
        plots.append(_curve("Expected error", *axes, ends_m[known], errors[known]))
    changes = {f"plan.{key}": v for key, v in {"frequencies_hz": frequencies_hz, **walk}.items()}
    findings = list(_findings(values, best, at_mhz, settings))
    return Design(findings, values, plots, list(_warnings(values, settings)), changes)


def _curve(title: str, x_axis: Axis, y_axis: Axis, x: FloatArray, y: FloatArray) -> Plot:
    return Plot(title, "profile", x_axis, y_axis, [Series("Predicted", "fitted", x, y)])


def _paths_in_band(settings: DriftSettings) -> list[SimulatedPath]:
    planned_hz = settings.plan.frequencies_hz or []
    band_hz = settings.design.band_hz or planned_hz or _USUAL_BANDS_HZ[settings.guide.kind]
    low_hz, high_hz = min(band_hz), max(band_hz)
    rounded_hz = [float(f"{hz:.2g}") for hz in np.geomspace(low_hz, high_hz, 14)[1:-1]]
    paths = []
    for frequency_hz in np.unique(np.clip([low_hz, *rounded_hz, high_hz], low_hz, high_hz)):
        with suppress(ModelError):
            paths.append(SimulatedPath(settings, float(frequency_hz)))
    if not paths:
        raise InputError(
            f"This {settings.guide.kind} guides nothing from {frequency(low_hz)} to "
            f"{frequency(high_hz)}. Check [guide], or give another band_hz under [design]."
        )
    return paths


def _has_analyser(settings: DriftSettings) -> bool:
    return bool(settings.radio.receiver and not settings.radio.transmitter)


def _level_v(settings: DriftSettings) -> float:
    return SIMULATED_ANALYSER_LEVEL_V if _has_analyser(settings) else settings.radio.level_v


def _noise_db(settings: DriftSettings) -> float:
    """Return the noise's power in one reading, over the power sent."""
    acquisition = settings.acquisition
    bandwidth_hz = acquisition.averaging.noise_bandwidth_hz
    if _has_analyser(settings):
        bandwidth_hz = 1 / (acquisition.time_constant_s * acquisition.averages)
    noise = max(settings.simulation.noise_v_rthz, 1e-15) / _level_v(settings)
    return 10 * math.log10(2 * noise**2 * bandwidth_hz)


def _clear_to_m(path: SimulatedPath, settings: DriftSettings) -> float:
    return path.distance_to_m(_noise_db(settings) + CLEARANCE_DB)


def _fitted_m(path: SimulatedPath, along_m: FloatArray, settings: DriftSettings) -> FloatArray:
    start_m = fit_start_m(settings, path.frequency_hz)
    stop_m = min(_clear_to_m(path, settings), settings.fit.stop_m or math.inf)
    return along_m[(along_m >= start_m) & (along_m <= stop_m)]


def _error_db_km(path: SimulatedPath, along_m: FloatArray, settings: DriftSettings) -> float:
    """Return the standard error of a least-squares slope through the site's fading."""
    at_m, site = _fitted_m(path, along_m, settings), settings.simulation
    if len(at_m) < LEAST_STATIONS:
        return math.inf
    centred_m = at_m - at_m.mean()
    shared = np.exp(-np.abs(at_m[:, None] - at_m) / site.shadowing_m)
    noise_over_signal = 10 ** ((_noise_db(settings) - path.mean_db(at_m)) / 10)
    own_db2 = site.fading_db**2 + DB_PER_NEPER**2 / 2 * noise_over_signal
    variance = site.shadowing_db**2 * centred_m @ shared @ centred_m + own_db2 @ centred_m**2
    return 1000 * math.sqrt(variance) / float(centred_m @ centred_m)


def _walk(
    best: SimulatedPath, paths: list[SimulatedPath], settings: DriftSettings
) -> dict[str, float]:
    """Return the widest marks that fix the best frequency's loss and give each enough stations."""
    given = settings.plan
    planned_m = max(given.start_m, given.stop_m) if given.stop_m else math.inf
    end_m = min(settings.guide.length_m or planned_m, _clear_to_m(best, settings))
    steps_m = [to_metres(step, settings.units) for step in _STEPS]
    steps_m = [m for m in steps_m if end_m / m <= _MOST_STATIONS] or steps_m[:1]
    walks_m = [_marks_m(step_m, end_m) for step_m in steps_m]
    wanted_db_km = settings.design.accuracy * best.mode.attenuation_db_km / _COVERAGE_FACTOR
    # Closer marks do not average shadowing away, so near the least error they are wasted.
    wanted_db_km = max(wanted_db_km, _NEAR_THE_LEAST * _error_db_km(best, walks_m[-1], settings))

    def is_enough(along_m: FloatArray) -> bool:
        counts = [len(_fitted_m(path, along_m, settings)) for path in paths]
        return (
            counts[paths.index(best)] >= _FEWEST_STATIONS
            and all(count >= 2 * LEAST_STATIONS for count in counts if count)
            and _error_db_km(best, along_m, settings) <= wanted_db_km
        )

    step_m, stop_m = next(filter(is_enough, walks_m), walks_m[-1])[[0, -1]].round(6).tolist()
    return {"start_m": step_m, "stop_m": stop_m, "step_m": step_m}


def _marks_m(step_m: float, end_m: float) -> FloatArray:
    stations = min(max(int(end_m / step_m + 1e-6), 1), _MOST_STATIONS)
    return np.linspace(step_m, stations * step_m, stations)


def _forecast(path: SimulatedPath, along_m: FloatArray, settings: DriftSettings) -> dict[str, Any]:
    return {
        "frequency_hz": path.frequency_hz,
        "attenuation_db_km": path.mode.attenuation_db_km,
        "expected_error_db_km": _error_db_km(path, along_m, settings),
        "range_m": path.range_m(),
        "repeater_spacing_m": path.range_m(settings.link.reserve_db),
        "signal_to_noise_db": float(path.mean_db(along_m[:1])[0]) - _noise_db(settings),
        "clear_to_m": _clear_to_m(path, settings),
    }


def _duration_s(along_m: FloatArray, carriers: int, settings: DriftSettings) -> float:
    reading_s = settings.acquisition.averaging.reading_s
    walking_s = float(along_m[-1]) / settings.guidance.walking_speed_m_s
    return walking_s + len(along_m) * (settings.design.setup_s + carriers * reading_s)


def _findings(
    values: dict[str, Any], best: SimulatedPath, at_mhz: FloatArray, settings: DriftSettings
) -> Iterator[str]:
    band = " to ".join(dict.fromkeys(frequency(1e6 * mhz) for mhz in at_mhz[[0, -1]]))
    yield (
        f"Best frequency, of {band}: {frequency(best.frequency_hz)}. The radios should reach "
        f"{settings.length(values['range_m'])} there, with repeaters "
        f"{settings.length(values['repeater_spacing_m'])} apart."
    )
    yield (
        f"Spacing: a station every {from_metres(values['step_m'], settings.units):.4g} "
        f"{settings.units} out to {settings.length(values['stop_m'])}; "
        f"{values['stations']} stations in all."
    )
    for each in values["carriers"]:
        error = each["expected_error_db_km"]
        measured = f"a typical error of {figures(error, 2)}" if error < math.inf else "no estimate"
        yield (
            f"{frequency(each['frequency_hz'])}: {figures(each['attenuation_db_km'])} dB/km, with "
            f"{measured}. The signal starts {each['signal_to_noise_db']:.0f} dB above the noise "
            f"and stays clear of it to {settings.length(each['clear_to_m'])}."
        )
    yield (
        f"Time: about {values['duration_s'] / 60:.0f} minutes once rigged, one way. Sending "
        f"{1e3 * values['transmitter_power_w']:.2g} mW, the battery lasts "
        f"{values['battery_life_s'] / 3600:.1f} hours."
    )
    yield (
        f"This is for the smooth, straight {settings.guide.kind} under [simulation], with rock of "
        f"{best.constants['conductivity_s_m']:g} S/m and relative permittivity "
        f"{best.constants['relative_permittivity']:g}. A real one usually loses more."
    )


def _warnings(values: dict[str, Any], settings: DriftSettings) -> Iterator[str]:
    for each in values["carriers"]:
        if math.isinf(each["expected_error_db_km"]):
            yield (
                f"At {frequency(each['frequency_hz'])} too few stations lie between the near zone "
                "and the noise or the far end. Raise the level, or leave that frequency out."
            )
    share = _COVERAGE_FACTOR * values["expected_error_db_km"] / values["attenuation_db_km"]
    if settings.design.accuracy < share < math.inf:
        yield (
            f"The loss will be known only to about {share:.0%}, not the "
            f"{settings.design.accuracy:.0%} asked for. It takes a longer walk or more signal."
        )
    if values["duration_s"] > values["battery_life_s"]:
        yield "The battery will not last. Carry a second, or measure fewer stations."
