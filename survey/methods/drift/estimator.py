"""From levels along a walk to attenuations, the rock's constants and a radio's range."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survey.core.grouping import CHANNEL_TOLERANCE, label, members, nominal_frequencies_hz
from survey.core.result import FitState, Result
from survey.core.table import Table
from survey.methods.drift import messages
from survey.methods.drift.carrier import CarrierFit, fit_carrier, summary
from survey.methods.drift.messages import frequency
from survey.methods.drift.settings import DriftSettings
from survey.methods.drift.wall import Wall, fit_wall

MOST_CARRIERS = 12
_MAIN_KEYS = ("frequency_hz", "attenuation_db_km", "scatter_db", "range_m", "repeater_spacing_m")


@dataclass(frozen=True)
class Walk(FitState):
    carriers: Sequence[CarrierFit]
    best: CarrierFit | None
    """The one that carries farthest."""
    wall: Wall | None


def locate(table: Table, settings: DriftSettings) -> Result:
    groups, warnings = _by_frequency(table)
    carriers = [fit_carrier(frequency_hz, rows, settings) for frequency_hz, rows in groups]
    falling = [carrier for carrier in carriers if carrier.is_falling]
    values = [_values(carrier, settings) for carrier in falling]
    for carrier in carriers:
        warnings += messages.carrier_warnings(carrier, settings)
    if not falling:
        return Result("drift", False, warnings=warnings, fit=Walk(carriers, None, None))
    ranked = sorted(values, key=lambda each: (-each.get("range_m", -1), each["attenuation_db_km"]))
    best = falling[values.index(ranked[0])]
    wall = None if settings.guide.size.is_free else fit_wall(falling, settings)
    parameters = {k: v for k, v in ranked[0].items() if k.removesuffix("_ci95") in _MAIN_KEYS}
    for constant in wall.constants if wall and wall.is_explained else ():
        parameters[constant.key] = constant.estimate()
        parameters[f"{constant.key}_ci95"] = constant.bounds()
    suspects = (name for carrier in carriers for name in carrier.stations[carrier.suspect])
    return Result(
        "drift",
        True,
        suspect_stations=list(dict.fromkeys(suspects)),
        warnings=[
            *warnings,
            *messages.range_warnings(ranked, best, settings),
            *messages.wall_warnings(wall, falling, settings),
        ],
        findings=[
            *messages.carrier_findings(ranked, settings),
            *messages.wall_findings(wall, falling, settings),
        ],
        assumptions=list(messages.assumptions(ranked[0], wall, settings)),
        parameters={**parameters, "carriers": values},
        fit=Walk(carriers, best, wall),
        headline=messages.headline(ranked[0], settings),
    )


def _by_frequency(table: Table) -> tuple[list[tuple[float, Table]], list[str]]:
    """Group the readings, and say what could not be used."""
    frequencies_hz, warnings = table.numbers("frequency_hz"), []
    sound = (frequencies_hz > 0) & (table.numbers("distance_m") > 0)
    sound &= np.isfinite(table.numbers("magnitude_db"))
    if not sound.all():
        warnings.append(
            f"{(~sound).sum()} of the readings had no level, or a distance or frequency of zero, "
            "and were not fitted. Measure distance from the transmitter."
        )
    rows = np.flatnonzero(sound)
    rows = rows[np.argsort(frequencies_hz[rows], kind="stable")]
    nominal_hz = nominal_frequencies_hz(frequencies_hz[rows], CHANNEL_TOLERANCE)
    groups = [rows[own] for own in members(label(nominal_hz))]
    if len(groups) > MOST_CARRIERS:
        warnings.append(
            f"Only {MOST_CARRIERS} of the {len(groups)} frequencies, spread over the band, were "
            "fitted. To fit others, give a table of those alone."
        )
        groups = [groups[round(at)] for at in np.linspace(0, len(groups) - 1, MOST_CARRIERS)]
    return [(float(np.median(frequencies_hz[g])), table.select(g)) for g in groups], warnings


def _values(carrier: CarrierFit, settings: DriftSettings) -> dict[str, Any]:
    values: dict[str, Any] = {
        "name": frequency(carrier.frequency_hz),
        "frequency_hz": carrier.frequency_hz,
    }
    draws = {
        "attenuation_db_km": carrier.attenuations_db_km,
        "scatter_db": carrier.trend.scatter_db if carrier.trend else None,
        "range_m": carrier.ranges_m(settings),
    }
    for key, each in draws.items():
        if each is not None:
            values[key], *values[f"{key}_ci95"] = summary(each)
    if (hops_m := carrier.ranges_m(settings, settings.link.reserve_db)) is not None:
        values["repeater_spacing_m"] = summary(hops_m)[1]
    fitted_m = carrier.distance_m[carrier.used]
    return values | {"fitted_from_m": float(fitted_m[0]), "fitted_to_m": float(fitted_m[-1])}
