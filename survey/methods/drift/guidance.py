"""What to measure next on a walk: go on while there is signal, then fill in."""

import math

import numpy as np

from models.arrays import FloatArray
from survey.core.method import Advice
from survey.core.rig import Step
from survey.methods.drift import plan
from survey.methods.drift.carrier import CarrierFit, summary
from survey.methods.drift.estimator import Walk
from survey.methods.drift.messages import frequency
from survey.methods.drift.settings import DriftSettings

_STATIONS_AT_ONCE = 5
_FADING_LENGTH_M = 0.5
"""Stations closer than this see the same fade."""


def advise(walk: Walk, settings: DriftSettings, here: Step | None) -> Advice | None:
    if not walk.carriers:
        return None
    carrier = walk.best or max(walk.carriers, key=lambda each: each.station_count)
    name, floor = frequency(carrier.frequency_hz), carrier.floor
    if accuracy := _accuracy_reached(carrier, settings):
        return Advice(f"At {name} {accuracy}, as asked.", accuracy_reached=True)
    if not carrier.station_count and math.isfinite(floor.clear_to_m):
        return Advice("No signal stands clear of the noise. Check the transmitter and antennas.")
    onward_m = _onward_m(carrier, settings)
    if len(onward_m):
        message = f"Walk on to {settings.length(onward_m[-1])}: a longer walk helps most."
        return Advice(message, _steps(onward_m, settings))
    between_m = _between_m(carrier)
    if not len(between_m):
        return Advice("More stations would not help. Raise the level, or find a longer stretch.")
    if here:
        here_m = float(here.place["distance_m"] or 0)
        between_m = between_m[:: -1 if here_m > between_m.mean() else 1]
    end = "The noise" if math.isfinite(floor.clear_to_m) else "The far end"
    message = f"{end} is reached at {name}. Fill in between stations, to average the fading."
    return Advice(message, _steps(between_m, settings))


def _accuracy_reached(carrier: CarrierFit, settings: DriftSettings) -> str:
    if not carrier.is_falling:
        return ""
    wanted_m, ranges_m = settings.guidance.accuracy_m, carrier.ranges_m(settings)
    if wanted_m and ranges_m is not None:
        middle_m, low_m, high_m = summary(ranges_m)
        half_width_m = max(high_m - middle_m, middle_m - low_m)
        return (
            f"the range is known to {settings.length(half_width_m)}"
            if half_width_m <= wanted_m
            else ""
        )
    middle, low, high = summary(carrier.attenuations_db_km)
    share = max(high - middle, middle - low) / middle
    return f"the loss is known to {share:.1%}" if share <= settings.design.accuracy else ""


def _onward_m(carrier: CarrierFit, settings: DriftSettings) -> FloatArray:
    if math.isfinite(carrier.floor.clear_to_m):
        return np.empty(0)
    step_m = settings.plan.step_m
    marks = round(carrier.distance_m[-1] / step_m) + 1 + np.arange(_STATIONS_AT_ONCE)
    end_m = min(settings.guide.length_m or math.inf, settings.fit.stop_m or math.inf)
    return np.asarray(marks[marks * step_m <= end_m] * step_m)


def _between_m(carrier: CarrierFit) -> FloatArray:
    """Return the middles of the gaps that say most about the slope: wide ones, near the ends."""
    at_m = np.unique(carrier.distance_m[carrier.used])
    gaps_m, middles_m = np.diff(at_m), (at_m[1:] + at_m[:-1]) / 2
    if not len(gaps_m):
        return middles_m
    worth = gaps_m * (np.abs(middles_m - at_m.mean()) + np.ptp(at_m) / 4)
    order = np.argsort(-worth, kind="stable")
    chosen = order[gaps_m[order] > 2 * _FADING_LENGTH_M][:_STATIONS_AT_ONCE]
    return np.asarray(np.sort(middles_m[chosen]).round(1))


def _steps(distances_m: FloatArray, settings: DriftSettings) -> list[Step]:
    end_m = settings.guide.length_m or math.inf
    reachable_m = distances_m[distances_m <= end_m].tolist()
    return [plan.step_at(plan.station_name(m, settings.units), m, settings) for m in reachable_m]
