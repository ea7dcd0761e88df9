"""A walk's plots: level against distance, loss against frequency, the rock, and the fading."""

from collections.abc import Iterator

import numpy as np

from survey.core.plots import Axis, Plot, Series
from survey.core.result import Result
from survey.core.table import Table
from survey.methods.drift.carrier import CarrierFit, summary
from survey.methods.drift.estimator import Walk, locate
from survey.methods.drift.messages import frequency
from survey.methods.drift.settings import DriftSettings
from survey.methods.drift.wall import CHI_SQUARED_95, ConstantProfile

DISTANCE = Axis("Distance", "m")
_CONSTANTS = {
    "relative_permittivity": Axis("Rock permittivity", logarithmic=True),
    "conductivity_s_m": Axis("Rock conductivity", "S/m", logarithmic=True),
    "coal_conductivity_s_m": Axis("Coal conductivity", "S/m", logarithmic=True),
}
_MOST_DELTA_CHI_SQUARED = 15.0


def plots(table: Table, settings: DriftSettings, result: Result) -> list[Plot]:
    walk = result.fit_as(Walk) or locate(table, settings).fit_as(Walk)
    assert walk
    numbered = list(enumerate(walk.carriers))
    levels = [series for group, each in numbered for series in _levels(each, group, settings)]
    is_ratio = bool(numbered) and all(carrier.is_ratio for carrier in walk.carriers)
    if is_ratio and walk.best:
        ends_m = np.array([0, max(carrier.distance_m[-1] for carrier in walk.carriers)])
        needed_db = np.full(2, settings.link.weakest_db)
        levels.append(Series("Radios need", "feature", ends_m, needed_db, len(numbered)))
    level = Axis("Received over sent" if is_ratio else "Level", "dB")
    drawn = [Plot("Signal against distance", "profile", DISTANCE, level, levels)]
    if sum(carrier.is_falling for carrier in walk.carriers) > 1:
        drawn.append(_spectrum(walk))
    if walk.wall and walk.wall.is_explained:
        drawn += map(_constant, walk.wall.constants)
    fades = [_fades(each, group, settings) for group, each in numbered if each.trend]
    if fades:
        drawn.append(Plot("Fading", "residuals", DISTANCE, Axis("Above the trend", "dB"), fades))
    return drawn


def _levels(carrier: CarrierFit, group: int, settings: DriftSettings) -> Iterator[Series]:
    at_m, level_db, odd = carrier.distance_m, carrier.level_db, carrier.suspect
    yield Series(frequency(carrier.frequency_hz), "measured", at_m[~odd], level_db[~odd], group)
    if odd.any():
        yield Series(
            "Suspect", "suspect", at_m[odd], level_db[odd], group, [*carrier.stations[odd]]
        )
    if carrier.trend and carrier.is_falling:
        along_m = np.linspace(at_m[carrier.used][0], at_m[carrier.used][-1], 50)
        trend_db = carrier.trend.middle_db(along_m) - carrier.spread_db(along_m, settings.guide)
        yield Series("Fit", "fitted", along_m, trend_db, group)
    if carrier.floor.power_db > level_db.min() - 20:
        yield Series("Noise", "guide", at_m[[0, -1]], np.full(2, carrier.floor.power_db), group)


def _fades(carrier: CarrierFit, group: int, settings: DriftSettings) -> Series:
    at_m = carrier.distance_m[carrier.used]
    trend_db = carrier.trend.middle_db(at_m) if carrier.trend else np.nan
    fades_db = carrier.level_db[carrier.used] + carrier.spread_db(at_m, settings.guide) - trend_db
    return Series(frequency(carrier.frequency_hz), "measured", at_m, fades_db, group)


def _spectrum(walk: Walk) -> Plot:
    falling = [carrier for carrier in walk.carriers if carrier.is_falling]
    at_mhz = np.array([carrier.frequency_hz for carrier in falling]) / 1e6
    middle, low, high = np.array([summary(carrier.attenuations_db_km) for carrier in falling]).T
    bars = np.column_stack([low, high, np.full(len(low), np.nan)]).ravel()
    series = [
        Series("Measured", "measured", at_mhz, middle),
        Series("95%", "region", at_mhz.repeat(3), bars),
    ]
    if walk.wall:
        series.append(Series("Smooth guide", "fitted", at_mhz, walk.wall.modelled_db_km, 1))
    axes = Axis("Frequency", "MHz"), Axis("Attenuation", "dB/km")
    return Plot("Loss against frequency", "profile", *axes, series)


def _constant(constant: ConstantProfile) -> Plot:
    axis = _CONSTANTS[constant.key]
    shown = np.minimum(constant.delta_chi_squared, _MOST_DELTA_CHI_SQUARED)
    series = [
        Series("Misfit", "fitted", constant.values, shown),
        Series("Ruled out above", "guide", constant.values[[0, -1]], np.full(2, CHI_SQUARED_95)),
    ]
    return Plot(f"{axis.label}: what fits", "profile", axis, Axis("Excess χ²"), series)
