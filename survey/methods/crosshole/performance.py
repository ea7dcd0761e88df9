"""What a plan can expect in ground of a stated kind: signal, detection, error and time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from models.arrays import FloatArray
from models.errors import ModelError
from models.media import wavenumber_per_m
from models.scattering.direct import direct_coupling
from survey.core.errors import InputError
from survey.methods.crosshole import constants, messages, plan
from survey.methods.crosshole.estimator import fitted_sections
from survey.methods.crosshole.fit.bodies import Disc, Hypothesis, sought_fills
from survey.methods.crosshole.fit.panels import Panel, split_into_panels
from survey.methods.crosshole.fit.search import Template
from survey.methods.crosshole.fit.sensitivity import margins
from survey.methods.crosshole.fit.solver import Linearisation, Problem
from survey.methods.crosshole.forecast import Forecast, planned_table
from survey.methods.crosshole.settings import CrossholeSettings
from survey.radio.settings import SIMULATED_ANALYSER_LEVEL_V

_MOST_READINGS = 3000
_FORECAST_STEP_WAVELENGTHS = 0.3
# What the fit leaves unexplained: a floor, and a multiple of the ground's mean square phase.
_LEAST_MISFIT = 0.015
_MISFIT_PER_RAD2 = 0.02
# The error along and in depth: a multiple of the posterior sd, and what ground that varies the
# phase by a radian adds. Calibrated on four plans as in `crosshole_plan`, with seeds 200 to 271.
_ERROR_OVER_SD, _BENDING_WAVELENGTHS = np.array([1.0, 0.8]), np.array([0.1, 0.03])
# The fit never believes that a process is quite absent.
_LEAST_VARIANCE = 0.05
# The sd of the wavenumber, as a fraction, that a water table adds to the beds'.
_WATER_TABLE_SD = 0.05
# What a tunnel earns, as a multiple of the cautious margin, and the spread of its logarithm.
_TYPICAL_GAIN = 1.8
_GAIN_SPREAD = 0.5
_SECOND_FREQUENCY = 0.35
# Makers' figures for transmission at these frequencies, with no amplifier.
_NANOVNA_RANGE_DB, _ANALYSER_RANGE_DB = 70.0, 100.0
_BY_HAND_S = 8.0
_WINCH_START_S = 0.3
_WINCH_SPEED_M_S = 0.5


def wavelength_m(settings: CrossholeSettings, frequency_hz: float) -> float:
    return 2 * np.pi / _wavenumber(settings, frequency_hz).real


def _wavenumber(settings: CrossholeSettings, frequency_hz: float) -> complex:
    ground = settings.ground
    return wavenumber_per_m(frequency_hz, ground.relative_permittivity, ground.conductivity_s_m)


def second_frequency_hz(settings: CrossholeSettings, frequency_hz: float) -> float | None:
    """Return a lower frequency to go with this one, if the band has room for it."""
    low_hz = max(float(f"{_SECOND_FREQUENCY * frequency_hz:.2g}"), min(settings.design.band_hz))
    return low_hz if low_hz < 0.7 * frequency_hz else None


def is_analyser(settings: CrossholeSettings) -> bool:
    return settings.radio.receiver is not None and settings.radio.transmitter is None


def level_v(settings: CrossholeSettings) -> float:
    """An analyser sends its own level, whatever is set for a generator."""
    is_stated = "level_v" in settings.radio.model_fields_set
    is_own = is_analyser(settings) and not is_stated
    return SIMULATED_ANALYSER_LEVEL_V if is_own else settings.radio.level_v


def dynamic_range_db(settings: CrossholeSettings) -> float | None:
    """Return what is taken for an analyser's, where the survey file states no noise."""
    if not is_analyser(settings) or settings.design.noise_v_rthz is not None:
        return None
    instrument = settings.instruments.get(settings.radio.receiver or "")
    is_pocket = instrument is not None and "nanovna" in str(instrument.model).lower()
    return _NANOVNA_RANGE_DB if is_pocket else _ANALYSER_RANGE_DB


def noise_v(settings: CrossholeSettings) -> float:
    """Return the standard deviation of each quadrature of one averaged reading."""
    if (range_db := dynamic_range_db(settings)) is not None:
        return float(level_v(settings) * 10 ** (-range_db / 20))
    density = settings.design.noise_v_rthz
    density = settings.simulation.noise_v_rthz if density is None else density
    bandwidth_hz = settings.acquisition.averaging.noise_bandwidth_hz
    return float(max(density * np.sqrt(bandwidth_hz), 1e-15))


def signal_v(settings: CrossholeSettings, offset_m: FloatArray, frequency_hz: float) -> FloatArray:
    """Return the direct wave's level between upright antennas, (..., 3) apart."""
    gain_db = settings.design.gain_db
    gain = 10 ** ((settings.simulation.gain_db if gain_db is None else gain_db) / 20)
    coupling = direct_coupling(offset_m, _wavenumber(settings, frequency_hz))
    return np.asarray(np.maximum(level_v(settings) * gain * np.abs(coupling), 1e-30))


def duration_s(settings: CrossholeSettings, traverses: Sequence[plan.Traverse]) -> float:
    """Return the time to move the probes and measure, from the collars and back."""
    reading_s = settings.acquisition.averaging.reading_s
    total_s, at_m = 0.0, np.zeros(2)
    for traverse in traverses:
        holes = [settings.holes[name] for name in traverse.holes]
        winches = [settings.instruments.get(hole.winch or "") for hole in holes]
        speed_m_s = min(
            float(winch.options.get("max_speed_m_s", _WINCH_SPEED_M_S))
            if winch
            else _WINCH_SPEED_M_S
            for winch in winches
        )
        depths_m, passes = traverse.depths_m, len(traverse.frequencies_hz)
        run_m = np.ptp(depths_m, axis=0).max()
        total_s += np.abs(depths_m[0] - at_m).max() / speed_m_s
        if traverse.continuous:
            total_s += passes * run_m / settings.plan.speed_m_s + (passes - 1) * run_m / speed_m_s
        else:
            stop_s = (_WINCH_START_S if all(winches) else _BY_HAND_S) + passes * reading_s
            total_s += run_m / speed_m_s + len(depths_m) * stop_s
        at_m = depths_m[-1]
    return float(total_s + at_m.max() / speed_m_s)


@dataclass(frozen=True, eq=False)
class PerformanceForecast:
    """For the longest-logged section of a plan, or for the middle of one that is very deep."""

    settings: CrossholeSettings
    traverses: Sequence[plan.Traverse]

    @cached_property
    def panels(self) -> Sequence[Panel]:
        views = [
            replace(view, depths_m=view.depths_m[:: self._stride(view)]) for view in self.traverses
        ]
        table = planned_table(views, has_phase=self.settings.fit.use_phase)
        middle_m = (table.numbers("tx_depth_m") + table.numbers("rx_depth_m")) / 2
        nearest = np.argsort(np.abs(middle_m - np.median(middle_m)), kind="stable")
        sections = fitted_sections(table.select(np.sort(nearest[:_MOST_READINGS])), self.settings)
        section = max(sections, key=len)
        return split_into_panels(section) or [Panel(section)]

    @property
    def is_partial(self) -> bool:
        """Whether the plan has more sections or depths than are forecast."""
        return len(self.panels) > 1 or len({view.holes for view in self.traverses}) > 1

    @cached_property
    def problem(self) -> Problem:
        panel = self.panels[len(self.panels) // 2]
        if panel.is_too_large:
            raise InputError(f"This plan could not be fitted. {messages.TOO_LARGE}")
        return Problem(panel.readings, self.settings, reflects=False)

    def _stride(self, traverse: plan.Traverse) -> int:
        """Close stations only average the noise, so a few stand for them all."""
        wanted_m = _FORECAST_STEP_WAVELENGTHS * wavelength_m(
            self.settings, max(traverse.frequencies_hz)
        )
        return max(round(wanted_m / (traverse.step_m() or wanted_m)), 1)

    @cached_property
    def signals_v(self) -> FloatArray:
        readings = self.problem.readings
        offset_m = readings.plane.place(readings.receiver_m) - readings.plane.place(
            readings.source_m
        )
        signals_v = np.empty(len(readings))
        for own, frequency_hz in zip(readings.by_frequency, readings.frequencies_hz, strict=True):
            signals_v[own] = signal_v(self.settings, offset_m[own], frequency_hz)
        return signals_v

    @cached_property
    def bed_sd(self) -> float:
        """Of the wavenumber, as a fraction. The beds' permittivities are spread evenly."""
        design = self.settings.design
        return float(
            np.hypot(design.bed_contrast / np.sqrt(48), _WATER_TABLE_SD * design.water_table)
        )

    @cached_property
    def _variances(self) -> dict[str, float]:
        design, layout = self.settings.design, self.problem.layout(Hypothesis())
        variances = {
            band: 0.0 for p in layout.processes.values() if p.component for band in p.bands
        }
        if ground := self.problem.ground:
            water_sd = _WATER_TABLE_SD * design.water_table
            beds = (self.bed_sd**2 - water_sd**2) / constants.BEDS.usual_sd**2
            variances["water table 0"] = (water_sd / constants.WATER_TABLE.usual_sd) ** 2
            variances |= dict.fromkeys([*layout.processes["beds"].bands, "bed loss 0"], beds)
            variances |= ground.model.band_variances(design.unevenness / 2, design.patch_m)
        return {"outline 0": 0.0, **variances}

    @cached_property
    def phase_rad(self) -> float:
        """The root mean square of what heterogeneity and beds do to the phase of a ray."""
        readings, design = self.problem.readings, self.settings.design
        range_m = float(np.median(readings.range_m))
        patches_m = (design.unevenness / 2) ** 2 * 2 * np.sqrt(np.pi) * design.patch_m
        beds_m = self.bed_sd**2 * range_m / 4
        return float(2 * np.pi / readings.wavelength_m * np.sqrt(range_m * (patches_m + beds_m)))

    @cached_property
    def forecast(self) -> Forecast:
        readings = self.problem.readings
        averaged = np.bincount(readings.reading_of_row) * self._stride(self.traverses[0])
        receiver = noise_v(self.settings) / self.signals_v / np.sqrt(averaged)
        unexplained = np.hypot(_LEAST_MISFIT, _MISFIT_PER_RAD2 * self.phase_rad**2)
        noise_sd = np.minimum(np.hypot(receiver, unexplained), 1e3)
        variances = {band: max(v, _LEAST_VARIANCE) for band, v in self._variances.items()}
        return Forecast(self.problem, variances, noise_sd)

    @cached_property
    def _rock(self) -> Linearisation:
        return self.forecast.linearised()

    def margins(self, places_m: FloatArray, sizes: Sequence[float]) -> FloatArray:
        """Return evidence expected over that needed, by row, column and share of the radius."""
        fill = sought_fills(self.settings)[0]
        templates = [Template(size * self.settings.design.radius_m, fill) for size in sizes]
        return np.maximum(margins(self._rock, places_m, templates), 1e-9)

    def detection_probability(self, places_m: FloatArray) -> FloatArray:
        """`places_m` is (rows, columns, 2)."""
        margin = self.margins(places_m, [1.0])[..., 0]
        return np.asarray(ndtr(np.log(_TYPICAL_GAIN * margin) / _GAIN_SPREAD))

    def error_m(self, along_m: float, z_m: float) -> FloatArray:
        """Return the root mean square error along the section and in depth, or NaN in a hole."""
        try:
            sd_m = self.forecast.sd_m(Disc(along_m, z_m, self.settings.design.radius_m))
        except ModelError:
            return np.full(2, np.nan)
        bending_m = self.problem.readings.wavelength_m * self.phase_rad**1.5 * _BENDING_WAVELENGTHS
        return np.asarray(np.hypot(_ERROR_OVER_SD * sd_m, bending_m))

    @cached_property
    def middle_m(self) -> FloatArray:
        return np.asarray(np.median(self.problem.readings.middle_m, axis=0))
