"""Turns stored voltages into fields along known axes. Doing it twice changes nothing."""

import numpy as np

from models.arrays import FloatArray
from survey.loops.drift import without_drift
from survey.loops.response import receiver_axes, volts_per_a_m, y_sign
from survey.loops.settings import LoopSurveySettings
from survey.table import Table


def calibrate(table: Table, settings: LoopSurveySettings) -> Table:
    if "heading_deg" in table:
        table = _with_directions(table, settings.receiver.heading_offset_deg)
    table = with_fields(table, settings, _to_usual_current(table))
    return without_drift(table) if "base" in table else table


def with_fields(table: Table, settings: LoopSurveySettings, factors: FloatArray) -> Table:
    """Give every usable row a field. Those made from volts are multiplied by their factors."""
    if "magnitude_v" in table:
        table = _from_volts(table, settings, factors)
    for index in map(
        int, np.flatnonzero(np.isnan(table.numbers("magnitude_a_m")) & table.is_usable())
    ):
        if np.isnan(table.numbers("magnitude_v")[index]):
            table.fail(
                index, "magnitude_a_m", "there is no magnitude. Give one, or remove the row."
            )
        table.fail(
            index,
            "magnitude_v",
            "volts need a frequency above 0, and a [[receiver.loops]] for this axis in the survey "
            "file, with its turns and area. Give such a file with --config.",
        )
    return table


def _with_directions(table: Table, heading_offset_deg: float) -> Table:
    heading_deg = table.numbers("heading_deg") + heading_offset_deg
    frames = receiver_axes(heading_deg, table.numbers("pitch_deg", 0), table.numbers("roll_deg", 0))
    azimuth_deg, dip_deg = table.numbers("azimuth_deg"), table.numbers("dip_deg")
    for number, axis in enumerate("xyz"):
        rows = (table.text("axis") == axis) & ~np.isnan(heading_deg)
        east, north, up = np.round(frames[rows, number].T, 12) + 0.0
        azimuth_deg[rows] = np.degrees(np.arctan2(east, north)) % 360
        dip_deg[rows] = np.degrees(-np.arcsin(up)) + 0.0
    return table.with_columns(azimuth_deg=azimuth_deg, dip_deg=dip_deg)


def _from_volts(table: Table, settings: LoopSurveySettings, factors: FloatArray) -> Table:
    volts, frequency_hz = table.numbers("magnitude_v"), table.numbers("frequency_hz")
    magnitude_a_m, noise_a_m = table.numbers("magnitude_a_m"), table.numbers("noise_a_m")
    phase_deg, raw_phase_deg = table.numbers("phase_deg"), table.numbers("raw_phase_deg")
    # In a crew's own table of volts, `phase_deg` is the voltage's phase.
    untouched = np.isnan(magnitude_a_m) & np.isnan(raw_phase_deg)
    raw_phase_deg = np.where(untouched, phase_deg, raw_phase_deg)
    for loop in settings.receiver.loops:
        rows = (table.text("axis") == loop.axis) & ~np.isnan(volts) & (frequency_hz > 0)
        response = volts_per_a_m(loop, frequency_hz[rows])
        scale = factors[rows] / np.abs(response)
        lag_deg = y_sign(loop, settings) * raw_phase_deg[rows] - np.angle(response, deg=True)
        magnitude_a_m[rows] = volts[rows] * scale
        phase_deg[rows] = (lag_deg + 180) % 360 - 180
        noise = table.numbers("noise_v")[rows] * scale
        noise_a_m[rows] = np.where(np.isnan(noise), noise_a_m[rows], noise)
    return table.with_columns(
        raw_phase_deg=raw_phase_deg,
        magnitude_a_m=magnitude_a_m,
        phase_deg=phase_deg,
        noise_a_m=noise_a_m,
    )


def _to_usual_current(table: Table) -> FloatArray:
    """Return the factors that bring each reading to the median monitored current."""
    current_a = table.numbers("current_a")
    known = current_a > 0
    factors = np.ones(len(table))
    if known.any():
        factors[known] = np.median(current_a[known]) / current_a[known]
    return factors
