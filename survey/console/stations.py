"""The station table. Only the rows in view are drawn, so its length costs nothing."""

from collections.abc import Set

from rich.cells import cell_len
from rich.text import Text

from survey.acquisition.events import SILENCE
from survey.console.lines import Lines, fitted, in_view, line, wrapped
from survey.console.messages import cell_text, column_title
from survey.console.scene import Scene
from survey.console.station_table_model import StationRow

_WIDEST_CELL = 18
_DETAIL_ROWS = 2


def station_table(scene: Scene, width: int, height: int) -> Lines:
    """Centre on the cursor, with that station's remarks in full, or else on the work."""
    station_table, chosen = scene.station_table, scene.selected_station
    names = station_table.names
    if not names:
        return [line("None." if station_table.is_loaded else "Loading…")]
    room = max(height - 1 - (_DETAIL_ROWS if chosen else 0), 1)
    middle = scene.selected if chosen else working_row(scene)
    stations = [station_table.stations[names[row]] for row in in_view(middle, len(names), room)]
    suspects = set(scene.estimate.result.suspect_stations if scene.estimate else ())
    header, *rows = _grid(scene, stations)
    lines = [line((fitted(line(f"  {header}  remarks"), width).plain, "heading"))]
    for station, row in zip(stations, rows, strict=True):
        pointer = "►" if scene.step and station.name == scene.step.name else " "
        style = "" if station.readings and not station.excluded else "faint"
        text = line((pointer, "good"), (f" {row}  ", style), _remarks(station, suspects))
        text = fitted(text, width)
        lines.append(line((text.plain, "chosen")) if station is chosen else text)
    if chosen:
        lines += [line()] * (room - len(stations))
        place = f"{scene.selected + 1} of {len(names)}, {chosen.name}  "
        lines += wrapped(line((place, "strong"), _remarks(chosen, suspects)), width, _DETAIL_ROWS)
    return lines


def working_row(scene: Scene) -> int:
    """Return the row of the station measured last, which is the likeliest to need fixing."""
    names = scene.station_table.names
    return names.index(scene.station_table.last) if scene.station_table.last in names else 0


def _grid(scene: Scene, stations: list[StationRow]) -> list[str]:
    columns, states = scene.survey.file.method.place_columns, scene.survey.logbook.states
    table = [["station", "state", "n", *(column_title(c, scene.units) for c in columns)]]
    for station in stations:
        state: str = "excluded" if station.excluded else states.get(station.name, "done")
        if state == "pending" and scene.survey.logbook.is_spared(station.name):
            state = "unneeded"
        place = [cell_text(station.place.get(c), c, scene.units) for c in columns]
        table.append([station.name, state, str(station.readings or ""), *place])
    shown = []
    for number, cells in enumerate(zip(*table, strict=True)):
        # A text column that says the same on every row in view leaves its room to the remarks.
        is_text = number > 2 and not cells[0].endswith(")")
        if is_text and len(columns) > 3 and len(set(cells[1:])) == 1:
            continue
        widest = min(max(map(cell_len, cells)), _WIDEST_CELL)
        is_number = number >= 2 and not is_text
        padded = (cell.rjust(widest) if is_number else cell for cell in cells)
        shown.append([fitted(line(cell), widest).plain for cell in padded])
    return ["  ".join(row) for row in zip(*shown, strict=True)]


def _remarks(station: StationRow, suspects: Set[str]) -> Text:
    parts = [(flag.upper(), "bad") for flag in station.flags if flag != SILENCE]
    if SILENCE in station.flags and not station.usable:
        parts.append(("nothing heard", ""))
    if station.lacks_fix:
        parts.append(("NO FIX", "warn"))
    if station.name in suspects or not suspects.isdisjoint(station.members):
        parts.append(("SUSPECT", "warn"))
    if station.excluded:
        parts.append((f"excluded: {station.excluded}", "warn"))
    parts += [(note, "") for note in station.notes]
    return line("; ").join(line(part) for part in parts)
