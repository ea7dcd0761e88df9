"""What a report records of how the survey was made: readings, instruments and settings."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from survey.core.quantities import Cells, flattened, label, quantity
from survey.core.settings import AttachedFile, Parameter
from survey.core.units import Units, format_length, from_metres
from survey.data.dataset import Dataset
from survey.output.export.places import Places

# These run the field work, or are shown elsewhere, and have no bearing on the estimate.
_NOT_SHOWN = {"kind", "name", "units", "crs", "instruments", "acquisition", "guidance"}
_NOT_SHOWN |= {"simulation", "plan", "design"}


def grid_name(places: Places) -> str:
    grid = places.grid
    return f"{grid.name} ({grid.crs})" if grid else "the survey's own grid; no map system is named"


def survey_facts(dataset: Dataset, places: Places) -> list[Cells]:
    table, grid, units = dataset.table, places.grid, dataset.settings.units
    facts: list[Cells] = [("Method", dataset.method.title), ("Input", dataset.path.name)]
    times = sorted(filter(None, set(table.text("time_utc"))))
    if times:
        ends = dict.fromkeys(time[:16].replace("T", " ") for time in (times[0], times[-1]))
        facts.append(("Measured", f"{' to '.join(ends)} UTC"))
    facts.append(("Readings", f"{len(dataset.usable):,} fitted of {len(table):,}"))
    if "frequency_hz" in table:
        frequencies_hz = table.numbers("frequency_hz")
        low, high = (_frequency(end(frequencies_hz)) for end in (np.nanmin, np.nanmax))
        facts.append(("Frequency", low if low == high else f"{low} to {high}"))
    system = grid_name(places)
    facts.append(
        ("Coordinates", f"On {system}. Elevations are on the datum of the survey's own z.")
    )
    if grid and places.items:
        place_deg = grid.to_geographic(*places.items[0].points_m[0, :2].tolist())
        turn_deg = (180 - grid.grid_azimuth_deg(0, *place_deg)) % 360 - 180
        side = "east" if turn_deg >= 0 else "west"
        bearings = f"Grid north is {abs(turn_deg):.2f}° {side} of true north."
        compass_deg = grid.magnetic_bearing_deg(0, *places.items[0].points_m[0, :2].tolist())
        if compass_deg is not None:
            change = "add" if compass_deg < 180 else "subtract"
            bearings += (
                f" For a compass today, {change} {min(compass_deg, 360 - compass_deg):.1f}°."
            )
        facts.append(("Bearings", bearings))
        error_m = grid.datum_error_m(*places.items[0].points_m[0, :2].tolist())
        if error_m is None:
            unknown = "none is known here, so latitude and longitude may be far out"
            facts.append(("Datum shift", f"Between this grid and WGS 84, {unknown}."))
        elif error_m:
            shown = f"{from_metres(error_m, units):.3g} {units}"
            error = f"good to about {shown}, which the intervals do not include"
            facts.append(("Datum shift", f"Between this grid and WGS 84, {error}."))
    return facts


def suspect_rows(names: Sequence[str], places: Places, units: Units) -> list[Cells]:
    points_m = {p.name: p.points_m[0] for p in places.items if p.kind == "suspect station"}
    span_m = math.dist(*places.bounds_m())
    return [
        (name, *(format_length(at_m, units, span_m / 100) for at_m in points_m.get(name, ())))
        for name in names
    ]


def set_aside_rows(dataset: Dataset) -> list[Cells]:
    """Return the station, the number of readings and the reason, for what was not fitted."""
    table = dataset.table.select(~dataset.method.is_usable(dataset.table, dataset.settings))
    stations = table.text(dataset.method.station_column)
    reasons = np.where(table.text("excluded") != "", table.text("excluded"), table.text("flags"))
    counts = Counter(zip(stations, reasons, strict=True))
    return [(station, str(count), reason) for (station, reason), count in counts.items()]


def note_rows(dataset: Dataset) -> list[Cells]:
    """Return the crew's notes and corrections, each with what it is about."""
    rows: list[Cells] = []
    for amendment in dataset.amendments:
        if amendment.kind in ("correct", "skip") or not amendment.subject:
            what = {"correct": "Corrected: ", "skip": "Skipped: "}.get(amendment.kind, "")
            rows.append((amendment.subject or "The survey", what + amendment.reason))
    table = dataset.table
    pairs = zip(table.text(dataset.method.station_column), table.text("note"), strict=True)
    return rows + [pair for pair in dict.fromkeys(pairs) if pair[1]]


def instrument_rows(dataset: Dataset) -> list[Cells]:
    """Return each instrument's name, identities and last settings as read back."""
    if dataset.revision is None:
        return []
    from survey.data.store.store import Store

    with Store(dataset.path) as store:
        instruments = store.instruments()
    return [
        (
            name,
            "; then ".join(entry["identities"]).replace(",", ", "),
            _listed(entry["settings"], "m"),
        )
        for name, entry in instruments.items()
    ]


def calibration_sentence(dataset: Dataset) -> str:
    raw, table = dataset.raw, dataset.table
    if "calibrated" in raw:
        return "Merged readings keep the calibration of the survey that each came from."
    derived = [
        name
        for name in table.columns
        if name in table
        and not table.is_text(name)
        and not np.array_equal(table.numbers(name), raw.numbers(name), equal_nan=True)
    ]
    if not derived:
        return "No calibration was applied: the readings were fitted as they were given."
    return (
        f"The raw readings are unchanged. Worked out from them, with the settings below: "
        f"{', '.join(label(name).lower() for name in derived)}."
    )


def setting_rows(dataset: Dataset) -> list[Cells]:
    """Return a row for each section of the survey file that bears on the estimate."""
    given = {k: v for k, v in _given(dataset.settings).items() if k not in _NOT_SHOWN}
    sections: dict[str, dict[str, Any]] = {}
    for dotted, value in flattened(given):
        section, _, key = dotted.rpartition(".")
        sections.setdefault(section or "survey", {})[key] = value
    units = dataset.settings.units
    return [(label(name), _listed(values, units)) for name, values in sections.items()]


def _given(value: Any) -> Any:
    """Return what the survey file says, without the defaults, in plain types."""
    if isinstance(value, AttachedFile):
        return value.name
    if isinstance(value, BaseModel) and not isinstance(value, Parameter):
        return {key: _given(item) for key, item in value if key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _given(item) for key, item in value.items()}
    return [*map(_given, value)] if isinstance(value, list | tuple) else value


def _listed(values: Mapping[str, Any], units: Units) -> str:
    return "; ".join(
        f"{label(key).lower()} {_setting(key, value, units)}" for key, value in flattened(values)
    )


def _setting(key: str, value: Any, units: Units) -> str:
    if not isinstance(value, Parameter):
        return quantity(key, value, units)
    if value.is_free:
        return "free"
    spread = "fixed" if value.is_fixed else f"prior, sd {quantity(key, value.sd, units)}"
    return f"{quantity(key, value.value, units)} ({spread})"


def _frequency(frequency_hz: float) -> str:
    if frequency_hz == 0:
        return "static field"
    return f"{frequency_hz / 1e6:.6g} MHz" if frequency_hz >= 1e6 else f"{frequency_hz:.6g} Hz"
