"""Fit stacked waveforms: for a position if the stations allow, and otherwise for a range."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from models.arrays import FloatArray
from survey.fitting.conclusions import Wording, conclude, listed
from survey.fitting.estimate import MIN_STATIONS, Estimate, estimate
from survey.fitting.likelihood import Misfit
from survey.fitting.wiring import estimate_checking_wiring
from survey.methods.pulse.arrival import arrival
from survey.methods.pulse.calibration import with_source_of
from survey.methods.pulse.model import PulseModel
from survey.methods.pulse.settings import PulseSettings
from survey.methods.pulse.sounding import has_parallel_lines, sound
from survey.methods.pulse.traces import SENSORS, Traces
from survey.result import Result
from survey.table import Table

_SHORT_WINDOW = 0.3  # Of the diffusion time.
_EARLY_PULSE = 0.03  # Of the window.
_LOOSE = 0.5  # Of the depth.
_POOR_MODEL_ERROR = 0.03
_LEANING_DEG = 20.0
_NO_SIGNAL = (
    "No pulse was detected: noise alone explains the waveforms. That does not show that nobody is "
    "there. Check the trigger, lengthen the window, stack more, or search a wider area."
)


@dataclass(frozen=True)
class PulseFit:
    """What a result keeps for plots, guidance and the next update."""

    model: PulseModel
    estimate: Estimate | None = None
    values: FloatArray | None = None
    """Of the model's unknowns, at the best fit."""


def wording_of(settings: PulseSettings) -> Wording:
    return Wording("pulse", "source" if settings.source.is_buried else "receiver", settings.units)


def locate(table: Table, settings: PulseSettings) -> Result:
    return _analyse(table, settings, None, is_live=False)


def update(table: Table, settings: PulseSettings, previous: Result | None) -> Result:
    """Carry the previous solutions on while they still serve."""
    return _analyse(table, settings, previous.fit if previous else None, is_live=True)


def _analyse(
    table: Table, settings: PulseSettings, earlier: PulseFit | None, *, is_live: bool
) -> Result:
    if not len(table) or table.numbers("time_s").max() <= 0:
        message = "There are no readings after the trigger yet. Record a waveform at each station."
        return Result("pulse", False, warnings=[message])
    settings = with_source_of(table, settings)
    model = PulseModel(settings, Traces(table, settings))
    places = len(np.unique(model.traces.readings.points_m, axis=0))
    if places >= MIN_STATIONS and not has_parallel_lines(model):
        is_alike = earlier and earlier.model.settings == settings
        result = _position(model, earlier.estimate if earlier and is_alike else None)
    else:
        # Two stations can set the scale, but the crew is better served by going on to a third.
        result = _range(model, _has_scale(settings) or places > (2 if is_live else 1))
    return replace(result, assumptions=list(_assumptions(model)))


def _position(model: PulseModel, previous: Estimate | None) -> Result:
    found = estimate_checking_wiring(partial(estimate, model), model.traces.readings, previous)
    result = conclude(found, wording_of(model.settings))
    if not found.solutions:
        is_quiet = found.verdict == "no signal" and not _is_heard(model)
        warnings = [_NO_SIGNAL] if is_quiet else result.warnings
        return replace(result, warnings=warnings, fit=PulseFit(model, found))
    misfit = found.solutions[0].misfit
    remarks = _remarks(model, misfit, result.targets[0].parameters)
    fit = PulseFit(model, found, misfit.values[: len(model.unknowns)])
    return replace(result, warnings=[*result.warnings, *remarks], fit=fit)


def _is_heard(model: PulseModel) -> bool:
    return arrival(model.traces, model.unknowns[model.of_delay].value).is_clear


def _has_scale(settings: PulseSettings) -> bool:
    """One station's waveform is the same from twice as far in rock a quarter as conductive."""
    target, ground = settings.target, settings.ground
    known = (settings.source.strength, ground.conductivity_s_m, target.depth_m, target.z_m)
    return not all(each.is_free for each in known)


def _range(model: PulseModel, has_scale: bool) -> Result:
    settings, readings = model.settings, model.traces.readings
    counts = {"stations": len(readings.stations), "readings": len(readings)}
    result = Result("pulse", False, parameters=counts, fit=PulseFit(model))
    if not _is_heard(model):
        return replace(result, warnings=[_NO_SIGNAL])
    onward = f"A position takes {MIN_STATIONS} stations or more, well apart and not in one line."
    if settings.source.kind == "line":
        onward = f"A position takes {MIN_STATIONS} lines or more, laid in two directions."
    scale = f"source.{settings.source.strength_key}, ground.conductivity_s_m or target.depth_m"
    if not has_scale:
        message = f"A pulse arrives. Its range takes more stations, or one of {scale}. {onward}"
        return replace(result, detected=True, warnings=[message])
    found = sound(model)
    if found is None:
        message = (
            "A pulse arrives, but no single target explains it. Check [source] and the wiring."
        )
        return replace(result, warnings=[f"{message} {onward}"])

    misfit, told, length = found.best.misfit, found.parameters, wording_of(settings).length
    warnings = [f"There is a range but no position. {onward}", *_remarks(model, misfit, told)]
    if max(np.ptp(told["range_m_ci95"]), np.ptp(told["depth_m_ci95"])) > _LOOSE * told["depth_m"]:
        warnings.append(
            f"Range and depth are only loosely fixed. Give any of {scale}, or the tilt."
        )
    budget = misfit.weights.budget
    if budget.model_error > _POOR_MODEL_ERROR or misfit.trust.min() < 0.6:
        warnings.append(
            "The waveforms depart from the fit by more than noise explains, so do not rely on it. "
            "Check [source] and the sensors' filter_s, and measure again away from metal."
        )
    finding = (
        f"The {wording_of(settings).noun} is about {length(told['range_m'])} across from "
        f"{found.polar.station} and {length(told['depth_m'])} deep, under rock of "
        f"{told['conductivity_s_m']:.2g} S/m."
    )
    values = found.polar.cartesian(misfit.values[: len(found.polar.unknowns)])
    parameters = counts | {"range_from": found.polar.station} | told
    fit = PulseFit(model, None, values)
    return Result(
        "pulse",
        True,
        warnings=warnings,
        findings=[finding],
        parameters=parameters,
        fit=fit,
        headline=finding,
    )


def _remarks(model: PulseModel, misfit: Misfit, told: Mapping[str, Any]) -> Iterator[str]:
    """What only a pulse survey can get wrong."""
    time_s, window_s = told.get("diffusion_time_s"), model.traces.latest_s
    if time_s and not _EARLY_PULSE * window_s < time_s < window_s / _SHORT_WINDOW:
        yield (
            f"The pulse takes about {time_s:.2g} s to diffuse, which a window of {window_s:.2g} s "
            f"shows poorly. Set receiver.window_s near {2 * time_s:.1g} s."
        )
    gains, gain_sd = misfit.values[model.of_gains], model.settings.fit.gain_sd
    if gain_sd and np.ptp(gains) > 5 * gain_sd:
        high, low = (SENSORS[model.sensors[i]] for i in (gains.argmax(), gains.argmin()))
        yield (
            f"The sensor of {high} seems to read {np.expm1(np.ptp(gains)):.0%} higher than that of "
            f"{low}. Check their gains before acting on this, or raise fit.gain_sd."
        )
    if model.settings.source.kind == "loop" and told.get("tilt_deg", 0) > _LEANING_DEG:
        yield (
            "The loop leans, and its size is modelled as if it lay level. If its radius is over a "
            "tenth of its depth, the depth may be out by more than its interval."
        )


def _assumptions(model: PulseModel) -> Iterator[str]:
    settings, source = model.settings, model.settings.source
    where = "buried" if source.is_buried else "laid at each station, over one buried receiver"
    start = f"{source.delay_s.value:g} s after" if source.delay_s.value else "at"
    start = f"begins {start} the trigger" if source.delay_s.is_fixed else "has a steady delay"
    yield f"The source is a {source.kind}, {where}; its {source.waveform} current {start}."
    lie = f"slopes at {settings.ground.slope_deg:g}°" if settings.ground.slope_deg else "is level"
    rock = "may lie in layers" if model.rock.is_hedged else "is as the survey file gives it"
    yield f"The ground {lie}, and the rock {rock}."
    yield f"Each sensor's gain is right to about {settings.fit.gain_sd:.0%}, and it does not ring."
    if not model.traces.readings.noise_is_stated:
        yield "The noise was not stated, so it was estimated from the misfit."
    given = settings.target.model_fields_set
    known = [key for key in settings.target.known_keys() if key in given]
    if known := known + [source.strength_key] * (not source.strength.is_free):
        yield f"The survey file is right about {listed(known)}."
