"""Removes slow changes of strength, such as a sagging battery's, by repeats at a base station."""

from datetime import UTC, datetime

import numpy as np

from models.arrays import BoolArray, FloatArray
from survey.table import Table

# A smaller change between visits is noise, and correcting for it would only add more.
_SIGNIFICANT_SDS = 3.0


def without_drift(table: Table) -> Table:
    """Scale all readings to the first visit, interpolating in time between visits."""
    bases, usable = table.text("base"), table.is_usable()
    first = next(iter(np.flatnonzero((bases != "") & usable)), None)
    if first is None:
        return table
    at_base = usable & (bases == bases[first])
    stations, time_s = table.text("station"), _times_s(table)
    visits = [at_base & (stations == name) for name in dict.fromkeys(stations[at_base])]
    # A visit that lost a loop to an overload is not comparable.
    most_loops = max(visit.sum() for visit in visits)
    visits = [visit for visit in visits if visit.sum() == most_loops]
    visits.sort(key=lambda visit: time_s[visit].mean())
    strength, sd = np.array([_strength(table, visit) for visit in visits]).T
    change = np.abs(strength - strength[0])
    if not np.all(strength > 10 * sd) or np.all(change <= _SIGNIFICANT_SDS * np.hypot(sd, sd[0])):
        return table
    gain = np.interp(time_s, [time_s[visit].mean() for visit in visits], strength / strength[0])
    for visit, its_strength in zip(visits, strength, strict=True):
        gain[visit] = its_strength / strength[0]
    magnitude_a_m = table.numbers("magnitude_a_m") / gain
    noise_a_m = np.hypot(table.numbers("noise_a_m") / gain, magnitude_a_m * np.mean(sd / strength))
    return table.with_columns(magnitude_a_m=magnitude_a_m, noise_a_m=noise_a_m)


def _strength(table: Table, visit: BoolArray) -> tuple[float, float]:
    """Return the total field, which no heading error changes, and its standard deviation."""
    total_a_m = float(np.linalg.norm(table.numbers("magnitude_a_m")[visit]))
    noise_a_m = float(np.max(table.numbers("noise_a_m", 0.0)[visit]))
    return total_a_m, max(noise_a_m, 1e-9 * total_a_m)


def _times_s(table: Table) -> FloatArray:
    """Return each reading's time or, if any lacks one, its place in the table."""
    try:
        times = [datetime.fromisoformat(text) for text in table.text("time_utc")]
    except ValueError:
        return np.arange(len(table), dtype=float)
    return np.array([time.replace(tzinfo=time.tzinfo or UTC).timestamp() for time in times])
