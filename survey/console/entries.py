"""The forms behind the keys. Each returns the work that stores it, which needs the disk."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

from daq.errors import suggestion
from survey.console.form import Entry, FieldError, FormField
from survey.console.scene import Scene, map_point_m
from survey.console.station_table_model import StationRow
from survey.console.typed import column_fields, read_cells, read_yes
from survey.core.rig import Step
from survey.core.table import Column, Row
from survey.tables.numbers import NumberError, parse_degrees

if TYPE_CHECKING:
    from survey.core.coordinates import Grid

Work = Callable[[], object]
Typed = Mapping[str, str]
_DEGREES = "degrees"
_FOR_LATER = "For whoever reads this survey later."


def repeat(scene: Scene, name: str) -> Entry:
    hint = "The old readings are kept, and are superseded once the new ones are saved. "
    return _about("Repeat a station", scene, name, hint, _measured, scene.survey.logbook.choose)


def skip(scene: Scene, name: str) -> Entry:
    hint = "It can still be chosen later, in the station table. "
    return _about("Skip a station", scene, name, hint, _known, scene.survey.logbook.skip)


def exclude(scene: Scene, name: str) -> Entry:
    hint = "The readings are kept, but not fitted. "
    store = scene.survey.logbook.exclude
    return _about("Exclude a station", scene, name, hint, _measured, store, is_required=True)


def restore(scene: Scene, name: str) -> Entry:
    return _about("Restore a station", scene, name, "", _excluded, scene.survey.logbook.restore)


def note(scene: Scene, name: str) -> Entry:
    def prepare(typed: Typed) -> Work:
        subject = _known(scene, typed["station"]) if typed["station"].strip() else ""
        return partial(scene.survey.logbook.note, subject, filled(typed, "note"))

    station = FormField(
        "station", "station", name, "Leave it blank for a note on the whole survey."
    )
    return Entry(
        "Write a note", [station, FormField("note", "note", "", _FOR_LATER)], prepare, "note"
    )


def add(scene: Scene, near: StationRow | None, *, is_here: bool = False) -> Entry:
    """Offer the fix, if there is one. A station that `is_here` is measured at once."""
    survey, before = scene.survey, scene.fix_place or (near.place if near else {})

    def prepare(typed: Typed) -> Work:
        name = filled(typed, "name")
        if scene.station_table.knows(name):
            raise FieldError("name", f"There is a station {name!r} already. Choose another name.")
        return partial(survey.measure_here if is_here else store, name, read(typed))

    def store(name: str, place: Row) -> None:
        survey.logbook.add_steps([survey.file.method.step_at(name, place, scene.settings)])

    fields, read = _place_fields(scene, before)
    first = FormField("name", "name", free_name(scene), "It is measured next.")
    if is_here:
        return Entry("Measure here: where are you?", [first, *fields], prepare, fields[0].key)
    return Entry("Add a station", [first, *fields], prepare)


def free_name(scene: Scene) -> str:
    taken = {*scene.station_table.stations, *scene.survey.logbook.steps}
    return next(name for number in count(1) if (name := f"X{number}") not in taken)


def place_without_fix(scene: Scene, step: Step) -> Entry:
    def prepare(typed: Typed) -> Work:
        return partial(scene.survey.controls.give_place, map_point_m(read(typed)))

    fields, read = _place_fields(scene, scene.place_of(step))
    return Entry(f"No GNSS fix: where is {step.name}?", fields, prepare)


def _place_fields(scene: Scene, before: Row) -> tuple[list[FormField], Callable[[Typed], Row]]:
    """Return a place's fields, and what reads them. The terrain gives an elevation left blank."""
    columns, units = _columns(scene, scene.survey.file.method.place_columns), scene.units
    ground = scene.geography.ground if scene.survey.is_walked else None
    grid = scene.geography.grid if scene.survey.is_walked else None
    fields = column_fields(columns, before, units)
    if ground:
        fields[-1] = replace(fields[-1], text="", hint="Left blank, it is taken from the terrain.")
    if grid:
        hint = "From a hand-held receiver, on WGS 84, as 39.7176, -79.9885. It overrules x and y."
        fields.append(FormField(_DEGREES, "or latitude, longitude", "", hint))

    def read(typed: Typed) -> Row:
        on_grid = _on_grid(typed[_DEGREES], grid) if grid and typed[_DEGREES].strip() else {}
        place = read_cells(columns, typed, before, units, [*on_grid, *["z_m"] * bool(ground)])
        place |= on_grid
        if ground and "z_m" not in place and (point_m := map_point_m(place)):
            if (height_m := ground.height_m(*point_m[:2])) is None:
                raise FieldError("z_m", "The terrain does not reach this place. Type its z.")
            place["z_m"] = height_m
        return place

    return fields, read


def _on_grid(text: str, grid: "Grid") -> dict[str, float]:
    parts = re.split(r"[,;]|(?<=[NSns])\s+(?=[-+\dEWew])", text.strip())
    parts = [part for part in parts if part.strip()] if parts[1:] else text.split()
    try:
        if len(parts) != 2:
            raise NumberError("Give the latitude and then the longitude, with a comma between.")
        place_deg = parse_degrees(parts[0], "NS"), parse_degrees(parts[1], "EW")
    except NumberError as error:
        raise FieldError(_DEGREES, str(error)) from error
    if not grid.covers(*place_deg):
        raise FieldError(_DEGREES, f"That is far outside {grid.name}. West and south are negative.")
    return dict(zip(("x_m", "y_m"), grid.from_geographic(*place_deg), strict=True))


def correct(scene: Scene, station: StationRow) -> Entry:
    columns, units = _columns(scene, scene.survey.file.method.place_columns), scene.units

    def prepare(typed: Typed) -> Work:
        place = read_cells(columns, typed, station.place, units)
        if all(cell == station.place.get(column) for column, cell in place.items()):
            raise FieldError(columns[0].name, "The position is as it was. Change it, or press Esc.")
        return partial(scene.survey.logbook.correct, station.name, place, filled(typed, "reason"))

    fields = [
        *column_fields(columns, station.place, units),
        FormField("reason", "reason", "", _FOR_LATER),
    ]
    return Entry(f"Correct the position of {station.name}", fields, prepare)


def type_in(scene: Scene, name: str, earlier: Sequence[Row] = ()) -> Entry:
    """Open again after each reading until the operator says that the station is finished."""
    columns, units = _columns(scene, scene.survey.file.method.entry_columns), scene.units
    before = _carried_over(columns, earlier, scene.station_table.last_row)
    is_last = all(len(earlier) + 1 >= len(column.choices) for column in columns)
    stored: list[Row] = []

    def prepare(typed: Typed) -> Work:
        cells = read_cells(columns, typed, before, units)
        advice = "Type y if this station has more readings to come, or n."
        stored[:] = [cells] if read_yes(typed, "more", advice) else []
        return partial(scene.survey.logbook.enter, name, cells, ends_step=not stored)

    more = FormField("more", "more here (y/n)", "n" if is_last else "y", "n finishes this station.")
    fields = [*column_fields(columns, before, units), more]
    return Entry(
        f"Type in reading {len(earlier) + 1} at {name}",
        fields,
        prepare,
        next(field.key for field in fields if not field.text or field is more),
        lambda: type_in(scene, name, [*earlier, *stored]) if stored else None,
    )


def _carried_over(columns: Sequence[Column], earlier: Sequence[Row], last: Row) -> Row:
    """Offer the frequency again and the next axis, but never a measured value."""
    last = earlier[-1] if earlier else last
    cells = {c.name: last[c.name] for c in columns if c.name.endswith("_hz") and c.name in last}
    for column in columns:
        used = [row.get(column.name) for row in earlier]
        if unused := [choice for choice in column.choices if choice not in used]:
            cells[column.name] = unused[0]
    return cells


def _about(
    title: str,
    scene: Scene,
    name: str,
    hint: str,
    check: Callable[[Scene, str], str],
    store: Callable[[str, str], None],
    *,
    is_required: bool = False,
) -> Entry:
    def prepare(typed: Typed) -> Work:
        subject = check(scene, filled(typed, "station"))
        reason = filled(typed, "reason") if is_required else typed["reason"].strip()
        return partial(store, subject, reason)

    hint += "A reason is needed." if is_required else "The reason may be blank."
    fields = [FormField("station", "station", name), FormField("reason", "reason", "", hint)]
    return Entry(title, fields, prepare, "reason" if name else "station")


def _columns(scene: Scene, names: Sequence[str]) -> list[Column]:
    known = {column.name: column for column in scene.survey.file.method.columns}
    return [known.get(name) or Column(name, name) for name in names]


def filled(typed: Typed, key: str) -> str:
    if not typed[key].strip():
        raise FieldError(key, f"The {key} is blank. Type one.")
    return typed[key].strip()


def _known(scene: Scene, text: str) -> str:
    name, names = text.strip(), scene.station_table.names
    if scene.station_table.knows(name):
        return name
    alike = {each.casefold(): each for each in names if each.casefold() == name.casefold()}
    if alike:
        return alike[name.casefold()]
    hint = suggestion(name, names) if len(names) < 20 else "The station table (3) lists them."
    raise FieldError("station", f"There is no station {name!r}. {hint}")


def _measured(scene: Scene, text: str) -> str:
    name = _known(scene, text)
    if (station := scene.station_table.stations.get(name)) and not station.readings:
        raise FieldError("station", f"{name} has no readings yet. Name a measured station.")
    return name


def _excluded(scene: Scene, text: str) -> str:
    name = _known(scene, text)
    if (station := scene.station_table.stations.get(name)) and not station.excluded:
        raise FieldError("station", f"{name} is not excluded, so there is nothing to restore.")
    return name
